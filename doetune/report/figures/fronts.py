"""Figures of multi-objective runs, from plain arrays."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import ArrayLike
from scipy import special

from doetune.analysis.estimate import ALPHA
from doetune.arrays import Floats
from doetune.errors import InputError
from doetune.report.figures.style import GREY, PALETTE, new_axes, safe_label


def front(objectives: ArrayLike | Mapping[str, ArrayLike], reference: ArrayLike | None = None, ax: Any = None) -> Any:
    """Draw one or several Pareto fronts, over the true one.

    Two objectives make a scatter plot, and so do three on 3D or new axes. Otherwise each point is a line across
    parallel axes.

    Parameters
    ----------
    objectives : array_like or dict
        Points x objectives, or several such by name.
    reference : array_like, optional
        The true front, drawn in grey.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import doetune as dt
    >>> dt.plots.front([[0, 1.1], [1.1, 0]], reference=[[0, 1], [0.5, 0.5], [1, 0]]).get_xlabel()
    'f1'
    """
    named = objectives if isinstance(objectives, Mapping) else {"found": objectives}
    layers = [
        (safe_label(name), _points(points), colour) for (name, points), colour in zip(named.items(), cycle(PALETTE))
    ]
    if reference is not None:
        layers.insert(0, ("true front", _points(reference), GREY))
    counts = {points.shape[1] for _, points, _ in layers}
    if len(counts) != 1:
        raise InputError(f"give fronts that have one number of objectives, not {sorted(counts)}")
    count = counts.pop()
    if count == 3 and ax is None:
        from matplotlib import pyplot  # only here, since it picks a backend

        ax = pyplot.figure(figsize=(5.6, 4.6)).add_subplot(projection="3d")
    ax = new_axes(ax)
    if ax.name == "3d":
        ax.view_init(elev=25, azim=40)  # from the dominated side, so that the front faces the eye
        ax.set_box_aspect(None, zoom=0.88)
    if count == (3 if ax.name == "3d" else 2):
        for name, points, colour in layers:
            faint = name == "true front" and len(points) > 100
            ax.scatter(*points.T, s=2 if faint else 12, color=colour, linewidths=0, label=name)
        ax.set(**{f"{axis}label": f"f{k + 1}" for k, axis in enumerate("xyz"[:count])})
    else:
        _parallel(layers, ax)
    if len(layers) > 1:
        ax.legend(frameon=False, markerscale=1.5)
    return ax


def convergence(steps: Any, curves: Mapping[str, Any] | str = "igd", ax: Axes | None = None) -> Axes:
    """Draw the mean of some runs at each step and, if there are several runs, the mean's 95% interval.

    Runs may differ in length. Each keeps its last value until its next step, and a step at which one has no value yet
    is left out.

    Parameters
    ----------
    steps : dict or array_like
        By name, fronts from ``solve(trace=True)``, or their traces. Or else the horizontal axis: one for each run, or
        one for all, over which a run of another length is spread evenly.
    curves : str or dict, default "igd"
        The indicator of those traces, such as "hypervolume". Or else, for each name, the values of each run.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import doetune as dt
    >>> ax = dt.plots.convergence([1, 2, 3], {"GAME": [[9, 5, 4], [7, 5, 2]]})
    >>> ax.lines[0].get_ydata()
    array([8., 5., 3.])
    """
    runs = (
        _traced(steps, curves)
        if isinstance(curves, str)
        else {name: _paired(name, steps, own) for name, own in curves.items()}
    )
    ax = new_axes(ax)
    for (name, own), colour in zip(runs.items(), cycle(PALETTE)):
        x = np.unique(np.concatenate([places for places, _ in own]))
        values = np.array([np.append(np.nan, y)[np.searchsorted(places, x, side="right")] for places, y in own])
        mean = values.mean(axis=0)
        ax.plot(x, mean, color=colour, linewidth=1.4, label=safe_label(name))
        if len(values) > 1:
            half = special.stdtrit(len(values) - 1, 1 - ALPHA / 2) * values.std(axis=0, ddof=1) / np.sqrt(len(values))
            ax.fill_between(x, mean - half, mean + half, color=colour, alpha=0.15, linewidth=0)
    if isinstance(curves, str):
        ax.set(xlabel="evaluations", ylabel=curves)
    if len(runs) > 1:
        ax.legend(frameon=False)
    return ax


def _traced(fronts: Any, indicator: str) -> dict[str, list[tuple[Floats, Floats]]]:
    runs = {}
    for name, own in (fronts if isinstance(fronts, Mapping) else {"found": fronts}).items():
        traces: list[Any] = [getattr(each, "trace", each) for each in (own if isinstance(own, list | tuple) else [own])]
        if not traces or not all(isinstance(trace, Mapping) and indicator in trace for trace in traces):
            raise InputError(f"{name}: give fronts from solve(..., trace=True), whose traces have {indicator!r}")
        runs[name] = [(np.asarray(trace["evaluations"]), np.asarray(trace[indicator])) for trace in traces]
    return runs


def _paired(name: str, steps: Any, values: Any) -> list[tuple[Floats, Floats]]:
    """Each run's steps and values."""
    axes, runs = (
        [np.asarray(each, dtype=float) for each in (own if len(own) and np.ndim(next(iter(own))) else [own])]
        for own in (steps[name] if isinstance(steps, Mapping) else steps, values)
    )
    lengths = list(map(len, runs))
    if len(axes) == 1 and (len(axes[0]) in lengths or len(set(lengths)) > 1):
        axes = [np.interp(np.linspace(0, 1, size), np.linspace(0, 1, len(axes[0])), axes[0]) for size in lengths]
    if list(map(len, axes)) != lengths:
        raise InputError(f"{name}: each run needs a value for each of {len(axes[0])} steps; the lengths are {lengths}")
    return list(zip(axes, runs, strict=True))


def attainment(fronts: Any, ax: Axes | None = None) -> Axes:
    """For two objectives, what half of an algorithm's runs attain, in a band from what any does to what all do.

    Parameters
    ----------
    fronts : dict or list
        By name, the fronts of several runs, each a `Front` or points x objectives.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import doetune as dt
    >>> ax = dt.plots.attainment({"ours": [[[0, 2], [2, 0]], [[0, 3], [1, 1]], [[1, 2], [3, 0]]]})
    """
    import moocore

    given = fronts if isinstance(fronts, Mapping) else {"found": fronts}
    named = {name: [_points(getattr(each, "objectives", each)) for each in own] for name, own in given.items()}
    if not all(named.values()) or {front.shape[1] for own in named.values() for front in own} != {2}:
        raise InputError("attainment surfaces need a list of fronts of two objectives for each name")
    everything, ax = np.vstack([front for own in named.values() for front in own]), new_axes(ax)
    right, top = everything.max(axis=0) + 0.05 * np.ptp(everything, axis=0)
    for (name, own), colour in zip(named.items(), cycle(PALETTE)):
        sets, x = np.repeat(np.arange(len(own)), list(map(len, own))), np.append(np.unique(np.vstack(own)[:, 0]), right)
        surfaces = []
        for percent in (100 / len(own) / 2, 50, 100):
            corners = moocore.eaf(np.vstack(own), sets, percentiles=[percent])[:, :2]
            corners = corners[np.argsort(corners[:, 0])]
            surfaces.append(np.append(top, corners[:, 1])[np.searchsorted(corners[:, 0], x, side="right")])
        ax.fill_between(x, surfaces[0], surfaces[2], step="post", color=colour, alpha=0.15, linewidth=0)
        ax.step(x, surfaces[1], where="post", color=colour, linewidth=1.4, label=safe_label(name))
    ax.set(xlabel="f1", ylabel="f2", xlim=(None, right), ylim=(None, top))
    if len(named) > 1:
        ax.legend(frameon=False)
    return ax


def _points(values: Any) -> Floats:
    try:
        points = np.array(values, dtype=float)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim != 2 or not points.size:
        raise InputError("a front must be a matrix of points x objectives, such as front.objectives")
    return points


def _parallel(layers: list[tuple[str, Floats, str]], ax: Axes) -> None:
    everything = np.concatenate([points for _, points, _ in layers])
    low, high, places = everything.min(axis=0), everything.max(axis=0), np.arange(everything.shape[1])
    for name, points, colour in layers:
        shares = (points - low) / np.where(high > low, high - low, 1)
        lines = [np.column_stack([places, row]) for row in shares]
        ax.add_collection(LineCollection(lines, colors=colour, linewidths=0.7, alpha=0.4, label=name))
    ax.vlines(places, 0, 1, color="black", linewidth=0.8)
    for k in range(len(places)):
        ax.text(k, 1.02, f"{high[k]:.3g}", ha="center", va="bottom", fontsize="small")
        ax.text(k, -0.02, f"{low[k]:.3g}", ha="center", va="top", fontsize="small")
    ax.set(xticks=places, xticklabels=[f"f{k + 1}" for k in places], yticks=[], ylim=(-0.1, 1.1))
    ax.spines[["left", "bottom"]].set_visible(False)
