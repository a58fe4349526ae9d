"""How far can defaults spread among banks whose cash flows share a few risk factors?

The clearing model is Eisenberg and Noe's (2001) and its worst case Peng and Zhu's (2015), as
given by Xu and Burer, "Robust sensitivity analysis of the optimal value of linear programming"
(2015). Their instances were random and are not printed, so these are drawn from a seed.
"""

import numpy as np
import pyomo.environ as pyo

import pyomo_rsa as rsa

CREDITORS = 10  # for each bank, or all the others in a smaller market


def build(
    banks: int = 5, factors: int = 3, seed: int = 0, *, aligned: bool = False, size: float = 1.0
) -> pyo.ConcreteModel:
    """If `aligned`, each factor moves all banks the same way. `size` scales the shocks."""
    rng = np.random.default_rng(seed)
    owes = np.zeros((banks, banks))
    for i in range(banks):
        others = np.delete(np.arange(banks), i)
        creditors = rng.choice(others, min(CREDITORS, banks - 1), replace=False)
        owes[i, creditors] = rng.uniform(0.1, 1, len(creditors))
    debt = owes.sum(axis=1)
    cash = debt * rng.uniform(0.05, 0.4, banks)
    # A shock can take up to 95% of a bank's cash, so paying nothing is always feasible.
    exposure = rng.normal(size=(banks, factors))
    exposure *= (cash * rng.uniform(0.5, 0.95, banks) / np.linalg.norm(exposure, axis=1))[:, None]
    exposure = size * (np.abs(exposure) if aligned else exposure)

    m = pyo.ConcreteModel("systemic risk")
    m.banks = pyo.RangeSet(0, banks - 1)
    m.cash = pyo.Param(m.banks, initialize=dict(enumerate(cash)), mutable=True)
    m.paid = pyo.Var(m.banks, bounds=(None, 1))  # the share of its debt that a bank pays
    m.loss = pyo.Objective(expr=sum(1 - m.paid[i] for i in m.banks))

    @m.Constraint(m.banks)
    def limited_liability(m, i):
        received = sum(owes[j, i] * m.paid[j] for j in np.flatnonzero(owes[:, i]))
        return debt[i] * m.paid[i] - received <= m.cash[i]

    m.shocks = rsa.Uncertain(params=[m.cash], within=rsa.Factors(exposure))
    return m


def main() -> None:
    print(rsa.analyze(build()))


if __name__ == "__main__":
    main()
