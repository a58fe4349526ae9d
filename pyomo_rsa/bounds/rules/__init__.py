"""Affine decision rules: a plan for every scenario, whose highest cost is a bound."""
