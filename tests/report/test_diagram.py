import math
import re
from xml.etree import ElementTree

import numpy as np
import pytest

from tests.report.test_page import NAME, SHOWN
from varsmith.report import html_report, layout
from varsmith.v1.result_pb2 import Dispatch, Study
from varsmith.v1.state_pb2 import Topology


def topology(buses, pairs):
    branches = [{"id": f"{one}-{other}", "from_bus": one, "to_bus": other} for one, other in pairs]
    return Topology(buses=buses, branches=branches)


def state(grid, vm_pu, **more):
    buses = [{"id": bus.id, "energised": True, "vm_pu": vm_pu(k), "min_vm_pu": 0.9} for k, bus in enumerate(grid.buses)]
    return {"converged": True, "buses": buses, **more}


def panels(result):
    return [
        ElementTree.fromstring(svg) for svg in re.findall(r'(?s)<svg class="network".*?</svg>', html_report(result))
    ]


def test_an_automatic_layout_keeps_neighbours_close_and_islands_apart_and_repeats_itself():
    ring = [(str(k), str((k + 1) % 12)) for k in range(12)]
    grid = topology([{"id": str(k)} for k in range(15)], [*ring, ("12", "13"), ("0", "absent")])
    points = layout.bus_positions(grid)
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    assert all(set(np.argsort(distances[k, :12])[1:3]) == {(k + 1) % 12, (k - 1) % 12} for k in range(12))
    assert distances[~np.eye(15, dtype=bool)].min() > 0.02
    grid.buses[0].name = "not from the cache"
    assert (layout.bus_positions(grid) == points).all()


@pytest.mark.parametrize("count", [1, 2])
def test_the_smallest_grids_are_drawn(count):
    (panel,) = panels(Study(topology=topology([{"id": str(k)} for k in range(count)], [])))
    assert len({(dot.get("cx"), dot.get("cy")) for dot in panel.iter("circle")}) == count


def test_coordinates_put_north_at_the_top_and_a_substations_buses_side_by_side():
    places = {"west": (10, 60), "east": (12, 60), "north": (10, 61), "north 2": (10, 61)}
    buses = [{"id": name, "x": x, "y": y} for name, (x, y) in places.items()]
    buses += [{"id": "unplaced"}, {"id": "faulty", "x": math.inf, "y": 0}]
    west, east, north, twin, unplaced, faulty = layout.bus_positions(topology(buses, [("east", "unplaced")]))
    # At 60 degrees north, two of longitude are as long as one of latitude.
    assert east[0] - west[0] == pytest.approx(west[1] - north[1], rel=0.02) and east[0] > west[0]
    assert 0 < np.linalg.norm(north - twin) < 0.1 and 0 < np.linalg.norm(east - unplaced) < 0.1
    assert np.isfinite(faulty).all()


def test_voltages_before_and_after_with_each_mark_in_its_place_and_shape():
    grid = topology([{"id": name, "x": 100 * k, "y": 0} for k, name in enumerate(("a", NAME, "c"))], [("a", "c")])
    low = {"kind": "VIOLATION_KIND_VOLTAGE", "id": NAME, "value": 0.92, "limit": 0.95, "excess": 0.03}
    moved = {"present": 1, "value": 1.02, "moved": True}
    before, after = panels(
        Dispatch(
            outcome="OUTCOME_FEASIBLE",
            topology=grid,
            before=state(grid, lambda k: (1, 0.92, 1)[k], violations=[low]),
            after=state(grid, lambda k: 1, generators=[{"id": "G", "bus": "c"}]),
            controls=[{"id": "G", "bus": "a", **moved}, {"id": "a-c", "kind": "CONTROL_KIND_TAP", **moved}],
            limiting=[{"kind": "VIOLATION_KIND_VOLTAGE", "id": "a"}, {"kind": "VIOLATION_KIND_MOVES"}],
        )
    )

    def marks(panel):
        at = {f"translate({dot.get('cx')} {dot.get('cy')})": k for k, dot in enumerate(panel.iter("circle"))}
        found = panel.findall("g[@class='pins']/g")
        return [(pin[0].get("class"), at[pin.get("transform").partition(" scale")[0]]) for pin in found]

    assert marks(before) == [("pin below", 1)]
    assert marks(after) == [("pin limiting", 0), ("pin move", 2), ("pin move", 1)]  # the tap is halfway
    assert len({pin.get("d") for panel in (before, after) for pin in panel.findall("g/g/path")}) == 3
    was, now = ([dot.get("fill") for dot in panel.iter("circle")] for panel in (before, after))
    assert was[0] == now[0] == now[1] != was[1]
    assert f"Bus {SHOWN}: 0.9200 p.u." in [title.text for title in before.iter("title")]


def test_a_large_grid_shows_its_highest_level_and_the_surroundings_of_a_move():
    buses = [{"id": str(k), "nominal_kv": 380 if k < 100 else 110, "x": k % 100, "y": k // 100} for k in range(9000)]
    grid = topology(buses, [(str(k), str(k + 1)) for k in range(8999)])
    move = {"id": "C", "bus": "5050", "value": 10, "moved": True}
    result = Dispatch(outcome="OUTCOME_FEASIBLE", topology=grid, after=state(grid, lambda k: 1), controls=[move])
    (panel,) = panels(result)
    assert len(list(panel.iter("circle"))) == 100 + 5
