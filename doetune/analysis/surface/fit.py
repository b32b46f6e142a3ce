"""From runs to a response surface: choose the terms, fit them in one stratum or two, and check the fit."""

from dataclasses import replace

import numpy as np
import pandas as pd

from doetune.analysis.blocks import Blocking, group_codes
from doetune.analysis.surface import anova
from doetune.analysis.surface.counts import Counts, fit_counts
from doetune.analysis.surface.described import Fitted, Problem, described
from doetune.analysis.surface.least_squares import (
    NoiseEstimate,
    System,
    centred,
    condense,
    f_test,
    regress,
)
from doetune.analysis.surface.lenth import lenth_test
from doetune.analysis.surface.response_surface import ResponseSurface
from doetune.analysis.surface.selection.choose import choose_terms
from doetune.analysis.surface.selection.reduction import reduce_terms
from doetune.analysis.surface.selection.significance import with_share
from doetune.analysis.surface.split_plot import fit_split_plot, whole_plot_terms
from doetune.analysis.surface.term_selection import SelectedTerms, candidate_terms
from doetune.analysis.transform import IDENTITY, LOG, Transform
from doetune.arrays import Floats, Ints
from doetune.designs.model_matrix import AUTO
from doetune.errors import InputError
from doetune.space.space import Space

__all__ = ["ResponseSurface", "fit_surface"]

_PURE_ERROR_SHARE = 0.05  # of the level, which costs the test of the model next to no power
_LARGEST = 1e100  # its square, and sums of such squares, are still numbers


def fit_surface(
    space: Space,
    points: Floats,
    observed: Floats,
    *,
    blocks: Ints | Blocking | None = None,
    plots: Ints | None = None,
    transform: Transform = IDENTITY,
    family: str | None = None,
    trials: Floats | None = None,
    model: str = AUTO,
    reduce: bool = False,
    labels: pd.Index | None = None,
) -> ResponseSurface:
    """Fit `observed` (one finite value a run) at canonical `points`; refuse when the runs are too few for any model.

    `blocks` and `plots` are groupings from `group_codes`, with each whole plot inside one block. The `family` binomial
    has `trials`, and shares of successes. `model` is a name or terms, `reduce` drops weak ones, `labels` name the runs.
    """
    labels = pd.RangeIndex(len(observed)) if labels is None else labels
    values, centre, rounding = centred(_modelled(observed, transform, labels))
    if not isinstance(blocks, Blocking):
        blocks = Blocking(np.zeros(len(values), dtype=np.int64) if blocks is None else blocks)
    terms = candidate_terms(space, points, model)
    system = condense(space, terms, points, values, blocks, rounding)
    runs = Problem(space, terms, points, values, centre, transform, group_codes(points), blocks, system)
    if family and plots is not None:
        raise InputError(f"the family {family} has no split plots; take the square root, or name no whole plots")
    if family:
        return fit_counts(runs, Counts(observed, trials, blocks), family, model, reduce, labels)
    if plots is None or plots.max() + 1 == len(plots):
        return described(runs, _randomised(runs, model, reduce), observed, labels)
    inside = runs.within(Blocking(plots, covariates=blocks.covariates))
    if whole := whole_plot_terms(terms, system, inside.system, all_wanted=model != AUTO):
        return described(runs, fit_split_plot(runs, inside, whole, model, reduce), observed, labels)
    return described(inside, _randomised(inside, model, reduce), observed, labels)  # no error to test plots against


def _modelled(observed: Floats, transform: Transform, labels: pd.Index) -> Floats:
    if not transform.admits(observed).all():
        row, least = labels[observed.argmin()], observed.min()
        raise InputError(
            f"a {transform.name} transform needs values above 0, but row {row} has {least:g}; drop the transform"
        )
    size = np.abs(observed).max()
    if transform != LOG and size and not 1 / _LARGEST < size < _LARGEST:
        raise InputError(f"values of size {size:g} are too extreme to square; rescale them, or use the log transform")
    return transform(observed)


def _randomised(runs: Problem, model: str, reduce: bool) -> Fitted:
    system, pure = runs.system, runs.pure_error()
    adjusted = runs.blocking.covariates is not None
    lenth = None if adjusted else lenth_test(runs.space, runs.points, runs.values, runs.blocking, system.rounding)
    choice = choose_terms(runs.terms, system, range(len(runs.terms)), model, pure, lenth)
    choice = _with_pure_error_test(choice, system, pure)
    lenth = lenth if choice.error or choice.method != "given" else None
    if reduce:
        choice = reduce_terms(choice, regress(system, choice.columns, choice.error))
    regression = regress(system, choice.columns, choice.error)
    polynomial, sources = runs.polynomial(choice, regression), anova.term_sources(choice, system, regression.error)
    return Fitted(choice, regression, polynomial, sources, pure, runs.check(polynomial), lenth=lenth)


def _with_pure_error_test(choice: SelectedTerms, system: System, pure: NoiseEstimate) -> SelectedTerms:
    """Add the one-way F test of the settings against pure error to the tests of whether any factor has an effect.

    Lack of fit inflates the residual against which the model's own tests are made, and can hide a large effect.
    """
    if not 0 < pure.df < system.spare(choice.columns):
        return choice
    between = system.residual_squares([(0,)]) - pure.variance * pure.df
    p = f_test(between, system.df - pure.df, pure)
    return replace(choice, effect_p=with_share(choice.effect_p, p, _PURE_ERROR_SHARE))
