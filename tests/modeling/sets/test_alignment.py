"""A labelled table in any order gives the set of the plain array in entry order."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import pyomo_rsa as rsa
from pyomo_rsa.modeling.to_problem import read
from tests.modeling.support import farthest

TOWNS, SHUFFLED = ["a", "b", "c"], ["c", "a", "b"]
WIDTHS = pd.Series([1.0, 2.0, 4.0], TOWNS)
LOADINGS = pd.DataFrame([[1.0, 2], [0, -1], [3, 1]], TOWNS, ["oil", "gas"])
COV = LOADINGS @ LOADINGS.T
POINTS = pd.DataFrame([[9.0, 12, 10], [11, 7, 15], [10, 10, 8]], columns=TOWNS)
FACES = pd.DataFrame([[1.0, 2, 0], [0, 1, 3]], ["r", "s"], TOWNS)
BOX = rsa.Box(absolute=5)


def reach(within, index=TOWNS, twice=False):
    m = pyo.ConcreteModel()
    m.p, m.q = (pyo.Param(index, initialize=10, mutable=True) for _ in "pq")
    m.x = pyo.Var(bounds=(0, 1))
    m.cost = pyo.Objective(expr=m.x + sum(m.p.values()) + sum(m.q.values()))
    m.ranges = rsa.Uncertain(params=[m.p, m.q][: 1 + twice], within=within)
    problem = read(m)
    directions = np.random.default_rng(0).normal(size=(4, len(problem.nominal)))
    return pytest.approx([g @ farthest(problem, g) for g in directions], rel=1e-6)


@pytest.mark.parametrize(
    "labelled, plain",
    [
        (rsa.Box(absolute=WIDTHS[SHUFFLED]), rsa.Box(absolute=[1, 2, 4])),
        (rsa.Ball(WIDTHS[SHUFFLED].astype("Int64").to_frame()), rsa.Ball([1, 2, 4])),
        (rsa.Box(absolute=pd.Series({"p": 2, "p[c]": 4})), rsa.Box(absolute=[2, 2, 4])),
        (rsa.Ellipsoid(COV.loc[SHUFFLED, ::-1]), rsa.Ellipsoid(COV.to_numpy())),
        (rsa.Hull(POINTS[SHUFFLED]), rsa.Hull(POINTS.to_numpy())),
        (rsa.Hull(WIDTHS[SHUFFLED]), rsa.Hull([[1, 2, 4]])),
        (rsa.Factors(WIDTHS[SHUFFLED]), rsa.Factors([1, 2, 4])),
        (
            rsa.Factors(LOADINGS.loc[SHUFFLED], rsa.Box(absolute=pd.Series({"gas": 3, "oil": 1}))),
            rsa.Factors(LOADINGS.to_numpy(), rsa.Box(absolute=[1, 3])),
        ),
        (
            rsa.Factors({t: LOADINGS.loc[t][:: -1 if t == "b" else 1] for t in SHUFFLED}),
            rsa.Factors(LOADINGS.to_numpy()),
        ),
        (
            BOX & rsa.Polyhedron(FACES[SHUFFLED], pd.Series({"s": 41, "r": 29})),
            BOX & rsa.Polyhedron(FACES.to_numpy(), [29, 41]),
        ),
    ],
)
def test_labels_decide(labelled, plain):
    assert reach(labelled).expected == reach(plain)


@pytest.mark.parametrize(
    "index, labels",
    [
        ([1, 2, 3], ["3", "1", "2"]),
        ([("a", 1), ("a", 2), ("b", 1)], pd.MultiIndex.from_tuples([("b", 1), ("a", 1), ("a", 2)])),
    ],
)
def test_numbers_as_text_and_tuples(index, labels):
    points = POINTS[SHUFFLED].set_axis(labels, axis=1)
    assert reach(rsa.Hull(points), index).expected == reach(rsa.Hull(POINTS.to_numpy()), index)


@pytest.mark.parametrize(
    "within, message",
    [
        (rsa.Box(absolute=WIDTHS[:2]), r"no label for 'p\[c\]'"),
        (rsa.Box(absolute=pd.Series([1, 2, 4])), "'0', '1' and '2' matched nothing"),
        (rsa.Box(absolute=WIDTHS[[*TOWNS, "a"]]), "'a' more than once"),
        (rsa.Box(absolute=WIDTHS.where(WIDTHS != 2)), r"NaN at \[b\]"),
        (rsa.Hull(POINTS.rename(columns={"b": "B"})), r"'p\[b\]', while 'B' matched nothing"),
        (rsa.Hull(POINTS[:0]), "Hull is empty"),
        (rsa.Ellipsoid(COV.rename(index={"a": "z"})), r"the index of .* no label for 'p\[a\]'"),
        (rsa.Factors(LOADINGS[["oil", "oil"]]), "'oil' more than once"),
        (rsa.Factors(LOADINGS, rsa.Ball(pd.Series({"oil": 1, "coal": 1}))), "no label for 'gas'"),
    ],
)
def test_labels_that_do_not_fit(within, message):
    with pytest.raises(rsa.RSAError, match=f"In block 'ranges'.*{message}"):
        reach(within)


def test_an_index_that_two_components_share():
    both = rsa.Box(absolute=[1, 2, 4] * 2)
    assert reach(rsa.Box(absolute=WIDTHS), twice=True).expected == reach(both, twice=True)
    with pytest.raises(rsa.RSAError, match=r"one label, 'a', for 'p\[a\]' and 'q\[a\]'"):
        reach(rsa.Hull(POINTS), twice=True)


@pytest.mark.parametrize(
    "given, plain",
    [
        (rsa.Box(absolute=WIDTHS.reindex([*TOWNS, "z"], fill_value=9)), rsa.Box(absolute=WIDTHS)),
        (rsa.Hull(POINTS.assign(day="Monday")), rsa.Hull(POINTS)),
        (rsa.Ellipsoid(COV.loc[SHUFFLED, SHUFFLED].reset_index(drop=True)), rsa.Ellipsoid(COV)),
    ],
)
def test_labels_to_spare_and_a_covariance_labelled_on_one_axis(given, plain):
    assert reach(given).expected == reach(plain)


@pytest.mark.parametrize("labels", [None, ["first", "second", "third"]])
def test_a_frame_that_names_no_entry_goes_by_position_and_says_so(labels):
    with pytest.warns(rsa.RSAWarning, match="read by position"):
        found = reach(rsa.Hull(pd.DataFrame(POINTS.to_numpy(), columns=labels)))
    assert found.expected == reach(rsa.Hull(POINTS))
