"""Annotating a Pyomo model and reading it into arrays."""
