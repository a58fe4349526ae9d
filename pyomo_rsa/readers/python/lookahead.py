"""Whether the rest of a running script may change a model. In doubt, it may."""

import dis
from collections import defaultdict
from collections.abc import Collection
from types import CodeType, FrameType, FunctionType, ModuleType
from typing import Any

from pyomo_rsa.readers.python.script import Script

_CHANGES = {
    *("ConcreteModel", "AbstractModel", "create_instance", "clone", "Uncertain", "Constraint"),
    *("Objective", "add", "add_component", "del_component", "setattr", "delattr", "fix", "unfix"),
    *("free", "activate", "deactivate", "set_value", "store_values", "setlb", "setub", "set_sense"),
    *("apply_to", "create_using", "fix_all_vars", "unfix_all_vars", "exec"),
}
Position = tuple[FrameType, int]  # and the offset of the instruction that the frame is at


def may_change(
    script: Script, stack: list[Position], components: Collection[str], failed: bool
) -> bool:
    """`stack` holds the user's frames. If the script has `failed`, its last statement counts."""
    # Nobody solves the same model twice, so another solve betrays a change that is not seen.
    words = _CHANGES if failed else _CHANGES | {"solve"}
    functions: dict[str, list[CodeType]] = defaultdict(list)
    for code in script.codes:
        functions[code.co_name].append(code)
    scopes = [frame.f_globals for frame, _ in stack] + [frame.f_locals for frame, _ in stack]
    todo = [_rest(frame.f_code, offset, failed) for frame, offset in stack]
    todo += [list(dis.get_instructions(code)) for code in script.pending]
    seen: set[CodeType] = set()
    while todo:
        steps = todo.pop()
        loads = [s for s in steps if s.opname.startswith("LOAD_") and s.opname != "LOAD_CONST"]
        names = {step.argval for step in loads if isinstance(step.argval, str)}
        places = {_start(step) for step in loads if step.argval in components}
        if (
            names & words
            or any(step.opname in ("STORE_ATTR", "DELETE_ATTR") for step in steps)
            or any(
                step.opname in ("STORE_SUBSCR", "DELETE_SUBSCR") and _start(step) in places
                for step in steps
            )
            or any(_is_neighbour(scope.get(name), script) for scope in scopes for name in names)
        ):
            return True
        called = {code for name in names for code in functions.get(name, ())}
        called |= {step.argval for step in steps if isinstance(step.argval, CodeType)}
        todo += [list(dis.get_instructions(code)) for code in called - seen]
        seen |= called
    return False


def _rest(code: CodeType, offset: int, whole_statement: bool) -> list[dis.Instruction]:
    steps = list(dis.get_instructions(code))
    start = max(step.offset for step in steps if step.offset <= offset)
    later = [step for step in steps if step.offset >= start]
    if whole_statement:
        calls = [later[0], *(step for step in later if step.opname.startswith("CALL"))]
        line = min(_start(step)[0] or code.co_firstlineno for step in calls)
        start = next((s.offset for s in steps if (_start(s)[0] or 0) >= line), start)
    loops = [step.argval for step in later if "BACKWARD" in step.opname]
    start = min([start, *loops])
    return [step for step in steps if step.offset >= start]


def _start(step: dis.Instruction) -> tuple[int | None, int | None]:
    """Where its expression begins, which `m.demand` and `m.demand[3]` have in common."""
    return (step.positions.lineno, step.positions.col_offset) if step.positions else (None, None)


def _is_neighbour(item: Any, script: Script) -> bool:
    """Whether this is code from another of the user's files, which is not looked into."""
    if isinstance(item, ModuleType):
        files = [vars(item).get("__file__") or ""]
    else:
        members = vars(item if isinstance(item, type) else type(item)).values()
        codes = [f.__code__ for f in (item, *members) if isinstance(f, FunctionType)]
        files = [code.co_filename for code in codes]
    return any(
        script.owns(file) and not file.startswith(script.names["__file__"]) for file in files
    )
