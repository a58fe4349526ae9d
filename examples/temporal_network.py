"""A project of stages in series, each with two parallel tasks of durations t and 1 - t.

The instance is from Xu and Burer's 2018 paper on two-stage adjustable robust optimisation. With
s stages the shortest makespan is s/2. The longest is (s + 1)/2 in the 1-norm and (s + sqrt(s))/2
in the 2-norm, where affine decision rules can only show that it is at most s.
"""

import math

import pyomo.environ as pyo

import pyomo_rsa as rsa


def build(stages: int = 10, norm: int = 2) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("temporal network")
    m.stages = pyo.RangeSet(stages)
    m.duration = pyo.Param(m.stages, initialize=0.5, mutable=True)
    m.finish = pyo.Var(m.stages)
    m.makespan = pyo.Objective(expr=m.finish[stages])

    def start(i):
        return m.finish[i - 1] if i > 1 else 0

    @m.Constraint(m.stages)
    def first_task(m, i):
        return m.finish[i] >= start(i) + m.duration[i]

    @m.Constraint(m.stages)
    def second_task(m, i):
        return m.finish[i] >= start(i) + 1 - m.duration[i]

    m.durations = rsa.Uncertain(params=[m.duration], within=rsa.Ball(radius=0.5, norm=norm))
    return m


def main(stages: int = 10) -> None:
    for norm, formula in ((1, (stages + 1) / 2), (2, (stages + math.sqrt(stages)) / 2)):
        worst = rsa.analyze(build(stages, norm), cases=["worst"]).worst
        print(
            f"{norm}-norm: the longest makespan is {worst.value:.4f}, and at most "
            f"{worst.bound:.4f}. The formula gives {formula:.4f}."
        )


if __name__ == "__main__":
    main()
