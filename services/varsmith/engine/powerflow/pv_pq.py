"""PV-PQ switching in the kernel."""

from typing import NamedTuple

import numpy as np

from varsmith.engine.arrays import Bools
from varsmith.engine.network.grid import Grid
from varsmith.engine.powerflow.equations import (
    MOST_JOINT_ROUNDS,
    MOST_RELEASE_ROUNDS,
    RELEASE_MARGIN_PU,
    SWITCHING_MARGIN_PU,
    ReactiveLimits,
    switching_groups,
)
from varsmith.engine.powerflow.lanes import Lanes, Mask, compiled, inlined, load, store, where
from varsmith.engine.powerflow.layout import KernelGrid
from varsmith.engine.powerflow.state import State, is_holding, reactive_limits

NEVER, ALWAYS = -1, 2**31  # as a last iteration
# Limits are tested this early in a repair, which saves converging once for each round of switching.
EARLY_REPAIR_MISMATCH_PU = 0.5
LAST_REPAIR_RELEASE = 6  # A repair that has not settled by this iteration is cycling.
EARLY_ENFORCE_MISMATCH_PU = 0.05  # likewise; from 0.005 to 0.5 it hardly changes the time
LAST_EARLY_ENFORCE = 8  # A candidate that has not settled by this iteration is switching on its own error.
ITERATIONS_PER_ROUND = 3  # of switching, about


class Switching(NamedTuple):
    """Which PV groups switch, and when."""

    may_saturate: Bools  # by PV group; empty if none may
    early_mismatch: float = 0.0  # limits are tested once the mismatch is below this, and always at convergence
    last_early: int = NEVER  # the last iteration with an early test
    last_release: int = NEVER  # the last iteration at which a PQ bus switches back to PV, so that none can cycle
    release_margin: float = 0.0
    last_joint: int = ALWAYS  # after this iteration a PQ bus switches back only once no PV bus is beyond a limit


def switching_rules(grid: Grid, is_repairable: Bools) -> dict[ReactiveLimits, Switching]:
    return {
        ReactiveLimits.IGNORE: Switching(np.empty(0, bool)),
        ReactiveLimits.SATURATE: Switching(switching_groups(grid, ReactiveLimits.SATURATE)),
        ReactiveLimits.REPAIR: Switching(is_repairable, EARLY_REPAIR_MISMATCH_PU, ALWAYS, LAST_REPAIR_RELEASE),
        ReactiveLimits.ENFORCE: Switching(
            switching_groups(grid, ReactiveLimits.ENFORCE),
            EARLY_ENFORCE_MISMATCH_PU,
            LAST_EARLY_ENFORCE,
            last_release=ITERATIONS_PER_ROUND * MOST_RELEASE_ROUNDS,
            release_margin=RELEASE_MARGIN_PU,
            last_joint=ITERATIONS_PER_ROUND * MOST_JOINT_ROUNDS,
        ),
    }


@inlined
def limit_passed(m: KernelGrid, s: State, k: int) -> Lanes:
    """+1 for the upper, −1 for the lower, 0 for none."""
    (low, high), q_gen = reactive_limits(m, s, k), load(s.q_gen, k)
    return where(q_gen > high + SWITCHING_MARGIN_PU, 1, where(q_gen < low - SWITCHING_MARGIN_PU, -1, 0))


@compiled
def switch_pv_pq(m: KernelGrid, s: State, rule: Switching, ready: Mask, iteration: int) -> Mask:
    """PV to PQ beyond a reactive limit, and back once the AVR asks for less. Gives the lanes that changed."""
    changed, may_release = ready & False, ready & (iteration <= rule.last_release)
    for k in range(len(m.pv_groups.node) if iteration > rule.last_joint else 0):
        may_release &= ~is_holding(m, s, k) | (limit_passed(m, s, k) == 0)
    for k in range(len(m.pv_groups.node)):
        if rule.may_saturate[k]:
            state, q_gen, avr = load(s.q_limit_state, k), load(s.q_gen, k), m.pv_groups.avr[k]
            low, high = reactive_limits(m, s, k)
            surplus = load(s.vm, m.pv_groups.held[k]) - load(m.table, m.rows.setpoint + avr)
            if m.pv_groups.is_remote[k]:  # While other groups hold the voltage, its share of their power tells.
                asked = load(m.table, m.rows.share + k) * load(s.q_total, avr)
                surplus = where(load(s.holders, avr) > 0, q_gen - asked, surplus)
            released = (state * surplus > rule.release_margin) & may_release & (low < high)
            wanted = where(ready, where(is_holding(m, s, k), limit_passed(m, s, k), where(released, 0, state)), state)
            changed |= ~(wanted == state)
            store(s.q_limit_state, k, wanted)
    return changed
