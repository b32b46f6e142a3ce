"""Optimal split-plot designs: the whole plots that a model needs, and the runs within them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from doetune.arrays import Floats, Ints
from doetune.designs.design import Design, design_at
from doetune.designs.levels import ranks
from doetune.designs.model_matrix import region_points
from doetune.designs.optimal.candidates import candidate_points, crossed_parts, levels_for, model_title
from doetune.designs.optimal.layout import Layout
from doetune.designs.optimal.search import Aim, best_points
from doetune.designs.whole_plots import plot_means
from doetune.errors import InputError, whole_number
from doetune.text import counted, listed

_SPARE_PLOTS, _PLOT_SIZE = 3, 4
"""With fewer degrees of freedom, t is more than 1.6 times its limit. The size is the commonest in published designs."""


def whole_plot_basis(aim: Aim, hard: Sequence[int]) -> Floats:
    """The combinations of the model's terms that the hard factors alone settle, as columns. The intercept is one."""
    space, rng = aim.space, np.random.default_rng(0)
    points = region_points(space, len(aim.terms))
    if space.candidates is None:
        points = crossed_parts(
            space, candidate_points(space, levels_for(aim.terms, aim.model), 1, len(aim.terms), rng)[0], hard
        )
    rows = aim.rows(points)
    inside = rows - plot_means(rows, np.unique(points[:, hard], axis=0, return_inverse=True)[1].ravel())
    sizes, directions = np.linalg.eigh(inside.T @ inside / len(rows))
    return np.asarray(directions[:, sizes < 1e-10])


def even_plots(runs: int, count: int) -> Ints:
    return np.arange(runs) * count // runs


def split_plot_design(
    aim: Aim, runs: int, hard: tuple[int, ...], count: int | None, ratio: float, blocks: int, rng: np.random.Generator
) -> Design:
    needed, names = whole_plot_basis(aim, hard).shape[1] + blocks - 1, listed(aim.space.names[j] for j in hard)
    if count is None:
        count = max(needed, min(max(needed + _SPARE_PLOTS, runs // _PLOT_SIZE), runs // 2))
    if whole_number("whole_plots", count, 1) < needed:
        raise InputError(
            f"whole_plots ({count}) cannot fit the {needed} terms of {model_title(aim.model)} that depend on {names} "
            f"alone{', with the blocks' * (blocks > 1)}; use {needed} or more, and at least {needed + 1} to test them"
        )
    if count > runs:
        raise InputError(f"whole_plots ({count}) are more than the {runs} runs; use {count} runs or more")
    plots = even_plots(runs, count)
    points = best_points(aim, runs, Layout(plots, hard, ratio), rng)
    notes = [aim.title, f"{counted(count, 'whole plot')}: set {names} anew for each, even to the same value"]
    if count == needed:
        notes.append(f"no whole plot is left to test {names} against; that takes {needed + 1}")
    design = design_at(
        aim.space, points, f"{aim.criterion.upper()}-optimal split-plot design", *notes, levels=ranks(points)
    )
    return replace(design, whole_plots=plots + 1)
