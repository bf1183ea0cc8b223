"""The batched Newton-Raphson kernel and the solvers that back it."""
