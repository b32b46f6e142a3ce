"""Figures of which factors matter."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import PercentFormatter

from doetune.analysis.estimate import Estimate
from doetune.errors import InputError
from doetune.report.content.formatting import shortened
from doetune.report.content.model_views import chosen, surfaces_of
from doetune.report.content.result_data import ResultData
from doetune.report.figures.axes import legend, row_axis, rows_size
from doetune.report.figures.style import BLUE, GREY, INK, ORANGE, PALETTE, new_axes, safe_label

MAX_FACTORS = 20
MAX_TERMS = 14
_MAX_NAMED = 8
"""More bars or labels than these would overlap at the report's size."""
_PALE_GREY = "#ccd1d6"
_COLORS = {"matters": (BLUE, "#9cc4e4"), "undecided": (ORANGE, "#f3c9a5"), "negligible": (GREY, _PALE_GREY)}
"""By verdict: of the total index, and of the first-order one."""


def sensitivity(result: ResultData, response: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The leading factors' Sobol' indices or Morris effects, with 95% intervals.

    A factor that matters is blue, a negligible one grey, and one that the runs leave undecided orange.

    Parameters
    ----------
    result : Result
        Of any study or analysis that ranks the factors.
    response : str, optional
        By default the first that has such a figure.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import doetune as dt
    >>> runs = dt.latin_hypercube(2, runs=20).to_frame()
    >>> ax = dt.plots.sensitivity(dt.sensitivity(runs.assign(y=runs.x1 + 2 * runs.x2), "y"))
    """
    name = chosen(response, result.findings.sensitivity, "sensitivity analysis")
    found = result.findings.sensitivity[name]
    if found.declined:
        raise InputError(found.declined)
    factors = list(found.importance)[:MAX_FACTORS]
    verdicts, rows = [found.verdict(factor) for factor in factors], np.arange(len(factors))
    strong, pale = np.array([_COLORS[verdict] for verdict in verdicts]).T
    subject = safe_label(f"log {name}" if found.log else name, 16)
    ax = new_axes(ax, rows_size(len(factors)))
    sizes = [found.importance[factor] for factor in factors]
    if found.mu_star:
        _bars(ax, rows, sizes, strong, 0.65)
        ax.set_xlabel(f"Mean size of the effect on {subject} (μ*)")
    elif found.dependent:
        _bars(ax, rows, sizes, strong, 0.65)
        ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        ax.set_xlabel(f"Shapley share of the variance of {subject}")
    else:
        _bars(ax, rows - 0.19, sizes, strong, 0.38, "Total, with interactions")
        alone = [found.first[factor] for factor in factors]
        _bars(ax, rows + 0.19, alone, pale, 0.38, "Alone")
        ax.xaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
        ax.set_xlabel(f"Share of the variance of {subject}")
    if "undecided" in verdicts:
        ax.add_patch(Rectangle((0, 0), 0, 0, color=ORANGE, lw=0, label="Undecided"))
    row_axis(ax, factors)
    legend(ax)
    return ax


def pointwise(result: ResultData, response: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The leading factors' shares at each point of a curve. The grey area shows how much the curve varies there.

    Parameters
    ----------
    result : Result
        Of a study or an analysis with a `Record` that is a curve.
    response : str, optional
        By default the first that has such a figure.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import doetune as dt
    >>> space = dt.Space({"start": dt.Real(0, 1), "rate": dt.Real(0, 1)})
    >>> line = lambda start, rate: [start + rate * step for step in range(5)]
    >>> ax = dt.plots.pointwise(dt.tune(line, space, {"y": dt.Record()}, method="sobol", samples=32))
    """
    curves = {name: found for name, found in result.findings.sensitivity.items() if found.pointwise}
    found, ax = curves[name := chosen(response, curves, "curve")], new_axes(ax)
    spread, points = np.array(found.spread), np.arange(1, len(found.spread) + 1)
    shown = np.where(spread > 1e-9 * spread.max(), 1, np.nan)  # where nothing varies, nothing has a share
    top = max(map(max, found.pointwise.values())) if found.mu_star else 1
    ax.fill_between(points, top * spread / (spread.max() or 1), color=_PALE_GREY, alpha=0.4, lw=0, label="Spread")
    for (factor, shares), color in zip(found.pointwise.items(), PALETTE[:-1], strict=False):
        ax.plot(points, shares * shown, color=color, label=safe_label(factor, 16), lw=1.6)
    measure = "Mean size of the effect" if found.mu_star else "Shapley share" if found.dependent else "Total share"
    ax.set(xlabel=f"Point of {safe_label(name, 24)}", ylabel=measure, ylim=(0, 1.03 * top or 1))
    ax.locator_params(axis="x", integer=True)
    if not found.mu_star:
        ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    legend(ax)
    return ax


def _bars(
    ax: Axes, rows: np.ndarray, sizes: Sequence[Estimate], colors: np.ndarray, height: float, label: str = ""
) -> None:
    ax.barh(rows, [size.mean for size in sizes], height, color=colors, label=label)
    ax.hlines(rows, [size.low for size in sizes], [size.high for size in sizes], color=INK, lw=1)
    ax.axvline(0, color=INK, lw=0.8)


def morris(result: ResultData, response: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The spread of each factor's elementary effects against their mean size. Near the floor, a factor is linear.

    Parameters
    ----------
    result : Result
        Of a study by the method "morris".
    response : str, optional
        By default the first that has such a figure.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import doetune as dt
    >>> space = dt.Space({"a": dt.Real(0, 1), "b": dt.Real(0, 1)})
    >>> result = dt.tune(lambda a, b: a + b**2, space, {"y": dt.Minimize()}, method="morris", samples=4)
    >>> ax = dt.plots.morris(result)
    """
    studies = {name: found for name, found in result.findings.sensitivity.items() if found.mu_star}
    name = chosen(response, studies, "Morris study")
    found = studies[name]
    sizes, spreads = [size.mean for size in found.mu_star.values()], [found.sigma[factor] for factor in found.mu_star]
    ax = new_axes(ax)
    _named_points(
        ax, list(found.mu_star), sizes, spreads, [_COLORS[found.verdict(factor)][0] for factor in found.mu_star]
    )
    ax.set(xlabel=f"Mean size of the effect on {safe_label(name, 24)} (μ*)", ylabel="Spread of the effects (σ)")
    ax.set_ylim(0, max(1.1 * max(spreads), 0.5 * max(sizes)) or 1)
    return ax


def _named_points(
    ax: Axes, names: Sequence[str], xs: Sequence[float], ys: Sequence[float], colors: Sequence[str]
) -> None:
    """Points right of zero, the first few with their names unless they are grey."""
    ax.scatter(xs, ys, c=colors, s=30, zorder=3, clip_on=False)
    for i in [i for i, color in enumerate(colors) if color != GREY][:_MAX_NAMED]:
        left = xs[i] > 0.6 * max(xs)
        place: dict[str, Any] = {"xytext": (-7 if left else 7, 0), "ha": "right" if left else "left", "va": "center"}
        ax.annotate(safe_label(names[i], 22), (xs[i], ys[i]), textcoords="offset points", **place)
    ax.set_xlim(left=0)


def effects(result: ResultData, response: str | None = None, *, ax: Axes | None = None) -> Axes:
    """A response surface's largest coefficients on coded factors, with 95% intervals. Grey ones may be zero.

    Parameters
    ----------
    result : Result
        Of `analyze`, or of a study by the method "surface".
    response : str, optional
        By default the first that has such a figure.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import doetune as dt
    >>> runs = dt.full_factorial(3).to_frame().assign(y=[3.1, 2.9, 5.2, 4.8, 9.0, 9.3, 11.1, 10.7])
    >>> ax = dt.plots.effects(dt.analyze(runs, {"y": dt.Maximize()}))
    """
    surfaces = surfaces_of(result.findings)
    name = chosen(response, surfaces, "response surface")
    terms = surfaces[name].coefficients
    terms = terms[terms["t"].notna() & (terms["term"] != "Intercept")]
    terms = terms.sort_values("estimate", key=abs, ascending=False, kind="stable").head(MAX_TERMS)
    ax = new_axes(ax, rows_size(len(terms)))
    sizes = [Estimate(*row) for row in terms[["estimate", "low", "high"]].to_numpy()]
    _bars(ax, np.arange(len(terms)), sizes, np.where(terms["significant"], BLUE, _PALE_GREY), 0.65)
    row_axis(ax, map(_short_term, terms["term"]))
    for color, label in ((BLUE, "Significant"), (_PALE_GREY, "May be zero")):
        ax.add_patch(Rectangle((0, 0), 0, 0, color=color, lw=0, label=label))
    legend(ax)
    ax.set_xlabel(f"Coefficient for {surfaces[name].transform.label(safe_label(name, 20))}")
    return ax


def _short_term(term: str) -> str:
    """Both factors of a long interaction stay in sight."""
    return ":".join(shortened(part, 25) for part in term.split(":")) if ":" in term and len(term) > 52 else term


def half_normal(result: ResultData, response: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The effects of an unreplicated two-level design. Noise follows the line; active effects lie right of it.

    Parameters
    ----------
    result : Result
        Of the analysis of such a design.
    response : str, optional
        By default the first that has such a figure.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import doetune as dt
    >>> runs = dt.full_factorial(3).to_frame().assign(y=[3.1, 2.9, 5.2, 4.8, 9.0, 9.3, 11.1, 10.7])
    >>> ax = dt.plots.half_normal(dt.analyze(runs, {"y": dt.Maximize()}))
    """
    tests = {name: surface.lenth for name, surface in surfaces_of(result.findings).items() if surface.lenth}
    name = chosen(response, tests, "unreplicated two-level design")
    lenth = tests[name]
    table = lenth.effects.assign(effect=lenth.effects["effect"].abs())
    ax = new_axes(ax)
    top = table["quantile"].max()
    ax.plot([0, top * lenth.pseudo_error], [0, top], color=GREY, lw=1)
    ax.axvline(lenth.margin, color=ORANGE, ls="--", lw=1, label="Margin of error")
    ax.axvline(lenth.simultaneous_margin, color=ORANGE, ls=":", lw=1.3, label="Simultaneous margin")
    colors = [BLUE if active else GREY for active in table["active"]]
    _named_points(ax, table["term"].tolist(), table["effect"].tolist(), table["quantile"].tolist(), colors)
    ax.set(xlabel=f"Size of the effect on {safe_label(name, 24)}", ylabel="Half-normal quantile", ylim=0)
    legend(ax)
    return ax
