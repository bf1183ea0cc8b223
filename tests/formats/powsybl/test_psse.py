import re
from dataclasses import replace

import pypowsybl.network
import pytest

from tests.formats.peers import (
    assert_agrees,
    by_id,
    changed,
    edited,
    iidm_file,
    loaded_iidm,
    network_of,
    noticed,
    refusal,
    run_ac,
    text_file,
    with_controls_moved,
)
from tests.formats.powsybl.grids import RAW_35, with_section
from tests.formats.samples import PSSE
from varsmith.engine.network.elements import Regulator, Shunt
from varsmith.engine.results.state import assess_network
from varsmith.formats import read, write

SHUNT = "47, 1, 0, 1, 1.05, 0.98, 0, 100.0,' ', 5.0, 2, 5.0, 1, 12.0"
TOWN_LOAD = "60.0, 25.0, 0, 0, 0, 0"


def read_edited(*edits):
    return read(text_file(edited(PSSE, *edits)))


def peer(file, **options):
    return run_ac(loaded_iidm(file, ".raw"), **options)


def version_35():
    return iidm_file(pypowsybl.network.create_four_substations_node_breaker_network(), "PSS/E").content.decode()


def test_pypowsybl_agrees_on_the_file_and_on_the_answer_written_into_it():
    original = text_file(PSSE)
    network = network_of(original)
    answer = with_controls_moved(network)

    assert_agrees(network, peer(original))
    assert_agrees(answer, peer(write(answer, original).file))


def test_a_case_with_substations_hvdc_and_a_statcom_is_the_grid_that_was_exported():
    """pypowsybl's own import gives one converter 122.7 MVAr for the 120 that it exported, so it agrees less closely."""
    original = text_file(version_35())
    network = network_of(original)
    answer = with_controls_moved(network)

    assert by_id(network.generators)["VscConverter-3-HVDC1"].q_mvar == pytest.approx(120)
    assert_agrees(network, peer(original), tolerance_pu=1e-3)
    assert_agrees(answer, peer(write(answer, original).file), tolerance_pu=1e-3)


@pytest.mark.parametrize(
    "respell",
    [
        lambda text: text.replace(",", " "),
        lambda text: text.replace(",", "\t"),
        lambda text: text.replace("'", '"'),
        lambda text: "@!IC, SBASE\n" + text.replace("0 / END OF LOAD DATA\n", "0\n\n@! I, ID\n / a comment\n"),
        lambda text: text.replace("10, 35,", "10, -35,").replace("1, 1, 1, 30.0", "1,,, 30.0"),
        lambda text: text.partition("0 / END OF GNE")[0],
    ],
)
def test_any_spelling_gives_the_same_network_and_takes_an_answer(respell):
    original = text_file(respell(PSSE))
    network = network_of(original)
    assert network == network_of(text_file(PSSE))

    answer = with_controls_moved(network)
    assert_close(network_of(write(answer, original).file), answer)


def assert_close(one, other):
    assert assess_network(one).loss_mw == pytest.approx(assess_network(other).loss_mw, rel=1e-9)


def test_an_answer_replaces_its_own_fields_and_nothing_else():
    network = network_of(text_file(PSSE))
    tapped = network.branches[3].at_step(network.branches[3].tap_changer.steps[12])
    answer = replace(network, branches=(*network.branches[:3], tapped))
    answer = changed(changed(answer, "shunts", "B47-SwSH1", b_mvar=22.0), "buses", "B47", max_vm_pu=1.04)
    answer = replace(answer, shunts=(*answer.shunts, Shunt(id="bank", bus="B20", b_mvar=3.0)))

    edits = ("215.6", "224.4", "' ', 5.0", "' ', 22.0", "1.06", "1.04", *with_section("FIXED", "20, 'Z0', 1, 0.0, 3.0"))
    assert write(answer, text_file(PSSE)).file.content.decode() == edited(PSSE, *edits)


def test_voltage_limits_are_the_normal_ones_of_each_bus():
    town = by_id(network_of(text_file(PSSE)).buses)["B47"]
    assert (town.min_vm_pu, town.max_vm_pu) == (0.96, 1.06)


@pytest.mark.parametrize(
    ("edits", "position", "locked"),
    [
        (("215.6", "216.0"), None, False),
        (("0, 0, 1, 47", "0, 0, -1, 47"), 9, True),
        (("0, 0, 1, 47", "0, 0, 2, 47"), 9, False),
        (("220.0, 0.0, 150.0", "220.0, 30.0, 150.0"), 9, False),
    ],
    ids=["between steps", "adjustment off", "reactive control", "with a fixed shift"],
)
def test_a_tap_has_the_files_steps(edits, position, locked):
    changer = read_edited(*edits).network.branches[3].tap_changer
    assert (len(changer.steps), changer.position, changer.locked) == (21, position, locked)


def test_a_winding_without_a_control_mode_is_fixed():
    assert read_edited("0, 0, 1, 47", "0, 0, 0, 47").network.branches[3].tap_changer is None


def test_an_impedance_follows_its_correction_table():
    imported = read_edited("21, 0, 0, 0", "21, 7, 0, 0", *with_section("IMPEDANCE", "7, 0.9, 1.2, 1.0, 1.0, 1.1, 0.9"))
    branch, plain = imported.network.branches[3], network_of(text_file(PSSE)).branches[3]

    assert branch.x_pu == pytest.approx(1.04 * plain.x_pu)
    assert [step.x_pu / plain.x_pu for step in branch.tap_changer.steps[::10]] == pytest.approx([1.2, 1, 0.9])
    assert noticed(imported.notices, "DIFFERS_FROM_PYPOWSYBL") == {branch.id}


@pytest.mark.parametrize(
    ("modes", "blocks", "values", "locked"),
    [
        ("1, 0", "0.0, 1, -10.0, 2, -4.0, 1, 15.0", [-18, -14, -10, 0, 15], False),
        ("1, 1", "0.0, 1, -10.0, 1, 4.0, 1, 15.0", [-10, -6, 0, 4, 5, 9, 15, 19], False),
        ("0, 0", "0.0, 1, 4.0", [0, 4], True),
        ("2, 0", "0.0, 1, -50.0, 1, 50.0", list(range(-50, 51)), False),
        ("0, 0", "7.0", [], False),
    ],
    ids=["in order", "in any combination", "locked", "continuous", "no blocks"],
)
def test_a_switched_shunt_has_the_values_that_its_blocks_give(modes, blocks, values, locked):
    shunt = by_id(read_edited(SHUNT, f"47, {modes}, 1, 1.05, 0.98, 0, 100.0,' ', {blocks}").network.shunts)["B47-SwSH1"]
    assert ([step.b_mvar for step in shunt.steps], shunt.locked) == (values, locked)
    assert shunt.b_mvar == float(blocks.split(",")[0])


def test_loads_vary_with_the_voltage():
    imported = read_edited(TOWN_LOAD, "30.0, 5.0, 10.0, 8.0, 20.0, -12.0")
    state = assess_network(imported.network)
    v, feed = by_id(state.buses)["B47"].vm_pu, by_id(state.branches)["T-35-47-1"]

    assert -feed.to_p_mw == pytest.approx(30 + 10 * v + 20 * v**2)
    assert -feed.to_q_mvar == pytest.approx(5 + 8 * v + 12 * v**2 - 5 * v**2)
    assert noticed(imported.notices, "DIFFERS_FROM_PYPOWSYBL") == {"B47-L1"}


def test_a_swing_generator_without_a_range_holds_its_setpoint():
    original = text_file(edited(PSSE, "51.0, 0.0, 120.0, -80.0", "51.0, 90.0, 0.0, 0.0"))
    network = network_of(original)
    answer = with_controls_moved(network)

    assert (network.generators[0].setpoint_pu, network.generators[0].max_q_mvar) == (pytest.approx(1.02), None)
    assert_agrees(answer, peer(write(answer, original).file))


MILL = "40.0, 0.0, 60.0, -30.0, 1.01, 0, 100.0, 0, 0.2, 0, 0, 1.0, 1, 100.0, 100.0, 0.0, 1, 1.0"


@pytest.mark.parametrize(
    ("record", "limits", "regulates"),
    [
        (MILL.replace("60.0, -30.0", "12.0, 12.0"), (12, 12), False),
        (f"{MILL}, 0, 1, 0, 1, 0, 1, 1, 0.8", (-30, 60), True),
        (f"{MILL}, 0, 1, 0, 1, 0, 1, 2, -0.8", (-30, 30), True),
        (f"{MILL}, 0, 1, 0, 1, 0, 1, 3, -0.8", (-30, -30), False),
        (f"{MILL}, 0, 1, 0, 1, 0, 1, 3, 0.8", (30, 30), False),
        (MILL.replace("40.0,", "0.0,").replace("100.0, 0.0, 1", "100.0, 20.0, 1"), (-30, 60), True),
    ],
    ids=["QT = QB", "WMOD 1", "WMOD 2", "WMOD 3 leading", "WMOD 3 lagging", "at 0 MW, below PB"],
)
def test_a_generators_mvar_follow_psses_rules(record, limits, regulates):
    mill = read_edited(MILL, record).network.generators[1]

    assert (mill.min_q_mvar, mill.max_q_mvar) == pytest.approx(limits)
    assert mill.regulates is regulates
    assert regulates or mill.q_mvar == pytest.approx(limits[0])


def test_fixed_mvar_are_written_as_qg_so_that_pypowsybl_agrees():
    original = text_file(edited(PSSE, "60.0, -30.0", "12.0, 12.0"))
    answer = with_controls_moved(network_of(original))
    assert_agrees(answer, peer(write(answer, original).file))


def test_a_plant_that_names_the_swing_bus_regulates_its_own():
    assert read_edited("1.01, 0, 100.0", "1.01, 10, 100.0").network.generators[1].regulated_bus == ""


def test_areas_emergency_limits_and_regulators_are_read():
    network = network_of(text_file(RAW_35))
    port, branches = by_id(network.buses)["B3"], by_id(network.branches)
    line, winding = branches["L-1-3-1"], branches["T-3-4-5-1-w1"]

    assert (port.area, port.zone, port.emergency_min_vm_pu, port.emergency_max_vm_pu) == ("2", "7", 0.92, 1.08)
    assert by_id(network.buses)[winding.to_bus].area == "2"
    assert (line.rating_mva, line.emergency_rating_mva, line.rating_is_current) == (200, 240, True)
    assert (winding.rating_mva, winding.emergency_rating_mva, winding.rating_is_current) == (150, 180, False)
    assert winding.regulator == Regulator(bus="B4", target_pu=pytest.approx(1.01), band_pu=pytest.approx(0.02))
    assert by_id(network.shunts)["B3-SwSH1"].regulator == replace(
        winding.regulator, bus="B3", band_pu=pytest.approx(0.04)
    )


def test_an_emergency_limit_is_never_tighter_than_the_normal_one():
    network = network_of(text_file(edited(RAW_35, "1.08, 0.92", "1.01, 0.99", "200.0, 240.0", "200.0, 180.0")))
    port = by_id(network.buses)["B3"]

    assert (port.emergency_min_vm_pu, port.emergency_max_vm_pu) == (0.95, 1.05)
    assert by_id(network.branches)["L-1-3-1"].emergency_rating_mva == 0


def test_a_substation_gives_its_buses_a_place_and_leaves_their_equipment_its_status():
    substation = """\
1,'DUNE', 54.5, 8.25, 0.1
1,'BAR', 2, 1
2,'PLANT', 2, 1
3,'LINE', 2, 1
0
1, 2,'1','PLANT', 2, 1
1, 3,'1','LINE', 2, 1
0
2, 2,'M','1'
2, 3,'B', 3,'1'
0"""
    edits = ("1.0, 1, 100.0, 150.0", "1.0, 0, 100.0, 150.0", *with_section("SUBSTATION", substation))
    network = network_of(text_file(edited(RAW_35, *edits)))
    plant = by_id(network.generators)["B2-G1"]
    bus = by_id(network.buses)[plant.bus]

    assert (bus.x, bus.y, bus.area, plant.out_of_service) == (8.25, 54.5, "1", True)


def test_plants_share_a_remote_bus_by_their_percentages():
    edits = ("1.02, 0, 100.0", "1.0, 35, 100.0", "1.01, 0, 100.0", "1.0, 35, 100.0", "100.0, 300.0", "25.0, 300.0")
    first, second = assess_network(read_edited(*edits).network).generators
    assert second.q_mvar == pytest.approx(4 * first.q_mvar)


def test_a_system_switching_device_joins_its_buses():
    text = iidm_file(pypowsybl.network.create_ieee14(), "PSS/E").content.decode()
    text = re.sub(
        r"(?=^0 / END OF SYSTEM SWITCHING)", f"12,14,'@1',0.0001,{'0,' * 12}1,1,1,2,'TIE'\n", text, flags=re.M
    )
    voltages = {bus.id: bus.vm_pu for bus in assess_network(network_of(text_file(text))).buses}
    assert voltages["B12"] == pytest.approx(voltages["B14"], abs=1e-4)


def test_two_circuits_with_one_id_in_opposite_directions_are_both_kept():
    network = read_edited(*with_section("BRANCH", "20, 10,'1 ', 0.01, 0.06, 0.04")).network
    assert {"L-10-20-1", "L-20-10-1#2"} <= by_id(network.branches).keys()


def test_a_blocked_dc_link_needs_no_data():
    network = read_edited(*with_section("TWO-TERMINAL", "'SPARE', 0\n10\n20")).network
    assert by_id(network.generators)["LccConverter-10-SPARE"].out_of_service


def test_records_with_one_id_are_all_kept():
    network = read_edited(*with_section("LOAD", f"47,'1 ', 1, 1, 1, {TOWN_LOAD}, 1, 1")).network
    assert [load.id for load in network.loads if load.bus == "B47"] == ["B47-L1", "B47-L1#2"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("20, 35,", "20, 36,", "line 19: L-20-36-1 stands at bus 36, which is not among the buses"),
        ("0.015, 0.07", "0.015, O.07", "line 19: X is `O.07`, which is no number"),
        ("47,'TOWN'", "35,'TOWN'", "line 7: bus 35 is there twice"),
        ("0, 100.0, 33", "1, 100.0, 33", "IC = 1 marks changes to another case"),
        ("0.003, 0.1,", "0.003, 0.0,", "Transformer: 35 47 1 Unexpected X12"),
        (PSSE[PSSE.index("20, 35,") :], "", "is the file cut short?"),
    ],
)
def test_a_fault_is_named_with_its_place(old, new, message):
    assert message in refusal(text_file(edited(PSSE, old, new)))
