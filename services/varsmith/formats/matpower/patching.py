"""An answer put into the tables of the case that it was found for."""

from dataclasses import replace

from varsmith.engine.network.build import voltage_band
from varsmith.engine.network.elements import Network
from varsmith.formats.changes import Changes
from varsmith.formats.files import Remarks
from varsmith.formats.matpower.case import BranchColumn as Br
from varsmith.formats.matpower.case import BusColumn as B
from varsmith.formats.matpower.case import Case
from varsmith.formats.matpower.case import GenColumn as G
from varsmith.formats.matpower.reading import to_network

_BUS_FIELDS = {"vm_pu": B.VM, "va_deg": B.VA}
_GENERATOR_FIELDS = {"p_mw": G.PG, "q_mvar": G.QG, "setpoint_pu": G.VG}


def patched(case: Case, network: Network) -> Case:
    before = to_network(case, "", Remarks())
    changes = Changes(before, network)
    bus, gen, branch = case.bus.copy(), case.gen.copy(), case.branch.copy()
    for table, pairs, columns in (
        (bus, changes.buses, _BUS_FIELDS),
        (gen, changes.generators[: len(gen)], _GENERATOR_FIELDS),
        (branch, changes.branches, {"ratio": Br.TAP}),
    ):
        for row, (old, new) in enumerate(pairs):
            for field, column in columns.items():
                if (value := getattr(new, field)) not in (None, getattr(old, field)):
                    table[row, column] = value
    for row, (old_bus, new_bus) in enumerate(changes.buses):
        # Both limits, since a 0 means none only where the other is 0 too.
        if (old_bus.min_vm_pu, old_bus.max_vm_pu) != (new_bus.min_vm_pu, new_bus.max_vm_pu):
            bus[row, [B.VMIN, B.VMAX]] = voltage_band(new_bus)
    rows = {element.id: row for row, element in enumerate(before.buses)}
    bus[:, [B.GS, B.BS]] = 0
    for shunt in network.shunts:
        if not shunt.out_of_service:
            bus[rows[shunt.bus], [B.GS, B.BS]] += shunt.g_mw, shunt.b_mvar
    return replace(case, bus=bus, gen=gen, branch=branch)
