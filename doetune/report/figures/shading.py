"""The bands of colour in which contour and ternary plots show a prediction."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, LinearSegmentedColormap, ListedColormap
from matplotlib.ticker import MaxNLocator

from doetune.analysis.desirability import Goal, Limit
from doetune.arrays import Floats
from doetune.report.content.formatting import number
from doetune.report.figures.axes import spans_decades
from doetune.report.figures.style import safe_label

BARRED = "#d5d8dc"
_SHADES = LinearSegmentedColormap.from_list("shades", ["#f5f9fc", "#b5d4ea", "#5a9fd0", "#1b5e9b"])


def band_edges(heights: Floats) -> Floats:
    """About ten round levels that cover the heights."""
    least, most = heights.min(), heights.max()
    if most - least <= 1e-9 * abs(most):
        least, most = least - (abs(most) / 10 or 0.1) * (least != 0), most + (abs(most) / 10 or 0.1)
    if spans_decades(heights):
        return 10 ** np.asarray(MaxNLocator(9, integer=True).tick_values(np.log10(least), np.log10(most)))
    return np.asarray(MaxNLocator(12, steps=[1, 2, 2.5, 5, 10]).tick_values(least, most))


def band_colors(levels: Floats, goal: Goal | None) -> dict[str, Any]:
    """One shade for each band between the levels: the better, the darker."""
    middles = (levels[1:] + levels[:-1]) / 2
    worth = -np.maximum(goal.excess(middles), 0) if isinstance(goal, Limit) else goal.ramp(middles) if goal else middles
    ranks = np.unique(worth, return_inverse=True)[1]
    return {"cmap": ListedColormap(_SHADES(ranks / max(ranks.max(), 1))), "norm": BoundaryNorm(levels, len(ranks))}


def band_key(ax: Axes, drawn: Any, name: str, levels: Floats) -> None:
    bar = ax.figure.colorbar(drawn, ax=ax, label=safe_label(name, 30), pad=0.03)
    bar.set_ticks(levels.tolist(), labels=[number(level, 6) for level in levels])
    bar.outline.set_visible(False)
