"""IIDM's lines, transformers and boundary lines as branches."""

import math
from collections.abc import Iterator
from dataclasses import replace

from varsmith.engine.network.elements import Branch, Bus, TapChanger
from varsmith.formats.powsybl.library import Record
from varsmith.formats.powsybl.model import BASE_MVA, Model, finite, id_of
from varsmith.formats.steps import tap_steps

SIDES = {"1": "ONE", "2": "TWO", "3": "THREE"}
_KINDS = ("ratio", "phase")
_IDEAL_X_PU = 1e-6
_NO_STEP = {"rho": 1.0, "alpha": 0.0, "r": 0.0, "x": 0.0, "g": 0.0, "b": 0.0}


def boundary_bus(model: Model, record: Record) -> Bus:
    """The far end of a boundary line, which the two halves of a tie line share."""
    owner = record["tie_line_id"].strip() or id_of(record)
    return model.inner_bus(f"{owner} boundary", model.terminal(record)[0].nominal_kv)


class Branches:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._changers = {
            kind: {(record["id"], record["side"]): record for record in model.table(f"{kind}_tap_changers")}
            for kind in _KINDS
        }
        self._steps = {k: model.grouped(f"{k}_tap_changer_steps", "id", "side", order="position") for k in _KINDS}
        self._limits = {
            (limit["element_id"], limit["side"], limit["type"]): limit["value"]
            for limit in model.table("loading_limits")
            if limit["acceptable_duration"] == -1 and limit["selected"] and finite(limit["value"])
        }
        if in_mw := [element.strip() for element, _, kind in self._limits if kind == "ACTIVE_POWER"]:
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
        for record in self._model.table("3_windings_transformers"):
            yield from (self._winding(record, side) for side in SIDES)
        yield from map(self._boundary_line, self._model.table("boundary_lines"))

    def _between(
        self, record: Record, start: tuple[Bus, bool], end: tuple[Bus, bool], sides: tuple[str, str | None]
    ) -> Branch:
        """A branch with its ends and ratings. Limits on current go before those on MVA."""
        amperes = [self._limits.get((record["id"], side, "CURRENT"), 0.0) for side in sides]
        ratings = [self._limits.get((record["id"], side, "APPARENT_POWER"), 0.0) for side in sides]
        if any(amperes):
            as_mva = (
                math.sqrt(3) * bus.nominal_kv * a / 1000 for (bus, _), a in zip((start, end), amperes, strict=True)
            )
            ratings = [min(filter(None, pair), default=0.0) for pair in zip(as_mva, ratings, strict=True)]
        return Branch(
            id=id_of(record),
            name=record["name"].strip(),
            from_bus=start[0].id,
            to_bus=end[0].id,
            rating_mva=ratings[0],
            to_rating_mva=ratings[1],
            rating_is_current=any(amperes),
            out_of_service=start[1] and end[1],
            from_open=start[1] and not end[1],
            to_open=end[1] and not start[1],
        )

    def _line(self, record: Record) -> Branch:
        start, end = self._model.terminal(record, "1"), self._model.terminal(record, "2")
        y_from, y_to = complex(record["g1"], record["b1"]), complex(record["g2"], record["b2"])
        branch = self._between(record, start, end, ("ONE", "TWO"))
        z, n = complex(record["r"], record["x"]), start[0].nominal_kv / end[0].nominal_kv
        if z and n != 1:
            # Between two nominal voltages, the same two-port without a ratio has other shunt arms.
            z, y_from, y_to = z / n, (y_from + 1 / z) * n**2 - n / z, y_to + (1 - n) / z
            return _with_ohms(branch, (end[0], end[0]), 1, z, y_from, y_to)
        return _with_ohms(branch, (start[0], end[0]), 1, z, y_from, y_to)

    def _boundary_line(self, record: Record) -> Branch:
        start, end = self._model.terminal(record), boundary_bus(self._model, record)
        branch = replace(
            self._between(record, start, (end, False), ("NONE", None)),
            equipment_id=record["tie_line_id"].strip(),
            external=not record["paired"],
        )
        if branch.external:
            message = "Lines to a boundary point are solved, but their loss is not counted"
            self._model.remarks.add("LOSS_NOT_COUNTED", message, branch.id)
        z, y = complex(record["r"], record["x"]), complex(record["g"], record["b"])
        return _with_ohms(branch, (start[0], end), 1, z, y, 0)

    def _two_winding(self, record: Record) -> Branch:
        start, end = self._model.terminal(record, "1"), self._model.terminal(record, "2")
        branch = self._between(record, start, end, ("ONE", "TWO"))
        return self._transformer(branch, (start[0], end[0]), record, "", record["rated_u2"] / record["rated_u1"])

    def _winding(self, record: Record, side: str) -> Branch:
        start = self._model.terminal(record, side)
        star = self._model.inner_bus(f"{id_of(record)} star", record["rated_u0"])
        branch = self._between(record, start, (star, False), (SIDES[side], None))
        branch = replace(branch, id=f"{id_of(record)}-w{side}", equipment_id=id_of(record))
        return self._transformer(branch, (start[0], star), record, side, record["rated_u0"] / record[f"rated_u{side}"])

    def _transformer(self, branch: Branch, ends: tuple[Bus, Bus], record: Record, side: str, turns: float) -> Branch:
        key = record["id"], SIDES.get(side, "")
        ratio_steps, phase_steps = (self._steps[kind].get(key, []) for kind in _KINDS)
        phase = self._present("phase", key)
        if len(phase_steps) > 1:
            self._model.remarks.add("HELD_FIXED", "Phase shifters stay at their position", branch.id)

        def at(step: Record) -> Branch:
            r, x, g, b = (record[name + side] * (1 + step[name] / 100) * (1 + phase[name] / 100) for name in "rxgb")
            rho = turns * step["rho"] * phase["rho"]
            shifted = replace(branch, shift_deg=0.0 - phase["alpha"], transformer=True)
            return _with_ohms(shifted, ends, rho, complex(r, x), complex(g, b), 0)

        present = at(self._present("ratio", key))
        if len(ratio_steps) < 2:
            return present
        changer = self._changers["ratio"][key]
        steps = tap_steps([at(step) for step in ratio_steps])
        first, position, locked = changer["low_tap"], changer["tap"], not changer["oltc"]
        return replace(
            present, tap_changer=TapChanger(steps=steps, first_position=first, position=position, locked=locked)
        )

    def _present(self, kind: str, key: tuple[str, str]) -> Record:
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
