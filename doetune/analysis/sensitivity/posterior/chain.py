"""Sampling the model's parameters by a Markov chain.

Hamiltonian steps (Neal, 2011) move the continuous parameters, scaled by the curvature at the mode. Between them, Gibbs
steps switch each factor on or off. Any number of acting factors is equally likely beforehand, which allows for how many
there are to choose from (Scott and Berger, 2010).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from doetune.analysis.sensitivity.posterior.density import (
    SCALARS,
    Hyperparameters,
    Observations,
    misfit,
    negative_log_likelihood,
    prior,
)
from doetune.arrays import Bools, Floats, Ints

_WARM_UP = 6
"""The chain starts at the mode, so warming up has little more to do than to find the step size."""
_LEAPS, _FIRST_STEP, _ACCEPTED = 4, 0.4, 0.7
"""Four steps of this size cross about a quarter of an orbit, which leads to a nearly independent point."""
_MODE_STEPS = 30
"""The mode is only a start, and further steps hardly move it."""
_NUDGE = 0.05
"""For the curvature by differences; small beside the posterior's spread."""
_BEYOND_DOUBT = 25.0
"""Log odds. A factor that acts by so much throughout the warm-up is not tried again."""
_MISFIT = 1e-3
"""Of the variance. A factor must also help with so much noise, or an idle one could stand in for a kink."""
_SWITCHES = 20
"""Each costs a factorisation, so among more factors than these the Gibbs steps take turns."""


@dataclass(frozen=True, eq=False)
class Chain:
    mode: Hyperparameters
    draws: list[Hyperparameters]
    evidence: Floats
    """For each factor, the log odds that it acts. That most others act counts for nothing here."""


class _Sampler:
    def __init__(self, runs: Observations, rng: np.random.Generator) -> None:
        self.runs, self.rng, factors = runs, rng, len(runs.categorical)
        self.mean, self.precision = prior(factors)
        self.vector, self.acting = self.mean.copy(), np.ones(factors, dtype=bool)
        self.here = self.loss(self.vector)

    def loss(self, vector: Floats) -> tuple[float, Floats]:
        value, gradient = negative_log_likelihood(vector, self.acting, self.runs)
        pull = self.precision @ (vector - self.mean)
        return value + float((vector - self.mean) @ pull) / 2, gradient + pull

    def climb(self) -> None:
        options = {"maxiter": _MODE_STEPS, "maxfun": 2 * _MODE_STEPS, "ftol": 1e-4, "maxcor": 20}
        self.vector = minimize(self.loss, self.vector, jac=True, method="L-BFGS-B", options=options).x
        self.here = self.loss(self.vector)

    def scales(self) -> Floats:
        """A matrix that turns standard normal values into steps of the posterior's shape, from its curvature here."""
        used = np.flatnonzero(np.concatenate([np.ones(SCALARS, dtype=bool), np.tile(self.acting, 3)]))
        nudges = np.vstack([np.zeros(len(self.vector)), _NUDGE * np.eye(len(self.vector))[used]])
        slopes = np.array([negative_log_likelihood(self.vector + n, self.acting, self.runs)[1][used] for n in nudges])
        curvature = (slopes[1:] - slopes[0]) / _NUDGE
        sizes, axes = np.linalg.eigh((curvature + curvature.T) / 2)
        precision = self.precision.copy()
        precision[np.ix_(used, used)] += axes * np.maximum(sizes, 0) @ axes.T
        return np.linalg.inv(np.linalg.cholesky(precision)).T

    def leap(self, scales: Floats, step: float) -> float:
        """One Hamiltonian move; returns the chance that it had of being accepted."""
        vector, momentum = self.vector, self.rng.normal(size=len(self.vector))
        value, gradient = self.here
        energy = value + momentum @ momentum / 2
        for _ in range(_LEAPS):
            momentum = momentum - step / 2 * gradient @ scales
            vector = vector + step * scales @ momentum
            value, gradient = self.loss(vector)
            momentum = momentum - step / 2 * gradient @ scales
        chance = float(np.exp(np.minimum(energy - value - momentum @ momentum / 2, 0)))
        if self.rng.random() < chance:
            self.vector, self.here = vector, (value, gradient)
        return chance

    def switch(self, factors: Ints, *, prune: bool = False) -> Floats:
        """Draw anew whether each of `factors` acts, or with `prune` keep those that plainly help.

        Returns each factor's log odds of acting, and NaN for those that were not tried.
        """
        runs, count = self.runs, len(self.acting)
        odds = np.full(count, np.nan)
        if not len(factors):
            return odds
        model, acting = Hyperparameters.of(self.vector, self.acting, runs), self.acting.copy()
        every = Hyperparameters.of(self.vector, np.ones(count, dtype=bool), runs)
        signals, means = model.signals(runs), runs.means(model.link(runs.positions))
        current = misfit(model.cholesky(runs, signals), means)
        for j in factors.tolist():
            terms = every.terms(j, runs.unit[:, j], runs.unit[:, j])
            others = [s / term if acting[j] else s * term for s, term in zip(signals, terms, strict=True)]
            other = misfit(model.cholesky(runs, others), means)
            gain = other - current if acting[j] else current - other
            odds[j] = gain + _prior_odds(acting)[j]
            if acting[j] != (gain > 1 if prune else self.rng.random() < expit(odds[j])):
                acting[j], signals, current = not acting[j], others, other
        if (acting != self.acting).any():
            self.acting = acting
            self.here = self.loss(self.vector)
        return odds


def _prior_odds(acting: Bools) -> Floats:
    """For each factor, the log odds that it acts, given only which others do."""
    others = acting.sum() - acting
    return np.log((others + 1) / (len(acting) - others))


def run_chain(runs: Observations, known: Bools, length: int, rng: np.random.Generator) -> Chain:
    """`length` draws, in all of which the `known` factors act.

    It starts from the factors that plainly help, since with many idle ones it would take long to shed them.
    """
    sampler, doubtful = _Sampler(runs, rng), np.flatnonzero(~known)
    sampler.climb()
    sampler.switch(doubtful, prune=True)
    sampler.climb()
    mode, scales, step = Hyperparameters.of(sampler.vector, sampler.acting, runs), sampler.scales(), _FIRST_STEP
    odds, draws = [sampler.switch(doubtful)], []
    for turn in range(_WARM_UP + length):
        chance = sampler.leap(scales, step * rng.uniform(0.7, 1.3))  # a fixed step could resonate with an orbit
        step *= np.exp((chance - _ACCEPTED) / (1 + turn) ** 0.5)
        doubtful = np.roll(doubtful, _SWITCHES)
        odds.append(sampler.switch(doubtful[:_SWITCHES]))
        draws.append(Hyperparameters.of(sampler.vector, sampler.acting, runs))
        if turn == _WARM_UP - 1:
            doubtful = doubtful[np.nanmin(np.array(odds)[:, doubtful], axis=0) < _BEYOND_DOUBT]
    kept, evidence = draws[_WARM_UP:], np.full(len(known), np.inf)
    idle = np.nanmean(expit(-np.array(odds)[:, doubtful]), axis=0)
    crowd = np.mean([_prior_odds(each.acting)[doubtful] for each in kept], axis=0)
    evidence[doubtful] = -logit(idle) - np.maximum(crowd, 0)
    if mode.noise < _MISFIT:
        tested = np.flatnonzero(mode.acting & ~known)
        evidence[tested] = np.minimum(evidence[tested], _gains(replace(mode, noise=_MISFIT), runs)[tested])
    return Chain(mode, kept, evidence)


def _gains(model: Hyperparameters, runs: Observations) -> Floats:
    """For each acting factor, the log likelihood that the model would lose without it."""
    signals, means = model.signals(runs), runs.means(model.link(runs.positions))
    losses = np.zeros(len(model.acting))
    for place, j in enumerate(np.flatnonzero(model.acting)):
        terms = model.terms(place, runs.unit[:, j], runs.unit[:, j])
        losses[j] = misfit(model.cholesky(runs, [s / term for s, term in zip(signals, terms, strict=True)]), means)
    return losses - misfit(model.cholesky(runs, signals), means)
