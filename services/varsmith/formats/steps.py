"""The steps of tap changers and shunts."""

from collections.abc import Sequence
from dataclasses import replace

from varsmith.engine.network.elements import Branch, Regulator, Shunt, TapChanger, TapStep

_IMPEDANCES = ("r_pu", "x_pu", "from_g_pu", "from_b_pu", "to_g_pu", "to_b_pu")
# Files print a ratio to five decimals.
_ON_STEP = 1e-5


def tap_steps(states: Sequence[Branch], on_to_side: bool = False) -> tuple[TapStep, ...]:
    """From the branch as it is at each position. A step holds the fields that are not the same at all of them."""
    varying = [name for name in _IMPEDANCES if len({getattr(state, name) for state in states}) > 1]
    return tuple(
        TapStep(ratio=state.to_ratio if on_to_side else state.ratio, **{name: getattr(state, name) for name in varying})
        for state in states
    )


def with_tap_range(
    branch: Branch, states: Sequence[Branch], locked: bool = False, regulator: Regulator | None = None
) -> Branch:
    """For formats that give the present ratio and a range, but no position. Positions count from 1."""
    steps = tap_steps(states)
    branch = replace(branch, tap_changer=TapChanger(steps=steps, first_position=1, locked=locked, regulator=regulator))
    position, nearest = min(enumerate(steps, 1), key=lambda place: abs(place[1].ratio - branch.ratio))
    return branch.at_step(nearest, position) if abs(nearest.ratio - branch.ratio) <= _ON_STEP else branch


def as_fixed(shunt: Shunt) -> Shunt:
    return replace(shunt, steps=(), position=None, locked=False)
