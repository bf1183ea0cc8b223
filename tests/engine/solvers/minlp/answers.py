"""Problems for these tests, and PYPOWER's word on their answers."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from pypower.api import ppoption, runpf

from tests.engine.grids import pypower_case
from varsmith import formats
from varsmith.engine.problem.evaluator import Evaluator
from varsmith.engine.problem.problem import build_problem
from varsmith.engine.problem.setpoints import apply_setpoints, setpoints_of
from varsmith.engine.spec import ProblemSpec
from varsmith.formats import benchmarks


@cache
def built_in(name, **spec):
    return build_problem(benchmarks.load(name), ProblemSpec(**spec))


def judged(problem, settings):
    """The objective of settings that must be feasible, in range and on whole steps."""
    assert (settings[problem.is_stepped] % 1 == 0).all()
    assert ((problem.low <= settings) & (settings <= problem.high) | (settings == problem.present)).all()
    evaluation = Evaluator(problem).evaluate(settings)
    assert evaluation.feasible[0]
    return evaluation.objective[0]


def case_of(network):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "answer.m")
        path.write_bytes(formats.write(network).file.content)
        return pypower_case(path)


def answer_case(problem, settings):
    return case_of(apply_setpoints(problem, setpoints_of(problem, settings)))


def pypower_verdict(case, saturate=False):
    """The loss in MW, and the largest excess over a voltage or reactive limit in p.u. Each bus has at most one unit."""
    case = {key: np.copy(value) if isinstance(value, np.ndarray) else value for key, value in case.items()}
    while True:
        with np.errstate(all="ignore"):
            solved, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-9))
        assert converged
        bus, gen = solved["bus"], solved["gen"]
        held = np.clip(gen[:, 2], gen[:, 4], gen[:, 3])
        past = np.abs(gen[:, 2] - held) * (gen[:, 7] > 0)
        saturating = (past > 1e-6) & np.isin(gen[:, 0], bus[bus[:, 1] == 2, 0])
        if not (saturate and saturating.any()):
            excess = max(past.max() / case["baseMVA"], (bus[:, 7] - bus[:, 11]).max(), (bus[:, 12] - bus[:, 7]).max())
            return solved["branch"][:, [13, 15]].sum(), excess
        case["gen"][saturating, 2] = held[saturating]
        case["bus"][np.isin(bus[:, 0], gen[saturating, 0]), 1] = 1
