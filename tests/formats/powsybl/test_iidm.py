import json
import math
import re
import sys
from dataclasses import replace

import pandas as pd
import pypowsybl.network as networks
import pytest
import zstandard

from tests.formats.peers import (
    assert_agrees,
    by_id,
    changed,
    iidm_file,
    loaded_iidm,
    network_of,
    noticed,
    refusal,
    run_ac,
    solved,
    text_file,
    with_controls_moved,
)
from tests.formats.powsybl.grids import harbour, loaded, saved, with_shunts_at
from tests.formats.samples import PSSE
from varsmith.engine.errors import InvalidFileError, MissingExtraError
from varsmith.engine.network.elements import Shunt, TapStep
from varsmith.engine.powerflow.equations import ReactiveLimits
from varsmith.engine.results.state import assess_network
from varsmith.formats import Format, GridFile, read, write
from varsmith.formats.stored_solution import check_stored_solution

SUFFIXES = {"XIIDM": ".xiidm", "CGMES": ".zip"}
eurostag = networks.create_eurostag_tutorial_example1_network


def with_battery_and_open_line():
    iidm = networks.create_ieee14()
    iidm.update_lines(id="L2-3-1", connected2=False)
    limits = {"min_p": -20, "max_p": 20, "target_p": 5, "target_q": 2}
    iidm.create_batteries(id="store", voltage_level_id="VL14", bus_id="B14", **limits)
    return iidm


def assembled_micro_grid():
    iidm = networks.create_micro_grid_be_network()
    iidm.merge(networks.create_micro_grid_nl_network())
    return iidm


def with_shared_remote_control():
    iidm = networks.create_ieee14()
    target_kv = 1.03 * iidm.get_voltage_levels().nominal_v["VL4"]
    iidm.update_generators(id=["B2-G", "B3-G"], regulated_element_id=["B4-L"] * 2, target_v=[target_kv] * 2)
    return iidm


@pytest.mark.parametrize(
    ("create", "format"),
    [
        (networks.create_micro_grid_be_network, "XIIDM"),
        (networks.create_micro_grid_nl_network, "XIIDM"),
        (assembled_micro_grid, "XIIDM"),
        (networks.create_ieee300, "XIIDM"),
        (networks.create_metrix_tutorial_six_buses_network, "XIIDM"),
        (networks.create_four_substations_node_breaker_network_with_extensions, "XIIDM"),
        (networks.create_four_substations_node_breaker_network, "CGMES"),
        (networks.create_eurostag_tutorial_example1_with_tie_lines_and_areas, "XIIDM"),
        (networks.create_eurostag_tutorial_example1_with_more_generators_network, "CGMES"),
        (with_battery_and_open_line, "XIIDM"),
        (with_shared_remote_control, "XIIDM"),
        (with_shared_remote_control, "CGMES"),
    ],
)
def test_pypowsybl_agrees_on_the_file_and_on_the_answer_written_into_it(create, format):
    original = iidm_file(create(), format)
    imported = read(original)
    answer = with_controls_moved(imported.network)

    assert imported.format is Format[format]
    is_shared = bool(noticed(imported.notices, "IMBALANCE_SHARED"))
    assert_agrees(imported.network, run_ac(loaded_iidm(original, SUFFIXES[format]), distributed_slack=is_shared))
    assert_agrees(answer, run_ac(loaded_iidm(write(answer, original).file, SUFFIXES[format])))


def test_every_step_is_pypowsybls_at_that_position():
    """These tap changers start below 0, and pypowsybl lists their steps out of order."""
    iidm = networks.create_micro_grid_nl_network()
    branch = min(
        network_of(iidm_file(iidm)).branches, key=lambda b: b.tap_changer.first_position if b.tap_changer else 0
    )
    for position, step in list(enumerate(branch.tap_changer.steps, branch.tap_changer.first_position))[::8]:
        iidm.update_ratio_tap_changers(id=branch.id, tap=position)
        assert 220 / 400 / step.ratio == pytest.approx(iidm.get_2_windings_transformers(True).rho[branch.id])


def test_loading_is_the_current_over_the_permanent_limit():
    iidm = networks.create_micro_grid_be_network()
    ours = by_id(assess_network(network_of(iidm_file(iidm))).branches)
    run_ac(iidm)
    limits = iidm.get_loading_limits().query("acceptable_duration == -1").value
    for line, flows in iidm.get_lines().iterrows():
        shares = [flows[f"i{1 + (side == 'TWO')}"] / amperes for (side, *_), amperes in limits[line].items()]
        assert ours[line].loading_percent == pytest.approx(100 * max(shares))


def test_what_is_assumed_is_said_by_element():
    iidm = networks.create_micro_grid_nl_network()
    imported = read(iidm_file(iidm))
    slacks = {generator.id for generator in imported.network.generators if generator.slack}

    assert noticed(imported.notices, "LOSS_NOT_COUNTED") == set(iidm.get_boundary_lines().index)
    assert noticed(imported.notices, "DIFFERS_FROM_PYPOWSYBL") == set(
        iidm.get_loads().query("name == 'NL-Load_3'").index
    )
    assert slacks and slacks <= noticed(imported.notices, "SLACK_CHOSEN")


def test_an_ideal_transformer_is_solved():
    iidm = eurostag()
    iidm.update_2_windings_transformers(id="NHV2_NLOAD", r=0, x=0)
    imported = read(iidm_file(iidm))

    assert_agrees(imported.network, run_ac(iidm, distributed_slack=True), tolerance_pu=1e-5)
    assert noticed(imported.notices, "APPROXIMATED") == {"NHV2_NLOAD"}


def test_what_a_problem_added_is_written_so_that_pypowsybl_agrees():
    original = iidm_file(networks.create_ieee14())
    network = network_of(original)
    branches = tuple(b.at_step(TapStep(ratio=b.ratio + 0.01)) if b.transformer else b for b in network.branches)
    answer = changed(replace(network, branches=branches), "shunts", "B9-SH", b_mvar=11.0)
    answer = solved(replace(answer, shunts=(*answer.shunts, Shunt(id="bank", bus="B14", b_mvar=6.0))))

    assert_agrees(answer, run_ac(loaded_iidm(write(answer, original).file, ".xiidm")))


def test_a_dc_grid_in_detail_is_refused():
    assert "DC grid" in refusal(iidm_file(networks.create_dc_detailed_vsc_symmetrical_monopole_network()))


def test_without_the_extra_the_message_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    with pytest.raises(MissingExtraError, match=r"pip install '\.\[formats\]'"):
        read(text_file(PSSE))


def test_shunts_are_added_to_a_level_that_is_modelled_by_nodes():
    file = iidm_file(networks.create_four_substations_node_breaker_network())
    network = network_of(file)
    answer = solved(with_shunts_at(network, *(bus.id for bus in network.buses if bus.id.startswith("S4"))))
    assert len(answer.shunts) > len(network.shunts) + 1
    assert_agrees(answer, run_ac(loaded_iidm(write(answer, file).file, ".xiidm")))


def test_a_shunt_at_a_point_that_is_no_bus_of_the_file_is_refused_by_name():
    file = iidm_file(networks.create_micro_grid_be_network())
    network = network_of(file)
    inner = next(bus.id for bus in network.buses if bus.auxiliary)
    with pytest.raises(InvalidFileError, match=f"shunts at bus {inner}"):
        write(with_shunts_at(network, inner), file)


@pytest.mark.parametrize("format", ["XIIDM", "JIIDM", "BIIDM"])
def test_each_encoding_is_the_same_grid_and_takes_an_answer_in_its_own_version(format):
    original = saved(harbour(), format, **{"iidm.export.xml.version": "1.12"})
    imported = read(replace(original, name="harbour"))
    answer = with_controls_moved(imported.network)
    written = write(answer, original).file
    text = zstandard.ZstdDecompressor().stream_reader(written.content).read() if format == "BIIDM" else written.content

    assert (imported.format, written.name) == (Format[format], original.name)
    assert imported.network == network_of(saved(harbour()))
    assert re.search(rb"1[._]12", text[:200])
    assert_agrees(answer, run_ac(loaded(written)))


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"a letter", "is no BIIDM file"), (b"Binary IIDM\0\x041.12" + bytes(2**25), "bytes once unpacked")],
    ids=["something else", "swollen"],
)
def test_other_zstandard_files_are_refused(content, message):
    assert message in refusal(GridFile("grid.zst", zstandard.compress(content)))


def test_jiidm_with_its_keys_sorted_is_refused_with_the_cause():
    text = json.dumps(json.loads(saved(harbour(), "JIIDM").content), sort_keys=True)
    assert "must keep its keys in the order" in refusal(text_file(text))


@pytest.mark.parametrize("format", ["XIIDM", "CGMES"])
def test_an_imbalance_is_shared_as_pypowsybl_does_and_the_written_file_has_none(format):
    original = saved(harbour(mill_mw=20), format)
    imported = read(original)
    answer = with_controls_moved(imported.network)
    written = write(answer, original).file

    assert noticed(imported.notices, "IMBALANCE_SHARED") == {"DAM_G", "MILL_G"}
    assert_agrees(imported.network, run_ac(loaded(original), distributed_slack=True))
    assert_agrees(answer, run_ac(loaded(written), distributed_slack=True))
    assert not noticed(read(written).notices, "IMBALANCE_SHARED")


def test_a_small_residue_stays_where_pypowsybls_single_slack_takes_it():
    original = saved(harbour(mill_mw=106))
    network = network_of(original)

    assert [generator.p_mw for generator in network.generators] == [60, 106]
    assert_agrees(network, run_ac(loaded(original)))


@pytest.mark.parametrize("distributed", [False, True])
def test_a_named_slack_takes_the_imbalance_unless_the_stored_solution_shared_it(distributed):
    iidm = harbour()
    iidm.create_extensions("slackTerminal", voltage_level_id="DAM_VL", element_id="DAM_G")
    stored = run_ac(iidm, distributed_slack=distributed)
    imported = read(saved(iidm))

    assert_agrees(imported.network, stored)
    assert not noticed(imported.notices, "STORED_SOLUTION_MISMATCH")


def with_load_model(model):
    text = saved(harbour()).content.decode()
    text = re.sub(r'(<iidm:load id="PIER_LOAD"[^>]*)/>', rf"\1><iidm:{model}/></iidm:load>", text)
    return text_file(text, "harbour.xiidm")


@pytest.mark.parametrize("format", ["XIIDM", "CGMES"])
def test_a_zip_load_varies_with_the_voltage(format):
    model = 'zipModel c0p="0.2" c1p="0.3" c2p="0.5" c0q="0.0" c1q="-0.5" c2q="1.5"'
    original = saved(loaded(with_load_model(model)), format)
    network = network_of(original)

    assert by_id(network.loads)["PIER_LOAD"].q_impedance_share == 1.5
    assert_agrees(network, run_ac(loaded(original), distributed_slack=True))


@pytest.mark.parametrize("format", ["XIIDM", "CGMES"])
@pytest.mark.parametrize(("n_p", "n_q", "is_exact"), [(1.0, 2.0, True), (1.4, 3.2, False)])
def test_an_exponential_load_varies_with_the_voltage(n_p, n_q, is_exact, format):
    """Judged by its formula, since pypowsybl's power flow counts such a load twice."""
    original = saved(loaded(with_load_model(f'exponentialModel np="{n_p}" nq="{n_q}"')), format)
    imported = read(original)
    state = assess_network(imported.network)
    v, feed = by_id(state.buses)["PIER_BUS"].vm_pu, by_id(state.branches)["TOWN_LV-PIER"]
    again = read(write(with_controls_moved(imported.network), original).file).network

    drawn = -feed.to_p_mw, 3.6 * v**2 - feed.to_q_mvar
    assert drawn == pytest.approx((22 * v**n_p, 9 * v**n_q), rel=1e-7 if is_exact else 5e-4)
    assert bool(noticed(imported.notices, "APPROXIMATED")) is not is_exact
    assert check_stored_solution(again, with_power_flow=True).max_vm_difference_pu < 1e-7


def with_svc(b_max=0.01):
    iidm = harbour()
    control = {"regulation_mode": "VOLTAGE", "regulating": True, "target_v": 61.0}
    iidm.create_static_var_compensators(
        id="SVC", voltage_level_id="PIER_VL", bus_id="PIER_BUS", b_min=-0.01, b_max=b_max, **control
    )
    iidm.create_extensions("voltagePerReactivePowerControl", id="SVC", slope=0.08)
    return iidm


@pytest.mark.parametrize("format", ["XIIDM", "CGMES"])
def test_a_compensators_voltage_droops_along_its_slope(format):
    original = saved(with_svc(), format)
    answer = with_controls_moved(network_of(original))
    state = assess_network(answer)
    vm_pu, q_mvar = by_id(state.buses)["PIER_BUS"].vm_pu, -by_id(state.branches)["SVC slope"].from_q_mvar

    assert q_mvar > 5
    assert 60 * vm_pu == pytest.approx(61.12 - 0.08 * q_mvar / vm_pu)
    # pypowsybl's slope is on the MVAr, and the textbook's on the current.
    assert_agrees(answer, run_ac(loaded(write(answer, original).file)), tolerance_pu=1e-4)


def test_a_compensator_with_a_slope_saturates_at_its_own_susceptance():
    state = assess_network(network_of(saved(with_svc(b_max=0.001))), ReactiveLimits.SATURATE)
    kv, q_mvar = 60 * by_id(state.buses)["PIER_BUS"].vm_pu, -by_id(state.branches)["SVC slope"].from_q_mvar
    assert q_mvar == pytest.approx(0.001 * kv**2)


def test_areas_places_participation_and_emergency_ratings_are_read():
    iidm = harbour()
    iidm.create_areas(id="NORTH", area_type="ControlArea")
    iidm.create_areas_voltage_levels(id="NORTH", voltage_level_id="DAM_VL")
    iidm.create_extensions("substationPosition", id="TOWN", latitude=59.0, longitude=11.5)
    iidm.create_extensions("activePowerControl", id=["DAM_G", "MILL_G"], participate=[True, True], droop=[6.0, 2.0])
    limits = {
        "name": ["always", "20 min", "1 min"],
        "value": [500.0, 600.0, 800.0],
        "acceptable_duration": [-1, 1200, 60],
    }
    limits = pd.DataFrame(limits | {"element_id": "DAM-TOWN", "side": "ONE", "type": "CURRENT"})
    iidm.create_loading_limits(limits.set_index("element_id"))
    network = network_of(saved(iidm))
    buses, line = by_id(network.buses), by_id(network.branches)["DAM-TOWN"]

    assert [buses[bus].area for bus in ("DAM_BUS", "MILL_BUS", "PIER_BUS")] == ["NORTH", "NO", "SE"]
    assert (buses["PIER_BUS"].x, buses["PIER_BUS"].y, buses["DAM_BUS"].x) == (11.5, 59, None)
    assert [generator.participation_factor for generator in network.generators] == [50, 75]
    assert (line.emergency_rating_mva, line.to_emergency_rating_mva) == (pytest.approx(math.sqrt(3) * 132), 0)
    assert_agrees(network, run_ac(iidm, distributed_slack=True), tolerance_pu=1e-6)


def test_busbar_sections_and_dc_links_can_be_found_by_their_ids():
    network = network_of(saved(networks.create_four_substations_node_breaker_network()))

    assert "S2VL1_BBS" in {section for bus in network.buses for section in bus.busbar_sections}
    assert [g.id for g in network.generators if g.equipment_id == "HVDC1"] == ["VSC1", "VSC2"]
