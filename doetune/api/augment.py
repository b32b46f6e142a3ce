"""`dt.augment`: go on from the runs that were made."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from doetune.arrays import Ints
from doetune.designs.design import Design, design_at, random_stream
from doetune.designs.discrepancy import Criterion
from doetune.designs.given import as_design, with_candidates
from doetune.designs.levels import Levels
from doetune.designs.region import Region
from doetune.designs.space_filling.augment import uniform_additions
from doetune.designs.space_filling.request import Progress
from doetune.errors import InputError, whole_number
from doetune.space.space import Space

if TYPE_CHECKING:
    import pandas as pd


def augment(
    design: Design | pd.DataFrame | Iterable[Mapping[str, Any]] | str | os.PathLike[str],
    runs: int,
    *,
    space: Space | None = None,
    within: Mapping[str, Any] | None = None,
    levels: Levels = None,
    criterion: Criterion | Literal["d", "i"] = "cd",
    effort: float = 1.0,
    seed: int = 0,
    progress: Progress | None = None,
    model: Literal["linear", "interactions", "quadratic"] | str | None = None,
    new_block: bool | None = None,
    factors: Sequence[str] | None = None,
    whole_plots: int | None = None,
    variance_ratio: float = 1.0,
    candidates: Any = None,
) -> Design:
    """Add the runs that are best for a model or, without one, those that fill the gaps that others leave.

    Parameters
    ----------
    design : Design, DataFrame, path or list of dict
        The runs so far.
    runs : int
        How many to add.
    space : Space, optional
        By default the design's own. A table's factors are read as `analyze` reads them, within the ranges of its runs.
    within : dict, optional
        Keep the new runs in a box, such as ``{"rate": (0.01, 0.1), "op": ["de"]}``. Old runs outside it do not count.
    levels : int, list or dict, optional
        How many levels: one count, one for each factor, or some by name.
    criterion : {"cd", "wd", "md", "d", "i"}, default "cd"
        With a model, "d" or "i", as for `optimal_design`, and by default "d". Without one,
        the centred, wrap-around or mixture discrepancy.
        Factors in an equality go by the energy distance instead.
    effort : float, default 1
        Multiplies the steps of the search, so that a seed gives the same design on any number of cores.
    seed : int, default 0
        The same seed gives the same design.
    progress : callable, optional
        Called as ``progress(done, total)`` along the way.
    model : {"linear", "interactions", "quadratic"} or str, optional
        A name, or terms such as ``"A + B + A:B + A^2"``, which the old and new runs together are to fit best.
    new_block : bool, optional
        Whether the new runs form a block of their own, which takes up a shift since the old ones. By default they do
        if the old ones have blocks.
    factors : list of str, optional
        For a table without a `space`: the factors' columns. Name them if it holds responses too.
    whole_plots, variance_ratio : optional
        For a split plot: how many whole plots to add, by default of the size so far; and as for `optimal_design`.
    candidates : DataFrame, path or list of dict, optional
        The only settings that can be added.

    Returns
    -------
    Design
        The old runs, unchanged and first, and then the new ones.

    Examples
    --------
    >>> import doetune as dt
    >>> space = dt.Space({"n": dt.Integer(1, 5)})
    >>> sorted(dt.augment([{"n": 1}, {"n": 4}], 3, space=space).to_frame()["n"][2:])
    [2, 3, 5]
    """
    runs, rng = whole_number("runs", runs, 1), random_stream(seed)
    old = _runs_so_far(design, space, factors)
    space, notes = with_candidates(old.space, candidates)
    blocks, plots = _blocks(old, runs, new_block), None
    notes.insert(
        0, f"runs 1 to {len(old)} were given, and {runs} added" + (f" within {dict(within)}" if within else "")
    )
    if model is not None:
        from doetune.designs.optimal.additions import optimal_additions  # here, since these load the compiler
        from doetune.designs.optimal.search import Aim

        if within is not None or levels is not None:
            raise InputError("within and levels are for uniform runs; with a model, narrow the space instead")
        aim = Aim(space, model, "d" if criterion == "cd" else criterion)
        new, plots = optimal_additions(aim, old, runs, blocks, whole_plots, variance_ratio, rng)
        notes.append(f"{aim.criterion.upper()}-optimal {aim.title}")
    elif old.whole_plots is not None or whole_plots is not None:
        raise InputError('runs are added to a split plot for a model; name one, such as model="quadratic"')
    else:
        region = Region.within(space, within)
        new, repeats = uniform_additions(region, old.points, runs, levels, criterion, effort, rng, progress)
        if repeats.any():
            notes.append(f"{repeats.sum()} of the added runs repeat a setting, since no other is left")
    added = design_at(space, new, "")
    points, unit = np.vstack([old.points, added.points]), np.vstack([old.unit, added.unit])
    whole = Design(old.space, points, unit, None, "augmented design", tuple(notes), blocks, whole_plots=plots)
    return replace(whole, fills_space=model is None)


def _blocks(old: Design, runs: int, new_block: bool | None) -> Ints | None:
    if old.blocks is None and not new_block:
        return None
    blocks = np.ones(len(old), dtype=np.int64) if old.blocks is None else old.blocks
    return np.concatenate([blocks, np.full(runs, blocks[-1] if new_block is False else blocks.max() + 1)])


def _runs_so_far(given: Any, space: Space | None, factors: Sequence[str] | None) -> Design:
    if not isinstance(space, Space | None):
        raise InputError(f"space must be a Space, not {space!r}")
    if isinstance(given, Design):
        return as_design(given, space or given.space)
    is_file = isinstance(given, str | os.PathLike)
    if not is_file and not hasattr(given, "columns"):
        if space is None:
            raise InputError("to augment a list of runs, say what its factors are: augment(runs, count, space=space)")
        return as_design(given, space)
    from doetune.analysis.columns.as_design import table_design, table_groups, table_runs  # here, since it loads much
    from doetune.tables.read import read_table

    if space is None:
        return table_runs(read_table(given), [factors] if isinstance(factors, str) else factors)
    if is_file:
        return table_design(read_table(given), space, factors)
    design = as_design(given, space)
    return table_groups(design, read_table(given)) if len(given) and len(given.columns) > len(space) else design
