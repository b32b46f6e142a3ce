"""A running study's progress: a bar in a terminal, a line that is rewritten in a notebook, or lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from html import escape

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from doetune.report.content.formatting import number, shortened
from doetune.study.ledger import Ledger
from doetune.study.progress import Status, status
from doetune.text import duration, fit_for_output, printable

_SECONDS_BETWEEN_FRAMES = 0.2
_SECONDS_BETWEEN_LINES = 10  # a day's log stays below 10,000 lines
_TIME_SHARE = 0.01
"""The most of a study's time that one view of it may take."""

Watcher = Callable[[Ledger], None]


@contextmanager
def progress_display(wanted: bool | None) -> Iterator[Watcher | None]:
    """None asks for a display only where somebody looks on: in a terminal or a notebook."""
    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    if wanted is False or not (wanted or console.is_jupyter or console.is_terminal):
        yield None
    elif console.is_jupyter:
        with _in_notebook() as show:
            yield throttled(show, _SECONDS_BETWEEN_FRAMES)
    elif console.is_terminal:
        with Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False) as live:
            yield throttled(lambda ledger: live.update(_frame(status(ledger)), refresh=True), _SECONDS_BETWEEN_FRAMES)
    else:
        yield throttled(_log_line, _SECONDS_BETWEEN_LINES)


def throttled(show: Watcher, seconds: float) -> Watcher:
    """`show` so seldom that it costs next to nothing; but always after the first run, and once the search has ended."""
    due, last = 0.0, (False, False)

    def watch(ledger: Ledger) -> None:
        nonlocal due, last
        start, now = time.monotonic(), (bool(ledger.counts), ledger.chosen)
        if start >= due or now != last:
            show(ledger)
            due, last = start + max(seconds, (time.monotonic() - start) / _TIME_SHARE), now

    return watch


def how_far(now: Status) -> str:
    failed = f", {now.failed:,} failed" if now.failed else ""
    left = f", about {duration(now.seconds_left)} left" if now.seconds_left else ""
    return f"Stage {now.stage}: {now.done:,} of {now.planned:,} runs{failed}{left}"


def best_so_far(now: Status) -> str:
    """Empty while there is none."""
    values = (f"{name} = {number(x) if isinstance(x, float) else x}" for name, x in (now.best or {}).items())
    means = ", ".join(f"{name} {number(value)}" for name, value in now.means.items())
    return printable(f"{means}{' at ' * bool(means)}{', '.join(values)}")


def _lines(now: Status) -> list[str]:
    return [how_far(now), *([shortened(f"Best so far: {best_so_far(now)}", 200)] if now.best else [])]


def _frame(now: Status) -> Group:
    texts = (Text(line, no_wrap=True, overflow="ellipsis") for line in _lines(now))
    return Group(*texts, ProgressBar(1, now.share, width=40))


def _log_line(ledger: Ledger) -> None:
    if ledger.counts:
        print(fit_for_output(". ".join(_lines(status(ledger)))), file=sys.stderr, flush=True)


@contextmanager
def _in_notebook() -> Iterator[Watcher]:
    from IPython.display import display

    handle = display({"text/plain": ""}, raw=True, display_id=True)

    def show(ledger: Ledger) -> None:
        lines = _lines(now := status(ledger))
        page = f'<progress value="{now.share:.3f}"></progress> {"<br>".join(map(escape, lines))}'
        handle.update({"text/plain": "\n".join(lines), "text/html": page}, raw=True)

    try:
        yield show
    finally:
        handle.update({"text/plain": "", "text/html": ""}, raw=True)
