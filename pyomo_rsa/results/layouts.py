"""Which tables each record has, as plain columns. A number that is missing is NaN."""

from collections.abc import Sequence
from math import nan
from typing import Any

from pyomo_rsa.results.records import Case, ResultRecord, SweepRecord, ToleranceRecord
from pyomo_rsa.results.spreadsheet import Columns

_ENDS = ("best", "worst")


def of_result(result: ResultRecord) -> dict[str, Columns]:
    tables = {"summary": _summary(result), "entries": entries(result)}
    tables |= {"variables": _variables(result)} | _conflict(result.conflict) | _held(result.held)
    facts = ("objective", "sense", "always_feasible", "always_bounded", "seconds")
    return tables | about(result, facts, result.notes)


def entries(result: ResultRecord) -> Columns:
    columns = {
        "best": _of(result.best, "scenario", {}),
        "nominal": result.nominal_scenario,
        "worst": _of(result.worst, "scenario", {}),
    }
    columns |= {f"{end}_effect": _of(getattr(result, end), "drivers", {}) for end in _ENDS}
    failed = {"infeasible": result.infeasible_scenario, "unbounded": result.unbounded_scenario}
    return by_name(columns | {kind: found for kind, found in failed.items() if found})


def of_sweep(sweep: SweepRecord[ResultRecord]) -> dict[str, Columns]:
    table: Columns = {
        "scale": list(sweep.scales),
        "best": [_of(result.best, "value") for result in sweep],
        "nominal": [or_nan(result.nominal) for result in sweep],
        "worst": [_of(result.worst, "value") for result in sweep],
    }
    for end in _ENDS:
        for key, absent in (("bound", nan), ("gap", nan), ("status", None)):
            table[f"{end}_{key}"] = [_of(getattr(result, end), key, absent) for result in sweep]
    for key in ("always_feasible", "always_bounded"):
        table[key] = [getattr(result, key) for result in sweep]
    notes = list({note: None for result in sweep for note in result.notes})
    return {"sweep": table} | _held(sweep[0].held) | about(sweep[0], ("objective", "sense"), notes)


def of_tolerance(found: ToleranceRecord) -> dict[str, Columns]:
    facts = ("lower", "upper", "limit", "cause", "value", "status", "objective", "seconds")
    tables = {"summary": about(found, facts, found.notes)["about"]}
    scenarios = {"nominal": found.nominal_scenario, "scenario": found.scenario or {}}
    return tables | {"entries": by_name(scenarios)} | _conflict(found.conflict) | _held(found.held)


def _summary(result: ResultRecord) -> Columns:
    rows, nominal = (result.best, None, result.worst), or_nan(result.nominal)
    values = [_of(result.best, "value"), nominal, _of(result.worst, "value")]
    table: Columns = {"case": ["best", "nominal", "worst"], "value": values}
    table["change"] = [value - nominal for value in values]
    table |= {
        key: [or_nan(_of(case, key)) for case in rows] for key in ("bound", "gap", "estimate")
    }
    return table | {
        key: [_of(case, key, None) for case in rows]
        for key in ("status", "method", "drivers_exact")
    }


def _variables(result: ResultRecord) -> Columns:
    nominal = result.nominal_solution
    columns = {
        "best": _of(result.best, "solution", {}),
        "nominal": nominal,
        "worst": _of(result.worst, "solution", {}),
    }
    for end in _ENDS:
        case = getattr(result, end)
        columns[f"{end}_change"] = dict.fromkeys(nominal, 0.0) | case.changes if case else {}
    return by_name(columns)


def _conflict(names: Sequence[str] | None) -> dict[str, Columns]:
    if not names:
        return {}
    return {"conflict": {"number": list(range(1, len(names) + 1)), "name": list(names)}}


def _held(values: dict[str, float]) -> dict[str, Columns]:
    return {"held": by_name({"value": values})} if values else {}


def about(record: Any, facts: Sequence[str], notes: Sequence[str]) -> dict[str, Columns]:
    items = [*facts, *(f"note {i}" for i, _ in enumerate(notes, 1))]
    return {"about": {"item": items, "value": [*(getattr(record, key) for key in facts), *notes]}}


def by_name(columns: dict[str, dict[str, float]]) -> Columns:
    names = list({name: None for column in columns.values() for name in column})
    values = {key: [column.get(name, nan) for name in names] for key, column in columns.items()}
    return {"name": names, **values}


def _of(case: Case | None, key: str, absent: Any = nan) -> Any:
    return absent if case is None else getattr(case, key)


def or_nan(value: float | None) -> float:
    return nan if value is None else value
