"""The classical tables of a response surface."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from doetune.analysis.surface.canonical import Canonical
from doetune.analysis.surface.lenth import Lenth
from doetune.analysis.surface.response_surface import ResponseSurface
from doetune.report.content.formatting import level, number, p_text, percent
from doetune.report.content.text_table import TextTable

_HEADINGS = {
    "sum_sq": "Sum of squares",
    "mean_sq": "Mean square",
    "error": "Std. error",
    "low": "95% low",
    "high": "95% high",
    "df": "df",
    "error_df": "Error df",
    "t": "t",
    "p": "p",
}
_SHAPES = {
    "minimum": "The surface is a bowl: its stationary point is a minimum",
    "maximum": "The surface is a dome: its stationary point is a maximum",
    "saddle": "The surface is a saddle: its stationary point is neither a minimum nor a maximum",
    "ridge": "The surface is a ridge: along one axis it hardly curves, so its stationary point is poorly known",
}
_AXES_SHOWN = 6
_MANY_TERMS = 40
_LEAST_CHANCE = 0.1


def surface_tables(name: str, surface: ResponseSurface) -> Iterator[TextTable]:
    modelled = surface.transform.label(name)
    yield _listing(
        f"Analysis of {'deviance' if surface.family else 'variance'} of {modelled}", _anova(surface), _fit_note(surface)
    )
    if surface.lenth:
        yield _lenth(modelled, surface.lenth)
    if surface.choice.plausible or surface.choice.chosen:
        yield _evidence(modelled, surface)
    if surface.whole_plots or surface.judged_by_repeats or (surface.effects["df"] > 1).any():
        effects = (
            surface.effects.sort_values("p", kind="stable") if len(surface.effects) > _MANY_TERMS else surface.effects
        )
        note = "What each effect adds to all the others."
        yield _listing(f"Tests of the effects on {modelled}", effects, note).head(_MANY_TERMS)
    yield _coefficients(modelled, surface)
    yield from _contrasts(modelled, surface)
    if surface.rivals:
        yield from _rivals(name, surface)
    if surface.canonical:
        yield _canonical(modelled, surface.canonical)
    if surface.path:
        yield _path(name, surface)
    if len(surface.outliers):
        yield _listing(f"Outlying runs in {name}", surface.outliers, "p is corrected for the number of runs.")


def _anova(surface: ResponseSurface) -> pd.DataFrame:
    return surface.anova.rename(columns={"sum_sq": "deviance", "mean_sq": "by df"}) if surface.family else surface.anova


def _contrasts(modelled: str, surface: ResponseSurface) -> Iterator[TextTable]:
    if surface.covariates is not None:
        yield _listing(f"Covariates of {modelled}", surface.covariates, "Predictions are at their means.")
    if len(surface.components):
        note = "The change as a component goes from its least to its most, along Piepel's direction."
        yield _listing(f"Effects of the components on {modelled}", surface.components, note)
    for factor, pairs in surface.pairs.groupby("factor", sort=False):
        if len(pairs) > 1 and pairs["significant"].any():
            names = [f"{first} - {second}" for first, second in pairs[["first", "second"]].to_numpy()]
            table = pairs.drop(columns=["first", "second"]).assign(factor=names).rename(columns={"factor": "pair"})
            note = "Tukey's intervals, which hold for all pairs at once."
            yield _listing(f"Differences in {modelled} by {factor}", table.sort_values("p"), note).head(_MANY_TERMS)


def _evidence(modelled: str, surface: ResponseSurface) -> TextTable:
    ranked = sorted(surface.choice.evidence.effects.items(), key=lambda item: -item[1])
    rows = [[name, percent(chance)] for name, chance in ranked if chance >= _LEAST_CHANCE]
    note = f"By Bayesian model averaging. Any other effect has less than {_LEAST_CHANCE:.0%}."
    return TextTable(f"Evidence for effects on {modelled}", ["Effect", "Probability"], rows, note).head(_MANY_TERMS)


def _lenth(modelled: str, lenth: Lenth) -> TextTable:
    margins = (
        f"Pseudo standard error {number(lenth.pseudo_error)}. An effect is active beyond {number(lenth.margin)}, "
        f"or beyond {number(lenth.simultaneous_margin)} when all are judged at once."
    )
    if not lenth.active and (lenth.effects["effect"].abs() > lenth.margin).any():
        margins += " None is called active here, since that is not settled once their number is allowed for."
    terms = [" = ".join([term, *aliases]) for term, aliases in lenth.effects[["term", "aliases"]].to_numpy()]
    effects = lenth.effects.drop(columns=["quantile", "aliases"]).assign(term=terms)
    return _listing(f"Effects on {modelled}, by Lenth's test", effects, margins)


def _rivals(name: str, surface: ResponseSurface) -> Iterator[TextTable]:
    models = [(surface.effects["term"], surface.fit.r2), *((rival.effects, rival.r2) for rival in surface.rivals)]
    rows = [[" + ".join(terms), f"{r2:.3f}"] for terms, r2 in models]
    yield TextTable(f"Models of {name} that fit alike", ["Terms", "R²"], rows, "The first is the one that is used.")
    factors, runs = surface.plain.space.factors, surface.deciding_runs
    points = surface.plain.space.points(runs)
    predicted = np.array([model.predict(points) for model in (surface.plain, *(r.polynomial for r in surface.rivals))])
    rows = [
        [*(level(factor, run.get(key)) for key, factor in factors.items()), *map(number, own)]
        for run, own in zip(runs, predicted.T.tolist(), strict=True)
    ]
    header = [*factors, *(f"Model {k + 1}" for k in range(len(models)))]
    yield TextTable(
        "Runs that would tell them apart", header, rows, f"With each model's prediction of {name}.", words=()
    )


def _listing(title: str, frame: pd.DataFrame, note: str) -> TextTable:
    """A frame whose first column names the rows."""

    def cell(column: str, value: float) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        if column == "probability":
            return percent(value) if np.isfinite(value) else ""
        return p_text(value) if column == "p" else number(value)

    columns = list(frame.columns)
    rows = [[str(label), *map(cell, columns[1:], rest)] for label, *rest in frame.itertuples(index=False)]
    return TextTable(title, [_HEADINGS.get(column, column.capitalize()) for column in columns], rows, note)


def _fit_note(surface: ResponseSurface) -> str:
    fit = surface.fit
    shares = {"R²": fit.r2, "adjusted R²": fit.adjusted_r2, "predicted R²": fit.predicted_r2}
    text = ", ".join(f"{label} {share:.4f}" for label, share in shares.items() if share is not None)
    if fit.adjusted_r2 is None:
        text += " by construction, with a term for every run"
    if surface.family:
        return f"{text}, of the deviance; the dispersion is {number(surface.plain.error.variance)}."
    plots = f", and that between whole plots {number(surface.whole_plots.noise)}" if surface.whole_plots else ""
    return f"{text}; the noise has a standard deviation of {number(surface.plain.error.variance**0.5)}{plots}."


def _coefficients(modelled: str, surface: ResponseSurface) -> TextTable:
    factors, table = surface.polynomial.space.factors, surface.coefficients
    ends = [
        f"{name} {level(factors[name], low)} to {level(factors[name], high)}"
        for name, (low, high) in surface.coding.items()
    ]
    notes = [f"Coded from -1 to +1: {'; '.join(ends)}."] if ends else []
    if surface.plain.space.mixtures:
        notes.append("A mixture's components enter as shares of their total; each one's own is its response if pure.")
    if surface.choice.chosen:
        notes.append("A p takes no account of the responses having chosen its term; the probability does.")
    if not all(factor.ordered for factor in factors.values()):
        notes.append("A category's coefficient is its distance from the mean of all.")
    if len(table) > _MANY_TERMS:
        table = table.sort_values("t", key=abs, ascending=False, kind="stable")
        notes.insert(0, "They are sorted by |t|.")
    listing = _listing(f"Coefficients of {modelled}", table.drop(columns="significant"), " ".join(notes))
    return replace(listing, marked=np.flatnonzero(table["significant"]).tolist(), key="Significant.").head(_MANY_TERMS)


def _canonical(name: str, canonical: Canonical) -> TextTable:
    point, count = canonical.stationary_point, len(canonical.eigenvalues)
    vectors = canonical.eigenvectors.to_numpy()
    axes = range(count) if count <= _AXES_SHOWN else (0, 1, count - 2, count - 1)
    rows = [
        [factor, number(point[factor], 6) if point else "", *(f"{vector[k]:z.3f}" for k in axes)]
        for factor, vector in zip(canonical.eigenvectors.index, vectors, strict=True)
    ]
    rows.append(["Eigenvalue", "", *(number(canonical.eigenvalues[k]) for k in axes)])
    rows.append(["95% margin", "", *(f"±{number(canonical.margins[k], 2)}" for k in axes)])
    note = f"{_SHAPES[canonical.shape]}, and lies {'inside' if canonical.inside else 'outside'} the factors' ranges."
    if point is None:
        note = f"The surface is a {canonical.shape} that is level nowhere."
    if not canonical.sure:
        note += " The runs leave its shape uncertain."
    if canonical.held:
        held = [f"{key} = {number(x, 6) if isinstance(x, float) else x}" for key, x in canonical.held.items()]
        note += f" Held fixed: {', '.join(held)}."
    return TextTable(
        f"Canonical analysis of {name}", ["Factor", "Stationary point", *(f"Axis {k + 1}" for k in axes)], rows, note
    )


def _path(name: str, surface: ResponseSurface) -> TextTable:
    factors, path = surface.polynomial.space.factors, surface.path
    moving = [key for key in factors if len({step["setting"].get(key) for step in path}) > 1]
    inside = sum(step["inside"] for step in path)
    path = path[: max(inside + 2, 5)]
    columns = [
        [
            f"{step['distance']:g}{'' if step['inside'] else '*'}",
            *(level(factors[key], step["setting"].get(key)) for key in moving),
            number(step["predicted"], 5),
        ]
        for step in path
    ]
    header, *rows = zip(["Distance", *moving, f"Predicted {name}"], *columns, strict=True)
    note = "The best setting at each coded distance from the centre."
    if len(surface.plain.space.equalities):
        note = "From the centre of the region straight to the best setting, which keeps to the equalities."
    if inside < len(path):
        note += " * Beyond the factors' ranges, so an extrapolation: run it to check."
    return TextTable(f"Path of steepest improvement in {name}", header, rows, note)
