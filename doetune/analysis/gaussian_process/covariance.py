"""The covariance function of the Gaussian process: a product with one term a factor.

    k(x, z) = variance * prod_j (1 - share_j + share_j * r_j(x_j, z_j))

`r_j` is the Matern 5/2 correlation of |x_j - z_j| / length_j in unit values; for a categorical factor it is 1 for
equal values and otherwise 0. Multiplied out, the product is a sum of main effects and interactions of every order (an
ANOVA kernel). Small shares make it additive, shares of 1 make it fully interacting, and a share of 0 removes a factor,
so the data decide how much structure is borrowed.
"""

from dataclasses import dataclass

import numpy as np

from doetune.arrays import Bools, Floats
from doetune.compiled import kernel

_ROOT_5 = 5**0.5
_FARTHEST = 300.0  # exp of twice this still fits a double


@dataclass(frozen=True)
class Covariance:
    """The parameters of the product above. `shares`, `lengths` and `categorical` have one entry a factor."""

    variance: float
    shares: Floats
    lengths: Floats
    categorical: Bools

    def __call__(self, left: Floats, right: Floats) -> Floats:
        """Rows of `left` x rows of `right`, both in unit values."""
        rows, columns = _columns(left, self.lengths), _columns(right, self.lengths)
        return self.variance * _product(rows, columns, self.shares, self.categorical)

    def gradient(self, unit: Floats, weighted: Floats) -> tuple[Floats, Floats]:
        """Derivatives of sum(W * k(unit, unit)) by each share and each log length.

        `weighted` is the symmetric matrix W times k(unit, unit), element by element.
        """
        return _gradient(_columns(unit, self.lengths), weighted, self.shares, self.categorical)


@kernel
def _columns(unit: Floats, lengths: Floats) -> Floats:
    """Factors x 3 x rows: s, exp(s) and exp(-s), from which the loops get exp(-|s - t|) without calling exp."""
    columns = np.empty((len(lengths), 3, len(unit)))
    for j in range(len(lengths)):
        for a in range(len(unit)):
            s = min(max((unit[a, j] - 0.5) * _ROOT_5 / lengths[j], -_FARTHEST), _FARTHEST)
            columns[j, 0, a], columns[j, 1, a], columns[j, 2, a] = s, np.exp(s), np.exp(-s)
    return columns


@kernel
def identical(left: Floats, right: Floats) -> Bools:
    """Rows of `left` x rows of `right`: whether they are the same point."""
    same = np.ones((len(left), len(right)), np.bool_)
    for a in range(len(left)):
        for b in range(len(right)):
            for j in range(left.shape[1]):
                if left[a, j] != right[b, j]:
                    same[a, b] = False
                    break
    return same


@kernel(fastmath=True)
def _product(left: Floats, right: Floats, shares: Floats, categorical: Bools) -> Floats:
    product = np.ones((left.shape[2], right.shape[2]))
    for a in range(left.shape[2]):
        row = product[a]
        for j in range(len(shares)):
            share, s, up, down = shares[j], left[j, 0, a], left[j, 1, a], left[j, 2, a]
            others, ups, downs = right[j, 0], right[j, 1], right[j, 2]
            if categorical[j]:
                for b in range(len(row)):
                    row[b] *= 1.0 if s == others[b] else 1 - share
            else:
                for b in range(len(row)):
                    gap = abs(s - others[b])
                    decay = min(up * downs[b], down * ups[b])
                    row[b] *= 1 - share + share * (1 + gap + gap * gap * (1 / 3)) * decay
    return product


@kernel(fastmath=True, error_model="numpy")
def _gradient(columns: Floats, weighted: Floats, shares: Floats, categorical: Bools) -> tuple[Floats, Floats]:
    by_share, by_length = np.zeros(len(shares)), np.zeros(len(shares))
    for a in range(len(weighted)):
        row = weighted[a]
        for j in range(len(shares)):
            share, s, up, down = shares[j], columns[j, 0, a], columns[j, 1, a], columns[j, 2, a]
            others, ups, downs = columns[j, 0], columns[j, 1], columns[j, 2]
            share_sum = length_sum = 0.0
            if categorical[j]:
                for b in range(a):
                    share_sum -= 0.0 if s == others[b] else row[b] / (1 - share)
            else:
                for b in range(a):
                    gap = abs(s - others[b])
                    decay = min(up * downs[b], down * ups[b])
                    correlation = (1 + gap + gap * gap * (1 / 3)) * decay
                    rest = row[b] / (1 - share + share * correlation)
                    share_sum += rest * (correlation - 1)
                    length_sum += rest * gap * gap * (1 + gap) * decay
            by_share[j] += 2 * share_sum
            by_length[j] += 2 / 3 * share * length_sum
    return by_share, by_length
