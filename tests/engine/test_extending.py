"""A new limit and a new objective, each written as its engine file would be and listed in its table."""

import numpy as np
import pytest

from varsmith.engine.limits import LIMITS
from varsmith.engine.limits.limit import Limit
from varsmith.engine.objectives import OBJECTIVES
from varsmith.engine.objectives.objective import Objective
from varsmith.engine.powerflow.measurements import Bounds, Quantity, measure, monitor_of
from varsmith.engine.solve import optimise
from varsmith.engine.spec import ProblemSpec, Security
from varsmith.formats import benchmarks

LINE, TRANSFORMER, MOST_MVAR, TARGET_MVAR = "2-5", "4-12", -3.0, 8.0


def from_end(grid, name):
    return [2 * [grid.network.branches[row].id for row in grid.branches.row].index(name)]


class LineMvarLimit(Limit):
    kind = "LINE_MVAR"

    def measured(self, grid):
        return measure(Quantity.Q_FLOW, from_end(grid, LINE))

    def bounds(self, grid):
        return Bounds(np.array([-np.inf]), np.array([MOST_MVAR / grid.base_mva]))

    def element_id(self, grid, row):
        return LINE


class TransformerMvar(Objective):
    name = "transformer_mvar"

    def cost(self, weight):
        flow = measure(Quantity.Q_FLOW, from_end(self.grid, TRANSFORMER), self.grid.base_mva)
        return monitor_of(flow, TARGET_MVAR, TARGET_MVAR, weight=weight)

    def typical(self, start):
        return 1.0


@pytest.fixture
def extended():
    LIMITS.append(LineMvarLimit)
    OBJECTIVES.append(TransformerMvar)
    yield
    LIMITS.remove(LineMvarLimit)
    OBJECTIVES.remove(TransformerMvar)


def mvar(assessment, name):
    return next(branch.from_q_mvar for branch in assessment.branches if branch.id == name)


def test_the_least_loss_obeys_neither():
    after = optimise(benchmarks.load("ieee30")).after
    assert mvar(after, LINE) > MOST_MVAR + 1
    assert abs(mvar(after, TRANSFORMER) - TARGET_MVAR) > 1


@pytest.mark.parametrize("algorithm", ["auto", "afp"])
def test_every_solver_obeys_a_new_limit_and_a_new_objective(extended, algorithm):
    spec = ProblemSpec(objective={"loss": 1.0, "transformer_mvar": 0.1})
    answer = optimise(benchmarks.load("ieee30"), spec, algorithm=algorithm)
    assert answer.feasible
    assert mvar(answer.after, LINE) <= MOST_MVAR + 1e-4
    assert mvar(answer.after, TRANSFORMER) == pytest.approx(TARGET_MVAR, abs=0.05)
    reported = {each.kind: each.value for each in answer.after.objectives}
    assert reported["TRANSFORMER_MVAR"] == pytest.approx(abs(mvar(answer.after, TRANSFORMER) - TARGET_MVAR), abs=1e-6)
    (broken,) = (each for each in answer.before.violations if each.kind == "LINE_MVAR")
    assert (broken.id, broken.value, broken.limit) == (LINE, pytest.approx(mvar(answer.before, LINE)), MOST_MVAR)


def test_a_new_limit_is_kept_after_contingencies_too(extended):
    network = benchmarks.load("ieee30")
    secured = optimise(network, ProblemSpec(security=Security(outages=("1-2",))))
    assert secured.feasible
    assert ("LINE_MVAR", "1-2") in [(each.kind, each.outage) for each in secured.limiting]
    assert secured.loss_mw > optimise(network).loss_mw + 1e-3
