"""Converters, against the textbook's equations and against a case that PSS/E solved."""

import math
from dataclasses import replace

import pytest

from tests.engine.grids import matpower_path
from tests.formats.peers import by_id, edited, network_of, noticed, refusal, text_file, with_controls_moved
from tests.formats.powsybl.grids import RAW_35
from varsmith.formats import GridFile, read, write
from varsmith.formats.stored_solution import check_stored_solution

RECTIFIER, INVERTER = "LccConverter-1-STRAIT", "LccConverter-3-STRAIT"
ORDER = "'STRAIT', 1, 6.0, 50.0, 250.0, 0.0, 0.0"


def converters(*edits):
    return by_id(network_of(text_file(edited(RAW_35, *edits))).generators)


@pytest.fixture(scope="module")
def sample_case():
    """PSS/E's own sample, in version 30, as MATPOWER keeps it for its tests."""
    path = matpower_path("case9").parents[1] / "lib" / "t" / "t_psse_case3.raw"
    return read(GridFile(path.name, path.read_bytes()))


def test_a_case_that_psse_solved_balances_but_where_a_notice_names_the_equipment(sample_case):
    """It has both kinds of DC link, a STATCOM, correction tables, and loads that vary with the voltage."""
    series_device, dc_grid, commutating_capacitor = {"B153", "B155"}, {"B212", "B213"}, {"B3021"}
    off = noticed(sample_case.notices, "STORED_SOLUTION_MISMATCH")

    assert dc_grid <= off <= series_device | dc_grid | commutating_capacitor
    assert {"FACTS device 2", "DC grid 1", "LccConverter-3021-1"} <= noticed(sample_case.notices, "NOT_MODELLED")


def test_with_pypowsybls_guess_at_a_converters_mvar_the_check_names_its_bus(sample_case):
    power_factor = (math.cos(math.radians(20)) + math.cos(math.radians(60))) / 2
    generators = by_id(sample_case.network.generators)
    inverter = generators["LccConverter-3022-2"]
    generators[inverter.id] = replace(inverter, q_mvar=-inverter.p_mw * math.tan(math.acos(power_factor)))
    check = check_stored_solution(replace(sample_case.network, generators=tuple(generators.values())))

    assert "B3022" in {mismatch.bus for mismatch in check.mismatches}


def test_a_converters_power_factor_is_its_dc_voltage_over_that_at_no_load():
    rectifier = converters()[RECTIFIER]
    dc_kv = 250 + 6 * 0.199
    no_load_kv = 2 * 3 * math.sqrt(2) / math.pi * 1.02 * 220 * 0.45

    assert -rectifier.p_mw / math.hypot(rectifier.p_mw, rectifier.q_mvar) == pytest.approx(dc_kv / no_load_kv, abs=1e-3)


@pytest.mark.parametrize(("tap", "angle_deg"), [("0.8", 25), ("1.2", 12)])
def test_the_tap_brings_the_firing_angle_into_its_range(tap, angle_deg):
    rectifier = converters("12.0, 0.1, 7.0, 220.0, 0.45, 1.0", f"12.0, 0.0, 0.0, 220.0, 0.45, {tap}")[RECTIFIER]
    assert rectifier.q_mvar / rectifier.p_mw == pytest.approx(math.tan(math.radians(angle_deg)))


@pytest.mark.parametrize(
    ("order", "ka"),
    [
        ("1, 6.0, 50.24, 250.0, 0.0, 0.0", 0.2),
        ("1, 6.0, -50.0, 250.0, 0.0, 0.0", 0.2),
        ("2, 6.0, 200.0, 250.0, 0.0, 0.0", 0.2),
        ("1, 6.0, 50.24, 251.2, 0.0, 6.0", 0.2),
    ],
    ids=["at the rectifier", "at the inverter", "as a current", "with the rectifier's voltage scheduled"],
)
def test_each_way_to_order_a_link_gives_the_same_mw(order, ka):
    ends, valves_mw = converters(ORDER, f"'STRAIT', {order}"), 2 * 2 * 0.1 * ka**2
    assert (ends[RECTIFIER].p_mw, ends[INVERTER].p_mw) == pytest.approx((-50.24 - valves_mw, 50 - valves_mw))


def test_the_voltage_source_converter_that_sets_the_dc_voltage_bears_the_losses():
    ends = converters()
    feeding, drawing = ends["VscConverter-6-CABLE"], ends["VscConverter-1-CABLE"]
    ka = 0.2026

    assert feeding.p_mw == 30
    assert -drawing.p_mw == pytest.approx(30 + 2 * (0.2 + 0.5 * ka) + 2 * ka**2, abs=1e-3)
    assert drawing.p_mw / math.hypot(drawing.p_mw, drawing.q_mvar) == pytest.approx(-0.98)


def test_in_a_written_file_the_converter_taps_keep_the_mvar_at_the_new_voltages():
    original = text_file(RAW_35)
    answer = with_controls_moved(network_of(original))
    again = by_id(network_of(write(answer, original).file).generators)

    assert by_id(answer.buses)["B3"].vm_pu != 1
    for converter in (RECTIFIER, INVERTER):
        assert again[converter].q_mvar == pytest.approx(by_id(answer.generators)[converter].q_mvar)


def test_a_link_that_cannot_carry_its_order_is_refused_with_its_line():
    text = edited(RAW_35, ORDER, "'STRAIT', 1, 6.0, -5000.0, 250.0, 0.0, 6.0")
    assert "line 39: the DC link cannot carry its MW" in refusal(text_file(text))
