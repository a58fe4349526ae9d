"""From files to a Pyomo model, and to the ranges of its entries."""
