"""A schedule's charts, over the hours from its start."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import TYPE_CHECKING

from varsmith.report.charts import AFTER, BEFORE, BROKEN
from varsmith.report.words import short_name
from varsmith.v1.result_pb2 import Schedule

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DEVICES = 60
_LABEL_CHARACTERS = 110  # that fit along the axis
_INCHES_PER_DEVICE = 0.3


def losses(schedule: Schedule, labels: Sequence[str], axes: Axes) -> None:
    edges = _time_axis(schedule, labels, axes)
    for field, label, style in (
        ("start_loss_mw", "As it is", {"color": BEFORE}),
        ("loss_mw", "Planned", {"color": AFTER, "linewidth": 1.8}),
        ("unrestricted_loss_mw", "Each period on its own", {"color": "#222222", "linestyle": ":"}),
    ):
        axes.stairs(_series(schedule, field), edges, baseline=None, label=label, **style)
    axes.set_ylabel("Loss, MW")


def voltages(schedule: Schedule, labels: Sequence[str], axes: Axes) -> None:
    edges, lowest = _time_axis(schedule, labels, axes), _series(schedule, "min_vm_pu")
    axes.use_sticky_edges = False
    axes.stairs(
        _series(schedule, "max_vm_pu"), edges, baseline=lowest, fill=True, color=AFTER, alpha=0.3, label="Planned"
    )
    for field, label in (("start_min_vm_pu", "As it is"), ("start_max_vm_pu", None)):
        axes.stairs(_series(schedule, field), edges, baseline=None, color=BEFORE, linewidth=1.4, label=label)
    axes.set_ylabel("Lowest to highest voltage, p.u.")


def timelines(schedule: Schedule, labels: Sequence[str], axes: Axes) -> None:
    """A lane for each device that operates, with its new position at each operation."""
    edges = _time_axis(schedule, labels, axes)
    used = sorted((each for each in schedule.devices if each.operations), key=lambda each: -each.operations)
    shown, names = used[:_MOST_DEVICES], {control.id: control.name for control in schedule.controls}
    for lane, device in enumerate(shown):
        own = [each for each in schedule.operations if each.id == device.id]
        values = [own[0].from_value, *(each.to_value for each in own)]
        low, span = min(values), max(values) - min(values) or 1
        heights = [0.6 * (value - low) / span - 0.4 - lane for value in values]
        times = [0.0, *(edges[each.period] for each in own), edges[-1]]
        axes.step(times, [*heights, heights[-1]], where="post", color=AFTER, linewidth=1.2)
        for operation, time, height in zip(own, times[1:], heights[1:], strict=False):
            axes.annotate(
                str(operation.to_position), (time, height), xytext=(3, 1.5), textcoords="offset points", size=7
            )
    axes.set_yticks(
        [-lane for lane in range(len(shown))], [short_name(each.id, names.get(each.id, "")) for each in shown]
    )
    axes.set(ylim=(0.4 - len(shown), 0.7), xlim=(-edges[-1] / 100, edges[-1]))
    axes.grid(visible=False)
    if len(used) > len(shown):
        axes.set_xlabel(f"The {len(shown)} busiest of {len(used):,} devices that operate")
    if figure := axes.get_figure(root=True):
        figure.set_figheight(1 + _INCHES_PER_DEVICE * len(shown))


def _series(schedule: Schedule, field: str) -> list[float]:
    return [getattr(period, field) if period.HasField(field) else math.nan for period in schedule.periods]


def _time_axis(schedule: Schedule, labels: Sequence[str], axes: Axes) -> list[float]:
    """The periods' edges. Those that break a limit are shaded."""
    edges = [0.0, *accumulate(period.minutes / 60 for period in schedule.periods)]
    every = math.ceil(len(labels) * (max(map(len, labels)) + 3) / _LABEL_CHARACTERS)
    axes.set_xticks(edges[:-1:every], labels[::every])
    axes.set_xlim(edges[0], edges[-1])
    broken = [number for number, period in enumerate(schedule.periods) if not period.figures.feasible]
    for number in broken:
        label = "A limit is broken" if number == broken[0] else None
        axes.axvspan(edges[number], edges[number + 1], color=BROKEN, alpha=0.12, linewidth=0, label=label)
    return edges
