"""`sequential` on a simulated clock, with no store, confirmation or report, so that a study costs little."""

import heapq
import time
from dataclasses import dataclass, replace

import numpy as np

from doetune import Minimize
from doetune.analysis.runs.runs import Runs
from doetune.study.strategies.protocol import Task
from doetune.study.strategies.sequential import Sequential


@dataclass(frozen=True)
class Played:
    runs: Runs
    state: dict
    target_seconds: float
    busy: float
    """The share of the workers' time in which they had a run. The strategy's own CPU time counts as it was measured."""

    def best(self, task, kind=Sequential):
        return kind(2).conclude(task, self.runs, self.state).best


def play(task, budget, target, workers=1, duration=None, kind=Sequential):
    """`target(setting, instance, seed)` gives the responses. A run lasts `duration()`, or else its first response."""
    strategy, state, rows, made = kind(budget), None, [], set()
    free, ends, clock, spent, shown = [0.0] * workers, [0.0], 0.0, 0.0, 0
    while True:
        shown = min(max(len(rows) + task.step - task.parallel, shown), len(rows)) if task.parallel else len(rows)
        start = time.process_time()
        batch = strategy.propose(task, _as_runs(task, rows, shown), state)
        clock = max(clock, ends[shown]) + time.process_time() - start
        new = [r for r in batch.requests if (str(r.setting), *r[1:3]) not in made] if batch else []
        if not new and shown == len(rows):
            return Played(_as_runs(task, rows, shown), state, spent, spent / (workers * ends[-1]))
        if not new:
            shown = len(rows)
            continue
        state, number = batch.state, rows[-1][4] + 1 if rows else 0
        for setting, instance, replicate, cap, _ in new:
            made.add((str(setting), instance, replicate))
            seed = int(task.rng(7, instance, replicate).integers(2**30))
            values = np.atleast_1d(target(setting, instance, seed)).astype(float)
            seconds = duration() if duration else min(values[0], cap or np.inf, task.timeout or np.inf)
            capped = cap is not None and values[0] > cap
            rows.append(
                (setting, values * np.nan if capped else values, instance, replicate, number, cap if capped else np.nan)
            )
            end = max(heapq.heappop(free), clock) + seconds
            heapq.heappush(free, end)
            ends.append(max(ends[-1], end))
            spent += seconds


def regret_of_search(problem, seed, options=Sequential.options):
    """Of one study of one of `problems.py`."""
    task = Task(problem.space, {"y": Minimize()}, seed, noisy=problem.noisy)
    kind = type("Varied", (Sequential,), {"options": options})
    played = play(task, problem.budget, lambda setting, _, seed: problem.loss(setting, seed), 1, lambda: 1, kind)
    return problem.regret(played.best(task, kind))


def _as_runs(task, rows, shown):
    settings, observed, *labels, caps = zip(*rows, strict=True) if rows else [()] * 6
    columns = task.space.points(settings), np.reshape(observed, (-1, len(task.goals)))
    labels = [np.array(column, dtype=int) for column in labels]
    runs = Runs(task.space, task.goals, *columns, *labels, aggregate=task.aggregate, capped_at=np.array(caps))
    later = runs.take(np.arange(shown, len(rows)))
    pending = replace(later, observed=later.observed * np.nan, capped_at=None)
    return replace(runs.take(np.arange(shown)), pending=pending or None)
