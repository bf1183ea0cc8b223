"""Where CGMES leaves a transformer's model open, the one with which the file's own solution was made.

Tools differ on whether the vector group shifts the angles, on whether the magnetising admittance stands at one end or
half at each, and on the sign of its susceptance. Without a solution that tells, pypowsybl's reading stays.
"""

from dataclasses import replace
from statistics import median
from typing import Any

from varsmith.engine.network.elements import Branch, Network, TapStep
from varsmith.formats.files import Remarks
from varsmith.formats.powsybl.library import DIFFERS, Iidm
from varsmith.formats.stored_solution import stored_mismatch_mva

_DEGREES_PER_HOUR = 30
# Another model is taken only if it leaves at most this share of the mismatch, which chance does not give.
_CLEARLY_BETTER = 0.1


def with_vector_groups(network: Network, iidm: Iidm) -> Network:
    """The phase shift of each vector group that the stored angles show."""
    angles = {bus.id: bus.va_deg for bus in network.buses if bus.va_deg is not None}
    branches = {branch.id: branch for branch in network.branches}

    def shift_if_shown(id: str, shift_deg: float, start: str, end: str) -> None:
        if start in angles and end in angles:
            across = angles[start] - angles[end] - branches[id].shift_deg
            if _size_deg(across - shift_deg) < _size_deg(across):
                branches[id] = replace(branches[id], shift_deg=branches[id].shift_deg + shift_deg)

    for id, hours in iidm.get_extensions("twoWindingsTransformerPhaseAngleClock").phase_angle_clock.items():
        shift_if_shown(id, _DEGREES_PER_HOUR * hours, branches[id].from_bus, branches[id].to_bus)
    for id, *clocks in iidm.get_extensions("threeWindingsTransformerPhaseAngleClock").itertuples():
        for winding, hours in zip((f"{id}-w2", f"{id}-w3"), clocks, strict=True):  # each runs toward the star point
            shift_if_shown(
                winding, -_DEGREES_PER_HOUR * hours, branches[winding].from_bus, branches[f"{id}-w1"].from_bus
            )
    return replace(network, branches=tuple(branches.values()))


def with_magnetising_model(network: Network, remarks: Remarks) -> Network:
    magnetised = {b.id: b for b in network.branches if b.transformer and (b.from_g_pu or b.from_b_pu)}
    buses = {bus for branch in magnetised.values() for bus in (branch.from_bus, branch.to_bus)}

    def variant(split: bool, inductive: bool) -> Network:
        branches = (_remodelled(b, split, inductive) if b.id in magnetised else b for b in network.branches)
        return replace(network, branches=tuple(branches))

    def mismatch_mva(candidate: Network) -> float:
        return median([abs(mva) for bus, mva in stored_mismatch_mva(candidate).items() if bus in buses] or [0.0])

    if not magnetised or not (as_read := mismatch_mva(network)):
        return network
    models = {
        "inductive": (False, True),
        "half at each end": (True, False),
        "inductive and half at each end": (True, True),
    }
    mismatches = {name: mismatch_mva(variant(*model)) for name, model in models.items()}
    if mismatches[best := min(models, key=mismatches.__getitem__)] > _CLEARLY_BETTER * as_read:
        return network
    remarks.add(DIFFERS, f"As the file's solution shows, these magnetising admittances are {best}", *magnetised)
    return variant(*models[best])


def _remodelled(branch: Branch, split: bool, inductive: bool) -> Branch:
    def admittances(holder: Branch | TapStep) -> dict[str, Any]:
        g, b = holder.from_g_pu, holder.from_b_pu
        parts = {"g_pu": g, "b_pu": -abs(b) if b and inductive else b}
        ends = ("from", "to") if split else ("from",)
        return {f"{end}_{name}": part / len(ends) for name, part in parts.items() if part is not None for end in ends}

    if changer := branch.tap_changer:
        steps = tuple(replace(step, **admittances(step)) for step in changer.steps)
        branch = replace(branch, tap_changer=replace(changer, steps=steps))
    return replace(branch, **admittances(branch))


def _size_deg(angle_deg: float) -> float:
    return abs((angle_deg + 180) % 360 - 180)
