"""Functions drawn from the posterior, in a form that is cheap to evaluate on a radial sample.

A draw is a function from the prior, made of random waves, plus the correction that fits it to the runs (Wilson and
others, 2020). Waves and corrections are both products with one term a factor. So each term is tabulated at its factor's
levels, and moving one factor replaces one term of a product.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from doetune.analysis.gaussian_process.covariance import Covariance
from doetune.analysis.sensitivity.posterior.density import CONSTANT, Hyperparameters, Observations
from doetune.analysis.sensitivity.samples import RadialSample
from doetune.arrays import Floats, Ints
from doetune.space.space import Space

_BINS = 40
"""A real factor is cut into so many bins of equal width, and again into bins of equal probability, and taken at each
bin's mean. That loses less than a thousandth of a smooth effect's variance."""
_WAVES = 64
"""For each process. Every draw of the chain has waves of its own, so their errors average out."""
_CELLS = 30_000
"""Rows times products at a time, which keeps the arrays in the processor's cache."""


@dataclass(frozen=True, eq=False)
class Levels:
    """A radial sample with each value replaced by the position of its level."""

    unit: list[Floats]
    """For each factor, its levels."""
    bases: Ints
    moves: Ints
    alone: dict[int, int]
    """By factor, the set that it forms by itself, unless it can switch other factors on or off."""
    whole: Ints
    """The whole points of the other sets' moves, base by base, and then those of the chain."""
    sets: int

    @classmethod
    def of(cls, space: Space, sample: RadialSample) -> Levels:
        alone = {
            own[0]: j
            for j, own in enumerate(sample.members)
            if len(own) == 1 and space.names[own[0]] not in space.switches
        }
        others = [j for j in range(len(sample.sets)) if j not in alone.values()]
        moves = [
            np.where(space.active(a), b, space.canonical(a)) for a, b in zip(sample.bases, sample.moves, strict=False)
        ]
        further = [sample.moved(side, j) for side in range(len(moves)) for j in others]
        further += [] if sample.chain is None else list(sample.chain)
        unit = space.to_unit(np.array([*moves, *map(space.canonical, (*sample.bases, *further))]))
        levels, codes = zip(*(_binned(unit[..., j], each.listed) for j, each in enumerate(space.axes)), strict=True)
        moved, bases, whole = np.split(np.stack(codes, axis=-1), [len(moves), len(moves) + len(sample.bases)])
        return cls(list(levels), bases, moved, alone, whole, len(sample.sets))

    def take(self, rows: slice) -> Levels:
        return replace(self, bases=self.bases[:, rows], moves=self.moves[:, rows], whole=self.whole[:, rows])


def _binned(values: Floats, listed: bool) -> tuple[Floats, Ints]:
    """The levels, and each value's position among them. Few values stay as they are, since categories must match."""
    distinct = np.unique(values)
    if len(distinct) <= 2 * _BINS or listed:
        return distinct, np.searchsorted(distinct, values)
    steps = np.arange(1, _BINS) / _BINS
    edges = np.sort([*(distinct[0] + np.ptp(distinct) * steps), *np.quantile(values, steps - 0.5 / _BINS)])
    codes = np.searchsorted(edges, values)
    sizes = np.bincount(codes.ravel())
    return np.bincount(codes.ravel(), values.ravel()) / np.maximum(sizes, 1), codes


@dataclass(frozen=True, eq=False)
class Functions:
    """Weighted sums of the same products, on the linked scale."""

    tables: dict[int, Floats]
    """For each acting factor: levels x products."""
    weights: Floats
    """Products x functions."""
    constant: Floats
    mean_response: Callable[[Floats], Floats]

    def on(self, levels: Levels) -> Floats:
        """The sample's columns x rows x functions, as positions in the response's observed range."""
        size = max(_CELLS // len(self.weights), 16)
        parts = [self._linked(levels.take(slice(i, i + size))) for i in range(0, levels.bases.shape[1], size)]
        return self.mean_response(np.concatenate(parts, axis=1) + self.constant)

    def _linked(self, levels: Levels) -> Floats:
        bases = [self._at(codes) for codes in levels.bases]
        moved = [np.repeat(base[None], levels.sets, axis=0) for base in bases[: len(levels.moves)]]
        for values, base, move in zip(moved, levels.bases, levels.moves, strict=False):
            terms = {j: table[base[:, j]] for j, table in self.tables.items()}
            after = [np.ones((len(base), len(self.weights)))]
            for term in list(terms.values())[:0:-1]:
                after.append(after[-1] * term)
            before = after[0].copy()
            for j, term in terms.items():
                product = after.pop()
                if (own := levels.alone.get(j)) is not None:
                    product *= before
                    product *= self.tables[j][move[:, j]]
                    values[own] = np.where((move[:, j] != base[:, j])[:, None], product @ self.weights, values[own])
                before *= term
        whole = map(self._at, levels.whole)
        for values in moved:
            for own in sorted(set(range(levels.sets)) - set(levels.alone.values())):
                values[own] = next(whole)
        return np.concatenate([np.array(bases), *moved, *(step[None] for step in whole)])

    def _at(self, codes: Ints) -> Floats:
        product = np.ones((len(codes), len(self.weights)))
        for j, table in self.tables.items():
            product *= table[codes[:, j]]
        return product @ self.weights


def mean_function(model: Hyperparameters, runs: Observations, levels: Levels) -> Functions:
    """The posterior mean on the linked scale."""
    factor = model.cholesky(runs, model.signals(runs))
    return _through(model, runs, levels, factor, runs.means(model.link(runs.positions))[:, None])


def draw_functions(
    model: Hyperparameters, runs: Observations, levels: Levels, count: int, rng: np.random.Generator
) -> Functions:
    processes = (model.smooth, model.rough)
    weights = np.vstack([rng.normal(0, (each.variance / _WAVES) ** 0.5, (_WAVES, count)) for each in processes])
    constant, at_runs, waves = rng.normal(0, CONSTANT**0.5, count), np.ones((len(runs.unit), len(weights))), {}
    for i, j in enumerate(np.flatnonzero(model.acting).tolist()):
        values, position = np.unique(np.concatenate([levels.unit[j], runs.unit[:, j]]), return_inverse=True)
        table = np.hstack([random_waves(each, i, values, _WAVES, rng) for each in processes])
        waves[j] = table[position[: len(levels.unit[j])]]
        at_runs *= table[position[len(levels.unit[j]) :]]
    noise = np.sqrt(model.mean_noise(runs))[:, None] * rng.normal(size=(len(runs.unit), count))
    missed = runs.means(model.link(runs.positions))[:, None] - (constant + at_runs @ weights + noise)
    fitted = _through(model, runs, levels, model.cholesky(runs, model.signals(runs)), missed)
    tables = {j: np.hstack([waves[j], fitted.tables[j]]) for j in waves}
    return Functions(tables, np.vstack([weights, fitted.weights]), constant + fitted.constant, fitted.mean_response)


def random_waves(process: Covariance, j: int, values: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Distinct `values` x `count` functions of factor j, whose mean product at two values is its covariance term.

    The Matern 5/2 correlation's frequencies follow Student's t on 5 degrees. They are drawn from Cauchy's distribution
    and reweighted, since the rare high ones make up all the doubt that is left between close runs.
    """
    if process.categorical[j]:
        waves = np.where(rng.random((len(values), count)) < 0.5, -1.0, 1.0)
    else:
        frequency, phase = rng.standard_cauchy(count), rng.uniform(0, 2 * np.pi, count)
        ratio = 8 / (3 * 5**0.5) * (1 + frequency**2) / (1 + frequency**2 / 5) ** 3
        angles = values[:, None] * (frequency / process.lengths[j]) + phase
        waves = np.sqrt(2 * ratio) * np.cos(angles.astype(np.float32))  # in single precision many times as fast
    return (1 - process.shares[j]) ** 0.5 + process.shares[j] ** 0.5 * waves


def _through(model: Hyperparameters, runs: Observations, levels: Levels, factor: Floats, values: Floats) -> Functions:
    """The posterior means, given `values` (settings x functions) as the settings' means."""
    weights = linalg.cho_solve((factor, True), values, check_finite=False)
    acting = enumerate(np.flatnonzero(model.acting).tolist())
    tables = {j: np.hstack(model.terms(i, levels.unit[j], runs.unit[:, j])) for i, j in acting}
    both = np.vstack([model.smooth.variance * weights, model.rough.variance * weights])
    return Functions(tables, both, CONSTANT * weights.sum(axis=0), model.link.mean_response(model.noise))
