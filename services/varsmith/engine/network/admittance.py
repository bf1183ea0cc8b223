"""Branches as two-ports: I_f = y_ff V_f + y_ft V_t and I_t = y_tf V_f + y_tt V_t."""

import cmath
import math

from varsmith.engine.network.elements import Branch, Shunt, TapStep

TwoPort = tuple[complex, complex, complex, complex]


def two_port(branch: Branch, step: TapStep | None = None) -> TwoPort:
    """(y_ff, y_ft, y_tf, y_tt) in p.u., as the branch stands or at a step of its tap changer."""
    from_ratio, to_ratio = branch.ratio, branch.to_ratio
    if step and step != TapStep(ratio=step.ratio):
        return two_port(branch.at_step(step))
    if step and branch.tap_changer:  # the common case, a ratio alone, needs no copy of the branch
        from_ratio, to_ratio = (from_ratio, step.ratio) if branch.tap_changer.on_to_side else (step.ratio, to_ratio)
    forward = backward = 0j  # without impedance the ends are one node, and only the shunts are left
    if branch.has_impedance:
        forward = 1 / complex(branch.r_pu, branch.x_pu)
        backward = 1 / complex(
            branch.r_pu if branch.reverse_r_pu is None else branch.reverse_r_pu,
            branch.x_pu if branch.reverse_x_pu is None else branch.reverse_x_pu,
        )
    turns = cmath.rect(from_ratio * to_ratio, math.radians(branch.shift_deg))
    y_ff = (forward + complex(branch.from_g_pu, branch.from_b_pu)) / from_ratio**2
    y_tt = (backward + complex(branch.to_g_pu, branch.to_b_pu)) / to_ratio**2
    y_ft, y_tf = -forward / turns.conjugate(), -backward / turns
    if not branch.has_impedance or not (branch.from_open or branch.to_open):
        return y_ff, y_ft, y_tf, y_tt
    # No current leaves an open end, which eliminates its voltage.
    if branch.to_open:
        return y_ff - y_ft * y_tf / y_tt, 0j, 0j, 0j
    return 0j, 0j, 0j, y_tt - y_tf * y_ft / y_ff


def shunt_admittance(shunt: Shunt, base_mva: float) -> complex:
    return complex(shunt.g_mw, shunt.b_mvar) / base_mva
