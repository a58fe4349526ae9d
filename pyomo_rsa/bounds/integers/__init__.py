"""Bounds where integer variables are chosen again in each scenario."""
