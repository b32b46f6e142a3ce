"""The ternary plot: three components of a mixture on a triangle."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation

from doetune.analysis.findings import Findings
from doetune.arrays import Bools, Floats
from doetune.designs.design import Design
from doetune.errors import InputError
from doetune.report.content.formatting import number
from doetune.report.content.model_views import anchor, blends, chosen, leading_triple, predicted, quantities
from doetune.report.content.result_data import ResultData
from doetune.report.figures.axes import legend, mark_runs, mark_settings
from doetune.report.figures.hazards import mark_hazards
from doetune.report.figures.shading import BARRED, band_colors, band_edges, band_key
from doetune.report.figures.style import BLUE, GREY, new_axes, safe_label
from doetune.space.space import Space
from doetune.text import listed

_CORNERS = np.array([[0.5, 3**0.5 / 2], [0.0, 0.0], [1.0, 0.0]])
_CELLS = 120  # along an edge: a constraint's edge then looks straight
_NEAR = 0.1  # of an edge: half the distance between two ticks
_SIZE = (5.6, 4.4)


@dataclass(frozen=True)
class _Triangle:
    """The blends of three components that share `room` above their `least` values: pseudo-components."""

    columns: list[int]
    least: Floats
    room: float

    def place(self, values: Floats) -> Floats:
        """x and y, by the proportions of what lies above the least values."""
        above = np.maximum(values - self.least, 0) + 1e-12 * self.room
        return np.asarray(above / above.sum(axis=1, keepdims=True) @ _CORNERS)

    def place_near(self, values: Floats) -> Floats:
        """The same, but NaN for blends with so much more or less of the three that the scales would misstate them."""
        off = np.abs((values - self.least).sum(axis=1, keepdims=True) - self.room)
        return np.where(off <= _NEAR * self.room, self.place(values), np.nan)

    def mesh(self, around: Floats) -> tuple[Floats, Triangulation]:
        """Points that cover the triangle, with the other factors as in `around`, and the cells between them."""
        first, last = np.triu_indices(_CELLS + 1)
        shares = np.column_stack([first, last - first, _CELLS - last]) / _CELLS
        points = np.tile(around, (len(shares), 1))
        points[:, self.columns] = self.least + self.room * shares
        return points, Triangulation(*(shares @ _CORNERS).T)


def ternary(
    result: ResultData | Design,
    response: str | None = None,
    *components: str,
    ax: Axes | None = None,
) -> Axes:
    """A prediction, or a design's runs, over three components of a mixture.

    Each corner is the most of one component that the others' lower bounds leave. Darker is better, and grey breaks a
    bound or a constraint. Other factors are held at the recommended setting. Of a larger mixture, a result marks
    the runs near that slice, and a design all of its runs, by the proportions of these three.

    Parameters
    ----------
    result : Result or Design
        Its space needs three or more factors with a fixed total.
    response : str, optional
        A modelled response, or "desirability". By default the first; None for a design.
    *components : str
        Those at the top, left and right corner. By default the three that matter most, or a design's first three.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import doetune as dt
    >>> space = dt.Space({name: dt.Real(0, 1) for name in "abc"}, ["a + b + c == 1"])
    >>> ax = dt.plots.ternary(dt.full_factorial(space, levels=4))
    """
    if isinstance(result, Design):
        if response is not None:
            raise InputError(
                f"a design has no response {response!r}; name components as ternary(design, None, a, b, c)"
            )
        return _of_design(result, _columns(result.space, components), ax)
    findings = result.findings
    name = chosen(response, quantities(findings), "model")
    components = components or leading_triple(findings, [name] if name in findings.models else findings.goals)
    return _of_model(findings, name, _columns(findings.space, components), ax)


def _columns(space: Space, names: Sequence[str]) -> list[int]:
    if not (mixtures := blends(space)):
        raise InputError("a ternary plot needs three factors with a fixed total, as under a + b + c == 1")
    columns = [space.names.index(name) for name in names if name in space.names]
    if names and not (len(names) == len(set(columns)) == 3 and any(set(columns) <= set(each) for each in mixtures)):
        choices = " or of ".join(listed(space.names[j] for j in each) for each in mixtures)
        raise InputError(f"a ternary plot takes three of {choices}, not {listed(names)}")
    for triple in [columns] if names else (triple for each in mixtures for triple in combinations(each, 3)):
        if space.equalities.freedom(triple) == 2:
            return list(triple)
    raise InputError("another equality ties these components too, so their blends fill no triangle; use profiler")


def _of_design(design: Design, columns: list[int], ax: Axes | None) -> Axes:
    space, least = design.space, design.space.reach[:, 0]
    [mixture] = [each for each in space.mixtures if columns[0] in each.columns]
    triangle = _Triangle(columns, least[columns], mixture.total - least[list(mixture.columns)].sum())
    whole = len(mixture.columns) == 3
    ax = _framed(ax, space, triangle, ticks=whole)
    if whole:  # grey is what no run's other factors would allow
        points, cells = triangle.mesh(design.points[0])
        allowed = np.zeros(len(points), dtype=bool)
        for run in design.points[:: 1 + len(design) // 20]:
            allowed |= _allowed(space, np.where(np.isin(np.arange(len(space)), columns), points, run))
        _bar(ax, cells, allowed)
    shown = design.points[:, columns]
    shown = shown[(shown - triangle.least).sum(axis=1) > 1e-9 * triangle.room]
    places, counts = np.unique(triangle.place(shown).round(9), axis=0, return_counts=True)
    area = min(float(np.clip(900 / len(design), 3, 28)), 150 / counts.max(initial=1))
    ax.scatter(places[:, 0], places[:, 1], area * counts, color=BLUE, linewidths=0, clip_on=False, zorder=4)
    return ax


def _of_model(findings: Findings, name: str, columns: list[int], ax: Axes | None) -> Axes:
    space, here = findings.space, anchor(findings)
    least = space.reach[columns, 0]
    if (here[columns] - least).sum() <= 1e-6 * space.spans[columns].max():  # no room: the others have to give way
        here = np.where(space.equalities.columns, space.sample(256, np.random.default_rng(0)).mean(axis=0), here)
    triangle = _Triangle(columns, least, (here[columns] - least).sum())
    points, cells = triangle.mesh(here)
    allowed = _allowed(space, points)
    heights = predicted(findings, name, space.canonical(np.clip(points, *space.reach.T)))
    levels = band_edges(heights[allowed] if allowed.any() else heights)
    ax = _framed(ax, space, triangle, ticks=True)
    colors = band_colors(levels, findings.goals.get(name))
    band_key(ax, ax.tricontourf(cells, np.clip(heights, levels[0], levels[-1]), levels, **colors), name, levels)
    mark_hazards(ax, findings, cells, space.canonical(np.clip(points, *space.reach.T)))
    _bar(ax, cells, allowed)
    mark_runs(ax, findings, columns, triangle.place_near)
    mark_settings(ax, findings, *columns, place=triangle.place_near)
    legend(ax)
    return ax


def _allowed(space: Space, points: Floats) -> Bools:
    low, high = space.reach.T
    slack = 1e-9 * (high - low)
    return np.asarray(space.feasible(points) & ((low - slack <= points) & (points <= high + slack)).all(axis=1))


def _bar(ax: Axes, cells: Triangulation, allowed: Bools) -> None:
    if not allowed.all():
        ax.tricontourf(cells, allowed.astype(float), [-1, 0.5], colors=[BARRED], zorder=1.5)


def _framed(ax: Axes | None, space: Space, triangle: _Triangle, ticks: bool) -> Axes:
    """The outline and the names. Each component's scale rises along one edge to its own corner."""
    ax = new_axes(ax, _SIZE)
    names = [safe_label(space.names[j], 20) for j in triangle.columns]
    ax.set(xlim=(-0.14, 1.14), ylim=(-0.17, 1.0), aspect="equal", xlabel=f"{names[1]} to {names[2]}", ylabel=names[0])
    ax.set_axis_off()
    ax.fill(*_CORNERS.T, fill=False, ec=GREY, lw=1, zorder=3)
    centred: dict[str, Any] = {"ha": "center", "va": "center"}
    for k, (name, corner, least) in enumerate(zip(names, _CORNERS, triangle.least, strict=True)):
        start, other = _CORNERS[k - 1], _CORNERS[k - 2]
        ax.text(corner[0], corner[1] + (-0.13 if k else 0.085), name, weight="bold", **centred)
        for value in MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(least, least + triangle.room) if ticks else []:
            if 0.02 < (share := (value - least) / triangle.room) < 1 + 1e-9:
                near, far = (end + share * (corner - end) for end in (start, other))
                outwards = start - other
                ax.plot(*np.transpose([near + 0.02 * outwards, far]), color=GREY, lw=0.5, alpha=0.6, zorder=2)
                x, y = near + 0.07 * outwards
                ax.text(x, y, number(value, 6), size="small", **centred)
    return ax
