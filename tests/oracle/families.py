"""Harder draws: needles, intersections of every pair of sets, and disguises of any model."""

import itertools
from dataclasses import replace

import numpy as np

from tests.oracle.conic_geometry import ConicGeometry
from tests.oracle.generate import generate, negated
from tests.oracle.spec import Block, Column, Entry, Row, Shape, Spec, Units

KINDS = ("box", "one-sided", "budget", "ball", "diamond", "cuts", "hull", "ellipsoid", "factors")
PAIRS = list(itertools.combinations_with_replacement(KINDS, 2))
FAMILIES = ("plain", "needle", "pair", "needle", "plain")


def draw(number):
    """The families take turns, and each goes through all the pairs of sets."""
    family, rng = FAMILIES[number % len(FAMILIES)], np.random.default_rng([1, number])
    if family == "plain":
        return generate(number)
    kinds = PAIRS[number // len(FAMILIES) % len(PAIRS)]
    if family == "pair":
        return paired(generate(number), kinds, rng)
    return needle(kinds if number % len(FAMILIES) == 1 else kinds[rng.integers(2) :][:1], rng)


def paired(spec, kinds, rng):
    """The spec with its first block in the intersection of two new sets."""
    first = spec.blocks[0]
    blocks = [replace(first, shapes=shapes(kinds, len(first.entries), rng)), *spec.blocks[1:]]
    # The list of faces grows too fast with a second ball or a hull's weights.
    return replace(spec, blocks=blocks, traits=[*spec.traits, "wide", " & ".join(kinds)])


def needle(kinds, rng):
    """Linear in 3 to 12 demands, but for a steep charge in one narrow corner of the set.

    The columns are what is served, the excess past the corner's edge, its charge, and a store.
    The store may overflow, and its room is then one more entry, which can only grow or shrink.
    """
    size, stored = int(rng.integers(3, 13)), rng.random() < 0.5
    count = size + stored
    blocks = [Block(list(range(size)), shapes(kinds, size, rng), rng.choice(["plain", "add"]))]
    if stored:
        ends = np.sort([0.0, rng.choice([-1.0, 3.0, 8.0])])
        blocks.append(Block([size], [Shape("box", {"lower": ends[:1], "upper": ends[1:]})]))
    entries = [Entry("params", "param", k, float(rng.choice([1, 10, 13]))) for k in range(count)]
    units = Units(np.ones(4 + stored), np.ones(4), np.ones(count), 1.0)
    spec = Spec([], [], np.zeros(1 + count), entries, blocks, units)
    geometry = ConicGeometry(spec)

    def form(constant, slopes=()):
        return np.r_[constant, slopes, np.zeros(count - len(slopes))]

    def top(slopes):
        flat = np.outer(np.eye(1, 1 + count), form(0, slopes))
        return (geometry.candidates(flat, flat[:0]) @ form(0, slopes)).max()

    prices, corner = rng.integers(1, 6, size), rng.choice([-1, 1], size)
    steep, load = int(rng.choice([1, 10, 1000, 100_000])), corner * (rng.random(size) < 0.7)
    limits = [
        form(100, prices),
        form(1 / steep - top(corner), corner),
        form(0),
        form(0, load),
        *([form(-0.6 * top(load) - 1, np.r_[np.zeros(size), -1])] if stored else []),
    ]
    matrix = [[1, 0, 0, 0], [0, 1, 0, 0], [0, -steep, 1, 0], [0, 0, 0, 1], [0, 0, 0, -1]]
    rows = [Row(np.array(a), limit, None) for a, limit in zip(matrix, limits, strict=False)]
    columns = [Column(form(cost), None, None, domain=True) for cost in (1, 0, 200, 0)]
    traits = ["wide", "needle", " & ".join(kinds), *["one-sided"] * stored]
    spec = negated(spec) if rng.random() < 0.3 else spec
    if rng.random() < 0.3:  # a cap that never binds, but leaves the charge's duals unbounded
        rows.append(Row(np.array([0, -1, -1, 0]), form(-5), None))
    units = replace(spec.units, rows=np.ones(len(rows)))
    return replace(spec, columns=columns, rows=rows, units=units, traits=traits)


def shapes(kinds, size, rng):
    """Sets that all hold the origin. Some hulls lie in a plane, which is then stated too."""
    found = []
    for kind in kinds:
        widths, radius = rng.choice([0.5, 1.0, 2.0, 3.0], size), float(rng.choice([1, 2, 3]))
        if kind in ("box", "one-sided", "cuts"):
            sides = rng.integers(3, size=size) if kind == "one-sided" else np.full(size, 2)
            ends = {"lower": -widths * (sides != 0), "upper": widths * (sides != 1)}
            found.append(Shape("box", ends))
        if kind == "cuts":
            A = rng.choice([-2.0, -1.0, 1.0, 1.0], (2, size))
            A[1], b = (-A[0], np.zeros(2)) if rng.random() < 0.3 else (A[1], rng.random(2))
            found.append(Shape("cuts", {"A": A, "b": b}))
        elif kind == "budget":
            gamma = rng.integers(1, 2 * size + 1) / 2
            found.append(Shape("budget", {"gamma": float(gamma), "widths": widths}))
        elif kind in ("ball", "diamond"):
            found.append(Shape("ball", {"radius": radius, "norm": 2 if kind == "ball" else 1}))
        elif kind == "hull":
            points = rng.integers(-20, 21, (rng.integers(2, 12), size)) / 10
            points[0] -= points.sum(axis=0)
            found.append(Shape("hull", {"points": points}))
            if size > 1 and rng.random() < 0.6:
                plane = np.ones((1, size))
                if rng.random() < 0.5:
                    points[:, 0] -= points.sum(axis=1)
                found.append(Shape("cuts", {"A": np.r_[plane, -plane], "b": np.zeros(2)}))
        elif kind in ("ellipsoid", "factors"):
            rank = size if rng.random() < 0.5 else rng.integers(1, size + 1)
            loadings = np.tril(rng.integers(-1, 2, (size, rank)) / 2, -1) + np.eye(size, rank)
            norm = {"norm": rng.choice([1, np.inf])} if kind == "factors" else {}
            found.append(Shape(kind, {"loadings": loadings, "radius": radius} | norm))
    return found


def disguised(spec, truth, seed):
    """The same answers in units up to 1e6 either way, among numbers that change nothing."""
    rng = np.random.default_rng([2, seed])

    def unit(*shape):
        return 10.0 ** rng.integers(-6, 7, shape)

    sign = np.sign(spec.units.objective)
    units = Units(
        *map(unit, map(len, (spec.rows, spec.columns, spec.entries))), float(sign * unit())
    )
    today = truth.bases.status(np.zeros(len(spec.entries)))
    # A limit would end an unbounded scenario, and a penalty would be paid in an infeasible one.
    solvable = today == "optimal" and truth.best is not None
    cheap = np.abs(truth.bases.value[..., 1:]).max(initial=0) + np.abs(truth.bases.c).max() < 1e8
    harmless = {
        "loose rows": solvable and truth.unbounded is None,
        "penalties": solvable and truth.infeasible is None and cheap,
        "round-off": True,
    }
    return replace(spec, units=units, disguise=tuple(k for k, safe in harmless.items() if safe))
