"""The transformation rsa.sdp."""

from typing import Any

import numpy as np
from pyomo.common.config import Bool, ConfigDict, In, document_kwargs_from_configdict
from pyomo.core import Reals, Suffix, Var

from pyomo_rsa.bounds.coefficients.outside_solvers import centred
from pyomo_rsa.bounds.sdp.relaxation import check_sdp
from pyomo_rsa.bounds.sdp.solution_sample import sample_solutions
from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.structure import uncertain_blocks
from pyomo_rsa.problem.bqp import BQP, build_bqp
from pyomo_rsa.problem.lift import Lift, build_lift
from pyomo_rsa.problem.quadratic_rows import varying_bqp
from pyomo_rsa.problem.reduction import Reduction, reduce_bqp
from pyomo_rsa.transforms.changes import Addition, additions, extended, narrowed
from pyomo_rsa.transforms.proven_ranges import ranges_of
from pyomo_rsa.transforms.provenance import BQPRecord, OrientedCase, SDPRecord, find_block
from pyomo_rsa.transforms.rewrite import Rewrite, declared, install, read_end
from pyomo_rsa.transforms.sdp_block import write_lift

_MOST_TERMS = 10_000_000
_BYTES_A_TERM = 200  # in Pyomo's expressions, and in the arrays that they are made from

_CONFIG = declared(
    "rsa.sdp",
    case=(
        None,
        In(("best", "worst")),
        "Which end of the range: 'best' or 'worst'. By default the BQP's, or else 'worst'.",
    ),
    rlt=(True, Bool, "Whether to multiply the linear inequalities in pairs: True or False."),
    soc_rlt=(True, Bool, "Whether to multiply each cone by each inequality: True or False."),
    complementarity=(
        None,
        Bool,
        "Whether to lift complementarity: True or False. By default as in the BQP, or else True.",
    ),
)


@document_kwargs_from_configdict(_CONFIG)
class SDPTransformation(Rewrite):
    """Relax the best or worst case of an uncertain LP, or its BQP, to a semidefinite program.

    All that was active gives way to a new block, `rsa_sdp`, whose optimum bounds that case.
    """

    CONFIG = _CONFIG

    def _rewrite(self, model: Any, config: ConfigDict) -> None:
        source = find_block(model)
        if source is None:
            end, added = read_end(model, config.case or "worst"), []
            complementarity, retired = True, uncertain_blocks(model)
        else:
            record = _bqp_record(source, config.case)
            end, added = record.end, additions(model, record)
            complementarity, retired = record.complementarity, [source]
        if config.complementarity is not None:
            complementarity = config.complementarity

        bqp, reduction = _reduced(end, added)
        lift = build_lift(
            reduction.bqp, rlt=config.rlt, soc_rlt=config.soc_rlt, complementarity=complementarity
        )
        _check_size(lift)
        block, rows = write_lift(end, lift, reduction.basis[bqp.u])
        end, doubt = narrowed(end, added)
        block._rsa_record = SDPRecord(end, reduction, lift, rows, doubt)

        for variable in model.component_data_objects(Var):
            if not variable.is_continuous():  # MOSEK is handed unused variables too
                variable.domain = Reals
        install(model, "rsa_sdp", block, retired)
        _ask_for_duals(model, block)


def _reduced(end: OrientedCase, added: list[Addition]) -> tuple[BQP, Reduction]:
    """The scaled BQP with the additions, and the same without its linear equalities."""
    region = end.problem.region
    if end.varying:
        varying = end.varying.scaled(end.scaling)
        check_sdp(varying.split()[0], region, "admm")
        ranges = ranges_of(end, True, 10.0) / end.units(sum(varying.shape))
        bqp = extended(varying_bqp(varying, region, ranges), added)
        return bqp, centred(bqp, ranges)
    lp = end.scaled_lp
    check_sdp(lp, region, "admm")
    bqp, seen = extended(build_bqp(lp, region), added), sample_solutions(lp, region)
    extra = bqp.size - len(seen.centre)
    centre, scale = np.r_[seen.centre, np.zeros(extra)], np.r_[seen.scale, np.ones(extra)]
    return bqp, reduce_bqp(bqp, centre, scale)


def _bqp_record(source: Any, case: str | None) -> BQPRecord:
    record = source._rsa_record
    if not isinstance(record, BQPRecord):
        raise RSAError(
            f"The model has been lifted already, into its block '{source.name}'. Apply rsa.sdp "
            "to the annotated LP or to its BQP."
        )
    if case not in (None, record.end.case):
        raise RSAError(
            f"The BQP in '{source.name}' is of the {record.end.case} case, not the {case}. Leave "
            "out case=, or apply rsa.sdp to the annotated LP."
        )
    return record


def _check_size(lift: Lift) -> None:
    counts = np.diff(lift.forms.indptr).astype(float)
    linear, cones = counts[: lift.linear], counts[lift.linear :]
    terms = linear @ (lift.nonneg | lift.zero) @ linear / 2
    terms += cones.sum() * linear[lift.factors].sum() + 2 * lift.order**2
    if terms > _MOST_TERMS:
        raise RSAError(
            f"The lift has order {lift.order} and about {terms:.2g} terms, which as a Pyomo model "
            f"need about {terms * _BYTES_A_TERM / 1e9:.1f} GB. Use analyze(method='sdp') or "
            "analyze(method='auto'), which do not write it out, or pass rlt=False, soc_rlt=False."
        )


def _ask_for_duals(model: Any, block: Any) -> None:
    """Have solvers load the multipliers, from which `recover` makes its bound."""
    if not hasattr(model, "dual"):
        model.dual = Suffix(direction=Suffix.IMPORT)
    elif isinstance(model.dual, Suffix):
        model.dual.activate()
        model.dual.direction = Suffix.IMPORT
    else:
        block.dual = Suffix(direction=Suffix.IMPORT)
