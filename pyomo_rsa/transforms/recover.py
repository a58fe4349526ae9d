"""Reading a checked case from a solved BQP or relaxation."""

import math
import time
import warnings
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from pyomo.core import Suffix
from pyomo.opt import SolverResults

from pyomo_rsa.analysis.analyze import analyze_problem
from pyomo_rsa.analysis.certify import certified_case
from pyomo_rsa.bounds.bilinear.solver_error import allowance, pair_ranges
from pyomo_rsa.bounds.mccormick.optimal_pair import OptimalPair
from pyomo_rsa.bounds.sdp.relaxation import lifted_scenarios
from pyomo_rsa.bounds.sdp.safeguard import conic_bound, extent
from pyomo_rsa.errors import RSAError, RSAWarning
from pyomo_rsa.modeling.structure import check_model
from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.bqp import build_bqp
from pyomo_rsa.problem.conic import symmetric
from pyomo_rsa.problem.instance import VaryingProblem
from pyomo_rsa.problem.lift import conic_form
from pyomo_rsa.results.records import Case
from pyomo_rsa.search.multistart import start
from pyomo_rsa.search.subproblem import Subproblem
from pyomo_rsa.transforms.changes import additions, narrowed
from pyomo_rsa.transforms.provenance import BQPRecord, OrientedCase, SDPRecord, find_block
from pyomo_rsa.transforms.sdp_block import triangle_weights

_TOLERANCE = 1e-6  # that Gurobi and SCIP work to by default
_SOUND = ("convergenceCriteriaSatisfied", "maxTimeLimit", "iterationLimit", "objectiveLimit")


def recover(model: Any, results: Any = None, *, time_limit: float | None = 5) -> Case:
    """The case in a model that `rsa.bqp` or `rsa.sdp` made and a solver has solved.

    The value comes from solving the LP at the solution's scenario, after local improvement. A
    relaxation's bound is computed from the multipliers that the solver loaded. A BQP's is the
    solver's dual bound plus the worth of its tolerances, if you pass the `results` that `solve`
    returned. Where neither can be proven, up to `time_limit` seconds go into proving one as
    `analyze` does; with 0 it is infinite, and the solver's figure is only the `estimate`.
    """
    started = time.time()
    check_model(model)
    block = find_block(model)
    if block is None:
        raise RSAError(
            f"Model '{model.name}' was not made by rsa.bqp or rsa.sdp. Apply one of them and "
            "solve the result, or call analyze."
        )
    if not (results is None or isinstance(results, SolverResults) or _is_current(results)):
        raise RSAError(f"results= is a {type(results).__name__}. Pass what solve() returned.")
    record = block._rsa_record
    if isinstance(record, SDPRecord):
        method, end, doubt = "rsa.sdp", record.end, record.doubt
        W = _matrix(model, block, record)
        points = list(lifted_scenarios(record.reduction, W, end.problem.region.size, 3))
        duals = _multipliers(model, block, record)
        claim = math.inf if duals is None else -duals[0] * end.scaling.objective
    else:
        method, points = "rsa.bqp", [_scenario(model, block, record)]
        end, doubt = _as_edited(model, record)
        claim, duals = _dual_bound(results, end), None
    if doubt:
        _warn(f"The solver's bound is not one on the {end.case} case. {doubt}")
        claim = math.inf
    if isinstance(end.problem, VaryingProblem):
        return _with_coefficients(end, points, claim, time_limit)
    bound = math.inf
    if claim < math.inf:
        sub = Subproblem(end.scaled_lp, end.problem.region)
        start(sub, tuple(points))
        bound = _priced(sub, end, claim) if duals is None else _certificate(sub, record, duals)
    if bound == math.inf and time_limit != 0:
        return _proven_here(end, points, time_limit)
    seconds = time.time() - started
    claims = end.sign * bound, end.sign * claim
    return certified_case(end.problem, end.case, points, *claims, method, seconds)


def _scenario(model: Any, block: Any, record: BQPRecord) -> Vector:
    ours = [v for v in record.variables if v.parent_block() is block and not v.fixed]
    if ours and all(variable.value is None for variable in ours):
        raise _unsolved(model)
    # A coordinate that nothing depends on is not sent to the solver.
    return np.array([v.value or 0.0 for v in record.variables[: record.end.problem.region.size]])


def _as_edited(model: Any, record: BQPRecord) -> tuple[OrientedCase, str | None]:
    try:
        return narrowed(record.end, additions(model, record))
    except RSAError as change:
        return record.end, str(change)


def _proven_here(end: OrientedCase, points: list[Vector], time_limit: float | None) -> Case:
    found = analyze_problem(
        end.problem, cases=(end.case,), time_limit=time_limit, progress=False, hints=tuple(points)
    )
    return found.cases[end.case]


def _with_coefficients(
    end: OrientedCase, points: list[Vector], claim: float, time_limit: float | None
) -> Case:
    """The solver's bound is only an estimate here, and any proof is that of `analyze`."""
    if time_limit != 0:
        return _proven_here(end, points, time_limit)
    options = {"cases": (end.case,), "method": "sample", "samples": 0, "time_limit": None}
    case = analyze_problem(end.problem, progress=False, hints=tuple(points), **options).cases[
        end.case
    ]
    return replace(case, estimate=end.sign * claim if claim < math.inf else None)


def _is_current(results: Any) -> bool:
    """Whether it is from `pyomo.contrib.solver`, whose class moves between versions."""
    return any(
        kind.__name__ == "Results" and kind.__module__.startswith("pyomo.contrib.solver.")
        for kind in type(results).__mro__
    )


def _dual_bound(results: Any, end: OrientedCase) -> float:
    """The solver's dual bound on the high end, which holds only to its tolerances."""
    if results is None:
        return math.inf
    if _is_current(results):
        ending, bound = results.termination_condition.name, results.objective_bound
    else:
        # Only Pyomo's current interfaces write this message. Some older ones, gurobi_direct
        # among them, put the incumbent where the bound belongs.
        prefix, _, ending = str(results.solver.termination_message).partition(".")
        if prefix != "TerminationCondition":
            _warn(
                "These results come from an interface whose bound may be only its best solution, "
                "so it is not used. Solve with 'gurobi_persistent_v2' or 'scip_direct'."
            )
            return math.inf
        bound = results.problem.upper_bound if end.sign > 0 else results.problem.lower_bound
    if ending not in _SOUND or not isinstance(bound, Real) or not abs(float(bound)) < 1e19:
        return math.inf
    return end.sign * float(bound)


def _priced(sub: Subproblem, end: OrientedCase, claim: float) -> float:
    """The solver worked in the user's units, and rescaled them. The numbers must suit both."""
    ends = pair_ranges(sub)
    if allowance(claim / end.scaling.objective, ends, _TOLERANCE) == math.inf:
        return math.inf
    return claim + allowance(claim, ends * end.units(1 + ends.shape[1])[1:], _TOLERANCE)


def _matrix(model: Any, block: Any, record: SDPRecord) -> Vector:
    values = np.array([variable.value for variable in block.svec.values()], dtype=float)
    if not np.isfinite(values).all():
        raise _unsolved(model)
    return symmetric(values * triangle_weights(record.lift.order), record.lift.order)


def _multipliers(model: Any, block: Any, record: SDPRecord) -> Vector | None:
    """The loaded duals, as those of `conic_form(record.lift)`."""
    suffixes = [getattr(owner, "dual", None) for owner in (block, model.model(), model)]
    loaded = next((s for s in suffixes if isinstance(s, Suffix) and block.one in s), None)
    if loaded is None:
        _warn(
            "The solver loaded no multipliers, so its bound is lost. Keep the model's Suffix "
            "'dual' as rsa.sdp left it, and give that name to nothing else."
        )
        return None
    duals = np.array([0.0 if row is None else loaded.get(row, 0.0) for row in record.rows])
    duals *= -record.end.sign / record.end.scaling.objective
    duals[0] -= record.lift.objective[0, 0]  # which the model holds as a constant
    return duals


def _certificate(sub: Subproblem, record: Any, duals: Vector) -> float:
    """A bound on the high end, which holds however poor the multipliers are."""
    box = extent(build_bqp(sub.lp, sub.region), record.reduction, OptimalPair(sub))
    return record.end.scaling.objective * conic_bound(conic_form(record.lift), duals, box)


def _unsolved(model: Any) -> RSAError:
    return RSAError(f"Model '{model.name}' holds no solution. Solve it, and load the solution.")


def _warn(message: str) -> None:
    warnings.warn(message, RSAWarning, stacklevel=3)
