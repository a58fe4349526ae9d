"""Matching the labels of a pandas Series or frame to entries. pandas itself is not imported."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from pyomo_rsa.modeling.entries import Entry
from pyomo_rsa.modeling.messages import listing


class LabelError(Exception):
    """The message continues a sentence whose subject is the table."""

    def __init__(self, message: str, unmatched: bool = False) -> None:
        super().__init__(message)
        self.unmatched = unmatched  # whether no label at all fits


def is_labelled(given: Any) -> bool:
    return hasattr(type(given), "iloc")


def is_default(labels: Any) -> bool:
    """Whether these are the numbers from 0 that pandas gives where no labels were."""
    return labels.dtype.kind in "iu" and list(labels) == list(range(len(labels)))


def keys_of(entry: Entry) -> list[Any]:
    """What may stand for an entry in a mapping, the most specific first."""
    if entry.keyword in ("", "params"):
        return [entry.name, entry.index, entry.family]
    name, family = (text[text.index("(") + 1 : -1] for text in (entry.name, entry.family))
    return [entry.name, name, entry.index, entry.family, family]


def positions(labels: Any, keys: Sequence[Sequence[Any]], shared: bool) -> list[int]:
    """Where each item is among the labels, by the first of its keys that is there.

    Only if `shared` may one label serve several items.
    """
    labels = [label.name if hasattr(label, "ctype") else label for label in labels]
    if repeated := [str(label) for label, count in Counter(labels).items() if count > 1]:
        raise LabelError(f"has {listing(repeated)} more than once. Keep one of each.")
    # A file's header gives text, even where the model's index is a number.
    place = {_text(label): i for i, label in enumerate(labels)}
    place |= {label: i for i, label in enumerate(labels)}
    hits = [
        [place[form] for key in own if key is not None for form in _forms(key) if form in place]
        for own in keys
    ]
    found = [own[0] for own in hits if own]
    if missing := [str(own[0]) for own, hit in zip(keys, hits, strict=True) if not hit]:
        spare = [str(labels[i]) for i in sorted(set(range(len(labels))) - set(found))]
        unknown = f", while {listing(spare)} matched nothing" if spare else ""
        raise LabelError(
            f"has no label for {listing(missing)}{unknown}. Label each by its index or its name, "
            "or pass .to_numpy() to go by position.",
            unmatched=not found,
        )
    for i, count in Counter(found).items():
        if count > 1 and not shared:
            names = [str(own[0]) for own, at in zip(keys, found, strict=True) if at == i]
            raise LabelError(
                f"has one label, '{labels[i]}', for {listing(names)}. Label each by its full name."
            )
    return found


def _forms(key: Any) -> tuple[Any, Any]:
    return key, _text(key)


def _text(label: Any) -> Any:
    return tuple(map(str, label)) if isinstance(label, tuple) else str(label)
