"""Holding the relaxation and a global solve against each other."""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from pyomo_rsa.analysis.analyze import analyze_problem
from pyomo_rsa.analysis.result import Result
from pyomo_rsa.analysis.study import (
    as_options,
    beyond,
    check_options,
    interrupted,
    outward,
    relabelled,
    seconds_of,
)
from pyomo_rsa.clock import Clock
from pyomo_rsa.modeling.reader import read
from pyomo_rsa.report.progress import Progress, display


@dataclass(frozen=True, repr=False)
class Crosscheck:
    """`results` holds a `Result` under "sdp" and another under "global"."""

    results: dict[str, Result]

    @property
    def conflicts(self) -> list[str]:
        """A sentence for each attained value that lies beyond the other method's bound."""
        return [
            f"{finder} attains {found.value:.10g}, beyond the bound {bounded.bound:.10g} "
            f"that {prover} gives for the {name} case."
            for finder, findings in self.results.items()
            for prover, proofs in self.results.items()
            for found in findings.cases.values()
            for name, bounded in proofs.cases.items()
            if finder != prover and beyond(found.value, bounded.bound, outward(proofs, name))
        ]

    @property
    def agree(self) -> bool:
        """Whether each method's attained values lie within the other's bounds."""
        return not self.conflicts

    @property
    def closed(self) -> dict[str, tuple[str, ...]]:
        """The ends that each method closed to the gap."""
        return {
            method: tuple(name for name, case in result.cases.items() if case.status == "optimal")
            for method, result in self.results.items()
        }

    def __repr__(self) -> str:
        from pyomo_rsa.report.studies import crosscheck_table

        return crosscheck_table(self).text()

    def _repr_html_(self) -> str:
        from pyomo_rsa.report.studies import crosscheck_table

        return crosscheck_table(self).html()


def crosscheck(
    model: Any,
    *,
    sdp_solver: str | None = None,
    global_solver: str | None = None,
    time_limit: float | None = 60,
    progress: Progress = None,
    executor: Executor | None = None,
    **options: Any,
) -> Crosscheck:
    """Analyse the model by "sdp" and by "global". Neither sees what the other found.

    It also takes `cases`, `gap` and `seed` as `analyze` does; `time_limit` is for both together.
    """
    check_options("crosscheck", options, "cases", "gap", "seed")
    # The second method's options are checked before the first spends its time.
    checked = as_options(method="global", solver=global_solver, time_limit=time_limit, **options)
    options["cases"] = checked.cases
    clock, problem = Clock.after(time_limit), read(model)
    results: dict[str, Result] = {}
    with display(progress) as show:
        for method, solver, share in (("sdp", sdp_solver, 0.5), ("global", global_solver, 1.0)):
            if any(map(interrupted, results.values())):
                raise KeyboardInterrupt  # half of a comparison would agree with itself
            results[method] = analyze_problem(
                problem,
                method=method,
                solver=solver,
                time_limit=seconds_of(clock.share(share)),
                progress=relabelled(show, method),
                executor=executor,
                **options,
            )
    return Crosscheck(results)
