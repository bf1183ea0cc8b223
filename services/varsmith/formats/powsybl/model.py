"""An IIDM network's tables, and its buses, which every other element needs."""

import math
from collections import defaultdict
from functools import cached_property
from operator import itemgetter

from varsmith.engine.network.elements import Bus
from varsmith.formats import limits
from varsmith.formats.files import Remarks, UnreadableError
from varsmith.formats.powsybl.library import Iidm, Record

# IIDM's per-unit values have no base of their own.
BASE_MVA = 100.0
# Limits beyond this stand for none.
_UNLIMITED = 1e9


class Model:
    """Buses are those of the bus-breaker view. Ids are the library's, without the blanks that pad some of them."""

    def __init__(self, iidm: Iidm, remarks: Remarks) -> None:
        self.iidm, self.remarks = iidm, remarks
        self._tables: dict[str, list[Record]] = {}
        if iidm.get_validation_level().name != "STEADY_STATE_HYPOTHESIS":
            raise UnreadableError("describes equipment but no complete operating point (in CGMES, the SSH profile)")
        self._levels = {level["id"]: level for level in self.table("voltage_levels")}
        limits.at_most(len(self.table("bus_breaker_view_buses")), limits.MAX_BUSES, "buses")
        self.buses = {bus.id: bus for bus in map(self._bus, self.table("bus_breaker_view_buses"))}

    def table(self, name: str) -> list[Record]:
        if name not in self._tables:
            frame = getattr(self.iidm, f"get_{name}")(all_attributes=True).reset_index()
            columns = list(frame.columns)
            rows = zip(*(frame[column].tolist() for column in columns), strict=True)
            self._tables[name] = [dict(zip(columns, row, strict=True)) for row in rows]
        return self._tables[name]

    def grouped(self, name: str, *keys: str, order: str) -> dict[tuple[str, ...], list[Record]]:
        """The library lists steps in no particular order."""
        groups = defaultdict(list)
        for record in sorted(self.table(name), key=itemgetter(order)):
            groups[tuple(record[key] for key in keys)].append(record)
        return dict(groups)

    def extension(self, name: str) -> dict[str, Record]:
        frame = self.iidm.get_extensions(name)
        return dict(zip(frame.index, frame.to_dict("records"), strict=True))

    @cached_property
    def node_of(self) -> dict[str, str]:
        """Buses that closed switches join are one bus of the library's bus view. One with nothing on it has none."""
        return {id_of(record): record["bus_id"] for record in self.table("bus_breaker_view_buses")}

    def terminal(self, record: Record, side: str = "") -> tuple[Bus, bool]:
        """The bus at an element's terminal, and whether the element is cut off from it."""
        if (bus := record[f"bus_breaker_bus{side}_id"].strip()) in self.buses:
            return self.buses[bus], not record[f"connected{side}"]
        nominal_kv = self._levels[record[f"voltage_level{side}_id"]]["nominal_v"]
        return self.inner_bus(f"{id_of(record)} terminal {side}".strip(), nominal_kv), True

    def inner_bus(self, id: str, nominal_kv: float) -> Bus:
        return self.buses.setdefault(id, Bus(id=id, nominal_kv=nominal_kv, auxiliary=True))

    def _bus(self, record: Record) -> Bus:
        level = self._levels[record["voltage_level_id"]]
        kv = level["nominal_v"]
        return Bus(
            id=id_of(record),
            name=(record["name"] or level["name"]).strip(),
            nominal_kv=kv,
            min_vm_pu=finite(level["low_voltage_limit"] / kv) or None,
            max_vm_pu=finite(level["high_voltage_limit"] / kv) or None,
            vm_pu=finite(record["v_mag"] / kv) or None,
            va_deg=finite(record["v_angle"]),
        )


def id_of(record: Record) -> str:
    return record["id"].strip()


def finite(value: float) -> float | None:
    return value if abs(value) < _UNLIMITED else None


def or_zero(value: float) -> float:
    return 0.0 if math.isnan(value) else value
