"""How a response varies in use, through its model: its mean and spread, and how often it misses its limits."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from doetune.analysis.desirability import Goal, Goals, Limit, acceptable, merit, overall, traded
from doetune.analysis.estimate import ALPHA, Estimate
from doetune.analysis.model import Model
from doetune.analysis.runs.runs import Runs
from doetune.arrays import Floats
from doetune.space.disturbances import Disturbances
from doetune.space.factors import Setting

_POINTS, _FUNCTIONS = 4096, 400
"""Ten functions lie beyond each end of a 95% interval."""
_NODES, _WEIGHTS = special.roots_hermitenorm(7)
_TRIED = 1000
_BEYOND = 10
"""An end that the user left open is moved this many ranges out, so that the response counts in proportion."""


@dataclass(frozen=True)
class Variation:
    """Of single runs in use, so the spread includes the noise that the factors do not explain."""

    mean: Estimate
    sd: Estimate
    outside: Estimate
    """NaN for a response without limits."""
    sources: Mapping[str, float]
    """For each noise factor and tolerance, the share of the variance that would go with it; the largest first."""
    halved: Mapping[str, tuple[float, float]]
    """For each tolerance, `sd` and `outside` if it alone were halved."""
    steadiest: tuple[Setting, float] | None
    """A setting that was run, at which the noise factors move the response less than half as much; and its mean."""

    @property
    def tighten(self) -> str | None:
        """The tolerance that gains most, unless halving it would take less than a twentieth off the spread."""
        best = min(self.halved, key=lambda name: self.halved[name][0], default=None)
        return best if best and self.halved[best][0] < (1 - ALPHA) * self.sd.mean else None

    def to_dict(self) -> dict[str, Any]:
        halved = {name: {"sd": sd, "outside": outside} for name, (sd, outside) in self.halved.items()}
        steadiest = self.steadiest and dict(zip(("setting", "mean"), self.steadiest, strict=True))
        return asdict(self) | {"halved": halved, "tighten": self.tighten, "steadiest": steadiest}


def variation(model: Model, goal: Goal, runs: Runs, disturbances: Disturbances, point: Floats, seed: int) -> Variation:
    """`goal` has only the limits that the user gave."""
    space = runs.space
    draws, limit, rng = (
        disturbances.draws(space, _POINTS, seed),
        acceptable({"": goal}).get(""),
        np.random.default_rng(seed),
    )
    [cloud] = disturbances.around(space, point, draws)
    values, noises = model.draws(cloud, _FUNCTIONS, rng)
    figures = _figures(model, values, noises, limit)
    ends = np.quantile(figures[:, 1:], [ALPHA / 2, 1 - ALPHA / 2], axis=1)
    ends[1, 2] = np.maximum(ends[1, 2], 1 / _POINTS)  # a rarer miss is beyond the sample
    mean, sd, outside = (
        Estimate(x, min(low, x), max(high, x)) for x, low, high in np.vstack([figures[:, 0], ends]).T.tolist()
    )
    sources, halved = {}, {}
    for j, name in enumerate(disturbances.names):
        others = draws.copy()
        others[:, j] = rng.permutation(draws[:, j])
        change = model.predict(disturbances.around(space, point, others)[0]) - model.predict(cloud)
        sources[name] = min(float(np.mean(change**2) / 2 / (sd.mean**2 or 1.0)), 1.0)
    for name in disturbances.tolerances:
        tighter = model.transform(model.predict(disturbances.tightened(name, 0.5).around(space, point, draws)[0]))
        _, spread, missed = _figures(model, tighter[:, None], noises[:1], limit)[:, 0].tolist()
        halved[name] = spread, missed
    noise = Disturbances(disturbances.noise_factors)
    steadiest = _steadiest(model, runs, noise, point, sd.mean) if noise and runs.sheet else None
    return Variation(mean, sd, outside, dict(sorted(sources.items(), key=lambda item: -item[1])), halved, steadiest)


def _steadiest(model: Model, runs: Runs, noise: Disturbances, point: Floats, sd: float) -> tuple[Setting, float] | None:
    """Nothing where they hardly show in the deviation `sd` anyway."""
    space, points = runs.space, np.vstack([point, runs.points[runs.ok][-_TRIED:]])
    clouds = noise.around(space, points, noise.draws(space, 32, 0))
    values = model.predict(clouds.reshape(-1, len(space))).reshape(len(points), -1)
    best, spreads = int(values.std(axis=1).argmin()), values.std(axis=1)
    if spreads[best] > spreads[0] / 2 or spreads[0] <= sd / 3:
        return None
    return noise.controlled(space.settings(points[[best]])[0]) or {}, float(values[best].mean())


def _figures(model: Model, values: Floats, noises: Floats, limit: Limit | None) -> Floats:
    """Mean, deviation and share outside x functions. The normal noise on the fitted scale is integrated out."""
    centre, moments = model.transform.back(values).mean(axis=0), np.zeros((2, values.shape[1]))
    for node, weight in zip(_NODES, _WEIGHTS / _WEIGHTS.sum(), strict=True):
        gaps = model.transform.back(values + node * noises) - centre
        moments += weight * np.array([gaps.mean(axis=0), np.square(gaps).mean(axis=0)])
    outside = np.full(len(centre), math.nan)
    if limit:
        low, high = np.sort(
            model.transform(np.clip(limit.bounds, *((0, 1) if model.transform.name == "logit" else (-np.inf, np.inf))))
        )
        spread = np.maximum(noises, 1e-12 * np.abs(values).max() + 1e-300)
        outside = (special.ndtr((low - values) / spread) + special.ndtr((values - high) / spread)).mean(axis=0)
    return np.array([centre + moments[0], np.sqrt(np.maximum(moments[1] - moments[0] ** 2, 0)), outside])


def in_use(given: Goals, filled: Goals, values: Mapping[str, Floats]) -> Floats:
    """What the mean is taken of, for a robust setting: the desirability, and a trace of the merit to break its ties."""
    goals = dict(filled)
    if len(aimed := traded(given)) == 1:
        [(name, goal)] = aimed.items()
        low, high = float(goals[name].low or 0), float(goals[name].high or 0)
        ends = {"low": low - _BEYOND * (high - low), "high": high + _BEYOND * (high - low)}
        if goal.low is None and goal.high is None:
            goals[name] = replace(goals[name], **ends)  # type: ignore[arg-type]
    return np.asarray(overall(goals, values) + 1e-5 * np.arcsinh(merit(goals, values)))
