from itertools import pairwise, product

import numpy as np
import pytest

from varsmith.engine.network.control import ControlKind
from varsmith.engine.solvers.schedule.devices import Device
from varsmith.engine.solvers.schedule.timeline import best_timeline, switching_cost
from varsmith.engine.spec import Setpoint


def is_allowed(device, timeline, starts, may_operate):
    made = [t for t, (one, other) in enumerate(pairwise([device.present, *timeline])) if one != other]
    return (
        (device.max_operations is None or len(made) <= device.max_operations)
        and all(may_operate[t] and starts[t] >= device.wait_minutes for t in made)
        and all(device.states[timeline[t]].position is not None for t in made)
        and all(starts[later] - starts[earlier] >= device.min_minutes_between for earlier, later in pairwise(made))
    )


@pytest.mark.parametrize("seed", range(40))
def test_the_timeline_is_the_cheapest_of_all_that_the_rules_allow(seed):
    rng, periods, steps = np.random.default_rng(seed), 5, np.array([0, 1, 3])
    device = Device(
        elements=("t",),
        kind=ControlKind.TAP,
        states=tuple(Setpoint("t", k, None if k == 1 and seed % 3 == 0 else k) for k in range(4)),
        present=1,
        cost=rng.choice([0, 0.2]),
        step_cost=rng.choice([0, 0.05]),
        max_operations=rng.choice([None, 0, 1, 2, 3, 9]),
        min_minutes_between=rng.choice([0, 30, 75]),
        wait_minutes=rng.choice([0, 0, 20]),
    )
    starts, costs = np.r_[0, rng.choice([15, 30, 60], periods - 1).cumsum()], rng.random((periods, len(steps)))
    may_operate = rng.random(periods) > 0.15

    def total(timeline):
        return costs[range(periods), np.searchsorted(steps, timeline)].sum() + switching_cost(device, timeline)

    allowed = (each for each in product(steps, repeat=periods) if is_allowed(device, each, starts, may_operate))
    found = best_timeline(device, steps, costs, starts, may_operate)
    assert is_allowed(device, found, starts, may_operate)
    assert total(found) == pytest.approx(min(map(total, allowed)))
