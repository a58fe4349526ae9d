"""Finding the parts of a model, and refusing those that no linear program has."""

from typing import Any

from pyomo.core import Block, Constraint, Objective, Param, Suffix
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent, Component
from pyomo.core.base.initializer import Initializer
from pyomo.core.kernel.base import ICategorizedObject

from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.messages import listing
from pyomo_rsa.modeling.uncertain import Uncertain

_DISJUNCTIVE = (
    "Disjunctions are not linear: fix the choices and apply "
    "TransformationFactory('gdp.fix_disjuncts')."
)
_REMEDIES = {
    "SOSConstraint": "SOS constraints are not linear: deactivate it, and fix its choice.",
    "Disjunct": _DISJUNCTIVE,
    "Disjunction": _DISJUNCTIVE,
    "Arc": "Apply TransformationFactory('network.expand_arcs') first.",
    "DerivativeVar": "Discretise the model first, as with 'dae.finite_difference'.",
}


def default_rule(param: Any) -> Any:
    """The initializer of a Param's default, or None. Before 6.11 Pyomo kept it as it was given."""
    if not hasattr(param, "_default_val"):
        return param._default
    return None if param._default_val is Param.NoValue else Initializer(param._default_val)


def drop_default(param: Any) -> None:
    if hasattr(param, "_default_val"):
        param._default_val = Param.NoValue
    else:
        param._default = None


def refuse_kernel(item: Any, label: str = "The model") -> None:
    if isinstance(item, ICategorizedObject) and not isinstance(item, Component):
        raise RSAError(
            f"{label} is built with pyomo.kernel, which is not read. Build it with pyomo.environ, "
            "or save the model with model.write('model.lp', symbolic_solver_labels=True) and "
            "analyse that file."
        )


def check_model(model: Any) -> None:
    refuse_kernel(model)
    if not isinstance(model, BlockData):
        kind = f"{type(model).__module__}.{type(model).__name__}"
        raise RSAError(f"Expected a Pyomo ConcreteModel, but got a {kind}. Pass a built model.")
    if not model.parent_component().is_constructed():
        raise RSAError(
            f"Model '{model.name}' is abstract. Pass the instance that create_instance() returns."
        )


def linear_blocks(model: Any) -> list[Any]:
    """The active blocks, having checked that all in them belongs in a linear program."""
    blocks = list(model.block_data_objects(active=True))
    for block in blocks:
        for name, item in vars(block).items():  # Pyomo itself would silently leave these out
            refuse_kernel(item, f"'{name}' in '{block.name}'")
        for component in block.component_objects(active=True, descend_into=False):
            _check_component(component)
    return blocks


def uncertain_blocks(model: Any) -> list[Uncertain]:
    """The active Uncertain blocks of a linear program."""
    found = [block for block in linear_blocks(model) if _is_uncertain(block)]
    if not found:
        idle = [b.name for b in model.block_data_objects() if _is_uncertain(b)]
        remedy = (
            f"Activate {listing(idle)}, and any block around it."
            if idle
            else "Add one, such as m.ranges = Uncertain(params=[...], within=Box(relative=0.1))."
        )
        raise RSAError(f"Model '{model.name}' has no active Uncertain block. {remedy}")
    return found


def the_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(Objective, active=True))
    if not objectives:
        raise RSAError(f"Model '{model.name}' has no active objective. Add or activate one.")
    if len(objectives) > 1:
        raise RSAError(
            f"Model '{model.name}' has several active objectives, "
            f"{listing([objective.name for objective in objectives])}. Deactivate all but one."
        )
    return objectives[0]


def _is_uncertain(block: Any) -> bool:
    """A Block's rule may return an Uncertain, whose attributes Pyomo then moves to that Block."""
    return "_uncertain_items" in vars(block)


def _check_component(component: Any) -> None:
    if component.ctype in (Block, Constraint, Objective, Suffix):
        return
    kind = component.ctype.__name__
    if kind == "DerivativeVar" or (
        isinstance(component, ActiveComponent) and any(item.active for item in component.values())
    ):
        remedy = _REMEDIES.get(kind, "Deactivate it, or transform it into linear constraints.")
        raise RSAError(f"{kind} '{component.name}' cannot be part of a linear program. {remedy}")
