"""IIDM's loads, with their dependence on the voltage."""

from collections.abc import Iterator
from dataclasses import replace

from varsmith.engine.network.elements import Load
from varsmith.formats.powsybl.branches import boundary_bus
from varsmith.formats.powsybl.library import DIFFERS
from varsmith.formats.powsybl.model import Model, id_of, or_zero


def loads(model: Model) -> Iterator[Load]:
    shares = _voltage_dependent_shares(model)
    for row in model.table("loads"):
        bus, is_disconnected = model.terminal(row)
        load = Load(
            id=id_of(row),
            name=row["name"].strip(),
            bus=bus.id,
            p_mw=row["p0"],
            q_mvar=row["q0"],
            out_of_service=is_disconnected,
        )
        if load.id in shares:
            p_current, p_impedance, q_current, q_impedance = shares[load.id]
            load = replace(load, p_current_share=p_current, p_impedance_share=p_impedance)
            load = replace(load, q_current_share=q_current, q_impedance_share=q_impedance)
        yield load
    for row in model.table("boundary_lines"):
        if not row["paired"]:
            far_end = boundary_bus(model, row).id
            yield Load(
                id=id_of(row), bus=far_end, p_mw=row["p0"], q_mvar=row["q0"], out_of_service=not row["connected"]
            )
    for row in model.table("bus_breaker_view_buses"):
        p_mw, q_mvar = or_zero(row["fictitious_p0"]), or_zero(row["fictitious_q0"])
        if p_mw or q_mvar:
            yield Load(id=f"{id_of(row)} fictitious", bus=id_of(row), p_mw=p_mw, q_mvar=q_mvar)


def _voltage_dependent_shares(model: Model) -> dict[str, tuple[float, ...]]:
    """By load, the constant-current and constant-impedance shares of its MW and then of its MVAr."""
    shares = {
        load: tuple(float(terms[name]) for name in ("c1p", "c2p", "c1q", "c2q"))
        for load, terms in model.xml_children("zipModel").items()
    }
    for load, terms in model.xml_children("exponentialModel").items():
        exponents = float(terms["np"]), float(terms["nq"])
        shares[load] = tuple(share for exponent in exponents for share in _zip_shares(exponent))
        if not set(exponents) <= {0, 1, 2}:
            message = "These exponential loads are ZIP loads with the same slope and curvature at nominal voltage"
            model.remarks.add("APPROXIMATED", message, load)
    shares = {load: values for load, values in shares.items() if any(values)}
    if shares:
        message = "These loads vary with the voltage, which in pypowsybl's power flow takes the option useLoadModel"
        model.remarks.add(DIFFERS, message, *shares)
    return shares


def _zip_shares(n: float) -> tuple[float, float]:
    """The terms in V and V² of the Taylor series of Vⁿ about 1 p.u., to second order."""
    return n * (2 - n), n * (n - 1) / 2
