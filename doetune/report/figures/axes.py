"""Axes that carry a factor or a response, and the marks that several figures put on them."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from doetune.analysis.findings import Findings
from doetune.arrays import Floats, Ints
from doetune.report.figures.style import INK, ORANGE, distinct_labels
from doetune.space.baseline import within
from doetune.space.factors import Factor, Integer, Listed

MAX_POINTS = 2000
RECOMMENDED: dict[str, Any] = {"label": "Recommended", "marker": "o", "color": ORANGE, "mec": "white", "ms": 10}
DEFAULT: dict[str, Any] = {"label": "Default", "marker": "D", "color": INK, "mec": "white", "ms": 7.5}

Place = Callable[[Floats], Floats]
"""From the values of some factors, a row a point, to x and y; NaN for a point that is not to be marked."""

_MAX_RUNS_MARKED = 300
_MAX_TICKS = 12
_MARGIN = 0.05


def factor_axis(ax: Axes, side: str, name: str, factor: Factor, covering: Floats | None = None) -> None:
    """Label and scale the "x" or "y" side for the factor's points; with `covering`, for those and its whole range."""
    axis = getattr(ax, f"{side}axis")
    axis.set_label_text(distinct_labels([name], 28)[0])
    if isinstance(factor, Listed):
        ticks = range(0, factor.count, -(-factor.count // _MAX_TICKS))
        labels = distinct_labels((factor.values[i] for i in ticks), 12)
        slant = side == "x" and len(labels) * max(map(len, labels)) > 24
        axis.set_ticks(ticks, labels, **_compact(labels), **({"rotation": 35, "ha": "right"} if slant else {}))
        ax.set(**{f"{side}lim": (-0.5, factor.count - 0.5)})
        return
    if covering is not None:
        low, high = min(factor.low, covering.min()), max(factor.high, covering.max())
        ends = np.log([low, high]) if factor.log else np.array([low, high])
        ends = ends + _MARGIN * np.ptp(ends) * np.array([-1, 1])
        ax.set(**{f"{side}lim": np.exp(ends) if factor.log else ends})
    if factor.log:
        _log_axis(ax, side, factor.high / factor.low)
    else:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=isinstance(factor, Integer)))


def response_axis(ax: Axes, side: str, label: str, values: Floats) -> None:
    """Label the side, on a log scale if the values span more than two orders of magnitude and most are small."""
    getattr(ax, f"{side}axis").set_label_text(label)
    if spans_decades(values):
        _log_axis(ax, side, np.nanmax(values) / np.nanmin(values))


def spans_decades(values: Floats) -> bool:
    least, middle, most = np.nanquantile(values, [0, 0.5, 1])
    return bool(0 < 100 * least < most and 8 * middle < most)


def _log_axis(ax: Axes, side: str, ratio: float) -> None:
    ax.set(**{f"{side}scale": "log"})
    axis = getattr(ax, f"{side}axis")
    if ratio < 200:
        axis.set_major_locator(LogLocator(subs=(1, 3) if ratio > 30 else (1, 2, 5)) if ratio > 5 else MaxNLocator(4))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def row_axis(ax: Axes, labels: Iterable[str], width: int = 26) -> None:
    """One labelled row for each of `labels`, from the top down."""
    shown = distinct_labels(labels, width)
    ax.set_yticks(range(len(shown)), shown, **_compact(shown))
    ax.set_ylim(len(shown) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    ax.locator_params(axis="x", nbins=5)


def _compact(labels: Sequence[str]) -> dict[str, Any]:
    return {"fontsize": "small", "linespacing": 0.9} if any("\n" in label for label in labels) else {}


def rows_size(count: int) -> tuple[float, float]:
    """The size in inches of a figure with that many labelled rows."""
    return 5.6, 1.5 + 0.3 * count


def thinned(count: int, *kept: Sequence[int] | Ints) -> Ints:
    """At most about `MAX_POINTS` positions out of `count`: those `kept`, and a fixed sample of the rest."""
    sample = np.random.default_rng(0).permutation(count)[:MAX_POINTS]
    return np.unique(np.concatenate([sample, *kept]).astype(np.int64))


def cloud(ax: Axes, x: Floats | Ints, y: Floats, color: str, label: str | None = None, marker: str = "o") -> None:
    """Many points, the smaller and fainter the more they are."""
    size, alpha = (6, 0.85) if len(x) <= 60 else (4.5, 0.6) if len(x) <= 400 else (3, 0.45)
    style: dict[str, Any] = {"ms": size, "alpha": alpha, "mew": 1.2 if marker == "x" else 0, "rasterized": len(x) > 400}
    ax.plot(x, y, marker, color=color, label=label, **style)


def mark_settings(ax: Axes, findings: Findings, *columns: int, place: Place = np.asarray) -> None:
    """The default and the recommendation, on axes that carry the factors in `columns`, or their `place`."""
    space = findings.space
    for setting, style in ((findings.best, RECOMMENDED), (within(space, findings.default), DEFAULT)):
        if setting and all(space.names[j] in setting for j in columns):
            spot = place(space.points([setting])[:, columns])
            if np.isfinite(spot).all():
                ax.plot(*spot.T, ls="", clip_on=False, zorder=5, **style)


def mark_runs(ax: Axes, findings: Findings, columns: list[int], place: Place = np.asarray) -> None:
    """Likewise the settings that were run, unless they are so many that they would hide the figure."""
    space = findings.space
    if len(findings.table) <= 10 * _MAX_RUNS_MARKED:
        points = space.points(findings.table)
        tried = np.unique(points[space.active(points)[:, columns].all(axis=1)][:, columns], axis=0)
        if len(tried) <= _MAX_RUNS_MARKED:
            style: dict[str, Any] = {"ms": 3.5, "color": INK, "mec": "white", "mew": 0.5, "alpha": 0.7}
            ax.plot(*place(tried).T, "o", clip_on=False, label="Runs", **style)


def legend(ax: Axes) -> None:
    """Above the axes, where it hides nothing."""
    if count := len(ax.get_legend_handles_labels()[0]):
        spacing = {"columnspacing": 1.0, "handletextpad": 0.4, "handlelength": 1.3, "borderpad": 0}
        ncols = count if count <= 3 else -(-count // 2)
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=ncols, frameon=False, **spacing)
