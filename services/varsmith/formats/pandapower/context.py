"""The buses of a net and the switches at them, which every other element needs."""

import json

from varsmith.engine.network.elements import Bus
from varsmith.formats.files import Remarks
from varsmith.formats.pandapower.document import Document, Row, RowError, label

_SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}
# What pandapower fills in where only other buses were given limits.
_NO_LIMIT_PU = (0.0, 2.0)


class NetContext:
    def __init__(self, document: Document, remarks: Remarks) -> None:
        self.document, self.remarks = document, remarks
        self.base_mva = document.settings.number("sn_mva", document.settings.number("sn_kva", 1000) / 1000)
        self._results = {row.index: row for row in document.rows("res_bus")}
        self._geodata = {row.index: row for row in document.rows("bus_geodata")}  # as pandapower 2 keeps it
        self.buses = {bus.id: bus for bus in document.each("bus", self._bus)}
        self._open_ends = set(document.each("switch", _open_end))
        # Without, runpp ignores the phase shift of vector groups and the angles of external grids.
        self.has_angles = document.options.values.get("calculate_voltage_angles") is not False

    def _bus(self, row: Row) -> Bus:
        result = self._results.get(row.index)
        vm_pu = result.optional("vm_pu") or None if result else None
        x, y = _coordinates(self._geodata.get(row.index, row))
        return Bus(
            id=row.index,
            name=row.name,
            nominal_kv=row.number("vn_kv"),
            min_vm_pu=voltage_limit(row, "min_vm_pu"),
            max_vm_pu=voltage_limit(row, "max_vm_pu"),
            vm_pu=vm_pu,
            va_deg=result.optional("va_degree") if result and vm_pu else None,
            out_of_service=row.is_off,
            area=_group(row, "area"),
            zone=_group(row, "zone"),
            x=x,
            y=y,
        )

    def bus(self, row: Row, column: str = "bus") -> Bus:
        if (index := row.reference(column)) not in self.buses:
            raise RowError(f"{column} {index} is not among the buses")
        return self.buses[index]

    def ohms_per_unit(self, bus: Bus) -> float:
        return bus.nominal_kv**2 / self.base_mva

    def inner_bus(self, id: str, nominal_kv: float, out_of_service: bool = False) -> Bus:
        self.buses[id] = Bus(id=id, nominal_kv=nominal_kv, auxiliary=True, out_of_service=out_of_service)
        return self.buses[id]

    def end(self, row: Row, column: str) -> tuple[str, bool]:
        """The bus at a branch's end, and whether the branch is open there.

        A line to a bus that is out of service stays charged from its other end, so it gets a bus to end at.
        """
        bus = self.bus(row, column)
        is_open = (row.id, bus.id) in self._open_ends
        if bus.out_of_service and (is_open or row.table == "line"):
            return self.inner_bus(f"{row.id}-{column}", bus.nominal_kv).id, True
        return bus.id, is_open


def voltage_limit(row: Row, column: str) -> float | None:
    limit = row.optional(column)
    return None if limit in _NO_LIMIT_PU else limit


def _group(row: Row, column: str) -> str:
    value = row.values.get(column)
    return "" if value is None or value != value else label(value).encode(errors="replace").decode()


def _coordinates(row: Row) -> tuple[float | None, float | None]:
    """From a GeoJSON point, or the columns x and y. They only serve diagrams, so faulty ones are dropped."""
    try:
        if geo := row.values.get("geo"):
            x, y = (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2]
            row = Row(row.table, row.index, {"x": x, "y": y})
        return row.number("x"), row.number("y")
    except (RowError, KeyError, TypeError, ValueError, RecursionError):
        return None, None


def _open_end(row: Row) -> tuple[str, str] | None:
    if row.text("et") == "b" or row.flag("closed", default=True):
        return None
    if row.text("et") not in _SWITCHED_TABLES:
        raise RowError(f"et is {row.text('et')!r:.40}, not b, l, t or t3")
    return f"{_SWITCHED_TABLES[row.text('et')]}-{row.reference('element')}", row.reference("bus")
