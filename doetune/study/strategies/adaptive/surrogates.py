"""What the runs so far say about any setting: how good it is, how sure that is, and whether it will fail."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from doetune.analysis.desirability import Goals, Limit, Maximize, Target, limited, merit, traded, with_limits
from doetune.analysis.gaussian_process.posterior import GaussianProcess, fit_gaussian_process
from doetune.analysis.runs.runs import Runs
from doetune.arrays import Bools, Floats
from doetune.study.strategies.adaptive.warping import WarpedFit, fit_plainly, fit_response

CONVINCING, SUGGESTIVE = 1.5, 0.3
"""Standard deviations by which the plain fits must disagree to be believed, and to be worth a batch."""

SAFE = float(np.log(0.975))
"""The log chance from which a setting keeps to its limits: that of a 95% interval which just clears them."""

_UNSAFE = 1e9
"""Beyond any score, so that a setting which may break a Limit ranks below all that keep to it."""

_RISK = 0.25
"""How far a setting's chance of failing may lie above that of the usual successful run."""

_WARINESS = 3
"""If all the latest runs failed, a candidate must lie within a fifth of the way from a success to a failure."""

_SKEWED = 1.5
"""Times the median error, which for normal noise is about one standard deviation: far beyond chance for a mean."""


@dataclass(frozen=True, eq=False)
class Surrogates:
    """Arguments called `means` and `deviations` are responses x points, on the warped scales."""

    runs: Runs
    goals: Goals
    fits: Sequence[WarpedFit]
    failure: GaussianProcess | None
    """Of 1 for a run that failed and 0 for the others; None while none has failed."""
    memory: dict[str, Any]
    """JSON data from which the next fit starts."""

    @cached_property
    def _directions(self) -> Floats | None:
        """Where one response is to be as high or as low as can be: 1 or -1 for that, and 0 for each Limit."""
        (name, goal), *others = traded(self.goals).items()
        if others or isinstance(goal, Target):
            return None
        return np.array([each == name for each in self.goals]) * (1.0 if isinstance(goal, Maximize) else -1.0)

    def score(self, means: Floats) -> Floats:
        """Higher is better. A Limit has no part in it."""
        if self._directions is not None:
            return self._directions @ means
        values = {name: fit.warp.back(row) for name, fit, row in zip(self.goals, self.fits, means, strict=True)}
        return merit(traded(self.goals), values)

    def spread(self, means: Floats, deviations: Floats) -> tuple[Floats, Floats]:
        """The mean score, and each response's part in its deviation, from moving it by one deviation either way."""
        centre = self.score(means)
        if self._directions is not None:
            return centre, np.abs(self._directions)[:, None] * deviations
        steps = np.eye(len(means))[:, :, None] * deviations
        moves = np.array([[self.score(means + step), self.score(means - step)] for step in steps]) - centre
        return centre + moves.mean(axis=1).sum(axis=0), np.sqrt(np.square(moves).mean(axis=1))

    def mean_score(self, points: Floats) -> Floats:
        if self._directions is not None:
            return self.score(np.array([fit.model.mean(points) for fit in self.fits]))
        return self.spread(*np.stack([fit.model.moments(points) for fit in self.fits], axis=1))[0]

    def log_chance(self, points: Floats) -> Floats:
        """For each point, the logarithm of the chance that it keeps to every Limit."""
        pairs = zip(self.goals.values(), self.fits, strict=True)
        return sum((fit.log_chance(points, g) for g, fit in pairs if isinstance(g, Limit)), np.zeros(len(points)))

    def risk(self, points: Floats) -> Floats:
        """0 where every Limit is safe; up to 1 where they probably hold; beyond that by how far they are missed."""
        pairs = zip(self.goals.values(), self.fits, strict=True)
        margins = [fit.margins(points, goal)[0].min(axis=0) for goal, fit in pairs if isinstance(goal, Limit)]
        missed = sum((np.clip(-margin, 0, _UNSAFE) for margin in margins), np.zeros(len(points)))
        chance = self.log_chance(points)
        return np.where(chance >= SAFE, 0, np.where(missed > 0, 1 + missed, -np.expm1(chance)))

    def expected(self, points: Floats) -> Floats:
        """What settings are ranked by: the mean score where every Limit is safe, and below that their risk."""
        if not limited(self.goals):
            return self.mean_score(points)
        risk = self.risk(points)
        return np.where(risk > 0, -_UNSAFE * (1 + risk), self.mean_score(points))

    def prefers(self, point: Floats, other: Floats, proof: float) -> bool:
        """Whether one row's score exceeds another's by more than `proof` standard deviations of the difference."""
        centre, parts = self.spread(*np.stack([fit.model.gaps(point, other) for fit in self.fits], axis=1))
        theirs = self.score(np.array([fit.model.mean(other) for fit in self.fits]))
        return bool(centre[0] - theirs[0] > proof * np.linalg.norm(parts))

    def predict(self, points: Floats) -> Floats:
        """Responses x points, in the responses' own units."""
        return np.array([fit.warp.back(fit.model.mean(points)) for fit in self.fits])

    def viable(self, points: Floats) -> Bools:
        """Whether each point is worth a run: feasible, in no failing region, and nearer to success than to failure.

        The more of the latest runs failed, the nearer it has to be.
        """
        feasible, runs = self.runs.space.feasible(points), self.runs
        if self.failure is None:
            return feasible
        usual = np.median(self.failure.mean(runs.points[runs.ok]))
        margin = 1 + _WARINESS * np.mean(~runs.ok[runs.batch >= runs.batch.max() - 1])
        to_successful, to_failing = (tree.query(runs.embedded(points))[0] for tree in self._successful_and_failing)
        return feasible & (self.failure.mean(points) <= usual + _RISK) & (margin * to_successful <= to_failing)

    @cached_property
    def _successful_and_failing(self) -> tuple[KDTree, KDTree]:
        tried, rates = self.runs.embedded(self.runs.settings[0]), self.runs.failure_rate
        failing = (rates > rates.min() + _RISK) | (rates == 1)
        return KDTree(tried[~failing]), KDTree(tried[failing])


def fit_surrogates(runs: Runs, memory: dict[str, Any] | None, noisy: bool, proof: float = CONVINCING) -> Surrogates:
    """Fit every response, starting from the `memory` of the last fit. At least one run is successful.

    Warping and discounting outliers sharpen the picture, but show the typical run, not the mean. Where the two
    lie far apart, plain fits are made too, and take over if they say that the typical best is not the best on average.
    """
    old, turn = memory or {}, int(runs.batch.max())
    blank = [None] * len(runs.goals)
    fits = [fit_response(runs, *each, turn) for each in zip(runs.goals, old.get("robust", blank), strict=True)]
    new: dict[str, Any] = {"robust": [fit.memory for fit in fits]}
    failure = None
    if not runs.ok.all():
        start = np.array(old["failure"]) if "failure" in old else None
        failure = fit_gaussian_process(runs.space, runs.points, (~runs.ok).astype(float), start=start, steps=10)
        new["failure"] = failure.vector.tolist()
    goals = with_limits(runs.goals, {name: fit.values for name, fit in zip(runs.goals, fits, strict=True)})
    robust = Surrogates(runs, goals, fits, failure, new)
    if not (noisy and _misses_the_mean(robust)):
        return robust
    fits = [fit_plainly(runs, *each) for each in zip(runs.goals, old.get("plain", blank), strict=True)]
    new["plain"] = [fit.memory for fit in fits]
    plain = Surrogates(runs, goals, fits, failure, new)
    return plain if _overrules(plain, robust, proof) else robust


def _misses_the_mean(surrogates: Surrogates) -> bool:
    """Whether, among the better half of the runs, the mean error of a response is larger than its usual error."""
    tried = surrogates.runs.points[surrogates.runs.ok]
    scores = surrogates.expected(tried)
    errors = (np.array([fit.values for fit in surrogates.fits]) - surrogates.predict(tried))[
        :, scores >= np.median(scores)
    ]
    return bool((np.abs(errors.mean(axis=1)) > _SKEWED * np.median(np.abs(errors), axis=1)).any())


def _overrules(plain: Surrogates, robust: Surrogates, proof: float) -> bool:
    """Whether `plain` holds its own favourite among the settings run to be better than that of `robust`."""
    tried = plain.runs.points[plain.runs.ok]
    favourite, own = (tried[[surrogates.expected(tried).argmax()]] for surrogates in (robust, plain))
    return plain.prefers(own, favourite, proof)
