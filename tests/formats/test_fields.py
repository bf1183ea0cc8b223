"""Each field and saved option that can change a power flow is modelled, or else named in a notice.

The lists are held against the fields that pandapower and MATPOWER themselves define, so a new one fails here.
"""

import inspect
import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
from pandapower.network_structure import get_structure_dict

from tests.engine.grids import matpower_path
from tests.formats.peers import json_file, noticed, runpp, text_file
from tests.formats.samples import MATPOWER, substation
from tests.formats.test_pandapower import add_injections, add_three_windings
from varsmith.formats import read
from varsmith.formats.files import Remarks
from varsmith.formats.matpower.case import BranchColumn, BusColumn, DcLineColumn, GenColumn
from varsmith.formats.matpower.m_file import _parse
from varsmith.formats.matpower.reading import to_network
from varsmith.formats.pandapower.document import Row

# pandapower's columns that runpp does not use. Every other column of these tables must be read.
UNUSED_EVERYWHERE = "type std_type geo curve_style current_source"
UNUSED = {
    "bus": "",
    "line": "",
    "trafo": "",
    "trafo3w": "",
    "impedance": "",
    "switch": "in_ka",
    "ext_grid": "",
    "gen": "sn_mva",
    "sgen": "sn_mva",
    "storage": "sn_mva soc_percent min_e_mwh max_e_mwh",
    "load": "sn_mva",
    "motor": "cos_phi_n efficiency_n_percent lrc_pu vn_kv rx",
    "asymmetric_load": "sn_mva sn_a_mva sn_b_mva sn_c_mva",
    "asymmetric_sgen": "sn_mva sn_a_mva sn_b_mva sn_c_mva",
    "shunt": "",
    "ward": "",
    "xward": "",
    "dcline": "max_p_mw",
    "svc": "",
    "ssc": "va_internal_degree",
    "tcsc": "set_p_to_mw",  # with the notice HELD_FIXED where it is controllable
}
# Read where a flag of the row asks for them, which the tests of those features do.
ON_DEMAND = {"id_characteristic_table", "id_q_capability_characteristic"}
# A DC grid acts through its converters, which take their MW from the saved results or are refused.
DC_TABLES = {"bus_dc", "line_dc", "source_dc", "load_dc", "vsc", "vsc_stacked", "vsc_bipolar"}
OTHER_TABLES = {"controller", "measurement", "pwl_cost", "poly_cost", "group"}

MODELLED_OPTIONS = """calculate_voltage_angles trafo_model trafo_loading trafo3w_losses switch_rx_ratio enforce_p_lims
    enforce_q_lims voltage_depend_loads consider_line_temperature distributed_slack neglect_open_switch_branches"""
NOTICED_OPTIONS = "tdpf delta delta_q"
# They steer the solver, or go with tdpf.
SOLVER_OPTIONS = """algorithm init init_vm_pu init_va_degree init_results max_iteration tolerance_mva check_connectivity
    mode ac copy_constraints_to_ppc recycle numba lightsim2grid v_debug run_control only_v_results use_umfpack
    permc_spec tdpf_delay_s tdpf_update_r_theta"""


def net_with_every_table():
    net = substation(shift_degree=0)
    add_three_windings(net, shift_lv_degree=0)
    add_injections(net)
    pp.create_asymmetric_sgen(net, 2, p_a_mw=0.1)
    pp.create_gen(net, 3, 2, 1.0)
    pp.create_impedance(net, 1, 2, 0.02, 0.06, 10)
    pp.create_switch(net, 2, pp.create_bus(net, 20), "b", z_ohm=0.1)
    pp.create_dcline(net, 0, 4, 1, 1.5, 0.02, 1.01, 1.0)
    return net


def test_each_column_and_option_of_pandapower_is_read_or_is_one_that_runpp_ignores(monkeypatch):
    net = net_with_every_table()
    for controllable in (True, False):
        pp.create_svc(net, 2, 20, -40, 1.0, 140, controllable=controllable)
        pp.create_ssc(net, 2, 0, 2, controllable=controllable)
        pp.create_tcsc(net, 1, 2, 1, -10, 0, 100, controllable=controllable)
    pp.create_switch(net, 2, 0, "l", closed=False)
    file, asked = json_file(net), defaultdict(set)

    class Recording(dict):
        def get(self, column, default=None):
            asked[self.table].add(column)
            return super().get(column, default)

    def recording_row(row, table, index, values, make=Row.__init__):
        make(row, table, index, Recording(values))
        row.values.table = table

    monkeypatch.setattr(Row, "__init__", recording_row)
    read(file)

    tables = {name: set(columns) for name, columns in get_structure_dict().items() if isinstance(columns, dict)}
    assert {name for name in tables if not name.startswith(("_", "res_"))} == {*UNUSED, *DC_TABLES, *OTHER_TABLES}
    unread = {table: tables[table] - asked[table] - {*UNUSED_EVERYWHERE.split(), *ON_DEMAND} for table in UNUSED}
    assert unread == {table: set(columns.split()) for table, columns in UNUSED.items()}
    assert set(MODELLED_OPTIONS.split()) <= asked["net"]


def test_runpp_ignores_the_columns_that_are_not_read():
    net = net_with_every_table()
    before = runpp(net)
    for table, columns in UNUSED.items():
        net[table][columns.split()] = 0.37
    assert runpp(net).vm_pu == pytest.approx(before.vm_pu, abs=1e-12)


def test_each_option_of_runpp_is_modelled_noticed_or_only_steers_its_solver():
    standard = re.search(r"standard_parameters = \[(.*?)\]", inspect.getsource(pp.set_user_pf_options), re.DOTALL)
    further = re.findall(r'kwargs.get\("(\w+)"', inspect.getsource(pp.auxiliary._init_runpp_options))
    options = {*re.findall(r"\w+", standard[1]), *further}
    assert options == set(f"{MODELLED_OPTIONS} {NOTICED_OPTIONS} {SOLVER_OPTIONS}".split())

    net = substation()
    pp.set_user_pf_options(net, **dict.fromkeys(NOTICED_OPTIONS.split(), 0.5))
    assert noticed(read(json_file(net)).notices, "NOT_MODELLED") == set(NOTICED_OPTIONS.split())


# MATPOWER's columns that change no network: results, multipliers, ramp rates and what only an OPF uses.
MATPOWER_UNUSED = {
    "bus": (BusColumn, "idx_bus", "LAM_P LAM_Q MU_VMAX MU_VMIN"),
    "gen": (GenColumn, "idx_gen", "MBASE RAMP_AGC RAMP_10 RAMP_30 RAMP_Q MU_PMAX MU_PMIN MU_QMAX MU_QMIN"),
    "branch": (BranchColumn, "idx_brch", "RATE_C PF QF PT QT MU_SF MU_ST MU_ANGMIN MU_ANGMAX"),
    "dcline": (DcLineColumn, "idx_dcline", "VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT"),
}


@pytest.mark.parametrize("name", MATPOWER_UNUSED)
def test_each_column_of_matpower_changes_the_network_or_a_notice_or_is_listed_as_unused(name):
    columns, index_function, unused = MATPOWER_UNUSED[name]
    source = (matpower_path("case9").parent.parent / "lib" / f"{index_function}.m").read_text()
    defined = dict(re.findall(r"^\s*(?:c = struct\()?\s*'?([A-Z][A-Z_0-9]*)'?\s*[=,]\s*(\d+)", source, re.MULTILINE))
    expected = {key: int(number) for key, number in defined.items() if key not in ("PQ", "PV", "REF", "NONE")}
    if name == "dcline":
        expected = {key: number for key, number in expected.items() if not key.startswith("MU_")}
    assert {column.name: column + 1 for column in columns} == expected

    case = _parse(text_file(MATPOWER).content.decode())[1]
    table = np.pad(getattr(case, name), ((0, 0), (0, len(columns) - getattr(case, name).shape[1])))
    if name == "gen":
        table[-1, GenColumn.PC2 : GenColumn.QC2MAX + 1] = 90, -20, 50, -10, 30
    elif name == "dcline":
        table = np.array([[10, 47, 1, 5, 4, 1, 1, 1, 1, 0, 9, -3, 3, -3, 3, 0, 0]], float)

    def reading(changed_table):
        remarks = Remarks()
        return to_network(replace(case, **{name: changed_table}), "", remarks), remarks.notices()

    def has_effect(column):
        other = table.copy()
        other[-1, column] = {"BUS_TYPE": 4, "RATE_B": 999}.get(column.name, 0 if "STATUS" in column.name else 7)
        return reading(other) != reading(table)

    assert {column.name for column in columns if not has_effect(column)} == set(unused.split())
