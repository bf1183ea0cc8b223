"""A grid as its user describes it (`elements`), and as the solvers see it (`grid`)."""
