"""Sets of buses, as a .sub file defines them and the other files name them."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator

from varsmith.engine.errors import listed
from varsmith.engine.network.elements import Bus
from varsmith.formats.contingencies.listing import LineError, Listing
from varsmith.formats.contingencies.psse_equipment import Equipment
from varsmith.formats.contingencies.psse_words import Statement

_SELECTORS = ("BUS", "BUSES", "AREA", "AREAS", "ZONE", "ZONES", "KV", "KVRANGE")
_FAMILIES = {"BUSES": "BUS", "AREAS": "AREA", "ZONES": "ZONE", "KVRANGE": "KV"}
_SAME_KV = 1e-3  # relative

# The ids of the buses that were selected, by the family of their selectors: BUS, AREA, ZONE or KV.
Selection = dict[str, set[str]]


class Subsystems:
    def __init__(self, listing: Listing, equipment: Equipment) -> None:
        self._listing, self._equipment = listing, equipment
        self._buses = [bus for bus in listing.network.buses if not bus.auxiliary]
        self._named: dict[str, set[str]] = {}

    def define(self, opening: Statement, body: Iterator[Statement]) -> None:
        """Reads a subsystem up to its END, which may stand on its first line.

        It holds all that its selectors and JOIN groups name. In a group, a bus must fit each family of selectors.
        """
        name = opening.word("a name")
        plain: Selection = defaultdict(set)
        group: Selection | None = None
        joined, skipped, is_open = set[str](), set[str](), True
        statement: Statement | None = opening
        while statement:
            with self._listing.line(statement.line):
                while statement.has_more and is_open:
                    if statement.accept("END"):
                        joined |= set.intersection(*group.values()) if group else set()
                        is_open, group = group is not None, None
                    elif group is None and statement.accept("JOIN"):
                        group = defaultdict(set)
                        if statement.has_more and statement.peek() not in _SELECTORS:
                            statement.word("a name")
                    elif statement.accept("SKIP"):
                        skipped |= self._select(statement)[1]
                    else:
                        family, buses = self._select(statement)
                        (plain if group is None else group)[family] |= buses
                statement.finish()
            statement = next(body, None) if is_open else None
        is_repeated = name.upper() in self._named
        self._named[name.upper()] = (self._combined(plain, name) | joined) - skipped
        if is_open or is_repeated:
            raise LineError(f"subsystem {name} {'has no END' if is_open else 'is defined twice'}")

    def _combined(self, plain: Selection, name: str) -> set[str]:
        levels = plain.pop("KV", None)
        if levels is None or not plain:
            return set[str]().union(levels or (), *plain.values())
        message = "In these subsystems, KV and KVRANGE outside a JOIN are taken to narrow the other selectors"
        self._listing.remarks.add("SUBSYSTEM_NARROWED", message, name)
        return set[str]().union(*plain.values()) & levels

    def scope(self, statement: Statement) -> set[str]:
        """Reads `SUBSYSTEM name`, `ALL BUSES` or a selector, and any KV or KVRANGE that narrows it."""
        if statement.accept("ALL"):
            statement.expect("BUSES")
            buses = {bus.id for bus in self._buses}
        elif statement.accept("SUBSYSTEM"):
            name = statement.word("a subsystem's name")
            if name.upper() not in self._named:
                known = f"there are {listed(self._named)}" if self._named else "give the .sub file too"
                raise LineError(f"there is no subsystem {name[:40]!r}; {known}")
            buses = self._named[name.upper()]
        else:
            buses = self._select(statement)[1]
        if statement.peek() in ("KV", "KVRANGE"):
            buses = buses & self._select(statement)[1]
        if not buses:
            raise LineError("no bus of the network lies in what it names")
        return buses

    def _select(self, statement: Statement) -> tuple[str, set[str]]:
        if statement.peek() in ("OWNER", "OWNERS"):
            raise LineError("owners are not read; select by BUS, AREA, ZONE or KV")
        keyword = statement.expect(*_SELECTORS)
        by_number, family = self._equipment.buses_by_number, _FAMILIES.get(keyword, keyword)
        if keyword == "BUS":
            return family, {bus.id for bus in by_number[self._equipment.bus_number(statement)]}
        low = statement.number()
        high = statement.number() if keyword in _FAMILIES else low
        if family == "BUS":
            found = {bus.id for number, buses in by_number.items() if low <= float(number) <= high for bus in buses}
        else:
            slack = _SAME_KV * high if family == "KV" else 0
            found = {bus.id for bus in self._buses if low - slack <= _VALUES[family](bus) <= high + slack}
        if not found and family != "KV":
            raise LineError(f"the network has no {family.lower()} {low:g}" + (f" to {high:g}" if high != low else ""))
        return family, found


def _group_number(name: str) -> float:
    return float(name) if name.isascii() and name.isdigit() else math.nan


_VALUES: dict[str, Callable[[Bus], float]] = {
    "AREA": lambda bus: _group_number(bus.area),
    "ZONE": lambda bus: _group_number(bus.zone),
    "KV": lambda bus: bus.nominal_kv,
}
