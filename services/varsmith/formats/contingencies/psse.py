"""PSS/E's contingency (.con), subsystem (.sub) and monitored element (.mon) files."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import combinations

from varsmith.engine.network.elements import Generator
from varsmith.formats.contingencies.listing import Draft, Element, LineError, Listing, is_in_service
from varsmith.formats.contingencies.psse_equipment import Equipment
from varsmith.formats.contingencies.psse_subsystems import Subsystems
from varsmith.formats.contingencies.psse_words import Statement, statements

_CONTINGENCY = re.compile(r"^[ \t]*CONTINGENCY\b", re.MULTILINE | re.IGNORECASE)
_AUTOMATIC = ("SINGLE", "DOUBLE", "BUSDOUBLE", "PARALLEL")
_BUS_NAMING = ("BUSNUMBERS", "BUSNAMES")  # both are understood at any time
_PLAUSIBLE_VM_PU = 2.0  # a limit above it is in percent or kV

# The elements that trip together, and the real buses that they stand at, by their common id.
Candidates = dict[str, tuple[list[Element], set[str]]]


class PsseFiles:
    """Reads any of the three, whose statements differ. It keeps the subsystems for later files."""

    def __init__(self, listing: Listing) -> None:
        self._listing = listing

    @cached_property
    def _equipment(self) -> Equipment:
        return Equipment(self._listing)

    @cached_property
    def _subsystems(self) -> Subsystems:
        return Subsystems(self._listing, self._equipment)

    def read(self, text: str) -> None:
        self._listing.expect(len(_CONTINGENCY.findall(text)))
        body, automatic, skipped = statements(text), [], list[Element]()
        for statement in body:
            if statement.peek() == "END" or statement.peek() in _BUS_NAMING:
                continue
            with self._listing.line(statement.line):
                if statement.peek() in _AUTOMATIC:
                    automatic.append(statement)  # SKIP blocks apply to them wherever they stand
                elif statement.opens_dispatch and statement.peek() != "CONTINGENCY":
                    self._refuse_dispatch(body)
                elif (keyword := statement.expect("CONTINGENCY", "SUBSYSTEM", "MONITOR", "SKIP", "SINGLE")) == "SKIP":
                    self._block(statement, body, lambda inner: skipped.extend(self._equipment.branch(inner)))
                elif keyword == "CONTINGENCY":
                    self._contingency(statement, body)
                elif keyword == "SUBSYSTEM":
                    self._subsystems.define(statement, body)
                else:
                    self._monitor(statement, body)
        for statement in automatic:
            with self._listing.line(statement.line):
                self._expand(statement, {element.id for element in skipped})

    def _block(self, opening: Statement, body: Iterator[Statement], read: Callable[[Statement], object]) -> int:
        """Reads the statements up to END, and counts them."""
        for count, statement in enumerate(body):
            with self._listing.line(statement.line):
                if is_end := statement.accept("END"):
                    pass
                elif statement.peek() == "CONTINGENCY":
                    raise LineError(f"the block that starts on line {opening.line} has no END")
                elif statement.opens_dispatch:
                    self._refuse_dispatch(body)
                else:
                    read(statement)
                statement.finish()
            if is_end:
                opening.finish()
                return count
        raise LineError("this block has no END; is the file cut short?")

    @staticmethod
    def _refuse_dispatch(body: Iterator[Statement]) -> None:
        next((statement for statement in body if statement.peek() == "END"), None)
        raise LineError("a DISPATCH block is not modelled; the problem's balance says who takes up a change")

    def _contingency(self, opening: Statement, body: Iterator[Statement]) -> None:
        draft, generation_mw = Draft(opening.rest()), dict[str, float]()
        count = self._block(opening, body, lambda statement: self._event(statement, draft, generation_mw))
        if not draft.name or not count:
            raise LineError(f"this contingency has no {'statements' if draft.name else 'name'}")
        for bus, change_mw in generation_mw.items():
            draft.change_demand(bus, -change_mw)
        self._listing.add(draft)

    def _event(self, statement: Statement, draft: Draft, generation_mw: dict[str, float]) -> None:
        """`generation_mw` gathers the changes of generation by bus."""
        if statement.peek() in ("CLOSE", "ADD"):
            raise LineError("a contingency that puts equipment into service is not modelled")
        verb = statement.expect("TRIP", "SET", "INCREASE", "DECREASE", "MOVE")
        if verb == "TRIP":
            draft.trip(self._tripped(statement))
        elif verb == "MOVE":
            self._move_load(statement, draft)
        else:
            self._change_power(statement, verb, draft, generation_mw)

    def _tripped(self, statement: Statement) -> list[Element]:
        if statement.peek() == "THREEWINDING":
            raise LineError("the loss of one winding is not modelled; trip all three, as a BRANCH with three buses")
        kind = statement.expect("BRANCH", "BUS", "MACHINE", "LOAD", "SHUNT", "SWSHUNT")
        if kind == "BRANCH":
            return self._equipment.branch(statement)
        if kind == "BUS":
            return list(self._equipment.buses_by_number[self._equipment.bus_number(statement)])
        name = None if statement.peek() in ("FROM", "AT") else statement.word("an id")
        statement.expect("FROM", "AT")
        return self._equipment.find(kind, [self._equipment.bus_number(statement)], name)

    def _buses(self, statement: Statement) -> list[str]:
        return [bus.id for bus in self._equipment.buses_by_number[self._equipment.bus_number(statement)]]

    def _change_power(self, statement: Statement, verb: str, draft: Draft, generation_mw: dict[str, float]) -> None:
        buses, what = self._buses(statement), statement.expect("LOAD", "GENERATION")
        statement.expect("TO" if verb == "SET" else "BY")
        amount, unit = statement.number(), statement.expect("MW", "PERCENT")
        if what == "LOAD":
            present = {bus: self._listing.load_mva(bus, draft) for bus in buses}
        else:
            present = {bus: self._generation_mw(bus, draft) + generation_mw.get(bus, 0) for bus in buses}
        total_mw = sum(present.values()).real
        sign, kept = (-1 if verb == "DECREASE" else 1), (verb != "SET")
        if unit == "MW" and not total_mw:
            changes = {buses[0]: complex(sign * amount)}
        else:  # a load keeps its power factor
            share = sign * amount / (100 if unit == "PERCENT" else total_mw) - (not kept)
            changes = {bus: share * power for bus, power in present.items()}
        for bus, change in changes.items():
            if what == "LOAD":
                draft.change_demand(bus, change)
            else:
                generation_mw[bus] = generation_mw.get(bus, 0) + change.real

    @cached_property
    def _generators_at(self) -> dict[str, list[Generator]]:
        at_bus = defaultdict(list)
        for generator in filter(is_in_service, self._listing.network.generators):
            at_bus[generator.bus].append(generator)
        return at_bus

    def _generation_mw(self, bus: str, draft: Draft) -> float:
        return sum(generator.p_mw for generator in self._generators_at[bus] if generator not in draft.tripped)

    def _move_load(self, statement: Statement, draft: Draft) -> None:
        amount, unit = statement.number(), statement.expect("MW", "PERCENT")
        statement.expect("LOAD")
        statement.expect("FROM")
        present = {bus: self._listing.load_mva(bus, draft) for bus in self._buses(statement)}
        statement.expect("TO")
        target, total_mw = self._buses(statement)[0], sum(present.values()).real
        if unit == "MW" and not total_mw:
            raise LineError("there is no load there to move")
        for bus, load in present.items():
            moved = load * amount / (100 if unit == "PERCENT" else total_mw)
            draft.change_demand(bus, -moved)
            draft.change_demand(target, moved)

    @cached_property
    def _candidates(self) -> dict[str, Candidates]:
        network = self._listing.network
        real = {bus.id for bus in network.buses if not bus.auxiliary}
        branches: Candidates = {}
        for branch in filter(is_in_service, network.branches):
            elements, buses = branches.setdefault(branch.equipment_id or branch.id, ([], set()))
            elements.append(branch)
            buses |= {branch.from_bus, branch.to_bus} & real
        machines = (g for g in network.generators if is_in_service(g) and not g.equipment_id)
        return {
            "BRANCH": branches,
            "TIE": branches,
            "MACHINE": {generator.id: ([generator], {generator.bus}) for generator in machines},
            "BUS": {f"bus {b.id}": ([b], {b.id}) for b in network.buses if b.id in real and is_in_service(b)},
        }

    def _in_scope(self, statement: Statement, kind: str) -> Candidates:
        """A tie has an end inside and an end outside. All else lies wholly inside."""
        statement.expect("IN", "FROM")
        scope = self._subsystems.scope(statement)
        return {
            name: (elements, buses)
            for name, (elements, buses) in self._candidates[kind].items()
            if buses & scope and (buses <= scope) != (kind == "TIE")
        }

    def _expand(self, statement: Statement, skipped: set[str]) -> None:
        order, kind = statement.expect(*_AUTOMATIC), statement.expect("BRANCH", "TIE", "MACHINE", "BUS")
        chosen = {name: each for name, each in self._in_scope(statement, kind).items() if each[0][0].id not in skipped}
        statement.finish()
        # The pairs are drawn from each of these groups.
        groups: dict[str, list[str]] = defaultdict(list)
        for name, (_, buses) in chosen.items():
            for key in {"BUSDOUBLE": sorted(buses), "PARALLEL": [" ".join(sorted(buses))]}.get(order, [""]):
                groups[key].append(name)
        size = 1 if order == "SINGLE" else 2
        self._listing.expect(count := sum(math.comb(len(group), size) for group in groups.values()))
        if not count:
            message = "These lines of the contingency file select nothing"
            self._listing.remarks.add("NOTHING_SELECTED", message, f"line {statement.line}")
        for names in (names for group in groups.values() for names in combinations(group, size)):
            self._listing.add(Draft("+".join(names), [element for name in names for element in chosen[name][0]]))

    def _monitor(self, statement: Statement, body: Iterator[Statement]) -> None:
        if statement.accept("INTERFACE"):
            next((inner for inner in body if inner.peek() == "END"), None)
            raise LineError("the MW across an interface are not limited, since reactive dispatch cannot steer them")
        if statement.accept("VOLTAGE"):
            self._monitor_voltage(statement)
            return
        is_all, kind = statement.accept("ALL"), statement.expect("BRANCH", "TIE", "VOLTAGE")
        if is_all:
            pass
        elif not statement.has_more:
            self._block(statement, body, self._equipment.branch)
        elif kind == "BRANCH" and statement.peek() != "IN":
            self._equipment.branch(statement)
        else:
            self._in_scope(statement, kind)
        statement.finish()
        self._listing.remarks.add("ALL_MONITORED", "Every rated branch is monitored, whichever the .mon file names")

    def _monitor_voltage(self, statement: Statement) -> None:
        kind = statement.expect("RANGE", "DEVIATION", "LIMIT")
        statement.accept("IN")
        buses = sorted(self._subsystems.scope(statement))
        if kind != "LIMIT":  # which asks for the buses' own limits, and those hold in any case
            first, second = statement.number(), statement.number() if statement.has_more else math.inf
            statement.finish()
            if not all(0 <= limit <= _PLAUSIBLE_VM_PU or limit == math.inf for limit in (first, second)):
                raise LineError("its limits must be in p.u.")
            if kind == "DEVIATION":
                self._listing.limit_voltage_change(buses, first or math.inf, second or math.inf)
            elif first > second:
                raise LineError(f"its lower limit {first:g} is above its upper limit {second:g}")
            else:
                self._listing.limit_voltage(buses, first, second)
        statement.finish()
