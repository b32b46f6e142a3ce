"""What a Python function reads besides its arguments, found in its bytecode without running it."""

import dis
import inspect
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from types import CodeType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any, NamedTuple

from doetune.fingerprint import code_within, is_installed

_IDLE = ("EXTENDED_ARG", "COPY", "NOP")  # none of them uses up the value that was just loaded


class _Step(NamedTuple):
    """`.key`, or with `is_item`, `[key]`."""

    key: Any
    is_item: bool = False


class _Read(NamedTuple):
    name: str
    is_global: bool
    steps: tuple[_Step, ...]


def variables(function: FunctionType, owner: Any = None) -> dict[str, Any]:
    """The values by the expression that reads them. `owner` is the object of which the function is a method.

    Of `args.rate` or `config["rate"]` only that part counts, so that a budget beside it is free to change.
    """
    code = function.__code__
    local = closure(function)
    if owner is not None and code.co_argcount:
        local[code.co_varnames[0]] = owner
    found = dict(
        zip(reversed(code.co_varnames[: code.co_argcount]), reversed(function.__defaults__ or ()), strict=False)
    )
    found |= function.__kwdefaults__ or {}
    for read in _reads(code):
        scope = function.__globals__ if read.is_global else local
        if read.name in scope and not read.name.startswith("__"):
            expression, value = _follow(read.name, scope[read.name], read.steps)
            found[expression] = value
    if owner is not None and "__class__" in code.co_freevars:  # super() hands the whole object on
        found["self"] = owner
    return found


def closure(function: FunctionType) -> dict[str, Any]:
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not yet assigned
            values[name] = cell.cell_contents
    return values


def is_own(kind: type | ModuleType) -> bool:
    """Whether the user wrote this class or module. A notebook's or a script's lives in `__main__`."""
    module = kind if isinstance(kind, ModuleType) else inspect.getmodule(kind)
    if module is None:
        return True
    places = [vars(module).get("__file__"), *vars(module).get("__path__", ())]
    return module.__name__ == "__main__" or not all(map(is_installed, places))


@lru_cache(maxsize=1024)
def _reads(outer: CodeType) -> list[_Read]:
    reads = []
    for code in code_within(outer):
        program = [step for step in dis.get_instructions(code) if step.opname not in _IDLE]
        for position, load in enumerate(program):
            is_global = load.opname in ("LOAD_GLOBAL", "LOAD_NAME")
            is_local = load.opname == "LOAD_DEREF" or ("LOAD_FAST" in load.opname and code is outer)
            if not (is_global or is_local):
                continue
            *others, name = load.argval if isinstance(load.argval, tuple) else (load.argval,)  # 3.13 loads in pairs
            reads += [_Read(other, is_global, ()) for other in others]
            if program[position + 1].opname != "STORE_ATTR":
                reads.append(_Read(name, is_global, tuple(_steps(program, position + 1))))
    return reads


def _steps(program: Sequence[dis.Instruction], position: int) -> Iterator[_Step]:
    """The attributes and constant keys that are looked up from here on."""
    while position + 1 < len(program):
        first, second = program[position : position + 2]
        if first.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            yield _Step(first.argval)
            position += 1
        elif first.opname == "LOAD_CONST" and (second.opname == "BINARY_SUBSCR" or second.argrepr == "[]"):
            yield _Step(first.argval, is_item=True)
            position += 2
        else:
            return


def _follow(expression: str, value: Any, steps: Sequence[_Step]) -> tuple[str, Any]:
    """As far as that runs none of the user's code. Where it stops, the whole of the value counts."""
    for key, is_item in steps:
        try:
            value = _item(value, key) if is_item else _attribute(value, key)
        except (LookupError, AttributeError, TypeError):
            break
        expression += f"[{key!r}]" if is_item else f".{key}"
    return expression, value


def _item(value: Any, key: Any) -> Any:
    if not isinstance(value, dict) or key not in value:
        raise LookupError
    return dict.__getitem__(value, key)


def _attribute(value: Any, name: str) -> Any:
    if isinstance(value, ModuleType):
        held: Mapping[str, Any] = vars(value) if is_own(value) else {}
        return held[name]
    on_class = inspect.getattr_static(type(value), name, None)
    if isinstance(on_class, property | cached_property):
        found = on_class.fget if isinstance(on_class, property) else on_class.func
    else:
        found = inspect.getattr_static(value, name)
    if isinstance(found, MemberDescriptorType):  # a slot
        return found.__get__(value)
    if isinstance(found, staticmethod):
        return found.__func__
    if isinstance(found, classmethod):
        return MethodType(found.__func__, value if isinstance(value, type) else type(value))
    if not hasattr(type(found), "__get__") or name in getattr(value, "__dict__", ()):
        return found
    if isinstance(found, FunctionType) and not is_installed(found.__code__.co_filename):
        return MethodType(found, value)
    raise LookupError
