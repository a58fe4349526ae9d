"""Several analyses of one problem: sweep, tolerance, value_map and crosscheck."""
