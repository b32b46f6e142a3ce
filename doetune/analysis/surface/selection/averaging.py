"""Bayesian model averaging over the candidate effects, and the test of whether there is any effect at all.

Coefficients have Zellner and Siow's prior (Liang and others, 2008). A beam search grows the likeliest models by one
effect at a time. The test's statistic is the Bayes factor of some effect against none, and its p comes from giving
tables of pure noise the same search (Good, 1992). So it allows exactly for the choice of terms.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from doetune.analysis.blocks import Blocking
from doetune.analysis.surface.least_squares import centred, condense
from doetune.analysis.surface.selection.candidates import Candidates, Model
from doetune.analysis.surface.term_selection import candidate_terms
from doetune.arrays import Bools, Floats, Ints
from doetune.space.space import Space

_BEAM, _BEAM_WORK = 100, 1_000_000
"""The models kept of each size; fewer where that times the squared number of columns exceeds the work."""
_HOPELESS = 12.0
"""Log odds. The search ends when three sizes in a row are so far behind the best model."""
_TEST_BEAM, _TEST_SIZES, _TEST_WIDTH = 8, 7, 14
"""The test's smaller search: its beam, and the most effects and columns. Larger models enter as the dense ones."""
_TILT, _TILTED = 3.0, 4
"""In the test, each of a model's first so many effects multiplies its weight. A few effects are found with little of
the level, and several need most of it. `benchmarks/analysis_power.py` measures both."""
_TABLES, _ROUNDS, _ENOUGH = 250, 6, 40
"""Tables of noise at a time, up to so many times, until so many exceed the statistic (Besag and Clifford, 1991)."""
_SURE = 0.005
"""The inverse of a Bayes factor bounds its p. Below this, nothing is simulated."""
_DENSE = 0.03
"""The prior probability of each model that has every effect of some kinds, for when many are small."""
_EXACT = 1e-9
"""The unexplained share of the variance, or of a column, that is only rounding error."""
_G, _UNIT_RUNS = 10.0 ** np.arange(-0.5, 11.1, 0.5), 100
"""The grid of Zellner's g, as a multiple of the degrees of freedom up to so many. More runs are for smaller effects."""
_SCALE = 0.5
"""Of the effects' prior, in deviations of the noise: the default of Rouder and others (2012)."""
_LOG_G_PRIOR = np.log(softmax(-np.log(_G) / 2 - 1 / (2 * _G)))


class _Scored(NamedTuple):
    """Tables x models."""

    members: Bools
    weights: Floats
    """The log of prior probability times Bayes factor."""


@dataclass(frozen=True, eq=False)
class Posterior:
    candidates: Candidates
    members: Bools
    """Models x candidates, the likeliest first."""
    weights: Floats

    @classmethod
    def of(cls, candidates: Candidates) -> "Posterior":
        beam, found = int(np.clip(_BEAM_WORK // candidates.gram.size, 2, _BEAM)), list[_Scored]()
        for scored in _search(candidates, _observed(candidates), beam, candidates.system.df):
            found.append(scored)
            best = [each.weights.max() for each in found]
            if len(best) > 4 and max(best[-3:]) < max(best) - _HOPELESS:
                break
        members, weights = (np.concatenate(parts, axis=1)[0] for parts in zip(*found, strict=True))
        order = np.argsort(-weights.round(8), kind="stable")
        return cls(candidates, members[order], weights[order])

    @cached_property
    def probabilities(self) -> Floats:
        """That each candidate is active."""
        return softmax(self.weights) @ self.members

    @cached_property
    def models(self) -> dict[Model, float]:
        """The probability of each model as it would be fitted, which is to every run, the likeliest first."""
        found, whole = dict[Model, float](), ~self.members[:, len(self.candidates.columns) :].any(axis=1)
        for row, weight in zip(self.members[whole], softmax(self.weights[whole]).tolist(), strict=True):
            if weight > 1e-4:
                model = self.candidates.hierarchical(np.flatnonzero(row).tolist())
                found[model] = found.get(model, 0.0) + weight
        return dict(sorted(found.items(), key=lambda item: -round(item[1], 8)))

    @cached_property
    def p(self) -> float:
        """The chance of so much evidence for an effect, if there were none."""
        candidates, beyond, tables = self.candidates, 0, 0
        if (bound := np.exp(-_for_effects(candidates, [_Scored(self.members, self.weights)]))) < _SURE:
            return float(bound)
        observed = _statistic(candidates, _observed(candidates))
        while tables < _ROUNDS * _TABLES and beyond < _ENOUGH:
            beyond, tables = beyond + int((_null(candidates, tables) >= observed).sum()), tables + _TABLES
        return (beyond + 1) / (tables + 1)


def model_evidence(space: Space, points: Floats, values: Floats, blocking: Blocking) -> float:
    """The log Bayes factor of some model in this space against none, by which two spaces can be compared."""
    terms, (values, _, rounding) = candidate_terms(space, points), centred(values / (np.abs(values).max() or 1))
    candidates = Candidates.of(terms, condense(space, terms, points, values, blocking, rounding), range(len(terms)))
    return float(logsumexp(Posterior.of(candidates).weights)) if candidates.columns else 0.0


def _observed(candidates: Candidates) -> Floats:
    """1 x columns: their correlations with the response."""
    values = candidates.system.values[1:]
    return (values @ candidates.matrix / max(float(np.linalg.norm(values)), candidates.system.rounding, 1e-300))[None]


@lru_cache(maxsize=2 * _ROUNDS)
def _null(candidates: Candidates, first: int) -> Floats:
    """The statistic for some tables of noise. They are fixed, whatever the user's seed."""
    rng, (sizes, axes) = np.random.default_rng(first), np.linalg.eigh(candidates.gram)
    root = (axes * np.sqrt(np.abs(sizes))).T[sizes > _EXACT]
    noise = rng.normal(size=(_TABLES, len(root)))
    squares = np.square(noise).sum(axis=1) + 2 * rng.gamma(max(candidates.system.df - len(root), 0) / 2, size=_TABLES)
    return _statistic(candidates, noise @ root / np.sqrt(squares)[:, None])


def _statistic(candidates: Candidates, correlations: Floats) -> Floats:
    search = _search(candidates, correlations, _TEST_BEAM, _TEST_WIDTH)
    dense, *sparse = islice(search, 2 + _TEST_SIZES)
    sizes = [each.members[..., : len(candidates.columns)].sum(axis=-1).clip(max=_TILTED) for each in sparse]
    sparse = [
        _Scored(each.members, each.weights + np.log(_TILT) * size) for each, size in zip(sparse, sizes, strict=True)
    ]
    return _for_effects(candidates, [_Scored(dense.members, dense.weights + np.log(_TILT) * _TILTED), *sparse])


def _for_effects(candidates: Candidates, found: list[_Scored]) -> Floats:
    """The log Bayes factor of the models with an effect against those with at most outliers."""
    weights = np.concatenate([each.weights for each in found], axis=-1)
    some = np.concatenate([each.members[..., : len(candidates.columns)].any(axis=-1) for each in found], axis=-1)
    with_effects, without = (logsumexp(np.where(own, weights, -1e300), axis=-1) for own in (some, ~some))
    return np.asarray(with_effects - without + candidates.prior(candidates.members([frozenset()]))[0][0])


def _search(candidates: Candidates, correlations: Floats, beam: int, widest: int) -> Iterator[_Scored]:
    """For each table, a row of `correlations`: the dense models, the empty one, and then the best of each size."""
    df, edges, tables = candidates.system.df, candidates.edges, np.arange(len(correlations))[:, None]
    widest = min(widest, df - max(1, df // 3))  # among so many larger models, some fit any table exactly
    yield _dense(candidates, correlations, df - max(1, df // 3))
    codes, fits = np.random.default_rng(0).integers(2**50, size=len(edges) - 1), _Fits.empty(correlations)
    members, alive = np.zeros((len(tables), 1, len(codes)), bool), np.ones((len(tables), 1), bool)
    while alive.any():
        priors, odds = candidates.prior(members)
        yield _Scored(members, np.where(alive, priors + fits.evidence(df), -np.inf))
        gains, added = (np.add.reduceat(each, edges[:-1], axis=-1) for each in fits.gains())
        widths = fits.widths[..., None] + added
        promise = priors[..., None] + odds + _rough_bayes_factor(fits.unexplained[..., None] - gains, widths, df)
        promise[members | (added == 0) | (widths > widest) | ~alive[..., None]] = -np.inf
        parents, effects, alive = _best_distinct(promise, (members @ codes)[..., None] + codes, beam)
        members = members[tables, parents] | (effects[..., None] == np.arange(len(codes)))
        fits, counts = _Fits._make(each[tables, parents] for each in fits), np.diff(edges)[effects] * alive
        for place in range(counts.max()):
            fits = fits.with_column(candidates.gram, edges[effects] + place * (place < counts), place < counts)
        fits = fits.noting_first()


def _best_distinct(promise: Floats, keys: Ints, count: int) -> tuple[Ints, Ints, Bools]:
    """Of each table's most promising children: their parents, their new effects, and whether they exist at all."""
    tables, flat = np.arange(len(promise))[:, None], -promise.reshape(len(promise), -1)
    top = np.argpartition(flat, (few := min(4 * count, flat.shape[1])) - 1, axis=1)[:, :few]
    keys = keys.reshape(flat.shape)[tables, top]
    order = np.lexsort((flat[tables, top], keys), axis=1)  # two parents may have one child
    top, repeated = top[tables, order], np.diff(keys[tables, order], axis=1, prepend=-1) == 0
    losses = np.where(repeated, np.inf, flat[tables, top])
    best = np.argsort(losses, axis=1, kind="stable")[:, :count]
    return *np.divmod(top[tables, best], promise.shape[2]), np.isfinite(losses[tables, best])


class _Fits(NamedTuple):
    """Tables x models of least-squares fits, kept as rows of the Cholesky factor of all columns' Gram matrix."""

    rows: Floats
    products: Floats
    """Of each column with the residuals."""
    squares: Floats
    """Of the part of each column that the model does not hold."""
    unexplained: Floats
    widths: Ints
    first_unexplained: Floats
    first_widths: Ints
    """Of the model's first effect alone, which is its strongest."""

    @classmethod
    def empty(cls, correlations: Floats) -> "_Fits":
        products, ones = correlations[:, None], np.ones((len(correlations), 1))
        rows, none = products[:, :, None][:, :, :0], np.zeros(ones.shape, int)
        return cls(rows, products, np.ones(products.shape), ones, none, ones, none)

    def evidence(self, df: int) -> Floats:
        """The log Bayes factor. With even odds the first effect has a g of its own, since a huge effect would make
        modest ones look like none (the conditional Lindley paradox; Som, Hans and MacEachern, 2016)."""
        first, widths = np.maximum(self.first_unexplained, _EXACT), self.first_widths
        rest = _bayes_factor(np.maximum(self.unexplained, _EXACT) / first, self.widths - widths, df - widths)
        apart = _bayes_factor(first, widths, df) + rest
        return np.logaddexp(_bayes_factor(self.unexplained, self.widths, df), apart) - np.log(2)

    def noting_first(self) -> "_Fits":
        return (
            self
            if self.first_widths.any()
            else self._replace(first_unexplained=self.unexplained, first_widths=self.widths)
        )

    def gains(self) -> tuple[Floats, Ints]:
        """What each column would explain, and 1 where it is new."""
        new = self.squares > _EXACT
        return np.square(self.products) / np.where(new, self.squares, np.inf), new.astype(int)

    def with_column(self, gram: Floats, column: Ints, wanted: Bools) -> "_Fits":
        at = (*np.indices(column.shape, sparse=True), column)
        new = wanted & (self.squares[at] > _EXACT)
        length = np.sqrt(np.where(new, self.squares[at], np.inf))
        held = np.einsum("tbk,tbkp->tbp", self.rows.swapaxes(2, 3)[at], self.rows)
        row = (gram[column] - held) / length[..., None]
        along, rows = self.products[at] / length, np.concatenate([self.rows, row[:, :, None]], axis=2)
        products = self.products - along[..., None] * row
        return _Fits(rows, products, self.squares - row**2, self.unexplained - along**2, self.widths + new, *self[5:])


def _dense(candidates: Candidates, correlations: Floats, widest: int) -> _Scored:
    """All main effects; those and all squares; the full quadratic."""
    kinds, df = ("linear", "squares", "interactions"), candidates.system.df
    members, weights = candidates.members(list(dict.fromkeys(candidates.of_kinds(*kinds[:k]) for k in (1, 2, 3)))), []
    for columns in np.repeat(members, np.diff(candidates.edges), axis=1):
        sizes, axes = np.linalg.eigh(candidates.gram[np.ix_(columns, columns)])
        along = correlations[:, columns] @ axes[:, sizes > _EXACT] / np.sqrt(sizes[sizes > _EXACT])
        factor = _bayes_factor(1 - np.square(along).sum(axis=1), np.array(along.shape[1]), df)
        weights.append(np.log(_DENSE) + factor - (0 if 0 < along.shape[1] <= widest else np.inf))
    return _Scored(np.broadcast_to(members, (len(correlations), *members.shape)), np.transpose(weights))


def _given_g(unexplained: Floats, widths: Ints, df: Ints | int, g: Floats) -> Floats:
    return (df - widths) / 2 * np.log1p(g) - df / 2 * np.log1p(g * np.maximum(unexplained, _EXACT))


def _bayes_factor(unexplained: Floats, widths: Ints, df: Ints | int) -> Floats:
    """Its log, against the model of the mean alone."""
    df = np.asarray(df)[..., None]
    logs = (
        _given_g(unexplained[..., None], widths[..., None], df, np.minimum(df, _UNIT_RUNS) * _SCALE**2 * _G)
        + _LOG_G_PRIOR
    )
    top = logs.max(axis=-1)
    return np.asarray(top + np.log(np.exp(logs - top[..., None]).sum(axis=-1)))


def _rough_bayes_factor(unexplained: Floats, widths: Ints, df: int) -> Floats:
    """At the likeliest g, which is enough to rank models of one size."""
    unexplained = np.clip(unexplained, _EXACT, 1)
    ratio = (1 - unexplained) / np.maximum(widths, 1) / (unexplained / np.maximum(df - widths, 1))
    return _given_g(unexplained, widths, df, np.maximum(ratio, min(df, _UNIT_RUNS)))
