"""Backward elimination of changes: a factor goes back to its default unless the model shows that this does harm."""

import numpy as np
from scipy import special

from doetune.analysis.desirability import Limit, acceptable, limited
from doetune.arrays import Bools, Floats
from doetune.search.surrogate import SAFE, Surrogate
from doetune.space.space import Space

_TOGETHER = 2.0
"""Changes that each lack evidence are not all undone once they have this many times the evidence together."""
_NEGLIGIBLE = 0.002
"""A share of the gain over the initial design's median run that counts as one standard deviation at most. Without noise
even the least slope of the model would be evidence."""


def with_defaults(surrogate: Surrogate, point: Floats, strictness: float = 1.0) -> Floats:
    """The point, a row, with each factor at its default unless a response would suffer or a limit be put at risk."""
    space = surrogate.runs.space
    if not space.has_defaults:
        return point
    default, single, needed = space.points([{}]), np.eye(len(space), dtype=bool), strictness * _threshold(space)

    def reset(start: Floats, factors: Bools) -> Floats:
        return space.canonical(space.rebalanced(np.where(factors, default, start), factors))

    simplest = point
    for j in np.argsort(_harm(surrogate, reset(point, single), point), kind="stable"):
        if simplest[0, j] != default[0, j]:
            trial = reset(simplest, single[[j]] | (simplest == default))
            if _harm(surrogate, trial, simplest) < needed and may_replace(surrogate, trial, point, _TOGETHER * needed):
                simplest = trial
    return simplest


def simplest_as_good(surrogate: Surrogate, points: Floats) -> int:
    """Of points ranked best first, the one with the fewest changes that is not shown to be worse than the best.

    Undoing many changes may do the harm that `with_defaults` allows them together. The default gets no such margin.
    """
    space = surrogate.runs.space
    changes = (points != space.points([{}])).sum(axis=1)
    for j in np.argsort(changes, kind="stable") if space.has_defaults else ():
        undone = changes[0] - changes[j] if changes[j] else 1
        needed = _threshold(space) * min(max(undone, 1) ** 0.5, _TOGETHER)
        if changes[j] < changes[0] and may_replace(surrogate, points[[j]], points[:1], needed):
            return int(j)
    return 0


def _threshold(space: Space) -> float:
    """The z that a change needs: by Bonferroni's rule, no idle factor has it by chance in at least half of studies."""
    return max(1.0, float(special.ndtri(1 - 0.5 / len(space))))


def may_replace(surrogate: Surrogate, trial: Floats, point: Floats, needed: float) -> bool:
    """Whether the harm is below the z `needed`, and `trial` is safely within the user's limits or no less so."""
    if _harm(surrogate, trial, point)[0] >= needed or not surrogate.viable(trial)[0]:
        return False
    both, goals = np.vstack([trial, point]), surrogate.runs.goals
    chances = [surrogate.log_chance(both, limits) for limits in (acceptable(goals), limited(goals))]
    return all(after >= min(before, SAFE) for after, before in chances)


def _harm(surrogate: Surrogate, points: Floats, anchor: Floats) -> Floats:
    """By how many standard deviations each point is worse than `anchor`, in the response where that is surest."""
    runs, harms = surrogate.runs, []
    for (name, goal), model in zip(surrogate.goals.items(), surrogate.models, strict=True):
        if isinstance(goal, Limit):
            continue
        (means, gaps), own = model.gaps(points, anchor), model.mean(anchor)
        values, anchored = model.transform.back(means), model.transform.back(own)
        z = np.abs(means - own) / np.maximum(gaps, 1e-9 * model.scale)
        gain = np.median(np.abs(runs.scaled[name][runs.initial] - anchored))
        size = np.abs(values - anchored) / (_NEGLIGIBLE * gain or 1e-200)
        harms.append(np.where(goal.ramp(values) < goal.ramp(anchored), 1, -1) * np.minimum(z, size))
    return np.max(harms, axis=0)
