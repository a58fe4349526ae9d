"""One timed run of the package or of a peer, in a process of its own."""

import math
import multiprocessing
import resource
import sys
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

import pyomo_rsa as rsa
from benchmarks.memory import Watch
from benchmarks.workloads import ENDS, Instance
from pyomo_rsa.analysis.analyze import as_options
from pyomo_rsa.analysis.scaled_problem import ScaledProblem
from pyomo_rsa.analysis.varying_ends import VaryingAnalysis
from pyomo_rsa.modeling.to_problem import read
from pyomo_rsa.problem.instance import VaryingProblem
from pyomo_rsa.problem.scaling import equilibrate

SOLVERS = {"gurobi": "gurobi_persistent", "scip": "scip_direct"}
PEERS = (*SOLVERS, "sampling", "global")
SAMPLES = 10_000


@dataclass(frozen=True)
class End:
    """NaN stands for none. `attained` says that an LP solve at a scenario gave the value."""

    value: float
    bound: float
    method: str = ""
    attained: bool = True

    @property
    def gap(self) -> float:
        gap = abs(self.bound - self.value) / max(abs(self.value), 1.0)
        return math.inf if math.isnan(gap) else gap


@dataclass
class Run:
    ends: dict[str, End] = field(default_factory=dict)
    seconds: float = 0.0
    charged: float = 0.0  # the seconds, with each end that a peer left open as a time-out
    megabytes: float = 0.0
    sense: int = 1
    note: str = ""  # why there are no ends
    admitted: bool = True  # False if the solver is missing or its licence refuses the model


def contend(contender: str, instance: Instance, seconds: float) -> Run:
    """`seconds` is for the whole analysis, but for each end of a solver on the plain BQP."""
    model = instance.build()
    sense = int(next(model.component_data_objects(pyo.Objective, active=True)).sense)
    if contender in SOLVERS:
        run = _plain_bqp(model, contender, instance.gap, seconds)
    elif contender == "sampling":
        run = plain_sampling(model, seconds)
    else:
        method = "auto" if contender == "ours" else contender
        analyze, start = rsa.analyze, time.perf_counter()  # the first use imports it
        result = analyze(model, method=method, gap=instance.gap, time_limit=seconds, progress=False)
        run = Run(seconds=time.perf_counter() - start)
        for end in ENDS:
            case = getattr(result, end)
            run.ends[end] = End(case.value, case.bound, case.method)
    run.sense, run.megabytes = sense, peak_megabytes()
    return run


def plain_sampling(model: Any, seconds: float) -> Run:
    """Warm solves at random extreme points of the solvable scenarios, with no local search."""
    start, problem = time.perf_counter(), read(model)
    if isinstance(problem, VaryingProblem):
        return _sampling_with_coefficients(problem, seconds)
    scaled = ScaledProblem(problem)
    sub, unit = scaled.subproblem("worst"), scaled.scaling.objective
    search, size, values = sub.search, problem.region.size, []
    for _ in range(SAMPLES):
        direction = sub.rng.normal(size=size)
        u = search.support.argmax(direction)
        if u is not None and (point := search.attain(u, direction)):
            values.append(point.value * unit)
        if time.perf_counter() - start > seconds:
            break
    return _sampled(problem.sense, values, start)


def _sampling_with_coefficients(problem: VaryingProblem, seconds: float) -> Run:
    start, analysis = time.perf_counter(), VaryingAnalysis(problem, as_options())
    end, values = analysis.ends["worst"], []
    for _ in range(SAMPLES):
        u = end.search.support.argmax(end.rng.normal(size=problem.region.size))
        if u is not None and (point := end.search.attain(u)).solved:
            values.append(point.value * analysis.scaling.objective)
        if time.perf_counter() - start > seconds:
            break
    return _sampled(problem.sense, values, start)


def _sampled(sense: int, values: list[float], start: float) -> Run:
    ends = {
        "best": End(sense * min(values, default=math.nan), math.nan),
        "worst": End(sense * max(values, default=math.nan), math.nan),
    }
    ends = {end: replace(found, method=f"{len(values)} solved") for end, found in ends.items()}
    return Run(ends, time.perf_counter() - start)


def _plain_bqp(model: Any, name: str, gap: float, seconds: float) -> Run:
    run = Run()
    for end in ENDS:
        solver = SolverFactory(SOLVERS[name])
        if not solver.available():
            return Run(note="not available", admitted=False)
        bqp = pyo.TransformationFactory("rsa.bqp").create_using(model, case=end, cuts=False)
        start = time.perf_counter()  # the peer is not charged for building the BQP
        try:
            results = solver.solve(
                bqp,
                time_limit=seconds,
                rel_gap=gap,
                threads=1,
                # Pyomo's capture of a long SCIP log can block for good.
                solver_options={"display/verblevel": 0} if name == "scip" else {},
                load_solutions=False,
                raise_exception_on_nonoptimal_result=False,
            )
        except Exception as error:
            if "size-limited" not in str(error):
                raise
            return Run(note="over the licence's size", admitted=False)
        spent = min(time.perf_counter() - start, seconds)
        value, bound = results.incumbent_objective, results.objective_bound
        value = value if value is not None and abs(value) < 1e19 else math.nan
        bound = bound if bound is not None and abs(bound) < 1e19 else math.nan
        run.ends[end] = End(value, bound, results.termination_condition.name, attained=False)
        run.seconds += spent
        run.charged += spent if run.ends[end].gap <= 1.01 * gap else seconds
    return run


def preparation(instance: Instance) -> Run:
    """The best of three times, and the memory allocated, to turn a built model into arrays."""
    model, times = instance.build(), []

    def prepare() -> None:
        lp = read(model).over_region()
        equilibrate(lp).apply(lp)

    for _ in range(3):
        start = time.perf_counter()
        prepare()
        times.append(time.perf_counter() - start)
    tracemalloc.start()
    prepare()
    return Run(seconds=min(times), megabytes=tracemalloc.get_traced_memory()[1] / 1e6)


def peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would count the parent's peak too
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def isolated(job: Callable[[], Run], patience: float, workers: bool = True) -> Run:
    """Run the job in a new process, which is ended if it takes over `patience` seconds.

    With `workers`, its memory is at least that of the whole process and of those that it starts.
    """
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process, start = context.Process(target=_serve, args=(job, sender)), time.perf_counter()
    process.start()
    sender.close()
    try:
        with Watch(process.pid) as watch:
            run = receiver.recv() if receiver.poll(patience) else None
        if run:
            return replace(run, megabytes=max(run.megabytes, watch.megabytes * workers))
        note = "ignored its time limit"
    except EOFError:
        note = "the process died"
    finally:
        process.kill()
        process.join()
    return Run(seconds=time.perf_counter() - start, note=note)


def _serve(job: Callable[[], Run], sender: Any) -> None:
    try:
        sender.send(job())
    except Exception as error:
        sender.send(Run(note=f"{type(error).__name__}: {error}"))
