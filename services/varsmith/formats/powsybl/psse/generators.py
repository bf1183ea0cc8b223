"""Generators by PSS/E's rules, where pypowsybl has others."""

import math
from collections import defaultdict
from dataclasses import replace

from varsmith.engine.network.elements import Generator, GeneratorKind
from varsmith.formats.files import Remarks, UnreadableError
from varsmith.formats.powsybl.library import DIFFERS
from varsmith.formats.powsybl.model import finite
from varsmith.formats.powsybl.psse.records import ISOLATED_BUS, LOAD_BUS, SWING_BUS, Case, Line

# Values of WMOD: the MVAr limits follow from the power factor WPF, or the MVAr do (a wind or an infeed machine).
_POWER_FACTOR_LIMITS, _FIXED_POWER_FACTOR = (2,), (3, 4)
_NO_LIMIT = 1e10


def mvar_per_mw(line: Line, name: str) -> float:
    """From a power factor, with its sign."""
    if not 0 < abs(power_factor := line.number(name)) <= 1:
        raise UnreadableError(line.fault(f"{name} is {power_factor:g}, which is no power factor"))
    return math.copysign(math.tan(math.acos(abs(power_factor))), power_factor)


def _reactive_limits(line: Line) -> tuple[float, float]:
    if (mode := line.number("WMOD")) not in (*_POWER_FACTOR_LIMITS, *_FIXED_POWER_FACTOR):
        return line.number("QB"), line.number("QT")
    q_mvar = line.number("PG") * mvar_per_mw(line, "WPF")
    return (q_mvar, q_mvar) if mode in _FIXED_POWER_FACTOR else (-abs(q_mvar), abs(q_mvar))


class Plants:
    """The generators' records. A plant is all the generators at one bus."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._lines = {record.id: record.first for record in case["generator"]}
        running = (line for line in self._lines.values() if line.number("STAT"))
        self._with_range = {line.bus() for line in running if len(set(_reactive_limits(line))) > 1}

    def for_pypowsybl(self, line: Line) -> dict[str, float]:
        low, high = (-_NO_LIMIT, _NO_LIMIT) if self._is_unlimited_swing(line) else _reactive_limits(line)
        values = {"QB": low, "QT": high}
        if low == high and self._bus_type(line.bus()) != LOAD_BUS:
            values["QG"] = low
        # Such a bus cannot be regulated from afar, so the plant regulates its own.
        if line.bus("IREG") != line.bus() and self._bus_type(line.bus("IREG")) in (None, SWING_BUS, ISOLATED_BUS):
            values |= {"IREG": 0, "NREG": 0}
        return values

    def refined(self, generators: tuple[Generator, ...], remarks: Remarks) -> tuple[Generator, ...]:
        own = [self._refined(g, self._lines[g.id], remarks) if g.id in self._lines else g for g in generators]
        return tuple(self._with_participation_factors(self._with_reactive_shares(own)))

    def _bus_type(self, number: int) -> int | None:
        return self._case.buses[number].bus("IDE") if number in self._case.buses else None

    def _is_unlimited_swing(self, line: Line) -> bool:
        """A swing bus holds its voltage even if its plant has no MVAr range."""
        return self._bus_type(line.bus()) == SWING_BUS and line.bus() not in self._with_range

    def _refined(self, generator: Generator, line: Line, remarks: Remarks) -> Generator:
        generator = replace(
            generator,
            kind=GeneratorKind.CONVERTER if line.number("WMOD") else generator.kind,
            min_p_mw=finite(line.number("PB")),
            max_p_mw=finite(line.number("PT")),
            out_of_service=generator.out_of_service or not line.number("STAT"),
        )
        if generator.out_of_service:
            return generator
        if self._is_unlimited_swing(line):
            remarks.add("NO_LIMIT", "A swing generator with QT = QB is taken to have no MVAr limits", generator.id)
        elif self._bus_type(line.bus()) == LOAD_BUS:
            remarks.add("NOT_REGULATING", "These generators stand at a load bus, and give PG and QG", generator.id)
        elif line.number("WMOD") > 1 or generator.q_mvar != line.number("QG"):
            remarks.add(DIFFERS, "These generators' MVAr follow from WPF or from QT = QB, as in PSS/E", generator.id)
        return generator

    def _with_reactive_shares(self, generators: list[Generator]) -> list[Generator]:
        """RMPCT is a plant's share. Where it is the same for all, as by default, it says nothing and is not used."""
        percents = {id: line.number("RMPCT") for id, line in self._lines.items()}
        percents |= {record.id: record.first.number("RMPCT") for record in self._case["facts"]}
        for record in self._case["vsc dc"]:
            percents |= {id: line.number("RMPCT") for id, line in record.converters.items()}
        groups = defaultdict(list)
        for generator in generators:
            if generator.reactive_share is not None:
                groups[generator.regulated_bus or generator.bus].append(generator)
        shares = {
            generator.id: percents[generator.id] / sum(other.bus == generator.bus for other in group)
            for group in groups.values()
            if all(percents.get(g.id, 0) > 0 for g in group) and len({percents[g.id] for g in group}) > 1
            for generator in group
        }
        return [replace(g, reactive_share=shares[g.id]) if g.id in shares else g for g in generators]

    def _with_participation_factors(self, generators: list[Generator]) -> list[Generator]:
        """BASLOD marks those that take no part in balancing. The others that produce share by their maximum MW."""
        if not any(line.number("BASLOD") for line in self._lines.values()):
            return generators

        def factor(generator: Generator) -> float:
            line = self._lines.get(generator.id)
            return max(line.number("PT"), 0.0) if line and generator.p_mw > 0 and not line.number("BASLOD") else 0.0

        return [replace(generator, participation_factor=factor(generator)) for generator in generators]
