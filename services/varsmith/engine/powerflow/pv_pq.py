"""PV-PQ switching in the kernel."""

from typing import NamedTuple

import numpy as np

from varsmith.engine.arrays import Bools
from varsmith.engine.network.grid import Grid
from varsmith.engine.powerflow.equations import RELEASE_MARGIN_PU, SWITCHING_MARGIN_PU, ReactiveLimits
from varsmith.engine.powerflow.lanes import Mask, compiled, load, store, where
from varsmith.engine.powerflow.layout import KernelGrid
from varsmith.engine.powerflow.state import State, is_holding, reactive_limits

NEVER, ALWAYS = -1, 2**31  # as a last iteration
# Limits are tested this early in a repair, which saves converging once for each round of switching.
EARLY_REPAIR_MISMATCH_PU = 0.5
LAST_REPAIR_RELEASE = 6  # A repair that has not settled by this iteration is cycling.
EARLY_ENFORCE_MISMATCH_PU = 0.5
LAST_EARLY_ENFORCE = 8  # A candidate that has not settled by this iteration is switching on its own error.
LAST_ENFORCE_RELEASE = 90  # the iterations of MOST_RELEASE_ROUNDS rounds


class Switching(NamedTuple):
    """Which PV groups switch, and when."""

    may_saturate: Bools  # by PV group; empty if none may
    early_mismatch: float = 0.0  # limits are tested once the mismatch is below this, and always at convergence
    last_early: int = NEVER  # the last iteration with an early test
    last_release: int = NEVER  # the last iteration at which a PQ bus switches back to PV, so that none can cycle
    release_margin: float = 0.0


def switching_rules(grid: Grid, is_repairable: Bools) -> dict[ReactiveLimits, Switching]:
    every = np.ones(len(is_repairable), bool)
    return {
        ReactiveLimits.IGNORE: Switching(every[:0]),
        ReactiveLimits.SATURATE: Switching(~grid.nodes.is_slack[grid.pv_groups.node]),
        ReactiveLimits.REPAIR: Switching(is_repairable, EARLY_REPAIR_MISMATCH_PU, ALWAYS, LAST_REPAIR_RELEASE),
        ReactiveLimits.ENFORCE: Switching(
            every, EARLY_ENFORCE_MISMATCH_PU, LAST_EARLY_ENFORCE, LAST_ENFORCE_RELEASE, RELEASE_MARGIN_PU
        ),
    }


@compiled
def switch_pv_pq(m: KernelGrid, s: State, rule: Switching, ready: Mask, may_release: bool) -> Mask:
    """PV to PQ beyond a reactive limit, and back once the AVR asks for less. Gives the lanes that changed."""
    changed = ready & False
    for k in range(len(m.pv_groups.node)):
        if rule.may_saturate[k]:
            state, q_gen, avr = load(s.q_limit_state, k), load(s.q_gen, k), m.pv_groups.avr[k]
            low, high = reactive_limits(m, s, k)
            wanted = where(q_gen > high + SWITCHING_MARGIN_PU, 1, where(q_gen < low - SWITCHING_MARGIN_PU, -1, 0))
            surplus = load(s.vm, m.pv_groups.held[k]) - load(m.table, m.rows.setpoint + avr)
            if m.pv_groups.is_remote[k]:  # While other groups hold the voltage, its share of their power tells.
                asked = load(m.table, m.rows.share + k) * load(s.q_total, avr)
                surplus = where(load(s.holders, avr) > 0, q_gen - asked, surplus)
            released = (state * surplus > rule.release_margin) & may_release & (low < high)
            wanted = where(ready, where(is_holding(m, s, k), wanted, where(released, 0, state)), state)
            changed |= ~(wanted == state)
            store(s.q_limit_state, k, wanted)
    return changed
