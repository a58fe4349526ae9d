"""Short labels for long names, which never make two names look alike."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable

from pyomo_rsa.report.numbers import printable, shorten, width

NO_FONT = "No installed font has"  # how the warning about letters that cannot be drawn starts
_LEAST = 12  # cells for the part in which names differ


def labels(names: Iterable[str], limit: int, among: Iterable[str] = ()) -> dict[str, str]:
    """A label of at most `limit` cells for each name, which fits no other name, nor one `among`."""
    wanted = list(dict.fromkeys(names))
    if all(shorten(name, limit) == name for name in wanted):
        return {name: name for name in wanted}
    everyone = list(dict.fromkeys([*among, *wanted]))
    # Every label keeps a name's first and last few letters, so only these can look alike.
    ends = {(name[:2], name[-3:]) for name in wanted}
    rivals = [name for name in everyone if (name[:2], name[-3:]) in ends]
    found = _apart(rivals, set(wanted), limit)
    counts = Counter(found.values())
    for position, name in enumerate(everyone, 1):
        if name in found and counts[found[name]] > 1:  # too alike for the room, so number it
            mark = f" #{position}"
            found[name] = shorten(name, limit - len(mark)) + mark
    return {name: found[name] for name in wanted}


def _apart(names: list[str], wanted: set[str], limit: int) -> dict[str, str]:
    """Where the ends of names agree, the label shows what lies between instead."""
    found = {name: shorten(name, limit) for name in names}
    groups = defaultdict(list)
    for name, label in found.items():
        groups[label].append(name)
    for group in groups.values():
        if len(group) == 1 or wanted.isdisjoint(group):
            continue
        start = _shared(group)
        end = _shared([name[start:][::-1] for name in group])
        cores = {name: name[start : len(name) - end] for name in group}
        room = min(max(width(printable(core)) for core in cores.values()), max(limit - 14, _LEAST))
        spare = max(limit - room - 6, 0)
        head = _fitting(group[0][:start], (spare + 1) // 2)
        tail = _fitting(group[0][::-1][:end], spare // 2)[::-1]
        room, needed = limit - width(head + tail), room
        if room < min(needed, 5) or not start + end:
            continue
        inner = _apart(list(cores.values()), set(cores.values()), room)
        found |= {name: head + inner[core] + tail for name, core in cores.items()}
    return found


def _shared(names: list[str]) -> int:
    """The length of the common start, without the beginning of a word that goes on to differ."""
    common = os.path.commonprefix(names)
    partial = re.search(r"[^\W_]{0,8}$", common)
    return partial.start() if partial else len(common)


def _fitting(text: str, cells: int) -> str:
    """The start of the text, with dots if there is more."""
    kept = text[:cells]
    while width(printable(kept)) > cells or not kept.isprintable():
        kept = kept[:-1]
    return kept if kept == text else kept + "..."
