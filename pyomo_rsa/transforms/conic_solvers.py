"""Clarabel and SCS as Pyomo solvers, for models of linear rows and cones."""

import datetime
import io
import math
import time
from collections.abc import Sequence
from importlib.metadata import PackageNotFoundError, version
from typing import Any, ClassVar

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.common.tee import TeeStream, capture_output
from pyomo.contrib.solver.common.base import Availability, LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import NoSolutionSolutionLoader, SolutionLoader
from pyomo.contrib.solver.common.util import NoOptimalSolutionError, NoSolutionError
from pyomo.core.staleflag import StaleFlagManager

from pyomo_rsa.clock import Clock
from pyomo_rsa.errors import SolverUnavailableError
from pyomo_rsa.problem.conic import ConicSolution
from pyomo_rsa.solvers.conic_choice import require_conic, solve_conic
from pyomo_rsa.solvers.conic_clarabel import FOR_LIFTS
from pyomo_rsa.transforms.conic_reader import ConicModel, read_conic

_ENDINGS = {
    "optimal": (TerminationCondition.convergenceCriteriaSatisfied, SolutionStatus.optimal),
    "inaccurate": (TerminationCondition.convergenceCriteriaSatisfied, SolutionStatus.feasible),
    "infeasible": (TerminationCondition.provenInfeasible, SolutionStatus.noSolution),
    "unbounded": (TerminationCondition.unbounded, SolutionStatus.noSolution),
    "limit": (TerminationCondition.iterationLimit, SolutionStatus.unknown),
    "failed": (TerminationCondition.error, SolutionStatus.unknown),
}


class _Loader(SolutionLoader):
    def __init__(self, model: Any, conic: ConicModel, found: ConicSolution) -> None:
        self._pyomo_model = model
        duals = (conic.unit * (conic.gather @ found.duals)).tolist()
        count = len(conic.constraints)
        self._values = ComponentMap(zip(conic.variables, np.array(found.x).tolist(), strict=True))
        self._duals = dict(zip(conic.constraints, duals[:count], strict=True))
        self._reduced_costs = ComponentMap(zip(conic.variables, duals[count:], strict=True))

    def get_number_of_solutions(self) -> int:
        return 1

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        return _some(self._values, vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> Any:
        return _some(self._duals, cons_to_load)

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        return _some(self._reduced_costs, vars_to_load)


def _some(values: Any, keys: Sequence[Any] | None) -> Any:
    return type(values)(values.items() if keys is None else ((key, values[key]) for key in keys))


class _ConicSolver(SolverBase):
    package: str
    tolerance: float  # tight, since the allowance in `recover` magnifies what is left
    threads_option: str | None = None
    defaults: ClassVar[dict[str, Any]] = {}

    def available(self) -> Availability:
        try:
            require_conic(self.package)
        except SolverUnavailableError:
            return Availability.NotFound
        return Availability.FullLicense

    def version(self) -> Any:
        try:
            return tuple(int(part) for part in version(self.package).split(".") if part.isdigit())
        except PackageNotFoundError:
            return None

    def solve(self, model: Any, **keywords: Any) -> Results:
        config = self.config(value=keywords, preserve_implicit=True)
        require_conic(self.package)
        started, clock = time.time(), Clock.after(config.time_limit)
        conic = read_conic(model)
        options = self.defaults | config.solver_options.value()
        if config.threads is not None and self.threads_option:
            options.setdefault(self.threads_option, config.threads)
        StaleFlagManager.mark_all_as_stale()
        log = io.StringIO()
        with capture_output(TeeStream(log, *config.tee), capture_fd=True):
            found = solve_conic(
                conic.program,
                self.package,
                clock,
                tolerance=self.tolerance,
                verbose=True,
                options=options,
            )

        results = _results(model, conic, found)
        results.solver_name, results.solver_version = self.name, self.version()
        results.solver_config, results.solver_log = config, log.getvalue()
        results.timing_info.start_timestamp = datetime.datetime.fromtimestamp(started, datetime.UTC)
        results.timing_info.wall_time = time.time() - started
        converged = found.status in ("optimal", "inaccurate")
        if config.raise_exception_on_nonoptimal_result and not converged:
            raise NoOptimalSolutionError()
        if config.load_solutions:
            if results.incumbent_objective is None:
                raise NoSolutionError(
                    f"{self.name} has no solution to load ({found.message}). Pass "
                    "load_solutions=False and read the termination condition in the results."
                )
            results.solution_loader.load_solution()
        return results


def _results(model: Any, conic: ConicModel, found: ConicSolution) -> Results:
    results = Results()
    results.termination_condition, results.solution_status = _ENDINGS[found.status]
    if found.status == "limit" and "time" in found.message.lower():
        results.termination_condition = TerminationCondition.maxTimeLimit
    results.extra_info.iteration_count = found.iterations
    results.extra_info.message = found.message
    results.objective_bound = -conic.unit * math.inf
    if found.x is None or found.duals is None or not np.isfinite(np.r_[found.x, found.duals]).all():
        results.solution_status = SolutionStatus.noSolution
        results.solution_loader = NoSolutionSolutionLoader(model, found.message)
        return results
    results.solution_loader = _Loader(model, conic, found)
    results.incumbent_objective = conic.constant + conic.unit * float(conic.program.cost @ found.x)
    if found.status == "optimal":  # before that, the dual iterate is not feasible
        results.objective_bound = conic.constant + conic.unit * found.dual_objective
    return results


class Clarabel(_ConicSolver):
    """Clarabel, an interior-point solver for linear rows, second-order and semidefinite cones."""

    package = "clarabel"
    tolerance = 1e-10
    threads_option = "max_threads"
    defaults = FOR_LIFTS


class SCS(_ConicSolver):
    """SCS, a first-order solver for linear rows, second-order and semidefinite cones."""

    package = "scs"
    tolerance = 1e-7


class _Legacy(LegacySolverWrapper):
    """What `pyomo.environ.SolverFactory` hands out, on top of one of the solvers above."""

    def solve(self, model: Any, *arguments: Any, **keywords: Any) -> Any:
        # Pyomo's wrapper would keep one call's time limit and options for all later calls.
        time_limit, options = self.config.time_limit, dict(self.options.value())
        for name in ("options", "solver_options"):
            if keywords.get(name) is not None:
                keywords[name] = options | dict(keywords[name])
        try:
            return super().solve(model, *arguments, **keywords)
        finally:
            self.config.time_limit = time_limit
            self.options.reset()
            self.options.set_value(options)


class LegacyClarabel(_Legacy, Clarabel):
    pass


class LegacySCS(_Legacy, SCS):
    pass
