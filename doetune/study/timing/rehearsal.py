"""A dry run: a few of a study's first runs, with nothing stored, and from them the time that the whole would take."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from doetune.errors import InputError, StudyError
from doetune.study.ask_tell import Campaign
from doetune.study.drive import job, naming, runnable
from doetune.study.execution.executors import capacity, open_executor
from doetune.study.setup.definition import Study, usual_confirmation
from doetune.study.store import Run, open_store
from doetune.study.targets.call import Job, Reply
from doetune.study.timing.schedule import expected_seconds, idle_workers

_CALLS = 16
"""Their mean time is then within a third of the truth nine times in ten, even where times differ tenfold."""
_PATIENCE = 20.0
"""Seconds after which no further call is started."""


class Rehearsal(NamedTuple):
    runs: int
    """That the whole study would take at most."""
    workers: int
    advice: tuple[str, ...]
    call: str | None = None
    """The first. It is None, as is the rest, for a study by hand."""
    responses: dict[str, float] | None = None
    seconds: float | None = None
    calls: int = 0
    total_seconds: float | None = None


def rehearse(study: Study, workers: Any, file: Path | None = None) -> Rehearsal:
    definition, slots = study.definition, capacity(workers) or 1
    with naming(file), open_store(None) as store:
        campaign = Campaign(store, definition)
        first_batch, runs = campaign.pending(), campaign.ledger.expected() - int(campaign.ledger.saved())
    advice = tuple(definition.remarks)
    if definition.by_hand:
        return Rehearsal(runs, slots, advice)
    advice += tuple(filter(None, [idle_workers(definition, slots)]))
    if definition.time_limit:
        runs += (
            2 * (definition.confirm or usual_confirmation(len(definition.task.instances), runs)) + definition.explain
        )
    replies: list[Reply] = []
    with naming(file), open_executor(evaluator := runnable(study), workers, definition.task.timeout) as execute:
        start = time.monotonic()
        first_batch = [replace(run, steps=None) for run in first_batch]  # the budget counts whole runs
        execute(iter([(1, job(first_batch[0]))]), lambda _, reply: replies.append(reply))
        first, call = replies[0], evaluator.target.show(evaluator.arguments(job(first_batch[0])))
        if first.mistake:
            raise InputError(first.error)
        if not first.error:
            execute(_further(first_batch, slots, start + _PATIENCE), lambda _, reply: replies.append(reply))
    if first.error:
        raise StudyError(f"the trial run failed.\nCall: {call}\n{first.error}")
    times = sorted(reply.seconds or 0.0 for reply in replies)
    times = times[:-1] if len(times) > 2 and times[-1] == first.seconds else times  # it bore the warm-up
    total = expected_seconds(definition, campaign.ledger.first_batch, runs, times, slots)
    responses = {name: first.values[name] for name in evaluator.responses}
    return Rehearsal(runs, slots, advice, call, responses, first.seconds or 0.0, len(replies), total)


def _further(first_batch: list[Run], workers: int, deadline: float) -> Iterator[tuple[int, Job]]:
    """Runs from all over the first batch, which may list the instances one after another."""
    stride = max(len(first_batch) // max(_CALLS, workers), 1)
    for run in first_batch[1::stride][: max(_CALLS, workers) - 1]:
        if time.monotonic() < deadline:
            yield run.number, job(run)
