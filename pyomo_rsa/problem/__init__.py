"""The parametric LP, its set, its BQP and the lift: arrays only."""
