"""The transformation rsa.bqp."""

import math
from dataclasses import replace
from typing import Any

from pyomo.common.config import (
    Bool,
    ConfigDict,
    In,
    NonNegativeFloat,
    document_kwargs_from_configdict,
)
from pyomo.core import Reals, Suffix, Var

from pyomo_rsa.bounds.bilinear.cuts import Cuts
from pyomo_rsa.bounds.bilinear.dependent_rows import anchored_cuts
from pyomo_rsa.bounds.bilinear.formulation import Objective, formulate, safe_floor
from pyomo_rsa.bounds.coefficients.outside_solvers import quadratic_program
from pyomo_rsa.clock import Clock
from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.structure import uncertain_blocks
from pyomo_rsa.problem.matrices import stack, zeros
from pyomo_rsa.search.multistart import restart, start
from pyomo_rsa.search.subproblem import Subproblem
from pyomo_rsa.transforms.bqp_block import BQPWriter
from pyomo_rsa.transforms.changes import take_snapshot
from pyomo_rsa.transforms.proven_ranges import ranges_of
from pyomo_rsa.transforms.provenance import BQPRecord, OrientedCase, find_block
from pyomo_rsa.transforms.rewrite import Rewrite, declared, install, read_end

_CONFIG = declared(
    "rsa.bqp",
    case=("worst", In(("best", "worst")), "Which end of the range: 'best' or 'worst'."),
    complementarity=(
        True,
        Bool,
        "Whether each slack or its multiplier must be zero: True or False. The optimum is the "
        "same either way.",
    ),
    cuts=(
        True,
        In((True, False, "extreme")),
        "True adds bounds and cuts that hold in every scenario, 'extreme' also those that hold "
        "only in scenarios as extreme as one found by search, and False gives the plain BQP.",
    ),
    time_limit=(10.0, NonNegativeFloat, "The most seconds to spend on deriving cuts."),
)


@document_kwargs_from_configdict(_CONFIG)
class BQPTransformation(Rewrite):
    """Write the best or worst case of an uncertain LP as a bilinear program.

    The model keeps its variables. Its constraints, bounds and objective give way to a new block,
    `rsa_bqp`, with the scenario, primal and dual feasibility, and complementarity.
    """

    CONFIG = _CONFIG

    def _rewrite(self, model: Any, config: ConfigDict) -> None:
        if (earlier := find_block(model)) is not None:
            raise RSAError(
                f"The model has been transformed already, into its block '{earlier.name}'. "
                "Apply rsa.bqp to the annotated LP."
            )
        end = read_end(model, config.case)
        own = _variables(model, end.problem.column_names)
        cuts, region = None, end.problem.region
        if end.varying:
            ranges = ranges_of(end, config.cuts, config.time_limit)
            qcqp = quadratic_program(end.varying, region, ranges, config.complementarity)
        else:
            if config.cuts:
                cuts = _cuts(end, config.cuts == "extreme", config.time_limit)
            objective: Objective = (
                "dual" if cuts is None or cuts.bound_marginals(end.lp) else "both"
            )
            paired = config.complementarity
            qcqp = formulate(end.lp, region, cuts, complementarity=paired, objective=objective)
        writer = BQPWriter(end, qcqp, own, cuts)

        install(model, "rsa_bqp", writer.block, uncertain_blocks(model))
        for variable, lower, upper in zip(own, *writer.own_bounds, strict=True):
            variable.unfix()  # a row now holds its value, as others hold its bounds
            variable.domain = Reals
            variable._lb, variable._ub = lower, upper  # the setters would ask for units
        for suffix in model.component_objects(Suffix):
            if suffix.import_enabled():  # solvers raise when asked for a nonconvex model's duals
                suffix.direction = Suffix.EXPORT if suffix.export_enabled() else Suffix.LOCAL
        variables = writer.variables[1:]
        snapshot = take_snapshot(model, writer.block, variables)
        from_z = stack(qcqp.from_z[1:], zeros(1, qcqp.from_z.shape[1]))[: len(variables)]
        writer.block._rsa_record = BQPRecord(
            end, config.complementarity, variables, from_z, snapshot
        )


def _variables(model: Any, names: tuple[str, ...]) -> list[Any]:
    """The model's own variables with these names."""
    found = {}
    for variable in model.component_data_objects(Var):
        block = variable.parent_block()
        while block is not None and block is not model:  # a Reference may point outside
            block = block.parent_block()
        if block is model:
            found[variable.name] = variable
    variables = [found.pop(name, None) for name in names]
    for name, variable in zip(names, variables, strict=True):
        if variable is None:
            raise RSAError(
                f"Variable '{name}' is used in '{model.name}' but declared outside it. Transform "
                "the model that holds both."
            )
    return variables


def _cuts(end: OrientedCase, extreme: bool, seconds: float) -> Cuts:
    """The cuts in the user's units."""
    lp, region, clock = end.scaled_lp, end.problem.region, Clock.after(seconds)
    floor = -math.inf
    if extreme:
        sub = Subproblem(lp, region, clock.share(0.5))
        start(sub)
        restart(sub, 0.1, 10)
        floor = safe_floor(sub.bracket)
    cuts = anchored_cuts(lp, region, clock, floor)
    unit = end.scaling.objective
    lower, upper = unit * cuts.marginal_lower, unit * cuts.marginal_upper
    return replace(cuts, marginal_lower=lower, marginal_upper=upper, floor=unit * floor)
