import json
import math
import pickle
from unittest import mock

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import pyomo_rsa as rsa

INF = math.inf


def workshop():
    m = pyo.ConcreteModel()
    m.chairs, m.tables = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.profit = pyo.Objective(expr=30 * m.chairs + 80 * m.tables, sense=pyo.maximize)
    m.wood = pyo.Constraint(expr=2 * m.chairs + 8 * m.tables <= 1600)
    m.labour = pyo.Constraint(expr=3 * m.chairs + 4 * m.tables <= 1200)
    return m


def test_a_plan_with_one_basis_has_the_textbook_ranges():
    found = rsa.ranging(workshop())
    assert (found.nominal, found.status, found.missing) == (pytest.approx(18000), "optimal", ())
    assert found.rhs["wood"] == pytest.approx((1600, 7.5, 7.5, 800, 2400))
    assert found.rhs["labour"] == pytest.approx((1200, 5, 5, 800, 2400))
    assert found.costs["chairs"] == pytest.approx((30, 200, 200, 20, 60))
    assert found.costs["tables"] == pytest.approx((80, 150, 150, 40, 120))


def test_a_degenerate_optimum_has_a_slope_on_each_side():
    m = workshop()
    m.showroom = pyo.Constraint(expr=m.tables <= 150)
    # Below 150, a table's labour goes to 4/3 chairs, down to no tables at all.
    assert rsa.ranging(m).rhs["showroom"] == pytest.approx((150, 40, 0, 0, INF))


def test_a_piece_runs_on_through_a_change_of_basis():
    m = pyo.ConcreteModel()
    m.buy = pyo.Var(range(4), bounds=(0, 10))
    m.cost = pyo.Objective(expr=2 * (m.buy[0] + m.buy[1] + m.buy[2]) + 5 * m.buy[3])
    m.meet = pyo.Constraint(expr=sum(m.buy.values()) >= 15)
    assert rsa.ranging(m).rhs["meet"] == pytest.approx((15, 2, 2, 0, 30))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_side_with_no_optimum_has_an_infinite_slope(sign):
    m = pyo.ConcreteModel()
    m.x, m.spare = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, None))
    m.cost = pyo.Objective(expr=sign * 3 * m.x, sense=sign)
    m.meet = pyo.Constraint(expr=m.x >= 4)
    found = rsa.ranging(m)
    assert found.rhs["meet"] == pytest.approx((4, 3 * sign, sign * INF, 0, 4))
    spare = (0, INF, 0, 0, INF) if sign > 0 else (0, 0, INF, -INF, 0)
    assert found.costs["spare"] == spare
    assert "infeasible" in str(found) and "unbounded" in str(found)


class Drawn:
    """Small whole numbers, with rows through a known plan, so that most optima are degenerate."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.A = rng.integers(-2, 3, (5, 5)) * (rng.random((5, 5)) < 0.7)
        plan, self.sense = rng.integers(0, 3, 5), int(rng.choice([1, -1]))
        self.sides = self.A @ plan + np.array([[-1], [1]]) * rng.choice([0, 0, 0, 1, INF], (2, 5))
        self.sides[0, np.isinf(self.sides).all(axis=0)] = -20
        self.bounds = [(rng.choice([0, 0, 0, -INF]), rng.choice([2, 3, INF])) for _ in plan]
        self.c = rng.integers(-1, 3, 5) * self.sense
        self.units = 10.0 ** (rng.integers(-5, 6, 11) * (seed % 2))

    def optimum(self, change):
        lower, upper = self.sides + change[:5]
        A, b = np.r_[self.A, -self.A], np.r_[upper, -lower]
        cost = self.sense * (self.c + change[5:])
        found = linprog(
            cost, A[b < INF], b[b < INF], bounds=self.bounds, options={"presolve": False}
        )
        return self.sense * {0: found.fun, 2: INF, 3: -INF}[found.status]

    def model(self):
        m, (rows, columns, (money,)) = pyo.ConcreteModel(), np.split(self.units, [5, 10])
        m.x = pyo.Var(range(5), bounds=lambda _, j: tuple(np.array(self.bounds[j]) * columns[j]))
        x = [m.x[j] / columns[j] for j in range(5)]
        m.total = pyo.Objective(expr=money * np.dot(self.c.tolist(), x), sense=self.sense)
        m.row = pyo.Constraint(range(5))
        for i, (lower, upper) in enumerate((self.sides * rows).T):
            m.row[i] = (lower, rows[i] * np.dot(self.A[i].tolist(), x), upper)
        return m


@pytest.mark.parametrize("seed", range(24))
def test_lines_agree_with_fresh_solves_in_any_units(seed):
    lp = Drawn(seed)
    nominal, money = lp.optimum(np.zeros(10)), lp.units[10]
    if math.isinf(nominal):
        with pytest.raises(rsa.RSAError, match="no optimum to range.*unbounded"):
            rsa.ranging(lp.model())
        return
    found = rsa.ranging(lp.model())
    lines = [*found.rhs.values(), *found.costs.values()]
    assert len(lines) == 10
    units = np.r_[lp.units[:5], money / lp.units[5:10]]
    for line, axis, unit in zip(lines, np.eye(10), units, strict=True):
        for slope, limit, sign in ((line.down, line.lower, -1), (line.up, line.upper, 1)):
            slope, step = slope * unit / money, (limit - line.value) / unit
            small = sign * 1e-3
            assert (lp.optimum(small * axis) - nominal) / small == pytest.approx(slope, abs=1e-6)
            if math.isinf(slope):
                assert step == 0
                continue
            far = step if math.isfinite(step) else sign * 1000
            assert lp.optimum(far * axis) == pytest.approx(nominal + slope * far, abs=1e-6)
            if math.isfinite(step):
                beyond = step + sign * 0.01
                assert abs(lp.optimum(beyond * axis) - nominal - slope * beyond) > 1e-7


def test_an_unpaid_penalty_and_a_loose_row_change_nothing():
    m = workshop()
    m.extra = pyo.Var(bounds=(0, None))
    m.profit.expr -= 1e9 * m.extra
    m.wood.set_value(2 * m.chairs + 8 * m.tables - m.extra <= 1600)
    m.loose = pyo.Constraint(expr=m.chairs + m.tables <= 1e12)
    found = rsa.ranging(m)
    assert found.rhs["wood"] == pytest.approx((1600, 7.5, 7.5, 800, 2400))
    assert found.rhs["loose"] == pytest.approx((1e12, 0, 0, 350, INF))
    assert found.costs["extra"] == pytest.approx((-1e9, 0, 0, -INF, -7.5))


def test_a_selection_is_kept_and_blocks_and_idle_parts_are_no_obstacle():
    m = workshop()
    m.supply = rsa.Uncertain(rhs=[m.wood], within=rsa.Box(relative=0.1))
    m.unused, m.stools = pyo.Var(within=pyo.Binary), pyo.Var(within=pyo.Integers)
    m.stools.fix(3)
    m.free = pyo.Constraint(expr=m.chairs <= INF)
    some = rsa.ranging(m, rhs=m.labour, costs=[])
    assert (list(some.rhs), some.costs) == (["labour"], {})
    whole = rsa.ranging(m)
    assert list(whole.rhs) == ["wood", "labour"] and m.chairs.value is None
    assert whole.costs["stools"] == (0, 3, 3, -INF, INF)
    assert rsa.ranging(m, rhs=[], costs=[]).nominal == pytest.approx(18000)


def test_refusals_name_the_cause():
    m = workshop()
    with pytest.raises(rsa.RSAError, match="ranging lists the Var 'chairs' in rhs="):
        rsa.ranging(m, rhs=[m.chairs])
    with pytest.raises(rsa.RSAError, match="time_limit"):
        rsa.ranging(m, time_limit=-1)
    m.order = pyo.Constraint(expr=m.chairs >= 1000)
    with pytest.raises(rsa.RSAError, match="'profit' is infeasible"):
        rsa.ranging(m)
    m.chairs.domain = pyo.Integers
    with pytest.raises(rsa.RSAError, match="'chairs' is integer.*Fix it"):
        rsa.ranging(m)


def test_lines_that_were_not_reached_are_named():
    late = rsa.ranging(workshop(), time_limit=0)
    assert (late.status, late.rhs, len(late.missing)) == ("time_limit", {}, 4)
    assert "Time ran out" in str(late) and "cost(tables)" in str(late)
    stopped = rsa.ranging(workshop(), progress=mock.Mock(side_effect=KeyboardInterrupt))
    assert (stopped.status, list(stopped.rhs)) == ("interrupted", ["wood"])
    assert stopped.missing == ("rhs(labour)", "cost(chairs)", "cost(tables)")


def test_it_is_stored_and_exported(tmp_path):
    m = workshop()
    m.showroom = pyo.Constraint(expr=m.tables <= 150)
    found = rsa.ranging(m)
    assert json.loads(found.to_json())["rhs"]["showroom"]["upper"] == "Infinity"
    assert rsa.Ranging.from_json(found.to_json()) == found == pickle.loads(pickle.dumps(found))
    frames = found.to_frames()
    assert frames["rhs"].loc["showroom", "down"] == pytest.approx(40)
    assert list(frames["costs"].index) == ["chairs", "tables"]
    found.to_csv(tmp_path / "lines.csv")
    assert '"cost(chairs)",30.0' in (tmp_path / "lines.csv").read_text()
    assert "rhs(showroom)" in found._repr_html_()
