"""Seeded runs, each checked by pandapower and kept on disk, so that a long study can stop and go on."""

import hashlib
import json
import sys
from dataclasses import asdict, dataclass, replace
from functools import cache
from pathlib import Path

from benchmarks.cases import load_network, load_spec
from varsmith.engine.problem.problem import Problem, build_problem
from varsmith.engine.problem.setpoints import setpoints_of
from varsmith.engine.results.check import check
from varsmith.engine.solvers.metaheuristics import ALGORITHMS, Parameters
from varsmith.engine.solvers.metaheuristics.driver import run_population
from varsmith.engine.spec import ObjectiveWeights, Setpoint

TRIAL_EVALUATIONS = 2000  # enough for every phase of an algorithm, and too few to magnify a power flow's last bit


@dataclass(frozen=True)
class Outcome:
    feasible: bool
    violation_pu: float
    objective: float
    loss_mw: float
    values: dict[str, float]  # of the controls that move
    candidates: dict[str, int]  # by operator
    improvements: dict[str, int]

    @property
    def setpoints(self) -> list[Setpoint]:
        return [Setpoint(name, value) for name, value in self.values.items()]

    @property
    def score(self) -> tuple[float, float]:
        """Less is better."""
        return 0.0 if self.feasible else self.violation_pu, self.objective


@cache
def problem_of(name: str, stability: float = 0.0) -> Problem:
    return build_problem(
        load_network(name), replace(load_spec(name), objective=ObjectiveWeights(loss=1, stability=stability))
    )


@dataclass(frozen=True)
class Runs:
    """A kept run is used again if its inputs are the same, and a short trial of its search still ends as it did."""

    folder: Path
    evaluations: int
    seeds: int

    def fewer(self) -> "Runs":
        """Half the seeds: for long runs, and for the many variants of an algorithm."""
        return replace(self, seeds=(self.seeds + 1) // 2)

    def of(
        self, name: str, algorithm: str, parameters: Parameters | None = None, stability: float = 0.0
    ) -> list[Outcome]:
        parameters = parameters or ALGORITHMS[algorithm].parameters()
        inputs = repr((parameters, stability, self.evaluations, _trial(name, algorithm, parameters, stability)))
        path = self.folder / f"{name}-{algorithm}-{hashlib.sha256(inputs.encode()).hexdigest()[:16]}.json"
        outcomes = [Outcome(**outcome) for outcome in json.loads(path.read_text())] if path.exists() else []
        self.folder.mkdir(parents=True, exist_ok=True)
        for seed in range(len(outcomes), self.seeds):
            outcomes.append(self._run(problem_of(name, stability), algorithm, parameters, seed))
            print(f"{name} {algorithm} seed {seed}: {outcomes[-1].loss_mw:.4f} MW", file=sys.stderr)
            draft = path.with_suffix(".draft")
            draft.write_text(json.dumps([asdict(outcome) for outcome in outcomes]))
            draft.replace(path)
        return outcomes[: self.seeds]

    def _run(self, problem: Problem, algorithm: str, parameters: Parameters, seed: int) -> Outcome:
        found = run_population(problem, algorithm, parameters, seed=seed, max_evaluations=self.evaluations)
        setpoints = setpoints_of(problem, found.settings)
        figures = check(problem, setpoints).figures()
        assert figures.objective is not None and figures.loss_mw is not None  # the present settings have a power flow
        return Outcome(
            feasible=figures.feasible,
            violation_pu=figures.violation_pu,
            objective=figures.objective,
            loss_mw=figures.loss_mw,
            values={setpoint.id: setpoint.value or 0.0 for setpoint in setpoints},
            candidates={operator.name: operator.candidates for operator in found.operators},
            improvements={operator.name: operator.improvements for operator in found.operators},
        )


@cache
def _trial(name: str, algorithm: str, parameters: Parameters, stability: float) -> list[float]:
    """It changes with the problem, the algorithm's code and the constraint handling."""
    problem = problem_of(name, stability)
    found = run_population(problem, algorithm, parameters, seed=0, max_evaluations=TRIAL_EVALUATIONS)
    return [*found.settings.round(2).tolist(), *(round(point.objective, 2) for point in found.curve[-1:])]
