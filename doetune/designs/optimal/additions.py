"""The runs that, with those already made, are best for a model."""

import numpy as np

from doetune.arrays import Floats, Ints
from doetune.designs.design import Design, plot_codes
from doetune.designs.model_matrix import estimable
from doetune.designs.optimal.candidates import model_title
from doetune.designs.optimal.layout import Layout
from doetune.designs.optimal.search import MAX_RUNS, Aim, best_points
from doetune.designs.optimal.split_plot import even_plots, whole_plot_basis
from doetune.designs.whole_plots import held_still, whitened
from doetune.errors import InputError, whole_number

_BLOCK_SCALE = 100.0
"""Makes the variance of the blocks' own coefficients too small to count in the I criterion."""


def optimal_additions(
    aim: Aim, old: Design, runs: int, blocks: Ints | None, count: int | None, ratio: float, rng: np.random.Generator
) -> tuple[Floats, Ints | None]:
    """The new points, in random order, and the whole plots of all runs. `blocks` are those of all runs too."""
    labels = np.zeros(len(old) + whole_number("runs", runs, 1, MAX_RUNS)) if blocks is None else blocks
    members = (labels[:, None] == np.unique(labels)[1:]).astype(float)
    shifts, rows = _BLOCK_SCALE * (members - members.mean(axis=0)), aim.rows(old.points)
    if runs < (needed := missing_rank(np.hstack([rows, shifts[: len(old)]]))):
        raise InputError(f"runs ({runs}) cannot complete {model_title(aim.model)}; add {needed} or more")
    earlier = whitened(np.hstack([rows, shifts[: len(old)]]), old_plots := plot_codes(old), ratio)
    if old_plots is None:
        if count is not None:
            raise InputError("whole_plots is for a split plot, and these runs have no column whole_plot; leave it out")
        return rng.permutation(best_points(aim, runs, Layout(earlier=earlier, block=shifts[-1]), rng)), None
    hard = tuple(np.flatnonzero(held_still(old.points, old_plots)).tolist())
    needed = max(missing_rank(np.hstack([rows @ whole_plot_basis(aim, hard), shifts[: len(old)]])), 1)
    count = max(round(runs * (old_plots.max() + 1) / len(old)), needed) if count is None else count
    if not needed <= whole_number("whole_plots", count, 1) <= runs:
        raise InputError(
            f"whole_plots ({count}) must be from {needed}, to complete the model, to the {runs} added runs"
        )
    plots = even_plots(runs, count)
    points = best_points(aim, runs, Layout(plots, hard, ratio, earlier, shifts[-1]), rng)
    assert old.whole_plots is not None
    return points, np.concatenate([old.whole_plots, plots + old.whole_plots.max() + 1])


def missing_rank(matrix: Floats) -> int:
    """The fewest further rows with which the columns can all be estimated."""
    return matrix.shape[1] - int(estimable(matrix).sum())
