"""What brute force knows about a spec, in the core's units."""

from dataclasses import dataclass

import numpy as np

from tests.oracle.bases import TIGHT, Bases
from tests.oracle.conic_geometry import ConicGeometry
from tests.oracle.geometry import Geometry

CLEARLY = 1e-6  # a failure by less than this is within any solver's tolerance


@dataclass
class Attained:
    value: float
    noise: float
    change: np.ndarray


class Truth:
    """`best` and `worst` are attained, or None if no scenario solves; with `exact`, extreme too.

    `infeasible` and `unbounded` are changes at which the LP clearly fails, or None.
    """

    def __init__(self, spec):
        geometry = Geometry(spec) if Geometry.takes(spec) else ConicGeometry(spec)
        self.bases, self.geometry = bases, _ = Bases(spec), geometry
        self.exact = geometry.exact
        found = list(self._extremes())
        self.best = min(found, key=lambda a: a.value + a.noise, default=None)
        self.worst = max(found, key=lambda a: a.value - a.noise, default=None)
        self.infeasible = self._failure(bases.farkas, bases.farkas[:0])
        self.unbounded = self._failure(bases.rays, bases.farkas)

    def _extremes(self):
        conditions, geometry = self.bases.conditions, self.geometry
        possible = (geometry.most(conditions.slopes) >= -conditions.allowance(TIGHT)).all(axis=1)
        for b in np.flatnonzero(possible):
            value, forms = self.bases.value[b], conditions[b]
            points = geometry.candidates(value, forms.slopes) @ geometry.lift.T
            points = points[(points @ forms.slopes.T >= -forms.allowance(TIGHT)).all(axis=1)]
            heights = np.einsum("pi,ij,pj->p", points, value, points)
            for p in (heights.argmin(), heights.argmax()) if len(points) else ():
                slope = np.abs(((value + value.T) @ points[p])[1:]).sum()
                noise = self.bases.noise[b] + geometry.error * slope
                yield Attained(float(heights[p]), float(noise), points[p, 1:])

    def _failure(self, forms, conditions):
        """A change that meets the conditions and makes one of the forms clearly negative."""
        geometry = self.geometry
        for form, margin in zip(forms.slopes, forms.allowance(CLEARLY), strict=True):
            if geometry.most(-form) <= margin:
                continue
            value = np.outer(np.eye(1, len(form)), form)
            points = geometry.candidates(value, conditions.slopes) @ geometry.lift.T
            if len(points) and (points @ form).min() < -margin:
                return points[(points @ form).argmin(), 1:]
        return None
