"""Finding what a user has added to, or changed in, a BQP."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.core import Constraint, Objective, Param, SOSConstraint, Var
from pyomo.core.expr.visitor import identify_mutable_parameters, identify_variables

from pyomo_rsa.bounds.bilinear.qcqp import SparseForm
from pyomo_rsa.errors import RSAError
from pyomo_rsa.problem.arrays import Sparse
from pyomo_rsa.problem.bqp import BQP, Quadratic
from pyomo_rsa.problem.matrices import diagonal, selection, sparse, stack, widen, zeros
from pyomo_rsa.transforms.algebra import foreign_components, terms_of
from pyomo_rsa.transforms.cones import SecondOrderCone, SemidefiniteCone
from pyomo_rsa.transforms.provenance import BQPRecord, OrientedCase, Snapshot

_REDO = "Make the change in the annotated LP, and apply rsa.bqp again."


@dataclass(frozen=True)
class Addition:
    """z' matrix z is zero if `equal`, else nonnegative. If linear, it is all in the first row.

    z is that of the scaled BQP, followed by the user's new variables.
    """

    name: str
    matrix: Sparse
    equal: bool

    @property
    def linear(self) -> bool:
        return self.matrix[1:].nnz == 0


def take_snapshot(model: Any, block: Any, variables: list[Any]) -> Snapshot:
    own = list(block.component_data_objects(Constraint, descend_into=False))
    pairs = list(block.component_data_objects(SOSConstraint))
    cuts = block.cuts.component_data_objects(Constraint) if hasattr(block, "cuts") else ()
    params = [p for c in model.component_objects(Param) if c.mutable for p in c.sparse_values()]
    fixed = [variable for variable in model.component_data_objects(Var) if variable.fixed]
    return Snapshot(
        objective=(block.objective, block.objective.expr, block.objective.sense),
        constraints=[(constraint, constraint.expr) for constraint in own],
        cuts=[(constraint, constraint.expr) for constraint in cuts],
        pairs=[(pair, list(pair.get_variables())) for pair in pairs],
        names=ComponentMap((constraint, constraint.name) for constraint in own + pairs),
        bounds=[_range(variable) for variable in variables],
        data=[(datum, repr(datum(exception=False))) for datum in params + fixed],
    )


def additions(model: Any, record: BQPRecord) -> list[Addition]:
    """The restrictions that were added to the BQP. Any other change is refused."""
    snapshot = record.snapshot
    _check_unchanged(model, snapshot)
    written = ComponentMap(snapshot.constraints + snapshot.cuts)
    column = ComponentMap((variable, 1 + j) for j, variable in enumerate(record.variables))
    found: list[tuple[str, SparseForm, bool]] = []

    def restrict(name: str, form: SparseForm, lower: float, upper: float) -> None:
        if lower > -math.inf:
            found.append((name, form - SparseForm.constant(lower), lower == upper))
        if lower != upper < math.inf:
            found.append((name, SparseForm.constant(upper) - form, False))

    for constraint in model.component_data_objects(Constraint, active=True):
        if isinstance(constraint, SecondOrderCone | SemidefiniteCone):
            raise RSAError(f"The cone '{constraint.name}' cannot be lifted. Deactivate it.")
        if written.get(constraint) is not constraint.expr:
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            form = _form(constraint, body, column, record.end)
            restrict(constraint.name, form, *_interval(lower, upper))
    before = snapshot.bounds + [(-math.inf, math.inf)] * (len(column) - len(snapshot.bounds))
    for (variable, j), (low, high) in zip(column.items(), before, strict=True):
        lower, upper = _range(variable)
        if lower < low or upper > high:
            raise RSAError(
                f"Variable '{variable.name}' was fixed or bounded outside the range "
                f"[{low:g}, {high:g}] that rsa.bqp gave it. {_REDO}"
            )
        if lower != upper or low == high:
            lower, upper = _interval(
                lower if lower > low else None, upper if upper < high else None
            )
        if lower > -math.inf or upper < math.inf:
            restrict(variable.name, SparseForm.linear(np.ones(1), np.array([j])), lower, upper)
    return _in_z(found, record, len(column) - len(record.variables))


def extended(bqp: BQP, added: list[Addition]) -> BQP:
    """The scaled BQP with the additions."""
    if not added:
        return bqp
    bqp = bqp.widened(added[0].matrix.shape[0] - bqp.size)
    rows = [addition for addition in added if addition.linear]
    return replace(
        bqp,
        equalities=stack(bqp.equalities, *(a.matrix[:1] for a in rows if a.equal)),
        inequalities=stack(bqp.inequalities, *(a.matrix[:1] for a in rows if not a.equal)),
        quadratics=(
            *bqp.quadratics,
            *(Quadratic(a.matrix, a.equal) for a in added if not a.linear),
        ),
    )


def narrowed(end: OrientedCase, added: list[Addition]) -> tuple[OrientedCase, str | None]:
    """The end with the additions that are linear in the scenario alone put into its set.

    With any other, the BQP's optimum is no longer that end, and the second result says so.
    """
    region, doubt = end.problem.region, None
    for addition in added:
        row = addition.matrix[:1]
        if addition.linear and np.all(row.indices <= region.size):
            level = -row[:, [0]].toarray().ravel()
            upper = level if addition.equal else np.array([np.inf])
            region = region.cut(sparse(row[:, 1 : 1 + region.size]), level, upper)
        else:
            doubt = f"What was added as '{addition.name}' is not linear in the scenario alone."
    return OrientedCase(replace(end.problem, region=region), end.case), doubt


def _check_unchanged(model: Any, snapshot: Snapshot) -> None:
    objective, expression, sense = snapshot.objective
    active = list(model.component_data_objects(Objective, active=True))
    if (
        list(map(id, active)) != [id(objective)]
        or objective.expr is not expression
        or objective.sense != sense
    ):
        names = [other.name for other in active if other is not objective] or [objective.name]
        raise RSAError(f"The BQP's objective was changed or replaced: see '{names[0]}'. {_REDO}")
    present = ComponentSet(model.component_data_objects((Constraint, SOSConstraint), active=True))
    edited = [c for c, expr in snapshot.constraints if c not in present or c.expr is not expr]
    edited += [
        pair
        for pair, members in snapshot.pairs
        if pair not in present or ComponentSet(pair.get_variables()) != ComponentSet(members)
    ]
    for constraint in edited:
        raise RSAError(
            f"The BQP's constraint '{snapshot.names[constraint]}' was changed or removed. "
            f"{_REDO} To drop complementarity, pass complementarity=False."
        )
    ours = ComponentSet(pair for pair, _ in snapshot.pairs)
    for component in foreign_components(model):
        if component not in ours:
            raise RSAError(
                f"The {component.ctype.__name__} '{component.name}' cannot be lifted. Deactivate "
                "it, or write it as linear or quadratic constraints."
            )
    for block in model.block_data_objects(active=True):
        if "_uncertain_items" in vars(block):
            raise RSAError(f"The Uncertain block '{block.name}' is not part of the BQP. {_REDO}")
    for datum, value in snapshot.data:
        if repr(datum(exception=False)) != value:
            raise RSAError(f"'{datum.name}' was changed, but the BQP holds its old value. {_REDO}")


def _form(constraint: Any, body: Any, column: ComponentMap, end: OrientedCase) -> SparseForm:
    """The body over the columns, to which any new variable is added."""
    whole = constraint.expr
    for leaf in (*identify_mutable_parameters(whole), *identify_variables(whole)):
        if leaf.name in end.problem.entry_names:
            raise RSAError(
                f"Constraint '{constraint.name}' uses the uncertain '{leaf.name}', which in a BQP "
                f"is only its nominal value. Use scenario[{leaf.name!r}] of the BQP's block."
            )
    terms = terms_of(constraint, body)
    if terms.nonlinear_expr is not None:
        raise RSAError(
            f"Constraint '{constraint.name}' cannot be lifted, as it is neither linear nor "
            "quadratic. Rewrite or deactivate it."
        )

    def at(variable: Any) -> int:
        return int(column.setdefault(variable, 1 + len(column)))

    places = [(0, 0), *((0, at(variable)) for variable in terms.linear_vars)]
    places += [(at(first), at(second)) for first, second in terms.quadratic_vars]
    weights = np.array([terms.constant, *terms.linear_coefs, *terms.quadratic_coefs], dtype=float)
    return SparseForm(weights, *np.array(places).T)


def _in_z(found: list[tuple[str, SparseForm, bool]], record: BQPRecord, new: int) -> list[Addition]:
    known = record.from_z.shape[1]
    size = known + new
    from_z = stack(
        selection(np.array([0]), size),
        widen(sparse(record.from_z @ diagonal(record.end.units(known))), size),
        selection(np.arange(known, size), size),
    )
    undefined = np.diff(from_z.indptr) == 0
    result = []
    for name, form, equal in found:
        if undefined[np.r_[form.first, form.second]].any():
            raise RSAError(
                f"'{name}' restricts a variable that only serves the BQP's cuts, which are not "
                "lifted. Undo that, or apply rsa.bqp with cuts=False."
            )
        matrix = sparse(from_z.T @ form.matrix(from_z.shape[0]) @ from_z)
        matrix = matrix / np.abs(matrix.data).max() if matrix.nnz else zeros(size, size)
        result.append(Addition(name, matrix, equal))
    return result


def _interval(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def _range(variable: Any) -> tuple[float, float]:
    if variable.fixed and variable.value is not None:
        return variable.value, variable.value
    if variable.fixed or not variable.is_continuous():
        raise RSAError(
            f"Variable '{variable.name}' is discrete, or fixed without a value, and cannot be "
            "lifted. Fix it at a number, or make it continuous."
        )
    return _interval(*variable.bounds)
