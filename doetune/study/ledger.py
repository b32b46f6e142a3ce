"""A study's plan and runs at one moment, and the views of them that strategies and people need."""

import os
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from doetune.analysis.runs.runs import Runs
from doetune.arrays import Floats
from doetune.errors import InputError
from doetune.space.factors import Setting, setting_from_json
from doetune.study.columns import bookkeeping_column
from doetune.study.setup.definition import Definition, usual_confirmation
from doetune.study.store import FILE_NAME, Contents, Run, damaged, read_store
from doetune.study.strategies.protocol import Request
from doetune.study.targets.call import CAPPED, OK, STATUSES, TIMEOUT, Reply

CONFIRM, EXPLAIN = FRESH = "confirm", "explain"
"""The stages after the search, whose seeds it never sees."""
FIRST_RUNS = 8
"""A study stops when this many runs, or its whole first batch, have failed and none has succeeded."""
_MAX_EXTRAS = 50
_ARRAYS = ("points", "observed", "instance", "replicate", "batch", "number", "capped_at")


class Ledger:
    def __init__(self, definition: Definition, contents: Contents) -> None:
        self.definition = definition
        self.facts, self.batches, self.runs = contents.facts, contents.batches, contents.runs
        self.counts = Counter(run.reply.status for run in self.runs if run.reply)
        self._index = {self._key(run, self.is_fresh(run)): run for run in self.runs}

    @classmethod
    def load(cls, folder: Path) -> "Ledger":
        contents = read_store(folder)
        return cls(stored_definition(contents, folder), contents)

    @staticmethod
    def _key(request: Request | Run, fresh: bool) -> tuple[Any, ...]:
        return fresh, request.instance, request.replicate, *request.setting, *request.setting.values()

    def find(self, request: Request, fresh: bool) -> Run | None:
        return self._index.get(self._key(request, fresh))

    def append(self, run: Run, fresh: bool) -> None:
        self.runs.append(run)
        self._index[self._key(run, fresh)] = run

    def withdraw(self, kept: int) -> None:
        """Forget the runs after the first `kept`, and the batches that are then empty."""
        for run in self.runs[kept:]:
            del self._index[self._key(run, self.is_fresh(run))]
        del self.runs[kept:]
        del self.batches[self.runs[-1].batch + 1 :]

    def is_fresh(self, run: Run) -> bool:
        return self.batches[run.batch].stage in FRESH

    @property
    def state(self) -> Any:
        """The state of the strategy's last batch."""
        return next((batch.state for batch in reversed(self.batches) if batch.stage not in FRESH), None)

    @property
    def chosen(self) -> bool:
        """Whether the search has ended."""
        return bool(self.facts.get("choice"))

    @property
    def best(self) -> Setting | None:
        best = self.facts["choice"]["best"] if self.chosen else None
        return best and setting_from_json(best)

    @property
    def first_batch(self) -> int:
        """Its number of runs."""
        return self._size(0)

    def _size(self, batch: int) -> int:
        """The runs stand in the order of their batches. A progress display asks this after every run."""
        first, end = (bisect_left(self.runs, number, key=attrgetter("batch")) for number in (batch, batch + 1))
        return end - first

    @property
    def searched(self) -> int:
        """The number of runs that the search has asked for."""
        return sum(not self.is_fresh(run) for run in self.runs)

    @property
    def finished(self) -> bool:
        return bool(self.facts.get("finished"))

    @property
    def stalled(self) -> bool:
        if self.counts[OK]:
            return False
        first = [run for run in self.runs[:FIRST_RUNS] if run.batch == 0]
        return bool(first) and all(run.reply for run in first)

    def expected(self) -> int:
        """The number of runs that the study will have made in the end, at most. With a time limit, so far."""
        definition = self.definition
        if self.finished or (definition.time_limit and not self.chosen):
            return len(self.runs)
        if not definition.abilities.recommends:
            return len(self.runs) if self.chosen else max(len(self.runs), definition.size)
        if self.chosen:
            explained = sum(self._size(number) for number, batch in enumerate(self.batches) if batch.stage == EXPLAIN)
            return len(self.runs) + max(definition.explain - explained, 0)
        sizes = [len(each) for each in (definition.task.instances, definition.test_instances) if each]
        counts = [
            usual_confirmation(size, definition.size) if definition.confirm is None else definition.confirm
            for size in sizes
        ]
        confirming = (
            sum(counts) * (2 if definition.task.space.default else 1) + counts[-1] * definition.further_confirmed
        )
        return max(len(self.runs), definition.size + confirming + definition.explain)

    def observed(self, runs: Sequence[Run]) -> Floats:
        """`_returned`, with successes as a share of their trials."""
        return self._returned(runs) / [float(goal.trials or 1) for goal in self.definition.task.goals.values()]

    def _returned(self, runs: Sequence[Run]) -> Floats:
        """Runs x responses, NaN where a run gave none. A time-out counts as its penalty, where there is one."""
        names, penalties = list(self.definition.task.goals), self.definition.penalties
        found = (run.reply and (penalties if run.reply.status == TIMEOUT else run.reply.values) for run in runs)
        rows = [[values.get(name) if values else None for name in names] for values in found]
        return np.array(rows, dtype=float).reshape(len(runs), len(names))

    def fresh(self, requests: Sequence[Request]) -> Floats:
        """What was observed for those of the requests that a stage after the search has made."""
        return self.observed([run for request in requests if (run := self.find(request, fresh=True))])

    def search(self, known: Runs | None = None, first: int = 0, shown: int | None = None) -> Runs:
        """The finished runs of the search, among the first `shown`; the later ones are then its `pending`.

        `known` holds those before the position `first`, to save converting them again.
        """
        found = self._as_arrays([run for run in self.runs[first:shown] if run.reply and not self.is_fresh(run)])
        if known is not None:
            joined: dict[str, Any] = {
                name: np.concatenate([getattr(known, name), getattr(found, name)]) for name in _ARRAYS
            }
            found = replace(found, **joined)
        if shown is None or shown == len(self.runs):
            return found
        return replace(found, pending=self._as_arrays([replace(run, reply=None) for run in self.runs[shown:]]))

    def _as_arrays(self, runs: Sequence[Run]) -> Runs:
        task = self.definition.task
        numbers = np.cumsum([batch.stage not in FRESH for batch in self.batches], dtype=np.int64) - 1
        observed = self.observed(runs)
        observed[np.isnan(observed).any(axis=1)] = np.nan  # a penalty beside a missing response is no whole run
        as_asked = self.definition.abilities.fixed_settings
        return Runs(
            task.space,
            task.goals,
            points=task.space.points([run.setting if as_asked else run.made for run in runs]),
            observed=observed,
            instance=np.array([run.instance for run in runs], dtype=np.int64),
            replicate=np.array([run.replicate for run in runs], dtype=np.int64),
            batch=numbers[[run.batch for run in runs]],
            number=np.array([run.number for run in runs], dtype=np.int64),
            aggregate=task.aggregate,
            capped_at=np.array([run.cap if run.reply and run.reply.status == CAPPED else None for run in runs], float),
        )

    def status_counts(self) -> dict[str, int]:
        return {
            status: self.counts[status] for status in (*STATUSES, CAPPED) if status != CAPPED or self.counts[status]
        }

    def failures(self) -> list[tuple[str, int, str]]:
        """Each cause, the commonest first, with its count and one run's full error text."""
        texts: dict[str, list[str]] = {}
        for run in self.runs:
            if run.reply and run.reply.error:
                texts.setdefault(run.reply.error.partition("\n")[0], []).append(run.reply.error)
        return sorted(((cause, len(all_), all_[0]) for cause, all_ in texts.items()), key=lambda entry: -entry[1])

    def sheet(self, runs: Sequence[Run]) -> pd.DataFrame:
        """The runs' numbers, factors, instances, seeds and responses."""
        task = self.definition.task
        numbers = pd.DataFrame(
            {bookkeeping_column(self.definition.task, "run"): np.array([run.number for run in runs], dtype=np.int64)}
        )
        responses = pd.DataFrame(self._returned(runs), columns=list(task.goals))
        table = pd.concat([numbers, task.space.to_frame(task.space.points(r.made for r in runs)), responses], axis=1)
        table["instance"] = pd.Series(
            [self.definition.all_instances[run.instance] for run in runs], dtype=object
        ).infer_objects()
        table["seed"] = np.array([run.seed for run in runs], dtype=np.int64)
        return table

    def table(self) -> pd.DataFrame:
        """Every finished run, as in runs.csv, with any further numbers that the target returned."""
        runs = [run for run in self.runs if run.reply]
        replies: list[Reply] = [run.reply for run in runs if run.reply]
        books = {
            "stage": [self.batches[run.batch].stage for run in runs],
            "status": [reply.status for reply in replies],
            "seconds": np.array([reply.seconds for reply in replies], dtype=float),
            "error": pd.Series([reply.error for reply in replies], dtype=object),
        }
        table = self.sheet(runs)
        for name, values in books.items():
            table[bookkeeping_column(self.definition.task, name)] = values
        extras = dict.fromkeys(name for reply in replies for name in reply.values if name not in table)
        further = {
            name: np.array([r.values.get(name) for r in replies], dtype=float) for name in list(extras)[:_MAX_EXTRAS]
        }
        return pd.concat([table, pd.DataFrame(further)], axis=1) if further else table


def stored_definition(contents: Contents, folder: Path | None) -> Definition:
    if not contents.facts and not contents.runs:
        raise InputError(f"the study in {folder} has not begun; run it first")
    try:
        return Definition.from_dict(contents.facts["definition"], contents.facts.get("earlier"))
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        raise damaged(folder and folder / FILE_NAME, f"its definition cannot be read: {error}") from None


def earlier_source(source: Any) -> Any:
    """What `earlier` names, with a study's folder replaced by the table of its runs."""
    is_folder = isinstance(source, str | os.PathLike) and Path(source).is_dir()
    return Ledger.load(Path(source)).table() if is_folder else source
