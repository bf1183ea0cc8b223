"""What a diagram needs of a network. It goes with each result, so that a stored job can be drawn without its grid."""

from varsmith.engine.network.elements import Network
from varsmith.v1.state_pb2 import Topology


def topology(network: Network) -> Topology:
    drawn = Topology()
    for bus in network.buses:
        if not bus.out_of_service:
            drawn.buses.add(id=bus.id, name=bus.name, nominal_kv=bus.nominal_kv, x=bus.x, y=bus.y)
    for branch in network.branches:
        if not (branch.out_of_service or branch.from_open or branch.to_open):
            drawn.branches.add(id=branch.id, from_bus=branch.from_bus, to_bus=branch.to_bus)
    for switch in network.switches:
        if not switch.open:
            drawn.switches.add(id=switch.id, from_bus=switch.from_bus, to_bus=switch.to_bus)
    return drawn
