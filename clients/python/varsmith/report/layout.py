"""Where each bus is drawn: at its file's coordinates, or else where Graphviz puts it."""

import math
import subprocess
import sys
from collections import defaultdict
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from varsmith.v1.state_pb2 import Topology

Points = NDArray[np.float64]

# Up to this many buses, stress minimisation draws branches at even lengths. Its memory grows with their square.
_MOST_FOR_STRESS = 1_000
# Graphviz is not thread-safe, holds the GIL for seconds and writes to stderr, so it gets a process of its own.
_GRAPHVIZ = """
import sys, pygraphviz
sys.stdout.buffer.write(pygraphviz.AGraph(string=sys.stdin.read()).draw(format="plain", prog=sys.argv[1]))
"""


def bus_positions(topology: Topology) -> Points:
    """One row for each bus: x to the right and y downwards, from 0, and at most 1. The same grid gives the same."""
    return _positions(topology.SerializeToString())


def uses_coordinates(topology: Topology) -> bool:
    """Whether the file places most buses, and not all at one point."""
    placed = [point for point in _coordinates(topology).tolist() if not math.isnan(point[0])]
    return 2 * len(placed) > len(topology.buses) and len(set(map(tuple, placed))) > 1


def neighbours(topology: Topology) -> list[set[int]]:
    """By the buses' indices."""
    index = {bus.id: k for k, bus in enumerate(topology.buses)}
    found: list[set[int]] = [set() for _ in topology.buses]
    for link in (*topology.branches, *topology.switches):
        if link.from_bus in index and link.to_bus in index and link.from_bus != link.to_bus:
            found[index[link.from_bus]].add(index[link.to_bus])
            found[index[link.to_bus]].add(index[link.from_bus])
    return found


@lru_cache(maxsize=4)
def _positions(serialized: bytes) -> Points:
    topology = Topology.FromString(serialized)
    points = _geographic(topology) if uses_coordinates(topology) else _automatic(neighbours(topology))
    points = points * (1, -1)
    points -= points.min(axis=0)
    return points / (points.max() or 1)


def _coordinates(topology: Topology) -> Points:
    """NaN where a bus has none."""
    given = [(bus.x, bus.y) if bus.HasField("x") and bus.HasField("y") else (math.nan,) * 2 for bus in topology.buses]
    points = np.array(given).reshape(-1, 2)
    points[~(np.abs(points) < 1e100).all(axis=1)] = math.nan
    return points


def _geographic(topology: Topology) -> Points:
    points = _coordinates(topology)
    _place_beside_neighbours(points, neighbours(topology))
    if (np.abs(points) <= (180, 85)).all():  # degrees: one of longitude is shorter than one of latitude
        points[:, 0] *= math.cos(math.radians(points[:, 1].mean()))
    _spread_substations(points)
    return points


def _place_beside_neighbours(points: Points, adjacent: list[set[int]]) -> None:
    """A bus without coordinates takes those of the nearest that has some, or in an island without any, a corner."""
    corner = np.nanmin(points, axis=0)
    queue = np.flatnonzero(~np.isnan(points[:, 0])).tolist()
    for bus in queue:
        for other in sorted(adjacent[bus]):
            if math.isnan(points[other, 0]):
                points[other] = points[bus]
                queue.append(other)
    points[np.isnan(points[:, 0])] = corner


def _spread_substations(points: Points) -> None:
    """The buses at one point go on a sunflower spiral around it, whose turns are a small part of the usual distance."""
    at_point: dict[tuple[float, ...], list[int]] = defaultdict(list)
    for bus, point in enumerate(points.tolist()):
        at_point[tuple(point)].append(bus)
    spacing = np.ptp(points, axis=0).max() / math.sqrt(len(points)) / 5
    golden_angle = math.pi * (3 - math.sqrt(5))
    for buses in at_point.values():
        turn = np.arange(len(buses))
        points[buses] += spacing * (np.sqrt(turn) * [np.cos(turn * golden_angle), np.sin(turn * golden_angle)]).T


def _automatic(adjacent: list[set[int]]) -> Points:
    # Buses go by their index, so no name of the user's reaches Graphviz.
    edges = (f"{bus}--{other}" for bus, others in enumerate(adjacent) for other in sorted(others) if bus < other)
    options = 'start=1; mode=sgd; quadtree=fast; overlap=true; pack=true; splines=false; node[shape=point, label=""]'
    graph = ";".join(["graph {" + options, *map(str, range(len(adjacent))), *edges]) + "}"
    command = [sys.executable, "-P", "-c", _GRAPHVIZ, "neato" if len(adjacent) <= _MOST_FOR_STRESS else "sfdp"]
    done = subprocess.run(command, input=graph, capture_output=True, text=True)
    if done.returncode:
        raise OSError(f"Graphviz could not lay out the network: {done.stderr.strip()[-200:]}")
    points = np.array([line.split()[2:4] for line in done.stdout.splitlines() if line.startswith("node ")], float)
    # The long side goes across, as a page's does.
    points -= points.mean(axis=0)
    axes = np.linalg.eigh(points.T @ points).eigenvectors[:, ::-1]
    return points @ (axes * np.where(axes[0] < 0, -1, 1))
