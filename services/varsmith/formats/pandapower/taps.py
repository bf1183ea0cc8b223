"""What a transformer's tap changers do at each position."""

import cmath
import math
from typing import Any

import numpy as np

from varsmith.formats import limits
from varsmith.formats.pandapower.document import Document, Row, RowError, unwrapped


class Characteristics:
    """The tables, and the splines of pandapower 2, by which a transformer's values vary with its position."""

    def __init__(self, document: Document) -> None:
        self._steps = {
            (row.optional("id_characteristic"), row.optional("step")): row
            for row in document.rows("trafo_characteristic_table")
        }
        self._splines = {row.index: row.values.get("object") for row in document.rows("characteristic")}

    def step(self, row: Row, position: float | None) -> Row:
        if (key := (row.number("id_characteristic_table"), position)) not in self._steps:
            raise RowError(f"trafo_characteristic_table has no step {position} for it")
        return self._steps[key]

    def has_step(self, row: Row, position: float) -> bool:
        return (row.optional("id_characteristic_table"), position) in self._steps

    def value(self, row: Row, column: str, position: float | None) -> float:
        if row.flag("tap_dependency_table"):
            return self.step(row, position).number(column)
        by_spline = "tap_dependency_table" not in row.values and row.flag("tap_dependent_impedance")
        if not by_spline or position is None or row.optional(f"{column}_characteristic") is None:
            return row.number(column)
        try:
            return _interpolate(self._splines[row.reference(f"{column}_characteristic")], position)
        except (AttributeError, KeyError, TypeError, ValueError, NotImplementedError):
            raise RowError(f"the characteristic of its {column} is missing or of an unknown kind") from None


def _interpolate(saved: Any, position: float) -> float:
    from scipy.interpolate import PchipInterpolator, interp1d

    curve = unwrapped(saved)
    x, y = ([float(unwrapped(value)) for value in unwrapped(curve[axis])] for axis in ("x_vals", "y_vals"))
    if saved["_class"] == "Characteristic":
        return float(np.interp(position, x, y))
    if saved["_class"] != "SplineCharacteristic":
        raise KeyError(saved["_class"])
    if curve.get("interpolator_kind") == "Pchip":
        return float(PchipInterpolator(x, y)(position))
    kind = curve.get("kwargs", curve).get("kind", "quadratic")
    return float(interp1d(x, y, kind=kind, fill_value="extrapolate")(position))


class Tap:
    """A transformer's first (`tap`) or second (`tap2`) tap changer."""

    def __init__(self, row: Row, prefix: str, characteristics: Characteristics) -> None:
        self._row, self.prefix, self._characteristics = row, prefix, characteristics
        self.side, self.position = row.text(f"{prefix}_side"), row.optional(f"{prefix}_pos")
        self._kind, self._neutral = row.text(f"{prefix}_changer_type"), row.optional(f"{prefix}_neutral")
        self._percent, self._degree = row.number(f"{prefix}_step_percent", 0), row.optional(f"{prefix}_step_degree")
        self._tabled = prefix == "tap" and row.flag("tap_dependency_table")

    @property
    def is_described(self) -> bool:
        """Whether the file means the transformer to have this tap changer."""
        return bool(self._tabled or self._percent or self._degree)

    @property
    def acts(self) -> bool:
        """Whether `runpp` finds all that it needs. Otherwise it leaves the transformer at its rated ratio."""
        sides = ("hv", "mv", "lv") if self._row.table == "trafo3w" else ("hv", "lv")
        if self.side not in sides or self.position is None or not self.is_described:
            return False
        if self._tabled:
            return True
        lacks_angle = self._row.flag("tap_at_star_point") and self._degree is None
        return self._kind in ("Ratio", "Symmetrical", "Ideal") and self._neutral is not None and not lacks_angle

    @property
    def positions(self) -> range:
        low, high = self._row.optional(f"{self.prefix}_min"), self._row.optional(f"{self.prefix}_max")
        if low is None or high is None:
            return range(0)
        limits.at_most(max(abs(low), abs(high)), limits.MAX_STEPS, f"tap positions on {self._row.id}")
        positions = range(math.ceil(min(low, high)), math.floor(max(low, high)) + 1)
        complete = not self._tabled or all(self._characteristics.has_step(self._row, step) for step in positions)
        return positions if complete else range(0)

    @property
    def shifts_phase(self) -> bool:
        angles = [cmath.phase(self.factor(position)) for position in self.positions]
        return bool(angles) and max(angles) - min(angles) > 1e-9

    def factor(self, position: float | None) -> complex:
        """What the rated voltage of its side is multiplied by."""
        if self._tabled:
            step = self._characteristics.step(self._row, position)
            return cmath.rect(step.number("voltage_ratio"), math.radians(step.number("angle_deg", 0)))
        steps, angle = (position or 0) - (self._neutral or 0), math.radians(self._degree or 0)
        if self._kind != "Ideal":
            return 1 + cmath.rect(steps * self._percent / 100, angle)
        if angle and self._percent:
            raise RowError("an ideal phase shifter has its step both in degrees and in percent")
        return cmath.rect(1, steps * angle if angle else 2 * math.asin(steps * self._percent / 200))
