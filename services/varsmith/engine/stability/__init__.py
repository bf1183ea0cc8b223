"""Voltage stability by modal analysis."""
