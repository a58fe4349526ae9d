"""Choosing the plan whose worst case is best."""
