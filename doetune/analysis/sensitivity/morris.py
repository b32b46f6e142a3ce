"""Morris's (1991) elementary effects, from a function's values on a sample."""

import numpy as np
from scipy import special

from doetune.analysis.estimate import ALPHA, Estimate
from doetune.analysis.importance import Sensitivity
from doetune.analysis.sensitivity.feasible_moves import distributed
from doetune.analysis.sensitivity.samples import RadialSample
from doetune.analysis.sensitivity.sobol import ROUNDING_SHARE, above_zero
from doetune.arrays import Floats
from doetune.space.space import Space

_QUANTILES = 4096
"""They give a normal distribution's standard deviation to four digits."""


def elementary_effects(space: Space, sample: RadialSample, values: Floats, again: Floats | None) -> Sensitivity:
    """Summarise the effects in `values`, the sample's columns x rows x points. `again` holds those of a second seed.

    An effect is the change in the response divided by the step, as a share of the factor's range; a change of category
    is a whole step. With noise, an effect is significant when the two seeds agree on it more than they differ. That of
    a group or on a curve has no sign: it is the root mean square over the points, by the mean step of the group.
    """
    steps = (space.to_coded(sample.moves[0]) - space.to_coded(sample.bases[0])).T / _ranges(space)[:, None]
    steps = np.where([[factor.ordered] for factor in space.axes], steps, steps != 0)
    seeds = np.array([values, values if again is None else again])
    changes, curve = seeds[:, 1:] - seeds[:, :1], values.shape[2] > 1
    mu_star, mu, sigma, significant, pointwise = {}, {}, {}, set(), {}
    for j, (name, own) in enumerate(zip(sample.sets, sample.members, strict=True)):
        step = steps[own[0]] if len(own) == 1 else np.abs(steps[own]).mean(axis=0)
        if (moved := step != 0).sum() < 2:
            continue
        signed = len(own) == 1 and space.axes[own[0]].ordered and not curve
        one, other = changes[:, j, moved] / step[moved, None]
        effects = (one + other) / 2
        sizes, noise = (
            np.hypot.reduce(np.abs(each), axis=1) / each.shape[1] ** 0.5 for each in (effects, (one - other) / 2)
        )
        mean = float(sizes.mean())
        half = float(special.stdtrit(len(sizes) - 1, 1 - ALPHA / 2) * sizes.std(ddof=1) / np.sqrt(len(sizes)))
        steady = noise.max() <= ROUNDING_SHARE * sizes.max()
        if mean > ROUNDING_SHARE * np.ptp(seeds) and (steady or above_zero(sizes - noise, ALPHA / len(sample.sets))):
            significant.add(name)
        mu_star[name] = Estimate(mean, max(mean - half, 0.0) if name in significant else 0.0, mean + half)
        sigma[name], pointwise[name] = float((effects if signed else sizes).std(ddof=1)), np.abs(effects).mean(axis=0)
        if signed:
            mu[name] = float(effects.mean())
    order = sorted(mu_star, key=lambda name: -mu_star[name].mean)
    return Sensitivity(
        "morris",
        mu_star={name: mu_star[name] for name in order},
        mu={name: mu[name] for name in order if name in mu},
        sigma={name: sigma[name] for name in order},
        significant=tuple(name for name in order if name in significant),
        locked=tuple(name for name, locked in zip(sample.sets, sample.locked, strict=True) if locked),
        pointwise={name: pointwise[name].tolist() for name in order if curve},
        spread=values[0].std(axis=0).tolist() if curve else (),
    )


def _ranges(space: Space) -> Floats:
    """In coded units. For a factor with a distribution, the range of an even spread with the same variance."""
    probabilities = np.repeat((np.arange(_QUANTILES)[:, None] + 0.5) / _QUANTILES, len(space), axis=1)
    spreads = space.to_coded(space.from_probabilities(probabilities)).std(axis=0)
    return np.where(distributed(space) & (spreads > 0), 12**0.5 * spreads, 2.0)
