"""The Sobol' indices of a response's models, with intervals that carry the models' error."""

from dataclasses import replace

import numpy as np

from doetune.analysis.estimate import ALPHA
from doetune.analysis.importance import QUADRATIC, Sensitivity
from doetune.analysis.sensitivity.draws import Draws
from doetune.analysis.sensitivity.samples import RadialSample
from doetune.analysis.sensitivity.share_models import TRUSTED, ShareModels
from doetune.analysis.sensitivity.sobol import ROUNDING_SHARE, decompose, jackknife, named_indices, ranks_by_shapley
from doetune.analysis.surface.polynomial import Polynomial
from doetune.analysis.surface.response_surface import ResponseSurface
from doetune.arrays import Bools, Floats
from doetune.space.space import Space

_DRAWS, _DRAW_ROWS = 240, 512
"""As many functions as the posterior gives, so that in a pool each model has an equal say."""
_EVIDENCE = float(np.log(1 / ALPHA - 1))
"""The log odds at which a factor is idle with the probability `ALPHA`."""


def model_indices(
    shares: ShareModels, space: Space, sample: RadialSample, rng: np.random.Generator, input_error: Floats | float = 0.0
) -> Sensitivity:
    """The value is the median of the draws, and the interval their middle 95% plus the error of the sample.

    Unless the quadratic is trusted, the draws of the posterior join its own. A surface that is shown has tests of its
    own, and every factor that its tables mark matters. `input_error` is the standard error of each part that comes
    from estimating the inputs' distribution.
    """
    models, validation, significant = shares.models, shares.validation, sample.by_set(shares.marked)
    factors = len(sample.sets)
    alone = models.surface_suffices or (validation.kind == QUADRATIC and validation.r2 >= TRUSTED)
    parts = []
    if models.surface and validation.kind == QUADRATIC:
        draws, sampling_error = _quadratic_draws(models.surface.polynomial, sample, rng)
        parts.append(draws)
        # A poor quadratic takes skewed noise for effects, so it is heard only where it stands alone.
        if models.surface is not models.shown and alone:
            significant |= _beyond_chance(draws, ALPHA / factors)[:factors]
    if not alone:
        draws, sampling_error = shares.posterior.draws(sample, rng)
        parts.append(draws)
        significant |= sample.by_set(shares.posterior.chain.evidence > _EVIDENCE)
    draws = Draws.pooled(parts)
    if ranks_by_shapley(space, sample):
        anything = significant.any() or bool(models.surface and models.surface.significant)
        significant = (significant & ~sample.locked) | (anything & _beyond_chance(draws, ALPHA / factors)[-factors:])

    value, low, high = draws.estimates(factors, sample.orders is not None, rng)
    sampling_error = np.hypot(sampling_error, input_error)
    low, high = value - np.hypot(value - low, 2 * sampling_error), value + np.hypot(high - value, 2 * sampling_error)
    if models.surface and models.surface_suffices:
        missed = _unchecked_share(models.surface)
        low, high = low * (1 - missed), high * (1 - missed) + missed
    unvisited = [models.unvisited[own].max() for own in sample.members]  # it may differ from all that was run
    high[:factors] = np.maximum(high[:factors], unvisited)
    low[factors:] *= _beyond_chance(draws, ALPHA)[factors:]
    return named_indices("model", space, sample, np.array([value, low, high]), significant)


def _unchecked_share(surface: ResponseSurface) -> float:
    """What a surface leaves unexplained, where that may be any factor's effect and no posterior has looked into it."""
    fit = surface.fit
    if surface.choice.method != "given" and (fit.lack_of_fit_p is None or fit.lack_of_fit_p >= ALPHA):
        return 0.0
    return float(np.clip(1 - (fit.r2_within_blocks if fit.r2_of_settings is None else fit.r2_of_settings), 0, 1))


def _quadratic_draws(polynomial: Polynomial, sample: RadialSample, rng: np.random.Generator) -> tuple[Draws, Floats]:
    """As `Posterior.draws`."""
    fitted = _on(sample, polynomial, polynomial.coefficients[:, None])
    whole, short = decompose(sample, fitted), sample.take(slice(_DRAW_ROWS))
    exact, sampling_error = jackknife(whole.parts[..., 0], whole.whole[:, 0])
    draws = Draws.of(short, _on(short, polynomial, polynomial.draws(_DRAWS, rng).T), fitted[:, :_DRAW_ROWS], exact)
    # Least squares does not shrink, so its errors inflate the fitted variances once, and the draws' twice.
    unbiased = np.maximum(exact - draws.chance.mean(axis=1), 0) / max(1 - draws.unknown.mean(), 0.5)
    shift = np.where(exact == 0, 0, unbiased - np.median(draws.shares, axis=1))
    return replace(draws, shares=draws.shares + shift[:, None]), sampling_error


def _on(sample: RadialSample, polynomial: Polynomial, coefficients: Floats) -> Floats:
    return np.array([polynomial.matrix(points) @ coefficients for points in sample.columns()])


def _beyond_chance(draws: Draws, level: float) -> Bools:
    """Which parts are larger than the model's error alone would make them."""
    chance = np.quantile(draws.chance, 1 - level, axis=1)
    return np.asarray(np.median(draws.shares, axis=1) > np.maximum(chance, ROUNDING_SHARE))
