"""Where runs fail: the one policy that keeps a search and a fitted optimum away from there.

A Gaussian process of the failures gives the chance of one at any point (as in Gelbart, Snoek and Adams, 2014). It
learns which factors cause them, and takes failures that strike at random for noise.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linprog
from scipy.spatial import KDTree

from doetune.analysis.gaussian_process.posterior import GaussianProcess, fit_gaussian_process
from doetune.analysis.runs.runs import Runs
from doetune.arrays import Bools, Floats

_SAME = 1e-9
"""Distances below this are rounding error."""
_RISK = 0.25
"""How far a point's chance of failing may lie above that of the median successful run."""


@dataclass(frozen=True, eq=False)
class FailureRegions:
    """Of runs of which some failed and some did not."""

    runs: Runs
    chance: GaussianProcess

    @classmethod
    def of(cls, runs: Runs, start: Floats | None = None) -> "FailureRegions":
        """`start` is the `chance.vector` of an earlier fit."""
        return cls(runs, fit_gaussian_process(runs.space, runs.points, (~runs.ok).astype(float), start=start, steps=10))

    def safe(self, points: Floats, margin: float = 1.0) -> Bools:
        """Whether each is unlikely to fail, and `margin` times as far from a failing setting as from any other."""
        to_working, to_failing = (self._distance(points, each) for each in (~self._failing, self._failing))
        return ~self.risky(points) & (margin * to_working <= to_failing)

    def recommendable(self, points: Floats) -> Bools:
        """Without a run of its own a point needs a wider margin. A setting that failed more than the least is not."""
        return self.safe(points, 2) & (self._distance(points, ~self._least_failed) > _SAME)

    def succeeded(self, points: Floats) -> Bools:
        """Whether each is one of the settings that failed least."""
        return self._distance(points, self._least_failed) <= _SAME

    def surrounded(self, point: Floats) -> bool:
        """Whether it lies in the convex hull of the settings that are not failing, and so is no extrapolation."""
        corners, [inner] = self._tried[~self._failing], self.runs.embedded(point[None, :])
        equations = np.vstack([corners.T, np.ones(len(corners))])
        return not self._failing.any() or bool(
            linprog(np.zeros(len(corners)), A_eq=equations, b_eq=[*inner, 1]).success
        )

    def risky(self, points: Floats) -> Bools:
        return self.chance.mean(points) > self.bar

    def _distance(self, points: Floats, settings: Bools) -> Floats:
        return np.asarray(KDTree(self._tried[settings]).query(self.runs.embedded(points))[0])

    @cached_property
    def bar(self) -> float:
        """The chance of failing above which a point is risky."""
        return _RISK + float(np.median(self.chance.mean(self.runs.points[self.runs.ok])))

    @cached_property
    def _tried(self) -> Floats:
        return self.runs.embedded(self.runs.settings[0])

    @cached_property
    def _least_failed(self) -> Bools:
        return np.asarray(self.runs.failure_rate == self.runs.failure_rate.min())

    @cached_property
    def _failing(self) -> Bools:
        """The settings that failed always, or in a region where runs tend to. Others failed by chance."""
        return (self.runs.failure_rate == 1) | (self.risky(self.runs.settings[0]) & ~self._least_failed)
