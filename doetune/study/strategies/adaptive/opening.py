"""How an adaptive search opens, and how large its batches are."""

import numpy as np

from doetune.analysis.runs.runs import Runs
from doetune.arrays import Floats
from doetune.designs.space_filling.augment import augment_points
from doetune.study.strategies.protocol import Task

MAX_BUDGET = 100_000

_EFFORT = 0.1
"""Of the search for a uniform design. The last per cent of uniformity makes no difference to a model."""


def most_runs(task: Task, budget: int) -> int:
    """The budget, or fewer where a target without noise runs out of settings."""
    grid = None if task.noisy else task.space.grid(MAX_BUDGET)
    return budget if grid is None else min(budget, len(grid) * len(task.instances))


def batch_size(budget: int, task: Task | None = None) -> int:
    """About 30 batches in all, so that the models' cost grows no faster than the runs. Workers have no say in it."""
    return max(2 if budget < 40 else 4, round(budget / 30), task.step if task else 1)


def first_points(task: Task, runs: Runs) -> Floats:
    """What a study opens with: the settings to try first, and the default setting unless an earlier run had it."""
    space = task.space
    if (runs.asked.batch >= 0).any():
        return runs.points[:0]
    default = unseen(space.points([space.default] if space.default else []), runs.points)
    return unseen(np.vstack([space.points(task.try_first), default]), runs.points[:0])


def opening_points(task: Task, runs: Runs, count: int, planned: Floats | None = None) -> Floats:
    """Up to `count` points: the first ones, and then new ones that are uniform with those asked for or `planned`."""
    planned = runs.points[:0] if planned is None else planned
    first, known = unseen(first_points(task, runs), planned), np.vstack([runs.asked.points, planned])
    if count <= len(first):
        return first[:count]
    rng = task.rng(len(runs.asked), 2)
    rest = augment_points(task.space, np.vstack([known, first]), count - len(first), rng, effort=_EFFORT)
    return np.vstack([first, task.settable(rest)])


def unseen(points: Floats, known: Floats) -> Floats:
    """The distinct rows of `points` that are not among `known`, in their order."""
    first = np.unique(np.vstack([known, points]), axis=0, return_index=True)[1]
    return points[np.sort(first[first >= len(known)]) - len(known)]
