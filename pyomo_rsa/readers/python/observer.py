"""Watching a script for the models that it makes and solves, and ending it when they are done.

The analysis needs neither the script's solve nor its report. So the script is left at a solve or a
failure after which it changes no model. If it does go on, HiGHS stands in for a missing solver.
"""

import logging
import sys
import traceback
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from types import FrameType
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.common.log import LoggingIntercept
from pyomo.core.base.PyomoModel import Model
from pyomo.core.kernel.block import IBlock

from pyomo_rsa.modeling.messages import warn
from pyomo_rsa.readers.python.hooks import Method, patched
from pyomo_rsa.readers.python.lookahead import Position, may_change
from pyomo_rsa.readers.python.script import Script

logger = logging.getLogger(__name__)
_SOLVERS = ("pyomo.opt.", "pyomo.solvers.", "pyomo.contrib.appsi.", "pyomo.contrib.solver.")


def is_model(item: Any) -> bool:
    return issubclass(type(item), Model | IBlock)


class _Done(BaseException):
    """Not an Exception, so that the script's own handlers let it pass."""


class Observer:
    def __init__(self, script: Script) -> None:
        self.made: list[Any] = []
        self.solved: list[Any] = []
        self.origin: dict[int, Any] = {}  # the abstract model, by the id of its instance
        self._frames: dict[FrameType, None] = {}  # which keep their locals once they return
        self._script = script
        self._eager = self._done = False

    @property
    def local_names(self) -> dict[str, Any]:
        """The variables of the functions in which a model was made or solved."""
        return {name: item for frame in self._frames for name, item in frame.f_locals.items()}

    def run(self, code: Callable[[], Any], eager: bool = False) -> Any:
        """What the code returns, if it ends. If `eager`, an installed solver stops it too."""
        self._eager, self._done = eager, False
        hooks: list[tuple[type, str, Method]] = [
            (Model, "__init__", self._create),
            (Model, "create_instance", self._instantiate),
            (type(pyo.SolverFactory), "__call__", self._solver),
            (type(pyo.SolverManagerFactory), "__call__", self._manager),
        ]
        try:
            with ExitStack() as stack:
                for hook in hooks:
                    stack.enter_context(patched(*hook))
                return code()
        except (_Done, Exception, SystemExit) as error:
            if not self._done and not self._can_do_without(error):
                raise
        return None

    def _create(self, original: Method, model: Any, *args: Any, **options: Any) -> None:
        original(model, *args, **options)
        self.made.append(model)
        self._stack()

    def _instantiate(self, original: Method, model: Any, *args: Any, **options: Any) -> Any:
        instance = original(model, *args, **options)
        self.made.append(instance)
        self.origin[id(instance)] = model
        self._stack()
        return instance

    def _stack(self) -> list[Position]:
        frames = [frame for frame, _ in traceback.walk_stack(sys._getframe())]
        # What called the reader may lie in the same folder.
        depth = next((i for i, f in enumerate(frames) if f.f_code is Observer.run.__code__), 0)
        own = [frame for frame in frames[:depth] if self._script.owns(frame.f_code.co_filename)]
        self._frames |= dict.fromkeys(own)
        return [(frame, frame.f_lasti) for frame in own]

    def _solver(self, original: Method, factory: Any, *args: Any, **options: Any) -> Any:
        user = sys._getframe(2).f_globals.get("__name__", "")
        if not args or user.startswith(("pyomo.", "pyomo_rsa.")):
            return original(factory, *args, **options)
        try:
            with LoggingIntercept(module="pyomo"):
                solver = original(factory, *args, **options)
                missing = not solver.available(exception_flag=False)
        except Exception:  # as for an executable that is not where the script says
            missing = True
        if missing:
            return _StandIn(
                partial(self._solve, _by_highs, None, f"the missing solver '{args[0]}'")
            )
        solver.solve = partial(self._solve, solver.solve, solver, "")
        return solver

    def _manager(self, original: Method, factory: Any, *args: Any, **options: Any) -> Any:
        if factory is pyo.SolverManagerFactory and args[:1] == ("neos",):
            return _StandIn(partial(self._solve, _by_highs, None, "the NEOS server"))
        return original(factory, *args, **options)

    def _solve(self, solve: Method, solver: Any, absent: str, *args: Any, **options: Any) -> Any:
        held = (getattr(solver, "_pyomo_model", None), *options.values())
        model, stack = next(filter(is_model, (*args, *held)), None), self._stack()
        if model is None or not stack:
            return solve(*args, **options)
        self.solved.append(model)
        if (absent or self._eager or self._script.is_trial) and not self._may_change(
            stack, failed=False
        ):
            logger.debug("The file is read up to its solve, at %s.", _place(stack[0][0]))
            self._done = True
            raise _Done
        if absent:
            warn(f"HiGHS stands in for {absent} at {_place(stack[0][0])}.")
        return solve(*args, **options)

    def _can_do_without(self, error: BaseException) -> bool:
        """Whether the script failed only in a solve or after one, with its models complete."""
        stack, lines, step = [], [], error.__traceback__
        while step is not None:
            frame = step.tb_frame
            if self._script.owns(frame.f_code.co_filename):
                stack.append((frame, step.tb_lasti))
                lines.append(step.tb_lineno)
            elif frame.f_globals.get("__name__", "").startswith(_SOLVERS):
                given = filter(is_model, frame.f_locals.values())
                self.solved += [m for m in given if all(m is not s for s in self.solved)][:1]
            step = step.tb_next
        if isinstance(error, SystemExit) and not error.code:
            return bool(self.made or self.solved)
        if not (self.solved and stack) or self._may_change(stack, failed=True):
            return False
        reason = " ".join(f"{type(error).__name__}: {error}".split())[:120]
        warn(
            f"The file is read up to {_place(stack[-1][0], lines[-1])}, where it fails ({reason}). "
            "The model is complete by then."
        )
        return True

    def _may_change(self, stack: list[Position], failed: bool) -> bool:
        blocks = [model for model in self.solved if isinstance(model, Model)]
        components = {item.local_name for block in blocks for item in block.component_objects()}
        return may_change(self._script, stack, components, failed)


class _StandIn:
    """Takes whatever a script sets on a solver."""

    def __init__(self, solve: Method) -> None:
        self.options, self.config, self._solve = Bunch(), Bunch(), solve
        self._model: list[Any] = []

    def solve(self, *args: Any, **options: Any) -> Any:
        return self._solve(*args, *self._model, **options)

    def set_instance(self, model: Any, **_: Any) -> None:
        self._model = [model]

    def available(self, *_: Any, **__: Any) -> bool:
        return True

    license_is_valid = set_options = set_executable = available

    def __enter__(self) -> "_StandIn":
        return self

    def __exit__(self, *_: object) -> None:
        pass


def _by_highs(*args: Any, **options: Any) -> Any:
    model = next(filter(is_model, (*args, *options.values())))
    results = pyo.SolverFactory("appsi_highs").solve(model, load_solutions=False)
    if options.get("load_solutions", True) and pyo.check_optimal_termination(results):
        model.solutions.load_from(results)
    return results


def _place(frame: FrameType, line: int | None = None) -> str:
    return f"{Path(frame.f_code.co_filename).name}, line {line or frame.f_lineno}"
