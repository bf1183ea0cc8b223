"""A saved net as a network."""

from dataclasses import replace
from functools import partial
from itertools import chain

from varsmith.engine.network.elements import Branch, Generator, Load, Network, Shunt, Switch
from varsmith.formats.files import Remarks, UnreadableError
from varsmith.formats.pandapower import lines
from varsmith.formats.pandapower.context import NetContext
from varsmith.formats.pandapower.controllers import with_controllers
from varsmith.formats.pandapower.document import Document
from varsmith.formats.pandapower.injections import Injections
from varsmith.formats.pandapower.options import with_distributed_slack
from varsmith.formats.pandapower.transformers import Transformers
from varsmith.formats.pandapower.zip_loads import as_runpp_has_them

_BRANCH_TABLES = ("line", "trafo", "trafo3w", "impedance", "tcsc", "switch")
_REFUSED_TABLES = ("vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc")
_IGNORED_OPTIONS = ("tdpf", "delta", "delta_q")


def to_network(document: Document, name: str, remarks: Remarks) -> Network:
    context = NetContext(document, remarks)
    transformers, injections = Transformers(context), Injections(context).converters
    parts = [
        *document.each("line", partial(lines.line, context)),
        *document.each("trafo", transformers.two_winding),
        *chain.from_iterable(document.each("trafo3w", transformers.three_winding)),
        *document.each("impedance", partial(lines.impedance, context)),
        *document.each("tcsc", partial(lines.series_capacitor, context)),
        *document.each("switch", partial(lines.coupler, context)),
        *(part for table, convert in injections.items() for parts in document.each(table, convert) for part in parts),
    ]
    _account_for_the_rest(document, {*_BRANCH_TABLES, *injections}, remarks)
    if document.faults:
        raise UnreadableError(*dict.fromkeys(document.faults))
    network = Network(
        name=document.settings.name or name,
        base_mva=context.base_mva,
        buses=tuple(context.buses.values()),
        branches=tuple(_as_opted(part, document) for part in parts if isinstance(part, Branch)),
        generators=tuple(part for part in parts if isinstance(part, Generator)),
        loads=tuple(part for part in parts if isinstance(part, Load)),
        shunts=tuple(part for part in parts if isinstance(part, Shunt)),
        switches=tuple(part for part in parts if isinstance(part, Switch)),
        enforce_reactive_limits=document.options.flag("enforce_q_lims"),
    )
    network = with_controllers(as_runpp_has_them(network, remarks), context)
    return with_distributed_slack(network, context) if document.options.flag("distributed_slack") else network


def _as_opted(branch: Branch, document: Document) -> Branch:
    if (branch.from_open or branch.to_open) and document.options.flag("neglect_open_switch_branches"):
        branch = replace(branch, out_of_service=True)
    return branch


def _account_for_the_rest(document: Document, known: set[str], remarks: Remarks) -> None:
    for table in document.table_names:
        if table in known or table.startswith(("res_", "_")):
            continue
        columns = document.fields[table].get("dtype")
        if not isinstance(columns, dict) or "in_service" not in columns:
            continue
        running = [row.id for row in document.rows(table) if not row.is_off]
        if table in _REFUSED_TABLES:
            document.faults += [f"{element}: this kind of converter cannot be modelled" for element in running]
        elif running and {"bus", "from_bus", "hv_bus"} & columns.keys():
            remarks.add("NOT_MODELLED", "Elements of these unknown tables are left out", *running)
    if options := [option for option in _IGNORED_OPTIONS if document.options.values.get(option)]:
        remarks.add("NOT_MODELLED", "These power flow options of the net are not followed", *options)
