"""The way from the default to the recommendation, one change at a time."""

import numpy as np
from matplotlib.axes import Axes

from doetune.errors import InputError
from doetune.report.content.ablation import by_size, change_text
from doetune.report.content.formatting import aim
from doetune.report.content.model_views import chosen
from doetune.report.content.result_data import ResultData
from doetune.report.figures.axes import DEFAULT, RECOMMENDED, legend, row_axis, rows_size
from doetune.report.figures.style import BLUE, GREY, INK, RED, new_axes, safe_label

MAX_CHANGES = 16
_LOOKS = {"gain": (BLUE, "Gain"), "loss": (RED, "Loss")}


def ablation(result: ResultData, response: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw what each change earns, as steps from the default setting to the recommendation.

    Each bar is one change's effect, averaged over the other changes, and the thin line is its 95% interval. The two
    ends are as the ablation's own runs put them, so they may differ a little from the confirmation.

    Parameters
    ----------
    result : Result
        Of a study with `explain`.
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
    >>> space = dt.Space({"a": dt.Integer(0, 2, default=0), "b": dt.Integer(0, 2, default=0)})
    >>> result = dt.tune(lambda a, b: 3 * a + b, space, {"y": dt.Maximize()}, budget=9, explain=10)
    >>> dt.plots.ablation(result).get_xlabel()
    'y (maximise)'
    """
    found = result.outcome.ablation if result.outcome else None
    if found is None or not found.effects:
        raise InputError("this result has no ablation to draw; add explain=120 to the study, or run `doetune explain`")
    name = chosen(response, found.effects, "ablation")
    effects = found.effects[name]
    order = [j for j in by_size(effects) if np.isfinite(effects.main[j].mean)]
    shown = [j for j in order if found.groups[j][0] not in found.undoing.inert][:MAX_CHANGES]
    rest = [j for j in order if j not in shown]
    labels = [change_text(result.findings, found.groups[j]) for j in shown]
    steps = [effects.main[j].mean for j in shown]
    if rest:
        labels.append(f"{len(rest)} smaller changes")
        steps.append(sum(effects.main[j].mean for j in rest))
    levels = effects.default + np.cumsum([0.0, *steps])
    ax, named = new_axes(ax, rows_size(len(steps) + 2)), set()
    ax.use_sticky_edges = False
    for row, step in enumerate(steps):
        color, label = _LOOKS.get(effects.worth[shown[row]] if row < len(shown) else "", (GREY, "Slight or undecided"))
        ax.barh(row + 1, step, 0.6, levels[row], color=color, label=None if label in named else label)
        named.add(label)
    for row, j in enumerate(shown):
        ax.plot(levels[row] + np.array([effects.main[j].low, effects.main[j].high]), [row + 1] * 2, color=INK, lw=1)
    rows = np.arange(len(levels))
    ax.vlines(levels, rows, rows + 1, color=GREY, lw=0.7, zorder=0)
    for place, row, style in ((levels[0], 0, DEFAULT), (levels[-1], len(levels), RECOMMENDED)):
        ax.plot(place, row, ls="", **style)[0].set_label(None)
    row_axis(ax, ["Default", *labels, "Recommended"], 30)
    ax.set_xlabel(f"{safe_label(name, 22)} ({aim(result.findings.goals[name])})")
    legend(ax)
    return ax
