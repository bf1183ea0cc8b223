"""Fills numba's cache by running each compiled part of the engine once."""

import threading

from varsmith.v1.optimize_service_pb2 import EvaluateRequest
from varsmith.v1.solver_service_pb2 import RunTaskRequest
from varsmith.worker import tasks

# So short a line needs the power flow's second variant, which is all in double precision.
STIFF_NETWORK = {
    "buses": [{"id": "near", "nominal_kv": 110}, {"id": "far", "nominal_kv": 110}],
    "branches": [{"id": "line", "from_bus": "near", "to_bus": "far", "x_pu": 1e-6}],
    "generators": [{"id": "unit", "bus": "near", "slack": True, "setpoint_pu": 1}],
    "loads": [{"id": "load", "bus": "far", "p_mw": 10}],
}


def run(**task: object) -> None:
    tasks.run_task(RunTaskRequest(**task), lambda progress: None, threading.Event())


if __name__ == "__main__":
    tasks.warm_up()
    run(evaluate={"request": EvaluateRequest(network={"network": STIFF_NETWORK})})
