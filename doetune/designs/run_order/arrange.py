"""From a design to a run sheet: fold-over, centre runs, replicates, blocks and run order."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from doetune.arrays import Floats, Ints
from doetune.designs.classical.checks import check_feasible
from doetune.designs.design import MAX_CELLS, Design, check_design, design_at, plot_codes, random_stream
from doetune.designs.levels import has_middle, ranks
from doetune.designs.whole_plots import held_still
from doetune.errors import InputError, unknown, whole_number
from doetune.space.space import Space


def fold_over(design: Design, factors: str | Iterable[str] | None = None) -> Design:
    """The design, and then its runs again with some factors mirrored.

    Mirroring all factors frees the main effects of a resolution III fraction from two-factor interactions. Mirroring
    one frees that factor and its interactions.

    Parameters
    ----------
    design : Design
        If it has blocks or whole plots, the mirrored runs get new ones.
    factors : str or list of str, optional
        Those to mirror; by default all.

    Returns
    -------
    Design

    Examples
    --------
    >>> import doetune as dt
    >>> dt.aliasing(dt.fold_over(dt.fractional_factorial(7, resolution=3))).resolution
    4
    """
    space = check_design(design).space
    names = space.names if factors is None else [factors] if isinstance(factors, str) else list(factors)
    for name in names:
        if name not in space.names:
            raise InputError(unknown("factor", name, space.names))
    mirrored = np.where(np.isin(space.names, names), space.from_coded(-design.coded), design.points)
    check_feasible(space, mirrored, "the fold-over", "augment, which keeps to the constraints")
    notes = [f"folded over on {'all factors' if factors is None else ', '.join(names)}"]
    blocks, plots = (None if own is None else own + own.max() for own in (design.blocks, design.whole_plots))
    whole = _extended(design, mirrored, blocks, plots)
    if len(np.unique(whole.points, axis=0)) == len(np.unique(design.points, axis=0)):
        notes.append("the mirrored runs only repeat the others, so no effect is freed; fold over on a single factor")
    return replace(whole, notes=(*design.notes, *notes))


def arrange(
    design: Design,
    *,
    centre_runs: int = 0,
    replicates: int = 1,
    blocks: int = 1,
    randomise: bool = False,
    seed: int = 0,
) -> Design:
    """Make a run sheet of a design: add centre runs, repeat it, divide it into blocks, and shuffle it, in that order.

    Parameters
    ----------
    design : Design
        The runs.
    centre_runs : int, default 0
        In these, a factor without a middle takes its values in turn.
    replicates : int, default 1
        How often to make each run.
    blocks : int, default 1
        Where the replicates divide evenly among them, each holds whole replicates. Otherwise they are made as nearly
        orthogonal as possible to the main effects, and then to the second-order ones.
    randomise : bool, default False
        Shuffle the runs within each block. A whole plot's runs stay together.
    seed : int, default 0
        The same seed gives the same design.

    Returns
    -------
    Design

    Examples
    --------
    >>> import doetune as dt
    >>> dt.arrange(dt.full_factorial(2), replicates=2, blocks=2).blocks.tolist()
    [1, 1, 1, 1, 2, 2, 2, 2]
    """
    most, rng = MAX_CELLS // len(check_design(design).space), random_stream(seed)
    centre_runs, replicates = whole_number("centre_runs", centre_runs, 0), whole_number("replicates", replicates, 1)
    whole_number("the number of runs", (len(design) + centre_runs) * replicates, 1, most)
    if whole_number("blocks", blocks, 1) > 1 and design.blocks is not None:
        raise InputError(f"this design has {design.blocks.max()} blocks already; leave blocks out")
    notes = list(design.notes)
    if centre_runs:
        turns = None if design.blocks is None else np.arange(centre_runs) % design.blocks.max() + 1
        centres = _centres(design.space, centre_runs)
        design = _extended(design, centres, turns, _centre_plots(design, centres, turns))
        notes.append(f"{centre_runs} centre runs added")
    copies = np.repeat(np.arange(replicates), len(design))
    design = design.select(np.tile(np.arange(len(design)), replicates))
    if design.whole_plots is not None:
        design = replace(design, whole_plots=design.whole_plots + copies * design.whole_plots.max())
    if replicates > 1:
        notes.append(f"{replicates} replicates")
    if blocks > 1:
        labels, note = copies % blocks, f"{blocks} blocks of whole replicates"
        if replicates % blocks:
            from doetune.designs.run_order.blocking import assign_blocks  # here, since it loads the compiler

            labels, note = assign_blocks(design, blocks, rng)
        design = replace(design, blocks=labels + 1)
        notes.append(note)
    order = rng.permutation(len(design)) if randomise else np.arange(len(design))
    if randomise:
        notes.append(f"in random order (seed {seed})")
    return replace(_grouped(design.select(order)), notes=tuple(dict.fromkeys(notes)))


def _grouped(design: Design) -> Design:
    """Each block's and each whole plot's runs together. Plots are renumbered in the order of their first runs."""
    blocks = np.zeros(len(design), dtype=np.int64) if design.blocks is None else design.blocks
    if design.whole_plots is None:
        return design.select(np.argsort(blocks, kind="stable"))
    _, firsts, plots = np.unique(design.whole_plots, return_index=True, return_inverse=True)
    order = np.lexsort([firsts[plots], blocks])
    return replace(design.select(order), whole_plots=np.cumsum(np.r_[True, np.diff(plots[order]) != 0]))


def _centre_plots(design: Design, centres: Floats, blocks: Ints | None) -> Ints | None:
    """Centre runs form further whole plots: one for each block and value of the factors that are held still."""
    if (plots := plot_codes(design)) is None:
        return None
    held = np.column_stack(
        [centres[:, held_still(design.points, plots)], np.zeros(len(centres)) if blocks is None else blocks]
    )
    return np.unique(held, axis=0, return_inverse=True)[1].ravel() + np.max(np.asarray(design.whole_plots)) + 1


def _centres(space: Space, count: int) -> Floats:
    if not any(map(has_middle, space.factors.values())):
        raise InputError("centre runs need a factor with a middle value, and these have none; use replicates instead")
    points, turn = space.from_coded(np.zeros((count, len(space)))), np.arange(count)
    for j, factor in enumerate(space.factors.values()):
        if not has_middle(factor):
            points[:, j] = factor.from_unit((turn % factor.count + 0.5) / factor.count)
    points = space.rebalanced(points, ~space.equalities.columns)
    if (allowed := space.feasible(points)).any():
        points = points[allowed][turn % allowed.sum()]
    check_feasible(space, points, "the centre", "replicates instead")
    return points


def _extended(design: Design, points: Floats, blocks: Ints | None, plots: Ints | None) -> Design:
    added = design_at(design.space, points, design.kind)
    points = np.vstack([design.points, added.points])
    return replace(
        design,
        points=points,
        unit=np.vstack([design.unit, added.unit]),
        levels=None if design.levels is None else ranks(points),
        blocks=None if blocks is None or design.blocks is None else np.concatenate([design.blocks, blocks]),
        whole_plots=None
        if plots is None or design.whole_plots is None
        else np.concatenate([design.whole_plots, plots]),
    )
