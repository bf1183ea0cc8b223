import pytest

from varsmith.coordinator import merging
from varsmith.v1.problem_pb2 import OBJECTIVE_KIND_LOSS, OBJECTIVE_KIND_STABILITY
from varsmith.v1.result_pb2 import Figures, ParetoPoint, Run
from varsmith.v1.solver_service_pb2 import SearchResult


def feasible(**figures):
    return Figures(converged=True, feasible=True, **figures)


def test_runs_rank_by_convergence_feasibility_outages_and_then_objective():
    worst_first = [
        Figures(),
        Figures(converged=True, violation_pu=0.2, objective=1),
        Figures(converged=True, violation_pu=0.1, objective=2),
        feasible(unsecured_outages=1, objective=3),
        feasible(objective=5),
        feasible(objective=4),
    ]
    results = [SearchResult(run=Run(seed=seed, figures=figures)) for seed, figures in enumerate(worst_first)]
    assert [merging.best(results[: count + 1]).run.seed for count in range(6)] == list(range(6))
    assert merging.best([*results, SearchResult(run=Run(seed=9, figures=worst_first[-1]))]).run.seed == 5


def test_statistics_cover_the_feasible_runs():
    runs = [*(Run(figures=feasible(objective=value)) for value in (1, 2, 6)), Run(figures=Figures(objective=0))]
    found = merging.summary(runs)
    assert (found.best, found.median, found.mean, found.worst, found.feasible_share) == (1, 2, 3, 6, 0.75)
    assert found.standard_deviation == pytest.approx(7**0.5)
    assert not merging.summary(runs[:1]).HasField("standard_deviation")
    assert not merging.summary(runs[3:]).HasField("best")


def test_the_median_curve_starts_where_most_runs_are_feasible():
    curves = [[(10, 9), (40, 3)], [(20, 8), (30, 5)], []]
    runs = [Run(evaluations=50, curve=[{"evaluations": n, "objective": v} for n, v in curve]) for curve in curves]
    points = [(point.evaluations, point.objective) for point in merging.median_curve(runs)]
    assert points == [(20, 9), (30, 9), (40, 5), (50, 5)]


def test_a_front_drops_dominated_equal_and_infeasible_points():
    pairs = [(7, 0.9), (5, 0.5), (6, 0.4), (5 + 1e-9, 0.6), (7, 0.9), (8, 0.9 + 1e-9)]
    points = [ParetoPoint(figures=feasible(loss_mw=loss, min_eigenvalue=value)) for loss, value in pairs]
    points.append(ParetoPoint(figures=Figures(converged=True, loss_mw=1, min_eigenvalue=9)))
    front = merging.front(points, OBJECTIVE_KIND_LOSS, OBJECTIVE_KIND_STABILITY)
    assert [(point.figures.loss_mw, point.figures.min_eigenvalue) for point in front] == [pairs[3], pairs[0]]
