"""SolverService: stateless, one task per core. Internal."""
