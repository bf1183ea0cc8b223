"""One device's cheapest steps over time, by dynamic programming over (period, operations made, step)."""

import numpy as np

from varsmith.engine.arrays import Bools, Floats, Ints
from varsmith.engine.solvers.schedule.devices import Device

SAME_MINUTES = 1e-6


def switching_cost(device: Device, timeline: Ints) -> float:
    distance = np.abs(np.diff(timeline, prepend=device.present))
    return float(device.cost * np.count_nonzero(distance) + device.step_cost * distance.sum())


def best_timeline(device: Device, steps: Ints, costs: Floats, starts: Floats, may_operate: Bools) -> Ints:
    """The step in each period, for the least sum of `costs` and switching cost that the device's rules allow.

    `steps` are those to choose from, and include the present one. `costs` are finite, with a row for each period and a
    column for each of the steps. `starts` are the periods' times in minutes, from 0.
    """
    periods, count = costs.shape
    is_counted = device.max_operations is not None and device.max_operations < periods
    layers = (device.max_operations or 0) + 1 if is_counted else 1
    switching = device.cost + device.step_cost * np.abs(steps[:, None] - steps)  # from a row to a column
    np.fill_diagonal(switching, np.inf)
    switching[:, [device.states[step].position is None for step in steps]] = np.inf  # no device can go between steps
    # Staying on a step from period s to t costs held[t] − held[s].
    held = np.vstack([np.zeros(count), np.cumsum(costs, axis=0)])

    # By operations made and step. `arrived[t]` is the least cost of operating onto it at t, less held[t]. `ready` is
    # the least of those that lie long enough ago for the next operation, and `since` the period of that one.
    arrived, ready = np.full((periods, layers, count), np.inf), np.full((layers, count), np.inf)
    ready[0, steps == device.present] = 0
    since = np.full((layers, count), -1)
    came_from, came_since = np.zeros((2, periods, layers, count), int)
    released = 0

    def release(period: int) -> None:
        is_better = arrived[period] < ready
        ready[is_better], since[is_better] = arrived[period][is_better], period

    before, after = (slice(-1), slice(1, None)) if is_counted else (slice(None), slice(None))
    for period in range(periods):
        while released < period and starts[period] - starts[released] >= device.min_minutes_between - SAME_MINUTES:
            release(released)
            released += 1
        if may_operate[period] and starts[period] >= device.wait_minutes - SAME_MINUTES:
            total = (ready[before] + held[period])[:, :, None] + switching
            came_from[period, after] = origin = total.argmin(axis=1)
            came_since[period, after] = np.take_along_axis(since[before], origin, axis=1)
            arrived[period, after] = total.min(axis=1) - held[period]
    for period in range(released, periods):
        release(period)

    layer, column = np.unravel_index((ready + held[-1]).argmin(), ready.shape)
    timeline, begin, end = np.full(periods, device.present), since[layer, column], periods
    while begin >= 0:
        timeline[begin:end] = steps[column]
        end, begin, column = begin, came_since[begin, layer, column], came_from[begin, layer, column]
        layer -= is_counted
    return timeline
