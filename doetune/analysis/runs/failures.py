"""Where runs fail: the one policy that keeps a search and a fitted optimum away from there.

It is a nearest-neighbour rule. A permutation test tells a failing region from failures that strike at random.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist, squareform

from doetune.analysis.runs.runs import Runs
from doetune.arrays import Bools, Floats

_LEVEL = 0.1
"""Generous, since taking a failing region for bad luck is the worse mistake."""
_SHUFFLES = 199
"""Enough for a p-value in steps of 0.005."""
_MAX_SETTINGS = 3000
"""The test holds all distances in memory: 72 MB here."""
_SAME = 1e-9
"""Distances below this are rounding error."""


@dataclass(frozen=True, eq=False)
class FailureRegions:
    """The settings that were run, embedded. The *successful* ones have the lowest failure rate, usually zero."""

    runs: Runs
    tried: Floats
    successful: Bools
    troubled: Bools
    """The failing settings that cast doubt on their surroundings. The others are barred only themselves."""

    @classmethod
    def of(cls, runs: Runs, rng: np.random.Generator) -> "FailureRegions":
        (points, group), rate = runs.settings, runs.failure_rate
        tried, successful = runs.embedded(points), rate == rate.min()
        together = _fail_together(tried, np.bincount(group), int((~runs.ok).sum()), rate, rng)
        return cls(runs, tried, successful, ~successful if together else rate == 1)

    def safe(self, points: Floats) -> Bools:
        """Whether each is no failing setting, and twice as far from every troubled one as from the nearest other."""
        to_others, to_troubled = self._distance(points, ~self.troubled), self._distance(points, self.troubled)
        return (2 * to_others <= to_troubled) & (self._distance(points, ~self.successful) > _SAME)

    def succeeded(self, points: Floats) -> Bools:
        """Whether each is a successful setting."""
        return self._distance(points, self.successful) <= _SAME

    def vouches_for(self, point: Floats) -> bool:
        """Whether a point may be recommended without a run: it is safe, and in the hull of the untroubled settings."""
        if not self.safe(point[None])[0]:
            return False
        corners, [inner] = self.tried[~self.troubled], self.runs.embedded(point[None, :])
        equations = np.vstack([corners.T, np.ones(len(corners))])
        return not self.troubled.any() or linprog(np.zeros(len(corners)), A_eq=equations, b_eq=[*inner, 1]).success

    def _distance(self, points: Floats, chosen: Bools) -> Floats:
        if not chosen.any():
            return np.full(len(points), np.inf)
        return KDTree(self.tried[chosen]).query(self.runs.embedded(points))[0]


def _fail_together(tried: Floats, counts: np.ndarray, failures: int, rate: Floats, rng: np.random.Generator) -> bool:
    """A permutation test: do failures lie closer together than when they are dealt out to the runs at random?"""
    if not 2 <= len(tried) <= _MAX_SETTINGS:
        return True
    distances = pdist(tried, "sqeuclidean")
    nearness = np.exp(-2 * squareform(distances) / distances.mean())
    dealt = np.vstack([rate * counts, rng.multivariate_hypergeometric(counts, failures, size=_SHUFFLES)])
    excess = dealt - counts * failures / counts.sum()
    closeness = ((excess @ nearness) * excess).sum(axis=1)
    return bool(np.mean(closeness >= closeness[0] - _SAME) <= _LEVEL)
