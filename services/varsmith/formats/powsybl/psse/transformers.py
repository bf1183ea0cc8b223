"""Transformer windings: their tap ranges, regulators and impedance correction tables."""

from dataclasses import replace

import numpy as np

from varsmith.engine.network.elements import Branch, Regulator
from varsmith.formats.files import Remarks, UnreadableError
from varsmith.formats.powsybl.branches import OTHER_REGULATORS, PHASE_SHIFTERS
from varsmith.formats.powsybl.library import DIFFERS
from varsmith.formats.powsybl.psse.buses import BusRecords
from varsmith.formats.powsybl.psse.records import Case, Line
from varsmith.formats.steps import with_tap_range

# Values of COD, which is negative while the adjustment is off.
_VOLTAGE_CONTROL, _REACTIVE_CONTROL, _DC_LINE_CONTROL, _PHASE_CONTROLS = 1, 2, 4, (3, 5)
# A correction table whose points lie outside these is by angle, not by ratio.
_TABLE_RATIOS = (0.5, 1.5)


class Windings:
    """By the id of their branch."""

    def __init__(self, case: Case) -> None:
        self._tables = case.correction_tables
        self.lines: dict[str, Line] = {}
        # WINDV at the nominal ratio: it is in kV where CW = 2.
        self._nominal: dict[str, float] = {}
        for record in case["transformer"]:
            for end, (branch, line) in zip("IJK", record.windings.items(), strict=False):
                nominal_kv = line.number("NOMV") or case.buses[record.first.bus(end)].number("BASKV")
                self.lines[branch] = line
                self._nominal[branch] = (record.first.number("CW") == 2 and nominal_kv) or 1.0

    def tap_range(self, branch: str) -> list[float]:
        """WINDV at each position. Without a control mode RMA and RMI are mere defaults."""
        line = self.lines[branch]
        count, (low, high) = int(line.number("NTP")), sorted((line.number("RMI"), line.number("RMA")))
        if abs(line.number("COD")) not in (_VOLTAGE_CONTROL, _REACTIVE_CONTROL) or count < 2 or not 0 < low < high:
            return []
        return np.linspace(low, high, count).tolist()

    def refined(self, branch: Branch, buses: BusRecords, remarks: Remarks) -> Branch:
        line = self.lines[branch.id]
        if not line.number("WINDV") > 0:
            raise UnreadableError(line.fault(f"WINDV of {branch.id} must be above 0"))
        if line.number("TAB"):
            remarks.add(DIFFERS, "These impedances follow their correction tables, which pypowsybl skips", branch.id)
        if abs(mode := line.number("COD")) in _PHASE_CONTROLS:
            remarks.add(*PHASE_SHIFTERS, branch.id)
        elif mode in (_REACTIVE_CONTROL, _DC_LINE_CONTROL):
            remarks.add(*OTHER_REGULATORS, branch.id)
        present = self._at(branch, line.number("WINDV"))
        if not (states := [self._at(branch, windv) for windv in self.tap_range(branch.id)]):
            return present
        regulator = self._regulator(branch, buses, remarks) if mode == _VOLTAGE_CONTROL else None
        return with_tap_range(present, states, locked=mode < 0, regulator=regulator)

    def _regulator(self, branch: Branch, buses: BusRecords, remarks: Remarks) -> Regulator | None:
        line = self.lines[branch.id]
        band = line.number("VMI"), line.number("VMA")
        regulator = buses.regulator(line.bus("CONT"), *band, branch.from_bus, branch.to_bus)
        if regulator and (line.number("CR") or line.number("CX")):
            message = "These regulators' targets are for the bus voltage, without their line drop compensation (CR, CX)"
            remarks.add("NOT_MODELLED", message, branch.id)
        return regulator

    def _at(self, branch: Branch, windv: float) -> Branch:
        """The magnetising admittance stands at the bus, so seen from behind the tap it varies with the ratio."""
        change = windv / self.lines[branch.id].number("WINDV")
        z = complex(branch.r_pu, branch.x_pu) * self._correction(branch.id, windv)
        g, b = branch.from_g_pu * change**2, branch.from_b_pu * change**2
        return replace(branch, ratio=branch.ratio * change, r_pu=z.real, x_pu=z.imag, from_g_pu=g, from_b_pu=b)

    def _correction(self, branch: str, windv: float) -> complex:
        line = self.lines[branch]
        if not (number := int(line.number("TAB"))):
            return 1
        if number not in self._tables:
            raise UnreadableError(line.fault(f"{branch} has impedance correction table {number}, which is missing"))
        points = sorted(table := self._tables[number])
        low, high = _TABLE_RATIOS
        by_angle = abs(line.number("COD")) in _PHASE_CONTROLS or points[0] < low or points[-1] > high
        place = line.number("ANG") if by_angle else windv / self._nominal[branch]
        return complex(np.interp(place, points, [table[point] for point in points]))
