"""Pyomo files and their data files."""
