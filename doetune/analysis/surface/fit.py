"""From runs to a response surface: choose the terms, fit them in one stratum or two, and check the fit."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from doetune.analysis.blocks import Blocking, group_codes
from doetune.analysis.estimate import ALPHA
from doetune.analysis.surface import anova
from doetune.analysis.surface.canonical import design_units
from doetune.analysis.surface.diagnostics import RunChecks, check_runs, outlier_table
from doetune.analysis.surface.least_squares import NoiseEstimate, Regression, System, centred, condense, f_test, regress
from doetune.analysis.surface.lenth import Lenth, lenth_test
from doetune.analysis.surface.polynomial import Polynomial
from doetune.analysis.surface.response_surface import FitStatistics, ResponseSurface, WholePlots
from doetune.analysis.surface.selection.choose import choose_terms
from doetune.analysis.surface.selection.reduction import reduce_terms
from doetune.analysis.surface.selection.rivals import deciding_runs, rival_models
from doetune.analysis.surface.selection.significance import PURE_ERROR_SHARE, joined, largest_p
from doetune.analysis.surface.split_plot import restricted_fit, whole_plot_terms
from doetune.analysis.surface.term_selection import SelectedTerms, candidate_terms
from doetune.arrays import Floats, Ints
from doetune.designs.model_matrix import AUTO, Term, model_matrix
from doetune.errors import InputError
from doetune.space.space import Space

__all__ = ["ResponseSurface", "fit_surface"]

_FAIR_DF = 6  # with fewer, a test can find little, and so gets less of the level or does not replace another
_LARGEST = 1e100  # its square, and sums of such squares, are still numbers


@dataclass(frozen=True, eq=False)
class _Problem:
    """What every fit of one response starts from. `values` are on the modelled scale, less `centre`."""

    space: Space
    terms: tuple[Term, ...]
    points: Floats
    values: Floats
    centre: float
    log: bool
    settings: Ints
    blocking: Blocking
    system: System

    def pure_error(self) -> NoiseEstimate:
        squares, df = self.blocking.pure_error(self.values, self.settings)
        return NoiseEstimate(max(squares / max(df, 1), self.system.rounding**2), df)

    def within(self, blocking: Blocking) -> "_Problem":
        system = condense(self.space, self.terms, self.points, self.values, blocking, self.system.rounding)
        return replace(self, blocking=blocking, system=system)

    def polynomial(self, choice: SelectedTerms, regression: Regression) -> Polynomial:
        return Polynomial.of(self.space, self.terms, self.system, choice.columns, regression, self.log)

    def check(self, polynomial: Polynomial) -> RunChecks:
        return check_runs(polynomial, self.points, self.values, self.centre, self.settings, self.blocking)


@dataclass(frozen=True, eq=False)
class _Fitted:
    choice: SelectedTerms
    regression: Regression
    polynomial: Polynomial
    """Of the centred values."""
    sources: list[anova.Source]
    pure: NoiseEstimate
    checks: RunChecks
    lenth: Lenth | None = None
    whole_plots: WholePlots | None = None


def fit_surface(
    space: Space,
    points: Floats,
    observed: Floats,
    *,
    blocks: Ints | Blocking | None = None,
    plots: Ints | None = None,
    log: bool = False,
    model: str = AUTO,
    reduce: bool = False,
    labels: pd.Index | None = None,
) -> ResponseSurface:
    """Fit `observed` (one finite value a run) at canonical `points`; refuse when the runs are too few for any model.

    `blocks` and `plots` are groupings from `group_codes`, with each whole plot inside one block. `log` models the
    logarithm, `model` is a name or terms, `reduce` drops weak terms, and `labels` name the runs.
    """
    labels = pd.RangeIndex(len(observed)) if labels is None else labels
    values, centre, rounding = centred(_modelled(observed, log, labels))
    if not isinstance(blocks, Blocking):
        blocks = Blocking(np.zeros(len(values), dtype=np.int64) if blocks is None else blocks)
    terms = candidate_terms(space, points, model)
    system = condense(space, terms, points, values, blocks, rounding)
    runs = _Problem(space, terms, points, values, centre, log, group_codes(points), blocks, system)
    if plots is None or plots.max() + 1 == len(plots):
        return _described(runs, _randomised(runs, model, reduce), observed, labels)
    inside = runs.within(Blocking(plots))
    if whole := whole_plot_terms(terms, system, inside.system, all_wanted=model != AUTO):
        return _described(runs, _split(runs, inside, whole, model, reduce), observed, labels)
    return _described(inside, _randomised(inside, model, reduce), observed, labels)  # no error to test plots against


def _modelled(observed: Floats, log: bool, labels: pd.Index) -> Floats:
    if log and observed.min() <= 0:
        row, least = labels[observed.argmin()], observed.min()
        raise InputError(f"a log transform needs values above 0, but row {row} has {least:g}; drop the transform")
    size = np.abs(observed).max()
    if not log and size and not 1 / _LARGEST < size < _LARGEST:
        raise InputError(f"values of size {size:g} are too extreme to square; rescale them, or use the log transform")
    return np.log(observed) if log else observed


def _randomised(runs: _Problem, model: str, reduce: bool) -> _Fitted:
    system, pure = runs.system, runs.pure_error()
    lenth = lenth_test(runs.space, runs.points, runs.values, runs.blocking, system.rounding)
    choice = choose_terms(runs.terms, system, range(len(runs.terms)), model, pure, lenth)
    choice = _with_pure_error_test(choice, system, pure)
    if choice.method != "design" and not choice.error:
        lenth = None  # the model's own tests are the verdict
    elif lenth and choice.effect_p >= ALPHA:
        lenth = lenth.inactive()
    if reduce:
        choice = reduce_terms(choice, regress(system, choice.columns, choice.error))
    regression = regress(system, choice.columns, choice.error)
    polynomial, sources = runs.polynomial(choice, regression), anova.term_sources(choice, system, regression.error)
    return _Fitted(choice, regression, polynomial, sources, pure, runs.check(polynomial), lenth)


def _with_pure_error_test(choice: SelectedTerms, system: System, pure: NoiseEstimate) -> SelectedTerms:
    """Add the one-way F test of the settings against pure error to the tests of whether any factor has an effect.

    Lack of fit inflates the residual against which the model's own tests are made, and can hide a large effect.
    """
    if not 0 < pure.df < system.spare(choice.columns):
        return choice
    between = system.residual_squares([(0,)]) - pure.variance * pure.df
    tests = [(1.0, choice.effect_p), (PURE_ERROR_SHARE, f_test(between, system.df - pure.df, pure))]
    return replace(choice, effect_p=joined(tests))


def _split(runs: _Problem, inside: _Problem, whole: SelectedTerms, model: str, reduce: bool) -> _Fitted:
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
    tests = [(1.0, sub.effect_p)] if varying else []
    if between := [group for group in choice.effects() if choice.columns[group[0]] in whole.columns]:
        power = min(1.0, (runs.system.spare(whole.columns) - inside.system.df) / _FAIR_DF)
        tests.append((power, largest_p(regression, between)))
    choice = replace(choice, effect_p=joined(tests))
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
    polynomial = replace(polynomial, error=polynomial.error._replace(df=df), plot_ratio=ratio)  # the cautious df
    checks = inside.check(within)
    missed = within.matrix(runs.points) @ within.coefficients - polynomial.matrix(runs.points) @ polynomial.coefficients
    predicted = checks.cross_validated * np.exp(-missed) if runs.log else checks.cross_validated - missed
    checks = replace(checks, cross_validated=predicted, reach=float(polynomial.leverage(runs.points).max()))
    found = WholePlots(int(plots.max()) + 1, float(np.sqrt(ratio * regression.error.variance)), df)
    return _Fitted(choice, regression, polynomial, sources, pure, checks, whole_plots=found)


def _described(runs: _Problem, fitted: _Fitted, observed: Floats, labels: pd.Index) -> ResponseSurface:
    choice, regression, system, residual = fitted.choice, fitted.regression, runs.system, fitted.sources[-1]

    def refitted(other: SelectedTerms) -> Polynomial:
        return runs.polynomial(other, regress(system, other.columns, other.error)).shifted(runs.centre)

    plain = polynomial = fitted.polynomial.shifted(runs.centre)
    if choice.plausible:
        others = [(weight, refitted(SelectedTerms(runs.terms, tuple(own)))) for weight, own in choice.plausible]
        polynomial = plain.allowing_for(others)
    by_repeats = _judged_by_repeats(runs, fitted)
    effects = anova.effect_table(
        choice, replace(regression, error=fitted.pure) if by_repeats else regression, fitted.lenth
    )
    if fitted.whole_plots:
        effects = effects.assign(sum_sq=np.nan)  # with two errors, REML's tests rest on no sum of squares
    units = design_units(runs.space, runs.points)
    rivals = [] if fitted.whole_plots else rival_models(choice, effects, system, runs.values, refitted)
    rivals, further = deciding_runs(plain, rivals, runs.points)
    return ResponseSurface(
        polynomial=polynomial,
        plain=plain,
        choice=choice,
        fit=_statistics(runs, fitted),
        coefficients=anova.coefficient_table(
            choice, regression, plain if choice.method == "design" else polynomial, effects, units
        ),
        effects=effects,
        anova=anova.anova_table(fitted.sources, fitted.pure, choice.error, system, runs.values),
        outliers=outlier_table(fitted.checks, 0 if choice.error else residual.df, observed, labels),
        checks=fitted.checks,
        lenth=fitted.lenth,
        units=units,
        pure_noise=fitted.pure.variance**0.5 if fitted.pure.df else None,
        judged_by_repeats=by_repeats,
        crossed_blocks=bool(runs.blocking.crossed),
        whole_plots=fitted.whole_plots,
        rivals=tuple(rivals),
        deciding_runs=tuple(further),
    )


def _judged_by_repeats(runs: _Problem, fitted: _Fitted) -> bool:
    """Whether to test effects against pure error, as is classical for a replicated factorial with categories.

    There, what the model misses cannot bias an effect, and would only swell the residual and hide it.
    """
    lack, counts = anova.lack_of_fit(fitted.sources[-1], fitted.pure), np.bincount(runs.settings)
    ordered = all(factor.ordered for factor in runs.space.factors.values())
    if ordered or fitted.whole_plots or fitted.choice.method == "given" or fitted.pure.df < _FAIR_DF:
        return False
    if not lack or lack.p >= ALPHA or np.ptp(counts):
        return False
    return len(counts) == math.prod(len(np.unique(column)) for column in runs.points.T)


def _statistics(runs: _Problem, fitted: _Fitted) -> FitStatistics:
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
