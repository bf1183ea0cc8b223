"""Which part of a grid a rule applies to: an area, a zone, a voltage level or named buses."""

import math

import numpy as np

from varsmith.engine.arrays import Bools
from varsmith.engine.errors import Fault, InvalidProblemError, listed, nearest
from varsmith.engine.network.elements import Bus
from varsmith.engine.network.grid import NONE, Grid
from varsmith.engine.spec import ProblemSpec, VoltageBand, VoltageChangeLimit

ZONE = "zone:"


def is_in_band(bus: Bus, band: VoltageBand | VoltageChangeLimit, named: set[str]) -> bool:
    at_level = band.nominal_kv is None or math.isclose(bus.nominal_kv, band.nominal_kv, rel_tol=1e-3)
    return at_level and (bus.id in named if named else not bus.auxiliary)


def area_nodes(grid: Grid, spec: ProblemSpec, name: str, path: str) -> Bools:
    """By node. `path` is the field that names the area, for the error if there is none."""
    buses, own = grid.network.buses, {area.id: set(area.buses) for area in spec.areas}
    if name in own:
        is_member = np.array([bus.id in own[name] for bus in buses])
    else:
        is_member = np.array([name in (bus.area, ZONE + bus.zone) for bus in buses]) & (name not in ("", ZONE))
    if not is_member.any():
        known = sorted({*own, *(bus.area for bus in buses), *(ZONE + bus.zone for bus in buses)} - {"", ZONE})
        cure = nearest(name, known) or (f"; there are {listed(known)}" if known else "; name one in problem.areas")
        raise InvalidProblemError(Fault(path, f"there is no area {name!r}{cure}"))
    is_inside = np.isin(np.arange(len(grid.nodes)), grid.node_of_bus[is_member & (grid.node_of_bus != NONE)])
    # A star point belongs to the area that has all the ends of its transformer.
    ends, is_auxiliary = grid.branches.ends, grid.nodes.is_auxiliary
    touches_outside = np.isin(np.arange(len(grid.nodes)), ends[(~is_inside & ~is_auxiliary)[ends].any(axis=1)])
    return is_inside | (is_auxiliary & ~touches_outside)
