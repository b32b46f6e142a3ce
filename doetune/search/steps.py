"""Which settings to run, and how far, where a target reports after each step.

The model has the step as a further input. A run is worth the expected improvement of its setting at the last step,
times the part of that step's variance which it would explain, for each step that it costs. This is the augmented
expected improvement of multi-fidelity kriging (Huang, Allen, Notz and Miller, 2006).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from doetune.analysis.runs.curves import Curves, steps_at
from doetune.analysis.runs.runs import Runs
from doetune.arrays import Floats, Ints
from doetune.search import criteria
from doetune.search.acquisition import constrained_improvement, pool_at, promising
from doetune.search.candidates import best_tried, incumbent, unseen
from doetune.search.surrogate import Surrogate

_STOPS = (9, 3, 1)
"""A run ends after one of these parts of a whole one, as in Hyperband (Li and others, 2018)."""


def stops(curves: Curves) -> Ints:
    """The steps after which a run may end, without those at which most runs had no result yet."""

    def telling(stop: int) -> bool:
        known = [np.isfinite(own[stop - 1]).all() for own in curves.values if len(own) >= stop]
        return stop == curves.max_steps or 2 * sum(known) >= len(known)

    return np.array(list(filter(telling, steps_at(curves.max_steps, _STOPS).tolist())))


@dataclass(frozen=True, eq=False)
class StepAcquisition:
    """The `surrogate` is one of runs of which some were stopped."""

    surrogate: Surrogate
    curves: Curves
    settable: Callable[[Floats], Floats]
    repeatable: bool
    """Whether a setting can be run to its end more than once."""

    def probes(self, count: int, rng: np.random.Generator) -> Floats:
        """Up to so many settings to run to the end, from which the model learns how far early steps can be trusted.

        Each is the stopped setting whose difference from the incumbent is least certain, given those before it. That
        is where a slow starter would be.
        """
        surrogate = self.surrogate
        stopped = unseen(surrogate.runs.points[surrogate.runs.stopped], self._finished)
        points = np.vstack([incumbent(surrogate, rng), stopped[surrogate.viable(stopped)]])
        pool, room = pool_at(surrogate, points), np.sign(np.arange(len(points), dtype=float))
        return points[criteria.select_batch(pool, _doubt, room, count, incumbent_first=False)]

    def batch(self, wanted: float, most: int, rng: np.random.Generator) -> tuple[Floats, Ints]:
        """Points and their steps, until those add up to `wanted`. They never exceed `most`."""
        points, ends = self._candidates(rng), stops(self.curves)[::-1]
        steps, point = np.repeat(ends, len(points)), np.tile(np.arange(len(points)), len(ends))
        pool = pool_at(self.surrogate, np.column_stack([points[point], self.curves.progress(steps)]))
        improvement = constrained_improvement(self.surrogate, points, pool.head(len(points)))
        open_ = (steps > _reached(self.surrogate.runs, points)[point]) | (self.repeatable & (steps == ends[0]))
        chosen: list[int] = []
        while (spent := steps[chosen].sum()) < wanted and (open_ := open_ & (steps <= most - spent)).any():
            worth = improvement(pool.head(len(points)))[point] + np.log(_explained(pool, point) / steps)
            chosen.append(best := int(np.where(open_, np.maximum(worth, -1e300), -np.inf).argmax()))
            open_ &= point != point[best]
            pool = pool.after_run(best)
        return points[point[chosen]], steps[chosen]

    def finalists(self, count: int, rng: np.random.Generator) -> Floats:
        """Up to so many settings to run to the end: the incumbent, and then by their expected improvement."""
        points = self._candidates(rng)
        pool, room = pool_at(self.surrogate, points), _reached(self.surrogate.runs, points) < self.curves.max_steps
        criterion = constrained_improvement(self.surrogate, points, pool)
        return points[criteria.select_batch(pool, criterion, room.astype(float), count, incumbent_first=True)]

    def _candidates(self, rng: np.random.Generator) -> Floats:
        """The incumbent first."""
        tried = best_tried(self.surrogate)
        return unseen(
            np.vstack([self.settable(promising(self.surrogate, 0, rng)), tried[self.surrogate.viable(tried)]])
        )

    @property
    def _finished(self) -> Floats:
        return self.surrogate.runs.unstopped.asked.points


def _doubt(pool: criteria.Pool) -> Floats:
    return np.asarray(np.linalg.norm(pool.improvements()[1], axis=0))


def _explained(pool: criteria.Pool, last: Ints) -> Floats:
    """The squared correlation of a run at each point with the mean at the point `last`, averaged over the responses."""
    shared, variances = pool.covariances[:, np.arange(len(last)), last], pool.variances
    return np.maximum((np.square(shared) / (variances + pool.noises) / variances[:, last]).mean(axis=0), 1e-200)


def _reached(runs: Runs, points: Floats) -> Ints:
    """The furthest step that each point was run to, or is to be. One that ended by itself counts as run to the last."""
    asked = runs.asked
    assert asked.curves
    ended = np.append(~runs.stopped, np.zeros(len(asked) - len(runs), dtype=bool))
    furthest: dict[tuple[float, ...], int] = {}
    steps = np.where(ended, asked.curves.max_steps, asked.curves.steps)
    for key, own in zip(map(tuple, asked.points.tolist()), steps.tolist(), strict=True):
        furthest[key] = max(furthest.get(key, 0), own)
    return np.array([furthest.get(tuple(point), 0) for point in points.tolist()])
