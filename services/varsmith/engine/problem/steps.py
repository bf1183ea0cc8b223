"""The states that a tap, a gang of taps or a shunt can take."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from varsmith.engine.arrays import Bools
from varsmith.engine.network.admittance import shunt_admittance, two_port
from varsmith.engine.network.control import Steps
from varsmith.engine.network.elements import Branch, Shunt


def value_at_each_position(element: Branch | Shunt) -> dict[int, float]:
    """Empty if it has no steps."""
    if isinstance(element, Shunt):
        return {position: step.b_mvar for position, step in enumerate(element.steps, element.first_position)}
    changer = element.tap_changer
    return {p: step.ratio for p, step in enumerate(changer.steps, changer.first_position)} if changer else {}


def present_state(element: Branch | Shunt) -> tuple[float, int | None]:
    """Its value and its position."""
    if isinstance(element, Shunt):
        return element.b_mvar, element.position
    return element.tapped_ratio, element.tap_changer.position if element.tap_changer else None


def tap_steps(gang: Sequence[Branch]) -> tuple[Steps, int]:
    """With the index of the present state. The members have the same positions; values are the first's."""
    admittance = [
        [*(two_port(branch, step) for step in branch.tap_changer.steps), two_port(branch)]
        for branch in gang
        if branch.tap_changer
    ]
    return _steps(gang, np.array(admittance))


def shunt_steps(shunt: Shunt, base_mva: float) -> tuple[Steps, int]:
    """With the index of the present state."""
    states = [*(shunt.at_step(step) for step in shunt.steps), shunt]
    return _steps([shunt], np.array([[shunt_admittance(state, base_mva) for state in states]]))


def _steps(members: Sequence[Branch | Shunt], admittance: np.ndarray) -> tuple[Steps, int]:
    """`admittance` holds each position and then the present state, which replaces its own position's."""
    table = value_at_each_position(members[0])
    value, position = present_state(members[0])
    if any(present_state(member)[1] != position for member in members):
        position = None
    positions, values = [*table, position], np.array([*table.values(), value])
    kept = [k for k, other in enumerate(table) if other != position] + [len(table)]
    kept.sort(key=lambda k: (values[k], positions[k] or 0))
    return Steps(values[kept], tuple(positions[k] for k in kept), admittance[:, kept]), kept.index(len(table))


def only(steps: Steps, present: int, allowed: Bools) -> tuple[Steps, int]:
    """The allowed states and the present one."""
    kept = np.flatnonzero(allowed | (np.arange(len(allowed)) == present))
    positions = tuple(steps.positions[k] for k in kept)
    narrowed = replace(steps, values=steps.values[kept], positions=positions, admittance=steps.admittance[:, kept])
    return narrowed, int(np.searchsorted(kept, present))
