"""The instances of `large.py`: how to build each, and what is known about its answer."""

import json
import math
import runpy
import sys
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.repn import generate_standard_repn

import pyomo_rsa as rsa
from examples import dispatch, network, systemic_risk, temporal_network
from tests.published import NETWORK

ENDS = ("best", "worst")
# For each kind of Netlib case: the most rows and columns that vary, and whether under budgets.
KINDS = {
    "rhs-box": (11, 0, False),
    "joint-box": (7, 7, False),
    "rhs-wide": (60, 0, True),
    "joint-wide": (40, 60, True),
}
RHS_SHARE, COST_SHARE = 0.05, 0.10


@dataclass(frozen=True)
class Instance:
    """`known` holds attained values by end, each good to `rounding` in absolute terms."""

    name: str
    build: Callable[[], Any]
    seconds: float = 60.0
    gap: float = 1e-4
    known: dict[str, float] = field(default_factory=dict)
    rounding: float = 0.0


def families_in(path: Path) -> dict[str, Callable[[Any], Any]]:
    """The `FAMILIES` of a Python file, which may import its neighbours."""
    sys.path.insert(0, str(path.resolve().parent))
    return runpy.run_path(str(path))["FAMILIES"]


def networks() -> Iterator[Instance]:
    for (kind, gamma), ends in NETWORK.items():
        known = {end: attained for end, (_, attained) in zip(ENDS, ends, strict=True)}
        build = partial(network.build, kind, gamma)
        yield Instance(f"{kind}-{gamma}", build, known=known, rounding=0.005)


def temporal_networks() -> Iterator[Instance]:
    for stages, norm in ((500, 1), (100, 2)):
        known = {
            "best": stages / 2,
            "worst": (stages + (1 if norm == 1 else math.sqrt(stages))) / 2,
        }
        build = partial(temporal_network.build, stages, norm)
        yield Instance(f"temporal-{stages}-norm{norm}", build, known=known)


def systemic_risks() -> Iterator[Instance]:
    build = partial(systemic_risk.build, 500, 10, 0)
    yield Instance("systemic-aligned", partial(build, aligned=True))
    for size in (0.15, 0.3, 1.0):
        yield Instance(f"systemic-mixed-{size:g}", partial(build, size=size))


def dispatches(weeks: int) -> Iterator[Instance]:
    yield Instance(f"dispatch-{168 * weeks}h", partial(dispatch.build, 168 * weeks, 0), gap=0.003)


def netlib(folder: Path, cases: list[dict[str, Any]]) -> Iterator[Instance]:
    files = matrix_files(folder)
    for case in cases:
        if case["lp"] not in files:
            raise rsa.RSAError(f"'{folder}' holds no MPS file for '{case['lp']}'.")
        known = {end: case[end] for end in ENDS if end in case}
        yield Instance(case["name"], partial(annotated, files[case["lp"]], case), 30.0, known=known)


def matrix_files(folder: Path) -> dict[str, Path]:
    return {path.name.partition(".mps")[0]: path for path in sorted(folder.glob("*.mps*"))}


def stored_cases(path: Path) -> list[dict[str, Any]]:
    """Each has `name`, `lp`, half-widths `rhs` and `cost`, their budgets, and attained ends."""
    return json.loads(path.read_text())


def annotated(path: Path, case: dict[str, Any]) -> Any:
    model = rsa.read_model(path)
    for group, keyword, component in (("rhs", "rhs", model.row), ("cost", "costs", model.column)):
        if widths := case[group]:
            budget, half = case[f"{group}_budget"], list(widths.values())
            within = rsa.Box(absolute=half) if budget is None else rsa.Budget(budget, absolute=half)
            listed = {keyword: [component[name] for name in widths]}
            model.add_component(f"{group}_range", rsa.Uncertain(**listed, within=within))
    return model


def drawn_cases(name: str, path: Path, seed: int) -> Iterator[dict[str, Any]]:
    """A case of each kind: nonzero entries at random, those that matter today first."""
    model = rsa.read_model(path)
    solution = SolverFactory("highs").solve(model).solution_loader.get_duals()
    rng = np.random.default_rng([seed, zlib.crc32(name.encode())])

    def shuffled(entries: list[tuple[str, float, float]], share: float) -> list[tuple[str, float]]:
        entries = [entries[i] for i in rng.permutation(len(entries))]
        entries.sort(key=lambda entry: abs(entry[2]) <= 1e-9)
        return [(key, share * abs(number)) for key, number, _ in entries if number]

    limits = [
        (k, row.lb if row.ub is None else row.ub, solution[row]) for k, row in model.row.items()
    ]
    terms = generate_standard_repn(model.objective.expr)
    pairs = zip(terms.linear_vars, terms.linear_coefs, strict=True)
    rows = shuffled(limits, RHS_SHARE)
    columns = shuffled([(x.index(), cost, pyo.value(x)) for x, cost in pairs], COST_SHARE)
    for kind, (row_count, column_count, budgeted) in KINDS.items():
        case: dict[str, Any] = {"name": f"{name}-{kind}", "lp": name}
        for group, chosen in (("rhs", rows[:row_count]), ("cost", columns[:column_count])):
            case[group] = dict(chosen)
            case[f"{group}_budget"] = max(len(chosen) // 4, 1) if budgeted else None
        if case["rhs"] or case["cost"]:
            yield case
