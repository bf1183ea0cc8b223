"""How little any feasible settings could lose."""

from varsmith.engine.bounds.bound import Bound, Relaxation, lower_bound

__all__ = ["Bound", "Relaxation", "lower_bound"]
