"""Intervals on the marginal values, bound tightening and branching."""
