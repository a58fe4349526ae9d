"""A Python file or notebook, run in a module of its own."""

import ast
import inspect
import linecache
import logging
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import chdir, contextmanager, nullcontext
from pathlib import Path
from types import CodeType, ModuleType

from pyomo_rsa.readers.files import MODEL_LIMIT, read_bytes, unicode_text
from pyomo_rsa.readers.python.notebook import read_cells

Edit = Callable[[ast.Module], ast.Module]


class Script:
    """`pending` holds the cells that have yet to run; a .py file is one cell."""

    def __init__(self, path: Path, edit: Edit | None = None) -> None:
        file = Path(os.path.abspath(path))
        self.path, self.folder = path, file.parent
        self.is_trial = edit is not None
        self.is_notebook = path.suffix.lower() == ".ipynb"
        trees = {name: edit(tree) if edit else tree for name, tree in parse(path).items()}
        self.cells = [compile(tree, name, "exec") for name, tree in trees.items()]
        self.codes = list(_nested(self.cells))  # with the functions in them
        self.pending: list[CodeType] = []
        self._guards = [] if self.is_notebook else _guards(trees[str(file)], str(file))
        root = self.folder
        package: list[str] = []
        while (root / "__init__.py").exists() and root.name:
            package.insert(0, root.name)
            root = root.parent
        sys.path.insert(0, str(root))
        # Under its own name, a file such as random.py would replace a library's module.
        module = ModuleType("_rsa_" + file.stem.replace(".", "_"))
        module.__file__, module.__package__ = str(file), ".".join(package)
        sys.modules[module.__name__] = module
        self.names = vars(module)

    def run(self) -> None:
        """Import the file; or run the notebook in its own folder, as Jupyter does."""
        if self.is_notebook:
            from unittest.mock import Mock  # slow to import

            self.names.update(__name__="__main__", display=lambda *_, **__: None, get_ipython=Mock)
        with chdir(self.folder) if self.is_notebook else nullcontext():
            self._execute(self.cells)

    @property
    def has_main(self) -> bool:
        """Whether code under `if __name__ == "__main__":` has yet to run."""
        return bool(self._guards)

    def run_main(self) -> None:
        guards, self._guards = self._guards, []
        self.names["__name__"] = "__main__"
        self._execute(guards)

    def mentions(self, name: str) -> bool:
        return any(name in code.co_names for code in self.codes)

    def owns(self, filename: str) -> bool:
        return is_own(filename, self.folder)

    def _execute(self, cells: list[CodeType]) -> None:
        self.pending = list(cells)
        while self.pending:
            exec(self.pending.pop(0), self.names)


def parse(path: Path) -> dict[str, ast.Module]:
    """The syntax tree of each cell, under the name that tracebacks will give it."""
    file = os.path.abspath(path)
    if path.suffix.lower() != ".ipynb":
        source = read_bytes(path, MODEL_LIMIT)
        return {file: ast.parse(unicode_text(source) or source, file)}
    cells = {f"{file}, {label}": text for label, text in read_cells(path).items()}
    for name, text in cells.items():
        linecache.cache[name] = len(text), None, text.splitlines(keepends=True), name
    return {name: ast.parse(text, name) for name, text in cells.items()}


def _nested(codes: Iterable[object]) -> Iterator[CodeType]:
    for code in codes:
        if isinstance(code, CodeType):
            yield code
            yield from _nested(code.co_consts)


def _guards(tree: ast.Module, file: str) -> list[CodeType]:
    futures = [node for node in tree.body if getattr(node, "module", "") == "__future__"]
    return [
        compile(ast.Module([*futures, node], []), file, "exec")
        for node in tree.body
        if isinstance(node, ast.If) and "__main__" in ast.unparse(node.test)
    ]


def is_own(filename: str, folder: Path) -> bool:
    """Whether a source file is the user's. A virtual environment may lie in the same folder."""
    path = Path(filename)
    return (
        path.suffix.lower().partition(",")[0] in (".py", ".ipynb")
        and path.is_relative_to(folder)
        and not {"site-packages", "dist-packages", "pyomo_rsa"} & set(path.parts)
        and not path.is_relative_to(Path(inspect.__file__).parent)
    )


@contextmanager
def as_script(path: Path) -> Iterator[Path]:
    """Give the file its own arguments and neighbours, and afterwards forget that it ran."""
    folder = Path(os.path.abspath(path)).parent
    saved = sys.argv, sys.path[:], sys.dont_write_bytecode
    loaded, start = set(sys.modules), Path.cwd()
    sys.argv, sys.dont_write_bytecode = [str(path)], True
    sys.path.insert(0, str(folder))

    def not_an_error(record: logging.LogRecord) -> bool:
        return record.levelno < logging.ERROR  # Pyomo logs each error before it raises it

    handlers = logging.getLogger("pyomo").handlers[:]
    for handler in handlers:
        handler.addFilter(not_an_error)
    try:
        yield folder
    finally:
        for handler in handlers:
            handler.removeFilter(not_an_error)
        sys.argv, sys.path[:], sys.dont_write_bytecode = saved
        os.chdir(start)
        for name in set(sys.modules) - loaded:
            source = vars(sys.modules[name]).get("__file__") if sys.modules[name] else None
            if not name.startswith("_rsa_") and is_own(source or "", folder):
                del sys.modules[name]
