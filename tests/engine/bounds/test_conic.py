import clarabel
import numpy as np
import pytest
from scipy import sparse

from tests.engine.grids import everything, matpower_network
from varsmith.engine.bounds import conic
from varsmith.engine.bounds.cliques import cliques
from varsmith.engine.contingency.islanding import CutFinder
from varsmith.engine.network.build import build_grid
from varsmith.engine.run_control import RunControl


def small_program():
    """min a + b + c with [[1, a], [a, 1]] semidefinite, |b| ≤ 2 and c ≥ 3: the least is 0."""
    program = conic.Program(x=(np.full(3, -9.0), np.full(3, 9.0)))
    one, x = program["one"], program["x"]
    program.semidefinite(2, sparse.vstack([one, x[[0]], one], format="csr"))
    program.norm_at_most(2 * one, x[[1]])
    program.between(np.array([3.0]), x[[2]], np.array([np.inf]))
    return program, x.sum(axis=0)


def test_what_is_proven_is_just_below_the_optimum():
    program, cost = small_program()
    assert -1e-6 < program.minimise(cost, RunControl()).least <= 0


@pytest.mark.parametrize("status", ["Solved", "PrimalInfeasible"])
def test_a_solver_that_errs_proves_nothing_false(monkeypatch, status):
    rng, real = np.random.default_rng(0), clarabel.DefaultSolver

    class Erring:
        def __init__(self, *data):
            self.z, self.obj_val, self.status = real(*data).solve().z, -1.0, status

        def set_termination_callback(self, callback):
            pass

        def solve(self):
            self.z += rng.normal(size=len(self.z)) * 10.0 ** rng.integers(-6, 1)
            return self

    monkeypatch.setattr(clarabel, "DefaultSolver", Erring)
    program, cost = small_program()
    proven = [least for _ in range(150) if (least := program.minimise(cost, RunControl()).least) is not None]
    assert all(least <= 0 for least in proven)
    assert bool(proven) == (status == "Solved")


@pytest.mark.parametrize("network", [everything(), matpower_network("case57")], ids=["everything", "case57"])
def test_cliques_are_maximal_and_hold_every_branch_of_a_loop(network):
    grid = build_grid(network)
    found, cuts = (
        [set(nodes.tolist()) for nodes in cliques(grid)],
        CutFinder(len(grid.nodes), grid.branches.ends, grid.nodes.is_slack.nonzero()[0]),
    )
    assert not any(a < b for a in found for b in found)
    for branch, ends in enumerate(map(set, grid.branches.ends.tolist())):
        assert len(ends) == 1 or cuts.parts([branch]) or any(ends <= nodes for nodes in found)
