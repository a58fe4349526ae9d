"""Between rows of arrays and Pyomo's expressions."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from pyomo.core import Block, Constraint, Objective, Suffix, quicksum
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.core.kernel.base import ICategorizedObject
from pyomo.repn import generate_standard_repn

from pyomo_rsa.errors import RSAError
from pyomo_rsa.problem.arrays import Sparse


def linear_rows(matrix: Sparse, variables: Sequence[Any]) -> list[Any]:
    """Each row of `matrix @ variables`, among which may be plain floats."""
    terms = [
        _term(weight, variables[j])
        for weight, j in zip(matrix.data.tolist(), matrix.indices.tolist(), strict=True)
    ]
    starts = matrix.indptr.tolist()
    return [LinearExpression(terms[i:j]) for i, j in zip(starts[:-1], starts[1:], strict=True)]


def _term(weight: float, variable: Any) -> Any:
    if isinstance(variable, float):
        return weight * variable
    return variable if weight == 1 else MonomialTermExpression((weight, variable))


def quadratic(matrix: Sparse, variables: Sequence[Any]) -> Any:
    """`variables' matrix variables`, for an upper triangular matrix and a first variable of 1."""
    rest = matrix[1:].tocoo()
    entries = zip(rest.data.tolist(), rest.row.tolist(), rest.col.tolist(), strict=True)
    products = [_term(weight, variables[i + 1]) * variables[j] for weight, i, j in entries]
    return quicksum(products, start=linear_rows(matrix[:1], variables)[0])


def terms_of(component: Any, expression: Any) -> Any:
    """The expression's constant, linear, quadratic and other terms, at today's Params."""
    try:
        terms = generate_standard_repn(expression)
    except (ValueError, ArithmeticError) as error:
        raise RSAError(
            f"'{component.name}' cannot be evaluated ({error}). Give a value to each Param and "
            "fixed variable in it."
        ) from error
    if not all(map(math.isfinite, (terms.constant, *terms.linear_coefs, *terms.quadratic_coefs))):
        raise RSAError(f"'{component.name}' holds NaN or an infinite number. Correct its data.")
    return terms


def foreign_components(model: Any) -> Iterator[Any]:
    """What is active and restricts the model, other than its Constraints."""
    for block in model.block_data_objects(active=True):
        for name, member in vars(block).items():
            if isinstance(member, ICategorizedObject) and not isinstance(member, ActiveComponent):
                raise RSAError(
                    f"'{name}' is a pyomo.kernel object, which is no part of the model it is set "
                    "on. Write it as an ordinary Constraint."
                )
        for component in block.component_objects(active=True, descend_into=False):
            ordinary = component.ctype in (Block, Constraint, Objective, Suffix)
            if isinstance(component, ActiveComponent) and not ordinary:
                yield from (member for member in component.values() if member.active)
