"""The figure of what each run reported after each of its steps."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from doetune.errors import InputError
from doetune.report.content.model_views import chosen
from doetune.report.content.result_data import ResultData
from doetune.report.figures.axes import DEFAULT, RECOMMENDED, legend, response_axis
from doetune.report.figures.studies import search_of
from doetune.report.figures.style import BLUE, GREY, RED, new_axes, safe_label
from doetune.space.baseline import as_setting

_MAX_LINES, _MAX_VERTICES = 150, 200


def curves(result: ResultData, response: str | None = None, *, ax: Axes | None = None) -> Axes:
    """A line for each run of a study with `max_steps`, as far as the run went.

    Parameters
    ----------
    result : Result
        Of such a study.
    response : str, optional
        By default the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import doetune as dt
    >>> def train(rate):
    ...     yield from (rate + 1 / (rate * epoch) for epoch in range(1, 10))
    >>> result = dt.tune(train, dt.Space({"rate": dt.Real(0.1, 1)}), {"loss": dt.Minimize()}, 4, max_steps=9)
    >>> dt.plots.curves(result).get_xlabel()
    'Step'
    """
    runs, findings = search_of(result), result.conclusion
    if not runs.curves:
        raise InputError("this figure needs a study with max_steps")
    name = chosen(response, runs.goals, "response")
    lines = [own[:, list(runs.goals).index(name)] for own in runs.curves.values]
    looks = [("Stopped", GREY, 0.8), ("Failed", RED, 0.8), ("Finished", BLUE, 0.9)]
    kinds = np.select([runs.stopped, runs.failed], [0, 1], 2)
    for setting, mark in ((as_setting(runs.space, findings.default), DEFAULT), (findings.best, RECOMMENDED)):
        if setting:
            kinds[runs.ok & (runs.points == runs.space.points([setting])).all(axis=1)] = len(looks)
            looks.append((mark["label"], mark["color"], 1.8))
    ax = new_axes(ax)
    for kind, (label, color, width) in enumerate(looks):
        rows = [row for row in np.flatnonzero(kinds == kind) if len(lines[row])]
        for count, row in enumerate(rows[:: len(rows) // _MAX_LINES + 1]):
            steps = np.unique(np.linspace(0, len(lines[row]) - 1, _MAX_VERTICES).round().astype(int))
            end: dict[str, Any] = {"marker": "o", "ms": 2.5, "markevery": [-1]} if kind < 2 else {}
            ax.plot(steps + 1, lines[row][steps], color=color, lw=width, label=None if count else label, **end)
    ax.locator_params(axis="x", nbins=6, integer=True)
    ax.set_xlabel("Step")
    response_axis(ax, "y", safe_label(name, 30), np.concatenate(lines))
    legend(ax)
    return ax
