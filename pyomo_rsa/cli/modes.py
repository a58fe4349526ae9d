"""What each mode of the command computes, and whether its answer is complete."""

import argparse
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from pyomo_rsa.cli.annotate import annotated, plain_model
from pyomo_rsa.errors import RSAError
from pyomo_rsa.readers.models import is_python
from pyomo_rsa.readers.ranges.patterns import Catalogue


@dataclass(frozen=True)
class Reply:
    """`record` prints and stores itself; `page` takes a path and a title as `to_html` does."""

    record: Any
    statuses: Iterable[str] = ()
    solvable: bool = True
    page: Callable[..., str] | None = None


# Each mode reads its model and returns the work, which takes the warnings so far as they come.
# Its imports come after the reading, so that bad input need not wait for the solvers.
Work = Callable[[list[str]], Reply]


def analysis(options: argparse.Namespace) -> Work:
    began = time.time()
    model = annotated(options, arrays=not options.hold)
    keywords = _keywords(model, options) | _ends(options)
    if options.time_limit and not is_python(options.model):  # a script's own time is not ours
        keywords["time_limit"] -= min(time.time() - began, options.time_limit / 2)
    from pyomo_rsa.analysis.analyze import analyze

    def work(said: list[str]) -> Reply:
        result = _noted(analyze(model, **keywords), said)
        return _of_results(result, [result], result.to_html)

    return work


def sweep(options: argparse.Namespace) -> Work:
    model = annotated(options)
    keywords = _keywords(model, options) | _ends(options)
    from pyomo_rsa.studies.sweep import Sweep, sweep

    def work(said: list[str]) -> Reply:
        # The report is about the sets as they were declared, with the fan beside it.
        scales = options.sweep + [1.0] * (options.html is not None and 1 not in options.sweep)
        found = sweep(model, scales, **keywords)
        results = {scale: _noted(result, said) for scale, result in found.items()}
        done = tuple(scale for scale in options.sweep if scale in results) or tuple(results)
        record = Sweep(done, tuple(results[scale] for scale in done))
        shown = 1.0 if 1 in results else done[0]
        note = [f"The sweep ended before scale 1, so this range is at scale {shown:g}."]
        page = partial(_noted(results[shown], note * (shown != 1)).to_html, sweep=record)
        answer = _of_results(record, results.values(), page)
        cut_short = not results.keys() >= set(scales)
        return replace(answer, statuses=["interrupted"]) if cut_short else answer

    return work


def tolerance(options: argparse.Namespace) -> Work:
    model = annotated(options)
    keywords = _keywords(model, options)
    from pyomo_rsa.studies.tolerance import tolerance

    def work(said: list[str]) -> Reply:
        found = _noted(tolerance(model, options.limit, **keywords), said)
        return Reply(found, [found.status])

    return work


def planning(options: argparse.Namespace) -> Work:
    model = annotated(options)
    decide = _variables(model, options, "decide")
    from pyomo_rsa.studies.plans.robust_plan import robust_plan

    def work(said: list[str]) -> Reply:
        keywords = {name: getattr(options, name) for name in ("gap", "time_limit", "seed", "cores")}
        progress = False if options.quiet else None
        plan = _noted(robust_plan(model, decide, progress=progress, **keywords), said)
        return Reply(plan, [plan.status], page=plan.to_html)

    return work


def ranging(options: argparse.Namespace) -> Work:
    model, bare = plain_model(options)
    catalogue = Catalogue(model, bare)
    lines: dict[str, list[Any]] = {"rhs": [], "costs": []} if options.requests else {}
    for request in options.requests:
        targets = catalogue.requested(request)
        components = {name: model.find_component(name) for name in {t.component for t in targets}}
        lines[request.keyword] += [components[t.component][t.index] for t in targets]
    from pyomo_rsa.studies.ranging import ranging

    def work(said: list[str]) -> Reply:
        progress = False if options.quiet else None
        found = ranging(model, **lines, time_limit=options.time_limit, progress=progress)
        return Reply(_noted(found, said), [found.status])

    return work


def listing(options: argparse.Namespace) -> Work:
    from pyomo_rsa.cli.inventory import inventory

    model, _ = plain_model(options, arrays=True)
    return lambda said: Reply(inventory(model, options))


MODES = {
    None: analysis,
    "--decide": planning,
    "--sweep": sweep,
    "--tolerance": tolerance,
    "--ranging": ranging,
    "--list": listing,
}


def _keywords(model: Any, options: argparse.Namespace) -> dict[str, Any]:
    names = ("method", "solver", "time_limit", "seed", "samples", "cores")
    progress = False if options.quiet else None
    held = {"hold": _variables(model, options, "hold")} if options.hold else {}
    return {name: getattr(options, name) for name in names} | {"progress": progress} | held


def _variables(model: Any, options: argparse.Namespace, flag: str) -> list[Any]:
    catalogue, targets = Catalogue(model, bare=not is_python(options.model)), []
    for pattern in getattr(options, flag):
        try:
            targets += catalogue.match("costs", pattern)
        except RSAError as error:
            raise RSAError(f"--{flag} '{pattern}': {error}") from None
    return [catalogue.member(target) for target in dict.fromkeys(targets)]


def _ends(options: argparse.Namespace) -> dict[str, Any]:
    cases = ("best", "worst") if options.case == "both" else (options.case,)
    return {"cases": cases, "gap": options.gap}


def _noted(record: Any, notes: list[str]) -> Any:
    return replace(record, notes=tuple(dict.fromkeys([*record.notes, *notes])))


def _of_results(record: Any, results: Iterable[Any], page: Callable[..., str]) -> Reply:
    statuses = [case.status for result in results for case in result.cases.values()]
    return Reply(
        record, statuses, all(r.always_feasible and r.always_bounded for r in results), page
    )
