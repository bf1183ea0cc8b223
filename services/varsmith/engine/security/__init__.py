"""Outages, and the order in which to make the moves."""
