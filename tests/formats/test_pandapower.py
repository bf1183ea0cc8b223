import json
from dataclasses import replace

import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import SplineCharacteristic

from tests.formats.peers import (
    assert_agrees,
    by_id,
    changed,
    json_file,
    loaded_net,
    network_of,
    noticed,
    refusal,
    runpf,
    runpp,
    solved,
    text_file,
    with_controls_moved,
)
from tests.formats.samples import substation
from varsmith.engine.errors import InvalidFileError
from varsmith.engine.network.elements import Shunt, TapStep
from varsmith.engine.results.state import assess_network
from varsmith.formats import Format, read, write


def add_three_windings(net, **options):
    medium, low = pp.create_bus(net, 30), pp.create_bus(net, 10)
    ratings = {"vn_hv_kv": 115, "vn_mv_kv": 31, "vn_lv_kv": 10.5, "sn_hv_mva": 60, "sn_mv_mva": 40, "sn_lv_mva": 25}
    tests = {"vk_hv_percent": 11, "vk_mv_percent": 7, "vk_lv_percent": 10, "pfe_kw": 35, "i0_percent": 0.6}
    tests |= {"vkr_hv_percent": 0.3, "vkr_mv_percent": 0.25, "vkr_lv_percent": 0.32, "shift_lv_degree": 150}
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -5, "tap_max": 5, "tap_pos": 2, "tap_step_percent": 1.2}
    tap |= {"tap_changer_type": "Ratio", "tap_step_degree": 0}
    pp.create_transformer3w_from_parameters(net, 0, medium, low, **ratings | tests | tap | options)
    pp.create_loads(net, [medium, low], p_mw=[20, 9], q_mvar=[6, 4])


def add_tap_table(net):
    steps = range(-4, 5)
    columns = {"voltage_ratio": [1 + step / 70 + step**2 / 999 for step in steps], "angle_deg": 0.0}
    columns |= {"vk_percent": [14 + step / 3 for step in steps], "vkr_percent": [0.3 + step / 99 for step in steps]}
    net["trafo_characteristic_table"] = pd.DataFrame({"id_characteristic": 0, "step": steps} | columns)
    net.trafo["id_characteristic_table"], net.trafo["tap_dependency_table"] = 0, True


def add_shunt_table(net):
    table = {"id_characteristic": 0, "step": [1, 2, 3], "q_mvar": [-1.0, -2.5, -6.0], "p_mw": [0.01, 0.02, 0.05]}
    net["shunt_characteristic_table"] = pd.DataFrame(table)
    pp.create_shunt(net, 2, 0, step=2, max_step=3, step_dependency_table=True, id_characteristic_table=0)


def add_open_lines(net):
    dead = pp.create_bus(net, 20, in_service=False)
    for end in (2, dead):
        line = pp.create_line(net, 1, end, 20, "NA2XS2Y 1x240 RM/25 12/20 kV")
    pp.create_switch(net, 2, line - 1, "l", closed=False)


def add_coupled_buses(net):
    for z_ohm, closed in ((0, True), (0.2, True), (0, False)):
        bus = pp.create_bus(net, 20)
        pp.create_switch(net, 2, bus, "b", z_ohm=z_ohm, closed=closed)
        pp.create_load(net, bus, 0.01, 0.005)


def add_injections(net):
    limits = {"controllable": True, "min_q_mvar": -1, "max_q_mvar": 2}
    pp.create_sgen(net, 2, 3, 0.5, scaling=0.8, **limits)
    pp.create_storage(net, 2, 1, 5, q_mvar=0.2, **limits)
    pp.create_motor(net, 2, 1.1, cos_phi=0.85, efficiency_percent=93, loading_percent=80)
    pp.create_asymmetric_load(net, 2, p_a_mw=0.2, p_c_mw=0.1, q_b_mvar=0.1)
    pp.create_ward(net, 1, 1, 0.4, 0.3, -0.6)
    pp.create_xward(net, 2, 0.5, 0.1, 0.2, 0.1, r_ohm=0.8, x_ohm=9, vm_pu=1.0)
    pp.create_shunt(net, 1, -0.9, p_mw=0.01, vn_kv=21, step=1, max_step=4)


def add_zip_loads_beside_generation(net):
    pp.create_load(net, 2, 3, 1, const_z_p_percent=60, const_i_q_percent=30)
    pp.create_sgen(net, 2, 4, 1)


FEATURES = {
    "tap on the low side": lambda net: net.trafo.replace({"tap_side": {"hv": "lv"}}, inplace=True),
    "tap table": add_tap_table,
    "parallel circuits": lambda net: (net.trafo.update({"parallel": [2]}), net.line.update({"parallel": [3]})),
    "uneven leakage": lambda net: net.trafo.insert(0, "leakage_reactance_ratio_hv", 0.2),
    "pi model": lambda net: pp.set_user_pf_options(net, trafo_model="pi"),
    "three windings": add_three_windings,
    "tap on the third winding": lambda net: add_three_windings(net, tap_side="lv"),
    "tap at the star point": lambda net: add_three_windings(net, tap_side="mv", tap_at_star_point=True),
    "open third winding": lambda net: (add_three_windings(net), pp.create_switch(net, 4, 0, "t3", closed=False)),
    "shunt table": add_shunt_table,
    "open lines": add_open_lines,
    "switches": add_coupled_buses,
    "injections": add_injections,
    "zip loads": add_zip_loads_beside_generation,
    "zip loads at coupled buses": lambda net: (
        pp.create_switch(net, 2, pp.create_bus(net, 20, index=8), "b"),
        pp.create_load(net, 8, 3, 1, const_z_p_percent=60),
        net.load.replace({"const_i_p_percent": {0: 30}}, inplace=True),
    ),
    "asymmetric impedance": lambda net: pp.create_impedance(net, 1, 2, 0.02, 0.06, 10, 0.03, 0.08, bf_pu=0.01),
    "machine": lambda net: pp.create_gen(net, 2, 5, 1.0, scaling=0.5),
    "dc line": lambda net: pp.create_dcline(net, 1, 2, -2, 1.5, 0.02, 1.015, 1.0),
    "svc": lambda net: pp.create_svc(net, 2, 20, -40, 1.0, 140),
    "fixed svc": lambda net: pp.create_svc(net, 2, 20, -40, 1.0, 140, controllable=False),
    "statcom": lambda net: pp.create_ssc(net, 2, 0, 2, set_vm_pu=1.0),
    "series capacitor": lambda net: pp.create_tcsc(net, 1, 2, 1, -10, 0, 100, controllable=False),
    "60 Hz and a warm line": lambda net: (
        net.update(f_hz=60, sn_mva=37),
        net.line.insert(0, "temperature_degree_celsius", 70.0),
        net.line.insert(0, "alpha", 0.004),
        pp.set_user_pf_options(net, consider_line_temperature=True),
    ),
}


@pytest.mark.parametrize("feature", FEATURES)
def test_runpp_agrees_on_the_file_and_on_the_answer_written_into_it(feature):
    facts = feature in ("svc", "fixed svc", "statcom", "series capacitor")
    net = substation(shift_degree=0) if facts else substation()  # with those, runpp starts flat
    FEATURES[feature](net)
    original = json_file(net)
    network = network_of(original)
    answer = with_controls_moved(network)

    for ours, theirs in ((network, net), (answer, loaded_net(write(answer, original).file))):
        peer = runpp(theirs)
        # pandapower reports the loss in a switch apart from that of its branches.
        switches = sum(b.from_p_mw + b.to_p_mw for b in assess_network(ours).branches if b.id.startswith("switch"))
        assert_agrees(ours, replace(peer, loss_mw=peer.loss_mw + switches))


@pytest.mark.parametrize(
    "tap",
    [
        {"tap_changer_type": "Ideal", "tap_step_percent": 0, "tap_step_degree": 2},
        {"tap_changer_type": "Ideal", "tap_side": "lv"},
        {"tap_changer_type": "Symmetrical", "tap_step_degree": 90},
        {"tap_step_degree": 30, "tap_side": "lv"},
    ],
)
def test_a_phase_shifter_is_fixed_where_it_stands(tap):
    net = substation(**tap)
    pp.create_transformer(net, 0, 1, "40 MVA 110/20 kV")
    imported = read(json_file(net))

    assert_agrees(imported.network, runpp(net))
    assert by_id(imported.network.branches)["trafo-0"].tap_changer is None
    assert noticed(imported.notices, "HELD_FIXED") == {"trafo-0"}


def test_the_second_tap_changer_moves_where_the_first_shifts_the_phase():
    second = {"tap2_side": "lv", "tap2_neutral": 0, "tap2_min": -2, "tap2_max": 2, "tap2_pos": 0}
    second |= {"tap2_step_percent": 2, "tap2_changer_type": "Ratio"}
    original = json_file(substation(tap_step_degree=90, **second))
    answer = with_controls_moved(network_of(original))
    written = loaded_net(write(answer, original).file)

    assert (written.trafo.tap_pos[0], written.trafo.tap2_pos[0]) == (1, 1)
    assert_agrees(answer, runpp(written))


def test_controls_are_those_that_the_net_frees():
    net = substation()
    add_injections(net)
    pp.create_sgen(net, 2, 1, min_q_mvar=-1, max_q_mvar=1)
    pp.create_sgen(net, 2, 1, controllable=True)
    pp.create_gen(net, 2, 1, controllable=False)
    pp.create_shunt(net, 2, -1)
    imported = read(json_file(net))
    generators = by_id(imported.network.generators)

    assert {generator.id for generator in generators.values() if generator.is_control} == {"sgen-0", "storage-0"}
    assert (generators["storage-0"].min_q_mvar, generators["storage-0"].max_q_mvar) == (-2, 1)
    assert [shunt.id for shunt in imported.network.shunts if shunt.steps and not shunt.locked] == ["shunt-0"]
    assert noticed(imported.notices, "HELD_FIXED") == {"sgen-2"}
    net.ext_grid["controllable"] = True
    assert by_id(network_of(json_file(net)).generators)["ext_grid-0"].is_control


def test_loading_is_pandapowers():
    net = substation(df=0.8)
    add_three_windings(net)
    runpp(net)
    ours = {branch.id: branch.loading_percent for branch in assess_network(network_of(json_file(net))).branches}

    assert ours["line-0"] == pytest.approx(net.res_line.loading_percent[0])
    assert ours["trafo-0"] == pytest.approx(net.res_trafo.loading_percent[0])
    windings = max(ours[f"trafo3w-0-{side}"] for side in ("hv", "mv", "lv"))
    assert windings == pytest.approx(net.res_trafo3w.loading_percent[0])


def test_a_capability_curve_bounds_the_generator_at_its_mw():
    net = substation()
    curve = {"id_q_capability_curve": 0, "p_mw": [0.0, 10.0], "q_min_mvar": [-6.0, -2.0], "q_max_mvar": [8.0, 4.0]}
    net["q_capability_curve_table"] = pd.DataFrame(curve)
    pp.create_gen(net, 2, 5, id_q_capability_characteristic=0, reactive_capability_curve=True)
    generator = by_id(assess_network(network_of(json_file(net))).generators)["gen-0"]

    assert (generator.min_q_mvar, generator.max_q_mvar) == pytest.approx((-4, 6))


def test_what_a_problem_added_is_written_so_that_runpp_agrees():
    net = substation(tap_changer_type=None)
    add_three_windings(net)
    pp.create_shunt(net, 1, -1, vn_kv=21, step=2, max_step=3)
    original = json_file(net)
    network = network_of(original)
    branches = tuple(b.at_step(TapStep(ratio=b.ratio * 1.003)) if b.transformer else b for b in network.branches)
    answer = changed(replace(network, branches=branches), "shunts", "shunt-0", b_mvar=0.77)
    answer = changed(answer, "buses", "3", min_vm_pu=0.97)
    answer = replace(answer, shunts=(*answer.shunts, Shunt(id="bank", bus="2", b_mvar=1.5)))
    written = loaded_net(write(answer, original).file)

    assert_agrees(answer, runpp(written))
    assert written.shunt.name[1] == "bank"
    assert written.bus.min_vm_pu[3] == 0.97


def test_a_setting_that_the_net_cannot_hold_is_refused():
    net = substation()
    pp.create_asymmetric_sgen(net, 2, p_a_mw=0.1)
    original = json_file(net)
    with pytest.raises(InvalidFileError, match=r"cannot hold the new settings of asymmetric_sgen-0.*MATPOWER"):
        write(changed(network_of(original), "generators", "asymmetric_sgen-0", q_mvar=0.5), original)


def test_as_a_matpower_case_a_net_keeps_its_voltages(tmp_path):
    net = substation(tap_side="lv")
    for add in (add_three_windings, add_open_lines, add_coupled_buses, add_injections, add_zip_loads_beside_generation):
        add(net)
    net.load["const_i_p_percent"] = 25.0
    network = solved(network_of(json_file(net)))
    exported = write(network, json_file(net), Format.MATPOWER)
    names = {bus.id: bus.name for bus in network_of(exported.file).buses}
    theirs = {names[number]: vm_pu for number, vm_pu in runpf(exported.file, tmp_path).vm_pu.items()}
    ours = {bus.id: bus.vm_pu for bus in network.buses if bus.id in theirs}

    assert len(ours) == 8
    assert ours == pytest.approx({bus: theirs[bus] for bus in ours}, abs=1e-8)
    assert {"line-1", "trafo-0", "load-0"} <= noticed(exported.notices, "NOT_IN_FORMAT")


def test_the_splines_of_pandapower_2_set_the_impedance():
    net = substation(tap_pos=3)
    SplineCharacteristic(net, [-4, 0, 4], [12.0, 14.0, 17.0])
    net.trafo = net.trafo.drop(columns="tap_dependency_table")
    net.trafo["tap_dependent_impedance"], net.trafo["vk_percent_characteristic"] = True, 0

    assert_agrees(network_of(json_file(net)), runpp(net))


def test_a_net_of_pandapower_1_is_converted_from_kilowatts():
    def table(**row):
        return {column: {"0": value} for column, value in row.items()}

    rated = {"hv_bus": 0, "lv_bus": 1, "sn_kva": 40e3, "vn_hv_kv": 112, "vn_lv_kv": 21, "shift_degree": 150}
    tests = {"vsc_percent": 14, "vscr_percent": 0.3, "pfe_kw": 28, "i0_percent": 0.4}
    tap = {"tp_side": "hv", "tp_mid": 0, "tp_min": -4, "tp_max": 4, "tp_pos": 1, "tp_st_percent": 1.5}
    cable = {"r_ohm_per_km": 0.12, "x_ohm_per_km": 0.11, "c_nf_per_km": 300, "imax_ka": 0.7}
    old = {
        "version": 1.6,
        "sn_kva": 1000,
        "bus": {"vn_kv": {"0": 110, "1": 20, "2": 20}},
        "ext_grid": table(bus=0, vm_pu=1.01),
        "trafo": table(**rated, **tests, **tap),
        "line": table(from_bus=1, to_bus=2, length_km=3, **cable),
        "load": table(bus=2, p_kw=14e3, q_kvar=5e3),
        "sgen": table(bus=2, p_kw=-2e3, q_kvar=500, min_q_kvar=-900, max_q_kvar=600),
    }
    net = substation()
    pp.create_sgen(net, 2, 2, -0.5)
    network = network_of(text_file(json.dumps(old)))

    assert_agrees(network, runpp(net))
    assert (network.generators[0].min_q_mvar, network.generators[0].max_q_mvar) == pytest.approx((-0.6, 0.9))


def test_all_faults_are_named_at_once():
    net = substation(vkr_percent=20)
    net.line.loc[0, "to_bus"] = 9
    net.load.loc[0, "p_mw"] = float("nan")
    message = refusal(json_file(net))

    assert "line-0: to_bus 9 is not among the buses" in message
    assert "trafo-0: vkr_percent is above vk_percent" in message
    assert "load-0: p_mw is missing or NaN" in message


def test_a_dc_grid_without_results_is_refused_and_an_unknown_table_is_noticed():
    net = substation()
    net["heat_pump"] = pd.DataFrame({"bus": [2], "in_service": [True]})
    assert noticed(read(json_file(net)).notices, "NOT_MODELLED") == {"heat_pump-0"}

    pp.create_vsc(net, 2, pp.create_bus_dc(net, 30), 0.1, 2, 0.1)
    assert "vsc-0: DC grids are not solved" in refusal(json_file(net))


def test_objects_and_paths_that_a_file_names_are_left_alone(tmp_path):
    saved = json.loads(json_file(substation()).content)
    trace, table = tmp_path / "trace", tmp_path / "load.json"
    saved["_object"]["extra"] = {"_module": "logging", "_class": "FileHandler", "_object": str(trace)}
    assert len(network_of(text_file(json.dumps(saved))).loads) == 1
    assert not trace.exists()

    table.write_text(saved["_object"]["load"]["_object"])
    saved["_object"]["load"]["_object"] = str(table)
    assert "its load table is not a table" in refusal(text_file(json.dumps(saved)))


@pytest.mark.parametrize(("column", "is_free"), [("const_z_q_percent", False), ("const_z_p_percent", True)])
def test_a_generator_whose_mvar_runpp_scales_with_the_voltage_is_held(column, is_free):
    net = substation()
    net.load[column] = 100.0
    pp.create_sgen(net, 2, p_mw=1, q_mvar=3, controllable=True, min_q_mvar=-6, max_q_mvar=6)
    file = json_file(net)
    imported = read(file)
    assert ("sgen-0" not in noticed(imported.notices, "HELD_FIXED")) == is_free
    moved = with_controls_moved(imported.network)
    assert_agrees(moved, runpp(loaded_net(write(moved, file).file)))


def test_a_shunt_value_is_not_written_as_a_step_that_has_other_mw():
    net = substation()
    pp.create_shunt(net, 2, q_mvar=-1, p_mw=0.05, step=1, max_step=8)
    file = json_file(net)
    answer = changed(network_of(file), "shunts", "shunt-0", b_mvar=5.0, steps=(), position=None)
    assert_agrees(answer, runpp(loaded_net(write(answer, file).file)))


def test_a_net_saved_without_a_shunt_table_takes_a_shunt():
    file = json_file(substation())
    answer = replace(network_of(file), shunts=(Shunt(id="bank", bus="2", b_mvar=3),))
    assert_agrees(answer, runpp(loaded_net(write(answer, file).file)))
