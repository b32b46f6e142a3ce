"""A Python function as a target: given as an object, or named in a study file."""

import functools
import importlib
import importlib.util
import inspect
import sys
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import chdir, redirect_stdout
from inspect import Parameter
from pathlib import Path
from types import ModuleType
from typing import Any

from doetune.errors import InputError, unknown
from doetune.fingerprint import callable_digest, file_digest, is_installed
from doetune.study.targets.call import Job, explain_exception

_BY_NAME = (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)


class Function:
    """`source` is a callable, or a reference such as "model.py:run" or "package.module:run" relative to `folder`."""

    def __init__(self, source: Callable[..., Any] | str, folder: Path | None = None) -> None:
        self.source = source
        self.folder = folder

    def __reduce__(self) -> tuple[Any, ...]:
        return Function, (self.source, self.folder)

    @functools.cached_property
    def function(self) -> Callable[..., Any]:
        found = self.source if callable(self.source) else _attribute(self._module, self.source)
        if not callable(found):
            raise InputError(f"{self.source} is a {type(found).__name__}, not a function")
        return found

    @functools.cached_property
    def _module(self) -> ModuleType:
        return _import(str(self.source), self.folder or Path.cwd())

    @functools.cached_property
    def _parameters(self) -> Mapping[str, Parameter]:
        function = self.function
        try:
            return inspect.signature(function).parameters
        except (TypeError, ValueError):  # a compiled function may have no signature; assume that it takes anything
            return {"": Parameter("_", Parameter.VAR_KEYWORD)}

    @property
    def _name(self) -> str:
        function = self.source
        while isinstance(function, functools.partial):
            function = function.func
        return function if isinstance(function, str) else getattr(function, "__name__", type(function).__name__)

    def load(self) -> None:
        _ = self._parameters

    def takes(self, name: str) -> bool:
        return name in self._parameters and self._parameters[name].kind in _BY_NAME

    def check(self, always: Sequence[str], sometimes: Mapping[str, str], offered: Sequence[str]) -> None:
        parameters = self._parameters.values()
        if not any(parameter.kind is Parameter.VAR_KEYWORD for parameter in parameters):
            for name in (*always, *sometimes):
                if not self.takes(name):
                    choices = filter(self.takes, self._parameters)
                    raise InputError(
                        f"{self._name} is called with each factor by name: {unknown('parameter', name, choices)}"
                    )
        for parameter in parameters:
            if parameter.default is parameter.empty and parameter.kind in (*_BY_NAME, Parameter.POSITIONAL_ONLY):
                if parameter.name in sometimes:
                    raise InputError(
                        f"{self._name} needs {parameter.name!r}, which is not passed while it is inactive; "
                        f"give it a default, as in {parameter.name}=None"
                    )
                if parameter.name not in (*always, *offered):
                    mend = "list the instances" if parameter.name == "instance" else "make it a factor or a fixed value"
                    raise InputError(f"{self._name} needs {parameter.name!r}; {mend}")

    def labels(self, job: Job) -> dict[str, Any]:
        return {}

    def describe(self) -> dict[str, Any]:
        if callable(self.source):
            return {"function": self._name, "code": callable_digest(self.source)}
        file = getattr(self._module, "__file__", None)
        return {"function": self.source, "code": None if is_installed(file) else file_digest(Path(str(file)))}

    def show(self, arguments: Mapping[str, Any]) -> str:
        return f"{self._name}({', '.join(f'{name}={value!r}' for name, value in arguments.items())})"

    def __call__(self, arguments: Mapping[str, Any]) -> Any:
        return self.function(**arguments)

    def steps(self, arguments: Mapping[str, Any], most: int) -> Generator[Any, None, None]:
        if not isinstance(steps := self(arguments), Iterator):
            raise InputError(
                f"with max_steps, {self._name} has to yield its responses after each step, not return them"
            )
        yield from steps


def load_object(reference: str, folder: Path) -> Any:
    """What "file.py:name" or "package.module:name" stands for, seen from `folder`."""
    return _attribute(_import(reference, folder), reference)


def _import(reference: str, folder: Path) -> ModuleType:
    place, _, name = reference.rpartition(":")
    if not place or not name:
        raise InputError(f'{reference!r} names no function; write "model.py:run" or "package.module:run"')
    file = folder / place.replace("\\", "/") if place.endswith(".py") else None
    if file and not file.is_file():
        raise InputError(f"there is no file {file}; check the path")
    if (home := str(file.parent if file else folder)) not in sys.path:
        sys.path.append(home)
    try:
        with chdir(folder), redirect_stdout(sys.stderr):
            return _import_file(file) if file else importlib.import_module(place)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and not file and f"{place}.".startswith(f"{error.name}."):
            raise InputError(
                f'there is no module {error.name!r}; install it, or name a file as in "model.py:run"'
            ) from None
        cause, _, trace = explain_exception(error).partition("\n")
        places = [line.strip() for line in trace.splitlines() if line.startswith("  File ")]
        raise InputError(f"{place} cannot be imported: {cause}{f' ({places[-1]})' if places else ''}") from None


def _import_file(file: Path) -> ModuleType:
    """Under its own name where that is free, so that it can be pickled and imported by its neighbours."""
    spec = importlib.util.find_spec(file.stem) if file.stem.isidentifier() and file.stem not in sys.modules else None
    name = file.stem if spec and spec.origin == str(file) else f"_target_{file.stem}"
    spec = importlib.util.spec_from_file_location(name, file)
    if spec is None or spec.loader is None:
        raise ImportError("it is no Python file")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _attribute(module: ModuleType, reference: str) -> Any:
    found: Any = module
    for name in reference.rpartition(":")[2].split("."):
        if not hasattr(found, name):
            choices = [other for other in dir(found) if other[0] != "_" and callable(getattr(found, other, None))]
            raise InputError(unknown("function", name, choices))
        found = getattr(found, name)
    return found
