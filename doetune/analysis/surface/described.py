"""What every way of fitting a response starts from and ends with: its runs, and the tables of its surface."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from doetune.analysis.blocks import Blocking
from doetune.analysis.estimate import ALPHA
from doetune.analysis.surface import anova
from doetune.analysis.surface.canonical import design_units
from doetune.analysis.surface.contrasts import component_effects, covariate_slopes, level_pairs
from doetune.analysis.surface.diagnostics import RunChecks, check_runs, outlier_table
from doetune.analysis.surface.least_squares import (
    NoiseEstimate,
    Regression,
    System,
    condense,
    regress,
)
from doetune.analysis.surface.lenth import Lenth
from doetune.analysis.surface.polynomial import Polynomial
from doetune.analysis.surface.response_surface import FitStatistics, ResponseSurface, WholePlots
from doetune.analysis.surface.selection.rivals import Rival, deciding_runs, rival_models
from doetune.analysis.surface.selection.significance import AMPLE_DF
from doetune.analysis.surface.term_selection import SelectedTerms
from doetune.analysis.transform import Transform
from doetune.arrays import Floats, Ints
from doetune.designs.model_matrix import Term
from doetune.space.space import Space


@dataclass(frozen=True, eq=False)
class Problem:
    """What every fit of one response starts from. `values` are on the modelled scale, less `centre`."""

    space: Space
    terms: tuple[Term, ...]
    points: Floats
    values: Floats
    centre: float
    transform: Transform
    settings: Ints
    blocking: Blocking
    system: System

    def pure_error(self) -> NoiseEstimate:
        squares, df = self.blocking.pure_error(self.values, self.settings)
        return NoiseEstimate(max(squares / max(df, 1), self.system.rounding**2), df)

    def within(self, blocking: Blocking) -> "Problem":
        system = condense(self.space, self.terms, self.points, self.values, blocking, self.system.rounding)
        return replace(self, blocking=blocking, system=system)

    def polynomial(self, choice: SelectedTerms, regression: Regression) -> Polynomial:
        return Polynomial.of(self.space, self.terms, self.system, choice.columns, regression, self.transform)

    def check(self, polynomial: Polynomial) -> RunChecks:
        return check_runs(polynomial, self.points, self.values, self.centre, self.settings, self.blocking)


@dataclass(frozen=True, eq=False)
class Fitted:
    choice: SelectedTerms
    regression: Regression
    polynomial: Polynomial
    """Of the centred values."""
    sources: list[anova.Source]
    pure: NoiseEstimate
    checks: RunChecks
    weights: Floats | None = None
    lenth: Lenth | None = None
    whole_plots: WholePlots | None = None


def described(runs: Problem, fitted: Fitted, observed: Floats, labels: pd.Index) -> ResponseSurface:
    choice, regression, system, residual = fitted.choice, fitted.regression, runs.system, fitted.sources[-1]

    def refitted(other: SelectedTerms) -> Polynomial:
        return runs.polynomial(other, regress(system, other.columns, other.error)).shifted(runs.centre)

    plain = polynomial = fitted.polynomial.shifted(runs.centre)
    if choice.plausible:
        others = [(weight, refitted(SelectedTerms(runs.terms, tuple(own)))) for weight, own in choice.plausible]
        polynomial = plain.allowing_for(others)
    by_repeats = _judged_by_repeats(runs, fitted)
    tested = replace(regression, error=fitted.pure) if by_repeats else regression
    effects, covariates = anova.effect_table(choice, tested), None
    if runs.blocking.covariates is not None:
        weights = np.ones(len(observed)) if fitted.weights is None else fitted.weights
        covariates = covariate_slopes(plain.matrix(runs.points), runs.values, weights, runs.blocking, regression.error)
    if fitted.whole_plots:
        effects = effects.assign(sum_sq=np.nan)  # with two errors, REML's tests rest on no sum of squares
    units = design_units(runs.space, runs.points)
    rivals = [] if fitted.whole_plots else rival_models(choice, effects, system, runs.values, refitted)
    rivals, further = deciding_runs(plain, rivals, runs.points)
    if choice.effect_p >= ALPHA and (likeliest := next((own for _, own in choice.plausible if own[1:]), None)):
        models = [refitted(SelectedTerms(runs.terms, tuple(own))) for own in (likeliest, [(0,)])]
        rivals, further = [], deciding_runs(models[0], [Rival((), 0.0, models[1])], runs.points)[1]
    return ResponseSurface(
        polynomial=polynomial,
        plain=plain,
        choice=choice,
        fit=_statistics(runs, fitted),
        coefficients=anova.coefficient_table(
            choice, regression, plain if choice.method == "design" else polynomial, effects, units
        ),
        effects=effects,
        anova=anova.anova_table(fitted.sources, fitted.pure, choice.error, system, runs.values, runs.blocking),
        outliers=outlier_table(
            fitted.checks, 0 if choice.error else residual.df, observed, labels, choice.evidence.outliers
        ),
        checks=fitted.checks,
        lenth=fitted.lenth and fitted.lenth.within(set(effects["term"][effects["significant"]])),
        units=units,
        pure_noise=fitted.pure.variance**0.5 if fitted.pure.df else None,
        pairs=level_pairs(runs.space, choice, tested, effects),
        components=component_effects(polynomial, runs.points),
        covariates=covariates,
        judged_by_repeats=by_repeats,
        crossed_blocks=bool(runs.blocking.crossed),
        whole_plots=fitted.whole_plots,
        rivals=tuple(rivals),
        deciding_runs=tuple(further),
    )


def _judged_by_repeats(runs: Problem, fitted: Fitted) -> bool:
    """Whether to test effects against pure error, as is classical for a replicated factorial with categories.

    There, what the model misses cannot bias an effect, and would only swell the residual and hide it.
    """
    lack, counts = anova.lack_of_fit(fitted.sources[-1], fitted.pure), np.bincount(runs.settings)
    ordered = all(factor.ordered for factor in runs.space.factors.values())
    if ordered or fitted.whole_plots or fitted.choice.method == "given" or fitted.pure.df < AMPLE_DF:
        return False
    if not lack or lack.p >= ALPHA or np.ptp(counts):
        return False
    return len(counts) == math.prod(len(np.unique(column)) for column in runs.points.T)


def _statistics(runs: Problem, fitted: Fitted) -> FitStatistics:
    system, count, press = runs.system, len(runs.values), fitted.checks.press
    left, df = system.residual_squares(fitted.choice.columns), system.spare(fitted.choice.columns)
    total, inside = float(np.var(runs.values) * count), system.residual_squares([(0,)])

    def explained(unexplained: float, whole: float) -> float:
        return float(1 - unexplained / whole) if whole > count * system.rounding**2 else 0.0

    r2_of_settings = None
    if lack := anova.lack_of_fit(fitted.sources[-1], fitted.pure):
        missed = max(lack.squares - lack.df * fitted.pure.variance, 0)
        r2_of_settings = max(explained(missed, inside - system.df * fitted.pure.variance), 0.0)
    return FitStatistics(
        r2=explained(left, total),
        r2_within_blocks=explained(left, inside),
        adjusted_r2=explained(left / df * (count - 1), total) if df else None,
        predicted_r2=None if press is None or fitted.whole_plots else explained(press, total),
        lack_of_fit_p=lack.p if lack else None,
        r2_of_settings=r2_of_settings,
        effect_p=fitted.choice.effect_p,
    )
