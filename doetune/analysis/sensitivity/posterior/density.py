"""The model, and the posterior density of its parameters.

    link(response) = smooth(x) + rough(x) + noise

Both processes have the product covariance of `gaussian_process.covariance`, each with shares of its own. The rough one
has short lengths: it is what a fitted model would call its residual. Repeated runs tell it from noise; where there are
none, it stays open which is which. Each factor is either `acting` or has no part in either process.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.special import expit

from doetune.analysis.gaussian_process.covariance import Covariance
from doetune.analysis.sensitivity.posterior.link import Link
from doetune.arrays import Bools, Floats, Ints

CONSTANT = 1.0
"""The prior variance of the constant, for runs scaled to the variance 1."""
SCALARS = 5
"""The logs of the smooth, rough and noise variances and of the link's margins. Then come three rows, one entry a
factor: the logits of the smooth shares, the logs of the smooth lengths, and the logits of the rough shares."""
_ROUGH_LENGTH = 0.15
"""In a factor's range: a third of the shortest usual smooth length, and about one step of a six-level factor."""
_JITTER = 1e-9
_LIMIT = 25.0
"""Of any entry of a vector, far out in the prior. It keeps exponentials finite, and shares below 1."""


@dataclass(frozen=True, eq=False)
class Observations:
    """Runs grouped by setting."""

    unit: Floats
    """Settings x factors."""
    categorical: Bools
    least_lengths: Floats
    setting: Ints
    """For each run."""
    positions: Floats
    """For each run, where its response lies between the least and the greatest."""
    least_margins: Floats

    @cached_property
    def counts(self) -> Floats:
        return np.bincount(self.setting).astype(float)

    def means(self, values: Floats) -> Floats:
        return np.bincount(self.setting, values) / self.counts


@dataclass(frozen=True, eq=False)
class Hyperparameters:
    """One value for every parameter. The covariances are over the acting factors only."""

    acting: Bools
    smooth: Covariance
    rough: Covariance
    noise: float
    link: Link

    @classmethod
    def of(cls, vector: Floats, acting: Bools, runs: Observations) -> Hyperparameters:
        vector = np.clip(vector, -_LIMIT, _LIMIT)
        smooth, rough, noise = np.exp(vector[:3]).tolist()
        shares, lengths, rough_shares = vector[SCALARS:].reshape(3, -1)[:, acting]
        categorical, least = runs.categorical[acting], runs.least_lengths[acting]
        return cls(
            acting,
            Covariance(smooth, expit(shares), least + np.exp(lengths), categorical),
            Covariance(rough, expit(rough_shares), least + _ROUGH_LENGTH, categorical),
            noise,
            Link.of(runs.positions, runs.least_margins + np.exp(vector[3:SCALARS])),
        )

    def signals(self, runs: Observations) -> list[Floats]:
        """The covariance matrices of the two processes at the settings."""
        unit = runs.unit[:, self.acting]
        if not self.acting.any():
            return [np.full((len(unit), len(unit)), each.variance) for each in (self.smooth, self.rough)]
        return [self.smooth(unit, unit), self.rough(unit, unit)]

    def terms(self, j: int, left: Floats, right: Floats) -> list[Floats]:
        """What the j-th acting factor contributes to the product of each process: its values `left` x `right`."""
        own = slice(j, j + 1)
        return [
            Covariance(1.0, each.shares[own], each.lengths[own], each.categorical[own])(left[:, None], right[:, None])
            for each in (self.smooth, self.rough)
        ]

    def mean_noise(self, runs: Observations) -> Floats:
        """The variance of the error in each setting's mean."""
        return self.noise / runs.counts + _JITTER * (self.smooth.variance + self.rough.variance + CONSTANT)

    def cholesky(self, runs: Observations, signals: list[Floats]) -> Floats:
        """The lower factor of the covariance of the settings' means. The jitter keeps that positive definite."""
        matrix = signals[0] + signals[1]
        matrix += CONSTANT
        matrix.flat[:: len(matrix) + 1] += self.mean_noise(runs)
        return lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)[0]


def misfit(factor: Floats, means: Floats) -> float:
    """The negative log density of the settings' means, up to a constant."""
    whitened = lapack.dtrtrs(factor, means, lower=True)[0]
    return float(whitened @ whitened / 2 + np.log(factor.diagonal()).sum())


def negative_log_likelihood(vector: Floats, acting: Bools, runs: Observations) -> tuple[float, Floats]:
    """Of the runs, up to a constant, and its gradient (Rasmussen and Williams, 5.8 and 5.9, and the link's slope)."""
    model = Hyperparameters.of(vector, acting, runs)
    linked, signals = model.link(runs.positions), model.signals(runs)
    means, factor = runs.means(linked), model.cholesky(runs, signals)
    scatter, repeats = linked - means[runs.setting], len(linked) - len(means)
    noise = model.noise + _JITTER
    value = misfit(factor, means) + (scatter @ scatter / noise + repeats * np.log(noise)) / 2
    value -= np.log(model.link.slope(runs.positions)).sum()

    weights = lapack.dpotrs(factor, means, lower=True)[0]
    inverse = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    slope = inverse + inverse.T  # twice the derivative by the covariance matrix
    slope.flat[:: len(slope) + 1] /= 2
    slope -= np.outer(weights, weights)
    gradient = np.zeros(len(vector))
    smooth, rough = (np.multiply(signal, slope, out=signal) for signal in signals)
    gradient[:2] = smooth.sum() / 2, rough.sum() / 2
    gradient[2] = (
        model.noise * (slope.diagonal() @ (1 / runs.counts) + (repeats - scatter @ scatter / noise) / noise) / 2
    )
    by_value = (weights / runs.counts)[runs.setting] + scatter / noise
    gradient[3:SCALARS] = model.link.gradient(runs.positions, by_value) * np.exp(np.minimum(vector[3:SCALARS], _LIMIT))
    if acting.any():
        by_share, by_length = model.smooth.gradient(runs.unit[:, acting], smooth)
        by_rough_share = model.rough.gradient(runs.unit[:, acting], rough)[0]
        gradient[SCALARS:].reshape(3, -1)[:, acting] = [
            by_share * model.smooth.shares * (1 - model.smooth.shares) / 2,
            by_length * (1 - runs.least_lengths[acting] / model.smooth.lengths) / 2,
            by_rough_share * model.rough.shares * (1 - model.rough.shares) / 2,
        ]
    return float(value), gradient


def prior(factors: int) -> tuple[Floats, Floats]:
    """The mean and the precision matrix of a normal prior.

    Each spread allows a hundredfold change either way or more, but for the lengths, which lie between a fifth of the
    range and three times it. Rough effect and noise are equally likely. The link is more often straight than not.
    Factors tend to be alike, and one that is strong in the smooth process tends to be so in the rough one.
    """
    scalars = [(0.5, 2.0), (-3.0, 2.5), (-3.0, 3.0), (1.0, 2.5), (1.0, 2.5)]
    mean = np.concatenate([[centre for centre, _ in scalars], np.repeat([-1.5, -0.3, 0.0], factors)])
    own = np.array([[1.5**2, 0, 1.5], [0, 0.5**2, 0], [1.5, 0, 1.5**2]])
    common = np.diag([1.5, 0.5, 1.0]) ** 2
    covariance = np.diag(np.concatenate([[spread**2 for _, spread in scalars], np.zeros(3 * factors)]))
    covariance[SCALARS:, SCALARS:] = np.kron(own, np.eye(factors)) + np.kron(common, np.ones((factors, factors)))
    return mean, np.linalg.inv(covariance)
