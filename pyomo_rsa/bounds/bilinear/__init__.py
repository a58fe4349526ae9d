"""Gurobi and SCIP on the bilinear program."""
