"""The decorator for hot loops: compiled by numba, cached on disk, and by one process at a time."""

import logging
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, overload

import numba
from filelock import FileLock, Timeout
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from doetune.machine import lacks_locks

Function = TypeVar("Function", bound=Callable[..., Any])

_QUIET_SECONDS = 5.0  # a shorter wait for another process is not worth a word
_LONGEST_WAIT = 60.0  # about four times the longest compilation; whoever holds the lock longer has hung
_CACHE_FILE_BYTES = 1 << 18  # the machine code of a large kernel

_compiling: list[Any] = []
"""The kernels being compiled, outermost first. numba's own lock guards this list."""


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """`numba.njit` that releases the GIL and caches its machine code; `options` go to numba.

    In a read-only install numba caches in the user's cache folder. Where that is read-only too, or full, each process
    compiles for itself.
    """
    if function is None:
        return lambda function: kernel(function, **options)
    with suppress(RuntimeError):  # numba found no folder that it may write to
        dispatcher = numba.njit(cache=True, nogil=True, **options)(function)
        if dispatcher is function:  # NUMBA_DISABLE_JIT is set
            return function
        if _is_usable(_cache_folder(dispatcher)):
            dispatcher.compile = partial(_compile_in_turn, dispatcher.compile)
            return dispatcher
    return numba.njit(nogil=True, **options)(function)


def _cache_folder(dispatcher: Any) -> Path:
    return Path(dispatcher.stats.cache_path)


@cache
def _is_usable(folder: Path) -> bool:
    """Delete the files that a crash left unfinished, and try for room. numba would raise an error at either."""
    try:
        for path in folder.glob("*.nb[ic]"):
            with suppress(FileNotFoundError):
                if not _is_whole(path):
                    path.unlink()
        with tempfile.TemporaryFile(dir=folder) as trial:
            trial.write(bytes(_CACHE_FILE_BYTES))
    except OSError as error:
        logging.getLogger("doetune").info(
            "Compiled loops cannot be kept in %s (%s), so they are compiled each time. NUMBA_CACHE_DIR moves them.",
            folder,
            error.strerror,
        )
        return False
    return True


def _is_whole(path: Path) -> bool:
    """Whether the file begins and ends as a pickle does."""
    with path.open("rb") as file:
        if file.read(1) != pickle.PROTO:
            return False
        file.seek(-1, 2)
        return file.read(1) == pickle.STOP


def _compile_in_turn(compile_: Callable[[Any], Any], signature: Any) -> Any:
    """Load or compile a kernel under a file lock, so that of the workers that start together only one compiles.

    The lock exists only during this call, so neither a forked process nor the user's own functions meet it.
    """
    with global_compiler_lock:
        if _compiling:  # called by another kernel, which holds the lock
            return compile_(signature)
        _compiling.append(compile_)
        try:
            with _file_lock(), event.install_listener("numba:compile", _Announcer()):
                return compile_(signature)
        finally:
            _compiling.pop()


@contextmanager
def _file_lock() -> Iterator[None]:
    """It only saves time, so where locks fail or the holder hangs, the process goes on without it."""
    with ExitStack() as held:
        if path := _lock_path():
            with suppress(OSError):
                try:
                    held.enter_context(FileLock(path, timeout=_QUIET_SECONDS))
                except Timeout:
                    logging.getLogger("doetune").info("Waiting for another process that compiles (%s).", path)
                    held.enter_context(FileLock(path, timeout=_LONGEST_WAIT))
        yield


@cache
def _lock_path() -> Path | None:
    """In this module's cache. None without flock, where filelock would use a marker file that outlives its holder."""
    folder = _cache_folder(numba.njit(cache=True)(kernel))
    return None if lacks_locks(folder) else folder / "compile.lock"


class _Announcer(event.Listener):
    """Told of each kernel that is not in the cache."""

    def on_start(self, _: event.Event) -> None:
        _announce()

    def on_end(self, _: event.Event) -> None:
        pass


@cache
def _announce() -> None:
    """The command line shows any notice. Python shows only warnings, so it is one where a person waits."""
    is_watched = "ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty())
    logging.getLogger("doetune").log(
        logging.WARNING if is_watched else logging.INFO,
        "Compiling the fast loops. This happens once; later runs start at once.",
    )
