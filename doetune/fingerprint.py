"""Digests of the user's own code, so that runs of two different targets are not mixed in one study.

A digest is "method:hash". Two are compared only when they were made by the same method. Installed packages get none,
since upgrading one must not lock a study.
"""

import ast
import dis
import functools
import hashlib
import inspect
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType
from typing import Any

PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"


@functools.cache
def is_installed(file: str | Path | None) -> bool:
    """Whether a module's file belongs to Python, to doetune or to an installed package."""
    if file is None or str(file).startswith("<frozen "):
        return True
    path = Path(file).resolve()
    homes = {Path(__file__).resolve().parent, Path(ast.__file__).resolve().parent}
    return bool({"site-packages", "dist-packages"} & set(path.parts) or homes & set(path.parents))


def file_digest(path: Path) -> str | None:
    """For Python source, comments and layout do not count."""
    with suppress(OSError), path.open("rb") as file:
        if path.suffix != ".py":
            return f"bytes:{hashlib.file_digest(file, 'sha256').hexdigest()[:16]}"
        with suppress(SyntaxError, ValueError):
            return _digest(f"source-{PYTHON}", ast.unparse(ast.parse(file.read())))
    return None


def callable_digest(function: Any) -> str | None:
    """From the bytecode, which a lambda or a notebook's function has even where its source cannot be found."""
    bound: list[Any] = []
    while isinstance(function, functools.partial):
        bound += [*function.args, *(part for item in sorted(function.keywords.items()) for part in item)]
        function = function.func
    function = inspect.unwrap(function)
    code = getattr(function, "__code__", None) or getattr(type(function).__call__, "__code__", None)
    if not isinstance(code, CodeType) or is_installed(code.co_filename):
        return None
    bound += getattr(function, "__defaults__", None) or ()
    plain = [value for value in bound if isinstance(value, str | int | float)]
    return _digest(f"bytecode-{PYTHON}", repr((_contents(code), plain)))


def constants_digest(function: Any) -> str | None:
    """Of the numbers, texts, lists and arrays that a plain function reads from outside. None for any other callable."""
    if not inspect.isfunction(function):
        return None
    with suppress(ValueError):  # a variable of the enclosing function has no value yet
        named = (function.__globals__.get(name) for code in code_within(function.__code__) for name in code.co_names)
        values: list[Any] = [*(cell.cell_contents for cell in function.__closure__ or ()), *named]
        kept = [x.tobytes() if hasattr(x, "tobytes") and not isinstance(x, type) else x for x in values]
        return _digest(
            "constants", repr([x for x in kept if isinstance(x, str | bytes | int | float | tuple | list | dict)])
        )
    return None


def code_differs(old: str | None, new: str | None) -> bool:
    return old is not None and new is not None and old != new and old.split(":")[0] == new.split(":")[0]


def code_within(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of the functions, classes and comprehensions in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from code_within(constant)


def imports(code: CodeType) -> set[str]:
    """The top-level modules that its import statements name."""
    steps = (step for inner in code_within(code) for step in dis.get_instructions(inner))
    return {step.argval.partition(".")[0] for step in steps if step.opname == "IMPORT_NAME" and step.argval}


def code_text(code: CodeType) -> str:
    """What the code does, without its place in a file."""
    return repr(_contents(code))


def _contents(constant: Any) -> Any:
    if isinstance(constant, CodeType):
        return constant.co_code, constant.co_names, [_contents(inner) for inner in constant.co_consts]
    return sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant


def _digest(method: str, text: str) -> str:
    return f"{method}:{hashlib.sha256(text.encode('utf-8', 'replace')).hexdigest()[:16]}"
