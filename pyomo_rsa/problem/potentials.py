"""The duals of a network are node potentials, which at a vertex are sums of costs along paths."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components

from pyomo_rsa.problem.arrays import Vector
from pyomo_rsa.problem.lp import ParametricLP
from pyomo_rsa.problem.matrices import diagonal, sparse
from pyomo_rsa.problem.region import Region
from pyomo_rsa.problem.rounding import net_image


def network_slacks(lp: ParametricLP, region: Region) -> Vector:
    """Limits on the dual slacks at every vertex; infinite unless the LP is a network with no gains.

    The tight constraints of a vertex form a spanning forest. So two potentials that share a
    constraint, or one and zero, differ by the costs on a path of fewer arcs than there are nodes.
    """
    arcs, m = sparse(lp.A.T), len(lp.b)
    counts = np.diff(arcs.indptr)
    units = _node_units(arcs[counts == 2], m) if counts.max(initial=0) <= 2 else None
    if units is None:
        return np.full((~lp.equal).sum() + lp.nonneg.sum(), np.inf)
    weights = abs(arcs @ diagonal(units)).sum(axis=1) / np.maximum(counts, 1)
    costs = np.abs(lp.c) + abs(lp.C) @ np.maximum(-region.lower, region.upper)
    path = np.sort(costs[counts > 0] / weights[counts > 0])[::-1][:m].sum()
    return (1 + 1e-9) * np.r_[
        (np.abs(units) * path)[~lp.equal], (costs + weights * path)[lp.nonneg]
    ]


def _node_units(arcs: sp.csr_array, nodes: int) -> Vector | None:
    """A unit for each node in which every arc's two coefficients cancel, if there are such."""
    (tails, heads), (out, into) = arcs.indices.reshape(-1, 2).T, arcs.data.reshape(-1, 2).T
    ratios = dict(zip(zip(tails, heads, strict=True), -out / into, strict=True))
    graph = sp.coo_array((np.ones(len(tails)), (tails, heads)), shape=(nodes, nodes)).tocsr()
    units = np.ones(nodes)
    _, roots, members = np.unique(
        connected_components(graph, directed=False)[1], return_index=True, return_counts=True
    )
    for root in roots[members > 1]:
        order, parents = breadth_first_order(graph, root, directed=False)
        for node in order[1:]:
            parent = parents[node]
            units[node] = units[parent] * (ratios.get((parent, node)) or 1 / ratios[node, parent])
    usable = np.all((np.abs(units) > 1e-100) & (np.abs(units) < 1e100))
    return units if usable and not net_image(arcs, units).any() else None
