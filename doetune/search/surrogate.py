"""What the runs so far say about any setting: how good it is, how sure that is, and whether it will fail."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from doetune.analysis.blocks import group_codes, within
from doetune.analysis.desirability import Goals, Limit, Maximize, Target, limited, merit, traded, with_limits
from doetune.analysis.gaussian_process.hyperparameters import EXACT, REPLICATED, SMOOTH
from doetune.analysis.gaussian_process.posterior import GaussianProcess, fit_gaussian_process
from doetune.analysis.runs.failures import FailureRegions
from doetune.analysis.runs.runs import EARLIER, Runs
from doetune.analysis.transform import Transform, choose_transform, transforms
from doetune.arrays import Bools, Floats, Ints
from doetune.search.options import SearchOptions

SAFE = float(np.log(0.975))
"""The log chance from which a setting keeps to its limits: that of a 95% interval which just clears them."""
_UNSAFE = 1e9
"""Beyond any score, so that a setting which may break a Limit ranks below all that keep to it."""
_BIASED = 1.5
"""Times the median absolute error: the standard deviation of normal errors. A smaller bias saves a second fit."""
_COLD_STEPS, _WARM_STEPS = 30, 8
"""Of the hyperparameters' optimiser. One batch moves them little, so later fits need few."""


@dataclass(frozen=True, eq=False)
class Surrogate:
    """A model of each response. Arguments called `means` and `deviations` are responses x points, as transformed."""

    runs: Runs
    models: Sequence[GaussianProcess]
    failures: FailureRegions | None
    options: SearchOptions
    goals: Goals
    """With their missing limits taken from the runs."""

    @property
    def warm_start(self) -> dict[str, Any]:
        """JSON data from which the next fit starts."""
        models = [{"transform": model.transform.name, "vector": model.vector.tolist()} for model in self.models]
        failures = self.failures and self.failures.chance.vector.tolist()
        return {"models": models, "failures": failures, "inputs": self.models[0].centres.shape[1]}

    @property
    def measured(self) -> "Surrogate":
        """The same models, with only those runs as tried that were not stopped early."""
        return replace(self, runs=self.runs.unstopped)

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
        values = [model.transform.back(row) for model, row in zip(self.models, means, strict=True)]
        return merit(traded(self.goals), dict(zip(self.goals, values, strict=True)))

    def score_moments(self, means: Floats, deviations: Floats) -> tuple[Floats, Floats]:
        """The mean score, and each response's part in its deviation, by central differences of one deviation."""
        centre = self.score(means)
        if self._directions is not None:
            return centre, np.abs(self._directions)[:, None] * deviations
        steps = np.eye(len(means))[:, :, None] * deviations
        moves = np.array([[self.score(means + step), self.score(means - step)] for step in steps]) - centre
        return centre + moves.mean(axis=1).sum(axis=0), np.sqrt(np.square(moves).mean(axis=1))

    def mean_score(self, points: Floats) -> Floats:
        if self._directions is not None:
            return self.score(np.array([model.mean(points) for model in self.models]))
        return self.score_moments(*np.stack([model.moments(points) for model in self.models], axis=1))[0]

    def differences(self, points: Floats, anchor: Floats) -> Floats:
        """The means at `points`, and the deviations of their differences from the one point `anchor`."""
        return np.stack([model.gaps(points, anchor) for model in self.models], axis=1)

    def log_chance(self, points: Floats, limits: dict[str, Limit] | None = None) -> Floats:
        """For each point, the logarithm of the chance that its means keep to the `limits`; by default each Limit."""
        chances = np.zeros(len(points))
        for margins, deviations in self._margins(points, limited(self.goals) if limits is None else limits):
            chances += special.log_ndtr(np.clip(margins / np.maximum(deviations, 1e-9), -1e4, 1e4)).sum(axis=0)
        return chances

    def risk(self, points: Floats) -> Floats:
        """0 where every Limit is safe; up to 1 where they probably hold; beyond that by how far they are missed."""
        excesses = [np.clip(-each.min(axis=0), 0, _UNSAFE) for each, _ in self._margins(points, limited(self.goals))]
        missed, chance = sum(excesses, np.zeros(len(points))), self.log_chance(points)
        return np.where(chance >= SAFE, 0, np.where(missed > 0, 1 + missed, -np.expm1(chance)))

    def expected(self, points: Floats) -> Floats:
        """What settings are ranked by: the mean score where every Limit is safe, and below that their risk."""
        risk = self.risk(points)
        return np.where(risk > 0, -_UNSAFE * (1 + risk), self.mean_score(points))

    def predict(self, points: Floats) -> Floats:
        """Responses x points, in the responses' own units."""
        return np.array([model.predict(points) for model in self.models])

    def viable(self, points: Floats) -> Bools:
        """Whether each point is worth a run: feasible, and in no failing region."""
        feasible = self.runs.space.feasible(points)
        return feasible & self.failures.safe(points) if self.failures else feasible

    def _margins(self, points: Floats, limits: dict[str, Limit]) -> list[tuple[Floats, Floats]]:
        """For each limit, how far inside its two bounds the mean lies, and its deviation, in the runs' deviations."""
        found = []
        for name, model in zip(self.goals, self.models, strict=True):
            if name in limits:
                means, deviations = model.moments(points)
                means = means + model.transform.sign * model.noise**2 / 2  # from a log-normal's median to its mean
                low, high = model.transform(np.array(limits[name].bounds))
                found.append((np.array([means - low, high - means]) / model.scale, deviations / model.scale))
        return found


def fit_surrogate(runs: Runs, options: SearchOptions, *, exact: bool, start: dict[str, Any] | None = None) -> Surrogate:
    """From runs of which one at least succeeded. `start` is the `warm_start` of the last fit."""
    rows = runs.by_step
    inputs = rows.inputs.shape[1]
    start = start if start and start.get("inputs", len(runs.space)) == inputs else None
    starts = start["models"] if start else [None] * len(runs.goals)
    vector = np.array(start["failures"]) if start and start["failures"] else None
    failures = None if rows.ok.all() else FailureRegions.of(rows, vector)

    def fitted(warping: bool) -> Surrogate:
        models = [_fit(rows, *each, options, exact, warping) for each in zip(runs.goals, starts, strict=True)]
        return Surrogate(runs, models, failures, options, with_limits(rows.goals, rows.scaled))

    surrogate = fitted(options.warping)
    if not exact and _misses_the_mean(surrogate):
        return plain if _refutes(plain := fitted(False), surrogate) else surrogate
    return surrogate


def _fit(
    runs: Runs, name: str, start: dict[str, Any] | None, options: SearchOptions, exact: bool, warping: bool
) -> GaussianProcess:
    """The best of all transforms at first. Later the better of the last one and one other, which are tried in turn.

    A weighted response has no blocks, since they would give the instances an equal say again.
    """
    goal, values = runs.goals[name], runs.scaled[name][runs.ok]
    blocks = blocks_of(runs)
    keys: dict[str, Any] = {"precisions": runs.weights[name][runs.ok]} if name in runs.weights else {"blocks": blocks}
    warm = {"start": np.array(start["vector"]), "steps": _WARM_STEPS} if start else {"steps": _COLD_STEPS}
    process = partial(fit_gaussian_process, runs.space, runs.inputs[runs.ok], values, **keys)

    @cache
    def fit(transform: Transform) -> GaussianProcess:
        return process(transform=transform, roughness=EXACT if exact else SMOOTH, **warm)

    among = [transform.name for transform in transforms(values, goal, "search")]
    if start and (others := [other for other in among if other != start["transform"]]):
        among = [start["transform"], others[runs.batch.max() % len(others)]]
    model = fit(choose_transform(values, goal, "search", fit, among if warping else ["none"]))
    if not exact and _repeats_agree(model, runs.inputs[runs.ok]) < options.roughness:
        return process(transform=model.transform, roughness=REPLICATED, steps=_COLD_STEPS)
    return model


def blocks_of(runs: Runs) -> Ints:
    """Of the successful runs: their instances where there are several, and otherwise their seeds.

    The earlier runs then form one block, which takes up a drift.
    """
    return (runs.instance if np.ptp(runs.instance) else np.maximum(runs.replicate, EARLIER))[runs.ok]


def _repeats_agree(model: GaussianProcess, points: Floats) -> float:
    """The chance of so little scatter among repeats, if all that the smooth surface leaves were noise."""
    settings, own = group_codes(points), model.parameters
    scatter, df = within(model.observed / model.scale, settings), len(settings) - int(settings.max()) - 1
    return float(special.chdtr(df, scatter @ scatter / (own.noise + own.roughness + own.shift))) if df else 1.0


def _misses_the_mean(surrogate: Surrogate) -> bool:
    """Whether, among the better half of the runs, a response's mean error exceeds the errors' usual spread.

    A transformed model predicts the typical run. That is far from the mean where a few runs are disastrous.
    """
    runs = surrogate.runs.by_step
    scores = surrogate.expected(tried := runs.inputs[runs.ok])
    errors = np.array([values[runs.ok] for values in runs.scaled.values()]) - surrogate.predict(tried)
    errors = errors[:, scores >= np.median(scores)]
    return bool((np.abs(errors.mean(axis=1)) > _BIASED * np.median(np.abs(errors), axis=1)).any())


def _refutes(plain: Surrogate, transformed: Surrogate) -> bool:
    """Whether `plain` finds its own best of the settings run better than the other's, by a margin."""
    tried = plain.runs.points[plain.runs.ok | plain.runs.stopped]
    own, other = (tried[[surrogate.expected(tried).argmax()]] for surrogate in (plain, transformed))
    centre, parts = plain.score_moments(*plain.differences(own, other))
    return bool(centre[0] - plain.mean_score(other)[0] > plain.options.mean_check * np.linalg.norm(parts))
