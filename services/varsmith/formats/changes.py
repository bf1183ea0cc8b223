"""A file's network beside the same network with an answer in it."""

from collections.abc import Sequence
from typing import TypeVar

from varsmith.engine.errors import listed
from varsmith.engine.network.elements import Branch, Bus, Generator, Network, Shunt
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
        self.added_shunts = [shunt for shunt in after.shunts if shunt.id not in known]


def _pairs(before: Sequence[Element], after: Sequence[Element], kind: str) -> list[tuple[Element, Element]]:
    by_id = {element.id: element for element in after}
    if unmatched := sorted(by_id.keys() ^ {element.id for element in before}):
        raise UnreadableError(f"is not the file that the answer belongs to; these {kind} differ: {listed(unmatched)}")
    return [(element, by_id[element.id]) for element in before]
