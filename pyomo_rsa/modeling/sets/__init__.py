"""The uncertainty sets, one family a file, and their way to a region."""

from pyomo_rsa.modeling.sets.balls import Ball, Ellipsoid
from pyomo_rsa.modeling.sets.base import Intersection
from pyomo_rsa.modeling.sets.boxes import Box, Budget
from pyomo_rsa.modeling.sets.factors import Factors
from pyomo_rsa.modeling.sets.polytopes import Hull, Polyhedron

__all__ = ["Ball", "Box", "Budget", "Ellipsoid", "Factors", "Hull", "Intersection", "Polyhedron"]
