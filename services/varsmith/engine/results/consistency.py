"""Whether a state obeys the rules of PV-PQ switching and of a shared balance, judged without solving by them.

The powers given are by node and come from the independent power flow: the generation beyond the schedule, where a
group at a reactive limit counts as scheduled to it.
"""

import numpy as np
from numpy.typing import NDArray

from varsmith.engine.arrays import Bools, Floats
from varsmith.engine.errors import VerificationError
from varsmith.engine.network.grid import Grid
from varsmith.engine.powerflow.equations import (
    ReactiveLimits,
    asked_of_avrs,
    is_holding,
    node_tolerances,
    switching_groups,
)

POWER_AGREEMENT_PU = 1e-5  # 1 kW on 100 MVA: room for the mismatches of all nodes, which gather at the slack
AGREEMENT_PU = 1e-6  # of voltage: far above either solver's error, and far below a fault in a model


def check_reactive_power(
    grid: Grid, q_limit_state: NDArray[np.int8], vm: Floats, q_unscheduled: Floats, limits: ReactiveLimits
) -> None:
    """A group that holds is within its limits and makes its share, and any other makes just its limit."""
    groups, holding = grid.pv_groups, is_holding(grid, q_limit_state)
    q_gen, (low, high) = q_unscheduled[groups.node], groups.limits(vm)
    beyond = np.where(switching_groups(grid, limits), np.maximum(q_gen - high, low - q_gen), 0)
    off_share = np.nan_to_num(np.abs(q_gen - groups.share * asked_of_avrs(grid, q_limit_state, q_gen)[groups.avr]))
    tolerance = _power_tolerance(grid)
    for error, fault in (
        (np.where(holding, beyond, 0), "holds its setpoint beyond its reactive limit"),
        (np.where(holding, off_share, 0), "does not make its share of its AVR's reactive power"),
        (np.where(holding, 0, np.abs(q_gen)), "does not make the reactive power of the limit that it is at"),
    ):
        if not error.max(initial=0) <= tolerance:
            name, mvar = grid.generator_id(grid.generators.pv_group == error.argmax()), error.max() * grid.base_mva
            raise VerificationError(f"generator {name} {fault}, by {mvar:.3g} MVAr")
    if not np.abs(np.delete(q_unscheduled, groups.node)).max(initial=0) <= tolerance:
        raise VerificationError("a slack that holds no voltage makes reactive power")


def switched_too_soon(grid: Grid, q_limit_state: NDArray[np.int8], vm: Floats, q_unscheduled: Floats) -> Bools:
    """By PV group: at its upper limit though its AVR asks for less, or at its lower though it asks for more."""
    groups, avrs, (low, high) = grid.pv_groups, grid.avrs, grid.pv_groups.limits(vm)
    asked = groups.share * asked_of_avrs(grid, q_limit_state, q_unscheduled[groups.node])[groups.avr]
    by_share = q_limit_state * (np.where(q_limit_state > 0, high, np.where(q_limit_state < 0, low, 0)) - asked)
    by_voltage = q_limit_state * (vm[avrs.node] - avrs.setpoint)[groups.avr]
    return (low < high) & np.where(np.isnan(asked), by_voltage > AGREEMENT_PU, by_share > _power_tolerance(grid))


def check_sharing(grid: Grid, p: Floats, p_unscheduled: Floats) -> None:
    """In each island one level gives every generator's output `p`, and the slack takes more only once none can."""
    generators, tolerance = grid.generators, _power_tolerance(grid)
    scheduled, factor = generators.power.real, generators.participation * generators.is_running
    lowest, highest = np.minimum(generators.min_p, scheduled), np.maximum(generators.max_p, scheduled)
    for island in np.unique(grid.nodes.island[generators.node[generators.participation > 0]]):
        inside = grid.nodes.island[generators.node] == island
        takes_part = inside & (factor > 0)
        levels = (p - scheduled)[takes_part] / factor[takes_part]
        level = levels[np.abs(levels).argmax()] if len(levels) else 0.0
        error = np.abs(p - np.clip(scheduled + level * factor, lowest, highest)) * inside
        if not error.max() <= tolerance:
            name = grid.network.generators[generators.row[error.argmax()]].id
            raise VerificationError(f"generator {name} is {error.max() * grid.base_mva:.3g} MW from its share")
        left_over = p_unscheduled[grid.nodes.is_slack & (grid.nodes.island == island)].sum()
        room = ((highest - p) if left_over > 0 else (p - lowest))[takes_part].sum()
        if not min(abs(left_over), room) <= tolerance:
            raise VerificationError(f"the slack takes {left_over * grid.base_mva:.3g} MW that should be shared")


def _power_tolerance(grid: Grid) -> float:
    """Beside a very short branch, rounding alone leaves more."""
    return POWER_AGREEMENT_PU + 100 * float(node_tolerances(grid).max())
