"""Which limits a ray leaves, judged by one LP for each in SciPy."""

import numpy as np
import pytest
from scipy.optimize import linprog

from pyomo_rsa.clock import UNLIMITED
from pyomo_rsa.problem.matrices import sparse
from pyomo_rsa.solvers.convex import growing


@pytest.mark.parametrize("density", [0.0, 0.3, 0.6])
def test_the_limits_that_grow_are_those_along_which_an_lp_is_unbounded(density):
    rng, answers = np.random.default_rng(0), set()
    for _ in range(12):
        rows = rng.integers(-2, 3, (4, 5)) * (rng.random((4, 5)) < density)
        forms, limited = np.r_[np.eye(5), rows], rng.random((2, 9)) < [[0.6], [0.3]]
        cone = np.r_[-forms[limited[0]], forms[limited[1]]]
        expected = [
            linprog(-sign * form, cone, np.zeros(len(cone)), bounds=(-1, 1)).fun < -1e-7
            for sign, form in zip(1.0 * limited[0] - limited[1], forms, strict=True)
        ]
        units = 10.0 ** rng.integers(-6, 7, (4, 1))
        assert growing(sparse(units * rows), limited, UNLIMITED).tolist() == expected
        answers.update(expected)
    assert answers == {False, True}
