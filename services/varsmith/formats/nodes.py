"""Which things are joined to which."""

from collections.abc import Hashable, Iterable
from typing import TypeVar

Item = TypeVar("Item", bound=Hashable)


def representatives(items: Iterable[Item], links: Iterable[tuple[Item, Item]]) -> dict[Item, Item]:
    """For each item, the first of all those that the links join it to."""
    neighbours: dict[Item, list[Item]] = {item: [] for item in items}
    for one, other in links:
        neighbours[one].append(other)
        neighbours[other].append(one)
    first: dict[Item, Item] = {}
    for start in neighbours:
        waiting = [start]
        while waiting:
            if (item := waiting.pop()) not in first:
                first[item] = start
                waiting += neighbours[item]
    return first
