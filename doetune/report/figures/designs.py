"""Figures of a design. Each takes and returns matplotlib axes."""

import logging
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from doetune.designs.design import Design, check_design
from doetune.designs.evaluation.evaluate import correlations
from doetune.designs.model_matrix import model_matrix, model_terms
from doetune.errors import InputError, unknown
from doetune.report.content.model_views import blends
from doetune.report.figures.axes import factor_axis
from doetune.report.figures.mixtures import ternary
from doetune.report.figures.style import GREY, INK, PALETTE, new_axes, safe_label

MAX_PAIRED = 10
_MAX_LABELS = 40


def projection(
    design: Design, x: str | None = None, y: str | None = None, *, groups: Any = None, ax: Axes | None = None
) -> Axes:
    """A design's runs over two factors. A mark's area grows with the runs that share it.

    Parameters
    ----------
    design : Design
        The runs.
    x, y : str, optional
        The factors; by default the first two.
    groups : sequence, optional
        A label for each run, to colour it by; by default its block.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import doetune as dt
    >>> dt.plots.projection(dt.uniform_design(3, runs=12), y="x3").get_ylabel()
    'x3'
    """
    space, ax = check_design(design).space, new_axes(ax, (4.2, 4.0))
    others = [name for name in space.names if name not in (x, y)]
    x = x or (others.pop(0) if others else y)
    columns = _columns(design, [x, y or (others[0] if others else x)])
    labels = np.asarray(design.blocks if groups is None and design.blocks is not None else groups)
    labels = np.zeros(len(design), dtype=int) if labels.ndim == 0 else labels
    if labels.shape != (len(design),):
        raise InputError(f"groups needs one label for each of the {len(design)} runs, not {labels.size}")
    shown = space.active(design.points)[:, columns].all(axis=1)
    most = np.unique(design.points[shown][:, columns], axis=0, return_counts=True)[1].max(initial=1)
    area = min(float(np.clip(900 / len(design), 3, 28)), 150 / most)
    for k, label in enumerate(dict.fromkeys(labels.tolist())):
        places, counts = np.unique(design.points[shown & (labels == label)][:, columns], axis=0, return_counts=True)
        style: dict[str, Any] = {"color": PALETTE[k % len(PALETTE)], "marker": "os^Dv"[k % 5], "linewidths": 0}
        ax.scatter(
            places[:, 0], places[:, 1], area * counts, alpha=0.8, label=safe_label(label), clip_on=False, **style
        )
    for letter, j in zip("xy", columns, strict=True):
        factor_axis(ax, letter, space.names[j], space.factors[space.names[j]], design.points[:, j])
    return ax


def pairs(design: Design, factors: Sequence[str] | None = None, *, groups: Any = None, axes: Any = None) -> Any:
    """The `projection` on each two factors, in the lower half of a square of axes.

    Parameters
    ----------
    design : Design
        The runs.
    factors : list of str, optional
        By default the first ten.
    groups : sequence, optional
        A label for each run, to colour it by; by default its block.
    axes : array of matplotlib.axes.Axes, optional
        A square with one row fewer than there are factors. By default a new figure.

    Returns
    -------
    ndarray of matplotlib.axes.Axes

    Examples
    --------
    >>> import doetune as dt
    >>> dt.plots.pairs(dt.uniform_design(3, runs=12)).shape
    (2, 2)
    """
    names = _paired(check_design(design), factors)
    side = max(len(names) - 1, 1)
    if axes is None:
        from matplotlib import pyplot  # only here, since it picks a backend and keeps every figure

        axes = pyplot.figure(figsize=_inches(side), layout="constrained").subplots(side, side, squeeze=False)
    if np.size(axes) != side**2:
        raise InputError(f"{len(names)} factors need {side} x {side} axes, not {np.size(axes)}")
    axes = np.reshape(axes, (side, side))
    for (row, column), ax in np.ndenumerate(axes):
        if column > row:
            ax.set_axis_off()
            continue
        projection(design, names[column], names[min(row + 1, len(names) - 1)], groups=groups, ax=ax)
        ax.tick_params(labelsize=8, labelbottom=row == side - 1, labelleft=column == 0)
        ax.xaxis.label.set_visible(row == side - 1)
        ax.yaxis.label.set_visible(column == 0)
    marks, labels = axes[0, 0].get_legend_handles_labels()
    if 1 < len(labels) <= len(PALETTE):
        axes[0, -1].legend(marks, labels, title="block" if groups is None else None, loc="upper right")
    return axes


def design_figure(design: Design) -> Figure:
    """For saving: the `power` of a design sized by it, the `ternary` plot of a mixture of three, or the `pairs`."""
    if design.sizing:
        figure = Figure(figsize=(6.4, 4.0), layout="constrained")
        power(design, ax=figure.add_subplot())
        return figure
    if len(design.space) == 3 and blends(design.space) and design.space.equalities.freedom([0, 1, 2]) == 2:
        figure = Figure(figsize=(4.8, 4.4), layout="constrained")
        ternary(design, ax=figure.add_subplot())
        return figure
    side = max(len(_paired(design, None)) - 1, 1)
    figure = Figure(figsize=_inches(side), layout="constrained")
    pairs(design, axes=figure.subplots(side, side, squeeze=False))
    return figure


def correlation_map(
    design: Design,
    model: Literal["linear", "interactions", "quadratic"] | str = "interactions",
    *,
    ax: Axes | None = None,
) -> Axes:
    """The absolute correlation between each two terms: white where there is none, dark where they are fully aliased.

    Parameters
    ----------
    design : Design
        The runs.
    model : {"linear", "interactions", "quadratic"} or str, default "interactions"
        A name, or terms such as ``"A + B + A:B"``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import doetune as dt
    >>> ax = dt.plots.correlation_map(dt.fractional_factorial(4, runs=8))
    """
    terms, ax = model_terms(check_design(design).space, model)[1:], new_axes(ax, (5.8, 4.8))
    sizes = np.abs(correlations(model_matrix(design.space, terms, design.points)))
    image = ax.imshow(sizes, cmap="Blues", vmin=0, vmax=1, interpolation="nearest")
    places = range(0, len(terms), -(-len(terms) // _MAX_LABELS))
    labels = [safe_label(terms[j].name, 20) for j in places]
    ax.set_xticks(places, labels, rotation=90, fontsize=7)
    ax.set_yticks(places, labels, fontsize=7)
    ax.figure.colorbar(image, ax=ax, label="absolute correlation", shrink=0.8)
    return ax


def power(design: Design, *, ax: Axes | None = None) -> Axes:
    """Power against runs, over the sizes that were tried for a design from ``optimal_design(power=...)``.

    Parameters
    ----------
    design : Design
        Its weakest effects are named, and any others are grey.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import doetune as dt
    >>> dt.plots.power(dt.optimal_design(2, model="linear", power=0.8)).get_xlabel()
    'runs'
    """
    if (sizing := check_design(design).sizing) is None:
        raise InputError("this design's size was given; make one with optimal_design(space, power=0.9)")
    ax, weakest = new_axes(ax), sizing.tried[max(size for size in sizing.tried if size <= len(design))]
    for rank, name in enumerate(sorted(weakest, key=weakest.__getitem__)):
        named = rank < len(PALETTE) - 2
        style: dict[str, Any] = (
            {"color": PALETTE[rank], "label": safe_label(name)} if named else {"color": GREY, "zorder": 1}
        )
        ax.plot(list(sizing.tried), [each[name] for each in sizing.tried.values()], marker=".", linewidth=1, **style)
    ax.axhline(sizing.power, color=INK, linestyle=":", linewidth=1)
    ax.axvline(len(design), color=INK, linestyle="--", linewidth=1, label=f"{len(design)} runs")
    ax.set(xlabel="runs", ylabel="power", ylim=(0, 1.02))
    ax.locator_params(axis="x", integer=True)
    ax.legend(loc="lower right", frameon=False, fontsize=8)
    return ax


def _paired(design: Design, factors: Sequence[str] | None) -> list[str]:
    if factors is None and len(design.space) > MAX_PAIRED:
        logging.getLogger("doetune").info(
            f"The pairs plot shows the first {MAX_PAIRED} of {len(design.space)} factors."
        )
    return list(factors or design.space.names[:MAX_PAIRED])


def _inches(side: int) -> tuple[float, float]:
    return (max(4.2, 1.5 * side + 0.6),) * 2


def _columns(design: Design, names: Sequence[str | None]) -> list[int]:
    for name in names:
        if name not in design.space.names:
            raise InputError(unknown("factor", name, design.space.names))
    return [design.space.names.index(name) for name in names]
