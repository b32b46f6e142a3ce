"""From runs to the posterior, its score in cross-validation, and draws of its Sobol' indices."""

from dataclasses import dataclass
from itertools import cycle

import numpy as np
from scipy import special
from scipy.linalg import lapack

from doetune.analysis.blocks import group_codes
from doetune.analysis.sensitivity.draws import Draws
from doetune.analysis.sensitivity.posterior.chain import Chain, run_chain
from doetune.analysis.sensitivity.posterior.density import Observations
from doetune.analysis.sensitivity.posterior.functions import Levels, draw_functions, mean_function
from doetune.analysis.sensitivity.posterior.link import least_margins
from doetune.analysis.sensitivity.samples import RadialSample
from doetune.analysis.sensitivity.sobol import decompose, jackknife
from doetune.analysis.sizes import CHAIN_SETTINGS, FEW_LEVELS, FEW_SETTINGS, POSTERIOR_SETTINGS
from doetune.arrays import Bools, Floats, Ints
from doetune.space.space import Space

_CHAIN_RUNS = 2048
"""Further repeats would hardly sharpen the noise."""
_FUNCTIONS = 240
"""Six draws lie beyond each end of a 95% interval."""
_LONG_CHAIN, _SHORT_CHAIN, _SHORT_SAMPLE = 40, 24, 4096
"""The short ones are for `FEW_SETTINGS`."""
_STRETCH = 256
"""Rows of the sample for each draw. Their error is a small part of that of the chain."""


@dataclass(frozen=True, eq=False)
class Posterior:
    space: Space
    runs: Observations
    rows: Ints
    """The positions of `runs` among all that were given."""
    chain: Chain
    ends: tuple[float, float]
    """The least and the greatest response."""

    def left_out(self) -> Floats:
        """For each run the prediction, from the other settings alone.

        The parameters have seen every setting. Weighting each draw by how badly it predicts a setting takes that
        knowledge out again (Gelfand, 1996).
        """
        predictions, surprises = [], []
        for model in self.chain.draws[:: 2 * self._stride]:
            root = lapack.dtrtri(model.cholesky(self.runs, model.signals(self.runs)), lower=True)[0]
            means, precisions = self.runs.means(model.link(self.runs.positions)), np.square(root).sum(axis=0)
            errors = root.T @ (root @ means) / precisions
            predictions.append(model.link.mean_response(model.noise)(means - errors))
            slopes = self.runs.means(np.log(model.link.slope(self.runs.positions)))
            surprises.append((errors**2 * precisions - np.log(precisions)) / 2 - slopes)
        positions = (special.softmax(surprises, axis=0) * predictions).sum(axis=0)[self.runs.setting]
        return np.asarray(self.ends[0] + positions * (self.ends[1] - self.ends[0]))

    def draws(self, sample: RadialSample, rng: np.random.Generator) -> tuple[Draws, Floats]:
        """The draws, and the standard error that the sample's length adds to each part.

        Each model has a stretch of the sample to itself, so that the errors of short stretches average out.
        """
        sample = sample.take(slice(_SHORT_SAMPLE)) if len(self.runs.unit) < FEW_SETTINGS else sample
        levels, models = Levels.of(self.space, sample), self.chain.draws[:: 2 * self._stride]
        fitted = mean_function(self.chain.mode, self.runs, levels).on(levels)
        whole = decompose(sample, fitted)
        exact, errors = jackknife(whole.parts[..., 0], whole.whole[:, 0])
        parts = []
        for start, model in zip(cycle(range(0, sample.rows, _STRETCH)), models):
            rows = slice(start, start + _STRETCH)
            functions = draw_functions(model, self.runs, levels, _FUNCTIONS // len(models), rng)
            parts.append(Draws.of(sample.take(rows), functions.on(levels.take(rows)), fitted[:, rows], exact))
        return Draws.pooled(parts), errors

    @property
    def _stride(self) -> int:
        """With many settings the draws differ less and cost more, so fewer serve."""
        return 1 + len(self.runs.unit) // 400


def fit_posterior(space: Space, points: Floats, values: Floats, known: Bools, rng: np.random.Generator) -> Posterior:
    """`values` must vary. `known` marks the factors whose effect is established already."""
    unit, setting = space.to_unit(space.canonical(points)), group_codes(points)
    positions = (values - values.min()) / np.ptp(values)
    categorical = np.array([not factor.ordered for factor in space.axes])
    lengths, margins = _least_lengths(space, unit), least_margins(positions)

    def observations(rows: Ints) -> Observations:
        _, first, own = np.unique(setting[rows], return_index=True, return_inverse=True)
        return Observations(unit[rows[first]], categorical, lengths, own, positions[rows], margins)

    turn = rng.permutation(setting.max() + 1)[setting]
    few = rng.permutation(np.flatnonzero(turn < CHAIN_SETTINGS))[:_CHAIN_RUNS]
    rows = np.flatnonzero(turn < POSTERIOR_SETTINGS)
    length = _SHORT_CHAIN if turn.max() < FEW_SETTINGS else _LONG_CHAIN
    chain = run_chain(observations(few), known, length, rng)
    return Posterior(space, observations(rows), rows, chain, (values.min(), values.max()))


def _least_lengths(space: Space, unit: Floats) -> Floats:
    """A factor that was set to a few of its values is taken to act smoothly between them, as its design assumes."""
    levels = np.array([len(np.unique(column)) for column in unit.T])
    counts = np.array([factor.count for factor in space.factors.values()])
    coarse = (levels > 1) & (levels <= FEW_LEVELS) & (counts >= 2 * levels)
    return np.where(coarse, 1 / np.maximum(levels - 1, 1), 0.0)
