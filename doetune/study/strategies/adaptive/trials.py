"""A *trial* is one setting with one replicate number. Where it covers every instance, its mean stands for one run."""

from collections.abc import Iterable

import numpy as np

from doetune.analysis.runs.runs import Runs
from doetune.arrays import Ints
from doetune.study.strategies.protocol import Request


def on_each(requests: Iterable[Request], instances: Ints) -> list[Request]:
    return [request._replace(instance=int(instance)) for request in requests for instance in instances]


def is_crossed(runs: Runs) -> bool:
    """Whether every trial covers every instance that was run."""
    cells = np.unique(np.column_stack([_trials(runs)[1], runs.instance]), axis=0)
    return bool((np.bincount(cells[:, 0]) == len(np.unique(runs.instance))).all())


def trial_means(runs: Runs) -> Runs:
    """One row a trial, in order, with the means of the scaled responses; failed if any of its runs failed.

    An instance on which every run fails says nothing about the settings, and is passed over.
    """
    if not runs.asked.instance.any():
        return runs
    first, trial = _trials(runs)
    means = np.full((len(first), len(runs.goals)), np.nan)
    if runs.ok.any():
        counted = np.isin(runs.instance, runs.instance[runs.ok])
        counts = np.bincount(trial, counted)
        for j, (name, values) in enumerate(runs.levelled.items()):
            parts = np.where(counted, values + runs.penalties[name], 0) / np.maximum(counts, 1)[trial]
            means[counts > 0, j] = np.bincount(trial, parts)[counts > 0]
    rows, pending = np.sort(first), runs.pending and trial_means(runs.pending)
    columns = (runs.points[rows], means[np.argsort(first)], 0 * rows, runs.replicate[rows], runs.batch[rows])
    return Runs(runs.space, runs.goals, *columns, pending=pending)


def _trials(runs: Runs) -> tuple[Ints, Ints]:
    """Each trial's first run, and each run's trial."""
    keys = np.column_stack([runs.settings[1], runs.replicate])
    _, first, trial = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return first, trial.ravel()
