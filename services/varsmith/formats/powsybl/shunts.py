"""IIDM's shunt compensators."""

import math
from collections.abc import Iterator

from varsmith.engine.network.elements import Shunt, ShuntStep
from varsmith.formats import limits
from varsmith.formats.powsybl.model import Model, id_of, or_zero


def shunts(model: Model) -> Iterator[Shunt]:
    linear = {row["id"]: row for row in model.table("linear_shunt_compensator_sections")}
    non_linear = model.grouped("non_linear_shunt_compensator_sections", "id", order="section")
    for row in model.table("shunt_compensators"):
        bus, is_disconnected = model.terminal(row)
        last, kv2 = row["max_section_count"], bus.nominal_kv**2
        limits.at_most(last, limits.MAX_STEPS, f"sections on {id_of(row)}")
        if section := linear.get(row["id"]):
            one = complex(or_zero(section["g_per_section"]), section["b_per_section"])
            siemens = [one * count for count in range(last + 1)]
        else:
            siemens = [0j, *(complex(or_zero(step["g"]), step["b"]) for step in non_linear[row["id"],])]
        position = row["section_count"]
        yield Shunt(
            id=id_of(row),
            name=row["name"].strip(),
            bus=bus.id,
            g_mw=siemens[position].real * kv2,
            b_mvar=siemens[position].imag * kv2,
            steps=tuple(ShuntStep(b_mvar=y.imag * kv2, g_mw=y.real * kv2) for y in siemens),
            position=position,
            # One section, switched on and with no regulator, is how IIDM says that a shunt is fixed.
            locked=position == last == 1 and math.isnan(row["target_v"]),
            out_of_service=is_disconnected,
            regulator=model.regulator(row, bus.id) if row["voltage_regulation_on"] else None,
        )
