"""Rows that an older pandapower saved, read as its `convert_format` reads them."""

import re
from typing import Any

_NAMES_OF_1 = (
    ("tp_mid", "tap_neutral"),
    ("tp_st_", "tap_step_"),
    ("tp_", "tap_"),
    ("vscr_", "vkr_"),
    ("vsc_", "vk_"),
    ("imax_ka", "max_i_ka"),
)
_KILO = re.compile(r"(?<!^pfe)_k(w|var|va)$")
_POWER = re.compile(r"(min_|max_)?(p_mw|q_mvar)")
_OPPOSITE = {"min_": "max_", "max_": "min_", None: ""}


def modernised(table: str, row: dict[str, Any], major_version: int) -> dict[str, Any]:
    if major_version < 2:
        row = dict(_cell_of_1(table, column, value) for column, value in row.items())
    if table == "load":
        for kind in "zi":
            for power in "pq":
                row.setdefault(f"const_{kind}_{power}_percent", row.get(f"const_{kind}_percent"))
    if major_version < 3 and table in ("trafo", "trafo3w"):
        for tap in ("tap", "tap2"):
            percent, degree = row.get(f"{tap}_step_percent"), row.get(f"{tap}_step_degree")
            row[f"{tap}_changer_type"] = "Ratio" if percent else "Ideal" if degree else None
    return row


def _cell_of_1(table: str, column: str, value: Any) -> tuple[str, Any]:
    """Version 1 counted in kW, and counted generation as negative demand."""
    for old, new in _NAMES_OF_1:
        column = column.replace(old, new)
    column, in_kilo = _KILO.subn(r"_m\1", column)
    if not in_kilo:
        return column, value
    scale = 1e-3
    if table in ("gen", "sgen", "ext_grid") and (power := _POWER.fullmatch(column)):
        column, scale = _OPPOSITE[power[1]] + power[2], -scale
    return column, value * scale if isinstance(value, int | float) else value
