"""Names all that an IIDM network holds which could change a power flow and is not in our model."""

import math
from collections.abc import Iterable, Iterator

from varsmith.formats.files import UnreadableError
from varsmith.formats.powsybl.model import Model, id_of


def name_what_is_left_out(model: Model) -> None:
    if nodes := model.table("dc_nodes"):
        raise UnreadableError(f"has a DC grid modelled node by node ({id_of(nodes[0])}), which cannot be solved")
    for message, elements in _left_out(model):
        if ids := list(elements):
            model.remarks.add("NOT_MODELLED", message, *ids)
    if moved := list(_moved_in_the_stored_solution(model)):
        message = "These start at their scheduled position; the file's solution has them at another"
        model.remarks.add("SOLVED_POSITION_DIFFERS", message, *moved)


def _left_out(model: Model) -> Iterator[tuple[str, Iterable[str]]]:
    yield "Earthing connections are left out", (id_of(row) for row in model.table("grounds") if row["connected"])
    yield "Limits on angles are not enforced", map(id_of, model.table("voltage_angle_limits"))
    yield "Compensators act without their standby automaton", model.extension("standbyAutomaton")
    yield (
        "The interchange targets of these areas are not held",
        (id_of(row) for row in model.table("areas") if not math.isnan(row["interchange_target"])),
    )
    yield (
        "Remote reactive power control is not run, so these keep their own MVAr or voltage target",
        (
            id
            for id, row in model.xml_children("generatorRemoteReactivePowerControl").items()
            if row["enabled"] == "true"
        ),
    )
    yield (
        "These static var compensators give their MVAr target at their own bus, not at the remote terminal",
        (
            id_of(row)
            for row in model.table("static_var_compensators")
            if row["regulating"] and row["regulation_mode"] == "REACTIVE_POWER"
            if row["regulated_element_id"] not in ("", row["id"])
        ),
    )
    yield (
        "Secondary voltage control is not run, and may undo an answer in these zones",
        model.xml_children("secondaryVoltageControl") and _secondary_control_zones(model),
    )
    yield (
        "The overload management systems of these substations do not act",
        model.xml_children("overloadManagementSystem"),
    )
    yield "These loads are taken as balanced among the phases", model.xml_children("loadAsymmetrical")


def _secondary_control_zones(model: Model) -> Iterable[str]:
    return model.iidm.get_extensions("secondaryVoltageControl", "zones").index


def _moved_in_the_stored_solution(model: Model) -> Iterator[str]:
    for table, scheduled, solved in (
        ("ratio_tap_changers", "tap", "solved_tap_position"),
        ("phase_tap_changers", "tap", "solved_tap_position"),
        ("shunt_compensators", "section_count", "solved_section_count"),
    ):
        yield from (id_of(row) for row in model.table(table) if abs(row[solved] - row[scheduled]) > 0)
