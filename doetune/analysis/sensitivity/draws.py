"""Sobol' indices of the functions that a model allows, from which their intervals are read."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from doetune.analysis.estimate import ALPHA
from doetune.analysis.sensitivity.samples import RadialSample
from doetune.analysis.sensitivity.sobol import decompose, share
from doetune.arrays import Floats

MOST_UNSEEN = 0.1
"""The cap on the expected share of unseen features. Chosen on the real tables of `benchmarks/shares.py`: with none the
intervals covered 85%, and a higher cap bought little more coverage for much more width."""
IDLE_PART = 0.5
"""Of the part of a factor that acts. It ends an idle factor's interval at about the share that the model lacks."""
_SCENARIOS = 8
"""For each function. They cost nothing, and steady the ends of the intervals."""


@dataclass(frozen=True, eq=False)
class Draws:
    """A row is a part as in `Variances`, and a column a function."""

    shares: Floats
    chance: Floats
    """The shares that the function's difference from the fitted one has by itself: what error alone would produce."""
    unknown: Floats
    """For each function, the share of its variance that the fitted one lacks."""

    @classmethod
    def of(cls, sample: RadialSample, values: Floats, fitted: Floats, exact: Floats) -> Draws:
        """From `values` (columns x rows x functions) on a short sample.

        Its error is mostly the same for the `fitted` function, whose `exact` shares are known, and is taken out.
        """
        own, errors = decompose(sample, values), decompose(sample, values - fitted)
        shares, whole = own.shares(), own.whole.sum(axis=0)
        shares = np.where(shares == 0, 0, shares + exact[:, None] - decompose(sample, fitted).shares())
        return cls(shares, share(errors.parts.sum(axis=1), whole), share(errors.whole.sum(axis=0), whole))

    @classmethod
    def pooled(cls, parts: list[Draws]) -> Draws:
        return cls(*map(np.hstack, zip(*((each.shares, each.chance, each.unknown) for each in parts), strict=True)))

    def estimates(self, factors: int, shapley: bool, rng: np.random.Generator) -> Floats:
        """Value, low and high x parts, when each function also has features that no run met.

        A model cannot learn from the runs of, say, a corner where training diverges. Such features are taken to be as
        large, on average, as what the model knows that it lacks, and to be interactions in which each factor has a
        random part. The low end is for a factor that has none.
        """
        idle = (self.shares == 0).mean(axis=1) > 0.5
        unseen = rng.exponential(np.minimum(np.tile(self.unknown, _SCENARIOS), MOST_UNSEEN))
        least = np.tile(self.shares, _SCENARIOS) / (1 + unseen)
        parts = rng.random((factors, len(unseen))) * np.where(idle[:factors, None], IDLE_PART, 1.0)
        shares = np.vstack([least[:factors] + parts * unseen / (1 + unseen), least[factors:]])
        if shapley:  # an interaction is divided among its factors
            shares[-factors:] += parts / parts.sum(axis=0) * unseen / (1 + unseen)
        value, high = np.quantile(shares, [0.5, 1 - ALPHA / 2], axis=1)
        first = slice(factors, 2 * factors)
        high[first] = np.where(idle[:factors], high[:factors], high[first])  # an effect too small to see may act alone
        low = np.quantile(least, ALPHA / 2, axis=1)
        return np.array([np.where(idle, 0, value), np.where(idle, 0, low), high])
