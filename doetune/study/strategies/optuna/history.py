"""A study's runs as the trials that a sampler knows of, now or when an earlier batch was proposed."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from doetune.analysis.runs.runs import EARLIER, Runs
from doetune.study.strategies.adaptive.trials import trial_means
from doetune.study.strategies.protocol import Task

Lags = list[list[int]]
"""Pairs of a batch and the number of runs that were pending when it was proposed, wherever that number changed.

This is the strategy's stored state. A study that never has runs pending stores none.
"""


class History(NamedTuple):
    trials: Runs
    """One row a trial, with its mean: those of the earlier runs, then the study's own, the pending ones last."""
    finished: int
    """The number of leading trials of which no run is pending."""

    @classmethod
    def of(cls, task: Task, runs: Runs) -> "History":
        known = task.earlier.joined(runs.asked) if task.earlier else runs.asked
        spared = np.isin(known.instance, task.hopeless_instances(runs))
        trials = trial_means(replace(known, observed=np.where(spared[:, None], np.nan, known.observed)))
        return cls(trials, len(trials) - (len(trial_means(runs.pending)) if runs.pending else 0))

    @classmethod
    def before(cls, task: Task, runs: Runs, lags: Lags, batch: int) -> "History":
        asked = int((runs.asked.batch < batch).sum())
        seen = asked - _lag(lags, batch)
        pending = runs.asked.take(np.arange(seen, asked))
        pending = replace(pending, observed=np.full_like(pending.observed, np.nan), capped_at=None, pending=None)
        return cls.of(task, replace(runs.take(np.arange(seen)), pending=pending or None))

    @property
    def own(self) -> Runs:
        return self.trials.take(self.trials.replicate > EARLIER)

    @property
    def batches(self) -> int:
        return int(self.trials.batch.max(initial=-1)) + 1


def with_lag(lags: Lags, runs: Runs) -> Lags:
    """`lags`, continued to the batch that follows `runs`."""
    batch, lag = int(runs.asked.batch.max(initial=-1)) + 1, len(runs.asked) - len(runs)
    return lags if _lag(lags, batch) == lag else [*lags, [batch, lag]]


def _lag(lags: Lags, batch: int) -> int:
    return next((lag for first, lag in reversed(lags) if first <= batch), 0)
