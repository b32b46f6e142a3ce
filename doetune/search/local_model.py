"""A trust-region step for a target without noise, which can follow a narrow valley in any direction.

The Gaussian process has one length a factor, so it sees a valley only along an axis. Here a quadratic is fitted by
weighted ridge regression, in coordinates in which the best runs form a round cloud, as in lq-CMA-ES (Hansen, 2019).
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from doetune.analysis.desirability import Maximize, Minimize
from doetune.arrays import Floats
from doetune.search.candidates import within_space
from doetune.search.options import SearchOptions
from doetune.search.surrogate import Surrogate

_MAX_FACTORS = 20
"""That is 231 terms; with more, a budget seldom pays for them."""

_FINE = 20
"""The fewest values with which a stepped factor counts as continuous."""

_CLOUD, _BEST = 4, 2
"""Runs a factor: those that shape the cloud, and those whose losses set the scale of the weights."""

_RUNS_A_TERM = 10
"""Worse runs are left out of the fit, in which they would weigh next to nothing."""

_ROUNDNESS = 0.5
"""The power of the cloud's variances that is divided out. With 1, a cloud that is flat by chance would stay flat."""

_RIDGES = (1e-4, 1e-3, 1e-2, 1e-1)
"""From none to speak of up to one that lets fewer runs than terms serve. Cross-validation picks one."""

_REACH = 3.0
"""A step is at most the cloud's size times a number drawn between this and its inverse, so some are bold."""

_USEFUL = 0.5
"""The share of the weighted variation that the quadratic must predict, with runs left out, to get any run."""


@dataclass(frozen=True, eq=False)
class _Quadratic:
    """A ridge regression. `root` times standard normal numbers is a draw from the error of the `coefficients`."""

    coefficients: Floats
    root: Floats
    errors: Floats
    """Of each run, when it is left out."""

    @classmethod
    def fit(cls, places: Floats, losses: Floats, deviations: Floats) -> "_Quadratic":
        first, second = np.triu_indices(places.shape[1])
        terms = np.column_stack([np.ones(len(places)), places, places[:, first] * places[:, second]])
        left, singular, right = np.linalg.svd(terms / deviations[:, None], full_matrices=False)
        weighted, fits = losses / deviations, []
        for ridge in _RIDGES:
            damped = singular**2 + ridge**2
            kept, along = singular**2 / damped, left.T @ weighted
            residuals = weighted - left @ (kept * along)
            spread = np.sqrt(residuals @ residuals / max(len(losses) - kept.sum(), 1))
            errors = residuals / np.maximum(1 - left**2 @ kept, 1e-9) * deviations
            fits.append(cls(right.T @ (along * singular / damped), right.T * spread / np.sqrt(damped), errors))
        return min(fits, key=lambda fit: float(np.linalg.norm(fit.errors / deviations)))


def local_points(surrogate: Surrogate, size: int, options: SearchOptions, rng: np.random.Generator) -> Floats:
    """The quadratic's part of a batch of `size`: its minimum, and those of quadratics drawn from its error.

    It moves the continuous factors of the best run, and learns from the runs that agree with that one in the others.
    """
    runs, space = surrogate.runs, surrogate.runs.space
    (goal, *others), none = runs.goals.values(), runs.points[:0]
    if others or not options.local_share or not isinstance(goal, Minimize | Maximize):
        return none
    [values] = (values[runs.ok] for values in runs.scaled.values())
    points, losses = runs.points[runs.ok], values * (-1 if isinstance(goal, Maximize) else 1)
    best = points[[losses.argmin()]]
    moving = np.array([factor.ordered and factor.count >= _FINE for factor in space.axes]) & space.active(best)[0]
    width = int(moving.sum())
    terms = (width + 1) * (width + 2) // 2
    alike = np.flatnonzero((points == best)[:, ~moving].all(axis=1))
    rows = alike[np.argsort(losses[alike], kind="stable")][: _RUNS_A_TERM * terms]
    if not 0 < width <= _MAX_FACTORS or len(rows) <= max(terms, _CLOUD * width):
        return none
    excess = losses[rows] - losses[rows[0]]
    if (unit := excess[_BEST * width]) <= 1e-9 * np.ptp(losses):  # converged
        return none

    offsets = (space.to_unit(points[rows]) - space.to_unit(best))[:, moving]
    axes = _cloud_axes(offsets[1 : _CLOUD * width + 1])
    places, heights = offsets @ np.linalg.pinv(axes), excess / unit
    deviations = (1 + heights) * np.sqrt(1 + np.square(places).sum(axis=1))  # a quadratic errs more far off and high up
    quadratic = _Quadratic.fit(places, heights, deviations)
    flat = heights - np.average(heights, weights=deviations**-2)
    if np.square(quadratic.errors / deviations).sum() > (1 - _USEFUL) * np.square(flat / deviations).sum():
        return none
    count = min(round(size * options.local_share), size - 1)
    if not count:
        return none

    draws = rng.normal(size=(count, quadratic.root.shape[1])) * (np.arange(count) > 0)[:, None]
    radii = _REACH ** rng.uniform(-1, 1, count)
    moved = np.repeat(space.to_unit(best), count, axis=0)
    for row, coefficients, radius in zip(moved, quadratic.coefficients + draws @ quadratic.root.T, radii, strict=True):
        row[moving] = _lowest(coefficients, row[moving], axes, radius)
    found = within_space(space, np.where(moving, space.from_unit(moved), best))
    return found[surrogate.viable(found)]


def _cloud_axes(offsets: Floats) -> Floats:
    """One row a principal axis of the runs around the best one, the better runs weighing more.

    A direction in which they do not differ, as across an equality, has none.
    """
    weights = np.log((len(offsets) + 1) / np.arange(1, len(offsets) + 1))
    _, lengths, directions = np.linalg.svd(offsets * np.sqrt(weights / weights.sum())[:, None], full_matrices=False)
    real = lengths >= 1e-9 * lengths[0]
    rounder = lengths[0] * (lengths[real] / (lengths[0] or 1.0)) ** _ROUNDNESS
    return directions[real] * rounder[:, None] * np.sqrt(real.sum())


def _lowest(coefficients: Floats, origin: Floats, axes: Floats, radius: float) -> Floats:
    """The unit values at which a quadratic is lowest within `radius` of `origin`, and within the bounds.

    It is the least damped Newton step that is short enough (Levenberg and Marquardt). Merely cutting that off at a
    bound would leave the valley, so the damped quadratic is minimised again within the bounds.
    """
    width = len(axes)
    slope, upper = coefficients[1 : width + 1], np.zeros((width, width))
    upper[np.triu_indices(width)] = coefficients[width + 1 :]
    curvatures, directions = np.linalg.eigh(upper + upper.T)
    damped = curvatures - min(curvatures[0], 0) + np.geomspace(1e-6, 1e4, 100)[:, None] * (np.linalg.norm(slope) or 1.0)
    steps = -(directions.T @ slope) / damped
    least = np.argmax(np.linalg.norm(steps, axis=1) <= radius)
    free = origin + directions @ steps[least] @ axes
    if ((free >= 0) & (free <= 1)).all():
        return free
    metric = (np.linalg.pinv(axes) @ directions * np.sqrt(damped[least])).T
    metric /= np.abs(metric).max()
    return lsq_linear(metric, metric @ free, (0, 1), method="bvls").x
