import itertools

import numpy as np
import pytest

from pyomo_rsa.problem.vertex_grid import VertexGrid


@pytest.mark.parametrize("gamma", [1, 2, 2.5, 3.25, 4])
def test_narrowing_keeps_a_maximiser(gamma):
    rng = np.random.default_rng(0)
    grid = VertexGrid(np.arange(4), np.zeros(4), np.ones(4), gamma)
    points = np.array(list(itertools.product(grid.levels, repeat=4)))
    points = points[np.abs(points).sum(axis=1) <= gamma]
    for _ in range(300):
        g = rng.integers(-3, 4, 4).astype(float)  # whole numbers, for ties and zeros
        z, gains = np.outer([-1.0, 1.0], np.ones(4)), g + rng.integers(0, 3, (2, 4)) * [[-1], [1]]
        for _ in range(3):
            grid.narrow(z, gains)
        kept = points[((z[0] <= points) & (points <= z[1])).all(axis=1)]
        assert np.all((gains[0] <= g) & (g <= gains[1]))
        assert (kept @ g).max() == pytest.approx((points @ g).max())
