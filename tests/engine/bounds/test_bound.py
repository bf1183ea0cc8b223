import time
from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from tests.engine.grids import changed, everything, line, matpower_network, random_settings, two_buses
from varsmith.engine.bounds import Relaxation, bound, conic, lower_bound
from varsmith.engine.errors import CancelledError
from varsmith.engine.network.control import ControlKind
from varsmith.engine.network.elements import (
    Bus,
    Generator,
    GeneratorKind,
    Load,
    Network,
    Shunt,
    ShuntStep,
    TapChanger,
    TapStep,
)
from varsmith.engine.problem.evaluator import Evaluator
from varsmith.engine.problem.problem import build_problem
from varsmith.engine.problem.setpoints import apply_setpoints, setpoints_of
from varsmith.engine.results.state import assess_network
from varsmith.engine.run_control import RunControl
from varsmith.engine.solvers.metaheuristics.driver import run_population
from varsmith.engine.spec import Balance, ControlRule, Exchange, ProblemSpec, ReactiveLimitMode, Reserve, StepRange
from varsmith.formats.benchmarks import load

LOCKED = ProblemSpec(controls=tuple(ControlRule(kind=kind, locked=True) for kind in ControlKind))
AS_OPERATED = ProblemSpec(reactive_limits=ReactiveLimitMode.ENFORCED, balance=Balance.SHARED)


@pytest.mark.parametrize(
    ("name", "continuous_tap_bound_mw", "best_known_mw"),
    [
        ("ieee30", 4.9892, 5.0059),
        ("ieee30-isfl", 4.8164, 4.8363),
        ("ieee57", 24.2016, 24.2739),
        ("ieee57-light", 20.8633, 20.9412),
        ("ieee57-standard", 24.4729, 24.5364),
        ("ieee118", 111.9906, 114.7497),
    ],
)
def test_the_built_in_problems_have_tight_bounds(name, continuous_tap_bound_mw, best_known_mw):
    found = lower_bound(build_problem(load(name)))
    assert (found.relaxation, found.detail) == (Relaxation.SEMIDEFINITE, "")
    assert continuous_tap_bound_mw < found.lower_bound_mw < best_known_mw
    assert name != "ieee118" or found.lower_bound_mw > 112.42  # the EABC paper's claim


def test_300_buses_still_get_the_semidefinite_bound():
    problem = build_problem(matpower_network("case300"), ProblemSpec(default_taps=StepRange(0.9, 1.1, 0.0125)))
    found = lower_bound(problem)
    assert found.relaxation is Relaxation.SEMIDEFINITE
    assert 0.99 * 373.09 < found.lower_bound_mw < 373.09


def test_a_grid_that_is_too_large_gets_the_cone_bound(monkeypatch):
    monkeypatch.setattr(bound, "MAX_SDP_ENTRIES", 1000)
    found = lower_bound(build_problem(load("ieee30")))
    assert found.relaxation is Relaxation.CONE
    assert 4.9 < found.lower_bound_mw < 4.98


def test_a_problem_that_would_not_fit_in_memory_gets_no_bound(monkeypatch):
    monkeypatch.setattr(bound, "MAX_PIECES", 100)
    found = lower_bound(build_problem(load("ieee30")))
    assert (found.lower_bound_mw, found.proven_infeasible) == (None, False)
    assert "121 branches and tap steps" in found.detail


def random_branch(rng, start, end, name):
    fields = {"r_pu": rng.uniform(-0.002, 0.04), "x_pu": rng.uniform(0.03, 0.2), "from_g_pu": rng.uniform(0, 0.002)}
    ratios = np.sort(rng.uniform(0.96, 1.04, rng.integers(2, 5)))
    table = tuple(TapStep(ratio=r, x_pu=0.1 * r**3, shift_deg=40 * (r - 1)) for r in ratios)
    extras = (
        {},
        {"shift_deg": rng.uniform(-2, 2), "ratio": rng.uniform(0.98, 1.02)},
        {"tap_changer": TapChanger(steps=tuple(TapStep(ratio=r) for r in ratios), on_to_side=rng.random() < 0.5)},
        {"tap_changer": TapChanger(steps=table)},
        {"external": True},
        {"reverse_r_pu": 0.02, "reverse_x_pu": fields["x_pu"] * 1.02},
    )
    return line(str(start), str(end), id=name, rating_is_current=rng.random() < 0.5, **fields | rng.choice(extras))


def random_network(rng):
    """Without limits to speak of."""
    size = int(rng.integers(3, 9))
    pairs = [(k, rng.integers(k)) for k in range(1, size)]
    pairs += [rng.choice(size, 2, replace=False) for _ in range(rng.integers(4))]
    branches = [random_branch(rng, *pair, f"branch-{k}") for k, pair in enumerate(pairs)]
    kinds = (
        {"setpoint_pu": 1.0},
        {"setpoint_pu": 1.01, "controllable": False},
        {"setpoint_pu": 1.0, "kind": GeneratorKind.STATIC_VAR_COMPENSATOR},
        {"setpoint_pu": 1.0, "regulated_bus": "0"},
        {"setpoint_pu": 1.0, "slack": True},
        {"controllable": True, "min_q_mvar": -5, "max_q_mvar": 8},
    )
    generators = [
        Generator(id=f"generator-{k}", bus=str(k), p_mw=rng.uniform(0, 30), **rng.choice(kinds)) for k in range(1, size)
    ]
    shares = ("p_current_share", "q_current_share", "p_impedance_share", "q_impedance_share")
    steps = tuple(ShuntStep(b_mvar=b, g_mw=b * b / 100) for b in (-4, 1, 6))
    return Network(
        buses=tuple(Bus(id=str(k), min_vm_pu=0.9, max_vm_pu=1.1) for k in range(size)),
        branches=(*branches, line("0", "1", id="open", to_open=True)),
        generators=(
            Generator(id="slack", bus="0", setpoint_pu=1.0, slack=True),
            *(u for u in generators if rng.random() < 0.5),
        ),
        loads=tuple(
            Load(id=str(k), bus=str(k), p_mw=rng.uniform(0, 30), q_mvar=rng.uniform(-3, 9), **{rng.choice(shares): 0.5})
            for k in range(size)
        ),
        shunts=(Shunt(id="bank", bus=str(size - 1), b_mvar=rng.choice([0.0, 9.0]), steps=steps),),
    )


def hemmed_in(network, state, rng):
    """The network with limits that this state only just keeps, many of them by the tolerance alone."""

    def around(value, room):
        low, high = np.where(rng.random(2) < 0.3, -4e-7, rng.uniform(1e-6, room, 2))
        return value - low, max(value + high, value - low)

    vm = {bus.id: bus.vm_pu for bus in state.buses}
    buses = [
        replace(b, **dict(zip(("min_vm_pu", "max_vm_pu"), around(vm[b.id], 0.03), strict=True))) for b in network.buses
    ]
    generators, branches = [], []
    for generator, solved in zip(network.generators, state.generators, strict=True):
        per_unit = 100 * (vm[generator.bus] ** 2 if generator.kind is GeneratorKind.STATIC_VAR_COMPENSATOR else 1)
        if generator.regulates:
            (min_q, max_q), (min_p, max_p) = around(solved.q_mvar / per_unit, 0.1), around(solved.p_mw / 100, 0.1)
            limits = {"min_q_mvar": min_q, "max_q_mvar": max_q, "min_p_mw": min_p, "max_p_mw": max_p}
            generator = replace(generator, reactive_share=1.0, **{name: 100 * limit for name, limit in limits.items()})
        generators.append(generator)
    for branch, flow in zip(network.branches, state.branches, strict=True):
        loading = np.hypot(flow.from_p_mw, flow.from_q_mvar) / (vm[branch.from_bus] if branch.rating_is_current else 1)
        branches.append(replace(branch, rating_mva=100 * around(loading / 100, 0.2)[1], to_rating_mva=0.0))
    return replace(network, buses=tuple(buses), generators=tuple(generators), branches=tuple(branches))


def test_no_bound_of_a_random_problem_exceeds_a_feasible_answer():
    gaps_mw = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        loose = build_problem(random_network(rng))
        tried = Evaluator(loose).evaluate(random_settings(loose, 200, seed, spread=0.6))
        if not tried.feasible[best := tried.best()]:
            continue
        setpoints = setpoints_of(loose, tried.settings[best])
        state = assess_network(apply_setpoints(loose, setpoints))
        tight = build_problem(hemmed_in(loose.grid.network, state, rng), ProblemSpec(strict_limits=True))
        assert assess_network(apply_setpoints(tight, setpoints)).feasible
        for problem in (loose, tight):
            found = lower_bound(problem)
            assert not found.proven_infeasible, seed
            if found.lower_bound_mw is not None:
                assert found.lower_bound_mw <= state.loss_mw, seed
                gaps_mw.append(state.loss_mw - found.lower_bound_mw)
    assert len(gaps_mw) > 100
    assert np.median(gaps_mw) < 0.1


def test_nor_does_one_with_enforced_reactive_limits_and_a_shared_balance():
    """The limits are so near that generators reach them, in MVAr and in MW."""
    gaps_mw, saturated = [], 0
    for seed in range(25):
        rng = np.random.default_rng(seed)
        network = random_network(rng)
        generators = [
            replace(g, min_q_mvar=-3, max_q_mvar=4, min_p_mw=g.p_mw - rng.choice([0.02, 9]), max_p_mw=g.p_mw + 0.05)
            for g in network.generators[1:]
        ]
        slack = replace(network.generators[0], min_p_mw=0, max_p_mw=rng.choice([20, 200]))
        problem = build_problem(replace(network, generators=(slack, *generators)), AS_OPERATED)
        tried = Evaluator(problem).evaluate(random_settings(problem, 200, seed, spread=0.6), with_voltages=True)
        if tried.feasible[best := tried.best()]:
            found = lower_bound(problem)
            assert not found.proven_infeasible, seed
            saturated += tried.base_case.q_limit_states[best].any()
            if found.lower_bound_mw is not None:
                gaps_mw.append(tried.base_case.loss_mw[best] - found.lower_bound_mw)
    assert len(gaps_mw) > 15 and saturated > 5
    assert min(gaps_mw) >= 0


def test_a_generator_at_its_reactive_limit_may_leave_a_locked_setpoint():
    weak = Generator(id="weak", bus="b", setpoint_pu=1.05, min_q_mvar=-1, max_q_mvar=1)
    network = replace(two_buses(), generators=(*two_buses().generators, weak))
    assert lower_bound(build_problem(network, LOCKED)).proven_infeasible
    problem = build_problem(network, replace(AS_OPERATED, controls=LOCKED.controls))
    (loss_mw,) = Evaluator(problem).evaluate(problem.present).base_case.loss_mw
    assert 0.95 * loss_mw < lower_bound(problem).lower_bound_mw <= loss_mw


@pytest.mark.parametrize(("name", "most_gap"), [("case24_ieee_rts", 0.01), ("case39", 0.02)])
def test_with_a_shared_balance_the_bound_stays_tight(name, most_gap):
    problem = build_problem(matpower_network(name), AS_OPERATED)
    answer = Evaluator(problem).evaluate(run_population(problem, "de", seed=0, max_evaluations=15_000).settings)
    assert answer.feasible[0]
    assert 1 - most_gap < lower_bound(problem).lower_bound_mw / answer.base_case.loss_mw[0] <= 1


@pytest.mark.parametrize(
    ("field", "demanding", "impossible"),
    [
        ("reserves", Reserve(generators=("gen-8",), min_up_mvar=70), Reserve(min_up_mvar=450)),
        ("exchanges", Exchange(branches=("2-4",), min_mvar=15), Exchange(generators=("gen-8",), min_mvar=70)),
    ],
)
def test_reserves_and_exchanges_raise_the_bound_but_not_above_an_answer(field, demanding, impossible):
    free, problem, hopeless = (
        build_problem(load("ieee30"), ProblemSpec(**{field: each})) for each in ((), (demanding,), (impossible,))
    )
    answer = run_population(problem, "de", seed=0, max_evaluations=15_000)
    assert lower_bound(free).lower_bound_mw + 0.03 < lower_bound(problem).lower_bound_mw < answer.curve[-1].objective
    assert lower_bound(hopeless).proven_infeasible


@pytest.mark.parametrize(
    "network", [two_buses(), changed(load("ieee30"), "buses", "9", auxiliary=True, min_vm_pu=None, max_vm_pu=None)]
)
def test_without_controls_the_bound_is_the_present_loss(network):
    network = replace(network, buses=tuple(b if b.auxiliary else replace(b, max_vm_pu=1.1) for b in network.buses))
    loss_mw = assess_network(network).loss_mw
    assert loss_mw - 1e-3 < lower_bound(build_problem(network, LOCKED)).lower_bound_mw <= loss_mw


def test_a_grid_with_one_of_everything_has_a_bound_just_below_the_best_of_many_tries():
    problem = build_problem(everything())
    tried = Evaluator(problem).evaluate(random_settings(problem, 4000), repair=True)
    assert 0.97 < lower_bound(problem).lower_bound_mw / tried.objective[tried.feasible].min() < 1


def test_a_single_bus_loses_nothing():
    network = Network(buses=(Bus(id="a"),), generators=two_buses().generators)
    assert lower_bound(build_problem(network)).lower_bound_mw == pytest.approx(0, abs=1e-6)


def test_a_step_up_transformer_with_a_negative_resistance_is_no_power_station():
    generator = Generator(id="generator", bus="b", p_mw=80, setpoint_pu=1.0, min_q_mvar=-30, max_q_mvar=30)
    network = replace(two_buses(0), generators=(*two_buses().generators, generator))
    assert -0.4 < lower_bound(build_problem(changed(network, "branches", "a-b", r_pu=-0.004))).lower_bound_mw < -0.3


@pytest.mark.parametrize(
    "network",
    [
        two_buses(2000),
        changed(two_buses(), "generators", "slack", max_q_mvar=1),
        changed(changed(two_buses(), "generators", "slack", controllable=False), "buses", "a", max_vm_pu=0.99),
        changed(load("ieee30"), "loads", "load-30", q_mvar=60),
    ],
    ids=["collapse", "no MVAr", "locked out of its band", "ieee30"],
)
def test_infeasibility_is_proven(network):
    found = lower_bound(build_problem(network))
    assert (found.proven_infeasible, found.lower_bound_mw) == (True, None)


def test_a_solver_that_does_not_converge_gives_no_bound(monkeypatch):
    monkeypatch.setitem(conic.SETTINGS, "max_iter", 4)
    found = lower_bound(build_problem(load("ieee30")))
    assert (found.lower_bound_mw, found.proven_infeasible) == (None, False)
    assert "did not converge" in found.detail


def test_the_deadline_gives_no_bound_and_says_why():
    found = lower_bound(build_problem(load("ieee30")), RunControl(deadline=time.monotonic()))
    assert found.lower_bound_mw is None
    assert "time limit" in found.detail


def test_a_cancel_ends_the_solver_between_two_iterations():
    asked = count()
    with pytest.raises(CancelledError):
        lower_bound(build_problem(load("ieee30")), RunControl(is_cancelled=lambda: next(asked) > 4))
    assert next(asked) < 9
