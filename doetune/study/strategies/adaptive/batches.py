"""The sizes of an adaptive search's batches, and the points that need no model."""

import numpy as np

from doetune.analysis.runs.runs import Runs
from doetune.arrays import Floats
from doetune.search.candidates import unseen
from doetune.search.initial_design import uniform_gaps
from doetune.space.baseline import as_setting
from doetune.study.strategies.protocol import Task

MAX_BUDGET = 100_000
_PATIENCES = 5
"""Batches are sized as if a search with `patience` lasted at most so many times that: six batches to each."""


def most_runs(task: Task, budget: int) -> int:
    """The budget, or fewer where a target without noise runs out of settings."""
    grid = None if task.noisy else task.space.grid(MAX_BUDGET)
    return budget if grid is None else min(budget, len(grid) * len(task.instances))


def runs_left(task: Task, budget: int, runs: Runs) -> float:
    """With steps, in whole runs' worth of them."""
    return most_runs(task, budget) - (runs.asked.spent if task.max_steps else len(runs.asked))


def batch_size(budget: int, task: Task | None = None) -> int:
    """About 30 batches in all, so that the models' cost grows no faster than the runs. Workers have no say in it."""
    budget = min(budget, _PATIENCES * task.patience) if task and task.patience else budget
    return max(2 if budget < 40 else 4, round(budget / 30), task.step if task else 1)


def first_points(task: Task, runs: Runs) -> Floats:
    """What a study runs first: the settings to try first, and the default setting unless an earlier run had it."""
    space = task.space
    if (runs.asked.batch >= 0).any():
        return runs.points[:0]
    default = unseen(space.points(filter(None, [as_setting(space, task.default)])), runs.points)
    return unseen(np.vstack([space.points(task.try_first), default]))


def design_points(task: Task, runs: Runs, count: int, planned: Floats | None = None) -> Floats:
    """Up to `count` points: the first ones, and then new ones that are uniform with those asked for or `planned`."""
    planned = runs.points[:0] if planned is None else planned
    first, known = unseen(first_points(task, runs), planned), np.vstack([runs.asked.points, planned])
    if count <= len(first):
        return first[:count]
    rng = task.rng(len(runs.asked), 2)
    rest = uniform_gaps(task.space, np.vstack([known, first]), count - len(first), rng)
    return np.vstack([first, task.settable(rest)])
