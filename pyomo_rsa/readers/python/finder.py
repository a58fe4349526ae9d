"""Finding the model of a script, wherever the script keeps it."""

import inspect
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from itertools import islice
from types import ModuleType
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.core.base.PyomoModel import Model

from pyomo_rsa.errors import RSAError
from pyomo_rsa.modeling.messages import listing, warn
from pyomo_rsa.modeling.structure import default_rule
from pyomo_rsa.readers.python.observer import Observer, is_model
from pyomo_rsa.readers.python.script import Script

_BUILDERS = ("pyomo_create_model", "create_model", "build_model", "make_model", "build")
_Named = Iterable[tuple[str, Any]]  # models, each with what --model-name would call it, or ""


class ModelFinder:
    """Runs as little of the script as it takes."""

    def __init__(self, script: Script, options: Bunch) -> None:
        self._script, self._options, self._path = script, options, script.path
        self._observer = Observer(script)
        self._observer.run(script.run, eager=script.is_notebook)

    def model(self, name: str | None) -> Any:
        if name:
            return self._named(name)
        names = self._script.names
        plain = [(key, item) for key, item in names.items() if is_model(item)]
        builder = next((key for key in _BUILDERS if callable(names.get(key))), None)
        if found := [pair for pair in plain if _is_complete(pair[1])]:
            return self._choose(found)
        if builder and not plain and not _needs(builder, names[builder]):
            return self._call(builder, names[builder])
        if found := self._everywhere() or self._after_main() or plain:
            # What the script keeps or solves counts for more than what it made on the way.
            kept = {id(model) for key, item in names.items() for _, model in _held(key, item)}
            kept |= set(map(id, self._observer.solved))
            return self._choose([pair for pair in found if id(pair[1]) in kept] or found)
        if builder:
            return self._call(builder, names[builder])
        raise self._absent("model")

    def instance_of(self, abstract: Any) -> Any:
        """The instance that the script itself makes of this model, if the model needs data."""
        if not _lacks_data(abstract) or not self._script.mentions("create_instance"):
            return None
        for search in (self._everywhere, self._after_main):
            origin = self._observer.origin
            if found := [pair for pair in search() if origin.get(id(pair[1])) is abstract]:
                return self._choose(found)
        return None

    def _named(self, name: str) -> Any:
        try:
            code = compile(name.strip(), "--model-name", "eval")
        except SyntaxError:
            raise self._absent(repr(name)) from None

        def scope() -> dict[str, Any]:
            return self._observer.local_names | self._script.names

        if name.isidentifier() and name not in scope():
            self._after_main()
            if name not in scope():
                raise self._absent(repr(name))
        if name.isidentifier() and callable(scope()[name]) and not is_model(scope()[name]):
            return self._call(name, scope()[name])
        try:
            return self._result(name, lambda: eval(code, scope()))
        except NameError:
            if not self._script.has_main:
                raise
        self._after_main()
        return self._named(name)

    def _call(self, name: str, function: Any) -> Any:
        if needs := _needs(name, function):
            raise RSAError(
                f"'{name}' in '{self._path}' needs {listing(needs, 6)}. Write the call, as in "
                f"--model-name '{name}({', '.join(f'{need}=...' for need in needs)})'."
            )
        if name == "pyomo_create_model":
            function = partial(function, options=self._options, model_options=Bunch())
        return self._result(f"{name}()", function)

    def _result(self, name: str, code: Any) -> Any:
        """The model that the code returns, alone or among other things, or else makes."""
        seen = self._observer
        made, solved = len(seen.made), len(seen.solved)
        value = seen.run(code)
        inside = list(_held(name, value))
        others = [("", m) for m in (*seen.made[made:], *seen.solved[solved:]) if _is_complete(m)]
        if not inside and not others:
            raise RSAError(
                f"'{name.removesuffix('()')}' in '{self._path}' gives a {type(value).__name__}, "
                "not a ConcreteModel or an AbstractModel."
            )
        return self._choose(inside or others)

    def _everywhere(self) -> list[tuple[str, Any]]:
        seen = self._observer
        scopes = (*self._script.names.items(), *seen.local_names.items())
        found = [pair for key, item in scopes if key[:2] != "__" for pair in _held(key, item)]
        found += [("", model) for model in (*seen.made, *seen.solved)]
        return [pair for pair in found if _is_complete(pair[1])]

    def _after_main(self) -> list[tuple[str, Any]]:
        if self._script.has_main:
            self._observer.run(self._script.run_main, eager=True)
        return self._everywhere()

    def _choose(self, found: _Named) -> Any:
        models: dict[int, tuple[str, Any]] = {}
        for name, model in found:
            models.setdefault(id(model), (name, model))
        origin, solves = self._observer.origin, [id(model) for model in self._observer.solved]
        # Data files are for the abstract model; without them, its instance has the data.
        for key in [key for key in models if id(origin.get(key)) in models]:
            models.pop(key if self._options.data.files else id(origin[key]), None)
        models = {key: pair for key, pair in models.items() if key in solves} or models
        if len(models) > 1:
            names = [name for name, _ in models.values() if name]
            shown = f": {listing(names, 6)}" if names else ""
            shown += " and some without a name" * (0 < len(names) < len(models))
            raise RSAError(
                f"'{self._path}' defines several models{shown}. Choose one with --model-name, "
                "which also takes a call such as 'build(size=3)'."
            )
        ((key, (_, model)),) = models.items()
        named = self._options.model.object_name
        if key in solves and (solves.count(key) if named else len(solves)) > 1:
            warn(
                f"'{self._path}' solves more than once. The analysis is of the model as the file "
                "leaves it."
            )
        return model

    def _absent(self, what: str) -> RSAError:
        file = self._script.names["__file__"]
        known = [name for name, _ in self._everywhere() if name] + [
            name
            for name, item in self._script.names.items()
            if inspect.isfunction(item) and item.__code__.co_filename.startswith(file)
        ]
        has = f" (it has {listing(list(dict.fromkeys(known)), 6)})" if known else ""
        return RSAError(
            f"'{self._path}' defines no {what}. Build the model in the file, or give --model-name "
            f"the function that returns it{has}, or a call such as 'build(size=3)'."
        )


def _is_complete(model: Any) -> bool:
    """Whether it is more than a scratch model, or an empty one that is filled in later."""
    if not isinstance(model, Model) or not model.is_constructed():
        return True
    return next(model.component_data_objects(pyo.Objective), None) is not None


def _lacks_data(abstract: Any) -> bool:
    params, sets = (abstract.component_objects(kind) for kind in (pyo.Param, pyo.Set))
    return any(item._init_values is None for item in sets if hasattr(item, "_init_values")) or any(
        p._rule is None and default_rule(p) is None for p in params
    )


def _needs(name: str, function: Any) -> list[str]:
    """The arguments without which it cannot be called."""
    return [
        p.name
        for p in inspect.signature(function).parameters.values()
        if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        if name != "pyomo_create_model"
    ]


def _held(name: str, item: Any, depth: int = 2) -> Iterator[tuple[str, Any]]:
    """The item if it is a model, and otherwise the models among its members and attributes."""
    if is_model(item):
        yield name, item
        return
    kind = type(item)
    if not depth or issubclass(kind, ModuleType | type) or kind.__module__.startswith("pyomo."):
        return
    members: _Named
    if issubclass(kind, dict | list | tuple):
        pairs = item.items() if isinstance(item, Mapping) else enumerate(item)
        members = ((f"{name}[{key!r}]", member) for key, member in pairs)
    else:
        members = (
            (f"{name}.{key}", member) for key, member in getattr(item, "__dict__", {}).items()
        )
    for label, member in islice(members, 100):  # a longer one is data
        yield from _held(label, member, depth - 1)
