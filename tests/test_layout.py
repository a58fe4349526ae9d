"""One name, one thing."""

import ast
from collections import Counter
from pathlib import Path

import pyomo_rsa

FILES = [path for path in Path(pyomo_rsa.__file__).parent.rglob("*.py") if path.stem != "__init__"]


def alike(names):
    counts = Counter(name.replace("_", "").lower().removesuffix("s") for name in names)
    return [name for name, count in counts.items() if count > 1]


def test_no_two_files_have_alike_names():
    assert alike(path.stem for path in FILES if path.stem != "__main__") == []


def test_no_two_classes_have_alike_names():
    nodes = (node for path in FILES for node in ast.parse(path.read_text("utf-8")).body)
    assert alike(node.name for node in nodes if isinstance(node, ast.ClassDef)) == []
