"""Running a Pyomo file and building its instance, by the conventions of `pyomo solve`."""

import re
import tempfile
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import Bunch

from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.messages import listing
from pyomo_rsa.modeling.structure import refuse_kernel
from pyomo_rsa.readers.files import MODEL_LIMIT, model_text, read_bytes
from pyomo_rsa.readers.python.dat_text import unreadable, with_quotes
from pyomo_rsa.readers.python.finder import ModelFinder
from pyomo_rsa.readers.python.script import Edit, Script, as_script, is_own


@dataclass(frozen=True)
class PythonFile:
    path: Path
    data: Sequence[Path] = ()
    name: str | None = None
    namespaces: Sequence[str] = ()
    encoding: str | None = None
    edit: Edit | None = None

    def build(self) -> pyo.ConcreteModel:
        """Run the file afresh and return its instance."""
        for file in self.data:
            read_bytes(file, MODEL_LIMIT)  # refuse a missing or huge file before any code runs
        options = Bunch(
            model=Bunch(filename=str(self.path), object_name=self.name),
            data=Bunch(files=[str(file) for file in self.data], namespaces=list(self.namespaces)),
        )
        with as_script(self.path) as folder, self._reporting(f"'{self.path}' failed", folder):
            script = Script(self.path, self.edit)
            finder = ModelFinder(script, options)
            _call(script, "pyomo_preprocess", options=options)
            model = instance = finder.model(self.name)
            refuse_kernel(model)
            if not model.is_constructed():
                given = self.data or "pyomo_create_dataportal" in script.names
                instance = None if given else finder.instance_of(model)
                if instance is None:
                    instance = self._instantiate(script, model, options, folder)
            elif self.data and "pyomo_create_model" not in script.names:
                raise RSAError(
                    f"The model in '{self.path}' is concrete, so '{self.data[0]}' would not be "
                    "read. Leave the data file out, or use an AbstractModel."
                )
            _call(script, "pyomo_modify_instance", options=options, model=model, instance=instance)
        return instance

    def _instantiate(self, script: Script, model: Any, options: Bunch, folder: Path) -> Any:
        portal = _call(script, "pyomo_create_dataportal", options=options, model=model)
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
            script = Script(file)
            script.run()
            return script.names["modeldata"]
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
                f"{what}: it called exit({stop.code!r}). If it wants arguments, give "
                "--model-name a call that builds the model, such as 'build(size=3)'."
            ) from stop
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            own = [frame for frame in frames if is_own(frame.filename, folder)]
            where = f" at {Path(own[-1].filename).name}, line {own[-1].lineno}" if own else ""
            raise RSAError(f"{what}{where}: {type(error).__name__}: {_one_line(error)}") from error


def _call(script: Script, hook: str, **arguments: Any) -> Any:
    return script.names[hook](**arguments) if hook in script.names else None


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:500]
