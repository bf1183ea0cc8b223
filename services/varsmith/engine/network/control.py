"""Something that can be set, and the grid that results."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto

import numpy as np

from varsmith.engine.arrays import Complexes, Floats
from varsmith.engine.network.grid import Grid


class ControlKind(Enum):
    VOLTAGE = auto()
    REACTIVE = auto()
    TAP = auto()
    SHUNT = auto()


@dataclass(frozen=True)
class Steps:
    """The states of a tap or shunt, by rising value. The present state is always one of them."""

    values: Floats  # ratios, or MVAr
    positions: tuple[int | None, ...]  # None: the present state, where it lies between positions
    admittance: Complexes  # (targets, steps, 4) for taps, (targets, steps) for a shunt


@dataclass(frozen=True, kw_only=True)
class Control:
    """Its setting is one number: a voltage or reactive power in p.u., or an index into its steps."""

    kind: ControlKind
    elements: tuple[str, ...]
    name: str = ""
    bus: str = ""
    targets: tuple[int, ...]  # by kind: an index into the grid's AVRs, generators, branches or shunts
    present: float
    low: float
    high: float
    steps: Steps | None = field(default=None, repr=False)
    move_cost: float = 0.0  # in the objective's unit, for changing at all
    step_cost: float = 0.0  # and for each step of the change

    @property
    def id(self) -> str:
        return self.elements[0]


def grid_at(grid: Grid, controls: Sequence[Control], settings: Floats) -> Grid:
    """The grid with one setting for each control. Its `network` still describes the start."""
    setpoint, power = grid.avrs.setpoint.copy(), grid.generators.power.copy()
    branches, shunts = grid.branches.admittance.copy(), grid.shunts.admittance.copy()
    for control, setting in zip(controls, np.asarray(settings).tolist(), strict=True):
        targets = list(control.targets)
        if control.steps:
            table = branches if control.kind is ControlKind.TAP else shunts
            table[targets] = control.steps.admittance[:, round(setting)]
        elif control.kind is ControlKind.VOLTAGE:
            setpoint[targets] = setting
        else:
            power.imag[targets] = setting
    return replace(
        grid,
        avrs=replace(grid.avrs, setpoint=setpoint),
        generators=replace(grid.generators, power=power),
        branches=replace(grid.branches, admittance=branches),
        shunts=replace(grid.shunts, admittance=shunts),
    )
