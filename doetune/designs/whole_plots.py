"""The arithmetic of split plots. Runs of one whole plot share an error whose variance is `ratio` times a run's own."""

from collections.abc import Callable

import numpy as np

from doetune.arrays import Bools, Floats, Ints


def plot_means(columns: Floats, plots: Ints) -> Floats:
    """For each run, the mean of its plot. Plots count from 0."""
    sums = np.zeros((plots.max() + 1, columns.shape[1]))
    np.add.at(sums, plots, columns)
    return np.asarray(sums[plots] / np.bincount(plots)[plots, None])


def whitened(columns: Floats, plots: Ints | None, ratio: float) -> Floats:
    """V^(-1/2) times the columns, so that ordinary least squares on them is generalised least squares."""
    if plots is None:
        return columns
    return columns - (1 - 1 / np.sqrt(1 + ratio * np.bincount(plots)[plots, None])) * plot_means(columns, plots)


def held_still(columns: Floats, plots: Ints) -> Bools:
    """Which columns are constant within every plot."""
    return np.asarray(np.abs(columns - plot_means(columns, plots)).max(axis=0) <= 1e-9 * np.abs(columns).max(axis=0))


def error_degrees(matrix: Floats, plots: Ints) -> tuple[int, int]:
    """The degrees of freedom that a model of full rank leaves between plots, and within them."""
    count, inside = int(plots.max()) + 1, int(np.linalg.matrix_rank(matrix - plot_means(matrix, plots), tol=1e-7))
    return count + inside - matrix.shape[1], len(matrix) - count - inside


def coefficient_degrees(matrix: Floats, plots: Ints, ratio: float) -> Floats:
    """Satterthwaite's degrees of freedom for each coefficient of a model of full rank."""
    means, counts, firsts = plot_means(matrix, plots), np.bincount(plots), np.unique(plots, return_index=True)[1]
    rows = np.vstack([matrix - means, np.sqrt(counts)[:, None] * means[firsts]])
    sizes = np.r_[np.zeros(len(matrix)), counts]
    basis, triangle = np.linalg.qr(rows / np.sqrt(1 + ratio * sizes)[:, None])
    return satterthwaite(basis, np.linalg.inv(triangle), sizes, ratio, -len(counts))(np.eye(matrix.shape[1]))


def satterthwaite(basis: Floats, root: Floats, sizes: Floats, ratio: float, unseen: int) -> Callable[[Floats], Floats]:
    """df = 2 v^2 / var(v), for a contrast's variance v, from the expected information on the two variances.

    The rows of `basis` are contrasts within plots, whose `sizes` are 0, and the plots' means. `unseen` is the number
    of runs less the number of those rows.
    """
    slopes = np.array([sizes * (ratio + 1), np.ones(len(sizes))]) / (1 + ratio * sizes)  # of V, by each variance
    projected = np.einsum("ni,an,nj->aij", basis, slopes, basis, optimize=True)
    traces = (slopes * (1 - 2 * np.square(basis).sum(axis=1))) @ slopes.T + np.einsum("aij,bij->ab", *[projected] * 2)
    traces[1, 1] += unseen
    spread = np.linalg.pinv(traces)

    def degrees(contrasts: Floats) -> Floats:
        rotated = contrasts @ root
        gradients = np.einsum("ci,aij,cj->ca", rotated, projected, rotated, optimize=True)
        return np.square(rotated).sum(axis=1) ** 2 / np.einsum("ca,ab,cb->c", gradients, spread, gradients)

    return degrees
