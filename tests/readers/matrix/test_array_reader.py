"""The short way from a file's arrays must end where the way through a Pyomo model does."""

import numpy as np
import scipy.sparse as sp

from pyomo_rsa.modeling.entries import Entry
from pyomo_rsa.modeling.to_lp import ProgramReader
from pyomo_rsa.readers.matrix.array_reader import ArrayReader, is_plain
from pyomo_rsa.readers.matrix.linear_program import LinearProgram
from pyomo_rsa.readers.matrix.to_model import to_model
from pyomo_rsa.readers.ranges.patterns import Catalogue

INF = np.inf
LIMITS = np.array([(0, INF), (0, 0), (2, 2), (-INF, INF), (-INF, 0), (-1, 3), (0, 4), (1, INF)])
COLUMNS, ROWS = ["x", "1", "a,b", "q'r"], ["x", "2", "c[1]", "r s"]


def program(rng):
    m, n = rng.integers(0, 5), rng.integers(1, 5)
    matrix = sp.csr_array(1.0 * rng.integers(-2, 3, (m, n)) * (rng.random((m, n)) < 0.6))
    objective = bool(rng.integers(2)), 1.0 * rng.integers(-1, 2, n), float(rng.integers(2))
    limits = (side for count in (m, n) for side in rng.choice(LIMITS, count).T)
    return LinearProgram(COLUMNS[:n], ROWS[:m], *objective, matrix, *limits, np.zeros(n, bool))


def dense(lp):
    return {
        k: np.asarray(v.toarray() if sp.issparse(v) else v).tolist() for k, v in vars(lp).items()
    }


def test_both_ways_give_the_same_entries_names_and_lp():
    rng, compared = np.random.default_rng(0), 0
    for source in filter(is_plain, (program(rng) for _ in range(120))):
        model, targets = to_model(source, "m"), []
        for keyword in ("rhs", "lower", "upper", "costs"):
            found = Catalogue(source, True)._find(keyword, "*")
            assert found == Catalogue(model, True)._find(keyword, "*")
            targets += [target for target in found if rng.random() < 0.4]
        entries = [
            Entry(
                t.keyword, model.component(t.component)[t.index], t.name, t.component, t.index, ""
            )
            for t in targets
        ]
        if entries:
            short, long = (
                ArrayReader(source, entries),
                ProgramReader(model, model.objective, entries),
            )
            assert dense(short.lp) == dense(long.lp)
            for name in ("nominal", "row_names", "column_names"):
                assert list(getattr(short, name)) == list(getattr(long, name))
            compared += 1
    assert compared > 60
