"""Schedules through the plan and the workers' tasks, in this process."""

from dataclasses import replace
from itertools import pairwise, product

import pytest

from tests.in_process import perform, run_job
from tests.servers import refusal
from varsmith import formats
from varsmith.client import calls, jobs
from varsmith.engine.network.control import ControlKind
from varsmith.engine.solve import optimise
from varsmith.engine.solvers.schedule import choice, devices
from varsmith.engine.spec import ControlRule, ProblemSpec
from varsmith.formats import benchmarks
from varsmith.v1 import network_pb2, problem_pb2, result_pb2, schedule_pb2
from varsmith.v1.problem_pb2 import Problem
from varsmith.v1.schedule_pb2 import Profile, SwitchingRule
from varsmith.v1.solver_service_pb2 import RunTaskRequest
from varsmith.worker.wire import to_message

IEEE30 = benchmarks.load("ieee30")
TEXTBOOK = Problem(preset=problem_pb2.PRESET_TEXTBOOK)


def profile(loads, hours=None, generation=True):
    made = Profile(times=[f"2026-08-26T{hour:02}:00" for hour in hours or range(len(loads))])
    made.columns.add(quantity=schedule_pb2.PROFILE_QUANTITY_LOAD, values=loads)
    if generation:
        made.columns.add(quantity=schedule_pb2.PROFILE_QUANTITY_GENERATION, values=loads)
    return made


def schedule(*arguments, problem=TEXTBOOK, **options):
    return run_job(jobs.schedule(*arguments, problem=problem, **options).spec).schedule


def scaled(network, factor):
    return replace(
        network,
        loads=tuple(replace(each, p_mw=each.p_mw * factor, q_mvar=each.q_mvar * factor) for each in network.loads),
        generators=tuple(replace(each, p_mw=each.p_mw * factor) for each in network.generators),
    )


def test_a_small_schedule_is_the_best_of_all_and_a_larger_budget_never_loses_more():
    loads, hours, minutes = (0.6, 1.1, 0.7), (0, 3, 4), (180, 60, 60)
    steps = {"shunt-10": (0, 20), "shunt-24": (0, 8, 16)}
    unswitched = [replace(each, b_mvar=0, steps=(), position=None) for each in IEEE30.shunts if each.id in steps]
    network, problem = replace(IEEE30, shunts=tuple(unswitched)), Problem(preset=problem_pb2.PRESET_TEXTBOOK)
    problem.controls.add(kind=problem_pb2.CONTROL_KIND_TAP, locked=True)
    for name, values in steps.items():
        problem.controls.add(id=name, min=0, max=values[-1], step=values[1])

    def loss(factor, mvars):
        shunts = tuple(replace(each, b_mvar=mvar) for each, mvar in zip(unswitched, mvars, strict=True))
        fixed = ProblemSpec(controls=(ControlRule(kind=ControlKind.TAP, locked=True),))
        dispatch = optimise(replace(scaled(network, factor), shunts=shunts), fixed, max_evaluations=0)
        return dispatch.loss_mw if dispatch.feasible else float("inf")

    states = list(product(*steps.values()))
    table = [{state: loss(factor, state) for state in states} for factor in loads]
    energies = []
    for budget in (0, 1, 2):
        optimum = min(
            sum(row[state] * length / 60 for row, state, length in zip(table, plan, minutes, strict=True))
            for plan in product(states, repeat=len(loads))
            if all(sum(a != b for a, b in pairwise((0, *own))) <= budget for own in zip(*plan, strict=True))
        )
        found = schedule(
            to_message(network_pb2.Network, network), profile(loads, hours), problem=problem, max_operations=budget
        )
        assert found.feasible and found.loss_mwh == pytest.approx(optimum, rel=1e-4)
        assert all(device.operations <= budget for device in found.devices)
        energies.append(found.loss_mwh)
    assert energies == sorted(energies, reverse=True) and energies[0] > energies[1]


def test_each_rule_holds_and_the_operations_lead_to_the_periods_settings():
    rules = [
        SwitchingRule(min_minutes_between=120),
        SwitchingRule(kind=problem_pb2.CONTROL_KIND_TAP, minutes_since_operation=60),
        SwitchingRule(id="shunt-24", max_operations=3, operations_used=3),
        SwitchingRule(id="shunt-23", cost=100),
    ]
    found = schedule("ieee30", profile((0.6, 1.0, 0.6, 1.0)), rules=rules)
    assert found.feasible and found.unrestricted_loss_mwh < found.loss_mwh < found.start_loss_mwh
    positions, last = {each.id: each.present_position for each in found.controls}, {}
    assert found.operations and not {"shunt-23", "shunt-24"} & {each.id for each in found.operations}
    for number, period in enumerate(found.periods):
        for operation in (each for each in found.operations if each.period == number):
            assert number - last.get(operation.id, -1 if operation.kind == problem_pb2.CONTROL_KIND_TAP else -9) >= 2
            assert operation.from_position == positions[operation.id]
            positions[operation.id], last[operation.id] = operation.to_position, number
        assert {each.id: each.position for each in period.setpoints} == positions


def test_a_period_without_a_cure_is_named_and_the_others_are_planned():
    found = schedule("ieee30", profile((0.8, 5.0, 1.0)), max_operations=1)
    assert [period.outcome == result_pb2.OUTCOME_FEASIBLE for period in found.periods] == [True, False, True]
    assert {each.reason: each.ids for each in found.notices}["PERIODS_NOT_CURED"] == ["2026-08-26T01:00"]
    assert not found.feasible and all(found.periods[k].loss_mw < found.periods[k].start_loss_mw for k in (0, 2))


def test_snapshots_may_differ_and_only_the_first_gives_a_present_position():
    def changed(branch):
        if branch.id == "6-9":
            return branch.at_step(branch.tap_changer.steps[0], 0)
        return replace(branch, out_of_service=branch.id == "6-10")

    later = replace(scaled(IEEE30, 0.8), branches=tuple(map(changed, IEEE30.branches)))
    snapshots = [to_message(network_pb2.Network, each) for each in (IEEE30, later)]
    found = schedule(snapshots=snapshots, max_operations=1, rules=[SwitchingRule(id="6-9", max_operations=0)])
    first, second = ({each.id: each.position for each in period.setpoints} for period in found.periods)
    assert found.feasible and first["6-9"] == second["6-9"] != 0 and first.keys() - second.keys() == {"6-10"}


def test_advice_holds_in_every_period_and_generators_share_what_a_profile_leaves_unbalanced():
    problem = Problem(security={"outages": ["2-4", "10-20"]})
    found = schedule("ieee30", profile((0.8, 1.0), generation=False), problem=problem, max_operations=1)
    assert found.feasible and found.preset == problem_pb2.PRESET_OPERATIONS and found.loss_mwh < found.start_loss_mwh
    assert all(period.stages.safe and not period.harmed_outages for period in found.periods)
    request = calls.export_period("ieee30", found, 0, problem=problem).request
    exported = perform(RunTaskRequest(export_network=request)).export_network
    network = formats.read(formats.GridFile("period.m", exported.file.content)).network
    assert all(now.p_mw < was.p_mw for now, was in zip(network.generators, IEEE30.generators, strict=True))
    made, drawn = (sum(each.p_mw for each in table) for table in (network.generators, network.loads))
    assert drawn == pytest.approx(0.8 * 283.4) and made - drawn == pytest.approx(found.periods[0].loss_mw, abs=1e-4)


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({"rules": [SwitchingRule(id="1-2", max_operations=1)]}, "schedule.rules[0]"),
        ({"rules": [SwitchingRule(cost=-1)]}, "schedule.rules[0].cost"),
        ({"snapshots": ["ieee30"]}, "schedule"),
        ({"problem": Problem(moves={"max_moves": 3})}, "problem.moves.max_moves"),
    ],
)
def test_a_faulty_request_names_its_field(options, field):
    assert refusal(schedule, "ieee30", profile((1.0,)), **options).faults[0].field == field


def test_a_plan_in_groups_keeps_its_rules_and_comes_near_to_that_of_one_model(monkeypatch):
    day = profile((0.6, 1.0))
    whole = schedule("ieee30", day, max_operations=1)
    monkeypatch.setattr(devices, "MOST_IN_ONE_GROUP", 6)
    monkeypatch.setattr(devices, "GROUP_SIZE", 6)
    grouped = schedule("ieee30", day, max_operations=1)
    assert grouped.feasible and max(device.operations for device in grouped.devices) == 1
    assert grouped.loss_mwh == pytest.approx(whole.loss_mwh, rel=0.01)


def test_blocks_of_periods_stand_in_where_the_groups_find_nothing(monkeypatch):
    day = profile((0.6, 0.7, 0.9, 1.0))
    whole, held = (schedule("ieee57", day, max_operations=budget) for budget in (2, 0))
    monkeypatch.setattr(devices, "MOST_IN_ONE_GROUP", 6)
    monkeypatch.setattr(devices, "GROUP_SIZE", 6)
    monkeypatch.setattr(choice._Search, "replanned", lambda search, timelines, order: timelines)
    blocks = schedule("ieee57", day, max_operations=2)
    assert blocks.feasible and max(device.operations for device in blocks.devices) <= 2
    assert blocks.loss_mwh - whole.loss_mwh < (held.loss_mwh - whole.loss_mwh) / 2
