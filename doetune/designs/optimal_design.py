"""`dt.optimal_design`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

from doetune.designs.design import Design, as_space, random_stream
from doetune.designs.evaluation.effects import Detection
from doetune.designs.given import hard_columns, with_candidates
from doetune.designs.optimal.search import Aim, free_design
from doetune.designs.optimal.split_plot import split_plot_design
from doetune.designs.run_order.arrange import arrange
from doetune.designs.sizing import fewest_runs
from doetune.errors import InputError, whole_number
from doetune.space.space import Space


def optimal_design(
    space: Space | int,
    runs: int | None = None,
    *,
    model: Literal["linear", "interactions", "quadratic"] | str = "quadratic",
    criterion: Literal["d", "i"] = "d",
    seed: int = 0,
    distinct: bool = False,
    hard_to_change: str | Sequence[str] | None = None,
    whole_plots: int | None = None,
    variance_ratio: float = 1.0,
    candidates: Any = None,
    power: float | None = None,
    effect: float = 2.0,
    alpha: float = 0.05,
    blocks: int = 1,
) -> Design:
    """The feasible settings from which a model is best fitted. The design has full rank.

    Annealed point exchange over a coarse grid finds it, and coordinate exchange refines it where that grid is not the
    whole story. For a mixture the named models are Scheffé's, and the grid is the region's vertices and face centres.

    Parameters
    ----------
    space : Space or int
        The factors, or a count for x1, x2, ... from -1 to 1.
    runs : int, optional
        By default six more than the model has terms.
    model : {"linear", "interactions", "quadratic"} or str, default "quadratic"
        A name, or terms such as ``"A + B + A:B + A^2"``. A term that no runs could estimate is refused by name.
    criterion : {"d", "i"}, default "d"
        Minimise the joint uncertainty of the coefficients, or the mean variance of a prediction.
    seed : int, default 0
        The same seed gives the same design.
    distinct : bool, default False
        Forbid repeated settings, where the space has enough.
    hard_to_change : str or list of str, optional
        Factors that are set once for several runs. The design is then a split plot, in random order within that.
    whole_plots : int, optional
        How often those are set. By default three more than their terms, or a quarter of the runs if that is more.
    variance_ratio : float, default 1
        The variance between whole plots, as a multiple of that between runs within one.
    candidates : DataFrame, path or list of dict, optional
        The only settings that can be run.
    power : float, optional
        In place of `runs`: find the fewest runs that give every effect of the model this power.
    effect, alpha : float
        For `power`, as for `evaluate`.
    blocks : int, default 1
        Divide the runs among so many blocks, as `arrange` does. `power` allows for them.

    Returns
    -------
    Design

    Examples
    --------
    >>> import doetune as dt
    >>> dt.optimal_design(1, runs=6, model="x1 + x1^2").coded[:, 0].tolist()
    [-1.0, -1.0, 0.0, 0.0, 1.0, 1.0]
    """
    space, notes = with_candidates(as_space(space), candidates)
    aim, detection = Aim(space, model, criterion), Detection(effect, alpha, variance_ratio)
    hard, blocks = hard_columns(space, hard_to_change, whole_plots), whole_number("blocks", blocks, 1)
    if hard and distinct:
        raise InputError("distinct does not go with hard_to_change, since whole plots have to be repeated; drop it")

    def make(size: int | None, plots: int | None) -> Design:
        size, rng = aim.checked_runs(size), random_stream(seed)
        if hard:
            design = split_plot_design(aim, size, hard, plots, variance_ratio, blocks, rng)
        else:
            design = free_design(aim, size, distinct, rng)
        design = replace(design, notes=(*design.notes, *notes))
        return arrange(design, blocks=blocks, randomise=bool(hard), seed=seed) if hard or blocks > 1 else design

    if power is None:
        return make(runs, whole_plots)
    if runs is not None:
        raise InputError("power is for finding the number of runs; give one of the two, or evaluate the design")
    return fewest_runs(make, aim.terms, power, detection, blocks, whole_plots)
