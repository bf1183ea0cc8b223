"""The energised network bus by bus, where the grid has joined buses into nodes."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from varsmith.engine.network.grid import NONE, Grid
from varsmith.engine.network.topology import components


class BusGraph:
    """Buses and elements are numbered by their rows in the network. A link is a closed branch or switch."""

    def __init__(self, grid: Grid) -> None:
        network = grid.network
        self.node: list[int] = grid.node_of_bus.tolist()
        self.row_of = row_of = {bus.id: row for row, bus in enumerate(network.buses)}
        # By table: the place in the grid of each row that is energised, and the rows at each bus.
        self.place = {
            table: {row: k for k, row in enumerate(getattr(grid, table).row.tolist())}
            for table in ("branches", "generators", "shunts")
        }
        self.place["loads"] = {
            row: row
            for row, load in enumerate(network.loads)
            if not load.out_of_service and self.is_energised(load.bus)
        }
        self.at: dict[str, dict[int, list[int]]] = {table: defaultdict(list) for table in (*self.place, "links")}
        for table in ("generators", "shunts", "loads"):
            for row in self.place[table]:
                self.at[table][row_of[getattr(network, table)[row].bus]].append(row)

        self.links: list[tuple[int, int]] = []
        self.link_of: dict[str, dict[int, int]] = {"branches": {}, "switches": {}}
        self.couplers: dict[int, list[int]] = defaultdict(list)  # by node: the links without impedance that form it
        for row in self.place["branches"]:
            branch = network.branches[row]
            ends = [row_of[branch.from_bus]] * (not branch.from_open) + [row_of[branch.to_bus]] * (not branch.to_open)
            for bus in ends:
                self.at["branches"][bus].append(row)
            if len(ends) == 2:
                self._link("branches", row, ends[0], ends[1], is_coupler=not branch.has_impedance)
        for row, switch in enumerate(network.switches):
            if not switch.open and self.is_energised(switch.from_bus) and self.is_energised(switch.to_bus):
                self._link("switches", row, row_of[switch.from_bus], row_of[switch.to_bus], is_coupler=True)
        self.buses_of: dict[int, list[int]] = defaultdict(list)  # by node
        for bus, node in enumerate(self.node):
            self.buses_of[node].append(bus)

    def is_energised(self, bus_id: str) -> bool:
        return self.node[self.row_of[bus_id]] != NONE

    def on(self, table: str, buses: Iterable[int]) -> list[int]:
        at = self.at[table]
        return [row for bus in buses for row in at.get(bus, ())]

    def splits(self, lost_links: Collection[int], dead: Collection[int]) -> list[int]:
        """The nodes whose live buses are no longer all joined without impedance."""
        found = []
        for node in sorted({self.node[self.links[link][0]] for link in lost_links} & self.couplers.keys()):
            number = {bus: k for k, bus in enumerate(self.buses_of[node])}
            left = [self.links[link] for link in self.couplers[node] if link not in lost_links]
            if len(left) < len(self.couplers[node]):
                label = components(len(number), [(number[start], number[end]) for start, end in left])
                found += [node] * (len({label[k] for bus, k in number.items() if bus not in dead}) > 1)
        return found

    def _link(self, table: str, row: int, start: int, end: int, is_coupler: bool) -> None:
        self.link_of[table][row] = link = len(self.links)
        self.links.append((start, end))
        self.at["links"][start].append(link)
        self.at["links"][end].append(link)
        if is_coupler:
            self.couplers[self.node[start]].append(link)
