"""Where a name in an LP file ends: names that HiGHS would split, and sums it would take as one."""

import re
from pathlib import Path

from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.messages import listing, warn
from pyomo_rsa.readers.matrix.linear_program import LinearProgram

_KEYWORDS = (
    r"subject[ \t]+to|such[ \t]+that|s\.t\.|st\.?|bounds?|bin(?:ary|aries)?|gen(?:erals?)?"
    r"|integers?|semi(?:s|-continuous)?|sos|end"
)
# The lookahead spares most lines the list of keywords.
_HEADER = re.compile(rf"\n[ \t]*+(?=[BEGISbegis])(?i:({_KEYWORDS}))(?=\s|$)(?![ \t]*[:<>=+-])")
_BRACKETED = re.compile(r"(?<![\w.])[^\W\d][\w.]*(?:\[[^\s\[\]^*:]*\][\w.]*)+")
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_LETTER = r"[^\s<>=:+*^\[\]-]"
_WORD = re.compile(rf"{_NUMBER}|({_LETTER}+(?:-{_LETTER}+)*)")
_TIGHT_MINUS = re.compile(r"-(?<=[^\s<>=:+-]-)(?:(?<![\d.][eE]-)|(?!\d))(?=\S)")
_TIGHT_PLUS = re.compile(r"\+(?<=[^\s<>=:+-]\+)(?:(?<![\d.][eE]\+)|(?!\d))")
_SPACED_MINUS = re.compile(r"[^\s<>=:+-][ \t]+-[ \t]")
_MINUS = re.compile(r"(?<![\d.][eE])-|-(?!\d)")
_COEFFICIENT = re.compile(rf"-{_NUMBER}$")
_INDEXED = re.compile(r"[^({-]+(?:[({][^(){}]*[)}][^({-]*)+")
_FACTOR = re.compile(r"[ \t]*\*|[ \t]+[^\s<>=:+-]")
# Legal names that read as arithmetic or punctuation. A group is the variable probably meant.
_LOOKALIKE = re.compile(
    rf"(.+)/{_NUMBER}|(.+)[;,²³]|\((?:{_NUMBER})?(.+)\)|(?:abs|sqrt|exp|log|ln)\((.+)\)"
    rf"|[–—×·%]{_NUMBER}(.+)|[–—×·%](.+)|\|(.+)\|"
)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"(){}\n"))
_ODD = (*"/;|²³–—×·%", ",\n", "\n(", "\n,", "\nabs(", "\nsqrt(", "\nexp(", "\nlog(", "\nln(")


def section(text: str, start: str) -> str:
    """The text of the sections whose keyword starts so."""
    headers = list(_HEADER.finditer(text))
    return "\n".join(
        text[header.end() : following.start()]
        for header, following in zip(headers, headers[1:], strict=False)
        if header[1].lower().startswith(start)
    )


class Aliases:
    """`text` has a plain name for each one that HiGHS would split, as x[1,2] or oak-table."""

    def __init__(self, path: Path, text: str) -> None:
        self._aliases: dict[str, str] = {}
        if "[" in text:
            text = _BRACKETED.sub(lambda name: self._alias(name[0]), text)
        if _TIGHT_MINUS.search(text):
            whole = self._hyphenated(path, text)
            text = _WORD.sub(lambda w: self._alias(w[0]) if w[0] in whole else w[0], text)
        self.text = text

    def restore(self, text: str) -> str:
        return self.originals([text])[0]

    def originals(self, texts: list[str]) -> list[str]:
        names = list(self._aliases)
        alias = re.compile(r"_rsa_(\d+)_")
        return [alias.sub(lambda a: names[int(a[1])], text) for text in texts] if names else texts

    def _alias(self, name: str) -> str:
        if "_rsa_" in name:
            name = self.restore(name)
        return self._aliases.setdefault(name, f"_rsa_{len(self._aliases)}_")

    def _hyphenated(self, path: Path, text: str) -> set[str]:
        """The words whose hyphens are no minus signs. A guess either way gets a warning."""
        headers = (h for h in _HEADER.finditer(text) if not h[1].lower().startswith(("su", "st")))
        lists = next((h.start() for h in headers if h[1].lower() != "s.t."), len(text))
        alone, labels, listed = set(), set(), set()
        parts: dict[str, list[str]] = {}
        for match in _WORD.finditer(text):
            word = match[1]
            if not word or word.lower() == "semi-continuous":
                continue
            if re.match(r"[ \t]*:", text[match.end() : match.end() + 20]):
                labels.add(word)
            elif "-" not in word:
                alone.add(word)
            elif match.start() > lists or _INDEXED.fullmatch(word):
                listed.add(word)  # among the bounds or in brackets, it can only be a name
            elif _COEFFICIENT.search(word) and _FACTOR.match(text, match.end()):  # as in x-2 y
                alone.update(word.split("-"))
            else:
                parts[word] = [re.sub(f"^{_NUMBER}", "", part) for part in _MINUS.split(word)]
        known = {word: [part in alone for part in parts[word]] for word in parts.keys() - listed}
        doubtful = [word for word in parts if word in known]
        tight, spaced = _TIGHT_PLUS.search(text), _SPACED_MINUS.search(text)
        strange = [word for word in doubtful if not any(known[word])]
        numbered = any("" in parts[word] for word in strange)  # x-1, where there is no x
        wordy = " + " in text and any(min(map(len, parts[word])) > 1 for word in strange)
        guessed = []
        if not tight and ((strange and spaced) or numbered or wordy or listed & parts.keys()):
            guessed = [word for word in doubtful if not all(known[word])]
        if guessed:
            warn(
                f"'{path}' has hyphens within {listing(self.originals(guessed))}, each of which is "
                "read as one name. If a minus is meant, put spaces round it."
            )
        whole = {word for word in labels if "-" in word}.difference(parts).union(listed, guessed)
        if tight:
            split = strange
        else:
            split = [w for w in doubtful if w not in whole and (spaced or not all(known[w]))]
        if split:
            warn(
                f"'{path}' has {listing(self.originals(split))}, in which the hyphen is read as a "
                "minus. If it is part of a name, write '_' instead; if not, put spaces round it."
            )
        return whole


def check_names(path: Path, text: str, lp: LinearProgram) -> None:
    """Refuse variables that are pieces of something else, since nearly any text is a legal name."""

    def refuse(piece: str, reason: str) -> RSAError:
        found = re.search(rf"{re.escape(piece)}(?!\w)", text)
        line = text.count("\n", 0, found.end() if found else 0) + 1
        return RSAError(f"Cannot read '{path}' as an LP file, line {line}: {reason}.")

    names, joined = set(lp.column_names), "\n".join(["", *lp.column_names, ""])
    # Nearly all names have one of a few patterns of brackets, and this finds them quickly.
    shapes = set(joined.encode().translate(None, _NOT_BRACKETS).decode().split())
    for left, right in ("()", "{}"):
        if all(shape.count(left) == shape.count(right) for shape in shapes):
            continue
        unbalanced = [name for name in lp.column_names if name.count(left) != name.count(right)]
        # A writer that cuts long names short leaves brackets open, but closes none of them.
        if any(name[0] == left or name.count(left) < name.count(right) for name in unbalanced):
            raise refuse(
                unbalanced[0],
                f"the format has no brackets round sums, so '{unbalanced[0]}' would be a variable. "
                "Multiply the brackets out, and keep spaces and signs out of names",
            )
    odd = []
    for name in lp.column_names if any(mark in joined for mark in _ODD) else ():
        alike = _LOOKALIKE.fullmatch(name)
        meant = names.issuperset(filter(None, alike.groups()) if alike else name.split("/"))
        if name[0] in ",;²³" or (meant and (alike or "/" in name)):
            raise refuse(
                name,
                f"'{name}' would be a variable of its own. Write each term as a sign, a plain "
                "number and a name, or rename the variable",
            )
        odd += [name] if alike else []
    if odd:
        warn(f"'{path}' has {listing(odd)}, which is read as a name and not as arithmetic.")
    for found in _misread(text, names, joined, lp.offset):
        raise refuse(found[0], f"'{found[0].strip()}' {found[1]}")


def _misread(text: str, names: set[str], joined: str, offset: float) -> list[tuple[str, str]]:
    """Variables that clash with an exponent or a keyword, each with the remedy."""
    found = []
    if names & {"d", "D"}:
        pattern = r"(?<![\w.])(?:\d*\.\d*[dD][+-]\d+|\d+[dD][+-]0\d+)"
        remedy = "could be a number or a sum. Write an exponent with E, or put spaces round signs"
        found += [(piece, remedy) for piece in re.findall(pattern, text)]
    rows = re.search(r"\n[ \t]*(?:subject[ \t]+to|such[ \t]+that|s\.t\.|st\.?)\s", text, re.I)
    objective = text[: rows.start() + 1] if rows else ""
    if offset:
        remedy = "could be a constant or a term. Put a space between the number and the variable"
        terms = re.finditer(r"(?<![\w.])[\d.]+([eE]\d+)(?=\s*(?:[+-]|\Z))", objective)
        found += [(term[0], remedy) for term in terms if term[1] in names]
    for name in re.findall(rf"\n((?i:{_KEYWORDS}))(?=\n)", joined):
        start = rf"\n[ \t]*{re.escape(name)}"
        clash = re.search(rf"{start}[ \t]+(?i:free)\b", text) or re.search(
            rf"{start}(?=[ \t]*\n)", objective
        )
        if clash:
            found.append((clash[0], f"would start a section. Rename the variable '{name}'"))
    return found
