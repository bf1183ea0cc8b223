"""IIDM's generators, batteries, compensators and converters as generators."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from varsmith.engine.network.elements import CapabilityPoint, Generator, GeneratorKind
from varsmith.formats.powsybl.branches import boundary_bus
from varsmith.formats.powsybl.library import Record, run_power_flow
from varsmith.formats.powsybl.model import Model, finite, id_of, or_zero

# The library's own power flow takes these for faults in the data. So do we, to solve the same grid.
_PLAUSIBLE_SETPOINT_PU, _CHECKED_ABOVE_KV = (0.8, 1.2), 20
_PLAUSIBLE_RANGE_MVAR = (1, 10_000)


class Units:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._curves = model.grouped("reactive_capability_curve_points", "id", order="p")

    def all(self) -> list[Generator]:
        batteries = self._model.extension("voltageRegulation")
        units = [
            *map(self._generator, self._model.table("generators")),
            *(self._battery(record | batteries.get(record["id"], {})) for record in self._model.table("batteries")),
            *map(self._compensator, self._model.table("static_var_compensators")),
            *self._link_ends(),
            *self._boundary_generation(),
        ]
        for extension, message in (
            ("voltagePerReactivePowerControl", "Compensators hold their voltage without their slope"),
            ("standbyAutomaton", "Compensators act without their standby automaton"),
        ):
            if affected := [element.strip() for element in self._model.extension(extension)]:
                self._model.remarks.add("NOT_MODELLED", message, *affected)
        return self._with_shares(units)

    def _unit(self, record: Record, kind: GeneratorKind, p_mw: float, q_mvar: float) -> Generator:
        bus, is_cut_off = self._model.terminal(record)
        points = self._curves.get((record["id"],), [])
        return Generator(
            id=id_of(record),
            name=record["name"].strip(),
            bus=bus.id,
            kind=kind,
            p_mw=p_mw,
            q_mvar=or_zero(q_mvar),
            min_q_mvar=finite(record.get("min_q", math.nan)),
            max_q_mvar=finite(record.get("max_q", math.nan)),
            min_p_mw=finite(record.get("min_p", math.nan)),
            max_p_mw=finite(record.get("max_p", math.nan)),
            capability_curve=tuple(
                CapabilityPoint(p_mw=point["p"], min_q_mvar=point["min_q"], max_q_mvar=point["max_q"])
                for point in points
            ),
            out_of_service=is_cut_off,
        )

    def _regulating(self, unit: Generator, record: Record) -> Generator:
        held = self._model.buses.get(record.get("regulated_bus_breaker_bus_id", unit.bus).strip())
        if held is None:
            return self._not_regulating(unit, "the point that they should hold is disconnected")
        setpoint_pu, (low, high) = record["target_v"] / held.nominal_kv, _PLAUSIBLE_SETPOINT_PU
        if held.nominal_kv > _CHECKED_ABOVE_KV and not low <= setpoint_pu <= high:
            return self._not_regulating(unit, f"their setpoint lies outside {low} to {high} p.u.")
        return replace(unit, setpoint_pu=setpoint_pu, regulated_bus="" if held.id == unit.bus else held.id)

    def _not_regulating(self, unit: Generator, reason: str) -> Generator:
        if not unit.out_of_service:
            message = f"As in pypowsybl's power flow, these units give fixed MVAr because {reason}"
            self._model.remarks.add("NOT_REGULATING", message, unit.id)
        return unit

    def _generator(self, record: Record) -> Generator:
        kind = GeneratorKind.CONVERTER if record["energy_source"] in ("WIND", "SOLAR") else GeneratorKind.MACHINE
        if record.get("CGMES.originalClass") in ("ExternalNetworkInjection", "EquivalentInjection"):
            kind = GeneratorKind.EXTERNAL_GRID
        unit = self._unit(record, kind, record["target_p"], record["target_q"])
        if not record["voltage_regulator_on"]:
            return unit
        if abs(unit.p_mw) < 1e-4 < record["min_p"] and not (record["condenser"] or record["fictitious"]):
            return self._not_regulating(unit, "they are not started: they give 0 MW, which is below their minimum")
        return self._regulating(unit, record)

    def _battery(self, record: Record) -> Generator:
        unit = self._unit(record, GeneratorKind.CONVERTER, record["target_p"], record["target_q"])
        if not record.get("voltage_regulator_on"):
            return unit
        if record["regulated_element_id"] not in ("", record["id"]):
            return self._not_regulating(unit, "a battery holds no remote voltage")
        return self._regulating(unit, record)

    def _compensator(self, record: Record) -> Generator:
        mode = record["regulation_mode"] if record["regulating"] else ""
        q_mvar = -record["target_q"] if mode == "REACTIVE_POWER" else 0.0
        unit = self._unit(record, GeneratorKind.STATIC_VAR_COMPENSATOR, 0.0, q_mvar)
        kv = self._model.buses[unit.bus].nominal_kv
        unit = replace(unit, min_q_mvar=finite(record["b_min"] * kv**2), max_q_mvar=finite(record["b_max"] * kv**2))
        return self._regulating(unit, record) if mode == "VOLTAGE" else unit

    def _link_ends(self) -> Iterator[Generator]:
        tables = ("lcc_converter_stations", "vsc_converter_stations")
        stations = {record["id"]: record for table in tables for record in self._model.table(table)}
        solved_mw = self._emulated_mw()
        for link in self._model.table("hvdc_lines"):
            ends = [stations[link[f"converter_station{side}_id"]] for side in "12"]
            rectifier, inverter = ends if link["converters_mode"].startswith("SIDE_1_RECTIFIER") else ends[::-1]
            sent_mw = link["target_p"] if rectifier["connected"] and inverter["connected"] else 0.0
            dc_mw = sent_mw * (1 - rectifier["loss_factor"] / 100)
            received_mw = (dc_mw - link["r"] * (dc_mw / link["nominal_v"]) ** 2) * (1 - inverter["loss_factor"] / 100)
            self._model.remarks.add("HVDC_AS_INJECTIONS", "HVDC links are converters with fixed MW", id_of(link))
            for station, p_mw in ((rectifier, -sent_mw), (inverter, received_mw)):
                yield self._converter(station, solved_mw.get(station["id"], p_mw))

    def _emulated_mw(self) -> dict[str, float]:
        """Where a link's MW follow the angle across it, only a power flow tells what they are now."""
        droops = self._model.extension("hvdcAngleDroopActivePowerControl")
        links = [link for link, droop in droops.items() if droop["enabled"]]
        if not links or not run_power_flow(self._model.iidm):
            return {}
        stations = self._model.iidm.get_vsc_converter_stations()
        return (-stations[stations.hvdc_line_id.isin(links)].p.dropna()).to_dict()

    def _converter(self, record: Record, p_mw: float) -> Generator:
        if "power_factor" in record:
            q_mvar = -abs(p_mw * math.tan(math.acos(record["power_factor"])))
            return self._unit(record, GeneratorKind.CONVERTER, p_mw, q_mvar)
        unit = self._unit(record, GeneratorKind.CONVERTER, p_mw, record["target_q"])
        return self._regulating(unit, record) if record["voltage_regulator_on"] else unit

    def _boundary_generation(self) -> Iterator[Generator]:
        lines = {record["id"]: record for record in self._model.table("boundary_lines")}
        for record in self._model.table("boundary_lines_generation"):
            if not lines[record["id"]]["paired"]:
                unit = Generator(
                    id=f"{id_of(record)} generation",
                    bus=boundary_bus(self._model, lines[record["id"]]).id,
                    kind=GeneratorKind.EXTERNAL_GRID,
                    p_mw=or_zero(record["target_p"]),
                    q_mvar=or_zero(record["target_q"]),
                    out_of_service=not lines[record["id"]]["connected"],
                )
                yield self._regulating(unit, record) if record["voltage_regulator_on"] else unit

    def _with_shares(self, units: list[Generator]) -> list[Generator]:
        """Units at several buses share by the file's percentages, else by their widest MVAr range, else equally."""
        percents = self._model.extension("coordinatedReactiveControl")
        stated = {element.strip(): record["q_percent"] for element, record in percents.items()}
        node_of, groups = self._model.node_of, defaultdict(list)
        for unit in units:
            if unit.regulates and not unit.out_of_service:
                groups[node_of.get(unit.regulated_bus or unit.bus, unit.bus)].append(unit)
        shares: dict[str, float] = {}
        for group in groups.values():
            if len({node_of.get(unit.bus) for unit in group}) > 1:
                weights = [stated.get(unit.id, math.nan) for unit in group]
                if not sum(weights) > 0:
                    low, high = _PLAUSIBLE_RANGE_MVAR
                    weights = [_widest_range(unit) for unit in group]
                    weights = weights if all(low <= weight <= high for weight in weights) else [1.0] * len(group)
                shares.update(zip((unit.id for unit in group), weights, strict=True))
        return [replace(unit, reactive_share=shares[unit.id]) if unit.id in shares else unit for unit in units]


def _widest_range(unit: Generator) -> float:
    if unit.capability_curve:
        return max(point.max_q_mvar - point.min_q_mvar for point in unit.capability_curve)
    return math.inf if unit.min_q_mvar is None or unit.max_q_mvar is None else unit.max_q_mvar - unit.min_q_mvar
