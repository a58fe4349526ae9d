"""Each argument by itself, where no other can hide its faults."""

import math
from collections.abc import Callable
from functools import partial

from pyomo_rsa.bounds.affine import bound_by_learned_rule, bound_by_rule
from pyomo_rsa.bounds.aggregation import bound_by_aggregation, shared_rows
from pyomo_rsa.bounds.choices import bound_by_choices, ladders
from pyomo_rsa.bounds.global_solve import bound_globally
from pyomo_rsa.bounds.marginals import Marginals
from pyomo_rsa.bounds.parts import bound_by_parts, find_parts
from pyomo_rsa.bounds.sdp import bound_by_sdp
from pyomo_rsa.bounds.stretch import stretch
from pyomo_rsa.bounds.vertices import bound_by_vertices, count_vertices
from pyomo_rsa.search.work import Plan, Work, run

_EFFORT = 0.1  # of a round
_VERTICES = 1000


def _enclosed(work: Work) -> Plan[Marginals]:
    marginals = Marginals(work)
    for _ in range(4):
        if marginals.tree is None and not marginals.finished:
            yield from marginals.enclose(_EFFORT)
    return marginals


def _vertices(work: Work) -> Plan[None]:
    form = work.forms.get()
    if count_vertices(form) <= _VERTICES:
        yield from bound_by_vertices(work, form)
    if work.bracket.bound == math.inf:
        form = (yield from _enclosed(work)).form
        if count_vertices(form) <= _VERTICES:
            yield from bound_by_vertices(work, form)


def _parts(work: Work) -> Plan[None]:
    if parts := find_parts(work):
        for step in bound_by_parts(work, parts, lambda job: iter([_vertices(job)])):
            yield from step


def _aggregation(work: Work) -> Plan[None]:
    if len(rows := shared_rows(work)):
        for step in bound_by_aggregation(work, rows, lambda job: iter([_tightening(job)])):
            yield from step


def _stretching(work: Work) -> Plan[None]:
    if (form := work.forms.get()).outer.size:
        yield from run(work, stretch, form)


def _tightening(work: Work) -> Plan[None]:
    tree = (yield from _enclosed(work)).tree
    for _ in range(2):
        if tree and tree.nodes and not work.bracket.closed:
            yield from tree.grow(_EFFORT)


def _integer_program(work: Work) -> Plan[None]:
    tree = (yield from _enclosed(work)).tree
    if tree and ladders(tree.form):
        yield from run(work, bound_by_choices, tree.form, tree.root, work.bracket.floor, 1000)


def _rule(step: Callable[..., object], choice: object, work: Work) -> Plan[None]:
    form = (yield from _enclosed(work)).form
    if form.outer.size:
        yield from run(work, step, form, choice)


ARGUMENTS: dict[str, Callable[[Work], Plan[None]]] = {
    "vertices": _vertices,
    "parts": _parts,
    "aggregation": _aggregation,
    "stretching": _stretching,
    "tightening": _tightening,
    "integer program": _integer_program,
    "local rule": partial(_rule, bound_by_rule, 4),
    "observed rule": partial(_rule, bound_by_learned_rule, False),
    "full rule": partial(_rule, bound_by_learned_rule, True),
    "sdp": lambda work: run(work, bound_by_sdp, "admm"),
    "global": lambda work: run(work, bound_globally, "scip"),
}
