"""The population algorithms. Each proposes points in the unit cube; `driver` runs them."""

from varsmith.engine.errors import Fault, InvalidAlgorithmError
from varsmith.engine.solvers.metaheuristics.abc import ABC
from varsmith.engine.solvers.metaheuristics.afp import AFP
from varsmith.engine.solvers.metaheuristics.akha import AKHA
from varsmith.engine.solvers.metaheuristics.de import DE
from varsmith.engine.solvers.metaheuristics.eabc import EABC
from varsmith.engine.solvers.metaheuristics.fpa import FPA
from varsmith.engine.solvers.metaheuristics.ga import GA
from varsmith.engine.solvers.metaheuristics.hfpchs import HFPCHS
from varsmith.engine.solvers.metaheuristics.hs import HS
from varsmith.engine.solvers.metaheuristics.isfl import ISFL
from varsmith.engine.solvers.metaheuristics.kh import KH
from varsmith.engine.solvers.metaheuristics.parameters import ParameterInfo, Parameters, describe_parameters, faults_of
from varsmith.engine.solvers.metaheuristics.population import Algorithm
from varsmith.engine.solvers.metaheuristics.pso import PSO
from varsmith.engine.solvers.metaheuristics.sfl import SFL

__all__ = ["ALGORITHMS", "Algorithm", "ParameterInfo", "Parameters", "check_parameters", "describe_parameters"]

ALGORITHMS = {
    algorithm.name: algorithm for algorithm in (AFP, ISFL, HFPCHS, EABC, AKHA, FPA, SFL, HS, ABC, KH, PSO, DE, GA)
}


def check_parameters(name: str, parameters: Parameters | None) -> None:
    """Raises an InvalidAlgorithmError that names each faulty parameter. None stands for the defaults."""
    if name not in ALGORITHMS:
        known = ", ".join(ALGORITHMS)
        raise InvalidAlgorithmError(Fault("algorithm", f"{name!r} is unknown; the population algorithms are {known}"))
    if parameters is None:
        return
    if type(parameters) is not (wanted := ALGORITHMS[name].parameters):
        fault = Fault(f"algorithm.{name}", f"takes {wanted.__name__}, not {type(parameters).__name__}")
        raise InvalidAlgorithmError(fault)
    InvalidAlgorithmError.raise_any(faults_of(parameters, f"algorithm.{name}"))
