"""Contingency analysis: lists of contingencies, islanding, and screening on the power-flow kernel."""
