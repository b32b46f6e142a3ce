"""Acquisition criteria, and the greedy choice of a batch by one, on the joint posterior at a finite pool of points.

Point 0 of a pool is the incumbent. Improvement is measured against it, with its own uncertainty allowed for.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from doetune.arrays import Floats, Ints

_CHALLENGERS = 20
"""Enough for one in each direction of a usual space."""


@dataclass(frozen=True, eq=False)
class Pool:
    """Arrays have the responses on their first axis."""

    means: Floats
    covariances: Floats
    noises: Floats
    """Responses x 1: the variance of one run."""
    score_moments: Callable[[Floats, Floats], tuple[Floats, Floats]]
    """As in `Surrogate`."""

    @property
    def variances(self) -> Floats:
        return np.maximum(self.covariances.diagonal(axis1=1, axis2=2), 1e-200)

    @property
    def gaps(self) -> Floats:
        """The standard deviation of each point's difference from the incumbent."""
        return np.sqrt(np.maximum(self.variances + self.variances[:, :1] - 2 * self.covariances[:, 0], 1e-200))

    def improvements(self) -> tuple[Floats, Floats]:
        """The mean of each point's score less the incumbent's, and each response's part in its deviation."""
        centre, parts = self.score_moments(self.means, self.gaps)
        return centre - centre[0], parts

    def after_run(self, point: int) -> "Pool":
        """With the covariances as they will be after a run there, whatever its result (the kriging believer)."""
        column = self.covariances[:, point] / np.sqrt(self.variances[:, [point]] + self.noises)
        return replace(self, covariances=self.covariances - column[:, :, None] * column[:, None, :])

    def head(self, count: int) -> "Pool":
        return replace(self, means=self.means[:, :count], covariances=self.covariances[:, :count, :count])


Criterion = Callable[[Pool], Floats]
"""What a run at each point of the pool is worth. Only the order counts."""


def select_batch(pool: Pool, criterion: Criterion, room: Floats, size: int, incumbent_first: bool) -> list[int]:
    """Up to `size` positions, each the best given those before it. `room` has the runs that each may still have."""
    room, chosen = room.copy(), list[int]()
    while len(chosen) < size and (room > 0).any():
        worth = np.where(room > 0, np.maximum(criterion(pool), -1e300), -np.inf)
        chosen.append(0 if incumbent_first and not chosen and room[0] > 0 else int(worth.argmax()))
        room[chosen[-1]] -= 1
        pool = pool.after_run(chosen[-1])
    return chosen


def log_expected_improvement(mean: Floats, parts: Floats) -> Floats:
    """Of a normal difference. Unlike the improvement itself it never rounds to a tie (Ament and others, 2023)."""
    z, deviation = _standardised(mean, parts)
    return (
        np.log(deviation / (2 * np.pi) ** 0.5)
        - z**2 / 2
        + np.log(1 + z * (np.pi / 2) ** 0.5 * special.erfcx(-z / 2**0.5))
    )


def expected_improvement(pool: Pool) -> Floats:
    return log_expected_improvement(*pool.improvements())


def challengers(pool: Pool, count: int = _CHALLENGERS) -> Ints:
    """The greatest expected improvement, then the greatest were that one's difference nearly known, and so on."""
    found = list[int]()
    for _ in range(min(count, pool.means.shape[1] - 1)):
        worth = expected_improvement(pool)
        worth[[0, *found]] = -np.inf
        found.append(best := int(worth.argmax()))
        floor = 1e-6 * np.sqrt(pool.variances.max(axis=1))  # below this a gap is rounding error
        column = (pool.covariances[:, best] - pool.covariances[:, 0]) / np.maximum(pool.gaps[:, best], floor)[:, None]
        pool = replace(pool, covariances=pool.covariances - 0.9 * column[:, :, None] * column[:, None, :])
    return np.array(found, dtype=int)


def variance_reduction(among: Ints) -> Criterion:
    """By how much a run lowers the expected improvement of the challengers `among`, to first order.

    Under noise they lie so close to the incumbent that a run of them tells little, and one further out tells more.
    This is the idea of the knowledge gradient (Frazier, Powell and Dayanik, 2009), for a few fixed comparisons.
    """

    def criterion(pool: Pool) -> Floats:
        mean, parts = (values[..., among] for values in pool.improvements())
        z, deviation = _standardised(mean, parts)
        density = -(z**2) / 2 - np.log(deviation)
        slopes = np.exp(density - density.max(initial=-np.inf)) * np.square(parts / pool.gaps[:, among])
        learnt = np.square(pool.covariances[:, among] - pool.covariances[:, :1])
        return np.einsum("jk,jkx->x", slopes, learnt / (pool.variances + pool.noises)[:, None])

    return criterion


def _standardised(mean: Floats, parts: Floats) -> tuple[Floats, Floats]:
    deviation = np.maximum(np.linalg.norm(parts, axis=0), 1e-200)
    return np.clip(mean, -1e4 * deviation, 30 * deviation) / deviation, deviation
