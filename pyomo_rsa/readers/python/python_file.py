"""Running a Pyomo file and building its instance, by the conventions of `pyomo solve`."""

import inspect
import logging
import os
import re
import sys
import tempfile
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.core.base.PyomoModel import Model

from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.messages import listing
from pyomo_rsa.readers.files import MODEL_LIMIT, model_text, read_bytes, unicode_text
from pyomo_rsa.readers.python.dat_text import unreadable, with_quotes

_BUILDERS = ("pyomo_create_model", "create_model", "build_model", "make_model", "build")


@dataclass(frozen=True)
class PythonFile:
    path: Path
    data: Sequence[Path] = ()
    name: str | None = None
    namespaces: Sequence[str] = ()
    encoding: str | None = None

    def build(self) -> pyo.ConcreteModel:
        """Run the file afresh and return its instance."""
        for file in self.data:
            read_bytes(file, MODEL_LIMIT)  # refuse a missing or huge file before any code runs
        options = Bunch(
            model=Bunch(filename=str(self.path), object_name=self.name),
            data=Bunch(files=[str(file) for file in self.data], namespaces=list(self.namespaces)),
        )
        with _as_script(self.path) as folder, self._reporting(f"'{self.path}' failed", folder):
            module = _run(self.path)
            _call(module, "pyomo_preprocess", options=options)
            model = instance = self._find(module, options)
            if not model.is_constructed():
                instance = self._instantiate(module, model, options, folder)
            elif self.data and not hasattr(module, "pyomo_create_model"):
                raise RSAError(
                    f"The model in '{self.path}' is concrete, so '{self.data[0]}' would not be "
                    "read. Leave the data file out, or use an AbstractModel."
                )
            _call(module, "pyomo_modify_instance", options=options, model=model, instance=instance)
        return instance

    def _find(self, module: ModuleType, options: Bunch) -> Any:
        members = vars(module)
        models = {id(item): name for name, item in members.items() if isinstance(item, Model)}
        functions = [
            name
            for name, item in members.items()
            if inspect.isfunction(item) and item.__module__ == module.__name__
        ]
        choices = list(models.values()) or [name for name in _BUILDERS if name in members][:1]
        name = self.name or (choices[0] if len(choices) == 1 else None)
        if name is None and choices:
            raise RSAError(
                f"'{self.path}' defines several models: {listing(choices, 6)}. Choose one with "
                "--model-name."
            )
        if name not in members:
            known = [*models.values(), *functions]
            raise RSAError(
                f"'{self.path}' defines no {f'{name!r}' if name else 'model'} when it is imported. "
                "Build the model outside `if __name__ == '__main__'`, or give --model-name the "
                f"function that returns it{f' (it has {listing(known, 6)})' if known else ''}."
            )
        found = members[name]
        if name == "pyomo_create_model":
            found = found(options=options, model_options=Bunch())
        elif not isinstance(found, Model) and callable(found):
            found = found()
        if not isinstance(found, Model):
            raise RSAError(
                f"'{name}' in '{self.path}' gives a {type(found).__name__}, not a ConcreteModel or "
                "an AbstractModel."
            )
        return found

    def _instantiate(self, module: ModuleType, model: Any, options: Bunch, folder: Path) -> Any:
        portal = _call(module, "pyomo_create_dataportal", options=options, model=model)
        portal = pyo.DataPortal(model=model) if portal is None else portal
        for file in self.data:
            with self._reporting(f"Cannot read '{file}'", folder):
                portal = self._load(file, model, portal)
        for namespace in self.namespaces:
            if namespace not in list(portal.namespaces()):
                raise RSAError(f"The data files have no namespace '{namespace}'.")
        data = listing([str(file) for file in self.data]) or "no data file"
        with self._reporting(f"Cannot build the model of '{self.path}' with {data}", folder):
            instance = model.create_instance(portal, namespaces=list(self.namespaces))
        # Without its data, a model often builds without complaint, but over empty sets.
        sets = [item for item in instance.component_objects(pyo.Set) if not item.is_indexed()]
        if not self.data and sets and all(item.isfinite() and not len(item) for item in sets):
            raise RSAError(
                f"The model in '{self.path}' is abstract, and its set '{sets[0].name}' is empty. "
                "Name its data file after it."
            )
        return instance

    def _load(self, file: Path, model: Any, portal: Any) -> Any:
        suffix = Path(file.name.lower().removesuffix(".gz")).suffix
        if suffix == ".py":
            return _run(file).modeldata
        if suffix not in (".dat", ".json", ".yaml", ".yml"):
            hint = " A table of ranges goes after --ranges." if suffix == ".csv" else ""
            raise RSAError(f"'{file}' is not a .dat, .json, .yaml or .py data file.{hint}")
        with tempfile.TemporaryDirectory() as folder:
            # Pyomo reads in the platform's encoding and stops at a byte-order mark.
            copy = Path(folder, file.stem + suffix.replace(".yml", ".yaml"))
            text = model_text(file, self.encoding)
            if not text.strip():
                raise RSAError(f"The data file '{file}' is empty.")
            if suffix == ".dat":
                text = with_quotes(text)
            try:
                copy.write_text(text + "\n")
                portal.load(filename=str(copy), model=model)
            except UnicodeEncodeError:
                raise RSAError(
                    f"'{file}' holds letters that Pyomo cannot read in this system's encoding. "
                    "Set the environment variable PYTHONUTF8=1."
                ) from None
            except Exception as error:
                reason = _one_line(error).replace(str(copy), str(file))
                if suffix == ".dat" and re.search("Token error|Syntax error", reason):
                    reason = unreadable(text) or reason
                raise RSAError(f"Cannot read '{file}': {reason}") from error
        return portal

    @contextmanager
    def _reporting(self, what: str, folder: Path) -> Iterator[None]:
        """Turn what the user's code raises into one message that gives its line."""
        try:
            yield
        except RSAError:
            raise
        except SystemExit as stop:
            raise RSAError(
                f"{what}: it called exit({stop.code!r}). Put the script's own run under "
                "`if __name__ == '__main__':`."
            ) from stop
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            own = [frame for frame in frames if _is_own(frame.filename, folder)]
            where = f" at {Path(own[-1].filename).name}, line {own[-1].lineno}" if own else ""
            raise RSAError(f"{what}{where}: {type(error).__name__}: {_one_line(error)}") from error


def _run(path: Path) -> ModuleType:
    source, file = read_bytes(path, MODEL_LIMIT), Path(os.path.abspath(path))
    root = file.parent
    package: list[str] = []
    while (root / "__init__.py").exists() and root.name:
        package.insert(0, root.name)
        root = root.parent
    sys.path.insert(0, str(root))
    # Under its own name, a file such as random.py would replace a library's module.
    module = ModuleType("_rsa_" + file.stem.replace(".", "_"))
    module.__file__, module.__package__ = str(file), ".".join(package)
    sys.modules[module.__name__] = module
    exec(compile(unicode_text(source) or source, file, "exec"), vars(module))
    return module


def _call(module: ModuleType, hook: str, **arguments: Any) -> Any:
    return getattr(module, hook)(**arguments) if hasattr(module, hook) else None


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:500]


def _is_own(filename: str, folder: Path) -> bool:
    """Whether a source file is the user's. A virtual environment may lie in the same folder."""
    path = Path(filename)
    return (
        path.suffix.lower() == ".py"
        and path.is_relative_to(folder)
        and not {"site-packages", "dist-packages", "pyomo_rsa"} & set(path.parts)
        and not path.is_relative_to(Path(inspect.__file__).parent)
    )


@contextmanager
def _as_script(path: Path) -> Iterator[Path]:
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
            if not name.startswith("_rsa_") and _is_own(source or "", folder):
                del sys.modules[name]
