"""Which contingencies can be secured together, and settings that show it.

A contingency is *protected* if it is secure at the present settings, and is *to be cured* otherwise. Feasibility is
restored for all at once. Where that fails, the worst of those to be cured are given up, and it is tried again. Under
the rule of no harm, one that is given up must still get no worse; without it, it is only reported. A protected one is
given up only where curing the base case costs it.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from varsmith.engine.arrays import Floats
from varsmith.engine.contingency.own_limits import bounds_after, values_after, with_bounds
from varsmith.engine.contingency.screening import Screener
from varsmith.engine.limits.reactive import ReactiveLimit
from varsmith.engine.network.contingency import Contingency
from varsmith.engine.powerflow.measurements import Bounds
from varsmith.engine.problem.evaluator import SEARCH_FEASIBLE_PU, Evaluator
from varsmith.engine.problem.problem import Problem
from varsmith.engine.run_control import RunControl
from varsmith.engine.solvers.minlp import restore_feasibility
from varsmith.engine.solvers.minlp.incumbent import OutOfTime

CURE_PRIORITY = 0.1  # beside a protected contingency's 1, so that no cure is bought with harm
# A hopeless contingency drags the settings away, and others fail only for that. So at first only those are given up
# that are broken by this share of the worst. Each attempt costs a restoration, so a large grid has fewer such.
GIVE_UP_SHARE, MOST_CAREFUL_ATTEMPTS = 0.1, 4
# A contingency is watched if it brings some limit nearer than any other does, and within this of its bound: p.u. of
# voltage, or a share of a bound on power. That is about a tenth of all; a large grid screens the rest less often.
WATCHED_WITHIN, WATCH_ALL_UP_TO = (
    0.03,
    100_000,
)  # the latter in contingencies × nodes, a sweep of hundredths of a second
CAREFUL_WORK = 1500  # such attempts × nodes, and likewise second chances × nodes: a few seconds


@dataclass(frozen=True)
class Securable:
    contingencies: tuple[Contingency, ...]  # with the bounds that an answer must keep
    settings: Floats  # they keep them all
    binding: frozenset[str]
    watched: frozenset[str]
    evaluations: int

    def applied_to(self, problem: Problem) -> Problem:
        return replace(
            problem,
            contingencies=tuple(each for each in self.contingencies if each.id in self.binding),
            lazy_contingencies=tuple(each for each in self.contingencies if each.id not in self.binding),
            watched=self.watched,
            known_secure=self.settings,
        )


def find_securable(
    problem: Problem, contingencies: tuple[Contingency, ...], start: Floats, run_control: RunControl
) -> Securable:
    """The base case must be feasible at `start`. At the deadline, what is not yet cured is given up."""
    return _Search(problem, contingencies, run_control).run(start)


class _Search:
    def __init__(self, problem: Problem, contingencies: tuple[Contingency, ...], run_control: RunControl) -> None:
        self._problem, self._run_control = problem, run_control
        self._binding, self._evaluations = frozenset[str](), 0
        self._patience = CAREFUL_WORK // len(problem.grid.nodes)
        values = values_after(problem, contingencies, problem.present, run_control)
        # For each: what is asked of it, if it is to be cured; and what it must keep in any case, if anything.
        self._cures: dict[int, Contingency] = {}
        self._floors: list[Contingency | None] = []
        stated = problem.limits.relax_inherited(problem.limits.bounds(problem.grid), problem.start_values)
        is_incurable = (problem.bounds.low < stated.low) | (problem.bounds.high > stated.high)
        size = np.abs(np.nan_to_num(problem.contingency_bounds, posinf=0, neginf=0)).max(axis=0)
        nearest = -WATCHED_WITHIN * np.where(problem.limits.by_row("is_power"), size, 1)
        nearest_by = np.full(len(nearest), -1)
        nearest[problem.limits.find(ReactiveLimit)[1]] = np.inf  # PV-PQ switching keeps those
        for number, (contingency, own) in enumerate(zip(contingencies, values, strict=True)):
            bounds = bounds_after(problem, contingency)
            excess, diverges = bounds.excess(own), bool(np.isnan(own).all())
            is_broken, nearest_by[excess > nearest], nearest = (
                excess > SEARCH_FEASIBLE_PU,
                number,
                np.fmax(nearest, excess),
            )
            self._floors.append(self._as_it_stands(contingency, own) if is_broken.any() or diverges else contingency)
            if (is_broken & ~is_incurable).any() or diverges:
                cure = Bounds(*np.where(is_incurable, problem.limits.relax_broken(bounds, own), bounds))
                self._cures[number] = replace(with_bounds(problem, contingency, cure), priority=CURE_PRIORITY)
                if diverges and not self._patience:  # the pivoting solver would fail on it at every candidate
                    del self._cures[number]
        is_cheap = len(contingencies) * len(problem.grid.nodes) <= WATCH_ALL_UP_TO
        watched = range(len(contingencies)) if is_cheap else {*nearest_by.tolist(), *self._cures} - {-1}
        self._watched = frozenset(contingencies[number].id for number in watched)

    def run(self, start: Floats) -> Securable:
        cured, settings = set(self._cures), None
        with suppress(OutOfTime):
            settings = self._restore_giving_up(start, cured)
            settings = self._with_second_chances(settings, cured)
        if settings is None:
            cured, settings = set(), start
            self._give_up_protected(start)
        required = tuple(replace(each, priority=1.0) for each in self._required(cured).values())
        return Securable(
            required, settings, self._binding & {each.id for each in required}, self._watched, self._evaluations
        )

    def _restore_giving_up(self, start: Floats, cured: set[int]) -> Floats:
        """Takes from `cured` until the rest can be secured. Each attempt begins at `start`."""
        careful = min(self._patience, MOST_CAREFUL_ATTEMPTS)
        while cured or self._problem.is_moved(start).any():
            settings, violations = self._restore(start, cured)
            if not violations:
                return settings
            failing = {number: violation for number, violation in violations.items() if number in cured}
            if not cured:
                settings = settings if Evaluator(self._problem).evaluate(settings).feasible[0] else start
                self._give_up_protected(settings)
                return settings
            worst = max((each for each in failing.values() if each < np.inf), default=0.0)
            hopeless = {number for number, each in failing.items() if each >= (careful > 0) * GIVE_UP_SHARE * worst}
            cured -= hopeless or set(cured)
            careful -= 1
        return start

    def _with_second_chances(self, settings: Floats, cured: set[int]) -> Floats:
        """Those that were given up and hold all the same are cured. The mildest others are tried once more."""
        given_up = {number: cure for number, cure in self._cures.items() if number not in cured}
        with suppress(OutOfTime):
            violations = self._violations(settings, given_up)
            cured |= given_up.keys() - violations.keys()
            for number in sorted(violations, key=violations.__getitem__)[: self._patience]:
                binding = self._binding
                restored, left = self._restore(settings, cured | {number})
                if left:
                    self._binding = binding
                else:
                    settings = restored
                    cured.add(number)
        return settings

    def _restore(self, start: Floats, cured: set[int]) -> tuple[Floats, dict[int, float]]:
        """Settings, and the violations that are left there by those to be cured. −1 stands for any other."""
        required = self._required(cured)
        wanted = Securable(tuple(required.values()), start, self._binding, self._watched, 0)
        found = restore_feasibility(
            replace(wanted.applied_to(self._problem), known_secure=None), start, self._run_control
        )
        self._binding, self._evaluations = self._binding | found.binding, self._evaluations + found.evaluations
        if found.is_feasible:
            return found.settings, {}
        return found.settings, self._violations(found.settings, {number: required[number] for number in cured}) or {
            -1: np.inf
        }

    def _violations(self, settings: Floats, contingencies: dict[int, Contingency]) -> dict[int, float]:
        """Of those that are broken."""
        if not contingencies:
            return {}
        if not (found := Screener(self._problem, list(contingencies.values())).screen(settings, self._run_control)):
            raise OutOfTime
        return {number: each for number, each in zip(contingencies, found.violations.tolist(), strict=True) if each}

    def _required(self, cured: set[int]) -> dict[int, Contingency]:
        each = (self._cures[number] if number in cured else floor for number, floor in enumerate(self._floors))
        return {number: contingency for number, contingency in enumerate(each) if contingency}

    def _give_up_protected(self, settings: Floats) -> None:
        """Those that these settings, which cure the base case, cost."""
        required = self._required(set()) if self._problem.is_moved(settings).any() else {}
        values = values_after(self._problem, list(required.values()), settings, self._run_control)
        for (number, contingency), own in zip(required.items(), values, strict=True):
            if np.isnan(own).all() or (bounds_after(self._problem, contingency).excess(own) > SEARCH_FEASIBLE_PU).any():
                self._floors[number] = self._as_it_stands(contingency, own)

    def _as_it_stands(self, contingency: Contingency, values: Floats) -> Contingency | None:
        """What a contingency that is not secure at these values must keep: no harm, or nothing."""
        if not self._problem.spec.no_harm or np.isnan(values).all():
            return None
        bounds = self._problem.limits.relax_broken(bounds_after(self._problem, contingency), values)
        return with_bounds(self._problem, contingency, bounds)
