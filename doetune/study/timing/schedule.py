"""How well a study keeps its workers busy, and so how long it takes."""

import heapq
import math
from collections.abc import Iterator, Sequence

import numpy as np

from doetune.study.setup.definition import Definition
from doetune.study.strategies.adaptive.batches import batch_size

_IN_FLIGHT_A_WORKER = 1.5
"""So many runs in flight kept the workers about nine tenths busy, on runs whose times differed tenfold."""
_BUSY_ENOUGH = 0.7
"""The share of the workers that must have a run, or the user is told."""
_MIN_WORKERS = 4
"""With fewer, what idles is not worth a warning."""
_MAX_SIMULATED = 20_000
_SECONDS_A_PROPOSAL, _SECONDS_TO_CONCLUDE = 0.12, 4.0
"""An adaptive strategy's own work for a batch, and the analysis and report at the end, on a small study."""


def idle_workers(definition: Definition, workers: int) -> str | None:
    """Advice for a user whose workers would mostly wait."""
    task, wanted = definition.task, math.ceil(_IN_FLIGHT_A_WORKER * workers)
    if not definition.abilities.adaptive and task.parallel is None:
        return None
    at_once = task.parallel or (0 if definition.time_limit else _usual_batch(definition))
    if workers < _MIN_WORKERS or at_once >= (workers if task.parallel else _BUSY_ENOUGH * workers):
        return None
    runs = f"at most {at_once:,} runs" if at_once else "few runs"
    return f"This study makes {runs} at a time, so many of the {workers:,} workers will idle. Set parallel = {wanted}."


def _usual_batch(definition: Definition) -> int:
    task = definition.task
    instances = len(task.instances) if definition.abilities.crosses_instances else 1
    return max(batch_size(definition.size // instances) * instances, task.step)


def expected_seconds(
    definition: Definition, first_batch: int, runs: int, times: Sequence[float], workers: int
) -> float:
    """By playing the study through with run times drawn from `times`. `first_batch` is a number of runs."""
    if definition.time_limit:
        search = min(definition.time_limit, _played(definition, first_batch, definition.size, times, workers))
        return search + (runs - first_batch) * float(np.mean(times)) / workers + _SECONDS_TO_CONCLUDE
    return _played(definition, first_batch, runs, times, workers) + _SECONDS_TO_CONCLUDE


def _played(definition: Definition, first_batch: int, runs: int, times: Sequence[float], workers: int) -> float:
    workers = min(workers, definition.task.parallel or workers)
    played = min(runs, _MAX_SIMULATED)
    durations = np.resize(np.random.default_rng(0).permutation(np.tile(times, played // len(times) + 1)), played)
    free, ends, proposed = [0.0] * workers, [0.0], 0.0
    """`ends[n]` is when the first n runs have all ended."""
    for size, awaited, thinking in _batches(definition, first_batch, played):
        proposed = max(proposed, ends[awaited]) + thinking
        for duration in durations[len(ends) - 1 :][:size].tolist():
            end = max(heapq.heappop(free), proposed) + duration
            heapq.heappush(free, end)
            ends.append(max(ends[-1], end))
    return ends[-1] * runs / played


def _batches(definition: Definition, first_batch: int, runs: int) -> Iterator[tuple[int, int, float]]:
    """Each batch's size, the number of leading runs that it waits for, and the seconds that it takes to propose."""
    task, search, asked = definition.task, min(definition.size, runs), min(first_batch, runs)
    yield asked, 0, 0.0
    while asked < search:
        if not definition.abilities.adaptive:
            size, awaited = search - asked, asked
        elif task.parallel:
            size, awaited = _usual_batch(definition), max(asked + task.step - task.parallel, 0)
        else:
            size, awaited = _usual_batch(definition), asked
        yield min(size, search - asked), awaited, _SECONDS_A_PROPOSAL
        asked = min(asked + size, search)
    yield runs - asked, asked, 0.0
