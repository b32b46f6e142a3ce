"""The diagnostics of a response surface."""

from collections.abc import Iterator

import numpy as np

from doetune.analysis.desirability import Goal
from doetune.analysis.estimate import ALPHA, FAIR_R2
from doetune.analysis.model import Model
from doetune.analysis.surface.response_surface import ResponseSurface
from doetune.analysis.surface.selection.reduction import REDUCTION_LEVEL
from doetune.analysis.surface.term_selection import LIKELY, Alias, fits_interactions, kind_of
from doetune.analysis.transform import IDENTITY
from doetune.diagnostics.diagnostic import Diagnostic, diagnose
from doetune.space.factors import Setting

_OVERFIT = 0.2  # the usual rule for the gap between adjusted and predicted R²
_FEW_DF = 3  # below this, t is more than twice its limit
_WORTHWHILE = 0.1  # of the residual sum of squares; a transform that removes less is not worth its strange units


def surface_diagnostics(name: str, surface: ResponseSurface, goal: Goal) -> Iterator[Diagnostic]:
    """About its tables, whether or not it predicts."""
    transform = surface.checks.transform
    built_in = bool(transform and transform.name in ("log", "square root", "inverse"))
    if transform and transform.gain > _WORTHWHILE and surface.significant and goal.transform is None:
        yield diagnose("transform-suggested", response=name, built_in=built_in, **vars(transform))
    yield from _structure(name, surface)
    yield from _terms(name, surface)
    yield from _noise(name, surface)
    yield from _aliases(name, surface)


def prediction_diagnostics(name: str, surface: ResponseSurface, unit: str) -> Iterator[Diagnostic]:
    """About a surface that predicts. `unit` is what the outliers' labels count: rows or runs."""
    fit, choice = surface.fit, surface.choice.evidence
    if surface.rivals and surface.influential:
        models, runs = [" + ".join(rival.effects) for rival in surface.rivals], list(surface.deciding_runs)
        yield diagnose("rival-models", response=name, models=models, count=len(runs), runs=runs)
    if surface.lacks_fit:
        yield diagnose("lack-of-fit", response=name, order=surface.order, p=fit.lack_of_fit_p)
    elif surface.significant:
        if not (surface.pure_noise or surface.family) and fit.lack_of_fit_p is None and surface.r2 < FAIR_R2:
            yield diagnose("poor-fit", response=name, order=surface.order, r2=surface.r2)
        elif fit.predicted_r2 is not None and fit.predicted_r2 < min(FAIR_R2, (fit.adjusted_r2 or 0) - _OVERFIT):
            yield diagnose("overfit", response=name, predicted_r2=fit.predicted_r2, r2=fit.r2)
    if len(surface.outliers):  # a doubt if they add more than a quarter to the variance of the noise
        blur = (
            bool(choice.outliers and max(choice.outliers) > LIKELY)
            or np.square(surface.outliers["t"]).sum() > (1 - surface.checks.leverage).sum() / 4
        )
        yield diagnose("outliers" if blur else "mild-outliers", response=name, unit=unit, rows=[*surface.outliers.row])
    if surface.canonical and not surface.canonical.sure:
        yield diagnose("shape-unsure", response=name, shape=surface.canonical.shape)
    if surface.family:
        yield diagnose(
            "count-model", response=name, counts=surface.trials is None, dispersion=surface.plain.error.variance
        )
    elif surface.transform != IDENTITY:
        yield diagnose("transformed-model", response=name, transform=surface.transform.name)


def replacement_diagnostics(name: str, surface: ResponseSurface, predictor: Model) -> Iterator[Diagnostic]:
    """About a surface that the runs refute, and the model that predicts in its place."""
    yield diagnose("surface-replaced", response=name, order=surface.order, p=surface.fit.lack_of_fit_p)
    if predictor.transform != IDENTITY:
        yield diagnose("transformed-model", response=name, transform=predictor.transform.name)


def level_diagnostics(name: str, surface: ResponseSurface, best: Setting) -> Iterator[Diagnostic]:
    """Where a category matters, but the recommended value is not shown to differ from some others."""
    for factor in [factor for factor in surface.pairs["factor"].unique() if factor in best]:
        pairs = surface.pairs[surface.pairs["factor"] == factor]
        close = pairs[~pairs["significant"]][["first", "second"]].to_numpy().tolist()
        others = [pair[1 - pair.index(best[factor])] for pair in close if best[factor] in pair]
        if others and (surface.effects["significant"] & (surface.effects["term"] == factor)).any():
            yield diagnose("values-undecided", response=name, factor=factor, value=best[factor], others=others)


def _structure(name: str, surface: ResponseSurface) -> Iterator[Diagnostic]:
    space = surface.plain.space
    for mixture in space.mixtures:
        yield diagnose("mixture", components=[space.names[j] for j in mixture.columns], total=mixture.total)
    if surface.crossed_blocks:
        yield diagnose("crossed-blocks")
    if surface.judged_by_repeats:
        yield diagnose("tested-against-repeats", response=name)
    if surface.whole_plots:
        yield diagnose("split-plot", response=name, plots=surface.whole_plots.count)


def _terms(name: str, surface: ResponseSurface) -> Iterator[Diagnostic]:
    choice = surface.choice
    if choice.method == "search":
        yield diagnose("searched-model", response=name)
    elif choice.omitted:
        yield diagnose("terms-omitted", response=name, kinds=choice.omitted)
    if choice.method != "given" and not fits_interactions(surface.plain.space, len(surface.checks.fitted)):
        yield diagnose("model-too-large")
    if choice.error:
        yield diagnose("lenth")
    if choice.removed:
        yield diagnose("terms-dropped", response=name, level=REDUCTION_LEVEL, terms=choice.removed)


def _noise(name: str, surface: ResponseSurface) -> Iterator[Diagnostic]:
    df, choice = surface.plain.error.df, surface.choice
    if df < _FEW_DF and not choice.error:
        yield diagnose("few-whole-plot-df" if surface.whole_plots else "few-error-df", df=int(df))
    if choice.pooled:
        yield diagnose("whole-plots-unrepeated", terms=choice.pooled)
    if likeliest := surface.likeliest if not surface.influential else {}:
        runs = list(surface.deciding_runs)
        yield diagnose("possible-effects", response=name, effects=likeliest, runs=runs)
    if surface.pure_noise is None and not surface.family and not surface.significant:
        yield diagnose("unreplicated")


def _aliases(name: str, surface: ResponseSurface) -> Iterator[Diagnostic]:
    mains = [alias for alias in surface.choice.aliases if kind_of(alias.term) == "linear"]
    if mains:
        yield diagnose("factors-aliased", aliases=list(map(str, mains)))
    if rest := [alias for alias in surface.choice.aliases if alias not in mains and not _shares_curvature(alias)]:
        yield diagnose("terms-aliased", aliases=list(map(str, rest)))
    if (curvature := surface.curvature) and curvature.p < ALPHA:
        yield diagnose("curvature", response=name, p=curvature.p, squares=curvature.squares)
    elif curvature:
        yield diagnose("squares-aliased", squares=curvature.squares)


def _shares_curvature(alias: Alias) -> bool:
    return [kind_of(term) for term in (alias.term, *alias.others)] == ["squares", "squares"]
