"""The text of a .dat file, as Pyomo's parser needs it."""

import re
import unicodedata

_TOKEN = re.compile(
    r"""\#.*|/\*[\s\S]*?\*/|"[^"]*"|'[^']*'|(?P<word>[^\s,;:=()\[\]{}*\#"']+)|(?P<quote>["'])"""
)
_PLAIN = re.compile(r"[A-Za-z0-9_.+\-\\/]+")
_TEMPLATE = re.compile(r"(?<!\w)\[[^\[\]]*\]")


def with_quotes(text: str) -> str:
    """Pyomo reads a name such as Köln only in quotes, and a minus only as a hyphen."""

    def mended(token: re.Match[str]) -> str:
        word = token["word"]
        if not word or word.isascii():
            return token[0]
        if re.fullmatch(r"\u2212[\d.]+(?:[eE][+-]?\d+)?", word, re.A):
            return "-" + word[1:]
        foreign = {unicodedata.category(c)[0] for c in word if not c.isascii()}
        return f'"{word}"' if foreign <= {"L", "M"} else word

    return text if text.isascii() else _TOKEN.sub(mended, text)


def unreadable(text: str) -> str | None:
    """The line and the remedy for the first word that Pyomo's parser does not take."""

    def place(match: re.Match[str]) -> int:
        return text.count("\n", 0, match.start()) + 1

    for token in _TOKEN.finditer(text):
        if token["quote"] or (token["word"] and not _PLAIN.fullmatch(token["word"])):
            return (
                f"line {place(token)} has {token[0][:40]!r}. Put a name with such characters in "
                "straight double quotes, and write a number with none."
            )
    for template in _TEMPLATE.finditer(text):
        if not template[0].isascii():
            return (
                f"line {place(template)} has {template[0][:40]!r}, and Pyomo reads only ASCII "
                "names in square brackets. List each index in full, with no brackets."
            )
    return None
