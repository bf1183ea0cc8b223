"""The MW and MVAr of the converters of two-terminal DC links, by the equations of PSS/E's power flow.

Voltages are in kV, currents in kA and resistances in ohms. See Kundur, Power System Stability and Control, ch. 10.
"""

import math
from dataclasses import dataclass, replace

from varsmith.engine.network.elements import Generator
from varsmith.formats.confirming import SETPOINT_DERIVED
from varsmith.formats.files import Remarks, UnreadableError
from varsmith.formats.powsybl.psse.generators import mvar_per_mw
from varsmith.formats.powsybl.psse.records import Case, Line, Record

# Values of MDC, and of a voltage source converter's TYPE and MODE.
_BLOCKED, _CURRENT_CONTROL = 0, 2
_DC_VOLTAGE_CONTROL, _POWER_CONTROL = 1, 2
_FIXED_POWER_FACTOR = 2
# The no-load DC voltage of a six-pulse bridge, over its line-to-line AC voltage.
_BRIDGE = 3 * math.sqrt(2) / math.pi
# Each round leaves the share of the error that the converter's loss is of its MW.
_LOSS_ROUNDS = 8


@dataclass(frozen=True)
class OperatingPoint:
    """Of a line-commutated converter (LCC). MW and MVAr flow into the AC grid."""

    p_mw: float
    q_mvar: float
    # The AC voltage on the valve side of its transformer.
    valve_kv: float


def with_dc_links(generators: tuple[Generator, ...], case: Case, remarks: Remarks) -> tuple[Generator, ...]:
    by_id = {generator.id: generator for generator in generators}
    for record in case["two-terminal dc"]:
        points = operating_points(record, case)
        for id, line in record.converters.items():
            by_id[id] = _line_commutated(by_id[id], record.first, line, points.get(id), remarks)
    for record in case["vsc dc"]:
        if not (record.first.number("MDC") and all(line.number("TYPE") for line in record.lines[1:])):
            by_id |= {id: replace(by_id[id], out_of_service=True) for id in record.converters}
            continue
        power = _vsc_mw(record)
        for id, line in record.converters.items():
            converter = replace(by_id[id], p_mw=power.get(id, by_id[id].p_mw))
            by_id[id] = _voltage_source(converter, line, case.buses[line.bus()].number("BASKV"))
    return tuple(by_id.values())


def operating_points(link: Record, case: Case) -> dict[str, OperatingPoint]:
    """By converter, at the stored AC voltages. Empty if the link is blocked or lacks the data of its bridges."""
    first = link.first
    has_bridges = all(line.number(name) > 0 for line in link.lines[1:] for name in ("NB", "EBAS", "TR", "TAP", "TMX"))
    if first.number("MDC") == _BLOCKED or not has_bridges or not first.number("SETVL"):
        return {}
    order, resistance, compounding, scheduled_kv = map(first.number, ("SETVL", "RDC", "RCOMP", "VSCHD"))
    if first.number("MDC") == _CURRENT_CONTROL:
        ka = abs(order) / 1000
    else:  # a positive order is the rectifier's MW, a negative one the inverter's
        ka = _current_ka(first, abs(order), scheduled_kv, resistance * (order > 0) - compounding)
    inverter_kv = scheduled_kv - ka * compounding
    if not min(inverter_kv, rectifier_kv := inverter_kv + ka * resistance) > 0:
        raise UnreadableError(first.fault("VSCHD leaves the DC link no voltage"))
    return {
        id: _operating_point(line, sign, dc_kv, ka, case.buses[line.bus()].number("VM"))
        for (id, line), sign, dc_kv in zip(link.converters.items(), (1, -1), (rectifier_kv, inverter_kv), strict=False)
    }


def tap_for(line: Line, point: OperatingPoint, vm_pu: float) -> float:
    """The converter transformer's TAP that keeps the operating point at another AC voltage, within its range."""
    tap = vm_pu * line.number("EBAS") * line.number("TR") / point.valve_kv
    return min(max(tap, line.number("TMN")), line.number("TMX"))


def _current_ka(link: Line, p_mw: float, kv: float, resistance: float) -> float:
    """The root of P = I (V + I R) that is near P / V."""
    if kv <= 0 or (square := kv**2 + 4 * resistance * p_mw) < 0:
        raise UnreadableError(link.fault("the DC link cannot carry its MW at its DC voltage"))
    return 2 * p_mw / (kv + math.sqrt(square))


def _operating_point(line: Line, sign: int, dc_kv: float, ka: float, vm_pu: float) -> OperatingPoint:
    """`sign` is 1 at the rectifier, whose angle is the firing angle, and -1 at the inverter (the extinction angle).

    For each bridge, Vd = (3√2/π) E cos(angle) − (3/π) Xc Id − sign · 2 Rc Id.
    """
    bridges, rc = line.number("NB"), line.number("RC")
    commutation_kv = 3 / math.pi * max(line.number("XC"), 0) * ka
    bridge_kv = dc_kv / bridges + sign * 2 * rc * ka
    least, most = sorted(math.radians(line.number(name)) for name in ("ANMN", "ANMX"))
    if not (bridge_kv > 0 and 0 <= least <= most <= math.pi / 2):
        raise UnreadableError(line.fault("the converter's RC, ANMN and ANMX give it no operating point"))
    e_cos = (bridge_kv + commutation_kv) / _BRIDGE
    # The tap stays while the angle is in its range, and else moves until it is, as far as it can.
    untapped_kv = vm_pu * line.number("EBAS") * line.number("TR")
    valve_kv = min(untapped_kv / line.number("TAP"), max(e_cos / math.cos(most), untapped_kv / line.number("TMX")))
    valve_kv = max(valve_kv, e_cos / math.cos(least))
    start = math.acos(min(e_cos / valve_kv, 1))
    end = math.acos(min((bridge_kv - commutation_kv) / _BRIDGE / valve_kv, 1))  # start plus the overlap
    if (swept := math.cos(2 * start) - math.cos(2 * end)) > 1e-9:
        tan_phi = (2 * (end - start) + math.sin(2 * start) - math.sin(2 * end)) / swept
    else:
        tan_phi = math.tan(start)
    ac_mw = bridges * bridge_kv * ka
    return OperatingPoint(-sign * ac_mw, -ac_mw * tan_phi, valve_kv)


def _line_commutated(
    converter: Generator, link: Line, line: Line, point: OperatingPoint | None, remarks: Remarks
) -> Generator:
    if link.number("MDC") == _BLOCKED:
        return replace(converter, out_of_service=True)
    if point is None:
        if converter.p_mw:
            message = "These converters lack NB or EBAS, so their MVAr are pypowsybl's guess from ANMX"
            remarks.add("APPROXIMATED", message, converter.id)
        return converter
    message = "These converters keep the MVAr that their angles give at the stored voltages; pypowsybl guesses more"
    remarks.add(SETPOINT_DERIVED, message, converter.id)
    if line.number("XCAP") or line.bus("IC") not in (0, line.bus()):
        message = "These converters are taken without their commutating capacitor (XCAP) or measuring bus (IC)"
        remarks.add("NOT_MODELLED", message, converter.id)
    return replace(converter, p_mw=point.p_mw, q_mvar=point.q_mvar)


def _vsc_mw(link: Record) -> dict[str, float]:
    """Into the AC grid, by converter. One sets its MW; the other sets the DC voltage, and bears the losses."""
    by_type = {line.number("TYPE"): (id, line) for id, line in link.converters.items()}
    if by_type.keys() != {_DC_VOLTAGE_CONTROL, _POWER_CONTROL}:
        return {
            id: line.number("DCSET") for id, line in link.converters.items() if line.number("TYPE") == _POWER_CONTROL
        }
    (power_id, power_end), (voltage_id, voltage_end) = by_type[_POWER_CONTROL], by_type[_DC_VOLTAGE_CONTROL]
    p_mw, dc_kv, ka = power_end.number("DCSET"), voltage_end.number("DCSET"), 0.0
    for _ in range(_LOSS_ROUNDS):  # the current flows toward the end that sets the voltage
        ka = _current_ka(link.first, -p_mw - _vsc_loss_mw(power_end, ka), dc_kv, link.first.number("RDC"))
    return {power_id: p_mw, voltage_id: dc_kv * ka - _vsc_loss_mw(voltage_end, ka)}


def _vsc_loss_mw(line: Line, ka: float) -> float:
    """ALOSS and MINLOSS are in kW, BLOSS in kW per ampere."""
    return max(line.number("ALOSS") / 1000 + line.number("BLOSS") * abs(ka), line.number("MINLOSS") / 1000)


def _voltage_source(converter: Generator, line: Line, nominal_kv: float) -> Generator:
    if line.number("MODE") == _FIXED_POWER_FACTOR:
        q_mvar = converter.p_mw * mvar_per_mw(line, "ACSET")
        return replace(converter, q_mvar=q_mvar, min_q_mvar=None, max_q_mvar=None)
    low, high = line.number("MINQ"), line.number("MAXQ")
    ratings_mva = line.number("SMAX"), math.sqrt(3) * nominal_kv * line.number("IMAX") / 1000
    if (rating_mva := min(filter(None, ratings_mva), default=0.0)) > abs(converter.p_mw):
        room_mvar = math.sqrt(rating_mva**2 - converter.p_mw**2)
        low, high = max(low, -room_mvar), min(high, room_mvar)
    return replace(converter, min_q_mvar=low, max_q_mvar=high)
