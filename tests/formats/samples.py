"""Small grids in each format, made up for these tests."""

import pickle
from functools import cache

MATPOWER = """\
function mpc = valley
% Vallée: two plants, a tapped transformer and a town
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	10	3	0	0	0	0	1	1.02	0	220	1	1.1	0.9;
	20	2	20	5	0	0	1	1.01	0	220	1	1.1	0.9;
	35	1	30	10	0	0	1	1	0	220	1	1.1	0.9;
	47	1	60	25	0	8	1	1	0	110	1	1.05	0.95;
];
mpc.gen = [
	10	70	0	120	-80	1.02	100	1	300	0;
	20	40	0	60	-30	1.01	100	1	100	0;
];
mpc.branch = [
	10	20	0.01	0.06	0.04	200	0	0	0	0	1	-360	360;
	10	35	0.02	0.09	0.05	200	0	0	0	0	1	-360	360;
	20	35	0.015	0.07	0.03	200	0	0	0	0	1	-360	360;
	35	47	0.003	0.1	0	150	0	0	0.98	0	1	-360	360;
];
mpc.gencost = [
	2	0	0	2	14	0;
	2	0	0	2	19	0;
];
mpc.bus_name = {
	'Dam';
	'Mill % 2';
	'Saint-André';
	'Miller''s End';
};
"""

PSSE = """\
0, 100.0, 33, 0, 0, 50.0 / made up
Vallée
two plants, a tapped transformer and a town
10,'DAM', 220.0, 3, 1, 1, 1, 1.02, 0.0, 1.1, 0.9, 1.1, 0.9
20,'MILL / 2', 220.0, 2, 1, 1, 1, 1.01, 0.0, 1.1, 0.9, 1.1, 0.9
35,'ST ANDRÉ', 220.0, 1, 1, 1, 1, 1.0, 0.0, 1.1, 0.9, 1.1, 0.9
47,'TOWN', 110.0, 1, 1, 1, 1, 1.0, 0.0, 1.06, 0.96, 1.1, 0.9
0 / END OF BUS DATA
35,'1 ', 1, 1, 1, 30.0, 10.0, 0, 0, 0, 0, 1, 1
47,'1 ', 1, 1, 1, 60.0, 25.0, 0, 0, 0, 0, 1, 1
0 / END OF LOAD DATA
35,'1 ', 1, 0.0, 4.0
0 / END OF FIXED SHUNT DATA
10,'1 ', 51.0, 0.0, 120.0, -80.0, 1.02, 0, 100.0, 0, 0.2, 0, 0, 1.0, 1, 100.0, 300.0, 0.0, 1, 1.0
20,'1 ', 40.0, 0.0, 60.0, -30.0, 1.01, 0, 100.0, 0, 0.2, 0, 0, 1.0, 1, 100.0, 100.0, 0.0, 1, 1.0
0 / END OF GENERATOR DATA
10, 20,'1 ', 0.01, 0.06, 0.04, 200.0, 0, 0, 0, 0, 0, 0, 1, 1, 0.0, 1, 1.0
10, 35,'1 ', 0.02, 0.09, 0.05, 200.0, 0, 0, 0, 0, 0, 0, 1, 1, 0.0, 1, 1.0
20, 35,'1 ', 0.015, 0.07, 0.03, 200.0, 0, 0, 0, 0, 0, 0, 1, 1, 0.0, 1, 1.0
0 / END OF BRANCH DATA
35, 47, 0,'1 ', 2, 1, 1, 0.001, -0.004, 2,'TOWN', 1, 1, 1.0
0.003, 0.1, 100.0
215.6, 220.0, 0.0, 150.0, 0, 0, 1, 47, 242.0, 198.0, 1.05, 0.98, 21, 0, 0, 0
112.2, 110.0
0 / END OF TRANSFORMER DATA
0 / END OF AREA DATA
0 / END OF TWO-TERMINAL DC DATA
0 / END OF VSC DC DATA
0 / END OF IMPEDANCE CORRECTION DATA
0 / END OF MULTI-TERMINAL DC DATA
0 / END OF MULTI-SECTION LINE DATA
0 / END OF ZONE DATA
0 / END OF INTER-AREA TRANSFER DATA
0 / END OF OWNER DATA
0 / END OF FACTS DATA
47, 1, 0, 1, 1.05, 0.98, 0, 100.0,' ', 5.0, 2, 5.0, 1, 12.0
0 / END OF SWITCHED SHUNT DATA
0 / END OF GNE DATA
0 / END OF INDUCTION MACHINE DATA
Q
"""

CDF = """\
 01/01/24 MADE UP              100.0  2024 W Valley
BUS DATA FOLLOWS                             3 ITEMS
   1 Dam           1  1  3 1.020    0.0      0.0       0.0    61.0     0.0   220.0  1.020     0.0     0.0   0.0    0.0        0
   2 Mill          1  1  0 1.000    0.0     20.0       5.0     0.0     0.0   220.0  0.0       0.0     0.0   0.0    0.0        0
   3 Town          1  1  0 1.000    0.0     40.0      15.0     0.0     0.0   110.0  0.0       0.0     0.0   0.0    0.08       0
-999
BRANCH DATA FOLLOWS                          2 ITEMS
   1    2  1  1 1 0  0.01      0.06        0.04       0     0     0    0 0  0.0       0.0 0.0    0.0     0.0    0.0   0.0
   2    3  1  1 1 2  0.003     0.1         0.0        0     0     0    3 0  0.975     0.0 0.9    1.1     0.025  0.98  1.05
-999
LOSS ZONES FOLLOWS                     0 ITEMS
-99
INTERCHANGE DATA FOLLOWS                 0 ITEMS
-9
TIE LINES FOLLOWS                     0 ITEMS
-999
END OF DATA
"""  # noqa: E501

UCTE = """\
##C 2007.05.01
##N
##ZFR
FDAM__11 Dam          0 3 410.00 0.00000 0.00000 -200.00 0.00000 0.00000 -900.00 300.000 -300.00
FMILL_11 Mill         0 2 405.00 50.0000 10.0000 -100.00 0.00000 0.00000 -400.00 200.000 -200.00
FMILL_21 Town         0 0        240.000 70.0000 0.00000 0.00000
##L
FDAM__11 FMILL_11 1 0 2.5000 25.000 200.0000   2000
##T
FMILL_21 FMILL_11 1 0 225.0 400.0 600.0 0.2000 11.000 0.000000 0.0000   1600
##R
FMILL_21 FMILL_11 1 1.250  9   2
"""


@cache
def _empty_net():
    """pandapower takes a fifth of a second to make one, and far less to unpickle it."""
    import pandapower as pp

    return pickle.dumps(pp.create_empty_network(name="substation"))


def empty_net():
    return pickle.loads(_empty_net())


def substation(**transformer):
    """A pandapower net: an external grid, a 110/20 kV transformer, a cable and a load."""
    import pandapower as pp

    net = empty_net()
    for kv in (110, 20, 20):
        pp.create_bus(net, kv, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_ext_grid(net, 0, vm_pu=1.01)
    rated = {"sn_mva": 40, "vn_hv_kv": 112, "vn_lv_kv": 21, "vk_percent": 14, "vkr_percent": 0.3, "shift_degree": 150}
    core = {"pfe_kw": 28, "i0_percent": 0.4}
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -4, "tap_max": 4, "tap_pos": 1, "tap_step_percent": 1.5}
    pp.create_transformer_from_parameters(net, 0, 1, **rated | core | tap | {"tap_changer_type": "Ratio"} | transformer)
    pp.create_line_from_parameters(net, 1, 2, 3, r_ohm_per_km=0.12, x_ohm_per_km=0.11, c_nf_per_km=300, max_i_ka=0.7)
    pp.create_load(net, 2, p_mw=14, q_mvar=5)
    return net
