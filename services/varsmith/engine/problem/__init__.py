"""The dispatch problem: controls, limits, objectives, and the scoring of candidates."""
