"""Sobol' indices from a function's values on a sample.

Every estimate is built from D(p, q), half the mean squared difference between two columns of the sample (Jansen, 1999).
That is the variance less the part that the factors shared by p and q explain. With A_j for A with factor j moved:

    variance  D(A, B)
    total     D(A, A_j)
    first     D(A, B) - D(B, A_j)
    second    D(B, A_i) + D(A, B_j) - D(A, B) - D(A_i, B_j)
    Shapley   D(A, C_m) - D(A, C_m-1), where j is drawn anew at step m of a chain from C_0 = A to B

For a curve, each is summed over its points, which gives the generalised index (Gamboa and others, 2014).

So a factor without effect scores exactly 0, and adding a constant changes nothing. For a noisy function the square is
the product of the differences on two seeds, from which the noise averages out.

SciPy's and SALib's estimators take no constraints, no noise and no missing runs; the tests compare with SALib's.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from doetune.analysis.estimate import ALPHA, Estimate
from doetune.analysis.importance import Sensitivity
from doetune.analysis.sensitivity.samples import RadialSample
from doetune.arrays import Bools, Floats, Ints
from doetune.space.space import Space

ROUNDING_SHARE = 1e-9
"""A share of the variance so small that it may be rounding."""


@dataclass(frozen=True, eq=False)
class Variances:
    """Sums over the rows of each group of the sample, for several functions at once."""

    whole: Floats
    """Groups x functions."""
    parts: Floats
    """Parts x groups x functions: each set's total part and first-order part, the pairs, and any Shapley effects."""

    def shares(self) -> Floats:
        """Parts x functions."""
        return share(self.parts.sum(axis=1), self.whole.sum(axis=0))


def share(part: Floats, whole: Floats) -> Floats:
    """`part / whole`, and 0 where nothing varies."""
    return part / np.where(whole > 0, whole, np.inf)


def decompose(sample: RadialSample, values: Floats, again: Floats | None = None) -> Variances:
    """Split the variance of `values`: the sample's columns x rows x functions. `again` holds those of a second seed."""
    factors, groups = len(sample.tied), sample.groups
    members = (np.unique(groups)[:, None] == groups) / 2

    def squares(p: int, q: int, partners: Ints | slice = slice(None)) -> Floats:
        difference = values[p] - values[q, partners]
        return np.asarray(difference * (difference if again is None else again[p] - again[q, partners]))

    def distance(p: int, q: int, partners: Ints | slice = slice(None)) -> Floats:
        return members @ squares(p, q, partners)

    whole = distance(0, 1)

    def first(side: int, j: int) -> Floats:
        if sample.tied[j]:  # no column shares just this set with a base, but the nearest row of the other base does
            return whole - distance(1 - side, side, sample.nearest(side, j))
        return whole - distance(1 - side, 2 + side * factors + j)

    sides = range(len(sample.moves))
    totals = np.array([[distance(side, 2 + side * factors + j) for j in range(factors)] for side in sides])
    firsts = np.array([[first(side, j) for j in range(factors)] for side in sides])
    seconds = [
        sum(whole - distance(2 + p, 2 + factors + q) - firsts[0, p] - firsts[1, q] for p, q in (pair, pair[::-1])) / 2
        for pair in sample.pairs
    ]
    shapley = []
    if sample.orders is not None:
        steps = np.diff([squares(0, q) for q in (0, *range(len(values) - factors + 1, len(values)), 1)], axis=0)
        shapley = [members @ steps[own, np.arange(sample.rows)] for own in sample.orders.T]
    return Variances(whole, np.array([*totals.mean(axis=0), *firsts.mean(axis=0), *seconds, *shapley]))


def jackknife(parts: Floats, whole: Floats) -> tuple[Floats, Floats]:
    """The shares of `parts` (any x groups) in `whole` (groups), and their standard errors on groups - 1 degrees."""
    without = share(parts.sum(axis=-1, keepdims=True) - parts, whole.sum() - whole)
    return share(parts.sum(axis=-1), whole.sum()), np.sqrt((len(whole) - 1) * without.var(axis=-1))


def sobol_indices(space: Space, sample: RadialSample, values: Floats, again: Floats | None) -> Sensitivity:
    """The indices of a function that was run on the sample; `values` and `again` are its columns x rows x points."""
    count, size = len(sample.sets), np.abs(values).max() or 1.0  # dividing by it keeps squares finite
    variances = decompose(sample, values / size, None if again is None else again / size)
    parts, whole = variances.parts.sum(axis=2), variances.whole.sum(axis=1)
    shares, errors = jackknife(parts, whole)
    half = errors * special.stdtrit(len(whole) - 1, 1 - ALPHA / 2)
    significant = shares[:count] > ROUNDING_SHARE  # without noise, any change at all is the factor's doing
    if again is not None:
        significant &= above_zero(parts[:count], ALPHA / count)
    if ranks_by_shapley(space, sample):
        significant |= above_zero(parts[-count:], ALPHA / count)
    found = named_indices("sobol", space, sample, np.array([shares, shares - half, shares + half]), significant)
    return found if values.shape[2] == 1 else with_pointwise(found, sample, variances.shares(), values[0].std(axis=0))


def ranks_by_shapley(space: Space, sample: RadialSample) -> bool:
    """Under correlations and equalities total indices fade away. An inequality leaves each factor room of its own."""
    return sample.orders is not None and bool(space.correlation or sample.locked.any())


def with_pointwise(found: Sensitivity, sample: RadialSample, shares: Floats, spread: Floats) -> Sensitivity:
    """`shares` are the parts of `Variances` x the points of a curve, and `spread` is its deviation at each."""
    own = shares[-len(sample.sets) :] if found.dependent else shares[: len(sample.sets)]
    rows = dict(zip(sample.sets, np.clip(own, 0, 1).tolist(), strict=True))
    return replace(found, pointwise={name: rows[name] for name in found.importance}, spread=spread.tolist())


def noise_share(sample: RadialSample, values: Floats) -> Estimate:
    """The share of a run's variance due to the seed. `values` are 2 seeds x instances x columns x rows x points."""
    values = (values - values.mean(axis=(0, 1, 2, 3))) / (np.ptp(values) or 1.0)
    noise = np.square(values[0] - values[1]).mean(axis=(0, 1, 3)) / 2
    signal = values.mean(axis=1).prod(axis=0).mean(axis=(0, 2))
    noise, signal = np.array([noise, signal]) @ (sample.groups[:, None] == np.unique(sample.groups))
    value, error = jackknife(noise, noise + signal)
    half = error * special.stdtrit(len(noise) - 1, 1 - ALPHA / 2)
    return Estimate(*np.clip([value, value - half, value + half], 0, 1).tolist())


def above_zero(sums: Floats, level: float) -> Bools:
    """The one-sided t test on each row of `sums` (any x groups)."""
    count = sums.shape[-1]
    return sums.mean(axis=-1) > special.stdtrit(count - 1, 1 - level) * sums.std(axis=-1, ddof=1) / np.sqrt(count)


def named_indices(
    method: str, space: Space, sample: RadialSample, estimates: Floats, significant: Bools
) -> Sensitivity:
    """Name and sort `estimates`: value, low and high x the parts of `Variances`. An insignificant one may be 0."""
    estimates, names, count, pairs = np.clip(estimates, 0, 1), list(sample.sets), len(sample.sets), sample.pairs
    free, locked, dependent = np.flatnonzero(~sample.tied), sample.locked, ranks_by_shapley(space, sample)
    estimates[:, count + free] = np.minimum(estimates[:, count + free], estimates[:, free])  # part of the total
    clear = [*significant, *significant, *(significant[i] and significant[j] for i, j in pairs)]
    estimates[1, : len(clear)] *= clear
    if (effects := estimates[:, len(clear) :]).size:
        effects[0] /= effects[0].sum() or 1.0
        effects[1:] = effects.min(axis=0) * (significant | (not dependent)), effects.max(axis=0)
    indices = [Estimate(*column) for column in estimates.T.tolist()]
    order = np.argsort(-(effects[0] if dependent else estimates[0, :count]), kind="stable").tolist()
    second = {(names[i], names[j]): index for (i, j), index in zip(pairs, indices[2 * count :], strict=False)}
    return Sensitivity(
        method,
        total={names[j]: indices[j] for j in order if not locked[j]},
        first={names[j]: indices[count + j] for j in order if not locked[j]},
        second=dict(sorted(second.items(), key=lambda item: -item[1].mean)),
        shapley={names[j]: indices[len(clear) + j] for j in order if effects.size},
        dependent=dependent,
        significant=tuple(names[j] for j in order if significant[j] and (dependent or not locked[j])),
        locked=() if dependent else tuple(names[j] for j in np.flatnonzero(locked)),
    )
