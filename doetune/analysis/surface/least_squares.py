"""Least squares with blocks.

One QR decomposition condenses any number of runs into a square system with the same solution and sums of squares.
Choosing terms, fitting and testing then cost nothing more as the runs grow.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import qr

from doetune.analysis.blocks import Blocking
from doetune.analysis.rounding import rounding_error
from doetune.arrays import Floats
from doetune.designs.model_matrix import Term, model_matrix
from doetune.space.space import Space

_VANISHED = 1e-11  # a column that its blocks reduce to this share of its size has only rounding left
_SMALL = 64  # runs, up to which one outlier can decide the choice of terms, and nothing needs condensing
_CHUNK = 10_000  # rows; keeps the largest model matrix within 50 MB

Columns = Sequence[tuple[int, ...]]
"""The coefficients to fit, each as its columns of the model matrix. Columns listed together share a coefficient."""


class NoiseEstimate(NamedTuple):
    """An estimate of the noise, and its degrees of freedom."""

    variance: float
    df: float


@dataclass(frozen=True)
class System:
    """`matrix @ coefficients ~ values`, which stands for all the runs. Column 0 is the intercept.

    Row 0 holds the average block, weighted by its precision; the other rows hold the variation within blocks.
    """

    matrix: Floats
    values: Floats
    df: int
    """Runs less blocks."""
    rounding: float
    """A difference between values that is too small to be more than rounding."""
    single_runs: Floats | None = None
    """For a small table, the rows within blocks of a column for each run alone."""

    def residual_squares(self, columns: Columns) -> float:
        """The sum of squares that `columns` leave unexplained."""
        matrix = self.design(columns)
        rest = self.values - matrix @ np.linalg.lstsq(matrix, self.values)[0]
        return float(rest @ rest)

    def spare(self, columns: Columns) -> int:
        """The degrees of freedom that independent `columns`, the intercept among them, leave for the noise."""
        return self.df - (len(columns) - 1)

    def noise(self, columns: Columns) -> NoiseEstimate:
        """Never below rounding, so that an exact fit does not find effects in the last digits."""
        df = self.spare(columns)
        return NoiseEstimate(max(self.residual_squares(columns) / df, self.rounding**2), df)

    def gain_p(self, smaller: Columns, larger: Columns) -> float:
        """The F test of what the model `larger` adds to one that it contains."""
        gain = self.residual_squares(smaller) - self.residual_squares(larger)
        return f_test(gain, len(larger) - len(smaller), self.noise(larger))

    def design(self, columns: Columns) -> Floats:
        """Rows x fitted coefficients."""
        return self.matrix @ self.mixing(columns)

    def mixing(self, columns: Columns) -> Floats:
        """Model columns x fitted coefficients: 1 where the column takes that coefficient."""
        mixing = np.zeros((self.matrix.shape[1], len(columns)))
        for j, shared in enumerate(columns):
            mixing[list(shared), j] = 1
        return mixing


def f_test(squares: float, df: float, noise: NoiseEstimate) -> float:
    """The chance that noise alone gives so large a sum of squares."""
    return float(special.fdtrc(df, noise.df, max(squares, 0) / df / noise.variance)) if df > 0 else 1.0


def chunks(runs: int) -> Iterator[slice]:
    """Stretches of rows whose model matrix is small, so that the whole of it is never held twice."""
    return (slice(first, first + _CHUNK) for first in range(0, runs, _CHUNK))


def centred(values: Floats) -> tuple[Floats, float, float]:
    """The values less a central one, which is exact where they share leading digits; that one; and their rounding."""
    centre, rounding = float(np.sort(values)[len(values) // 2]), rounding_error(values)
    return (values - centre if np.ptp(values) > rounding else np.zeros(len(values))), centre, rounding


def condense(
    space: Space, terms: Sequence[Term], points: Floats, values: Floats, blocking: Blocking, rounding: float
) -> System:
    """The system for `values` (one a run) on `terms`, with an offset for each block."""
    joined = np.empty((len(values), len(terms) + 1), order="F")
    for rows in chunks(len(values)):
        joined[rows, :-1], joined[rows, -1] = model_matrix(space, terms, points[rows]), values[rows]
    weights = blocking.average
    average = weights @ joined / np.linalg.norm(weights)
    for column in joined.T:
        size = np.abs(column).max()
        column[:] = blocking.within(column)
        if np.abs(column).max() <= _VANISHED * size:
            column[:] = 0
    if len(values) <= _SMALL:
        whole, singles = np.vstack([average, joined]), blocking.within(np.eye(len(values)))
        return System(
            whole[:, :-1], whole[:, -1], len(values) - blocking.count, rounding, singles * (abs(singles) > _VANISHED)
        )
    square = np.vstack([average, qr(joined, mode="raw", overwrite_a=True, check_finite=False)[1]])
    return System(square[:, :-1], square[:, -1], len(values) - blocking.count, rounding)


class EffectTest(NamedTuple):
    """Wald's test that some coefficients are all zero."""

    sum_sq: float
    f: float
    error_df: float
    p: float


@dataclass(frozen=True, eq=False)
class Regression:
    """Fitted coefficients, whose covariance is `error.variance * root @ root.T`."""

    estimates: Floats
    root: Floats
    error: NoiseEstimate
    satterthwaite: Callable[[Floats], Floats] | None = None
    """Where the noise has two parts: the degrees of freedom of each row of contrasts."""

    @property
    def covariance(self) -> Floats:
        return self.error.variance * self.root @ self.root.T

    def df_of(self, contrasts: Floats) -> Floats:
        """The degrees of freedom behind the standard error of each row's combination of the coefficients."""
        return self.satterthwaite(contrasts) if self.satterthwaite else np.full(len(contrasts), self.error.df)

    def test(self, group: Sequence[int]) -> EffectTest:
        """Several coefficients take the harmonic mean of the degrees of freedom of their independent combinations."""
        rows = list(group)
        axes, spreads, _ = np.linalg.svd(self.root[rows], full_matrices=False)
        squares, df = float(np.square(self.estimates[rows] @ axes / spreads).sum()), self.error.df
        if self.satterthwaite:
            df = float(1 / np.mean(1 / self.satterthwaite(axes.T @ np.eye(len(self.estimates))[rows])))
        p = f_test(squares, len(rows), NoiseEstimate(self.error.variance, df))
        return EffectTest(squares, squares / len(rows) / self.error.variance, df, p)


def regress(system: System, columns: Columns, error: NoiseEstimate | None = None) -> Regression:
    """The fit of independent `columns`, the intercept first. `error` replaces the residuals' estimate of the noise."""
    basis, triangle = np.linalg.qr(system.design(columns))
    root = np.linalg.inv(triangle)
    return Regression(root @ (system.values @ basis), root, error or system.noise(columns))
