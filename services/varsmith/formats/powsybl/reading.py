"""An IIDM network as a network."""

from varsmith.engine.network.elements import Network, Switch
from varsmith.formats.files import Remarks, UnreadableError
from varsmith.formats.powsybl import demand
from varsmith.formats.powsybl.branches import Branches
from varsmith.formats.powsybl.library import Iidm, calling
from varsmith.formats.powsybl.model import BASE_MVA, Model, id_of
from varsmith.formats.powsybl.slack import with_slacks
from varsmith.formats.powsybl.units import Units

REGULATORS_OFF = (
    "Automatic regulators of taps and shunts are not run; left on their old targets, they may undo an answer"
)


def to_network(iidm: Iidm, name: str, remarks: Remarks, *, names_its_slacks: bool = False) -> Network:
    with calling("read it"):
        model = Model(iidm, remarks)
        _account_for_the_rest(model)
        demand.remark_on_load_models(model)
        try:
            branches, generators = Branches(model).all(), tuple(Units(model).all())
        except (ArithmeticError, ValueError) as error:
            raise UnreadableError("has a ratio or rated voltage of zero, or a power factor above 1") from error
        loads, shunts = tuple(demand.loads(model)), tuple(demand.shunts(model))
        network = Network(
            name=name,
            base_mva=BASE_MVA,
            buses=tuple(model.buses.values()),
            branches=branches,
            generators=generators,
            loads=loads,
            shunts=shunts,
            switches=_switches(model),
        )
        return with_slacks(network, model, in_every_island=not names_its_slacks)


def _switches(model: Model) -> tuple[Switch, ...]:
    """Those that the file retains. The library has merged the nodes at the others."""
    return tuple(
        Switch(
            id=id_of(record),
            name=record["name"].strip(),
            from_bus=record["bus_breaker_bus1_id"].strip(),
            to_bus=record["bus_breaker_bus2_id"].strip(),
            open=record["open"],
        )
        for record in model.table("switches")
        if record["bus_breaker_bus1_id"] != record["bus_breaker_bus2_id"]
    )


def _account_for_the_rest(model: Model) -> None:
    if nodes := model.table("dc_nodes"):
        raise UnreadableError(f"has a DC grid modelled node by node ({id_of(nodes[0])}), which cannot be solved")
    for table, column, reason, message in (
        ("grounds", "connected", "NOT_MODELLED", "Earthing connections are left out"),
        ("voltage_angle_limits", "id", "NOT_MODELLED", "Limits on angles are not enforced"),
        ("ratio_tap_changers", "regulating", "REGULATORS_OFF", REGULATORS_OFF),
        ("shunt_compensators", "voltage_regulation_on", "REGULATORS_OFF", REGULATORS_OFF),
    ):
        if affected := [id_of(record) for record in model.table(table) if record[column]]:
            model.remarks.add(reason, message, *affected)
