"""A primal-dual interior-point method for programs with the sparsity of a grid. `method.py` is its main loop."""
