"""What the two transformations share."""

from typing import Any

import numpy as np
from pyomo.common.config import ConfigDict, ConfigValue
from pyomo.common.gc_manager import PauseGC
from pyomo.common.modeling import unique_component_name
from pyomo.core import Constraint, Expression, Objective, SOSConstraint, Transformation

from pyomo_rsa.bounds.coefficients.outside_solvers import refuse_formulas
from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.structure import check_model
from pyomo_rsa.modeling.to_problem import read
from pyomo_rsa.problem.arrays import Sparse
from pyomo_rsa.problem.instance import Scenarios, VaryingProblem
from pyomo_rsa.problem.matrices import beside, sparse
from pyomo_rsa.search.solvable import Solvable
from pyomo_rsa.transforms.algebra import linear_rows
from pyomo_rsa.transforms.provenance import OrientedCase


class Rewrite(Transformation):
    """A transformation that touches the model only once nothing can go wrong."""

    CONFIG: ConfigDict

    def apply_to(self, model: Any, **options: Any) -> None:
        """Transform the model in place."""
        config = self._configure(options)
        check_model(model)
        with PauseGC():
            self._rewrite(model, config)

    def create_using(self, model: Any, **options: Any) -> Any:
        """A transformed copy of the model."""
        self._configure(options)
        check_model(model)
        copy = model.clone()
        self.apply_to(copy, **options)
        return copy

    def _rewrite(self, model: Any, config: ConfigDict) -> None:
        raise NotImplementedError

    def _configure(self, options: dict[str, Any]) -> ConfigDict:
        config = self.CONFIG()
        for name, value in options.items():
            if name not in config:
                raise RSAError(f"Unknown option {name!r}. The options are {', '.join(config)}.")
            try:
                config[name] = value
                if config[name] is None and self.CONFIG[name] is not None:
                    raise ValueError(name)
            except ValueError:
                wanted = self.CONFIG.get(name)._description
                raise RSAError(f"{name}={value!r} is not allowed. {wanted}") from None
        return config


def declared(name: str, **options: tuple[Any, Any, str]) -> ConfigDict:
    """A transformation's options, each with its default, its domain and its description."""
    config = ConfigDict(name)
    for option, details in options.items():
        config.declare(option, ConfigValue(*details))
    return config


def read_end(model: Any, case: str) -> OrientedCase:
    """The annotated model's case, having checked that some scenario is solvable."""
    problem = read(model)
    if isinstance(problem, VaryingProblem):
        refuse_formulas(problem.formulas)
        return OrientedCase(problem, case)
    end = OrientedCase(problem, case)
    lp, region = end.scaled_lp, end.problem.region
    primal, dual = (lp, lp.mirror()) if case == "worst" else (lp.mirror(), lp)
    for sides, verdict, remedy in (
        ([primal], "infeasible", "Loosen its constraints"),
        ([primal, dual], "unbounded or infeasible", "Add the bounds that are missing"),
    ):
        solvable = Solvable(sides, region)
        solvable.nearest(np.zeros(region.size))
        if solvable.status == "infeasible":
            raise RSAError(
                f"Model '{model.name}' is {verdict} in every scenario, so it has no {case} case. "
                f"{remedy}, or widen the set."
            )
    return end


def scenario_values(problem: Scenarios, coordinates: Sparse, variables: list[Any]) -> Expression:
    """Each entry's actual value, where the region's coordinates are `coordinates @ variables`."""
    level = sparse((problem.nominal + problem.offset)[:, None])
    rows = linear_rows(beside(level, problem.basis @ coordinates), [1.0, *variables])
    return Expression(
        problem.entry_names,
        initialize=dict(zip(problem.entry_names, rows, strict=True)),
        doc="The value of each uncertain entry",
    )


def install(model: Any, name: str, block: Any, retired: list[Any]) -> None:
    """Deactivate `retired` and all that is to be solved, and put the block in their place."""
    kinds = (Constraint, SOSConstraint, Objective)
    for component in [*model.component_data_objects(kinds, active=True), *retired]:
        component.deactivate()
    model.add_component(unique_component_name(model, name), block)
