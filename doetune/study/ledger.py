"""A study's plan and runs at one moment, and the views of them that strategies and people need."""

import json
import os
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from operator import attrgetter
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
import pandas as pd

from doetune.analysis.desirability import Goals, Record, aimed
from doetune.analysis.runs.curves import Curves
from doetune.analysis.runs.runs import REPEAT, Runs
from doetune.arrays import Floats, Ints
from doetune.errors import InputError
from doetune.space.baseline import around_baseline, frame_of_any
from doetune.space.choices import typed
from doetune.space.factors import Setting, setting_from_json
from doetune.space.space import Space
from doetune.study.columns import bookkeeping_column
from doetune.study.setup.definition import MAX_STEPS, Definition, usual_confirmation
from doetune.study.store import FILE_NAME, Contents, Run, damaged, read_store
from doetune.study.strategies.protocol import Request, Task
from doetune.study.targets.call import CAPPED, MAX_EXTRAS, OK, STATUSES, STOPPED, TIMEOUT, Reply
from doetune.tables.curves import check_length

CONFIRM, EXPLAIN = FRESH = "confirm", "explain"
"""The stages after the search, whose seeds it never sees."""
FIRST_RUNS = 8
"""A study stops when this many runs, or its whole first batch, have failed and none has succeeded."""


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
        setting = request.setting
        return fresh, request.instance, request.replicate, request.steps, *setting, *map(typed, setting.values())

    def find(self, request: Request, fresh: bool) -> Run | None:
        return self._index.get(self._key(request, fresh))

    def append(self, run: Run, fresh: bool) -> None:
        self.runs.append(run)
        self._index[self._key(run, fresh)] = run

    def withdraw(self, kept: int) -> None:
        """Forget the runs after the first `kept`, and the batches that are then empty."""
        for run in self.runs[kept:]:
            del self._index[self._key(run, self.is_fresh(run))]
            self.counts -= Counter([run.reply.status] if run.reply else [])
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
    def compared(self) -> Task:
        """The task, in a space whose default is the setting that the recommendation is compared with."""
        task = self.definition.task
        if not task.baseline:
            return task
        return replace(
            task, space=_around(task.space, *(json.dumps(each) for each in (task.baseline, self.best or {})))
        )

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
    def succeeded(self) -> bool:
        """Whether any run has, to its end or until it was stopped."""
        return bool(self.counts[OK] or self.counts[STOPPED])

    def cost(self, run: Run) -> float:
        """In whole runs, by the steps that it took or is to take."""
        whole = self.definition.task.max_steps
        return self._steps(run) / whole if whole else 1.0

    def _steps(self, run: Run) -> int:
        """A failure took one more than it completed. Where a worker was lost, the planned steps count."""
        reply = run.reply
        if reply and reply.curve:
            return min(len(reply.curve) + (reply.status not in (OK, STOPPED)), run.steps or MAX_STEPS)
        return run.steps or self.definition.task.max_steps or 1

    @property
    def stalled(self) -> bool:
        if self.succeeded:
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
        confirming = sum(counts) * (2 if definition.task.default else 1) + counts[-1] * definition.further_confirmed
        return max(len(self.runs), definition.size + confirming + definition.explain + int(self.saved()))

    def spent(self) -> float:
        """The whole runs' worth of steps that the finished runs took."""
        stepwise = self.definition.task.max_steps
        return sum(self.cost(run) for run in self.runs if run.reply) if stepwise else self.counts.total()

    def saved(self) -> float:
        """The whole runs' worth of steps that the runs so far have not taken."""
        return sum(1 - self.cost(run) for run in self.runs) if self.definition.task.max_steps else 0.0

    def observed(self, runs: Sequence[Run], goals: Goals | None = None) -> Floats:
        """`_returned`, with successes as a share of their trials."""
        goals = goals or self.definition.task.goals
        return self._returned(runs, goals) / [float(goal.trials or 1) for goal in goals.values()]

    def _returned(self, runs: Sequence[Run], goals: Goals) -> Floats:
        """Runs x responses, NaN where a run gave none. A time-out counts as any penalty, and a curve as its mean."""
        found = (
            run.reply and (self.definition.penalties if run.reply.status == TIMEOUT else run.reply.values)
            for run in runs
        )
        rows = [[values.get(name) if values else None for name in goals] for values in found]
        if aimed(goals).keys() != goals.keys():
            rows = [[fmean(value) if isinstance(value, list) else value for value in row] for row in rows]
        return np.array(rows, dtype=float).reshape(len(runs), len(goals))

    def _series(self, runs: Sequence[Run], goals: Goals) -> dict[str, Floats]:
        found = {}
        for name in [name for name in goals if self.lengths.get(name, 1) > 1]:
            gap = [np.nan] * self.lengths[name]
            found[name] = np.reshape(
                [run.reply.values.get(name, gap) if run.reply else gap for run in runs], (-1, len(gap))
            )
        return found

    @cached_property
    def lengths(self) -> dict[str, int]:
        """Of each record in the first run that gave it: 1 for a number."""
        first = next((run.reply.values for run in self.runs if run.reply and run.reply.status == OK), {})
        return {
            name: np.size(first[name])
            for name, goal in self.definition.task.responses.items()
            if isinstance(goal, Record) and name in first
        }

    def check_lengths(self, number: int, reply: Reply) -> None:
        for name, goal in self.definition.task.responses.items() if reply.status == OK else ():
            if isinstance(goal, Record):
                length = np.size(reply.values[name])
                check_length(f"responses.{name}: run {number}", length, self.lengths.setdefault(name, length))

    def with_records(self) -> Runs:
        """The finished runs of the search, with the responses that it does not see too."""
        runs = [run for run in self.runs if run.reply and not self.is_fresh(run)]
        return self._as_arrays(runs, self.definition.task.responses)

    def fresh(self, requests: Sequence[Request]) -> Floats:
        """What was observed for those of the requests that a stage after the search has made."""
        return self.observed([run for request in requests if (run := self.find(request, fresh=True))])

    def search(self, known: Runs | None = None, first: int = 0, shown: int | None = None) -> Runs:
        """The finished runs of the search, among the first `shown`; the later ones are then its `pending`.

        `known` holds those before the position `first`, to save converting them again.
        """
        found = self._as_arrays([run for run in self.runs[first:shown] if run.reply and not self.is_fresh(run)])
        if known is not None:
            assert known.number is not None and found.number is not None
            found = replace(known.joined(found), number=np.append(known.number, found.number))
        if shown is None or shown == len(self.runs):
            return found
        return replace(found, pending=self._as_arrays([replace(run, reply=None) for run in self.runs[shown:]]))

    def _as_arrays(self, runs: Sequence[Run], goals: Goals | None = None) -> Runs:
        task, goals = self.definition.task, goals or self.definition.task.goals
        numbers = np.cumsum([batch.stage not in FRESH for batch in self.batches], dtype=np.int64) - 1
        observed = self.observed(runs, goals)
        observed[np.isnan(observed).any(axis=1)] = np.nan  # a penalty beside a missing response is no whole run
        as_asked = self.definition.abilities.fixed_settings
        return Runs(
            task.space,
            goals,
            points=task.space.points([run.setting if as_asked else run.made for run in runs]),
            observed=observed,
            instance=np.array([run.instance for run in runs], dtype=np.int64),
            replicate=np.array([run.replicate for run in runs], dtype=np.int64),
            batch=numbers[[run.batch for run in runs]],
            number=np.array([run.number for run in runs], dtype=np.int64),
            aggregate=task.aggregate,
            capped_at=np.array([run.cap if run.reply and run.reply.status == CAPPED else None for run in runs], float),
            curves=self._curves(runs, task.max_steps) if task.max_steps else None,
            series=self._series(runs, goals),
            split=bool(task.hard),
        )

    def _curves(self, runs: Sequence[Run], max_steps: int) -> Curves:
        gap = [np.nan] * len(self.definition.task.goals)
        curves = ((run.reply and run.reply.curve) or [] for run in runs)
        values = [np.reshape([step or gap for step in curve], (-1, len(gap))) for curve in curves]
        stopped = [bool(run.reply and run.reply.status == STOPPED) for run in runs]
        return Curves(max_steps, values, np.array([self._steps(run) for run in runs], int), np.array(stopped, bool))

    def status_counts(self) -> dict[str, int]:
        shown = (*STATUSES, *(status for status in (CAPPED, STOPPED) if self.counts[status]))
        return {status: self.counts[status] for status in shown}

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
        space, settings = task.space, [run.made for run in runs]
        factors = frame_of_any(space, settings) if task.baseline else space.to_frame(space.points(settings))
        responses = pd.DataFrame(self._returned(runs, task.responses), columns=list(task.responses))
        for name in [name for name, length in self.lengths.items() if length > 1]:
            responses[name] = pd.Series([run.reply and run.reply.values.get(name) for run in runs], dtype=object)
        if task.hard:
            numbers[bookkeeping_column(task, "whole_plot")] = self._whole_plots()[[run.number - 1 for run in runs]]
        table = pd.concat([numbers, factors, responses], axis=1)
        table["instance"] = pd.Series(
            [self.definition.all_instances[run.instance] for run in runs], dtype=object
        ).infer_objects()
        table["seed"] = np.array([run.seed for run in runs], dtype=np.int64)
        return table

    def _whole_plots(self) -> Ints:
        """Of all runs, from 1. After the search, the factors are set anew for every run."""
        keys = [-run.number if self.is_fresh(run) else run.replicate % REPEAT for run in self.runs]
        return pd.factorize(np.array(keys, dtype=np.int64))[0] + 1

    def table(self, first: int | None = None) -> pd.DataFrame:
        """Every finished run, or those among the `first`, as in runs.csv, with what else the target returned."""
        runs = [run for run in self.runs[:first] if run.reply]
        replies: list[Reply] = [run.reply for run in runs if run.reply]
        books = {
            "stage": [self.batches[run.batch].stage for run in runs],
            "status": [reply.status for reply in replies],
            "seconds": np.array([reply.seconds for reply in replies], dtype=float),
            "error": pd.Series([reply.error for reply in replies], dtype=object),
        }
        if self.definition.task.max_steps:
            books["steps"] = np.array([self._steps(run) for run in runs], dtype=np.int64)
        table = self.sheet(runs)
        for name, values in books.items():
            table[bookkeeping_column(self.definition.task, name)] = values
        extras = dict.fromkeys(name for reply in replies for name in reply.values if name not in table)
        further = {name: _column([r.values.get(name) for r in replies]) for name in list(extras)[:MAX_EXTRAS]}
        return pd.concat([table, pd.DataFrame(further)], axis=1) if further else table


def _column(values: list[Any]) -> Any:
    numbers = all(isinstance(value, int | float | None) for value in values)
    return np.array(values, dtype=float) if numbers else pd.Series(values, dtype=object)


@lru_cache(maxsize=1)
def _around(space: Space, baseline: str, best: str) -> Space:
    """Kept, since an ablation asks for it at every step. The settings are given as JSON."""
    return around_baseline(space, *(setting_from_json(json.loads(each)) for each in (baseline, best)))


def stored_definition(contents: Contents, folder: Path | None) -> Definition:
    if not contents.facts and not contents.runs:
        raise InputError(f"the study in {folder} has not begun; run it first")
    try:
        return Definition.from_dict(contents.facts["definition"], *map(contents.facts.get, ("earlier", "candidates")))
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        raise damaged(folder and folder / FILE_NAME, f"its definition cannot be read: {error}") from None


def earlier_source(source: Any) -> Any:
    """What `earlier` names, with a study's folder replaced by the table of its runs."""
    is_folder = isinstance(source, str | os.PathLike) and Path(source).is_dir()
    return Ledger.load(Path(source)).table() if is_folder else source
