"""Switched shunts, with the values that their blocks give."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate

import numpy as np

from varsmith.engine.network.elements import Shunt, ShuntStep
from varsmith.formats.files import Remarks
from varsmith.formats.powsybl.branches import OTHER_REGULATORS
from varsmith.formats.powsybl.library import DIFFERS
from varsmith.formats.powsybl.psse.buses import BusRecords
from varsmith.formats.powsybl.psse.records import Line
from varsmith.formats.steps import as_fixed

# Values of MODSW. The higher ones regulate the output of a plant, a converter or another shunt.
_LOCKED, _DISCRETE_VOLTAGE, _CONTINUOUS_VOLTAGE = 0, 1, 2
# A continuous shunt gets steps of 1% of its range.
_CONTINUOUS_STEPS = 101
# With ADJM = 1, n unequal sections give 2ⁿ values. More than this only slow the search.
_MOST_COMBINATIONS = 1_000


def blocks(line: Line) -> Iterator[tuple[int, float]]:
    """The number of sections and the MVAr of each, for the blocks in service."""
    for block in range(1, 9):
        status, count, mvar = (line.number(f"{name}{block}") for name in "SNB")
        if status and count > 0 and mvar:
            yield int(count), mvar


def switched_shunt(shunt: Shunt, line: Line, buses: BusRecords, remarks: Remarks) -> Shunt:
    present, mode = line.number("BINIT"), line.number("MODSW")
    if abs(present - shunt.b_mvar) > 1e-3 and not shunt.out_of_service:
        message = "These switched shunts start at BINIT, where pypowsybl would move them to one of its sections"
        remarks.add(DIFFERS, message, shunt.id)
    values = _values_mvar(line)
    if len(values) < 2:
        return replace(as_fixed(shunt), b_mvar=present)
    regulator = None
    if mode in (_DISCRETE_VOLTAGE, _CONTINUOUS_VOLTAGE):
        band = line.number("VSWLO"), line.number("VSWHI")
        regulator = buses.regulator(line.bus("SWREG") or line.bus(), *band, shunt.bus)
    elif mode != _LOCKED and not shunt.out_of_service:
        remarks.add(*OTHER_REGULATORS, shunt.id)
    first = -sum(value < 0 for value in values)  # so that position 0 is off
    return replace(
        shunt,
        b_mvar=present,
        steps=tuple(ShuntStep(b_mvar=value) for value in values),
        first_position=first,
        position=next((place for place, value in enumerate(values, first) if abs(value - present) < 1e-6), None),
        locked=mode == _LOCKED,
        regulator=regulator,
    )


def _values_mvar(line: Line) -> list[float]:
    """Reactors, or else capacitors, are switched on in the order of their blocks. With ADJM = 1 any set can be on."""
    sections = [mvar for count, mvar in blocks(line) for _ in range(count)]
    values = {
        0.0,
        *accumulate(mvar for mvar in sections if mvar < 0),
        *accumulate(mvar for mvar in sections if mvar > 0),
    }
    if line.number("MODSW") == _CONTINUOUS_VOLTAGE:
        values.update(np.linspace(min(values), max(values), _CONTINUOUS_STEPS).tolist())
    elif line.number("ADJM") == 1:
        sums = {0.0}
        for mvar in sections:
            if len(sums := sums | {round(total + mvar, 6) for total in sums}) > _MOST_COMBINATIONS:
                break
        values |= sums
    return sorted({round(value, 6) + 0.0 for value in values})
