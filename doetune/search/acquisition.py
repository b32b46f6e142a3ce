"""The next batch of points, given a surrogate: one acquisition for a noisy target, and one for an exact target."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from doetune.analysis.desirability import Limit, limited
from doetune.arrays import Floats
from doetune.search import criteria
from doetune.search.candidates import best_points, best_tried, incumbent, unseen, within_space
from doetune.search.local_model import local_points
from doetune.search.options import SearchOptions
from doetune.search.surrogate import SAFE, Surrogate
from doetune.space.space import Space

Acquisition = Callable[[Surrogate, int, np.random.Generator], Floats]
"""Gives up to so many points to run. A point that it gives twice is to be run twice."""

_BEST, _OTHERS, _FURTHER = 60, 80, 160
"""A pool's size: the most promising points, a draw from the better half of the rest, and points further out."""
_MAX_PENDING = 512
"""The latest pending runs that a batch allows for. The cost grows with their cube."""


@dataclass(frozen=True)
class NoisyAcquisition:
    """The runs that best settle the comparison of the incumbent with its challengers."""

    options: SearchOptions
    settable: Callable[[Floats], Floats]
    """Gives the points that can be run in place of others."""
    repeats: float = np.inf
    """The most runs that one setting can have."""

    def __call__(self, surrogate: Surrogate, size: int, rng: np.random.Generator) -> Floats:
        runs, near = surrogate.runs, unseen(self.settable(promising(surrogate, size, rng)))
        further = self.settable(_further_out(runs.space, near, rng))
        points = np.vstack([near, unseen(further[surrogate.viable(further)], near)])
        pool = pool_at(surrogate, points)
        if self.options.variance_reduction and not limited(runs.goals):
            criterion = criteria.variance_reduction(criteria.challengers(pool.head(len(near))))
        else:  # a limit's edge has to be learnt where the challengers are
            criterion = constrained_improvement(surrogate, points, pool)
        room = room_for(surrogate, points, self.repeats)
        return points[criteria.select_batch(pool, criterion, room, size, self.options.greedy_first)]


@dataclass(frozen=True)
class ExactAcquisition:
    """New points of greatest expected improvement, and the steps of a local quadratic model."""

    options: SearchOptions
    settable: Callable[[Floats], Floats]

    def __call__(self, surrogate: Surrogate, size: int, rng: np.random.Generator) -> Floats:
        local = unseen(self.settable(local_points(surrogate, size, self.options, rng)), surrogate.runs.asked.points)
        points = unseen(self.settable(promising(surrogate, size, rng)))
        pool, room = pool_at(surrogate, points), room_for(surrogate, points, 1)
        criterion = constrained_improvement(surrogate, points, pool)
        chosen = criteria.select_batch(pool, criterion, room, size - len(local), self.options.greedy_first)
        return unseen(np.vstack([points[chosen], local]))


def pool_at(surrogate: Surrogate, points: Floats) -> criteria.Pool:
    """The joint posterior, as it will be once the pending runs have ended."""
    pending, covariances = surrogate.runs.pending, []
    noises = np.array([[model.noise**2 + 1e-9 * model.scale**2] for model in surrogate.models])
    for model, [noise] in zip(surrogate.models, noises, strict=True):
        covariances.append(model.covariance(points, points))
        if pending:
            awaited = pending.points[-_MAX_PENDING:]
            if pending.curves and model.centres.shape[1] > len(model.columns):
                awaited = np.column_stack([awaited, pending.curves.progress(pending.curves.steps[-_MAX_PENDING:])])
            variances, axes = linalg.eigh(model.covariance(awaited, awaited), driver="evd")
            told = model.covariance(points, awaited) @ axes / np.sqrt(np.abs(variances) + noise)
            covariances[-1] -= told @ told.T
    means = np.array([model.mean(points) for model in surrogate.models])
    return criteria.Pool(means, np.array(covariances), noises, surrogate.score_moments)


def room_for(surrogate: Surrogate, points: Floats, repeats: float) -> Floats:
    """For each point, the number of runs that it may still have."""
    made = Counter(map(tuple, surrogate.runs.asked.points.tolist()))
    return np.array([repeats - made[tuple(point)] for point in points.tolist()], dtype=float)


def constrained_improvement(surrogate: Surrogate, points: Floats, pool: criteria.Pool) -> criteria.Criterion:
    """Expected improvement times the chance of keeping to the limits (Gardner and others, 2014).

    It fades as other runs of the batch settle that chance. Until the incumbent is safe, the mean score does not count.
    """
    limits = [isinstance(goal, Limit) for goal in surrogate.goals.values()]
    chances = surrogate.log_chance(points)

    def criterion(now: criteria.Pool) -> Floats:
        mean, parts = now.improvements()
        unsettled = np.log(now.variances[limits] / pool.variances[limits]).sum(axis=0)
        return criteria.log_expected_improvement(mean * (chances[0] >= SAFE), parts) + chances + unsettled

    return criterion


def promising(surrogate: Surrogate, size: int, rng: np.random.Generator) -> Floats:
    """The incumbent, and then distinct points of high expected improvement on it."""
    best = incumbent(surrogate, rng)
    to_beat, safe = surrogate.mean_score(best)[0], surrogate.log_chance(best)[0] >= SAFE

    def improvement(points: Floats) -> Floats:
        centre, parts = surrogate.score_moments(*surrogate.differences(points, best))
        return criteria.log_expected_improvement((centre - to_beat) * safe, parts) + surrogate.log_chance(points)

    points = best_points(surrogate, improvement, np.vstack([best, best_tried(surrogate)]), rng, climbers=24, rounds=3)
    points = points[(points != best).any(axis=1)]
    others = rng.permutation(points[_BEST : max(len(points) // 2, _BEST + _OTHERS)])
    return np.vstack([best, points[:_BEST], others[: max(_OTHERS, min(size, 500))]])


def _further_out(space: Space, near: Floats, rng: np.random.Generator) -> Floats:
    """Points on the lines through the first of `near` and the others, on either side and up to four times as far."""
    origin, through = near[:1], near[rng.integers(len(near), size=_FURTHER)]
    stretch = rng.choice([-1, 1], (_FURTHER, 1)) * 4 ** rng.random((_FURTHER, 1))
    moved = space.from_unit(space.to_unit(origin) + stretch * (space.to_unit(through) - space.to_unit(origin)))
    ordered = [factor.ordered for factor in space.axes]
    return within_space(space, np.where((through != origin) & ordered, moved, through))
