"""A file's network beside the same network with an answer in it."""

import math
from collections.abc import Sequence
from typing import TypeVar

from varsmith.engine.errors import listed
from varsmith.engine.network.elements import Branch, Bus, Generator, Network, Regulator, Shunt
from varsmith.formats.files import UnreadableError

Element = TypeVar("Element", Bus, Branch, Generator, Shunt)


class Changes:
    """Each element before and after, in the file's order."""

    def __init__(self, before: Network, after: Network) -> None:
        self.buses = _pairs(before.buses, after.buses, "buses")
        self.branches = _pairs(before.branches, after.branches, "branches")
        self.generators = _pairs(before.generators, after.generators, "generators")
        known = {shunt.id for shunt in before.shunts}
        self.shunts = _pairs(before.shunts, [shunt for shunt in after.shunts if shunt.id in known], "shunts")
        # A star point or the like is no bus of the file, which therefore cannot take a shunt there.
        inner = {bus.id for bus in before.buses if bus.auxiliary}
        self.added_shunts = [shunt for shunt in after.shunts if shunt.id not in known and shunt.bus not in inner]

    @property
    def moved_taps(self) -> list[tuple[Branch, Branch]]:
        return [(old, new) for old, new in self.branches if (old.ratio, old.to_ratio) != (new.ratio, new.to_ratio)]

    @property
    def switched_shunts(self) -> list[tuple[Shunt, Shunt]]:
        return [(old, new) for old, new in self.shunts if old.b_mvar != new.b_mvar]

    @property
    def retargeted_taps(self) -> list[tuple[Branch, Regulator]]:
        """Each transformer of the file whose regulator gets a new target or band, with that regulator."""
        return [(old, wanted) for old, new in self.branches if (wanted := _new_regulator(old, new))]

    @property
    def retargeted_shunts(self) -> list[tuple[Shunt, Regulator]]:
        return [(old, wanted) for old, new in self.shunts if (wanted := _new_regulator(old, new))]


def _new_regulator(old: Branch | Shunt, new: Branch | Shunt) -> Regulator | None:
    return new.regulator if old.regulator and new.regulator != old.regulator else None


def _pairs(before: Sequence[Element], after: Sequence[Element], kind: str) -> list[tuple[Element, Element]]:
    by_id = {element.id: element for element in after}
    if unmatched := sorted(by_id.keys() ^ {element.id for element in before}):
        raise UnreadableError(f"is not the file that the answer belongs to; these {kind} differ: {listed(unmatched)}")
    return [(element, by_id[element.id]) for element in before]


def tap_position(old: Branch, new: Branch) -> int | None:
    """The file's own position that gives the new ratios. A problem may have put other steps in its place."""
    if changer := old.tap_changer:
        for position, step in enumerate(changer.steps, changer.first_position):
            there = old.at_step(step)
            if _same(there.ratio, new.ratio) and _same(there.to_ratio, new.to_ratio):
                return position
    return None


def shunt_position(old: Shunt, new: Shunt) -> int | None:
    """The file's own position that gives the new MVAr and the new MW."""
    for position, step in enumerate(old.steps, old.first_position):
        there = old.at_step(step)
        if _same(there.b_mvar, new.b_mvar) and _same(there.g_mw, new.g_mw):
            return position
    return None


def _same(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-9, abs_tol=1e-12)
