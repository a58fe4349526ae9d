"""Judging a conflict and its scenario by plain solves of the user's model, row by row."""

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy.optimize import linprog

import pyomo_rsa as rsa


def limits(model, scenario):
    """Each constraint and bound by name, as a list of (coefficients, limit) that mean <=."""
    model = rsa.Case(0.0, 0.0, "gap", scenario, {}, "", 0.0).realize(model)
    found = {}
    for kind in (pyo.Constraint, pyo.Var):
        for item in model.component_data_objects(kind, active=True):
            if kind is pyo.Var and item.fixed:
                continue
            form = generate_standard_repn(item if kind is pyo.Var else item.body)
            terms = {v.name: c for v, c in zip(form.linear_vars, form.linear_coefs, strict=True)}
            sides = {
                f"{side}({item.name})": [
                    ({k: s * c for k, c in terms.items()}, s * (limit - form.constant))
                ]
                for side, s, limit in (("lower", -1, item.lb), ("upper", 1, item.ub))
                if limit is not None
            }
            found |= sides | {item.name: sum(sides.values(), [])}
    return found


def is_feasible(rows, names):
    chosen = [row for name in names for row in rows[name]]
    columns = sorted({name for terms, _ in chosen for name in terms}) or [""]
    A = np.array([[terms.get(name, 0.0) for name in columns] for terms, _ in chosen])
    b = [limit for _, limit in chosen]
    tight = {"primal_feasibility_tolerance": 1e-9}
    return not chosen or linprog(0 * A[0], A, b, bounds=(None, None), options=tight).status != 2


def is_irreducible(model, scenario, conflict):
    """Whether these names clash, and no longer do if any one is left out."""
    rows = limits(model, scenario)
    others = (set(conflict) - {name} for name in conflict)
    return not is_feasible(rows, conflict) and all(is_feasible(rows, rest) for rest in others)


def moved(result):
    return {k: v for k, v in result.infeasible_scenario.items() if v != result.nominal_scenario[k]}
