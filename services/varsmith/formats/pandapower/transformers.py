"""Transformers with two and three windings."""

import cmath
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from varsmith.engine.network.elements import Branch, TapChanger
from varsmith.formats.pandapower.context import NetContext
from varsmith.formats.pandapower.document import Row, RowError
from varsmith.formats.pandapower.lines import usable_share
from varsmith.formats.pandapower.taps import Characteristics, Tap
from varsmith.formats.steps import tap_steps

SIDES = ("hv", "mv", "lv")
# The position of each tap changer that acts, by its prefix.
Positions = dict[str, float | None]


class Transformers:
    def __init__(self, context: NetContext) -> None:
        self._context, self._options = context, context.document.options
        self._characteristics = Characteristics(context.document)
        self._rates_current = self._options.text("trafo_loading") != "power"

    def _rating_mva(self, row: Row, column: str, ratio: float) -> float:
        return row.number(column) * usable_share(row) / (ratio if self._rates_current else 1)

    def acting_taps(self, row: Row) -> list[Tap]:
        taps = [Tap(row, prefix, self._characteristics) for prefix in ("tap", "tap2")[: 1 + (row.table == "trafo")]]
        if any(tap.is_described and not tap.acts for tap in taps):
            message = (
                "Tap data is incomplete (tap_changer_type, tap_side, tap_neutral, tap_pos, or tap_step_degree at a "
                "star point), so as in runpp these taps are inert"
            )
            self._context.remarks.add("TAP_INERT", message, row.id)
        return [tap for tap in taps if tap.acts]

    def control(self, row: Row) -> Tap | None:
        """The tap changer that may move: one with a range, and by preference one that leaves the phase alone."""
        taps = [tap for tap in self.acting_taps(row) if len(tap.positions) > 1]
        return min(taps, key=lambda tap: tap.shifts_phase, default=None)

    def two_winding(self, row: Row) -> Branch:
        high, low = self._context.bus(row, "hv_bus"), self._context.bus(row, "lv_bus")
        (from_bus, from_open), (to_bus, to_open) = self._context.end(row, "hv_bus"), self._context.end(row, "lv_bus")
        ratio, to_ratio = row.number("vn_hv_kv") / high.nominal_kv, row.number("vn_lv_kv") / low.nominal_kv
        rated_mva = row.number("sn_mva")
        scale = self._context.base_mva / rated_mva / row.number("parallel", 1)
        split = row.number("leakage_resistance_ratio_hv", 0.5), row.number("leakage_reactance_ratio_hv", 0.5)
        rated = Branch(
            id=row.id,
            name=row.name,
            from_bus=from_bus,
            to_bus=to_bus,
            ratio=ratio,
            to_ratio=to_ratio,
            shift_deg=row.number("shift_degree", 0) if self._context.has_angles else 0.0,
            rating_mva=self._rating_mva(row, "sn_mva", ratio),
            to_rating_mva=self._rating_mva(row, "sn_mva", to_ratio),
            rating_is_current=self._rates_current,
            transformer=True,
            out_of_service=row.is_off,
            from_open=from_open,
            to_open=to_open,
        )

        taps = self.acting_taps(row)

        def at(positions: Positions) -> Branch:
            z = self._short_circuit(row, "", positions.get("tap", row.optional("tap_pos"))) * scale
            branch = self._with_pi(rated, z, _magnetising(row, rated_mva) / scale, split)
            for tap in taps:
                factor = tap.factor(positions[tap.prefix])
                branch = _turned(branch, factor) if tap.side == "hv" else _turned_at_to_side(branch, factor)
            return branch

        control = self.control(row)
        return self._tapped(row, at, control, on_to_side=bool(control and control.side == "lv"))

    def three_winding(self, row: Row) -> list[Branch]:
        """Each winding runs from its bus to the star point."""
        star = self._context.inner_bus(f"{row.id}-star", row.number("vn_hv_kv"), row.is_off)
        control, at_star = self.control(row), row.flag("tap_at_star_point")
        windings = []
        for side in SIDES:
            at = partial(self._winding, row, side, self._rated_winding(row, side, star.id))
            windings.append(self._tapped(row, at, control if control and control.side == side else None, at_star))
        if control and self._moves_other_windings(row, control):
            # A step can change its own winding alone, so moving it would leave the others' impedances behind.
            message = "Three-winding transformers whose impedances all vary with the tap keep their position"
            self._context.remarks.add("HELD_FIXED", message, row.id)
            return [replace(winding, tap_changer=None) for winding in windings]
        return windings

    def _moves_other_windings(self, row: Row, control: Tap) -> bool:
        present = self._star_impedances(row, control.position)
        return any(
            abs(z - present[side]) > 1e-9 * abs(z)
            for position in control.positions
            for side, z in self._star_impedances(row, position).items()
            if side != control.side
        )

    def _rated_winding(self, row: Row, side: str, star: str) -> Branch:
        ratio = row.number(f"vn_{side}_kv") / self._context.bus(row, f"{side}_bus").nominal_kv
        bus, is_open = self._context.end(row, f"{side}_bus")
        return Branch(
            id=f"{row.id}-{side}",
            name=row.name,
            from_bus=bus,
            to_bus=star,
            ratio=ratio,
            shift_deg=-row.number(f"shift_{side}_degree", 0) if self._context.has_angles else 0.0,
            rating_mva=self._rating_mva(row, f"sn_{side}_mva", ratio),
            to_rating_mva=0,
            rating_is_current=self._rates_current,
            transformer=True,
            out_of_service=row.is_off,
            from_open=is_open,
            equipment_id=row.id,
        )

    def _winding(self, row: Row, side: str, rated: Branch, positions: Positions) -> Branch:
        rated_mva = row.number(f"sn_{side}_mva")
        y = _magnetising(row, rated_mva) * rated_mva / self._context.base_mva
        z = self._star_impedances(row, positions.get("tap", row.optional("tap_pos")))[side]
        by_option = self._options.text("trafo3w_losses").lower() or "hv"
        loss_side = row.text("loss_side") if "loss_side" in row.values else by_option
        branch = self._with_pi(rated, z, y if side == loss_side else 0, (0.5, 0.5))
        for tap in self.acting_taps(row):
            if tap.side == side:
                factor, at_star = tap.factor(positions[tap.prefix]), row.flag("tap_at_star_point")
                branch = _turned_at_to_side(branch, 1 / factor) if at_star else _turned(branch, factor)
        if by_option == "star" and side == "hv":
            y *= branch.to_ratio**2  # it stands at the star point, beyond a tap there
            branch = replace(branch, to_g_pu=branch.to_g_pu + y.real, to_b_pu=branch.to_b_pu + y.imag)
        return branch

    def _star_impedances(self, row: Row, position: float | None) -> dict[str, complex]:
        """The columns of hv, mv and lv hold the tests hv-mv, mv-lv and lv-hv, each on the smaller rating."""
        tests = {
            side: self._short_circuit(row, f"_{side}", position)
            * self._context.base_mva
            / min(row.number(f"sn_{side}_mva"), row.number(f"sn_{other}_mva"))
            for side, other in zip(SIDES, ("mv", "lv", "hv"), strict=True)
        }
        half = sum(tests.values()) / 2
        return {"hv": half - tests["mv"], "mv": half - tests["lv"], "lv": half - tests["hv"]}

    def _short_circuit(self, row: Row, infix: str, position: float | None) -> complex:
        z, r = (self._characteristics.value(row, f"{name}{infix}_percent", position) / 100 for name in ("vk", "vkr"))
        if abs(r) > abs(z):
            raise RowError(f"vkr{infix}_percent is above vk{infix}_percent")
        return complex(r, math.copysign(math.sqrt(z * z - r * r), z))

    def _with_pi(self, branch: Branch, z: complex, y: complex, split: tuple[float, float]) -> Branch:
        """The magnetising admittance y stands between the two parts of z, unless the net asks for a pi model."""
        y_from = y_to = y / 2
        if y and z and self._options.text("trafo_model") != "pi":
            z_from = complex(z.real * split[0], z.imag * split[1])
            z_to = z - z_from
            z += z_from * z_to * y
            y_from, y_to = y * z_to / z, y * z_from / z
        return replace(
            branch,
            r_pu=z.real,
            x_pu=z.imag,
            from_g_pu=y_from.real,
            from_b_pu=y_from.imag,
            to_g_pu=y_to.real,
            to_b_pu=y_to.imag,
        )

    def _tapped(self, row: Row, at: Callable[[Positions], Branch], control: Tap | None, on_to_side: bool) -> Branch:
        taps = self.acting_taps(row)
        present: Positions = {tap.prefix: tap.position for tap in taps}
        branch = at(present)
        if any(not control or tap.prefix != control.prefix for tap in taps) and row.table == "trafo":
            self._context.remarks.add(
                "HELD_FIXED", "Taps with no range, and second tap changers, stay as they are", row.id
            )
        if control is None:
            return branch
        if control.shifts_phase:
            self._context.remarks.add("HELD_FIXED", "Phase shifters stay at their position", row.id)
            return branch
        changer = TapChanger(
            steps=tap_steps([at(present | {control.prefix: place}) for place in control.positions], on_to_side),
            first_position=control.positions[0],
            position=int(control.position or 0) if control.position in control.positions else None,
            on_to_side=on_to_side,
        )
        return replace(branch, tap_changer=changer)


def _magnetising(row: Row, rated_mva: float) -> complex:
    """Per unit on the transformer's own rating."""
    g, y = row.number("pfe_kw", 0) / 1000 / rated_mva, row.number("i0_percent", 0) / 100
    return complex(g, -math.sqrt(max(y * y - g * g, 0)))


def _turned(branch: Branch, factor: complex) -> Branch:
    shift_deg = branch.shift_deg + math.degrees(cmath.phase(factor))
    return replace(branch, ratio=branch.ratio * abs(factor), shift_deg=shift_deg)


def _turned_at_to_side(branch: Branch, factor: complex) -> Branch:
    shift_deg = branch.shift_deg - math.degrees(cmath.phase(factor))
    return replace(branch, to_ratio=branch.to_ratio * abs(factor), shift_deg=shift_deg)
