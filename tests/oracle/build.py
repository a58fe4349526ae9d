"""A spec written as an annotated Pyomo model, in the user's units."""

import functools
import operator

import numpy as np
import pyomo.environ as pyo

import pyomo_rsa as rsa
from tests.oracle.spec import KEYWORDS

LOOSE_LIMIT, PENALTY = 1e10, 1e9


def build(spec):
    rng = np.random.default_rng(spec.order)
    units, entry_units = spec.units, spec.entry_units
    m = pyo.ConcreteModel()
    today = spec.nominal * entry_units
    held = {
        target: {k: float(today[k]) for k, e in enumerate(spec.entries) if e.target == target}
        for target in ("param", "fixed")
    }
    m.p = pyo.Param(list(held["param"]), initialize=held["param"], mutable=True)
    m.q = pyo.Var(list(held["fixed"]), initialize=held["fixed"])
    m.q.fix()
    symbols = dict(m.p.items()) | dict(m.q.items())

    def write(form, unit):
        if form is None:
            return None
        slopes = {k: form[1 + k] for k in symbols if form[1 + k]}
        constant = float(unit * (form[0] - sum(s * spec.nominal[k] for k, s in slopes.items())))
        return constant + sum(
            float(unit * s / entry_units[k]) * symbols[k] for k, s in slopes.items()
        )

    m.x = pyo.Var(rng.permutation(len(spec.columns)).tolist())
    m.limit = pyo.ConstraintList()
    for j, x in m.x.items():
        column = spec.columns[j]
        lower, upper = (write(form, units.columns[j]) for form in (column.lower, column.upper))
        if column.fixed:
            x.fix(lower)
            continue
        x.domain = pyo.NonNegativeReals if column.domain else pyo.Reals
        # Pyomo takes no Var, even a fixed one, in a bound.
        for bound, setter, sign in ((lower, x.setlb, 1), (upper, x.setub, -1)):
            if pyo.is_potentially_variable(bound):
                m.limit.add(sign * (x - bound) >= 0)
            else:
                setter(bound)

    noise, signs = _round_off(spec, rng), (1, -1) if "penalties" in spec.disguise else ()
    m.slack = pyo.Var(range(len(spec.rows)), signs, domain=pyo.NonNegativeReals)
    m.loose = pyo.ConstraintList()
    for _ in range(len(spec.rows) + 1 if "loose rows" in spec.disguise else 0):
        weights = rng.choice([-1.0, 1.0, 2.0], len(spec.columns)) / units.columns
        m.loose.add(sum(float(weights[j]) * x for j, x in m.x.items()) <= LOOSE_LIMIT)

    def row_rule(m, i):
        row = spec.rows[i]
        weights = units.rows[i] * row.coefficients / units.columns
        # It is round-off only if it is that small both as written and in the row's own units.
        weights = weights + noise[i] * np.minimum(units.rows[i] / units.columns, 1.0)
        terms = [j for j in m.x if weights[j]] or [0]
        body = sum(float(weights[j]) * m.x[j] for j in terms)
        body += sum(float(units.rows[i]) * sign * m.slack[i, sign] for sign in signs)
        lower, upper = (write(form, units.rows[i]) for form in (row.lower, row.upper))
        if row.equal:
            return body == lower
        if lower is None or upper is None:
            return body >= lower if upper is None else body <= upper
        return lower, body, upper

    m.row = pyo.Constraint(rng.permutation(len(spec.rows)).tolist(), rule=row_rule)
    m.spend = pyo.Expression(
        expr=sum(
            write(spec.columns[j].cost, units.objective / units.columns[j]) * x
            for j, x in m.x.items()
        )
        + PENALTY * units.objective * sum(m.slack.values())
    )
    m.total = pyo.Objective(
        expr=m.spend + write(spec.constant, units.objective),
        sense=pyo.minimize if units.objective > 0 else pyo.maximize,
    )
    for b in rng.permutation(len(spec.blocks)):
        _annotate(m, f"range{b}", spec, spec.blocks[b])
    return m


def _round_off(spec, rng):
    """About 1e-17 in place of half the zeros, as a matrix inverse leaves it."""
    matrix = np.array([row.coefficients for row in spec.rows], dtype=float)
    if "round-off" not in spec.disguise:
        return 0 * matrix
    # A variable or a row that had nothing else would be free to live in units of 1e17.
    live = matrix * [not column.fixed for column in spec.columns] != 0
    chosen = (matrix == 0) & np.outer(live.any(axis=1), live.any(axis=0))
    return rng.normal(0, 2e-17, matrix.shape) * chosen * (rng.random(matrix.shape) < 0.5)


def _annotate(m, name, spec, block):
    components = {"param": m.p, "fixed": m.q, "row": m.row, "column": m.x}
    entries = [spec.entries[k] for k in block.entries]
    lists = {
        keyword: [components[e.target][e.index] for e in entries if e.keyword == keyword]
        for keyword in KEYWORDS
    }
    unit, nominal = spec.entry_units[block.entries], spec.nominal[block.entries]
    shapes, relations = list(block.shapes), []
    if block.spelling == "add" and len(lists["params"]) == len(entries):
        changes = [
            p / float(u) - float(z) for p, u, z in zip(lists["params"], unit, nominal, strict=True)
        ]
        written = [_relations(shape, changes) for shape in shapes]
        shapes = [shape for shape, found in zip(shapes, written, strict=True) if not found]
        relations = [relation for found in written for relation in found]
    spelling = "plain" if block.spelling == "pyros" and len(shapes) > 1 else block.spelling
    sets = [_set(shape, unit, nominal, spelling) for shape in shapes]
    within = functools.reduce(operator.and_, sets) if sets else None
    m.add_component(name, rsa.Uncertain(**lists, within=within))
    for relation in relations:
        m.component(name).add(relation)


def _relations(shape, changes):
    data = shape.data
    if shape.kind == "box":
        limits = zip(data["lower"].tolist(), changes, data["upper"].tolist(), strict=True)
        return [r for low, change, high in limits for r in (change >= low, change <= high)]
    if shape.kind == "cuts":
        rows = zip(data["A"].tolist(), data["b"].tolist(), strict=True)
        return [sum(map(operator.mul, row, changes)) <= limit for row, limit in rows]
    if shape.kind == "ball" and data["norm"] == 2:
        return [sum(change**2 for change in changes) <= data["radius"] ** 2]
    return []


def _set(shape, unit, nominal, spelling):
    data, size = shape.data, np.abs(unit)
    relative = spelling == "relative" and nominal.all()

    def widths(half):
        return {"relative": half / np.abs(nominal)} if relative else {"absolute": half * size}

    match shape.kind:
        case "box":
            ends = np.sort([unit * (nominal + data[side]) for side in ("lower", "upper")], axis=0)
            if spelling == "pyros":
                return _pyros().BoxSet(ends.T)
            if (data["lower"] == -data["upper"]).all():
                return rsa.Box(**widths(data["upper"]))
            return rsa.Box(lower=ends[0], upper=ends[1])
        case "ball":
            radius, norm = data["radius"], data["norm"]
            if spelling == "pyros" and norm == 2:
                return _pyros().AxisAlignedEllipsoidalSet(unit * nominal, radius * size)
            if (size != size[0]).any():  # in mixed units it is a ball no longer
                return rsa.Factors(np.diag(unit), within=rsa.Ball(radius=radius, norm=norm))
            if relative:
                return rsa.Ball(relative=radius / np.linalg.norm(nominal, norm), norm=norm)
            return rsa.Ball(radius=radius * size[0], norm=norm)
        case "budget":
            return rsa.Budget(data["gamma"], **widths(data["widths"]))
        case "cuts":
            return rsa.Polyhedron(data["A"] / unit, data["b"] + data["A"] @ nominal)
        case "hull":
            return rsa.Hull(unit * (nominal + data["points"]))
    loadings = unit[:, None] * data["loadings"]
    if shape.kind == "ellipsoid":
        return rsa.Ellipsoid(loadings @ loadings.T, radius=data["radius"])
    return rsa.Factors(loadings, within=rsa.Ball(radius=data["radius"], norm=data["norm"]))


def _pyros():
    from pyomo.contrib import pyros  # slow to import, and few specs need it

    return pyros
