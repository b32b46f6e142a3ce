"""Packing a target for workers, with the user's own modules, which another machine may lack."""

import io
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from importlib.machinery import PathFinder
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from doetune.errors import InputError
from doetune.fingerprint import imports, is_installed
from doetune.study.execution.parcel import Parcel, Source
from doetune.study.targets.call import Evaluator

_MAX_SOURCE_BYTES = 1_000_000  # they go with every run; a larger package is one to install on the workers


class _Pickler(cloudpickle.Pickler):
    """Notes which modules the pickle needs, and what it takes from `__main__`."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()
        self.of_main: list[tuple[str, Any]] = []

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
        elif isinstance(value, FunctionType | type):
            self.modules.add(str(value.__module__))
            if value.__module__ == "__main__" and vars(sys.modules["__main__"]).get(name := value.__name__) is value:
                self.of_main.append((name, value))
            if isinstance(value, FunctionType) and not is_installed(value.__code__.co_filename):
                self.modules |= imports(value.__code__)
        return super().reducer_override(value)


def pack(evaluator: Evaluator) -> Parcel:
    """A module that cannot be imported from `sys.path`, such as a test or a plug-in, travels by value."""
    module = sys.modules.get(getattr(getattr(evaluator.target, "source", None), "__module__", None) or "__main__")
    pickler = _Pickler(pickled := io.BytesIO())
    with ExitStack() as stack:
        if module and module.__name__ != "__main__" and not _importable(module.__name__):
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            pickler.dump((evaluator, pickler.of_main))  # the list fills while the evaluator is pickled
        except Exception as error:
            raise InputError(
                f"the target cannot be sent to a worker process ({error}); create that object inside the function, "
                "or use workers=1 without a timeout"
            ) from None
    folders = [Path(entry).absolute() for entry in sys.path]
    path = tuple(str(folder) for folder in folders if folder.is_dir() and not is_installed(folder / "module.py"))
    sources = tuple(_sources(pickler.modules))
    script = _guarded_script() if pickler.of_main else None
    script_module = getattr(getattr(sys.modules["__main__"], "__spec__", None), "name", None)
    return Parcel(pickled.getvalue(), sources, path, str(Path.cwd()), tuple(sys.argv), script, script_module)


def _importable(name: str) -> bool:
    top = name.partition(".")[0]
    if top == "doetune" or top in sys.stdlib_module_names:
        return True
    spec = PathFinder.find_spec(top)
    return spec is not None and spec.origin is not None


def _sources(modules: Iterable[str]) -> Iterator[Source]:
    """The user's own among these modules, and among those that they import in turn."""
    waiting = sorted({name.partition(".")[0] for name in modules} - {"__main__", "doetune"})
    seen, room = {*waiting, "__main__", "doetune"}, _MAX_SOURCE_BYTES
    for name in waiting:
        if not (files := _own_files(name)):
            continue
        home, paths = files
        with suppress(OSError):
            if (size := sum(path.stat().st_size for path in paths)) > room:
                continue
            room -= size
            source = Source(str(home), {path.relative_to(home).as_posix(): path.read_bytes() for path in paths})
            yield source
            for content in source.files.values():
                with suppress(SyntaxError, ValueError):
                    further = sorted(imports(compile(content, name, "exec")) - seen)
                    waiting += further
                    seen.update(further)


def _own_files(name: str) -> tuple[Path, list[Path]] | None:
    """The folder that holds a top-level module or package of the user's, and its Python files."""
    spec = None if name in sys.builtin_module_names else PathFinder.find_spec(name)
    if spec is None:
        return None
    place = Path(next(iter(spec.submodule_search_locations or ()), None) or str(spec.origin)).absolute()
    if is_installed(place):
        return None
    paths = sorted(place.rglob("*.py")) if place.is_dir() else [place] if place.suffix == ".py" else []
    return (place.parent, paths) if paths else None


def _guarded_script() -> str | None:
    """The running script, if it has the `if __name__ == "__main__"` that keeps an import from running it again."""
    file = getattr(sys.modules["__main__"], "__file__", None)
    with suppress(OSError):
        if file and not is_installed(file) and b"__main__" in Path(file).read_bytes():
            return str(Path(file).absolute())
    return None
