"""report.html while a study runs: a small page that is rewritten, and reloads itself."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from doetune.errors import InputError, StudyError
from doetune.report.content.formatting import level, number, shortened
from doetune.report.content.text_table import TextTable
from doetune.report.progress import Watcher, how_far, progress_display, throttled
from doetune.study.ledger import Ledger
from doetune.study.progress import status
from doetune.tables.write import write_file

_SECONDS_BETWEEN_PAGES = 2
_PULSE_SECONDS = 10
"""The page is written this often during a long run too, so that an old page means a study that was killed."""


@contextmanager
def watching(folder: Path | None, display: bool | None) -> Iterator[Watcher | None]:
    """Show a study in `progress_display`, and in its folder's report. An exception leaves a page that says so."""
    with progress_display(display) as shown:
        if folder is None:
            yield shown
            return
        page = _Page(folder)
        watchers = [throttled(page.update, _SECONDS_BETWEEN_PAGES), *filter(None, [shown])]

        def watch(ledger: Ledger) -> None:
            page.ledger = ledger
            for each in watchers:
                each(ledger)

        pulse = threading.Thread(target=page.pulse, daemon=True)
        pulse.start()
        try:
            yield watch
        except BaseException:
            page.stopped = True
            raise
        finally:
            page.ended.set()
            pulse.join()
            if page.stopped and page.ledger:
                page.update(page.ledger)


class _Page:
    def __init__(self, folder: Path) -> None:
        self.folder, self.stopped, self.ended = folder, False, threading.Event()
        self.ledger: Ledger | None = None
        self._content: dict[str, object] = {}
        self._lock = threading.Lock()

    def update(self, ledger: Ledger) -> None:
        now, factors = status(ledger), ledger.definition.task.space.factors
        means = [[name, number(mean)] for name, mean in now.means.items()]
        values = [[name, level(factors[name], value)] for name, value in (now.best or {}).items()]
        tables = [
            TextTable("Best so far", ["Response", "Mean"], means, "Optimistic, since it was selected by these runs."),
            TextTable("Its setting", ["Factor", "Value"], values),
        ]
        self._content = {
            "how_far": how_far(now._replace(seconds_left=None) if self.stopped else now),
            "share": now.share,
            "tables": [table for table in tables if table.rows],
            "failures": [f"{count:,} x {shortened(cause, 300)}" for cause, count, _ in ledger.failures()[:5]],
        }
        self._write()

    def pulse(self) -> None:
        while not self.ended.wait(_PULSE_SECONDS):
            if self._content:
                self._write()

    def _write(self) -> None:
        from doetune.report.html.frame import framed  # here, so that a study without a folder need not load jinja2

        with self._lock, suppress(InputError, StudyError):  # a page that cannot be written is no reason to stop
            page = framed(
                "running.html",
                ["running.js"],
                subject=self.folder.name,
                stopped=self.stopped,
                written=time.time(),
                clock=time.strftime("%Y-%m-%d %H:%M:%S %z"),
                patience=6 * _PULSE_SECONDS,
                **self._content,
            )
            write_file(self.folder / "report.html", page.encode())
