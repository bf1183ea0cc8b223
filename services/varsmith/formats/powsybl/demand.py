"""IIDM's loads and shunts."""

import math
from collections.abc import Iterator
from xml.etree import ElementTree

from varsmith.engine.network.elements import Load, Shunt, ShuntStep
from varsmith.formats import limits
from varsmith.formats.powsybl.branches import boundary_bus
from varsmith.formats.powsybl.model import Model, id_of, or_zero

_VOLTAGE_TERMS = ("c1p", "c2p", "c1q", "c2q", "np", "nq")
_BRIEF = {"iidm.export.xml.included.extensions": "slackTerminal", "iidm.export.xml.indent": "false"}


def loads(model: Model) -> Iterator[Load]:
    for record in model.table("loads"):
        bus, is_cut_off = model.terminal(record)
        yield Load(
            id=id_of(record),
            name=record["name"].strip(),
            bus=bus.id,
            p_mw=record["p0"],
            q_mvar=record["q0"],
            out_of_service=is_cut_off,
        )
    for record in model.table("boundary_lines"):
        if not record["paired"]:
            p_mw, q_mvar, far_end = record["p0"], record["q0"], boundary_bus(model, record).id
            yield Load(id=id_of(record), bus=far_end, p_mw=p_mw, q_mvar=q_mvar, out_of_service=not record["connected"])
    for record in model.table("bus_breaker_view_buses"):
        p_mw, q_mvar = or_zero(record["fictitious_p0"]), or_zero(record["fictitious_q0"])
        if p_mw or q_mvar:
            yield Load(id=f"{id_of(record)} fictitious", bus=id_of(record), p_mw=p_mw, q_mvar=q_mvar)


def remark_on_load_models(model: Model) -> None:
    """No table has them, so they are looked for in the network's XML form."""
    text = model.iidm.save_to_string("XIIDM", _BRIEF)
    if "zipModel" not in text and "exponentialModel" not in text:
        return
    for load in ElementTree.fromstring(text).iterfind(".//{*}load"):
        terms = [value for child in load for name, value in child.items() if name in _VOLTAGE_TERMS]
        if any(map(float, terms)):
            message = "As in pypowsybl's power flow, these voltage-dependent loads draw constant power"
            model.remarks.add("NOT_MODELLED", message, load.attrib["id"].strip())


def shunts(model: Model) -> Iterator[Shunt]:
    even = {record["id"]: record for record in model.table("linear_shunt_compensator_sections")}
    uneven = model.grouped("non_linear_shunt_compensator_sections", "id", order="section")
    for record in model.table("shunt_compensators"):
        bus, is_cut_off = model.terminal(record)
        last, kv2 = record["max_section_count"], bus.nominal_kv**2
        limits.at_most(last, limits.MAX_STEPS, f"sections on {id_of(record)}")
        if section := even.get(record["id"]):
            one = complex(or_zero(section["g_per_section"]), section["b_per_section"])
            siemens = [one * count for count in range(last + 1)]
        else:
            siemens = [0j, *(complex(or_zero(step["g"]), step["b"]) for step in uneven[record["id"],])]
        position = record["section_count"]
        yield Shunt(
            id=id_of(record),
            name=record["name"].strip(),
            bus=bus.id,
            g_mw=siemens[position].real * kv2,
            b_mvar=siemens[position].imag * kv2,
            steps=tuple(ShuntStep(b_mvar=y.imag * kv2, g_mw=y.real * kv2) for y in siemens),
            position=position,
            # One section, switched on and with no regulator, is how IIDM says that a shunt is fixed.
            locked=position == last == 1 and math.isnan(record["target_v"]),
            out_of_service=is_cut_off,
        )
