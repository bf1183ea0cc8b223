"""Nets that pandapower saved as JSON, meaning what they mean to its `runpp`."""
