"""An answer put into an IIDM network, for the formats that pypowsybl writes back."""

from typing import Any

from varsmith.engine.network.elements import Branch, Generator, Network, Regulator, Shunt
from varsmith.formats.changes import Changes, shunt_position, tap_position
from varsmith.formats.files import Remarks
from varsmith.formats.powsybl.branches import SIDES
from varsmith.formats.powsybl.library import Iidm, calling
from varsmith.formats.powsybl.model import Model, id_of
from varsmith.formats.powsybl.reading import read_and_balance

_GENERATOR_TABLES = ("generators", "batteries", "static_var_compensators", "vsc_converter_stations")
_TABLES = (*_GENERATOR_TABLES, "2_windings_transformers", "3_windings_transformers", "shunt_compensators")


def put_answer(iidm: Iidm, network: Network, remarks: Remarks) -> None:
    before = read_and_balance(iidm, "", Remarks())
    changes = Changes(before, network)
    with calling("write the answer into it"):
        editor = _Editor(Model(iidm, Remarks()), before, remarks)
        for old_generator, generator in changes.generators:
            editor.set_generator(old_generator, generator)
        for old_branch, branch in changes.moved_taps:
            editor.set_tap(old_branch, branch)
        for old_branch, regulator in changes.retargeted_taps:
            editor.set_tap_regulator(old_branch, regulator)
        for old_shunt, shunt in changes.switched_shunts:
            editor.set_shunt(old_shunt, shunt)
        for old_shunt, regulator in changes.retargeted_shunts:
            editor.set_shunt_regulator(old_shunt, regulator)
        for shunt in changes.added_shunts:
            editor.add_shunt(shunt)
        if any((old.min_vm_pu, old.max_vm_pu) != (new.min_vm_pu, new.max_vm_pu) for old, new in changes.buses):
            remarks.add("NOT_IN_FORMAT", "The file keeps its own voltage limits, which are by voltage level")
        _put_solution(Model(iidm, Remarks(), beyond_tables=True), changes)


def _put_solution(model: Model, changes: Changes) -> None:
    """pypowsybl's power flow gives the flows at the new settings. The voltages are the answer's own."""
    model.run_power_flow()
    solved = {
        model.node_of[bus.id]: (bus.vm_pu * bus.nominal_kv, bus.va_deg)
        for _, bus in changes.buses
        if model.node_of.get(bus.id) and bus.vm_pu and bus.va_deg is not None
    }
    if solved and any((old.vm_pu, old.va_deg) != (new.vm_pu, new.va_deg) for old, new in changes.buses):
        kv, va_deg = zip(*solved.values(), strict=True)
        model.iidm.update_buses(id=list(solved), v_mag=list(kv), v_angle=list(va_deg))


class _Editor:
    def __init__(self, model: Model, before: Network, remarks: Remarks) -> None:
        self._model, self._remarks = model, remarks
        self._nominal_kv = {bus.id: bus.nominal_kv for bus in before.buses}
        self._rows = {id_of(row): (table, row) for table in _TABLES for row in model.table(table)}

    def _update(self, table: str, element: str, **values: Any) -> None:
        getattr(self._model.iidm, f"update_{table}")(id=self._rows[element][1]["id"], **values)

    def set_generator(self, old: Generator, new: Generator) -> None:
        if old.id not in self._rows:
            return
        table, row = self._rows[old.id]
        # Against the file's own MW, so that its share of an imbalance is written too.
        if table in ("generators", "batteries") and new.p_mw != row["target_p"]:
            self._update(table, old.id, target_p=new.p_mw)
        if new.q_mvar != old.q_mvar:
            self._update(table, old.id, target_q=-new.q_mvar if table == "static_var_compensators" else new.q_mvar)
        if new.setpoint_pu is not None and new.setpoint_pu != old.setpoint_pu:
            target_kv = new.setpoint_pu * self._nominal_kv[old.regulated_bus or old.bus]
            if table == "batteries":
                self._model.iidm.update_extensions("voltageRegulation", id=row["id"], target_v=target_kv)
            else:
                self._update(table, old.id, target_v=target_kv)

    def set_tap(self, old: Branch, new: Branch) -> None:
        if (element := old.equipment_id or old.id) not in self._rows:
            return
        if (position := tap_position(old, new)) is not None:
            self._update_tap_changer(old, tap=position)
            return
        table, row = self._rows[element]
        column = f"rated_u{old.id[-1] if old.equipment_id else 1}"
        self._update(table, element, **{column: row[column] * new.ratio / old.ratio})
        self._remarks.add("OFF_STEP", "A ratio that no tap position gives is written as a rated voltage", old.id)

    def set_tap_regulator(self, branch: Branch, regulator: Regulator) -> None:
        self._update_tap_changer(branch, **self._in_kv(regulator))

    def set_shunt_regulator(self, shunt: Shunt, regulator: Regulator) -> None:
        self._update("shunt_compensators", shunt.id, **self._in_kv(regulator))

    def _in_kv(self, regulator: Regulator) -> dict[str, float]:
        kv = self._nominal_kv[regulator.bus]
        return {"target_v": regulator.target_pu * kv, "target_deadband": regulator.band_pu * kv}

    def _update_tap_changer(self, branch: Branch, **values: float) -> None:
        from pandas import DataFrame

        row = {"id": self._rows[branch.equipment_id or branch.id][1]["id"]} | values
        if branch.equipment_id:  # pypowsybl takes a winding's side only as part of a frame's index
            frame = DataFrame([row | {"side": SIDES[branch.id[-1]]}]).set_index(["id", "side"])
            self._model.iidm.update_ratio_tap_changers(frame)
        else:
            self._model.iidm.update_ratio_tap_changers(**row)

    def set_shunt(self, old: Shunt, new: Shunt) -> None:
        if (position := shunt_position(old, new)) is None:
            position, kv2 = old.position or 1, self._nominal_kv[old.bus] ** 2
            g, b = new.g_mw / kv2, new.b_mvar / kv2
            if self._rows[old.id][1]["model_type"] == "LINEAR":
                section = {"g_per_section": g / position, "b_per_section": b / position}
                self._update("linear_shunt_compensator_sections", old.id, **section)
            else:
                self._update("non_linear_shunt_compensator_sections", old.id, section=position, g=g, b=b)
            self._remarks.add(
                "OFF_STEP", "A value that no section gives is written by resizing the present one", old.id
            )
        self._update("shunt_compensators", old.id, section_count=position)

    def add_shunt(self, shunt: Shunt) -> None:
        from pandas import DataFrame

        (bus,) = (row for row in self._model.table("bus_breaker_view_buses") if id_of(row) == shunt.bus)
        kv2 = self._nominal_kv[shunt.bus] ** 2
        place = self._place_at(bus["voltage_level_id"], bus["id"])
        element = {"id": shunt.id, "model_type": "LINEAR", "section_count": int(not shunt.out_of_service)} | place
        section = {"id": shunt.id, "g_per_section": shunt.g_mw / kv2, "b_per_section": shunt.b_mvar / kv2}
        frames = (DataFrame([row]).set_index("id") for row in (element, section | {"max_section_count": 1}))
        self._model.iidm.create_shunt_compensators(*frames)

    def _place_at(self, level: str, bus: str) -> dict[str, Any]:
        """Where a level is modelled by nodes, each terminal needs a new one, wired to a node of its bus."""
        iidm = self._model.iidm
        (kind,) = (row["topology_kind"] for row in self._model.table("voltage_levels") if row["id"] == level)
        if kind != "NODE_BREAKER":
            return {"voltage_level_id": level, "bus_id": bus}
        node = int(iidm.get_node_breaker_topology(level).nodes.index.max()) + 1
        # pypowsybl names such a bus after its level and its lowest node.
        iidm.create_internal_connections(voltage_level_id=level, node1=int(bus.rpartition("_")[2]), node2=node)
        return {"voltage_level_id": level, "node": node}
