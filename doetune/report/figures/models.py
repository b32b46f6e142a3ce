"""Figures of a fitted model: its profiles, contours and residuals."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.tri import Triangulation
from scipy import special

from doetune.analysis.findings import Findings
from doetune.arrays import Floats, Ints
from doetune.errors import InputError
from doetune.report.content.model_views import (
    anchor,
    chosen,
    column,
    cut,
    leading_pairs,
    modelled_limits,
    predicted,
    quantities,
)
from doetune.report.content.result_data import ResultData
from doetune.report.figures.axes import (
    cloud,
    factor_axis,
    legend,
    mark_runs,
    mark_settings,
    response_axis,
    thinned,
)
from doetune.report.figures.hazards import mark_hazards
from doetune.report.figures.shading import BARRED, band_colors, band_edges, band_key
from doetune.report.figures.style import BLUE, GREEN, GREY, ORANGE, PALETTE, RED, new_axes, safe_label


def profiler(result: ResultData, factors: Sequence[str] | None = None, *, axes: Any = None) -> np.ndarray:
    """Each response, with its 95% band, and the desirability against each factor, through the recommended setting.

    Settings that break a constraint are left out of the curves. As one component of a mixture rises, the others give
    way in proportion.

    Parameters
    ----------
    result : Result
        One that has a model.
    factors : list of str, optional
        By default all.
    axes : array of matplotlib.axes.Axes, optional
        A row for each response and one for the desirability, and a column for each factor. By default a new figure.

    Returns
    -------
    ndarray of matplotlib.axes.Axes

    Examples
    --------
    >>> import doetune as dt
    >>> runs = dt.uniform_design(2, runs=12).to_frame().eval("y = 3 * x1 - exp(x2)")
    >>> result = dt.analyze(runs, {"y": dt.Maximize()})
    >>> dt.plots.profiler(result).shape
    (2, 2)
    """
    findings, space = result.findings, result.findings.space
    chosen(None, findings.models, "model")
    names = quantities(findings)
    columns = [column(findings, name) for name in ([factors] if isinstance(factors, str) else factors or space.names)]
    axes = _grid(axes, len(names), len(columns))
    here = anchor(findings)
    for j, stack in zip(columns, axes.T, strict=True):
        [values], points = cut(findings, j)
        factor = space.factors[space.names[j]]
        shown = np.where(space.feasible(points), 1, np.nan)
        for name, ax in zip(names, stack, strict=True):
            model, mean = findings.models.get(name), predicted(findings, name, points) * shown
            low, high = (bound * shown for bound in (model.interval(points) if model else (mean, mean)))
            color = BLUE if model else GREEN
            if not factor.ordered:
                ax.vlines(values, low, high, color=color)
            else:
                ax.fill_between(values, low, high, color=color, alpha=0.18, lw=0)
            ax.plot(values, mean, "-" if not factor.listed else "o-" if factor.ordered else "o", color=color)
            limit = modelled_limits(findings).get(name)
            for bound in (limit.low, limit.high) if limit else ():
                if bound is not None:
                    ax.axhline(bound, color=RED, lw=1)
            ax.axvline(here[j], color=ORANGE, ls="--", lw=1)
            factor_axis(new_axes(ax), "x", space.names[j], factor)
            ax.set(ylabel=safe_label(name, 20), **({} if model else {"ylim": (-0.05, 1.05)}))
            ax.label_outer()
    return axes


def _grid(axes: Any, rows: int, columns: int) -> np.ndarray:
    if axes is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(1 + 1.9 * columns, 0.6 + 1.6 * rows), layout="constrained")
        return figure.subplots(rows, columns, sharey="row", squeeze=False)
    if np.size(axes) != rows * columns:
        raise InputError(f"axes must be a grid of {rows} rows and {columns} columns, not of shape {np.shape(axes)}")
    return np.reshape(axes, (rows, columns))


def contour(
    result: ResultData,
    response: str | None = None,
    x: str | None = None,
    y: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """A prediction over two factors. Darker is better, and grey breaks a constraint.

    The others are held at the recommended setting; those of an equality make up its total, in proportion.

    Parameters
    ----------
    result : Result
        One that has a model.
    response : str, optional
        A modelled response, or "desirability". By default the first.
    x, y : str, optional
        By default the two factors that matter most.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import doetune as dt
    >>> runs = dt.uniform_design(2, runs=12).to_frame().eval("y = 3 * x1 - exp(x2)")
    >>> result = dt.analyze(runs, {"y": dt.Maximize()})
    >>> dt.plots.contour(result, "y", "x2", "x1").get_xlabel()
    'x2'
    """
    findings, space = result.findings, result.findings.space
    name = chosen(response, quantities(findings), "model")
    i, j = _plane(findings, [name] if name in findings.models else list(findings.goals), x, y)
    x, y = space.names[i], space.names[j]
    (xs, ys), points = cut(findings, i, j)
    barred = ~space.feasible(points).reshape(len(ys), len(xs))
    heights = predicted(findings, name, points).reshape(barred.shape)
    levels = band_edges(heights if barred.all() else heights[~barred])
    colors = band_colors(levels, findings.goals.get(name))

    ax = new_axes(ax)
    factor_axis(ax, "x", x, space.factors[x])
    factor_axis(ax, "y", y, space.factors[y])
    limits = [_edges(values, space.factors[key].listed) for key, values in ((x, xs), (y, ys))]
    heights = np.clip(heights, levels[0], levels[-1])
    if any(space.factors[key].listed for key in (x, y)):
        drawn: Any = ax.pcolormesh(*limits, heights, rasterized=True, **colors)
    else:
        drawn = ax.contourf(xs, ys, heights, levels, **colors)
    across, up = (np.r_[own[0], values[1:-1], own[-1]] for own, values in zip(limits, (xs, ys), strict=True))
    mark_hazards(
        ax, findings, Triangulation(np.tile(across, len(ys)), up.repeat(len(xs)), _triangles(*barred.shape)), points
    )
    if barred.any():
        ax.pcolormesh(*limits, np.ma.array(barred, mask=~barred), cmap=ListedColormap([BARRED]), rasterized=True)
    band_key(ax, drawn, name, levels)
    mark_runs(ax, findings, [i, j])
    mark_settings(ax, findings, i, j)
    ax.set(xlim=limits[0][[0, -1]], ylim=limits[1][[0, -1]])
    legend(ax)
    return ax


def region(result: ResultData, x: str | None = None, y: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Where every response keeps to its limits, over two factors. The others are held at the recommended setting.

    A line marks each limit. Pale green is met by the predictions, and dark green by their whole 95% bands.

    Parameters
    ----------
    result : Result
        One with a model of each response that has a limit.
    x, y : str, optional
        By default the two factors that matter most.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import doetune as dt
    >>> runs = dt.uniform_design(2, runs=12).to_frame().eval("y = x1 + x2")
    >>> ax = dt.plots.region(dt.analyze(runs, {"y": dt.Limit(0.8, 1.2)}))
    """
    findings, space, limits = result.findings, result.findings.space, modelled_limits(result.findings)
    chosen(None, limits, "limit")
    columns = _plane(findings, list(limits), x, y)
    (xs, ys), points = cut(findings, *columns, fine=True)
    ax, met = new_axes(ax), 2 * space.feasible(points)
    for (name, limit), color in zip(limits.items(), cycle((BLUE, RED, *PALETTE[3:]))):
        model = findings.models[name]
        excess = limit.excess(model.predict(points))
        met = np.minimum(met, 1 * (excess <= 0) + (limit.excess(model.interval(points)).max(axis=0) <= 0))
        if excess.min() < 0 < excess.max():
            ax.contour(xs, ys, excess.reshape(len(ys), -1), [0], colors=color, linewidths=1.4)
            ax.plot([], [], color=color, label=safe_label(name, 16))
    edges = [_edges(values, space.axes[j].listed) for j, values in zip(columns, (xs, ys), strict=True)]
    shades = ListedColormap([BARRED, "white", "#cde8dc", "#7fc3a6"])
    met = np.where(space.feasible(points), met, -1).reshape(len(ys), -1)
    ax.pcolormesh(*edges, met, cmap=shades, vmin=-1.5, vmax=2.5, rasterized=True, zorder=0)
    for side, j in zip("xy", columns, strict=True):
        factor_axis(ax, side, space.names[j], space.axes[j])
    mark_settings(ax, findings, *columns)
    ax.set(xlim=edges[0][[0, -1]], ylim=edges[1][[0, -1]])
    legend(ax)
    return ax


def _plane(findings: Findings, responses: list[str], x: str | None, y: str | None) -> tuple[int, int]:
    space, pairs = findings.space, leading_pairs(findings, responses)
    spare = (other for pair in pairs for other in pair if other not in (x, y))
    x, y = x or next(spare, None), y or next(spare, None)
    if x is None or y is None or x == y:
        raise InputError("a contour needs two different factors; for one, use profiler")
    i, j = column(findings, x), column(findings, y)
    if stuck := [space.unvarying[each] for each in (x, y) if each in space.unvarying]:
        raise InputError(f"{stuck[0]}; choose another factor")
    if not space.equalities.allows([i, j]):
        raise InputError(f"an equality fixes {y} once {x} is set, so they span no contour; use profiler")
    return i, j


def _triangles(rows: int, columns: int) -> Ints:
    """Two for each cell of a grid."""
    corners = np.arange(rows * columns).reshape(rows, columns)[:-1, :-1].reshape(-1, 1)
    return np.vstack([corners + np.array(steps) for steps in ([0, 1, columns], [1, columns + 1, columns])])


def _edges(values: Floats, listed: bool) -> Floats:
    """Of the cells around the values."""
    margin = 0.5 if listed else 0.0
    return np.r_[values[0] - margin, (values[1:] + values[:-1]) / 2, values[-1] + margin]


def residuals(result: ResultData, response: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Standardised residuals against predictions. A good model leaves an even band, mostly within ±2.

    Parameters
    ----------
    result : Result
        One that has a model.
    response : str, optional
        By default the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import doetune as dt
    >>> runs = dt.uniform_design(2, runs=12).to_frame().eval("y = 3 * x1 - exp(x2)")
    >>> result = dt.analyze(runs, {"y": dt.Maximize()})
    >>> dt.plots.residuals(result).get_xlabel()
    'Predicted y'
    """
    name = chosen(response, result.findings.models, "model")
    fitted, errors = result.findings.models[name].residuals()
    shown = thinned(len(errors), np.argsort(-np.abs(errors))[:20])
    ax = new_axes(ax)
    ax.axhspan(-2, 2, color=GREY, alpha=0.12, lw=0)
    ax.axhline(0, color=GREY, lw=1)
    cloud(ax, fitted[shown], errors[shown], BLUE)
    ax.locator_params(nbins=6)
    response_axis(ax, "x", f"Predicted {safe_label(name)}", fitted)
    ax.set_ylabel("Residual (standard deviations)")
    return ax


def normal_quantiles(result: ResultData, response: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Sorted residuals against the normal distribution's quantiles. Normal noise follows the line.

    Parameters
    ----------
    result : Result
        One that has a model.
    response : str, optional
        By default the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import doetune as dt
    >>> runs = dt.uniform_design(2, runs=12).to_frame().eval("y = 3 * x1 - exp(x2)")
    >>> result = dt.analyze(runs, {"y": dt.Maximize()})
    >>> dt.plots.normal_quantiles(result).get_ylabel()
    'Residual of y'
    """
    name = chosen(response, result.findings.models, "model")
    errors = np.sort(result.findings.models[name].residuals()[1])
    count = len(errors)
    tails = np.arange(min(count, 50))
    shown = thinned(count, tails, count - 1 - tails)
    ax = new_axes(ax)
    ax.axline((0, 0), slope=1, color=GREY, lw=1)
    cloud(ax, special.ndtri((shown + 0.5) / count), errors[shown], BLUE)
    ax.set(xlabel="Normal quantile", ylabel=f"Residual of {safe_label(name, 24)}")
    return ax
