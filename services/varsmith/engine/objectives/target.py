"""The distance of chosen buses from their target voltages, Σ|V − target|, in p.u."""

from varsmith.engine.network.grid import NONE
from varsmith.engine.objectives.deviation import TYPICAL_DEVIATION_PU
from varsmith.engine.objectives.objective import Objective
from varsmith.engine.powerflow.measurements import Monitor, Quantity, measure, monitor_of


class TargetVoltage(Objective):
    name = "target"

    def cost(self, weight: float) -> Monitor:
        targets = self._by_node()
        vm = list(targets.values())
        return monitor_of(measure(Quantity.VM, list(targets)), vm, vm, weight=weight)

    def typical(self, start: float) -> float:
        return TYPICAL_DEVIATION_PU * len(self._by_node())

    def lacks(self) -> str:
        return "" if self._by_node() else "the target objective needs an energised bus in problem.voltage_targets"

    def _by_node(self) -> dict[int, float]:
        """A later target overrides an earlier one."""
        by_bus = {bus: target.vm_pu for target in self.spec.voltage_targets for bus in target.buses}
        pairs = zip(self.grid.network.buses, self.grid.node_of_bus.tolist(), strict=True) if by_bus else ()
        return {node: by_bus[bus.id] for bus, node in pairs if bus.id in by_bus and node != NONE}
