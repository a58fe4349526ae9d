"""The manual's code runs, and prints what the manual shows.

A `text` block that directly follows a `python` block is its output. To rewrite those blocks from
a real run: python tests/test_docs.py
"""

import contextlib
import io
import re
import tempfile
from pathlib import Path

import pytest

import pyomo_rsa as rsa

ROOT = Path(__file__).resolve().parents[1]
PAGES = ["README.md", "docs/tutorial.md", "docs/coefficients.md"]
BLOCK = re.compile(r"^```python\n(.*?)^```\n(?:\s*^```text\n(.*?)^```\n)?", re.M | re.S)
NUMBER = re.compile(r"[-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?")


def run(page):
    """Each block's match and what it printed. The blocks of a page share their variables."""
    scope = {"__name__": "__main__"}
    for block in BLOCK.finditer((ROOT / page).read_text(encoding="utf-8")):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(block[1], page, "exec"), scope)
        yield block, printed.getvalue()


def comparable(output):
    """The words and the numbers, less the timings and the size of a gap that has closed."""
    output = re.sub(r"\s+[\d.]+\s+s\.$| to <?[\d.]+%", "", output, flags=re.M)
    numbers = [float(number.replace(",", "")) for number in NUMBER.findall(output)]
    return NUMBER.sub("#", output).split(), numbers


@pytest.mark.parametrize("page", PAGES)
def test_the_code_prints_what_is_shown(page, tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    shown = [(block[2], printed) for block, printed in run(page) if block[2] is not None]
    assert shown, "no python block is followed by its output in a text block"
    for expected, printed in shown:
        words, numbers = comparable(expected)
        assert comparable(printed) == (words, pytest.approx(numbers, rel=2e-4)), printed


def test_the_reference_covers_every_public_name():
    reference = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    assert [name for name in rsa.__all__ if not re.search(rf"`{name}\b", reference)] == []


def test_the_format_page_shows_a_valid_result():
    page = (ROOT / "docs/result-format.md").read_text(encoding="utf-8")
    result = rsa.Result.from_json(re.search(r"```json\n(.*?)```", page, re.S)[1])
    assert [
        key for key in [*result.to_dict(), *result.to_dict()["worst"]] if f"`{key}`" not in page
    ] == []


def test_links_between_pages_lead_somewhere():
    broken = [
        (page.name, target)
        for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
        for target in re.findall(r"\]\(([\w./-]+\.\w+)[#)]", page.read_text(encoding="utf-8"))
        if not (page.parent / target).exists()
    ]
    assert broken == []


def refresh(page):
    text = (ROOT / page).read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for block, printed in reversed(list(run(page))):
            if block[2] is not None:
                text = text[: block.start(2)] + printed + text[block.end(2) :]
    (ROOT / page).write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for name in PAGES:
        refresh(name)
