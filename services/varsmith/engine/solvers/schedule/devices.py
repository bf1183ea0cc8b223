"""The taps and shunts of a schedule, and their places among one period's controls."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from varsmith.engine.arrays import Ints
from varsmith.engine.network.control import Control, ControlKind
from varsmith.engine.problem.problem import Problem
from varsmith.engine.problem.setpoints import ON_STEP, setpoint_of
from varsmith.engine.solvers.minlp.neighbourhoods import Neighbourhoods
from varsmith.engine.spec import Setpoint

ABSENT = -1
# Up to so many devices share one exact model. More are planned in groups, each of which sees the others stand still;
# a group's model grows with the square of its size, and is sent for every period.
MOST_IN_ONE_GROUP, GROUP_SIZE = 32, 12
COST_HOURS = 1.0  # an operation costs what a move does in this time


@dataclass(frozen=True, kw_only=True)
class Device:
    """As SteppedDevice in schedule_task.proto."""

    elements: tuple[str, ...]
    kind: ControlKind
    states: tuple[Setpoint, ...]
    present: int = 0
    group: int = 0
    cost: float = 0.0
    step_cost: float = 0.0
    max_operations: int | None = None
    min_minutes_between: float = 0.0
    wait_minutes: float = 0.0

    def indices_in(self, control: Control) -> Ints:
        """For each of its states, the control's setting: ABSENT where this period's device lacks that state."""
        assert control.steps is not None
        by_position = {position: k for k, position in enumerate(control.steps.positions) if position is not None}
        values = control.steps.values

        def index(state: Setpoint) -> int:
            if state.position is not None:
                return by_position.get(state.position, ABSENT)
            distance = np.abs(values - (state.value or 0.0))
            return round(control.present) if distance[round(control.present)] <= ON_STEP else ABSENT

        return np.array([index(state) for state in self.states])


def find_devices(problem: Problem) -> tuple[Device, ...]:
    """With the problem's costs, and no other rule."""
    groups = _groups(problem)
    return tuple(
        Device(
            elements=control.elements,
            kind=control.kind,
            states=tuple(setpoint_of(problem, control, step) for step in range(len(control.steps.values))),
            present=round(control.present),
            group=int(group),
            cost=control.move_cost * COST_HOURS,
            step_cost=control.step_cost * COST_HOURS,
        )
        for control, group in zip(problem.controls, groups, strict=True)
        if control.steps
    )


def device_of_each_control(problem: Problem, devices: Sequence[Device]) -> Ints:
    """ABSENT for a continuous control."""
    numbers = {name: number for number, device in enumerate(devices) for name in device.elements}
    return np.array([numbers.get(control.id, ABSENT) if control.steps else ABSENT for control in problem.controls], int)


def _groups(problem: Problem) -> Ints:
    """By control. Each group begins at the device farthest from the last one's, so that few are left scattered."""
    groups, is_left = np.zeros(len(problem.controls), int), problem.is_stepped.copy()
    if is_left.sum() <= MOST_IN_ONE_GROUP:
        return groups
    neighbourhoods, centre, number = Neighbourhoods(problem), int(is_left.argmax()), 0
    while is_left.any():
        centre = int(neighbourhoods.around(centre, is_left)[-1])
        members = neighbourhoods.around(centre, is_left)[:GROUP_SIZE]
        groups[members], is_left[members], number = number, False, number + 1
    return groups
