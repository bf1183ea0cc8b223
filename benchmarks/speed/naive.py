"""The usual way to run a metaheuristic on a grid: mealpy calling `pandapower.runpp` for each candidate."""

import time
import warnings

import numpy as np
import pandapower
import pandapower.networks
from mealpy import FPA, FloatVar

from varsmith.engine.arrays import Floats


def seconds_per_evaluation(buses: int) -> float:
    """On pandapower's own version of the IEEE case, with its generator voltages as the controls."""
    net = getattr(pandapower.networks, f"case{buses}")()
    calls = 0

    def loss_mw(setpoints: Floats) -> float:
        nonlocal calls
        calls += 1
        net.gen["vm_pu"] = setpoints
        pandapower.runpp(net)
        return float(net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())

    present = net.gen.vm_pu.to_numpy()
    bounds = FloatVar(lb=np.maximum(present - 0.01, 0.9), ub=present + 0.01)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        loss_mw(present)  # compiles pandapower's own numba code
        calls, began = 0, time.perf_counter()
        FPA.OriginalFPA(epoch=7, pop_size=20).solve(
            {"obj_func": loss_mw, "bounds": bounds, "minmax": "min", "log_to": None}, seed=0
        )
    return (time.perf_counter() - began) / calls
