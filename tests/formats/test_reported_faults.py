"""Inputs that tripped other grid tools. Each test names the public report of its kind of fault.

pp is e2nIEE/pandapower, olf is powsybl-open-loadflow and PSY is PowerSystems.jl.
"""

import json
import math
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pandapower as pp
import pytest

from tests.formats.peers import (
    assert_agrees,
    by_id,
    edited,
    json_file,
    loaded_iidm,
    loaded_net,
    matpower_case,
    network_of,
    noticed,
    refusal,
    run_ac,
    runpf,
    runpp,
    text_file,
    with_controls_moved,
)
from tests.formats.samples import MATPOWER, PSSE, substation
from varsmith.engine.contingency.outcome import OutageStatus
from varsmith.engine.contingency.screening import screen
from varsmith.engine.problem.problem import build_problem
from varsmith.engine.results.state import assess_network
from varsmith.engine.solve import optimise
from varsmith.engine.spec import ProblemSpec, Security
from varsmith.formats import read, write


def case(*edits):
    return text_file(edited(MATPOWER, *edits))


def with_rows(**tables):
    """The sample case, without its names and costs and with more rows."""
    text = MATPOWER.partition("mpc.gencost")[0]
    for table, rows in tables.items():
        text = edited(text, f"mpc.{table} = [\n", f"mpc.{table} = [\n" + "".join(f"\t{row};\n" for row in rows))
    return text


def bus_row(number, kind=1, load_mw=0):
    return f"{number} {kind} {load_mw} {load_mw / 4} 0 0 1 1 0 220 1 1.1 0.9"


def branch_row(start, end, r=0.01, x=0.05, status=1):
    return f"{start} {end} {r} {x} 0 0 0 0 0 0 {status} -360 360"


def test_pp699_a_tap_moves_by_whole_positions_when_nothing_else_helps():
    dispatch = optimise(network_of(json_file(substation(tap_pos=4))))
    (tap,) = dispatch.controls

    assert not dispatch.before.feasible
    assert dispatch.feasible
    assert runpp(substation(tap_pos=tap.position)).loss_mw == pytest.approx(dispatch.loss_mw)


def test_open_rao1394_a_condenser_and_a_shunt_with_unequal_sections_are_controls():
    network = network_of(text_file(edited(PSSE, "40.0, 0.0, 60.0", "0.0, 0.0, 60.0")))
    controls = by_id(build_problem(network, ProblemSpec()).controls)

    assert "B20-G1" in controls
    assert controls["B47-SwSH1"].steps.values.tolist() == [0, 5, 10, 22]


def test_pp1387_a_bus_that_cannot_reach_its_limit_is_named_with_its_shortfall():
    net = substation(tap_min=0)
    net.bus.loc[2, "min_vm_pu"] = 1.04
    dispatch = optimise(network_of(json_file(net)))
    (violation,) = dispatch.violations

    assert not dispatch.feasible
    assert (violation.kind, violation.id) == ("VOLTAGE", "2")
    assert violation.excess == pytest.approx(1.04 - runpp(substation(tap_pos=0)).vm_pu["2"])


def test_pp1387_the_command_exits_with_3(service, tmp_path):
    path = tmp_path / "low.m"
    path.write_text(edited(MATPOWER, "1.05\t0.95", "1.3\t1.25"))
    command = [Path(sys.executable).with_name("varsmith"), "solve", path, "--server", service.address, "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)

    assert done.returncode == 3
    assert "47" in [violation["id"] for violation in json.loads(done.stdout)["violations"]]


def test_pp1016_switches_and_transformers_of_150_degrees_solve(simbench_net):
    net = simbench_net("1-MV-urban--0-sw")
    assert_agrees(network_of(json_file(net)), runpp(net))


def test_pp733_a_generator_with_no_range_and_a_case_without_voltages_solve(tmp_path):
    edits = (
        "60\t-30",
        "9\t9",
        "1\t1.02\t0\t220",
        "1\t0\t0\t220",
        "1\t1.01\t0",
        "1\t0\t0",
        "1\t1\t0\t110",
        "1\t0\t0\t110",
    )
    network = network_of(case(*edits))
    assert_agrees(network, runpf(text_file(MATPOWER), tmp_path))

    dispatch = optimise(network)
    assert dispatch.feasible
    assert dispatch.after.generators[1].q_mvar == pytest.approx(9, abs=1e-3)


def test_pp377_unequal_units_on_a_bus_have_one_setpoint_and_keep_their_own_limits():
    network = network_of(text_file(with_rows(gen=["20 5 0 2 -1 1.01 100 1 9 0", "20 5 0 25 10 1.01 100 1 9 0"])))
    dispatch, again = optimise(network), optimise(network)
    at_mill = [generator for generator in dispatch.after.generators if generator.bus == "20"]

    assert [len(control.elements) for control in dispatch.controls if control.bus == "20"] == [3]
    assert all(generator.min_q_mvar - 1e-4 <= generator.q_mvar <= generator.max_q_mvar + 1e-4 for generator in at_mill)
    assert again.after.generators == dispatch.after.generators


def test_pp134_units_that_disagree_are_named_with_the_value_used(tmp_path):
    file = text_file(with_rows(gen=["20 5 0 9 -9 1.04 100 1 9 0"]))
    (notice,) = assert_agrees(network_of(file), runpf(file, tmp_path)).notices

    assert notice.ids == ("gen-20", "gen-20#2")
    assert "1.01 p.u. is used" in notice.message


def test_matpower184_an_outage_that_cuts_off_a_load_is_islanding():
    network = network_of(text_file(MATPOWER))
    (outage,) = screen(build_problem(network, ProblemSpec(security=Security(outages=("35-47",)))), network)
    assert (outage.status, outage.lost_buses, outage.lost_load_mw) == (OutageStatus.ISLANDING, ("47",), 60)


@pytest.mark.parametrize("column", ["tap_changer_type", "tap_neutral"])
def test_simbench69_a_tap_with_incomplete_data_is_inert(column):
    net = substation(tap_pos=3)
    net.trafo[column] = None if column == "tap_changer_type" else math.nan
    imported = read(json_file(net))

    assert_agrees(imported.network, runpp(net))
    assert not build_problem(imported.network, ProblemSpec()).controls
    assert noticed(imported.notices, "TAP_INERT") == {"trafo-0"}


def test_pp2409_a_tap_at_a_low_voltage_from_bus_stays_on_its_side(tmp_path):
    file = case("\t35\t47\t", "\t47\t35\t")
    network = network_of(file)
    assert_agrees(network, runpf(file, tmp_path))

    answer = replace(network, branches=(*network.branches[:3], replace(network.branches[3], ratio=1.03)))
    assert b"\t47\t35\t0.003\t0.1\t0\t150\t0\t0\t1.03\t" in write(answer, file).file.content


def test_pp1877_a_base_voltage_of_zero_is_no_obstacle():
    assert assess_network(network_of(matpower_case("case57"))).loss_mw == pytest.approx(27.8638, abs=5e-5)


@pytest.mark.parametrize(("name", "loss_mw"), [("case33bw", 0.202677), ("case69", 0.224992)])
def test_pp2403_unit_conversions_at_the_end_of_a_file_are_applied(name, loss_mw):
    assert assess_network(network_of(matpower_case(name))).loss_mw == pytest.approx(loss_mw, abs=5e-7)


def test_pp2403_code_is_never_run(tmp_path):
    trace = tmp_path / "trace"
    assert "line 31: `system(" in refusal(text_file(f"{MATPOWER}system('touch {trace}');"))
    assert not trace.exists()


@pytest.mark.parametrize("side", ["hv", "lv"])
def test_pp2131_iron_loss_and_magnetising_current_agree_at_every_position(side):
    net = substation(tap_side=side, pfe_kw=90, i0_percent=2, tap_min=-2, tap_max=2)
    network = network_of(json_file(net))
    line, transformer = network.branches
    for position, step in enumerate(transformer.tap_changer.steps, -2):
        net.trafo["tap_pos"] = position
        assert_agrees(replace(network, branches=(line, transformer.at_step(step, position))), runpp(net))


def test_olf45_two_units_that_hold_one_remote_bus_have_one_setpoint():
    file = text_file(edited(PSSE, "1.02, 0, 100.0", "1.0, 35, 100.0", "1.01, 0, 100.0", "1.0, 35, 100.0"))
    network = network_of(file)
    assert_agrees(network, run_ac(loaded_iidm(file, ".raw")))

    dispatch = optimise(network)
    (control,) = (control for control in dispatch.controls if "B10-G1" in control.elements)
    assert (control.elements, control.bus) == (("B10-G1", "B20-G1"), "B35")
    assert by_id(dispatch.after.buses)["B35"].vm_pu == pytest.approx(control.value)


def test_olf31_buses_without_impedance_between_them_merge_and_keep_their_ids(tmp_path):
    tied = text_file(with_rows(bus=[bus_row(36, load_mw=8)], branch=[branch_row(35, 36, r=0, x=0)]))
    merged = runpf(case("\t30\t10\t", "\t38\t12\t"), tmp_path)
    assert_agrees(network_of(tied), replace(merged, vm_pu=merged.vm_pu | {"36": merged.vm_pu["35"]}))

    net = substation()
    pp.create_switch(net, 2, pp.create_bus(net, 20), "b")
    pp.create_load(net, 3, 2, 1)
    assert len(assert_agrees(network_of(json_file(net)), runpp(net)).buses) == 4


def test_psy1017_a_rating_of_zero_and_infinite_limits_are_none():
    network = network_of(
        case("120\t-80", "Inf\t-Inf", "300\t0;", "Inf\t-Inf;", "0.05\t200", "0.05\t0", "\t150\t", "\tInf\t")
    )
    dispatch = optimise(network)

    assert dispatch.feasible
    assert [branch.loading_percent is None for branch in dispatch.after.branches] == [False, True, False, True]
    assert "nan" not in repr(dispatch)


def test_pp780_each_live_island_is_solved_and_the_dead_one_is_reported(tmp_path):
    live = {"bus": [bus_row(1, kind=3), bus_row(2, load_mw=9)], "branch": [branch_row(1, 2)]}
    live["gen"] = ["1 0 0 50 -50 1.03 100 1 99 0"]
    dead = live | {
        "bus": [*live["bus"], bus_row(5), bus_row(6, load_mw=3)],
        "branch": [branch_row(1, 2), branch_row(5, 6)],
    }
    state = assert_agrees(network_of(text_file(with_rows(**dead))), runpf(text_file(with_rows(**live)), tmp_path))

    assert noticed(state.notices, "DEAD_ISLAND") == {"5", "6"}


def test_pp201_results_stay_on_their_ids_among_gaps_and_idle_elements(tmp_path):
    file = text_file(
        with_rows(
            bus=[bus_row(900, load_mw=5), bus_row(3, kind=4, load_mw=50)],
            gen=["35 99 0 9 -9 1.09 100 0 99 0"],
            branch=[branch_row(900, 20), branch_row(10, 20, status=0), branch_row(3, 10)],
        )
    )
    state = assert_agrees(network_of(file), runpf(file, tmp_path))
    idle = [element.id for element in (*state.buses, *state.generators, *state.branches) if not element.energised]
    assert idle == ["3", "gen-35", "10-20", "3-10"]


def test_pp1504_zip_loads_agree_with_one_out_of_service():
    net = substation()
    net.load[["const_z_p_percent", "const_i_p_percent", "const_z_q_percent"]] = 30.0, 20.0, 70.0
    pp.create_load(net, 2, 9, 3, const_i_p_percent=100, const_i_q_percent=100, in_service=False)
    pp.create_load(net, 1, 4, 2, const_z_p_percent=100)
    assert_agrees(network_of(json_file(net)), runpp(net))


def test_psy821_switched_shunts_and_tap_limits_in_kv_are_as_in_the_file():
    network = network_of(text_file(PSSE))
    shunt, changer = by_id(network.shunts)["B47-SwSH1"], network.branches[3].tap_changer

    assert ([step.b_mvar for step in shunt.steps], shunt.position) == ([0, 5, 10, 22], 1)
    winding_kv = [step.ratio * 220 * 112.2 / 110 for step in changer.steps]
    assert winding_kv == pytest.approx([198 + 2.2 * count for count in range(21)])


def test_pp2532_a_net_saved_by_an_older_pandapower_loads_and_takes_an_answer():
    net = substation()
    net.trafo = net.trafo.drop(columns=["tap_changer_type", "tap_dependency_table"]).assign(tap_phase_shifter=False)
    net.load = net.load.drop(columns=net.load.filter(like="const_")).assign(const_z_percent=40.0, const_i_percent=0.0)
    saved = json.loads(json_file(net).content)
    saved["_object"] |= {"version": "2.13.1", "format_version": "2.13.0"}
    original = text_file(json.dumps(saved))
    answer = with_controls_moved(network_of(original))

    assert_agrees(answer, runpp(pp.convert_format(loaded_net(write(answer, original).file))))
    assert answer.branches[1].tap_changer.position == 2


@pytest.mark.parametrize("version", [29, 36])
def test_powsybl1620_a_raw_version_that_cannot_be_read_is_named_with_those_that_can(version):
    message = refusal(text_file(edited(PSSE, "100.0, 33,", f"100.0, {version},")))
    assert f"version {version}; versions 30 to 35 can be read" in message
