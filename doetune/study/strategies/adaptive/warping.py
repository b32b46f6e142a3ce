"""One response's Gaussian process, on the scale that explains its runs best and with outliers given little weight."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from doetune.analysis.desirability import Limit, Maximize, Target
from doetune.analysis.gaussian_process.posterior import GaussianProcess, fit_gaussian_process
from doetune.analysis.instance_scale import common_scale
from doetune.analysis.runs.runs import Runs
from doetune.arrays import Bools, Floats
from doetune.errors import at
from doetune.study.strategies.adaptive.slots import block_labels

_TAILS = 6.0
"""The degrees of freedom of the Student distribution that the noise is taken to have."""

_FAR = 1000
"""A loss so many times as far from the best as the usual one would leave the rest no weight in a fit."""

_SHIFTS = (3.0, 1.0, 0.3, 0.1, 0.03)
"""How far the logarithm's pole lies beyond the best value, in usual distances from it: from a mild to a hard warp."""

_COLD_STEPS, _WARM_STEPS = 30, 8
"""Steps of the hyperparameters' optimiser. One batch moves them little, so later fits need few."""


@dataclass(frozen=True)
class Warp:
    """The rising function sign * log(sign * (y - pole)), or with sign 0 the plain y / size."""

    sign: int = 0
    pole: float = 0.0
    size: float = 1.0

    def __call__(self, values: Floats) -> Floats:
        return self.sign * np.log(self.sign * (values - self.pole)) if self.sign else values / self.size

    def back(self, warped: Floats) -> Floats:
        return self.pole + self.sign * np.exp(np.minimum(self.sign * warped, 700)) if self.sign else warped * self.size

    def of_bounds(self, bounds: tuple[float, float]) -> list[float]:
        """The warped bounds. One that lies beyond the pole is infinite."""
        beyond = [bool(self.sign) and self.sign * (bound - self.pole) <= 0 for bound in bounds]
        return [-self.sign * np.inf if far else float(self(np.array(b))) for b, far in zip(bounds, beyond, strict=True)]

    def log_slope(self, values: Floats) -> Floats:
        return -self.sign * self(values) if self.sign else np.full(len(values), -np.log(self.size))


@dataclass(frozen=True, eq=False)
class WarpedFit:
    model: GaussianProcess
    """Of the warped values."""
    warp: Warp
    values: Floats
    """The successful runs' responses, with the instances on a common scale."""
    evidence: float
    """Comparable between warps."""
    memory: dict[str, Any]
    """JSON data from which the next fit starts."""

    def log_chance(self, points: Floats, limit: Limit) -> Floats:
        """For each point, the logarithm of the chance that the response's mean keeps to `limit`."""
        margins, deviations = self.margins(points, limit)
        return special.log_ndtr(np.clip(margins / np.maximum(deviations, 1e-9), -1e4, 1e4)).sum(axis=0)

    def margins(self, points: Floats, limit: Limit) -> tuple[Floats, Floats]:
        """How far inside each of the two bounds the mean lies, and its deviation, as shares of the runs' spread."""
        means, deviations = self.model.moments(points)
        means = means + self.warp.sign * self.model.noise**2 / 2  # the mean of a log-normal lies beyond its median
        low, high = self.warp.of_bounds(limit.bounds)
        return np.array([means - low, high - means]) / self.model.scale, deviations / self.model.scale


def fit_response(runs: Runs, name: str, memory: dict[str, Any] | None, turn: int) -> WarpedFit:
    """The best of all warps at first; later the better of the last warp and one other, which changes with `turn`."""
    with at(f"responses.{name}"):
        warps = _warps(runs, name)
        if memory is None or memory["warp"] not in warps:
            fits = [_fit(runs, name, key, *warps[key], None) for key in list(warps)[:: 2 if len(warps) > 2 else 1]]
        else:
            keys = list(warps)
            here = keys.index(memory["warp"])
            rivals = [key for key in keys[max(here - 1, 0) : here + 2] + keys[-1:] if key != keys[here]]
            tried = [keys[here], *rivals[turn % max(len(rivals), 1) :][:1]]
            fits = [_fit(runs, name, key, *warps[key], np.array(memory["vector"])) for key in tried]
    return max(fits, key=lambda fit: fit.evidence)


def fit_plainly(runs: Runs, name: str, memory: dict[str, Any] | None) -> WarpedFit:
    """With no warp and every run at full weight, so that what it estimates is the mean itself."""
    warp, values = next(iter(_warps(runs, name).values()))
    start, steps = (None, _COLD_STEPS) if memory is None else (np.array(memory["vector"]), _WARM_STEPS)
    data = (runs.space, runs.points[runs.ok], warp(values))
    model = fit_gaussian_process(*data, start=start, steps=steps, **_noise(runs, name))
    return WarpedFit(model, warp, values, model.evidence, {"vector": model.vector.tolist()})


def _warps(runs: Runs, name: str) -> dict[str, tuple[Warp, Floats]]:
    """The warps on offer, each with the values to warp. They squeeze the bad end of the scale ever harder."""
    goal, values = runs.goals[name], runs.scaled[name][runs.ok]
    observed, sign = runs.ordinary[name][runs.ok], -1 if isinstance(goal, Maximize) else 1
    plain = not isinstance(goal, Target | Limit) and not np.ptp(runs.instance)
    if plain:
        values = observed = sign * _clipped(sign * values, runs.batch[runs.ok] <= 0)
    warps = {"none": (Warp(size=float(np.abs(values).max()) or 1.0), values)}
    if goal.transform == "none" or not np.ptp(values):
        return warps
    if plain:
        best = (sign * values).min()
        excess = sign * values - best
        usual = float(np.median(excess[excess > 0]))
        poles = {f"{shift:g}": sign * (best - shift * usual) for shift in _SHIFTS}
        warps |= {key: (Warp(sign, pole), values) for key, pole in poles.items() if (values != pole).all()}
    if observed.min() > 0:
        if runs.aggregate == "equal" and not isinstance(goal, Limit):
            values = common_scale(observed, runs.instance[runs.ok], log=True)
        logged = {"log": (Warp(1), values)} if values.min() > 0 else {}
        return logged if logged and goal.transform == "log" else warps | logged
    return warps


def _clipped(losses: Floats, opening: Bools) -> Floats:
    """Losses far beyond those usual in the opening design, as after a divergence, become the worst of the rest."""
    usual = np.unique(losses[opening])
    if len(usual) < 4:
        return losses
    limit = usual[0] + _FAR * (np.quantile(usual, 0.5, method="lower") - losses.min())
    return np.minimum(losses, losses[losses <= limit].max())


def _noise(runs: Runs, name: str) -> dict[str, Any]:
    """The blocks of a fit; or its weights, since a block for each instance would give them an equal say again."""
    return {"precisions": runs.weights[name][runs.ok]} if name in runs.weights else {"blocks": block_labels(runs)}


def _fit(runs: Runs, name: str, key: str, warp: Warp, values: Floats, start: Floats | None) -> WarpedFit:
    """One round of reweighted least squares: runs that the others do not predict count as noisier.

    A Limit and a weighted response are about the mean itself, so there no run is discounted.
    """
    fit = partial(
        fit_gaussian_process, runs.space, runs.points[runs.ok], warp(values), rough=True, **_noise(runs, name)
    )
    if isinstance(runs.goals[name], Limit) or name in runs.weights:
        precisions = np.ones(len(values))
        model = fit(start=start, steps=_COLD_STEPS if start is None else _WARM_STEPS)
    else:
        plain = fit(start=start, steps=_COLD_STEPS if start is None else 0)
        precisions = np.minimum((_TAILS + 1) / (_TAILS + plain.residuals()[1] ** 2), 1)
        model = fit(precisions=precisions, start=plain.vector, steps=_WARM_STEPS)
    per_run = warp.log_slope(values) + _TAILS / 2 * (np.log(precisions) - precisions + 1)
    evidence = model.evidence + float(per_run[model.weighed].sum())
    return WarpedFit(model, warp, values, evidence, {"warp": key, "vector": model.vector.tolist()})
