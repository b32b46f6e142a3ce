"""Results go to standard output; progress, notices and errors go to standard error."""

from __future__ import annotations

import io
import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console

if TYPE_CHECKING:
    from doetune.report.result import Result
    from doetune.study.conclusion.outcome import Outcome

stdout = Console(markup=False, emoji=False, highlight=False)
stderr = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)

_SECONDS_BETWEEN_LINES = 10  # a day's log stays below 10,000 lines


def prepare_streams() -> None:
    """Files and pipes get UTF-8, where Windows would use a code page. What a terminal cannot show is spelt out."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="backslashreplace")


def show(result: Result, as_json: bool) -> None:
    """Print a result for people, or as the JSON of result.json."""
    if as_json:
        print(result.to_json())
    else:
        stdout.print(result, crop=False)


def deliver(outcome: Outcome, folder: Path, as_json: bool) -> None:
    """Write a study's files, print its result, and say where the report is."""
    from doetune.report.result import Result

    result = Result(outcome.conclusion, outcome)
    result.save(folder)
    show(result, as_json)
    stderr.print(f"Report: {folder / 'report.html'}")


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Give a `callback(done, total)` that draws a bar on a terminal, and writes a line now and then to a log."""
    if not stderr.is_terminal:
        yield _progress_lines(label)
        return
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    with Progress(*columns, console=stderr, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _progress_lines(label: str) -> Callable[[int, int], None]:
    last = time.monotonic()

    def write(done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            stderr.print(f"{label}: {done}/{total}")

    return write


class Notices(logging.Handler):
    """Shows what the library logs, each message once however many workers send it."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self._seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._seen:
            self._seen.add(message)
            stderr.print(message, style="dim")
