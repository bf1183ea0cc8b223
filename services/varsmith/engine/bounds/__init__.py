"""Lower bounds on the loss, from the SOCP and SDP relaxations of the ORPD problem."""

from varsmith.engine.bounds.bound import Bound, Relaxation, lower_bound

__all__ = ["Bound", "Relaxation", "lower_bound"]
