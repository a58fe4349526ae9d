"""Robust sensitivity analysis of linear programs."""
