"""Holding the relaxation and a global solve against each other."""

from concurrent.futures import Executor
from typing import Any

from pyomo_rsa.analysis.analyze import analyze_problem, as_options
from pyomo_rsa.analysis.commitment import read_held
from pyomo_rsa.analysis.result import Result
from pyomo_rsa.clock import Clock
from pyomo_rsa.report.progress import Progress, display
from pyomo_rsa.report.study_text import crosscheck_table
from pyomo_rsa.results.records import CrosscheckRecord
from pyomo_rsa.studies.common import check_options, interrupted, relabelled, seconds_of


class Crosscheck(CrosscheckRecord[Result]):
    """Two methods' results, side by side. It prints itself."""

    def __repr__(self) -> str:
        return crosscheck_table(self).text()

    def _repr_html_(self) -> str:
        return crosscheck_table(self).html()


def crosscheck(
    model: Any,
    *,
    sdp_solver: str | None = None,
    global_solver: str | None = None,
    time_limit: float | None = 60,
    progress: Progress = None,
    executor: Executor | None = None,
    hold: Any = None,
    **options: Any,
) -> Crosscheck:
    """Analyse the model by "sdp" and by "global". Neither sees what the other found.

    It also takes `cases`, `gap`, `seed` and `hold` as `analyze` does; `time_limit` is for both.
    """
    check_options("crosscheck", options, "cases", "gap", "seed")
    # The second method's options are checked before the first spends its time.
    checked = as_options(method="global", solver=global_solver, time_limit=time_limit, **options)
    options["cases"] = checked.cases
    clock, problem = Clock.after(time_limit), read_held(model, hold, time_limit)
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
