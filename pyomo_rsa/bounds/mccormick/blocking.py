"""Duals that gain by moving one way all over a node, and so stop only where a row blocks them.

At the high end z is optimal for v. In a lone ball it then points along g, so that a coordinate
with a small share of g stays near the centre. Over what is left of z, one of v may gain by falling.
Since v is optimal for z too, that one is then at its own bound, or one of its rows is tight.
"""

import numpy as np

from pyomo_rsa.bounds.mccormick.envelope import Envelope
from pyomo_rsa.bounds.mccormick.propagation import drift
from pyomo_rsa.problem.arrays import Mask, Vector
from pyomo_rsa.problem.matrices import sparse

_FEW = 2  # rows, each of which costs a solve


class Blocking:
    """For the node with intervals z and g, which the envelope holds with its floor required."""

    def __init__(self, envelope: Envelope, z: Vector, g: Vector, on_ball: Mask) -> None:
        self.envelope, form = envelope, envelope.form
        self._columns, z = sparse(form.inner.A.T), z.copy()
        for ball in envelope.balls:
            if on_ball[ball.at].all() and (length := envelope.least_length(ball)) > 0:
                steps = ball.unit * ball.weights / length * g[:, ball.at]
                away = np.array([steps[0].clip(max=0), steps[1].clip(min=0)])
                z[:, ball.at] = np.clip(ball.centre + (1 + 1e-9) * away, *z[:, ball.at])
        self.drift = drift(form, z)

    def reach(self, index: int, side: int) -> float | None:
        """As `Envelope.reach` for g; None unless that end goes against one dual's drift."""
        envelope, form = self.envelope, self.envelope.form
        G, inner, sign = form.G, form.inner, 2 * side - 1
        if G.indptr[index + 1] - G.indptr[index] != 1:
            return None
        j, weight = G.indices[G.indptr[index]], G.data[G.indptr[index]]
        way, own = self.drift[j], slice(*self._columns.indptr[j : j + 2])
        rows, rates = self._columns.indices[own], way * self._columns.data[own]
        limits = np.where(rates > 0, inner.row_upper[rows], inner.row_lower[rows])
        blocks = np.isfinite(limits)
        loose = inner.row_lower[rows] < inner.row_upper[rows]
        if way * weight * sign >= 0 or blocks.sum() > _FEW or not loose.all():
            return None
        ends = [form.d[index] + weight * (inner.upper if way > 0 else inner.lower)[j]]
        for row, limit in zip(rows[blocks], limits[blocks], strict=True):
            with envelope.hold(len(inner.cost) + row, limit):
                ends.append(envelope.reach("g", index, side))
        return sign * float(np.max(sign * np.array(ends)))
