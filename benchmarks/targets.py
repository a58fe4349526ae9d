"""What `large.py` aims for, held against what it measured."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from benchmarks.contenders import SOLVERS, Run
from benchmarks.workloads import ENDS, Instance

RELATIVE = 1e-6
Target = tuple[str, str, bool]  # the aim, the figure measured, and whether it is met


@dataclass
class Contest:
    """One instance, and each contender's run on it."""

    instance: Instance
    runs: dict[str, Run] = field(default_factory=dict)

    def closed(self, contender: str) -> int:
        return sum(end.gap <= self.instance.gap for end in self.runs[contender].ends.values())

    def finite(self, contender: str) -> int:
        return sum(math.isfinite(end.bound) for end in self.runs[contender].ends.values())

    def beyond(self, contender: str, end: str, number: float) -> float:
        """How far the most extreme known value lies past `number`, relative and after rounding."""
        outward = self.runs[contender].sense * (1 if end == "worst" else -1)
        found = [run.ends[end] for run in self.runs.values() if run.ends]
        known = [e.value for e in found if e.attained and not math.isnan(e.value)]
        if end in self.instance.known:
            known.append(self.instance.known[end] - outward * self.instance.rounding)
        return max((outward * (v - number) / max(abs(v), 1.0) for v in known), default=-math.inf)

    def cuts(self, contender: str) -> list[str]:
        ends = self.runs[contender].ends
        excess = {end: self.beyond(contender, end, found.bound) for end, found in ends.items()}
        name = self.instance.name
        return [f"{name} {end} by {e:.1e}" for end, e in excess.items() if e > RELATIVE]

    def short_of_reference(self) -> list[str]:
        run, short = self.runs["ours"], []
        for end, reference in self.instance.known.items():
            outward = run.sense * (1 if end == "worst" else -1)
            value = run.ends[end].value if run.ends else math.nan
            allowed = RELATIVE * max(abs(reference), 1.0) + self.instance.rounding
            if not outward * (reference - value) <= allowed:
                short.append(f"{self.instance.name} {end}")
        return short


def targets(row: str, contests: list[Contest], preparations: list[Run]) -> Iterator[Target]:
    total = len(ENDS) * len(contests)
    closed = sum(c.closed("ours") for c in contests)
    finite = sum(c.finite("ours") for c in contests)
    if row == "netlib":
        if any(c.instance.known for c in contests):
            short = [end for c in contests for end in c.short_of_reference()]
            yield "every value as extreme as the reference", _listed(short, "short"), not short
        share = closed / total
        yield "90% of the ends closed to 1e-4", f"{closed} of {total}, {share:.1%}", share >= 0.9
        yield "a finite bound on every end", f"{finite} of {total}", finite == total
    else:
        widest = max(
            (e.gap for c in contests for e in c.runs["ours"].ends.values()), default=math.inf
        )
        figure = f"{closed} of {total}, widest gap {widest:.1e}"
        yield f"every end closed to {contests[0].instance.gap:g}", figure, closed == total
    if row == "network":
        yield from _speedups(contests)
    if row == "dispatch10":
        week, ten = preparations
        for what, unit, small, large in (
            ("time", "s", week.seconds, ten.seconds),
            ("memory", "MB", week.megabytes, ten.megabytes),
        ):
            ratio = large / small if small and not (week.note or ten.note) else math.inf
            figure = week.note or ten.note or f"{ratio:.1f} ({large:.2f} / {small:.2f} {unit})"
            yield f"prepared in at most 12 times a week's {what}", figure, ratio <= 12
        slowest = max(c.runs["ours"].seconds for c in contests)
        yield "that gap in 15 s", f"{slowest:.1f} s", closed == total and slowest <= 15
        peak = max(c.runs["ours"].megabytes for c in contests)
        yield "under 2 GB", f"{peak:.0f} MB", 0 < peak < 2000
    longest, limit = max(c.runs["ours"].seconds for c in contests), contests[0].instance.seconds
    yield f"{limit:g} s each, to 10% plus a second", f"{longest:.1f} s", longest <= 1.1 * limit + 1
    ours = [name for name in ("ours", "global") if name in contests[0].runs]
    cuts = [f"{name} {cut}" for c in contests for name in ours for cut in c.cuts(name)]
    yield "no bound cuts off a known value", _listed(cuts, "cut off"), not cuts


def _speedups(contests: list[Contest]) -> Iterator[Target]:
    for peer in SOLVERS:
        both = [c for c in contests if peer in c.runs and c.runs[peer].ends]
        if both:
            ours, theirs = (sum(c.runs[name].seconds for c in both) for name in ("ours", peer))
            charged, closed = (
                sum(c.runs[peer].charged for c in both),
                sum(c.closed(peer) for c in both),
            )
            figure = f"{ours:.1f} s against {charged:.0f} s; it closed {closed} of "
            figure += f"{len(ENDS) * len(both)} ends and ran for {theirs:.0f} s"
            yield f"a tenth of the time of {peer}", figure, ours <= charged / 10


def _listed(items: list[str], word: str) -> str:
    return f"{len(items)} {word}" + (f": {', '.join(items)}" if items else "")
