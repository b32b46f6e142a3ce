"""An additive model of many factors that expects few of them to matter. Its cost grows linearly with their number.

Each factor has an effect at a few levels, with straight lines between them. It is idle, or its effects are normal at
one of several scales: a spike-and-slab prior (George and McCulloch, 1993; Erbe and others, 2012). Gibbs sampling gives
draws of the effects. The errors follow Student's t, so that interactions and disasters in a few runs do not spoil the
rest.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from doetune.analysis.transform import IDENTITY, Transform
from doetune.arrays import Floats, Ints
from doetune.compiled import kernel
from doetune.space.space import Space

_LEVELS = 5
"""Of an ordered factor, besides its default: the ends, the middle and the quarters."""
_LENGTH, _JAGGED = 0.5, 0.2
"""Their effects are taken to be smooth over half the range, but for this share of the variance."""
_SCALES, _EXPECTED = 5, 10
"""The number of scales; and of the factors that matter, as the prior expects it."""
_DETECTABLE = 6.0
"""The least scale, in standard errors of the mean. A smaller effect could not be told from none."""
_EVEN = 0.2
"""Each scale keeps the chance of so many factors, so that a chain never loses it."""
_LEAST_NOISE = 1e-3
"""Of the response's deviation. With less, a chain could not leave its first explanation."""
_ERROR_DF = 4
_CHAINS, _BURN_IN, _DRAWS, _THINNING = 4, 30, 16, 2
_MAX_RUNS = 4096
"""Further runs would only show effects too small to act on."""


@dataclass(frozen=True, eq=False)
class Levels:
    """The levels of all factors in one row. Those of factor j lie from `edges[j]` to `edges[j + 1]`."""

    space: Space
    points: Floats
    unit: Floats
    edges: Ints
    default: Ints
    """Each factor's position at the default or, without one, at its middle or first value."""

    @staticmethod
    @lru_cache(maxsize=4)
    def of(space: Space) -> Levels:
        points, unit, default = [], [], []
        for factor, rest in zip(space.axes, space.points([{}])[0], strict=True):
            if not factor.ordered or factor.count <= _LEVELS + 1:
                own = np.asarray(factor.all_points(), dtype=float)
            else:
                even = np.linspace(0, 1, _LEVELS)
                apart = np.abs(even - factor.to_unit(np.array([rest]))) > 0.5 / _LEVELS
                own = np.unique([*factor.from_unit(even[apart]), rest])
            default.append(int(np.abs(own - rest).argmin()))
            points.append(own)
            unit.append(factor.to_unit(own))
        edges = np.cumsum([0, *map(len, points)])
        return Levels(space, np.concatenate(points), np.concatenate(unit), edges, edges[:-1] + default)

    @cached_property
    def factor(self) -> Ints:
        """Of each level."""
        return np.repeat(np.arange(len(self.space)), np.diff(self.edges))

    def span(self, j: int) -> slice:
        return slice(self.edges[j], self.edges[j + 1])

    def weights(self, points: Floats) -> list[Floats]:
        """For each factor, levels x rows: the weights that interpolate between its levels."""
        unit, found = self.space.to_unit(self.space.canonical(points)), []
        for j in range(len(self.space)):
            own = self.unit[self.span(j)]
            position = np.interp(unit[:, j], own, np.arange(len(own)))
            found.append(np.maximum(1 - np.abs(position - np.arange(len(own))[:, None]), 0))
        return found

    @cached_property
    def roots(self) -> list[Floats]:
        """For each factor, a square root of the prior covariance of its levels."""
        found: list[Any] = []
        for j, factor in enumerate(self.space.axes):
            own = self.unit[self.span(j)]
            smooth = np.exp(-np.square((own - own[:, None]) / _LENGTH) / 2) * (1 - _JAGGED) + _JAGGED * np.eye(len(own))
            found.append(np.linalg.cholesky(smooth) if factor.ordered else np.eye(len(own)))
        return found


@dataclass(frozen=True, eq=False)
class SparseEffects:
    """The posterior, on the scale of `transform`."""

    levels: Levels
    transform: Transform
    effects: Floats
    """Draws x levels: what moving the factor there from its default adds."""
    origin: Floats
    """For each draw, the response at the default in the average block."""
    offsets: dict[int, float]
    """What each block adds."""
    noise: float
    evidence: float
    """The mean log likelihood of the untransformed values, by which two transforms can be compared."""
    r2: float
    inclusion: Floats
    """For each factor, the posterior probability that it is not idle."""

    def levelled(self, values: Floats, blocks: Ints) -> Floats:
        """On the fitted scale, less what each run's block adds."""
        return self.transform(values) - np.array([self.offsets.get(block, 0.0) for block in blocks.tolist()])

    def parts(self, points: Floats) -> Floats:
        """Factors x rows: the posterior mean of each factor's effect."""
        mean, levels = self.effects.mean(axis=0), self.levels
        return np.array([mean[levels.span(j)] @ own for j, own in enumerate(levels.weights(points))])

    @cached_property
    def variances(self) -> Floats:
        """Draws x factors: the variance of the effect over the factor's levels."""
        edges = self.levels.edges
        mean, square = (np.add.reduceat(self.effects**power, edges[:-1], axis=1) / np.diff(edges) for power in (1, 2))
        return np.maximum(square - mean**2, 0)

    def leading(self, count: int) -> Ints:
        """Up to so many of the median probability model (Barbieri and Berger, 2004).

        If that is empty, simply the first factor: the likeliest of very many would look significant by chance.
        """
        order = np.argsort(-np.sqrt(self.variances).mean(axis=0), kind="stable")
        likely = order[self.inclusion[order] >= 0.5]
        return likely[:count] if len(likely) else np.arange(1)


def fit_sparse_effects(
    space: Space,
    points: Floats,
    values: Floats,
    *,
    transform: Transform = IDENTITY,
    blocks: Ints | None = None,
    precisions: Floats | None = None,
    seed: int = 0,
    robust: bool = True,
    slight: float = 0.0,
) -> SparseEffects:
    """Runs with the same label in `blocks` share an offset. A run's noise variance is divided by its precision.

    The errors are normal unless `robust`, which would take rare events for outliers. An idle factor's effects have a
    deviation of `slight` standard errors of the mean.
    """
    rng, levels, observed = np.random.default_rng(seed), Levels.of(space), transform(np.asarray(values, dtype=float))
    size = float(np.abs(observed).max()) or 1.0  # divided out, so that squares neither overflow nor vanish
    scale = size * (float(np.std(observed / size)) or 1e-12)
    labels, block = np.unique(np.zeros(len(values), int) if blocks is None else blocks, return_inverse=True)
    rows = np.sort(rng.permutation(len(values))[:_MAX_RUNS])
    bases = [*levels.weights(points[rows]), (block[rows] == np.arange(block.max() + 1)[:, None]).astype(float)]
    roots, scaled = [*levels.roots, np.eye(block.max() + 1)], (observed[rows] - np.median(observed)) / scale
    given = weights = np.ones(len(rows)) if precisions is None else precisions[rows]
    matrix = np.vstack(bases)
    for chains in (1, 1, _CHAINS) if robust else (_CHAINS,):  # Student's t, by reweighting the runs twice
        draws, noise, inclusion = _Regression.of(bases, roots, scaled, weights).draws(chains, slight, rng)
        errors = scaled - draws @ matrix
        errors -= (means := errors @ weights / weights.sum())[:, None]
        squares = given * np.square(errors).mean(axis=0) / noise
        weights = given * (_ERROR_DF + 1) / (_ERROR_DF + squares)
    effects, shifts = np.split(scale * draws, [len(levels.points)], axis=1)
    origin = np.median(observed) + scale * means + effects[:, levels.default].sum(axis=1) + shifts.mean(axis=1)
    likelihood = -(_ERROR_DF + 1) / 2 * np.log1p(squares / _ERROR_DF) - np.log(scale * noise**0.5)
    return SparseEffects(
        levels=levels,
        transform=transform,
        effects=effects - effects[:, levels.default[levels.factor]],
        origin=origin,
        offsets=dict(zip(labels.tolist(), shifts.mean(axis=0) - shifts.mean(), strict=True)),
        noise=scale * noise**0.5,
        evidence=float(likelihood.sum() + transform.log_slope(values[rows]).sum()),
        inclusion=inclusion[:-1],
        r2=float(1 - np.square(errors).mean()),
    )


@dataclass(frozen=True, eq=False)
class _Regression:
    """Weighted and centred, with each factor's columns made orthogonal so that their coefficients are independent."""

    columns: Floats
    sizes: Floats
    edges: Ints
    to_levels: list[Floats]
    values: Floats

    @classmethod
    def of(cls, bases: list[Floats], roots: list[Floats], values: Floats, weights: Floats) -> _Regression:
        def centred(rows: Floats) -> Floats:
            return (rows - (rows @ weights / weights.sum())[..., None]) * np.sqrt(weights)

        columns, to_levels = [], []
        for basis, root in zip(bases, roots, strict=True):
            own = root.T @ centred(basis)
            axes = np.linalg.eigh(own @ own.T)[1]
            columns.append(axes.T @ own)
            to_levels.append(root @ axes)
        joined, edges = np.vstack(columns), np.cumsum([0, *map(len, columns)])
        return cls(joined.astype(np.float32), np.square(joined).sum(axis=1), edges, to_levels, centred(values))

    def draws(self, chains: int, slight: float, rng: np.random.Generator) -> tuple[Floats, float, Floats]:
        """Draws x levels, the noise's variance, and for each factor the share of the draws in which it acts."""
        found, noises, kinds = zip(*(draw for _ in range(chains) for draw in self._chain(slight, rng)), strict=True)
        parts = np.split(np.array(found), self.edges[1:-1], axis=1)
        effects = np.hstack([part @ back.T for part, back in zip(parts, self.to_levels, strict=True)])
        return effects, float(np.mean(noises)), (np.array(kinds) > 0).mean(axis=0)

    def _chain(self, slight: float, rng: np.random.Generator) -> list[tuple[Floats, float, Ints]]:
        runs, groups = len(self.values), len(self.edges) - 1
        residuals, coefficients, found = self.values.astype(np.float32), np.zeros(len(self.sizes)), []
        prior = np.array([max(groups / _EXPECTED - 1, 1), *[1 / _SCALES] * _SCALES])
        chances = prior / prior.sum()
        for sweep in range(_BURN_IN + _THINNING * _DRAWS):
            noise = max(float(residuals @ residuals) / rng.chisquare(max(runs - 1, 1)), _LEAST_NOISE**2)
            least = min(_DETECTABLE * (noise / runs) ** 0.5, 0.3)
            variances = np.r_[slight * least / _DETECTABLE, np.geomspace(least, 3, _SCALES)] ** 2
            odds = np.log(chances + 1e-300) + rng.gumbel(size=(groups, _SCALES + 1))
            normals, order = rng.normal(size=len(self.sizes)), rng.permutation(groups)
            state = residuals, coefficients
            kinds = _sweep(self.columns, self.sizes, self.edges, *state, variances, odds, noise, normals, order)
            chances = rng.dirichlet(prior + np.bincount(kinds, minlength=_SCALES + 1)) + _EVEN / groups
            if sweep >= _BURN_IN and sweep % _THINNING:
                found.append((coefficients.copy(), noise, kinds))
        return found


@kernel(fastmath=True)
def _sweep(
    columns: Floats,
    sizes: Floats,
    edges: Ints,
    residuals: Any,
    coefficients: Floats,
    variances: Floats,
    odds: Floats,
    noise: float,
    normals: Floats,
    order: Ints,
) -> Ints:
    """Draw each factor's scale, with its coefficients integrated out, and then those. `odds` hold Gumbel noise."""
    kinds, products = np.zeros(len(order), np.int64), np.zeros(len(sizes))
    for j in order:
        evidence = odds[j].copy()
        for i in range(edges[j], edges[j + 1]):
            column, product = columns[i], np.float32(0)
            for row in range(len(residuals)):
                product += column[row] * residuals[row]
            products[i] = product + sizes[i] * coefficients[i]
            for k in range(len(variances)):
                spread = noise + variances[k] * sizes[i]
                evidence[k] += (products[i] ** 2 * variances[k] / (noise * spread) - np.log(spread / noise)) / 2
        kinds[j] = evidence.argmax()
        for i in range(edges[j], edges[j + 1]):
            shrunk = variances[kinds[j]] / (noise + variances[kinds[j]] * sizes[i])
            drawn = shrunk * products[i] + (shrunk * noise) ** 0.5 * normals[i]
            if drawn != coefficients[i]:
                column, change = columns[i], np.float32(drawn - coefficients[i])
                for row in range(len(residuals)):
                    residuals[row] -= change * column[row]
                coefficients[i] = drawn
    return kinds
