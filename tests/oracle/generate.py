"""Seeded random specs, and variants of them whose answers are related."""

from dataclasses import replace

import numpy as np

from tests.oracle.spec import KEYWORDS, Block, Column, Entry, Row, Shape, Spec, Units

WIDTHS = (0.25, 0.5, 1.0, 1.0, 2.0, 3.0)


def generate(seed):
    rng = np.random.default_rng(seed)
    count = _pick(rng, {1: 2, 2: 4, 3: 4, 4: 3})
    traits = []
    columns, rows = _nominal_lp(rng, count, traits)
    constant = _form(_pick(rng, {0: 2, 7: 1, -3: 1}), count)
    stretched = rng.random() < 0.12
    if stretched:
        traits.append(_stretch(rng, columns, rows, count))
    entries = _entries(rng, columns, rows, constant, traits)
    blocks = _blocks(rng, entries, traits)
    units = Units(np.ones(len(rows)), np.ones(len(columns)), np.ones(count), 1.0)
    spec = Spec(columns, rows, constant, entries, blocks, units, traits=traits)
    if not stretched and rng.random() < 0.3:
        traits.append("units")
        spec = rescaled(spec, rng.integers(1 << 30))
    return negated(spec) if rng.random() < 0.4 else spec


def rescaled(spec, seed):
    """The same LP in other units, with coefficients anywhere from 1e-4 to 1e7."""
    rng = np.random.default_rng(seed)
    units = Units(
        rows=10.0 ** rng.integers(-2, 5, len(spec.rows)),
        columns=10.0 ** rng.integers(-3, 3, len(spec.columns)),
        params=10.0 ** rng.integers(-2, 4, len(spec.entries)),
        objective=float(np.sign(spec.units.objective) * 10.0 ** rng.integers(-2, 5)),
    )
    return replace(spec, units=units)


def negated(spec):
    """Minimising f becomes maximising -f, and the reverse."""
    return replace(spec, units=replace(spec.units, objective=-spec.units.objective))


def reordered(spec):
    return replace(spec, order=spec.order + 1)


def enlarged(spec):
    """Every set replaced by one that holds it."""
    blocks = [replace(block, shapes=[_larger(s) for s in block.shapes]) for block in spec.blocks]
    return replace(spec, blocks=blocks)


def _larger(shape):
    data = dict(shape.data)
    for key, step in {"lower": -0.5, "upper": 0.5, "radius": 0.5, "gamma": 0.5, "b": 0.5}.items():
        if key in data:
            data[key] = data[key] + step
    if "points" in data:
        centre = data["points"].mean(axis=0)
        data["points"] = centre + 1.5 * (data["points"] - centre)
    return Shape(shape.kind, data)


def _pick(rng, weights):
    shares = np.array(list(weights.values()), dtype=float)
    return list(weights)[rng.choice(len(shares), p=shares / shares.sum())]


def _form(value, count):
    return np.r_[float(value), np.zeros(count)]


def _limits(rng, kind, activity, count):
    """Limits that `activity` meets, often exactly, and a multiplier that suits them."""
    below, above = (0, 0) if kind == "equal" else rng.choice([0, 0, 1, 2, 4], 2)
    lower = _form(activity - below, count) if kind in ("lower", "range", "equal") else None
    upper = _form(activity + above, count) if kind in ("upper", "range", "equal") else None
    push = rng.integers(0, 4, 2) * [lower is not None, upper is not None]
    return lower, upper, push[0] - push[1]


def _nominal_lp(rng, count, traits):
    """Built around a primal and a dual feasible point, so that most have an optimum."""
    n, m = _pick(rng, {1: 1, 2: 4, 3: 6, 4: 5, 5: 1}), _pick(rng, {1: 2, 2: 4, 3: 5, 4: 4})
    x = rng.integers(-2, 5, n)
    columns = []
    for j in range(n):
        kind = _pick(rng, {"nonneg": 8, "free": 3, "lower": 2, "upper": 2, "range": 4, "equal": 1})
        lower, upper, cost = _limits(rng, kind, x[j], count)
        if kind == "nonneg":
            x[j], cost = max(x[j], 0), rng.integers(0, 4)
            lower, upper, _ = _limits(rng, _pick(rng, {"free": 4, "range": 1}), x[j], count)
        columns.append(Column(_form(cost, count), lower, upper, kind == "equal", kind == "nonneg"))
    rows = []
    for _ in range(m):
        kind = _pick(rng, {"lower": 4, "upper": 4, "equal": 2, "range": 2})
        coefficients = rng.choice([-3, -2, -1, -1, 0, 0, 0, 1, 1, 1, 2, 4], n)
        if rows and rng.random() < 0.15:
            first, second = (rows[i] for i in rng.integers(len(rows), size=2))
            coefficients = rng.choice([1, 2, -1]) * first.coefficients
            coefficients = coefficients + rng.integers(2) * second.coefficients
            kind = "equal" if first.equal else kind
            traits.append("dependent rows")
        if not coefficients.any():
            traits.append("empty row")
        lower, upper, dual = _limits(rng, kind, coefficients @ x, count)
        rows.append(Row(coefficients, lower, upper, kind == "equal"))
        for column, coefficient in zip(columns, coefficients, strict=True):
            column.cost[0] += dual * coefficient
    if rng.random() < 0.1:
        traits.append("shifted")  # today's LP may now be infeasible or unbounded
        columns[rng.integers(n)].cost[0] += rng.choice([-2, -1, 1, 2])
        row, shift = rows[rng.integers(m)], rng.choice([-2, -1, 1, 2])
        for limit in (row.lower, row.upper):
            if limit is not None:
                limit[0] += shift
    return columns, rows


def _stretch(rng, columns, rows, count):
    """Add a spread of magnitudes that no choice of units removes."""
    kind = _pick(rng, {"penalty": 2, "tiny cost": 1, "loose bound": 2, "big coefficient": 1})
    row, column = rows[rng.integers(len(rows))], columns[rng.integers(len(columns))]
    if kind == "tiny cost":
        column.cost[0] += 1e-4
    elif kind == "loose bound":
        column.upper = column.upper if column.fixed else _form(1e7, count)
    else:
        cost, weight = (10.0 ** rng.integers(4, 8), 1) if kind == "penalty" else (50.0, 10_000)
        columns.append(Column(_form(cost, count), None, None, domain=True))
        for other in rows:
            relief = weight if row.lower is not None else -weight
            other.coefficients = np.r_[other.coefficients, relief if other is row else 0]
    return kind


def _entries(rng, columns, rows, constant, traits):
    # A slot is (keyword, target, index, the forms that move together).
    slots = []
    for i, row in enumerate(rows):
        sides = {k: v for k, v in (("upper", row.upper), ("lower", row.lower)) if v is not None}
        if row.equal or rng.random() < 0.7:
            slots.append(("rhs", "row", i, list(sides.values())))
        else:
            slots += [(side, "row", i, [form]) for side, form in sides.items()]
    for j, column in enumerate(columns):
        for side, form in (("lower", column.lower), ("upper", column.upper)):
            # A domain hides a lower bound below zero, which would then have no clear value today.
            hidden = column.domain and side == "lower"
            if form is not None and not column.fixed and rng.random() < 0.6:
                slots.append(("params" if hidden else side, "column", j, [form]))
    costs = [("costs", "column", j, [c.cost]) for j, c in enumerate(columns) if not c.fixed]
    limits = slots
    slots = _pick(rng, {0: 2, 1: 1, 2: 6})
    slots = [limits, costs or limits, limits + costs][slots]

    count, entries = len(constant) - 1, []
    fixed = np.array([column.lower[0] if column.fixed else 0.0 for column in columns])
    for k in range(count):
        free = [i for i, slot in enumerate(slots) if slot[0] != "params"]
        if len(slots) > 1 and free and rng.random() < 0.5:
            keyword, target, index, forms = slots.pop(rng.choice(free))
            for form in forms:
                form[1 + k] = 1.0
            # A row's entry is its bound less the body's constant, which fixed columns add to.
            constant_part = rows[index].coefficients @ fixed if target == "row" else 0.0
            entries.append(Entry(keyword, target, index, forms[0][0] - constant_part))
        else:
            target = _pick(rng, {"param": 5, "fixed": 1})
            entries.append(Entry("params", target, k, float(rng.choice([0, 1, 2, 5, -3]))))
    for k, entry in enumerate(entries):
        if entry.keyword != "params":
            continue
        chosen = [slots[i] for i in rng.permutation(len(slots))[: rng.integers(1, 4)]]
        for *_, forms in chosen:
            slope = rng.choice([-2, -1, -0.5, 1, 1, 2])
            for form in forms:
                form[1 + k] = slope
        if len({slot[0] == "costs" for slot in chosen}) == 2:
            traits.append("tied")
        if rng.random() < 0.15:
            constant[1 + k] = rng.choice([-2, 3])
    return entries


def _blocks(rng, entries, traits):
    order = rng.permutation(len(entries)).tolist()
    split = rng.integers(1, min(len(order), 3) + 1) if rng.random() < 0.5 else min(len(order), 3)
    blocks, room = [], 4 - len(entries)  # the judge's work grows fast with the dimension
    for members in filter(None, (order[:split], order[split:])):
        members.sort(key=lambda k: KEYWORDS.index(entries[k].keyword))
        kind = _pick(
            rng,
            {"box": 5, "skew box": 3, "point": 1, "ball": 5, "budget": 3, "ellipsoid": 2}
            | {"factors": 2, "polyhedron": 3, "hull": 2, "intersection": 3},
        )
        shapes = _shapes(rng, kind, len(members), room)
        if kind == "hull":
            room -= len(shapes[0].data["points"]) - 1 - len(members)
        spelling = _pick(rng, {"plain": 4, "relative": 2, "add": 3, "pyros": 1})
        blocks.append(Block(members, shapes, spelling))
        traits.append(kind)
    return blocks


def _shapes(rng, kind, size, room):
    widths = rng.choice(WIDTHS, size) * (1.0 if rng.random() < 0.7 else rng.uniform(0.1, 1, size))
    widths[1:] *= rng.random(size - 1) > 0.08
    radius, norm = float(widths[0]), _pick(rng, {1: 1, 2: 2, np.inf: 0.5})
    centre = rng.integers(-4, 5, size) / 2
    box = Shape("box", {"lower": -widths, "upper": widths})
    skew = Shape("box", {"lower": centre - widths, "upper": centre + widths})
    ball = Shape("ball", {"radius": radius, "norm": norm})
    budget = Shape("budget", {"gamma": _pick(rng, {0.5: 1, 1: 2, 1.5: 2, 2: 2}), "widths": widths})
    if kind in ("ellipsoid", "factors"):
        rank = rng.integers(1, size + 1)
        loadings = np.tril(rng.integers(-2, 3, (size, rank)) / 2, -1) + np.eye(size, rank)
        data = {"loadings": rng.permutation(loadings), "radius": radius}
        return [Shape(kind, data | ({"norm": norm} if kind == "factors" else {}))]
    if kind == "hull":
        points = rng.integers(-4, 5, (rng.integers(1, size + min(room, 1) + 2), size)) / 2
        return [Shape("hull", {"points": points})]
    if kind == "polyhedron":
        outer, inside = (box, 0 * centre) if rng.random() < 0.6 else (skew, centre)
        return [outer, _cuts(rng, inside)]
    if kind == "intersection":
        pair = rng.permutation(4)[:2]
        return [(box, ball, budget, _cuts(rng, 0 * centre))[i] for i in sorted(pair)]
    point = Shape("box", {"lower": centre, "upper": centre})
    return [{"box": box, "skew box": skew, "point": point, "ball": ball, "budget": budget}[kind]]


def _cuts(rng, inside):
    A = rng.choice([-2.0, -1.0, 1.0, 1.0], (rng.integers(1, 3), len(inside)))
    b = A @ inside + rng.choice([0, 0.5, 1], len(A))
    if rng.random() < 0.3:  # an equation, which ties the entries together
        A = np.vstack([A[0], -A[0]])
        b = A @ inside
    return Shape("cuts", {"A": A, "b": b})
