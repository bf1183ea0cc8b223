"""A diagram as shapes with coordinates, which the template diagram.html writes as SVG."""

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

from varsmith.report import layout
from varsmith.report.document import Diagram, Mark, Panel, Symbol
from varsmith.report.words import short_name, with_kilovolts
from varsmith.v1.state_pb2 import Assessment, TopologyBus

Point = tuple[float, float]

# Viridis, which runs from dark to light and so keeps its order in grey and to the colour-blind.
_COLOURS = ("#440154", "#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39", "#fde725")
_NO_VOLTAGE = "#ffffff"
_COLOUR_STEPS_PU = (0.001, 0.002, 0.005, 0.01, 0.015, 0.02, 0.025, 0.03, 0.04, 0.05)
_MARGIN = 26
# A page holds about this many dots, and marks of one symbol, before they cover each other.
_MOST_BUSES, _MOST_MARKS = 2_500, 40
# With more buses, only marks get labels; and beyond the second figure, only marks get tooltips.
_MOST_LABELLED, _MOST_TITLED = 60, 600
_LETTER_WIDTH, _LINE_HEIGHT = 6.2, 12


@dataclass(frozen=True)
class Dot:
    id: str
    at: Point
    colour: str
    label: str
    title: str
    # It lies below the highest voltage levels and away from every mark, on a grid too large to show whole.
    is_minor: bool


@dataclass(frozen=True)
class Pin:
    symbol: Symbol
    at: Point
    label: str
    title: str


@dataclass(frozen=True)
class DrawnPanel:
    title: str
    dots: Sequence[Dot]
    pins: Sequence[Pin]
    # Each text, with the left end of its baseline.
    labels: Sequence[tuple[str, Point]]


class Drawing:
    """Lengths are pixels at the given width. With `zoomable`, nothing is left out, since a viewer can go closer."""

    def __init__(self, diagram: Diagram, width: int, *, zoomable: bool = False) -> None:
        self._diagram, self._zoomable = diagram, zoomable
        self._buses = diagram.topology.buses
        points = layout.bus_positions(diagram.topology)
        across, down = points.max(axis=0).tolist()
        inner, tallest = width - 2 * _MARGIN, min(0.9 * width, 640)
        scale = min(inner / (across or 1e-9), tallest / (down or 1e-9), inner)
        # A viewer fits the drawing to its window, so there it is no wider than the grid.
        self.width = round(scale * across) + 2 * _MARGIN if zoomable else width
        self.height = round(scale * down) + 2 * _MARGIN
        points = (points * scale + ((self.width - scale * across) / 2, _MARGIN)).round(2)
        self._at: dict[str, Point] = {bus.id: (x, y) for bus, (x, y) in zip(self._buses, points.tolist(), strict=True)}
        self._ends = {
            link.id: (link.from_bus, link.to_bus)
            for link in diagram.topology.branches
            if link.from_bus in self._at and link.to_bus in self._at
        }
        self._least_kv = _least_level_shown(self._buses)
        self._major = self._major_buses()
        self.radius = min(max(width / 11 / math.sqrt(len(self._major)), 1.8), 6.0)
        self.by_level = all(panel.state is None for panel in diagram.panels)
        self._levels = sorted({bus.nominal_kv for bus in self._buses})[-len(_COLOURS) :]
        self._thresholds = _colour_thresholds(panel.state for panel in diagram.panels if panel.state)

    def lines(self) -> dict[str, str]:
        """SVG paths, by their class: `minor`, `major`, and `top` for the highest of several levels."""
        kv = {bus.id: bus.nominal_kv for bus in self._buses}
        switches = ((each.from_bus, each.to_bus) for each in self._diagram.topology.switches)
        paths: dict[str, list[str]] = {"minor": [], "major": [], "top": []}
        for ends in sorted({tuple(sorted(ends)) for ends in chain(self._ends.values(), switches)}):
            if all(end in self._at for end in ends):
                is_top = len(self._levels) > 1 and min(kv[end] for end in ends) == self._levels[-1]
                kind = "minor" if not self._major.issuperset(ends) else "top" if is_top else "major"
                paths[kind].append("M{:g} {:g}L{:g} {:g}".format(*self._at[ends[0]], *self._at[ends[1]]))
        return {kind: "".join(path) for kind, path in paths.items() if path}

    def panel(self, panel: Panel) -> DrawnPanel:
        dots = list(self._dots(panel.state))
        pins = [Pin(mark.symbol, self._place(mark), short_name(mark.label), mark.text) for mark in self._marks(panel)]
        labelled = [*pins, *(dots if len(dots) <= _MOST_LABELLED else ())]
        return DrawnPanel(panel.title, dots, pins, [] if self._zoomable else list(self._labels(labelled, dots)))

    def colour_key(self) -> tuple[str, list[tuple[str, str]]]:
        """Its title, and each colour with the value at which it starts."""
        if self.by_level:
            return "Level, kV", [(self._level_colour(kv), f"{kv:g}" if kv else "unknown") for kv in self._levels]
        starts = [f"{value:.3f}" for value in self._thresholds]
        return "Voltage, p.u.", list(zip(_COLOURS, ["", *starts], strict=True))

    def symbols(self) -> list[Symbol]:
        used = {mark.symbol for panel in self._diagram.panels for mark in self._marks(panel)}
        return [symbol for symbol in Symbol if symbol in used or (self._zoomable and used)]

    def notes(self) -> Iterator[str]:
        geographic = layout.uses_coordinates(self._diagram.topology)
        yield "Buses are at the file's coordinates." if geographic else "The layout is automatic, not geographic."
        if len(self._major) < len(self._buses):
            levels = f"from {self._least_kv:g} kV up and those " if math.isfinite(self._least_kv) else ""
            more = "; zoom in for the others" if self._zoomable else ""
            yield f"Of {len(self._buses):,} buses, those {levels}near a mark are shown{more}."
        counts = (Counter(mark.symbol for mark in panel.marks) for panel in self._diagram.panels)
        if any(count > _MOST_MARKS for each in counts for count in each.values()):
            further = "zoom in for the others" if self._zoomable else "the tables have all"
            yield f"The {_MOST_MARKS} largest of each symbol are marked; {further}."

    def _marks(self, panel: Panel, *, every: bool = False) -> Iterator[Mark]:
        counts: Counter[Symbol] = Counter()
        for mark in panel.marks:
            if mark.bus in self._at or mark.branch in self._ends:
                counts[mark.symbol] += 1
                if every or counts[mark.symbol] <= _MOST_MARKS:
                    yield mark

    def further_pins(self, panel: Panel) -> list[Pin]:
        """Those that `panel` leaves out, for a viewer to show from close by."""
        first = set(self._marks(panel))
        further = (mark for mark in self._marks(panel, every=True) if mark not in first)
        return [Pin(mark.symbol, self._place(mark), short_name(mark.label), mark.text) for mark in further]

    def _marked_buses(self, mark: Mark) -> Sequence[str]:
        return [mark.bus] if mark.bus in self._at else self._ends[mark.branch]

    def _place(self, mark: Mark) -> Point:
        xs, ys = zip(*(self._at[bus] for bus in self._marked_buses(mark)), strict=True)
        return round(sum(xs) / len(xs), 2), round(sum(ys) / len(ys), 2)

    def _major_buses(self) -> set[str]:
        """Those of the highest levels, and those within two branches of a mark."""
        index, adjacent = {bus.id: k for k, bus in enumerate(self._buses)}, layout.neighbours(self._diagram.topology)
        marks = (mark for panel in self._diagram.panels for mark in self._marks(panel))
        near = {index[bus] for mark in marks for bus in self._marked_buses(mark)}
        for _ in range(2):
            near |= {other for bus in near for other in adjacent[bus]}
        major = {bus.id for k, bus in enumerate(self._buses) if k in near or bus.nominal_kv >= self._least_kv}
        return major or {self._buses[0].id}

    def _level_colour(self, kv: float) -> str:
        """The highest level is the darkest."""
        above = len(self._levels) - max(bisect_right(self._levels, kv), 1)
        return _COLOURS[above * (len(_COLOURS) - 1) // max(len(self._levels) - 1, 1)]

    def _dots(self, state: Assessment | None) -> Iterator[Dot]:
        voltages = {bus.id: bus.vm_pu for bus in state.buses if bus.energised} if state else {}
        for bus in sorted(self._buses, key=lambda bus: bus.nominal_kv):  # the highest levels lie on top
            if not (self._zoomable or bus.id in self._major):
                continue
            if (vm := voltages.get(bus.id)) is not None:
                colour, value = _COLOURS[bisect_right(self._thresholds, vm)], with_kilovolts(vm, bus.nominal_kv)
            else:
                colour = self._level_colour(bus.nominal_kv) if self.by_level else _NO_VOLTAGE
                value = "not energised" if state else f"{bus.nominal_kv:g} kV level" if bus.nominal_kv else ""
            name = f"{bus.id} ({bus.name})" if bus.name not in ("", bus.id) else bus.id
            title = f"Bus {name}: {value}".rstrip(": ") if self._zoomable or len(self._buses) <= _MOST_TITLED else ""
            label = short_name(bus.id, bus.name) + ("" if vm is None else f": {vm:.3f}")
            yield Dot(bus.id, self._at[bus.id], colour, label, title, bus.id not in self._major)

    def _labels(self, labelled: Sequence[Pin | Dot], dots: Sequence[Dot]) -> Iterator[tuple[str, Point]]:
        """Each goes to the first side of its point where it covers no other label or mark, or is left out."""
        gap = self.radius + 7
        taken = [(x - gap + 4, y - gap + 4, x + gap - 4, y + gap - 4) for x, y in (each.at for each in labelled)]
        bus_at = defaultdict(str, {dot.at: dot.label for dot in dots} if len(dots) <= _MOST_LABELLED else {})
        done = set()
        for each in labelled:
            (x, y), text = each.at, bus_at[each.at] or each.label
            wide, high = _LETTER_WIDTH * len(text), _LINE_HEIGHT
            sides = [(gap, -high / 2), (-gap - wide, -high / 2), (-wide / 2, -gap - high), (-wide / 2, gap)]
            sides += [(dx, dy) for dx in (gap / 2, -gap / 2 - wide) for dy in (-gap - high, gap)]
            for dx, dy in sides if each.at not in done else ():
                box = (x + dx, y + dy, x + dx + wide, y + dy + high)
                if box[0] >= 0 and box[2] <= self.width and not any(_overlap(box, other) for other in taken):
                    taken.append(box)
                    done.add(each.at)
                    yield text, (round(box[0], 1), round(box[3] - 2.5, 1))
                    break


def _overlap(one: Sequence[float], other: Sequence[float]) -> bool:
    """Of two boxes: left, top, right, bottom."""
    return one[0] < other[2] and other[0] < one[2] and one[1] < other[3] and other[1] < one[3]


def _least_level_shown(buses: Sequence[TopologyBus]) -> float:
    """The lowest level down to which the buses fit on a page. The highest may have four times as many."""
    counts, shown, least = Counter(bus.nominal_kv for bus in buses), 0, math.inf
    for kv in sorted(counts, reverse=True):
        shown += counts[kv]
        if shown > _MOST_BUSES and (math.isfinite(least) or shown > 4 * _MOST_BUSES):
            break
        least = kv
    return least


def _colour_thresholds(states: Iterable[Assessment]) -> list[float]:
    """Round voltages between the colours. One bus in a hundred may lie beyond either end, lest it set the scale."""
    voltages = sorted(bus.vm_pu for state in states for bus in state.buses if bus.energised) or [1.0]
    low, high = voltages[len(voltages) // 100], voltages[-1 - len(voltages) // 100]
    step = next((step for step in _COLOUR_STEPS_PU if step * len(_COLOURS) >= high - low), _COLOUR_STEPS_PU[-1])
    middle = round((low + high) / 2 / step)
    return [step * (middle + k - len(_COLOURS) // 2) for k in range(1, len(_COLOURS))]
