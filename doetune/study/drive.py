"""Running a study by itself, from its first run or from wherever it stopped."""

import logging
import math
import os
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial
from itertools import takewhile
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from doetune.errors import InputError, StudyError, at
from doetune.machine import lack_of_room
from doetune.study.ask_tell import Campaign
from doetune.study.conclusion.outcome import Outcome
from doetune.study.execution.executors import capacity, open_executor
from doetune.study.inputs.watch import DataWatch
from doetune.study.ledger import Ledger
from doetune.study.progress import Callback, State
from doetune.study.setup.definition import Study
from doetune.study.store import MAKE_ROOM, Run, Store
from doetune.study.targets.call import OK, Evaluator, Job, Pruner, Reply
from doetune.study.timing.schedule import idle_workers

_SECONDS_BETWEEN_NOTES = 2.0
"""How often the pace is stored, for `doetune status`."""


class Jobs:
    """A campaign's runs in order, as the workers ask for them. It may be dry now and have more after the next reply.

    The callback sees the runs in their order. When it ends the search, those after its run are dropped, so that the
    result does not depend on how many were under way.
    """

    def __init__(self, campaign: Campaign, callback: Callback | None = None) -> None:
        self._campaign, self._callback, self._next, self._in_flight = campaign, callback, 0, 0
        self._reported = sum(1 for _ in takewhile(attrgetter("reply"), campaign.ledger.runs))
        self._ending = False
        self._overhead = 0.0
        """The most by which a run lasted longer than the time that it reported, such as a solver's CPU time."""
        self._last_made = 0
        for run in campaign.ledger.runs:
            self._note(run)

    def __iter__(self) -> "Jobs":
        return self

    def __next__(self) -> tuple[int, Job]:
        campaign, runs = self._campaign, self._campaign.ledger.runs
        if self._ending or self._in_flight == campaign.ledger.definition.task.parallel:
            raise StopIteration
        while self._next < len(runs) and runs[self._next].reply:
            self._next += 1
        if self._last_made <= self._next < len(runs) and campaign.out_of_time:
            campaign.withdraw(self._next)
        if self._next == len(runs):
            campaign.advance()
        if self._next == len(runs):
            raise StopIteration
        run = runs[self._next]
        self._next += 1
        self._in_flight += 1
        return run.number, job(run, self._overhead, campaign.pruner(run))

    def record(self, number: int, reply: Reply) -> None:
        self._campaign.record({number: reply})
        self._in_flight -= 1
        self._note(self._campaign.ledger.runs[number - 1])
        self._report()
        if self._ending and not self._in_flight:
            self._campaign.withdraw(self._reported)
            self._ending, self._next, self._last_made = False, self._reported, self._reported

    def _report(self) -> None:
        ledger = self._campaign.ledger
        while self._callback and not self._ending and self._reported < len(ledger.runs):
            if not ledger.runs[self._reported].reply:
                return
            self._reported += 1
            answer = self._callback(State(ledger, self._reported))
            if isinstance(answer, bool | np.bool_) and answer:  # a logger's own return value is no answer
                self._ending = self._campaign.end_search(self._reported)

    def _note(self, run: Run) -> None:
        task = self._campaign.ledger.definition.task
        if run.reply:
            self._last_made = max(self._last_made, run.number)
        if task.timed and run.reply and run.reply.status == OK and run.reply.seconds:
            [name] = task.goals
            self._overhead = max(self._overhead, run.reply.seconds - run.reply.values[name])


def run_study(
    study: Study,
    store: Store,
    workers: Any,
    watcher: Callable[[Ledger], None] | None = None,
    file: Path | None = None,
    callback: Callback | None = None,
) -> Outcome:
    """`watcher` is shown the study after each run. `file` is the study file, which error messages name."""
    evaluator = runnable(study)
    watch = DataWatch(evaluator, study.definition.all_instances) if store.path else None
    campaign = Campaign(store, study.definition, watch)
    ledger, jobs = campaign.ledger, Jobs(campaign, callback)
    folders = [evaluator.target.folder or Path.cwd(), *([store.path.parent] if store.path else [])]
    if file and store.path and not ledger.finished:
        ledger.facts |= store.set(file=_as_seen_from(store.path.parent, file))
    if not ledger.chosen and (advice := idle_workers(ledger.definition, capacity(workers) or 1)):
        logging.getLogger("doetune").warning(advice)

    start, before, noted = time.monotonic(), ledger.spent(), -math.inf

    def show_progress() -> None:
        nonlocal noted
        if (now := time.monotonic()) - noted >= _SECONDS_BETWEEN_NOTES and (made := ledger.spent() - before) > 0:
            campaign.keep_time(pace=(now - start) / made)
            noted = now
        if watcher:
            watcher(ledger)

    def record(number: int, reply: Reply) -> None:
        if reply.error and (cause := lack_of_room(reply.error, folders)):  # which says nothing about the setting
            raise StudyError(f"run {number} could not write, since {cause}. {MAKE_ROOM}")
        jobs.record(number, reply)
        if watch:
            watch.after_run(store)
        show_progress()

    with naming(file), open_executor(evaluator, workers, study.definition.task.timeout) as execute:
        try:
            while campaign.pending():
                show_progress()
                execute(jobs, record)
        except KeyboardInterrupt:
            campaign.keep_time()
            raise
        finally:
            with suppress(StudyError):  # a full disk has been reported already
                if watch:
                    watch.look(store)
    return campaign.outcome()


def _as_seen_from(folder: Path, file: Path) -> str:
    """By which `doetune explain` finds the study file again, also after the two have moved together."""
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on Windows they may lie on two drives
        return file.resolve().as_posix()


def naming(file: Path | None) -> AbstractContextManager[None]:
    return at(file) if file else nullcontext()


def runnable(study: Study) -> Evaluator:
    """The study's evaluator, once its target has been found."""
    with at("target"):
        if study.evaluator is None:
            raise InputError("there is no function or command to run; add one, or work by hand with ask and tell")
        study.evaluator.target.load()
    return study.evaluator


def job(run: Run, overhead: float = 0.0, pruner: Pruner | None = None) -> Job:
    """A cap is on the time that the target reports, so the wall clock allows for the `overhead` too."""
    cap = None if run.cap is None else run.cap + overhead
    return Job(run.setting, run.instance, run.seed, cap, run.steps, pruner and partial(pruner, run.number))
