"""Speed against other tools, as ratios measured in one run. `make bench` runs it."""
