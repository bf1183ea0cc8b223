"""Lines, impedances, series capacitors and the switches between buses."""

import math

from varsmith.engine.network.elements import Branch, Switch
from varsmith.formats.pandapower.context import NetContext
from varsmith.formats.pandapower.document import Row


def line(context: NetContext, row: Row) -> Branch:
    start, end = context.bus(row, "from_bus"), context.bus(row, "to_bus")
    (from_bus, from_open), (to_bus, to_open) = context.end(row, "from_bus"), context.end(row, "to_bus")
    km, parallel, ohms = row.number("length_km"), row.number("parallel", 1), context.ohms_per_unit(start)
    warming = 1.0
    if context.document.options.flag("consider_line_temperature"):
        warming += row.number("alpha", 4e-3) * (row.number("temperature_degree_celsius") - 20)
    omega = 2 * math.pi * context.document.settings.number("f_hz", 50)
    half_y = complex(row.number("g_us_per_km", 0) * 1e-6, omega * row.number("c_nf_per_km") * 1e-9)
    half_y *= km * parallel * ohms / 2
    mva_per_kv = math.sqrt(3) * row.number("max_i_ka", 0) * usable_share(row)
    return Branch(
        id=row.id,
        name=row.name,
        from_bus=from_bus,
        to_bus=to_bus,
        r_pu=row.number("r_ohm_per_km") * warming * km / parallel / ohms,
        x_pu=row.number("x_ohm_per_km") * km / parallel / ohms,
        from_g_pu=half_y.real,
        from_b_pu=half_y.imag,
        to_g_pu=half_y.real,
        to_b_pu=half_y.imag,
        rating_mva=mva_per_kv * start.nominal_kv,
        to_rating_mva=None if start.nominal_kv == end.nominal_kv else mva_per_kv * end.nominal_kv,
        rating_is_current=True,
        out_of_service=row.is_off,
        from_open=from_open,
        to_open=to_open,
    )


def usable_share(row: Row) -> float:
    """What a branch may carry, as a multiple of one circuit's rating."""
    return row.number("parallel", 1) * row.number("df", 1) * row.number("max_loading_percent", 100) / 100


def impedance(context: NetContext, row: Row) -> Branch:
    scale = context.base_mva / row.number("sn_mva")
    forward = complex(row.number("rft_pu"), row.number("xft_pu")) * scale
    reverse = complex(row.number("rtf_pu"), row.number("xtf_pu")) * scale
    return Branch(
        id=row.id,
        name=row.name,
        from_bus=context.bus(row, "from_bus").id,
        to_bus=context.bus(row, "to_bus").id,
        r_pu=forward.real,
        x_pu=forward.imag,
        reverse_r_pu=None if reverse == forward else reverse.real,
        reverse_x_pu=None if reverse == forward else reverse.imag,
        from_g_pu=row.number("gf_pu", 0) / scale,
        from_b_pu=row.number("bf_pu", 0) / scale,
        to_g_pu=row.number("gt_pu", 0) / scale,
        to_b_pu=row.number("bt_pu", 0) / scale,
        out_of_service=row.is_off,
    )


def thyristor_siemens(row: Row, angle_deg: float) -> float:
    """The susceptance of a capacitor beside a thyristor-controlled reactor. Positive is capacitive."""
    angle = math.radians(angle_deg)
    conduction = (2 * (math.pi - angle) + math.sin(2 * angle)) / math.pi
    return -conduction / row.number("x_l_ohm") - 1 / row.number("x_cvar_ohm")


def series_capacitor(context: NetContext, row: Row) -> Branch:
    start, angle_deg = context.bus(row, "from_bus"), row.number("thyristor_firing_angle_degree")
    if row.flag("controllable", default=True) and not row.is_off:
        solved = (result for result in context.document.rows("res_tcsc") if result.index == row.index)
        angle_deg = next(solved, row).number("thyristor_firing_angle_degree", angle_deg)
        context.remarks.add("HELD_FIXED", "Series capacitors keep their last firing angle and hold no flow", row.id)
    return Branch(
        id=row.id,
        name=row.name,
        from_bus=start.id,
        to_bus=context.bus(row, "to_bus").id,
        x_pu=-1 / thyristor_siemens(row, angle_deg) / context.ohms_per_unit(start),
        out_of_service=row.is_off,
    )


def coupler(context: NetContext, row: Row) -> Switch | Branch | None:
    """A switch between two buses. One that has an impedance is a branch."""
    if row.text("et") != "b":
        return None
    start, end, is_open = context.bus(row), context.bus(row, "element"), not row.flag("closed", default=True)
    if (z_ohm := row.number("z_ohm", 0)) <= 0:
        return Switch(id=row.id, name=row.name, from_bus=start.id, to_bus=end.id, open=is_open)
    r_over_x = context.document.options.number("switch_rx_ratio", 2)
    x_pu = z_ohm / context.ohms_per_unit(start) / math.hypot(1, r_over_x)
    return Branch(
        id=row.id,
        name=row.name,
        from_bus=start.id,
        to_bus=end.id,
        r_pu=x_pu * r_over_x,
        x_pu=x_pu,
        out_of_service=is_open,
    )
