"""Taking any value apart, one level at a time, in a way that comes out alike in every process."""

import copyreg
import datetime
import functools
import hashlib
import io
import json
import os
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from enum import Enum
from importlib.machinery import PathFinder
from pathlib import Path
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
import psutil

from doetune.fingerprint import PYTHON, code_text, code_within, imports, is_installed
from doetune.study.inputs.variables import closure, is_own, variables

Kind = Literal["code", "flag", "plain", "empty", "data", "file", "unreadable"]
"""A flag is one whole number, truth value or None, and a plain value any other number or a text. An empty value is a
container that holds nothing."""

_FLAGS = {type(None), bool, int}
_SCALARS = {*_FLAGS, float, complex, str, bytes}
_NO_DATA = {"threading", "_thread", "queue", "_queue", "multiprocessing", "concurrent", "logging", "tqdm", "rich"}
_NO_DATA |= {"random", "numpy.random", "tempfile", "matplotlib", "os"}
"""Packages whose objects are machinery, displays or sources of noise."""
MAX_PATHS = 20_000  # texts that are tried as the names of files, each by a call to the disk
_MANY = 200  # members, beyond which plain records are read at one go, a hundred times as fast
_LONGEST_PATH = 1000  # a longer text is data, and not worth asking the disk about
_SLICE_BYTES = 1 << 26  # an array that is not contiguous is copied, this much at a time


class Part(NamedTuple):
    label: str
    """Such as `.rate` or `['rate']`. Without the dot or the bracket it is a variable of a function."""
    value: Any


class Node(NamedTuple):
    """A value's own content, and what it holds."""

    head: str | bytes
    kind: Kind = "data"
    parts: Sequence[Part] = ()
    """They have labels only where each may be compared on its own."""
    context: str = ""
    """What the content rests on besides the data. Where this differs too, a difference proves nothing."""
    unordered: bool = False


class File(NamedTuple):
    path: Path


class Loose(NamedTuple):
    """A value that may differ though the data are the same, such as a library's private attribute."""

    value: Any


UNREADABLE = Node("", "unreadable")


def take_apart(value: Any, folder: Path | None) -> Node:
    """`folder` is where relative paths start; without one, no text is tried as the name of a file."""
    kind = type(value)
    if isinstance(value, Node):
        return value
    if isinstance(value, str | Path):
        return _text(str.__str__(value) if isinstance(value, str) else value.as_posix(), folder)
    if kind in _FLAGS:
        return Node(repr(value), "flag")
    if kind in _SCALARS or isinstance(value, np.generic | datetime.datetime | Enum):
        return Node(repr(value), "plain", context=repr(value) if _is_clock_reading(value) else "")
    if isinstance(value, io.IOBase) and not hasattr(value, "getvalue"):
        name = getattr(value, "name", None)
        return _text(name, folder) if isinstance(name, str) and "r" in getattr(value, "mode", "") else Node("", "code")
    if _is_machinery(kind):
        return Node(kind.__name__, "code")
    return _code(value, folder) or _container(value) or _array(value) or _object(value)


def _text(text: str, folder: Path | None) -> Node:
    """A text that names a file stands for its content too. An absolute path changes when the project moves."""
    is_absolute = os.path.isabs(text) and len(text) > 1  # noqa: PTH117
    return Node(repr(text), "plain", files_named([text], folder), context=text if is_absolute else "")


def files_named(texts: Iterable[str], folder: Path | None) -> list[Part]:
    """Those of the texts that name a file with something in it."""
    found = []
    for text in dict.fromkeys(texts):
        with suppress(OSError, ValueError):
            if folder and 0 < len(text) < _LONGEST_PATH and (path := folder / text).is_file() and path.stat().st_size:
                found.append(Part(f"the file {text}", File(path)))
    return found


def _is_clock_reading(value: Any) -> bool:
    """Whether it looks like `START = time.time()`, which is new in every process."""
    if isinstance(value, datetime.datetime) and value.microsecond:
        value = value.timestamp()
    if not isinstance(value, float) or value == round(value, 3):
        return False
    age = time.time() - _started()
    return any(now - age <= value <= now for now in (time.time(), time.perf_counter(), time.monotonic()))


@functools.cache
def _started() -> float:
    return float(psutil.Process().create_time()) - 1  # Linux gives it to the second


def _is_machinery(kind: type) -> bool:
    package = str(kind.__module__).split(".")
    return bool({package[0], ".".join(package[:2])} & _NO_DATA) and not is_own(kind)


def _code(value: Any, folder: Path | None) -> Node | None:
    if isinstance(value, FunctionType):
        return _function(value, folder)
    if isinstance(value, MethodType) and isinstance(value.__func__, FunctionType):
        return _function(value.__func__, folder, value.__self__)
    if isinstance(value, functools.partial):
        bound = [Part(f"argument {n}", argument) for n, argument in enumerate(value.args, 1)]
        bound += [Part(name, argument) for name, argument in sorted(value.keywords.items())]
        return Node(repr([part.label for part in bound]), "code", [Part(".func", value.func), *bound])
    if isinstance(value, BuiltinFunctionType):  # `table.get` holds its table
        return Node(value.__qualname__, "code", [Part(".__self__", value.__self__)])
    if isinstance(value, staticmethod | classmethod | property | functools.cached_property):
        inner = getattr(value, "__func__", None) or getattr(value, "fget", None) or getattr(value, "func", None)
        return _code(inner, folder)
    if isinstance(value, type | ModuleType):
        return Node(value.__name__, "code", _members(value) if is_own(value) else ())
    if not is_own(type(value)) and callable(value) and (inner := getattr(value, "__wrapped__", None)):
        return _code(inner, folder)  # what a cache or a compiler holds besides follows from the function
    return None


def _function(function: FunctionType, folder: Path | None, owner: Any = None) -> Node:
    code = function.__code__
    if code.co_filename == "<string>" and owner is None and function.__name__.startswith("__"):
        return Node(function.__name__, "code")  # written by `dataclass`
    if is_installed(code.co_filename):
        held = closure(function) | ({} if owner is None else {"self": owner})
        return Node(function.__qualname__, "code", [Part(*item) for item in held.items()], _version(function))
    parts = [Part(*item) for item in variables(function, owner).items()]
    parts += [Part(f".{name}", value) for name, value in vars(function).items() if not name.startswith("__")]
    texts = {text for inner in code_within(code) for text in inner.co_consts if isinstance(text, str)}
    parts += files_named(sorted(texts), folder)
    for name in sorted(imports(code)):
        if (spec := PathFinder.find_spec(name)) and not is_installed(spec.origin):
            parts.append(Part(f"the module {name}", File(Path(str(spec.origin)))))
    return Node(code_text(code), "code", parts, PYTHON)


def _members(holder: type | ModuleType) -> list[Part]:
    if isinstance(holder, ModuleType):
        return [Part(f".{name}", value) for name, value in vars(holder).items() if not name.startswith("__")]
    members = {name: value for base in reversed(holder.__mro__) if is_own(base) for name, value in vars(base).items()}
    return [
        Part(f".{name}", value)
        for name, value in members.items()
        if isinstance(value, FunctionType) or not name.startswith(("__", "_abc_"))
    ]


def _container(value: Any) -> Node | None:
    if not isinstance(value, dict | list | tuple | set | frozenset):
        return None
    name = type(value).__name__
    if not value:
        return Node(name, "empty")
    if len(value) > _MANY and (isinstance(value, dict) or set(map(type, value)) != {str}):
        with suppress(TypeError, ValueError):
            return Node(json.dumps(value, sort_keys=True))
    if isinstance(value, Mapping):
        if all(type(key) is str for key in value):
            return Node(repr(sorted(value)), parts=[Part(f"[{key!r}]", value[key]) for key in sorted(value)])
        return Node(name, parts=[Part("", item) for item in value.items()], unordered=True)
    if isinstance(value, set | frozenset):
        return Node(name, parts=[Part("", item) for item in value], unordered=True)
    kinds = set(map(type, value))
    if kinds <= _SCALARS and (str not in kinds or len(value) > MAX_PATHS):
        alone: Kind = "flag" if kinds <= _FLAGS else "plain"  # [0] is how a closure counts
        return Node(repr(list(value)), alone if len(value) == 1 else "data")
    return Node(name, parts=[Part("", item) for item in value])


def _array(value: Any) -> Node | None:
    """By its values alone, so that neither its layout in memory nor a library's version counts."""
    if isinstance(value, pd.DataFrame):
        columns = [value.iloc[:, j].array for j in range(value.shape[1])]
        return Node("frame", parts=[Part("", part) for part in (value.columns, value.index, *columns)])
    if isinstance(value, pd.Series):
        return Node("series", parts=[Part("", value.index), Part("", value.array)])
    if isinstance(value, np.ma.MaskedArray):
        return Node("masked", parts=[Part("", value.data), Part("", np.ma.getmaskarray(value))])
    if not isinstance(value, np.ndarray):
        if is_own(type(value)) or not hasattr(value, "__array__") or hasattr(type(value), "compute"):
            return None
        value = np.asarray(value.detach().cpu() if hasattr(value, "detach") else value)
    if value.dtype.hasobject:
        items = value.ravel().tolist()
        if set(map(type, items)) <= _SCALARS | {type(pd.NA), type(pd.NaT)}:  # a column of texts names no files
            return Node(repr((value.shape, items)))
        return Node(repr(value.shape), parts=[Part("", items)])
    digest = hashlib.sha256(repr((value.dtype.descr, value.shape)).encode())
    for rows in np.array_split(np.atleast_1d(value), value.nbytes // _SLICE_BYTES + 1):
        digest.update(np.ascontiguousarray(rows).reshape(-1).view(np.uint8).data)
    return Node(digest.digest())


def _object(value: Any) -> Node:
    """By what pickle would keep of it, or else by its attributes."""
    kind, own = type(value), is_own(type(value))
    try:
        reduced: Any = copyreg.dispatch_table[kind](value) if kind in copyreg.dispatch_table else value.__reduce_ex__(4)
    except Exception:
        if not (own and hasattr(value, "__dict__")):
            return UNREADABLE
        reduced = None, (), vars(value)
    if isinstance(reduced, str):
        return Node(reduced, "code")
    arguments, state, items, pairs = [*reduced, None, None, None][1:5]
    if own:  # what `__getstate__` leaves out is read by the target all the same
        state = object.__getstate__(value)
    if isinstance(state, tuple) and len(state) == 2 and isinstance(state[1], dict) and hasattr(kind, "__slots__"):
        state = (state[0] or {}) | state[1]
    content = [argument for argument in arguments or () if argument is not kind] + [*(items or ()), *(pairs or ())]
    if not (isinstance(state, dict) and all(isinstance(name, str) for name in state)):
        content, state = [*content, *([] if state is None else [state])], {}
    parts = [Part(".__class__", kind), Part("[:]", content)]
    for name, held in sorted(state.items()):
        if not isinstance(getattr(kind, name, None), functools.cached_property):
            parts.append(Part(f".{name}", Loose(held) if name.startswith("_") and not own else held))
    return Node(kind.__name__, "data", parts, "" if own else _version(kind))


def _version(member: Any) -> str:
    package = sys.modules.get(str(member.__module__).partition(".")[0])
    return f"{PYTHON} {getattr(package, '__dict__', {}).get('__version__', '')}"
