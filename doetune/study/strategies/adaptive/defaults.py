"""Leaving a factor at its default unless the runs give a reason to move it."""

import numpy as np
from scipy import special

from doetune.analysis.desirability import Limit, Maximize, Minimize, traded, with_limits
from doetune.analysis.runs.runs import Runs
from doetune.arrays import Bools, Floats
from doetune.space.space import Space
from doetune.study.strategies.adaptive.surrogates import SAFE, Surrogates

_SLIGHT = 0.5
"""Standard deviations of gain below which a move is as good as a guess. The middle of a range has no other claim."""

_TOGETHER = 2.0
"""Changes that each lack evidence are not all undone once they have this many times the evidence together."""

_NEGLIGIBLE = 0.002
"""A share of the gain over the design's usual run that counts as one standard deviation at most. Without noise even
the model's slightest wobble would be evidence."""


def at_rest(surrogates: Surrogates, point: Floats, strictness: float = 1.0) -> Floats:
    """The point, a row, with each factor back at its default or its middle where no response suffers by that."""
    space = surrogates.runs.space
    rest, single = space.points([{}]), np.eye(len(space), dtype=bool)
    proof = strictness * _proof(space)

    def undone(start: Floats, factors: Bools) -> Floats:
        return space.canonical(space.rebalanced(np.where(factors, rest, start), factors))

    rested = point
    for j in np.argsort(_harm(surrogates, undone(point, single), point), kind="stable"):
        if rested[0, j] == rest[0, j]:
            continue
        trial = undone(rested, single[[j]] | (rested == rest))
        harmless = _harm(surrogates, trial, rested) < proof and _harm(surrogates, trial, point) < _TOGETHER * proof
        if harmless and surrogates.viable(trial)[0] and _keeps_limits(surrogates, trial, point):
            rested = trial
    return rested


def is_needless(surrogates: Surrogates, point: Floats, plainer: Floats) -> bool:
    """Whether `plainer` is `point` with some changes undone, and neither the model nor their runs speak for those."""
    space = surrogates.runs.space
    undone, proof = point != plainer, _proof(space)
    if not (space.has_defaults and undone.any() and (plainer == space.points([{}]))[undone].all()):
        return False
    if _harm(surrogates, plainer, point)[0] >= proof * (_TOGETHER if undone.sum() > 1 else 1):
        return False
    return _paired_harm(surrogates.runs, plainer, point) < proof and _keeps_limits(surrogates, plainer, point)


def _proof(space: Space) -> float:
    """The standard deviations that a change needs: so many that in most studies no idle factor has them by chance."""
    return max(1.0, float(special.ndtri(1 - 0.5 / len(space)))) if space.has_defaults else _SLIGHT


def _paired_harm(runs: Runs, point: Floats, anchor: Floats) -> float:
    """As `_harm`, from the two settings' own runs on the slots that they share; Student's t as a normal score."""
    own, other = (np.flatnonzero(runs.ok & (runs.points == each).all(axis=1)) for each in (point, anchor))
    _, first, second = np.intersect1d(runs.slots[own], runs.slots[other], return_indices=True)
    if len(first) < 2:
        return 0.0
    goals = with_limits(traded(runs.goals), runs.levelled)
    ramps = np.array([goal.ramp(runs.levelled[name]) for name, goal in goals.items()])
    losses = ramps[:, other[second]] - ramps[:, own[first]]
    t = losses.mean(axis=1) / np.maximum(losses.std(axis=1, ddof=1) / len(first) ** 0.5, 1e-12)
    return float(special.ndtri(special.stdtr(len(first) - 1, t.max())))


def _harm(surrogates: Surrogates, points: Floats, anchor: Floats) -> Floats:
    """By how many standard deviations each point is worse than `anchor`, in the response where that is surest."""
    batches, harms = surrogates.runs.batch[surrogates.runs.ok], []
    design = batches <= max(batches.min(), 0)
    for goal, fit in zip(surrogates.goals.values(), surrogates.fits, strict=True):
        if isinstance(goal, Limit):
            continue
        (means, gaps), own = fit.model.gaps(points, anchor), fit.model.mean(anchor)
        values, anchored = fit.warp.back(means), fit.warp.back(own)
        sureness = np.abs(means - own) / np.maximum(gaps, 1e-9 * fit.model.scale)
        size = np.abs(values - anchored) / (_NEGLIGIBLE * np.median(np.abs(fit.values[design] - anchored)) or 1e-200)
        harms.append(np.where(goal.ramp(values) < goal.ramp(anchored), 1, -1) * np.minimum(sureness, size))
    return np.max(harms, axis=0)


def _keeps_limits(surrogates: Surrogates, trial: Floats, point: Floats) -> bool:
    """Whether `trial` is safely acceptable in each response by the user's limits, or no less likely so than `point`."""
    for goal, fit in zip(surrogates.runs.goals.values(), surrogates.fits, strict=True):
        low = None if isinstance(goal, Minimize) else goal.low
        high = None if isinstance(goal, Maximize) else goal.high
        if (low, high) != (None, None) and not isinstance(goal, Limit):
            after, before = fit.log_chance(np.vstack([trial, point]), Limit(low, high))
            if after < min(before, SAFE):
                return False
    return bool(surrogates.risk(trial)[0] <= surrogates.risk(point)[0])
