"""Cone constraints that live on an ordinary Pyomo block.

Pyomo's MOSEK interface recognises only the cones of `pyomo.kernel`, and silently skips a kernel
block set on a ConcreteModel. Each class here is therefore both a Constraint component and a
kernel cone over ordinary Vars.
"""

import math
from collections.abc import Iterable
from typing import Any

from pyomo.core.base.component import ActiveComponent
from pyomo.core.base.constraint import Constraint
from pyomo.core.kernel.conic import quadratic, svec_psdcone

from pyomo_rsa.errors import RSAError


class _ConeComponent(ActiveComponent):
    _x: tuple[Any, ...]

    def __init__(self, doc: str | None) -> None:
        # The kernel's constructor is skipped, since it insists on kernel variables.
        ActiveComponent.__init__(self, ctype=Constraint, doc=doc)
        self._storage_key = None
        self._body = None

    @property
    def members(self) -> tuple[Any, ...]:
        """The vector of Vars that lies in the cone."""
        return self._x

    def construct(self, data: Any = None) -> None:
        self._constructed = True

    def index(self) -> None:
        return None

    def display(self, prefix: str = "", ostream: Any = None) -> None:
        self.pprint(ostream=ostream, prefix=prefix)

    def _pprint(self) -> Any:
        header = [("Size", len(self.members)), ("Active", self.active)]
        row = (type(self).__name__, ", ".join(member.name for member in self.members))
        return header, [(None, self)], ("Cone", "Members"), lambda *_: row


class SecondOrderCone(_ConeComponent, quadratic):
    """The 2-norm of `x` is at most `r`."""

    def __init__(self, r: Any, x: Iterable[Any], doc: str | None = None) -> None:
        super().__init__(doc)
        self._r, self._x = r, tuple(x)

    @property
    def members(self) -> tuple[Any, ...]:
        return (self._r, *self._x)

    @property
    def expr(self) -> Any:
        return self.body <= 0

    def to_bounded_expression(self, evaluate_bounds: bool = False) -> Any:
        return None, self.body, 0.0


class SemidefiniteCone(_ConeComponent, svec_psdcone):
    """`x` is a semidefinite matrix's lower triangle by columns, off-diagonals times sqrt(2)."""

    def __init__(self, x: Iterable[Any], doc: str | None = None) -> None:
        super().__init__(doc)
        self._x = tuple(x)
        if not self._x or self.order * (self.order + 1) != 2 * len(self._x):
            raise RSAError(f"{len(self._x)} variables do not fill the triangle of a square matrix.")

    @property
    def order(self) -> int:
        return math.isqrt(2 * len(self._x))

    @property
    def body(self) -> Any:
        # Every interface without semidefinite cones asks for this, so none can drop the cone.
        raise RSAError(
            f"Constraint '{self.name}' is a semidefinite cone, which has no algebraic form. "
            "Solve the model with SolverFactory('mosek'), 'rsa.clarabel' or 'rsa.scs'."
        )

    expr = body

    def to_bounded_expression(self, evaluate_bounds: bool = False) -> Any:
        return None, self.body, 0.0
