"""OptimizeService: jobs, fan-out, merging and security. It imports no numerics. Internal."""
