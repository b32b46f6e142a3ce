"""Split plots: runs of one whole plot share an error of their own, besides the error of each run.

The ratio of the two variances is estimated by REML, the coefficients by generalised least squares, and the degrees of
freedom by Satterthwaite's method. The plots' variance may come out below zero, so that in a balanced design all of this
equals the classical analysis in two strata. Such a variance enters the standard errors only, and the runs are weighed
as if it were zero (Yates, 1940): otherwise a few unbalanced plots would leave their tests no degrees of freedom.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from doetune.analysis.blocks import Blocking, group_means, within
from doetune.analysis.surface import anova
from doetune.analysis.surface.described import Fitted, Problem
from doetune.analysis.surface.least_squares import (
    NoiseEstimate,
    Regression,
    System,
    regress,
)
from doetune.analysis.surface.response_surface import WholePlots
from doetune.analysis.surface.selection.choose import choose_terms
from doetune.analysis.surface.selection.reduction import reduce_terms
from doetune.analysis.surface.selection.significance import AMPLE_DF, largest_p, with_share
from doetune.analysis.surface.term_selection import (
    SelectedTerms,
    by_preference,
    kind_of,
    resolve_aliases,
)
from doetune.arrays import Floats, Ints
from doetune.designs.model_matrix import Term, model_matrix
from doetune.designs.whole_plots import satterthwaite

_LOG_RATIOS = np.arange(-6.0, 61.0, 2.0)  # up to where the runs' own error is rounding beside that of the plots


def whole_plot_terms(
    terms: tuple[Term, ...], overall: System, inside: System, *, all_wanted: bool
) -> SelectedTerms | None:
    """The terms that are constant within plots, or failing that their main effects, if they leave some plots to spare.

    `overall` knows only the blocks, and `inside` has an offset for each plot.
    """
    constant = [j for j, term in enumerate(terms) if j and not inside.matrix[1:, j].any()]
    second_order = [j for j in constant if all_wanted or kind_of(terms[j]) != "higher"]
    mains = [j for j in constant if kind_of(terms[j]) == "linear"]
    for wanted in [second_order] if all_wanted else [second_order, mains]:
        choice = resolve_aliases(terms, overall, by_preference(terms, overall, wanted))
        if overall.spare(choice.columns) > inside.df:
            return replace(
                choice, pooled=tuple(dict.fromkeys(terms[j].effect for j in second_order if j not in wanted))
            )
    return None


def restricted_fit(
    matrix: Floats, values: Floats, blocking: Blocking, plots: Ints, rounding: float
) -> tuple[Regression, float]:
    """The regression of `values` on `matrix` and the blocks, and the plots' variance as a multiple of one run's."""
    runs, width = matrix.shape
    joined = np.column_stack([matrix, blocking.columns, values])
    # Rotated, the runs are independent: contrasts within plots, and the plots' means, which alone carry their error.
    inside, counts = np.linalg.qr(within(joined, plots), mode="r"), np.bincount(plots)
    rows = np.vstack([inside, np.sqrt(counts)[:, None] * group_means(joined, plots)])
    sizes, df = np.r_[np.zeros(len(inside)), counts], runs - (joined.shape[1] - 1)

    def whitened(ratio: float) -> Floats:
        return rows / np.sqrt(1 + ratio * sizes)[:, None]

    def variance(triangle: Floats) -> float:
        return max(float(triangle[-1, -1]) ** 2 / df, rounding**2)

    def deviance(ratio: float) -> float:
        triangle = np.asarray(np.linalg.qr(whitened(ratio), mode="r"))
        log_determinant = 2 * np.log(np.abs(np.diag(triangle)[:-1])).sum() + np.log1p(ratio * counts).sum()
        scale = variance(triangle)
        return float(df * np.log(scale) + triangle[-1, -1] ** 2 / scale + log_determinant)

    def ratio_at(log: float) -> float:
        """`log` is that of the variance of the largest plot's mean, in units of what its runs alone would give it."""
        return float(np.expm1(log) / counts.max())

    start = min(_LOG_RATIOS, key=lambda log: deviance(ratio_at(log)))
    bounds = max(start - 2, _LOG_RATIOS[0]), start + 2
    ratio = ratio_at(minimize_scalar(lambda log: deviance(ratio_at(log)), bounds=bounds, options={"xatol": 1e-8}).x)
    weighing = max(ratio, 0.0)
    basis, triangle = np.linalg.qr(whitened(weighing))
    basis, solver = basis[:, :-1], np.linalg.inv(triangle[:-1, :-1])[:width]
    root = solver @ np.linalg.cholesky((basis.T * (1 + ratio * sizes) / (1 + weighing * sizes)) @ basis)
    degrees = satterthwaite(basis, solver, sizes, weighing, runs - len(rows))
    error = NoiseEstimate(variance(np.asarray(np.linalg.qr(whitened(ratio), mode="r"))), df)
    return Regression(solver @ triangle[:-1, -1], root, error, degrees), ratio


def fit_split_plot(runs: Problem, inside: Problem, whole: SelectedTerms, model: str, reduce: bool) -> Fitted:
    """The terms that vary within plots are chosen and checked there, as if each plot were a block."""
    terms, pure, plots = runs.terms, inside.pure_error(), inside.blocking.groups
    varying = [j for j in range(len(terms)) if inside.system.matrix[1:, j].any()]
    sub = choose_terms(terms, inside.system, varying, model, pure, None)
    choice = replace(
        sub,
        columns=tuple(sorted({*sub.columns, *whole.columns})),
        aliases=whole.aliases + sub.aliases,
        pooled=whole.pooled,
        plausible=(),
    )

    def fitted(choice: SelectedTerms) -> tuple[Regression, float]:
        used = [j for shared in choice.columns for j in shared]
        matrix = (
            model_matrix(runs.space, [terms[j] for j in used], runs.points) @ runs.system.mixing(choice.columns)[used]
        )
        return restricted_fit(matrix, runs.values, runs.blocking, plots, runs.system.rounding)

    regression, ratio = fitted(choice)
    if between := [group for group in choice.effects() if choice.columns[group[0]] in whole.columns]:
        share = min(1.0, (runs.system.spare(whole.columns) - inside.system.df) / AMPLE_DF) / 2  # few plots show little
        p = largest_p(regression, between)
        choice = replace(choice, effect_p=with_share(sub.effect_p, p, share) if varying else p)
    if reduce:
        choice = reduce_terms(choice, regression)
        regression, ratio = fitted(choice)

    sub = replace(sub, columns=tuple(shared for shared in sub.columns if shared in choice.columns))
    within = inside.polynomial(sub, regress(inside.system, sub.columns))
    upper = anova.whole_plot_sources(
        [own for own in whole.columns if own in choice.columns], runs.system, inside.system
    )
    sources = [*upper, *anova.term_sources(sub, inside.system, within.error)]
    polynomial, df = runs.polynomial(choice, regression), upper[-1].df
    polynomial = replace(
        polynomial, error=polynomial.error._replace(df=df), plot_ratio=max(ratio, 0)
    )  # the cautious df
    checks = inside.check(within)
    missed = within.matrix(runs.points) @ within.coefficients - polynomial.matrix(runs.points) @ polynomial.coefficients
    predicted = runs.transform.back(runs.transform(checks.cross_validated) - missed)
    checks = replace(checks, cross_validated=predicted, reach=float(polynomial.leverage(runs.points).max()))
    found = WholePlots(int(plots.max()) + 1, float(np.sqrt(max(ratio, 0) * regression.error.variance)), df)
    return Fitted(choice, regression, polynomial, sources, pure, checks, whole_plots=found)
