"""Blocks: groups of runs that share a day, a batch, an instance or a seed, and so share an offset.

Blocks are absorbed by subtracting their means and never become columns, so that thousands of them cost nothing.
Only further groupings that cross them, as a Latin square's columns cross its rows, are columns.
A grouping is an integer code for each run, 0..groups-1 with none unused.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import lsmr

from doetune.arrays import Floats, Ints
from doetune.designs.model_matrix import effect_contrasts, estimable
from doetune.errors import InputError

_MAX_STEPS = 1_000  # well-linked blocks converge in a few dozen
_MAX_COLUMNS, _MAX_CELLS = 600, 20_000_000  # of blocks that have to be columns, which take a second or so


def group_codes(columns: pd.DataFrame | Floats) -> Ints:
    """One code for each distinct row, in order of first appearance. Without columns, all rows are one group."""
    codes = np.zeros(len(columns), dtype=np.int64)
    for column in columns.T if isinstance(columns, np.ndarray) else (values for _, values in columns.items()):
        own, levels = pd.factorize(column, use_na_sentinel=False)
        codes = pd.factorize(codes * len(levels) + own)[0]
    return codes


def group_means(values: Floats, groups: Ints) -> Floats:
    """The mean of `values` (runs, or runs x columns) in each group."""
    sizes = np.bincount(groups)
    if values.ndim == 1:
        return np.bincount(groups, values) / sizes
    return np.column_stack([np.bincount(groups, column) / sizes for column in values.T])


def within(values: Floats, groups: Ints) -> Floats:
    """`values` less the mean of their group."""
    return values - group_means(values, groups)[groups]


def offset_columns(groupings: Sequence[Ints], runs: int) -> Floats:
    """Runs x columns: an offset for each group of each grouping, the offsets of one grouping summing to zero."""
    count = sum(int(groups.max()) for groups in groupings)
    if count > min(_MAX_COLUMNS, _MAX_CELLS // runs):
        raise InputError(
            f"{count:,} blocks that cross others or hold whole plots are beyond the limits of {_MAX_COLUMNS}, and of "
            f"{_MAX_CELLS:,} for runs times blocks; name fewer block columns"
        )
    columns = [effect_contrasts(int(groups.max()) + 1)[groups] for groups in groupings]
    return np.column_stack([np.empty((runs, 0)), *columns])


@dataclass(frozen=True, eq=False)
class Blocking:
    """The offsets of the runs: one for each of `groups` and, added to it, one from each of the `crossed` groupings."""

    groups: Ints
    crossed: tuple[Ints, ...] = ()
    covariates: pd.DataFrame | None = None
    """Measured beside the runs. Each adds a slope, and the average block has their means."""

    @classmethod
    def of(cls, columns: pd.DataFrame, settings: Ints) -> "Blocking":
        """Each combination of the columns is a block, unless those hold too few settings to compare them within."""
        cells = group_codes(columns)
        if columns.shape[1] < 2 or group_codes(np.column_stack([cells, settings])).max() + 1 >= 2 * (cells.max() + 1):
            return cls(cells)
        finest, *others = sorted((group_codes(columns[[name]]) for name in columns), key=lambda codes: -codes.max())
        return cls(cells) if finest.max() == cells.max() else cls(finest, tuple(others))

    @cached_property
    def centred(self) -> Floats:
        """The covariates less their means."""
        values = np.empty((len(self.groups), 0)) if self.covariates is None else self.covariates.to_numpy(float)
        return values - values.mean(axis=0)

    @cached_property
    def columns(self) -> Floats:
        """Every offset as independent columns, for a fit that cannot absorb them."""
        return np.hstack([offset_columns([self.groups], len(self.groups)), self._further[0]])

    @cached_property
    def _further(self) -> tuple[Floats, Floats, Floats]:
        """The crossed groupings' independent columns, and the QR factors of their parts within `groups`."""
        columns = np.hstack([offset_columns(self.crossed, len(self.groups)), self.centred])
        if not columns.size:
            return columns, columns, np.empty((0, 0))
        inside = within(columns, self.groups)
        kept = estimable(inside)
        basis, triangle = np.linalg.qr(inside[:, kept])
        return columns[:, kept], basis, triangle

    @property
    def count(self) -> int:
        """The degrees of freedom that the offsets take, the overall mean included."""
        return int(self.groups.max()) + 1 + self._further[1].shape[1]

    def within(self, values: Floats) -> Floats:
        """`values` less the offsets that fit them best."""
        rest, basis = within(values, self.groups), self._further[1]
        return rest - basis @ (basis.T @ rest) if basis.size else rest

    @property
    def leverage(self) -> Floats:
        """How much each run weighs in its own offset."""
        return 1 / np.bincount(self.groups)[self.groups] + np.square(self._further[1]).sum(axis=1)

    @property
    def average(self) -> Floats:
        """The weights of the runs in the mean of the average block."""
        sizes, (columns, basis, triangle) = np.bincount(self.groups), self._further
        weights = 1 / (len(sizes) * sizes[self.groups])
        return weights - basis @ np.linalg.solve(triangle.T, weights @ columns)

    def pure_error(self, values: Floats, settings: Ints) -> tuple[float, int]:
        """As the function of this name. Crossed blocks too many to be columns have none to give."""
        if not self.crossed and self.covariates is None:
            return pure_error(values, settings, self.groups)
        try:
            full = Blocking(settings, (self.groups, *self.crossed), self.covariates)
            return float(np.square(full.within(values)).sum()), len(values) - full.count
        except InputError:
            return 0.0, 0


def pure_error(values: Floats, settings: Ints, blocks: Ints) -> tuple[float, int]:
    """The sum of squares and degrees of freedom left when every setting and every block has a mean of its own.

    This is the noise that no model of the factors could explain. It needs no repeats within a block, so it serves
    common seeds. The two-way layout is solved as a sparse least-squares problem, in time about linear in the runs.
    Where that does not converge, as with thousands of blocks linked only in a chain, there is no pure error to give.
    """
    runs, count = len(values), int(settings.max()) + 1
    members = (np.tile(np.arange(runs), 2), np.concatenate([settings, count + blocks]))
    layout = sparse.csr_array((1 / np.sqrt(np.bincount(members[1]))[members[1]], members))
    islands, _ = connected_components(layout.T @ layout, directed=False)
    df = runs - layout.shape[1] + islands
    if df == 0:
        return 0.0, 0
    rest = within(values, settings)
    means, _, steps, *_ = lsmr(layout, rest, atol=1e-13, btol=1e-13, maxiter=_MAX_STEPS)
    if steps == _MAX_STEPS:
        return 0.0, 0
    rest = rest - layout @ means
    return float(rest @ rest), int(df)
