"""IIDM's lines, transformers and boundary lines as branches."""

import math
from collections.abc import Iterator
from dataclasses import replace

from varsmith.engine.network.elements import Branch, Bus, Regulator, TapChanger
from varsmith.formats.powsybl.library import Row
from varsmith.formats.powsybl.model import BASE_MVA, Model, finite, id_of
from varsmith.formats.steps import tap_steps

OTHER_REGULATORS = (
    "REGULATORS_OFF",
    "These taps and shunts regulate something other than a voltage; their targets stay, and may undo an answer",
)
PHASE_SHIFTERS = ("HELD_FIXED", "Phase shifters stay at their position")
SIDES = {"1": "ONE", "2": "TWO", "3": "THREE"}
_KINDS = ("ratio", "phase")
# Small enough to move no voltage by more than 1e-5 p.u., and large enough to keep the Jacobian well conditioned.
_IDEAL_X_PU = 1e-6
_PERMANENT = -1  # the acceptable duration of a permanent limit
_NO_STEP = {"rho": 1.0, "alpha": 0.0, "r": 0.0, "x": 0.0, "g": 0.0, "b": 0.0}

# By element, side and kind of limit.
_Limits = dict[tuple[str, str | None, str], float]


def boundary_bus(model: Model, row: Row) -> Bus:
    """The far end of a boundary line, which the two halves of a tie line share."""
    owner = row["tie_line_id"].strip() or id_of(row)
    near_end = model.terminal(row)[0]
    return model.auxiliary_bus(f"{owner} boundary", near_end, near_end.nominal_kv)


class Branches:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._changers = {
            kind: {(row["id"], row["side"]): row for row in model.table(f"{kind}_tap_changers")} for kind in _KINDS
        }
        self._steps = {k: model.grouped(f"{k}_tap_changer_steps", "id", "side", order="position") for k in _KINDS}
        self._permanent: _Limits = {}
        self._emergency: _Limits = {}
        for limit in model.table("loading_limits"):
            if limit["selected"] and finite(limit["value"]):
                kind = self._permanent if limit["acceptable_duration"] == _PERMANENT else self._emergency
                key = limit["element_id"], limit["side"], limit["type"]
                # Of the temporary limits the lowest lasts longest, which leaves an operator the time to act.
                kind[key] = min(limit["value"], kind.get(key, math.inf))
        if in_mw := [element.strip() for element, _, kind in self._permanent if kind == "ACTIVE_POWER"]:
            model.remarks.add("NOT_MODELLED", "Limits on a branch's MW alone are not enforced", *in_mw)

    def all(self) -> tuple[Branch, ...]:
        return tuple(map(self._solvable, self._as_given()))

    def _solvable(self, branch: Branch) -> Branch:
        """Buses without impedance between them become one node, which a ratio rules out."""
        if branch.has_impedance or not (branch.ratio != 1 or branch.shift_deg or branch.tap_changer):
            return branch
        self._model.remarks.add(
            "APPROXIMATED", f"Ideal transformers get a reactance of {_IDEAL_X_PU:g} p.u.", branch.id
        )
        return replace(branch, x_pu=_IDEAL_X_PU)

    def _as_given(self) -> Iterator[Branch]:
        yield from map(self._line, self._model.table("lines"))
        yield from map(self._two_winding, self._model.table("2_windings_transformers"))
        for row in self._model.table("3_windings_transformers"):
            yield from (self._winding(row, side) for side in SIDES)
        yield from map(self._boundary_line, self._model.table("boundary_lines"))

    def _between(
        self, row: Row, start: tuple[Bus, bool], end: tuple[Bus, bool], sides: tuple[str, str | None]
    ) -> Branch:
        """A branch with its ends and ratings."""
        from_mva, from_emergency_mva = self._ratings_mva(row["id"], sides[0], start[0])
        to_mva, to_emergency_mva = self._ratings_mva(row["id"], sides[1], end[0])
        return Branch(
            id=id_of(row),
            name=row["name"].strip(),
            from_bus=start[0].id,
            to_bus=end[0].id,
            rating_mva=from_mva,
            to_rating_mva=to_mva,
            emergency_rating_mva=from_emergency_mva,
            to_emergency_rating_mva=to_emergency_mva if from_emergency_mva or to_emergency_mva else None,
            rating_is_current=any((row["id"], side, "CURRENT") in self._permanent for side in sides),
            out_of_service=start[1] and end[1],
            from_open=start[1] and not end[1],
            to_open=end[1] and not start[1],
        )

    def _ratings_mva(self, element: str, side: str | None, bus: Bus) -> tuple[float, float]:
        """The normal and the emergency rating of one end, each the lower of its limits on current and MVA, or 0."""
        normal = emergency = math.inf
        for kind, to_mva in (("CURRENT", math.sqrt(3) * bus.nominal_kv / 1000), ("APPARENT_POWER", 1.0)):
            if permanent := self._permanent.get((element, side, kind)):
                normal = min(normal, permanent * to_mva)
                emergency = min(emergency, self._emergency.get((element, side, kind), permanent) * to_mva)
        return finite(normal) or 0.0, emergency if emergency > normal else 0.0

    def _line(self, row: Row) -> Branch:
        start, end = self._model.terminal(row, "1"), self._model.terminal(row, "2")
        y_from, y_to = complex(row["g1"], row["b1"]), complex(row["g2"], row["b2"])
        branch = self._between(row, start, end, ("ONE", "TWO"))
        z, n = complex(row["r"], row["x"]), start[0].nominal_kv / end[0].nominal_kv
        if z and n != 1:
            # Between two nominal voltages, the same two-port without a ratio has other shunt arms.
            z, y_from, y_to = z / n, (y_from + 1 / z) * n**2 - n / z, y_to + (1 - n) / z
            return _with_ohms(branch, (end[0], end[0]), 1, z, y_from, y_to)
        return _with_ohms(branch, (start[0], end[0]), 1, z, y_from, y_to)

    def _boundary_line(self, row: Row) -> Branch:
        start, end = self._model.terminal(row), boundary_bus(self._model, row)
        branch = replace(
            self._between(row, start, (end, False), ("NONE", None)),
            equipment_id=row["tie_line_id"].strip(),
            external=not row["paired"],
        )
        if branch.external:
            message = "Lines to a boundary point are solved, but their loss is not counted"
            self._model.remarks.add("LOSS_NOT_COUNTED", message, branch.id)
        z, y = complex(row["r"], row["x"]), complex(row["g"], row["b"])
        return _with_ohms(branch, (start[0], end), 1, z, y, 0)

    def _two_winding(self, row: Row) -> Branch:
        start, end = self._model.terminal(row, "1"), self._model.terminal(row, "2")
        branch = self._between(row, start, end, ("ONE", "TWO"))
        return self._transformer(branch, (start[0], end[0]), row, "", row["rated_u2"] / row["rated_u1"])

    def _winding(self, row: Row, side: str) -> Branch:
        start = self._model.terminal(row, side)
        star = self._model.auxiliary_bus(f"{id_of(row)} star", start[0], row["rated_u0"])
        branch = self._between(row, start, (star, False), (SIDES[side], None))
        branch = replace(branch, id=f"{id_of(row)}-w{side}", equipment_id=id_of(row))
        return self._transformer(branch, (start[0], star), row, side, row["rated_u0"] / row[f"rated_u{side}"])

    def _transformer(self, branch: Branch, ends: tuple[Bus, Bus], row: Row, side: str, turns: float) -> Branch:
        key = row["id"], SIDES.get(side, "")
        ratio_steps, phase_steps = (self._steps[kind].get(key, []) for kind in _KINDS)
        phase = self._present("phase", key)
        if len(phase_steps) > 1:
            self._model.remarks.add(*PHASE_SHIFTERS, branch.id)

        def at(step: Row) -> Branch:
            r, x, g, b = (row[name + side] * (1 + step[name] / 100) * (1 + phase[name] / 100) for name in "rxgb")
            rho = turns * step["rho"] * phase["rho"]
            shifted = replace(branch, shift_deg=0.0 - phase["alpha"], transformer=True)
            return _with_ohms(shifted, ends, rho, complex(r, x), complex(g, b), 0)

        present = at(self._present("ratio", key))
        if len(ratio_steps) < 2:
            return present
        changer = self._changers["ratio"][key]
        tap_changer = TapChanger(
            steps=tap_steps([at(step) for step in ratio_steps]),
            first_position=changer["low_tap"],
            position=changer["tap"],
            locked=not changer["oltc"],
            regulator=self._regulator(changer, branch) if changer["regulating"] else None,
        )
        return replace(present, tap_changer=tap_changer)

    def _regulator(self, changer: Row, branch: Branch) -> Regulator | None:
        if math.isnan(changer["target_v"]):  # its target is then in MVAr
            self._model.remarks.add(*OTHER_REGULATORS, branch.id)
        return self._model.regulator(changer, branch.from_bus, branch.to_bus)

    def _present(self, kind: str, key: tuple[str, str]) -> Row:
        if key not in self._changers[kind]:
            return _NO_STEP
        changer = self._changers[kind][key]
        return self._steps[kind][key][changer["tap"] - changer["low_tap"]]


def _with_ohms(branch: Branch, ends: tuple[Bus, Bus], rho: float, z: complex, y_from: complex, y_to: complex) -> Branch:
    """IIDM puts the ideal transformer, kV times rho, at side 1, and gives ohms and siemens at side 2's voltage."""
    ohms = ends[1].nominal_kv ** 2 / BASE_MVA
    return replace(
        branch,
        ratio=ends[1].nominal_kv / ends[0].nominal_kv / rho,
        r_pu=z.real / ohms,
        x_pu=z.imag / ohms,
        from_g_pu=y_from.real * ohms,
        from_b_pu=y_from.imag * ohms,
        to_g_pu=y_to.real * ohms,
        to_b_pu=y_to.imag * ohms,
    )
