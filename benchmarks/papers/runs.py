"""Seeded runs, each checked by pandapower and kept on disk, so that a long study can stop and go on."""

import json
import sys
import time
from dataclasses import asdict, dataclass, replace
from functools import cache
from pathlib import Path

from benchmarks.cases import load_network, load_spec
from varsmith.engine.problem.problem import Problem, build_problem
from varsmith.engine.problem.setpoints import setpoints_of
from varsmith.engine.results.check import check
from varsmith.engine.solvers.metaheuristics import ALGORITHMS
from varsmith.engine.solvers.metaheuristics.driver import run_population
from varsmith.engine.spec import ObjectiveWeights, Setpoint


@dataclass(frozen=True)
class Outcome:
    feasible: bool
    violation_pu: float
    objective: float
    loss_mw: float
    cpu_seconds: float
    values: dict[str, float]  # of the controls that move

    @property
    def setpoints(self) -> list[Setpoint]:
        return [Setpoint(name, value) for name, value in self.values.items()]


@cache
def problem_of(name: str, stability: float = 0.0) -> Problem:
    return build_problem(
        load_network(name), replace(load_spec(name), objective=ObjectiveWeights(loss=1, stability=stability))
    )


@dataclass(frozen=True)
class Runs:
    """A kept run is used again if its problem, parameters, budget and seed are the same."""

    folder: Path
    evaluations: int

    def of(self, name: str, algorithm: str, seeds: int, stability: float = 0.0) -> list[Outcome]:
        path = self.folder / f"{name}-{stability:g}-{algorithm}-{self.evaluations}.json"
        parameters = repr(ALGORITHMS[algorithm].parameters())
        kept = json.loads(path.read_text()) if path.exists() else {}
        outcomes = [Outcome(**outcome) for outcome in kept.get(parameters, ())]
        self.folder.mkdir(parents=True, exist_ok=True)
        for seed in range(len(outcomes), seeds):
            outcomes.append(self._run(problem_of(name, stability), algorithm, seed))
            print(f"{name} {algorithm} seed {seed}: {outcomes[-1].loss_mw:.4f} MW", file=sys.stderr)
            draft = path.with_suffix(".draft")
            draft.write_text(json.dumps({parameters: [asdict(outcome) for outcome in outcomes]}))
            draft.replace(path)
        return outcomes[:seeds]

    def _run(self, problem: Problem, algorithm: str, seed: int) -> Outcome:
        began = time.process_time()
        found = run_population(problem, algorithm, seed=seed, max_evaluations=self.evaluations)
        cpu_seconds = time.process_time() - began
        setpoints = setpoints_of(problem, found.settings)
        figures = check(problem, setpoints).figures()
        assert figures.objective is not None and figures.loss_mw is not None  # the present settings have a power flow
        values = {setpoint.id: setpoint.value or 0.0 for setpoint in setpoints}
        return Outcome(figures.feasible, figures.violation_pu, figures.objective, figures.loss_mw, cpu_seconds, values)
