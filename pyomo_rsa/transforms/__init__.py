"""The Pyomo transformations and conic solver plugins."""
