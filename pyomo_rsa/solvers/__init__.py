"""Thin adapters to outside solvers, and the ADMM."""
