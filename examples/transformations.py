"""The method one step at a time, as Pyomo transformations and solvers.

    annotated LP -> rsa.bqp -> Gurobi or SCIP -> rsa.recover
                       |
                       +-> rsa.sdp -> MOSEK or Clarabel -> rsa.recover

Gurobi and MOSEK are used where they are installed and licensed. The method is Xu and Burer's,
"Robust sensitivity analysis of the optimal value of linear programming" (2015), and the model
their first example, whose optimum ranges over [0.5, 3].
"""

import pyomo.environ as pyo

import pyomo_rsa as rsa


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("two variables")
    m.x = pyo.Var([1, 2], domain=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=m.x[1] + m.x[2])
    m.meet = pyo.Constraint(expr=m.x[1] + m.x[2] == 2)

    m.ranges = rsa.Uncertain(rhs=[m.meet], costs=[m.x[1]], within=rsa.Box(absolute=[1, 0.5]))
    return m


def global_solver() -> str:
    gurobi = pyo.SolverFactory("gurobi_direct_v2")
    return "gurobi_persistent_v2" if gurobi.available(exception_flag=False) else "scip_direct"


def conic_solver() -> str:
    mosek = pyo.SolverFactory("mosek_direct")
    licensed = mosek.available(exception_flag=False) and mosek.license_is_valid()
    return "mosek" if licensed else "rsa.clarabel"


def solve(model: pyo.ConcreteModel, solver: str) -> None:
    results = pyo.SolverFactory(solver).solve(model)
    pyo.assert_optimal_termination(results)
    case = rsa.recover(model, results)  # a global solver's bound is in its results
    scenario = ", ".join(f"{name} = {value:.4g}" for name, value in case.scenario.items())
    print(f"  {solver:<21} value {case.value:.4f}, bound {case.bound:.4f}, at {scenario}")


def main() -> None:
    model = build()
    for case in ("best", "worst"):
        print(f"The {case} case:")
        bqp = pyo.TransformationFactory("rsa.bqp").create_using(model, case=case)
        sdp = pyo.TransformationFactory("rsa.sdp").create_using(bqp)
        solve(bqp, global_solver())  # nonconvex and exact
        solve(sdp, conic_solver())  # convex, and a bound


if __name__ == "__main__":
    main()
