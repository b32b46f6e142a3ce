"""Choosing a Gaussian process's parameters: the mode of the marginal likelihood times weak priors.

Formulas are those of Rasmussen and Williams, Gaussian Processes for Machine Learning, equations 5.8 and 5.9. Replicates
enter through their mean and their scatter, which gives the likelihood of all runs at the cost of the distinct ones.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize
from scipy.special import expit

from doetune.analysis.gaussian_process.covariance import Covariance, identical
from doetune.arrays import Bools, Floats, Ints

OFFSET = 1.0
"""The prior variance of the constant mean, for a response scaled to variance 1."""

JITTER = 1e-10
"""The least noise, as a share of the signal's variance. It keeps the factorisation stable."""

SMOOTH, NOISY, REPLICATED, EXACT = -9.0, -4.0, 0.0, 9.0
"""The prior logit of the part of the nugget that is roughness: where there is to be none, with few repeats, with enough
to decide, and without noise."""

_SCALARS = 5
"""The vector of parameters opens with the log variances of the signal, the nugget, a block's shift and its bend, and
the logit of the part of the nugget that is roughness."""

_SCALAR_BOUNDS = [(-12.0, 12.0), (-23.0, 2.0), (-20.0, 3.0), (-20.0, 12.0), (-12.0, 12.0)]
"""The response has variance 1. A smooth trend needs a far larger signal, and an exact target a noise of `JITTER`."""

_LOGIT_BOUNDS = (-14.0, 9.0)
"""Shares from a millionth, which removes a factor, to just short of 1, since the gradient divides by 1 - share."""

_LENGTH_BOUNDS = (-4.6, 3.5)
"""From a hundredth of a factor's range, finer than any design resolves, to 33 ranges, which is a straight line."""

_SCALAR_MEANS, _SCALAR_DEVIATIONS = [1.0, -3.0, -4.0, -5.0], [2.0, 3.0, 3.0, 3.0, 3.0]
"""The prior: the signal explains most, noise a twentieth, blocks less; each may be out by a factor of some hundreds."""

_LOGIT_MEAN, _LENGTH_MEAN = -1.5, -0.3
"""The prior's logit of a share and log length: a fifth and three quarters of the range."""

_LOGIT_DEVIATION, _LENGTH_DEVIATION = 1.5, 0.5
"""Once for each factor and once for all together. Few runs say little about lengths, so those are held more tightly."""


@dataclass(frozen=True)
class Cells:
    """Runs grouped by setting and block, with the response scaled to variance 1. Arrays have one entry a cell.

    `precisions` is the number of runs behind each mean, or less for a cell that should count for less. `scatter` is the
    sum of squares around the cell's mean, on `freedom` degrees of freedom.
    """

    unit: Floats
    categorical: Bools
    blocks: Ints | None
    means: Floats
    precisions: Floats
    scatter: Floats
    freedom: Floats

    @cached_property
    def same_block(self) -> Floats | float:
        return 0.0 if self.blocks is None else (self.blocks[:, None] == self.blocks).astype(float)

    @cached_property
    def same_setting(self) -> Bools:
        return identical(self.unit, self.unit)

    def take(self, rows: Ints) -> Cells:
        blocks = None if self.blocks is None else self.blocks[rows]
        columns = (self.means, self.precisions, self.scatter, self.freedom)
        return Cells(self.unit[rows], self.categorical, blocks, *(column[rows] for column in columns))


@dataclass(frozen=True)
class Parameters:
    """The signal's covariance, and the variances of what hides it.

    The nugget has two parts, which only repeats can tell apart (Cressie, 1993). `noise` is drawn anew for each run.
    `roughness`, or micro-scale variation, is drawn once for each setting, and so belongs to its mean. A block shifts
    all its runs alike with variance `shift`, and bends the surface by a function whose covariance is `bend` times the
    signal's.
    """

    covariance: Covariance
    noise: float
    roughness: float
    shift: float
    bend: float

    @classmethod
    def from_vector(cls, vector: Floats, categorical: Bools) -> Parameters:
        """From the unbounded form: the scalars, the shares' logits and the lengths' logs."""
        variance, nugget, shift, bend, odds = np.exp(vector[:_SCALARS]).tolist()
        noise = nugget / (1 + odds)
        shares, lengths = np.split(vector[_SCALARS:], 2)
        covariance = Covariance(variance, expit(shares), np.exp(lengths), categorical)
        return cls(covariance, noise, noise * odds, shift, bend / variance)

    @property
    def variance(self) -> float:
        """The prior variance of a setting's mean."""
        return self.covariance.variance + OFFSET + self.roughness

    def prior(self, left: Floats, right: Floats) -> Floats:
        """The prior covariance of the means at two sets of unit points."""
        return self.covariance(left, right) + OFFSET + self.roughness * identical(left, right)

    def between(self, cells: Cells, signal: Floats) -> Floats:
        """The covariance of the cells' means, given that of the signal."""
        matrix = signal + OFFSET + self.roughness * cells.same_setting
        if cells.blocks is not None:
            matrix += cells.same_block * (self.shift + self.bend * signal)
        matrix.flat[:: len(matrix) + 1] += self.noise / cells.precisions + JITTER * self.covariance.variance
        return matrix


def fit_parameters(
    cells: Cells, start: Floats | None = None, steps: int = 80, roughness: float = NOISY
) -> tuple[Floats, float]:
    """The most probable parameters in unbounded form, and their log posterior density up to a constant."""
    factors = len(cells.categorical)
    mean, precision = _prior(factors, roughness)

    def loss(vector: Floats) -> tuple[float, Floats]:
        value, gradient = negative_log_likelihood(vector, cells)
        pull = precision @ (vector - mean)
        return value + 0.5 * float((vector - mean) @ pull), gradient + pull

    start = mean if start is None else start
    if not steps:
        return start, -loss(start)[0]
    bounds = _SCALAR_BOUNDS + [_LOGIT_BOUNDS] * factors + [_LENGTH_BOUNDS] * factors
    options = {"maxiter": steps, "maxfun": 2 * steps, "ftol": 1e-5, "maxcor": 20}
    best = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return best.x, -float(best.fun)


def negative_log_likelihood(vector: Floats, cells: Cells) -> tuple[float, Floats]:
    """Its value, up to a constant, and its gradient by the unbounded parameters."""
    parameters = Parameters.from_vector(vector, cells.categorical)
    covariance, noise = parameters.covariance, parameters.noise
    signal = covariance(cells.unit, cells.unit)
    factor, failed = lapack.dpotrf(parameters.between(cells, signal).T, lower=True, overwrite_a=True)
    if failed:
        return 1e12, np.zeros(len(vector))
    weights = lapack.dpotrs(factor, cells.means, lower=True)[0]
    scatter, freedom = cells.scatter.sum() / noise, cells.freedom.sum()
    value = 0.5 * (cells.means @ weights + scatter + freedom * np.log(noise)) + np.log(factor.diagonal()).sum()

    inverse = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    slope = inverse + inverse.T - np.outer(weights, weights)  # twice the derivative by the covariance matrix
    slope.flat[:: len(slope) + 1] -= inverse.diagonal()
    weighted = slope * signal
    by_variance = weighted.sum() + JITTER * covariance.variance * slope.trace()
    by_noise = noise * (slope.diagonal() / cells.precisions).sum() + freedom - scatter
    by_roughness = parameters.roughness * slope[cells.same_setting].sum()
    by_odds = (noise * by_roughness - parameters.roughness * by_noise) / (noise + parameters.roughness)
    by_shift = by_bend = 0.0
    if cells.blocks is not None:
        bent = weighted * (parameters.bend * cells.same_block)
        by_shift, by_bend = parameters.shift * (slope * cells.same_block).sum(), bent.sum()
        weighted += bent
    by_share, by_length = covariance.gradient(cells.unit, weighted)
    by_logit = by_share * covariance.shares * (1 - covariance.shares)
    scalars = [by_variance, by_noise + by_roughness, by_shift, by_bend, by_odds]
    return float(value), 0.5 * np.concatenate([scalars, by_logit, by_length])


def _prior(factors: int, roughness: float) -> tuple[Floats, Floats]:
    """The mean and precision matrix of a normal prior, in which factors tend to have like shares and like lengths."""
    mean = np.array(_SCALAR_MEANS + [roughness] + [_LOGIT_MEAN] * factors + [_LENGTH_MEAN] * factors)
    covariance = np.diag(np.square(_SCALAR_DEVIATIONS + [_LOGIT_DEVIATION] * factors + [_LENGTH_DEVIATION] * factors))
    shares, lengths = slice(_SCALARS, _SCALARS + factors), slice(_SCALARS + factors, None)
    covariance[shares, shares] += _LOGIT_DEVIATION**2
    covariance[lengths, lengths] += _LENGTH_DEVIATION**2
    return mean, np.linalg.inv(covariance)
