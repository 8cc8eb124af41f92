"""Simulation studies. Each has `run(plan)`, which returns a section of the report."""
