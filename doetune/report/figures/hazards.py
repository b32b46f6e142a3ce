"""Hatching over a figure of predictions, where a limit is broken or runs tend to fail."""

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.tri import Triangulation

from doetune.analysis.findings import Findings
from doetune.arrays import Floats
from doetune.report.content.model_views import modelled_limits
from doetune.report.figures.style import INK, RED


def mark_hazards(ax: Axes, findings: Findings, cells: Triangulation, points: Floats) -> None:
    """`points` are the settings at the corners of `cells`."""
    excesses = [
        limit.excess(findings.models[name].predict(points)) for name, limit in modelled_limits(findings).items()
    ]
    beyond = np.any([excess > 0 for excess in excesses], axis=0) if excesses else np.zeros(0, bool)
    failing = regions.risky(points) if (regions := findings.failure_regions) else np.zeros(0, bool)
    for label, where, hatch, color in (("Beyond a limit", beyond, "///", RED), ("Runs fail", failing, "xxx", INK)):
        if where.any():
            with rc_context({"hatch.color": color, "hatch.linewidth": 0.6}):
                drawn = ax.tricontourf(cells, where.astype(float), [0.5, 1.5], colors=[(1, 1, 1, 0.7)], hatches=[hatch])
                drawn.set(edgecolor=color, linewidth=0)
                ax.fill([], [], facecolor="white", edgecolor=color, hatch=hatch * 2, lw=0.5, label=label)
