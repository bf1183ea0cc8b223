"""The judge is pandapower with its controllers running, on the file that was written."""

from functools import cache

import pandapower as pp
import pytest
from pandapower import control
from pandapower.control.controller.shunt_control import DiscreteShuntController

from tests.formats.peers import by_id, json_file, loaded_net, network_of, noticed
from tests.formats.samples import substation
from tests.formats.test_pandapower_options import with_controllers_run
from tests.worker.test_tasks import run
from varsmith.engine.errors import InvalidProblemError
from varsmith.engine.network.elements import Regulator
from varsmith.engine.problem.problem import build_problem
from varsmith.engine.results.evaluate import evaluate
from varsmith.engine.solve import optimise
from varsmith.engine.spec import ControlRule, MovePolicy, ProblemSpec, Setpoint
from varsmith.v1 import problem_pb2
from varsmith.v1.network_pb2 import NetworkFile, NetworkSource
from varsmith.v1.optimize_service_pb2 import ExportNetworkRequest


@cache
def regulated_file(at_rest=True):
    """Two substations under an external grid whose voltage may move, with three taps and a shunt on automatic."""
    net = substation()
    net.ext_grid["controllable"] = True
    pp.create_transformer(net, 0, 1, "40 MVA 110/20 kV")
    far, town = (pp.create_bus(net, kv, min_vm_pu=0.95, max_vm_pu=1.05) for kv in (110, 20))
    pp.create_line(net, 0, far, 60, "149-AL1/24-ST1A 110.0")
    pp.create_transformer(net, far, town, "40 MVA 110/20 kV")
    pp.create_load(net, town, 25, 9)
    pp.create_shunt(net, town, -2, step=0, max_step=4)
    control.DiscreteTapControl(net, [0, 1], 0.985, 1.015)
    control.DiscreteTapControl(net, 2, 0.97, 1.0)
    DiscreteShuntController(net, 0, 0.98, tol=0.04)
    if at_rest:
        with_controllers_run(net)
    return json_file(net)


def written_net(file, setpoints):
    source = NetworkSource(file=NetworkFile(content=file.content))
    return loaded_net(run(export_network=ExportNetworkRequest(network=source, setpoints=setpoints)).file)


def settings_alone(answer):
    return [problem_pb2.Setpoint(id=each.id, value=each.value) for each in answer.controls if each.moved]


@pytest.mark.parametrize("at_rest", [True, False])
def test_the_controllers_rest_on_the_answer_though_the_caller_sends_no_targets(at_rest):
    file = regulated_file(at_rest)
    answer = optimise(network_of(file))
    net = written_net(file, settings_alone(answer))

    assert answer.feasible
    assert with_controllers_run(net).loss_mw == pytest.approx(answer.loss_mw, rel=1e-6)
    assert answer.loss_mw < 0.95 * answer.start_loss_mw
    assert answer.moves == sum(each.moved for each in answer.controls)
    town = by_id(answer.controls)["trafo-2"]
    assert town.regulator.band_pu == pytest.approx(town.present_regulator.band_pu)
    assert net.controller.object[1].vm_lower_pu == pytest.approx(town.regulator.target_pu - 0.015)


def test_a_device_that_may_not_move_gets_a_target_where_its_voltage_does_and_that_is_a_move():
    spec = ProblemSpec(controls=(ControlRule(id="trafo-2", locked=True),))
    problem = build_problem(network_of(regulated_file()), spec)
    raised, nudged = (by_id(evaluate(problem, [Setpoint("ext_grid-0", vm_pu)]).controls) for vm_pu in (1.04, 1.0101))

    assert {name for name, each in nudged.items() if each.moved} == {"ext_grid-0"}
    assert nudged["shunt-0"].regulator == nudged["shunt-0"].present_regulator
    assert (raised["trafo-2"].moved, raised["trafo-2"].position) == (True, raised["trafo-2"].present_position)
    assert raised["trafo-0"].regulator == raised["trafo-1"].regulator != raised["trafo-0"].present_regulator


@pytest.mark.parametrize("cap", [1, 2, 3])
def test_new_targets_count_against_the_cap_on_moves(cap):
    answer = optimise(network_of(regulated_file()), ProblemSpec(moves=MovePolicy(max_moves=cap)))
    net = written_net(regulated_file(), settings_alone(answer))

    assert answer.feasible
    assert 0 < answer.moves == sum(each.moved for each in answer.controls) <= cap
    assert with_controllers_run(net).loss_mw == pytest.approx(answer.loss_mw, rel=1e-6)


def test_a_move_that_does_not_pay_for_the_targets_that_it_forces_stays_within_the_deadbands():
    locked = tuple(ControlRule(id=name, move_cost=1.0) for name in ("trafo-0", "trafo-1", "trafo-2", "shunt-0"))
    answer = optimise(network_of(regulated_file()), ProblemSpec(controls=locked))
    assert [each.id for each in answer.controls if each.moved] == ["ext_grid-0"]


def test_regulators_that_were_off_their_deadband_are_named_where_the_cap_leaves_no_room():
    network = network_of(regulated_file(at_rest=False))
    answer = optimise(network, ProblemSpec(moves=MovePolicy(max_moves=0)))

    assert answer.moves == 0
    assert "trafo-2" in noticed(answer.notices, "REGULATORS_NOT_AT_REST")
    assert not any(each.moved for each in evaluate(build_problem(network)).controls)


def test_a_tap_at_the_end_of_its_range_rests_below_its_deadband():
    net = substation(tap_pos=-4)
    control.DiscreteTapControl(net, 0, 1.19, 1.21)
    problem = build_problem(network_of(json_file(net)))
    at_end, one_back = (evaluate(problem, [Setpoint("trafo-0", position=k)]).controls[0] for k in (-4, -3))

    assert with_controllers_run(net) and net.trafo.tap_pos[0] == -4
    assert at_end.regulator == at_end.present_regulator != one_back.regulator


def test_a_callers_own_target_is_kept_and_a_faulty_one_is_refused():
    problem = build_problem(network_of(regulated_file()))
    own = Regulator(bus="", target_pu=1.04, band_pu=0.02)
    evaluated = evaluate(problem, [Setpoint("trafo-2", regulator=own)])

    assert by_id(evaluated.controls)["trafo-2"].regulator == Regulator(bus="4", target_pu=1.04, band_pu=0.02)
    assert noticed(evaluated.assessment.notices, "REGULATORS_NOT_AT_REST") == {"trafo-2"}
    with pytest.raises(
        InvalidProblemError, match=r"ext_grid-0: it is not on automatic.*shunt-0: its regulator measures"
    ):
        evaluate(
            problem,
            [
                Setpoint("ext_grid-0", 1.0, regulator=own),
                Setpoint("shunt-0", regulator=Regulator(bus="1", target_pu=1)),
            ],
        )
