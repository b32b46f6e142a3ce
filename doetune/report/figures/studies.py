"""Figures of what the runs themselves showed: progress, trade-offs, comparisons and failures."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from doetune.analysis.blocks import group_means
from doetune.analysis.comparison import Contender
from doetune.analysis.desirability import merit
from doetune.analysis.estimate import Estimate
from doetune.analysis.front import Front
from doetune.analysis.runs.runs import Runs
from doetune.analysis.setting_means import non_dominated, setting_means
from doetune.arrays import Floats, Ints
from doetune.errors import InputError, unknown
from doetune.report.content.formatting import aim
from doetune.report.content.model_views import chosen, column
from doetune.report.content.result_data import ResultData
from doetune.report.content.study_tables import contender_labels
from doetune.report.figures.axes import (
    DEFAULT,
    RECOMMENDED,
    cloud,
    factor_axis,
    legend,
    mark_settings,
    response_axis,
    row_axis,
    rows_size,
    thinned,
)
from doetune.report.figures.style import BLUE, GREY, RED, new_axes, safe_label

_CHECKPOINTS = 200
MAX_CONTENDERS = 30
_BINS = 5
_OFF_THE_SCALE = 100
"""So many times the largest run would squeeze all the runs into a line."""


def search_of(result: ResultData) -> Runs:
    if result.outcome is None:
        raise InputError("this figure needs a study; the analysis of a table has no search to draw")
    return result.outcome.search


def _confirmed(result: ResultData, *, searched: bool = True) -> list[tuple[Contender, dict[str, Any]]]:
    """The settings that were measured on fresh seeds, each with the style of its mark.

    With `searched`, on the search's own instances, so that they can stand beside its runs.
    """
    outcome = result.outcome
    if not (found := outcome and ((searched and outcome.training) or outcome.confirmation)):
        return []
    return [(each, style) for each, style in ((found.best, RECOMMENDED), (found.default, DEFAULT)) if each]


def _label(result: ResultData, name: str) -> str:
    return f"{safe_label(name, 22)} ({aim(result.findings.goals[name])})"


def _beside(values: Floats, estimate: Estimate) -> Estimate:
    """The estimate or, if it is a huge penalty, the furthest of the values, as which the runs show one too."""
    if not abs(estimate.mean) > _OFF_THE_SCALE * np.nanmax(np.abs(values)) > 0:
        return estimate
    return Estimate(float(np.nanmax(values) if estimate.mean > 0 else np.nanmin(values)), np.nan, np.nan)


def _reach(estimate: Estimate) -> Floats:
    return np.nan_to_num([[estimate.mean - estimate.low], [estimate.high - estimate.mean]])


def progress(result: ResultData, response: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Each run of the search in order, the mean of the setting that led at the time, and the confirmation.

    The incumbent's mean is optimistic, because it was selected; the confirmation is not.

    Parameters
    ----------
    result : Result
        Of a study.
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
    >>> space = dt.Space({"n": dt.Integer(1, 6, default=1)})
    >>> result = dt.tune(lambda n: (n - 4) ** 2, space, {"cost": dt.Minimize()}, budget=6)
    >>> dt.plots.progress(result).get_xlabel()
    'Run'
    """
    runs = search_of(result)
    name = chosen(response, result.findings.goals, "goal")
    values, shown = runs.scaled[name], thinned(len(runs))
    ax = new_axes(ax)
    cloud(ax, shown + 1, values[shown], GREY, "Run")
    ends, incumbents = _incumbents(result, runs, name)
    ax.plot(ends, incumbents, color=BLUE, drawstyle="steps-post", lw=1.8, label="Incumbent's mean")
    for place, (contender, style) in enumerate(_confirmed(result)):
        found = _beside(values, contender.responses[name])
        ax.errorbar(len(runs) * (1.05 + 0.05 * place), found.mean, _reach(found), ls="", zorder=5, **style)
    if runs.failed.any():
        failed = shown[runs.failed[shown]] + 1
        ax.plot(failed, failed * 0 + 0.02, "|", color=RED, transform=ax.get_xaxis_transform(), label="Failed")
    ax.locator_params(axis="x", nbins=6, integer=True)
    ax.set_xlabel("Run")
    response_axis(ax, "y", _label(result, name), values)
    legend(ax)
    return ax


def _incumbents(result: ResultData, runs: Runs, name: str) -> tuple[Ints, Floats]:
    """After so many runs, the mean response of the most desirable among the settings that had failed least."""
    points, group = runs.settings
    ends = np.unique(np.linspace(runs.ok.argmax() + 1, len(runs), _CHECKPOINTS).astype(np.int64))
    tried, successful, incumbents = np.zeros(len(points)), np.zeros(len(points)), []
    sums = {each: np.zeros(len(points)) for each in result.findings.goals}
    for rows in np.split(np.arange(len(runs)), ends[:-1]):
        np.add.at(tried, group[rows], ~runs.stopped[rows])
        np.add.at(successful, group[rows], runs.ok[rows])
        for each, total in sums.items():
            np.add.at(total, group[rows], np.nan_to_num(runs.scaled[each][rows]))
        success = successful / np.maximum(tried, 1)
        eligible = np.flatnonzero(success == success.max())
        means = {each: total[eligible] / successful[eligible] for each, total in sums.items()}
        incumbents.append(means[name][merit(result.findings.goals, means).argmax()])
    return ends, np.array(incumbents)


def trade_off(result: ResultData, x: str | None = None, y: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Each setting's mean of two responses, with those that no other beats in both picked out.

    A study with `pareto` shows its estimated front instead, and the intervals of the confirmed settings.

    Parameters
    ----------
    result : Result
        With at least two responses.
    x, y : str, optional
        The responses across and up; by default the first two.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import doetune as dt
    >>> space = dt.Space({"n": dt.Integer(1, 6, default=1)})
    >>> goals = {"cost": dt.Minimize(), "speed": dt.Maximize()}
    >>> result = dt.tune(lambda n: (n**2, n), space, goals, budget=6)
    >>> dt.plots.trade_off(result).get_ylabel()
    'speed (maximise)'
    """
    findings = result.findings
    x = chosen(x, [name for name in findings.goals if name != y], "second response")
    y = chosen(y, [name for name in findings.goals if name != x], "second response")
    means = setting_means(findings)
    xs, ys, front = (
        means[x].to_numpy(),
        means[y].to_numpy(),
        non_dominated({n: findings.goals[n] for n in (x, y)}, means),
    )
    ax = new_axes(ax)
    if estimated := findings.front if findings.front and findings.front.estimated else None:
        front[:] = False
    for rows, color, label in ((~front, GREY, "Setting"), (front, BLUE, "Non-dominated")):
        shown = np.flatnonzero(rows)[thinned(int(rows.sum()))]
        cloud(ax, xs[shown], ys[shown], color, label if len(shown) else "")
    if estimated:
        _draw_front(ax, estimated, x, y)
    for contender, style in _confirmed(result):
        across, up = _beside(xs, contender.responses[x]), _beside(ys, contender.responses[y])
        ax.errorbar(across.mean, up.mean, _reach(up), _reach(across), ls="", zorder=5, **style)
    if findings.best and not _confirmed(result) and {x, y} <= set(findings.models):
        point = findings.space.points([findings.best])
        predicted = (findings.models[name].predict(point) for name in (x, y))
        ax.plot(*predicted, ls="", zorder=5, **RECOMMENDED)[0].set_label("Recommended (predicted)")
    ax.locator_params(nbins=6)
    response_axis(ax, "x", _label(result, x), xs)
    response_axis(ax, "y", _label(result, y), ys)
    legend(ax)
    return ax


def _draw_front(ax: Axes, front: Front, x: str, y: str) -> None:
    ends = np.array([[list(vars(each.responses[name]).values()) for name in (x, y)] for each in front.members])
    if not len(ends):
        return
    confirmed = np.array([each.confirmed for each in front.members])
    across, up = ends[:, 0].T, ends[:, 1].T
    ax.plot(across[0], up[0], "o", ms=4, color=BLUE, label="Front")
    if confirmed.any():
        reach = [np.nan_to_num(np.abs(own[1:] - own[0]))[:, confirmed] for own in (up, across)]
        marks: dict[str, Any] = {"marker": "o", "mfc": "none", "ms": 9, "ls": "", "lw": 1, "color": BLUE}
        ax.errorbar(across[0, confirmed], up[0, confirmed], *reach, label="Confirmed", **marks)
    if front.knee is not None:
        ax.annotate("knee", (across[0, front.knee], up[0, front.knee]), (9, 9), textcoords="offset points")


def comparison(
    result: ResultData, response: str | None = None, instance: object = None, *, ax: Axes | None = None
) -> Axes:
    """Means with 95% intervals: of the compared settings, or else of the recommendation and the default.

    They are averaged over the instances, unless one is named.

    Parameters
    ----------
    result : Result
        Of a study.
    response : str, optional
        By default the first.
    instance : optional
        The label of one instance.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import doetune as dt
    >>> space = dt.Space({"n": dt.Integer(1, 6, default=1)})
    >>> result = dt.tune(lambda n: (n - 4) ** 2, space, {"cost": dt.Minimize()}, budget=6)
    >>> dt.plots.comparison(result).get_xlabel()
    'cost (minimise)'
    """
    findings = result.findings
    if findings.comparison:
        contenders: Sequence[Contender] = findings.comparison.contenders[:MAX_CONTENDERS]
        labels = contender_labels(findings)[:MAX_CONTENDERS]
    else:
        confirmed = _confirmed(result, searched=False)
        contenders, labels = [each for each, _ in confirmed], [style["label"] for _, style in confirmed]
    name = chosen(response, findings.goals if contenders else (), "comparison or confirmation")
    if instance is not None and str(instance) not in contenders[0].instances:
        raise InputError(unknown("instance", instance, contenders[0].instances))
    ax = new_axes(ax, rows_size(len(contenders)))
    for row, contender in enumerate(contenders):
        found = (contender.responses if instance is None else contender.instances[str(instance)])[name]
        style = DEFAULT if contender.setting == findings.default else {"marker": "o", "color": BLUE}
        style = RECOMMENDED if contender.setting == findings.best else style
        ax.errorbar(found.mean, row, xerr=_reach(found), **style)
    row_axis(ax, labels, 30)
    if findings.comparison:
        legend(ax)
    ax.grid(axis="y", color=GREY, alpha=0.2)
    ax.set_xlabel(_label(result, name))
    return ax


def failures(result: ResultData, x: str | None = None, y: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Where the search's runs failed, by default over the two factors that best tell failures from successes.

    Parameters
    ----------
    result : Result
        Of a study.
    x, y : str, optional
        The factors across and up.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import doetune as dt
    >>> space = dt.Space({"n": dt.Integer(1, 6, default=1)})
    >>> result = dt.tune(lambda n: 1 / (6 - n), space, {"cost": dt.Minimize()}, budget=6)
    >>> dt.plots.failures(result).get_xlabel()
    'n'
    """
    runs, findings = search_of(result), result.findings
    space = findings.space
    cells = np.minimum(space.to_unit(runs.points).clip(0) * _BINS, _BINS - 1).astype(np.int64)
    groups = [np.unique(each, return_inverse=True)[1] for each in cells.T]
    spreads = np.array([group_means(runs.failed.astype(float), group)[group].var() for group in groups])
    active = space.active(runs.points)
    spreads[~active[runs.failed].all(axis=0)] = -1  # an axis that some failed runs lack would hide them
    points = np.where(active, runs.points, np.nan)
    spare = (space.names[j] for j in np.argsort(-spreads, kind="stable") if space.names[j] not in (x, y))
    x, y = x or next(spare, space.names[0]), y or next(spare, None)
    i = column(findings, x)
    heights = np.arange(1.0, len(runs) + 1) if y is None else points[:, column(findings, y)]
    ax = new_axes(ax)
    shown = thinned(len(runs), np.flatnonzero(runs.failed)[:200])
    for rows, color, label, marker in ((runs.ok, GREY, "Successful", "o"), (runs.failed, RED, "Failed", "x")):
        cloud(ax, points[shown[rows[shown]], i], heights[shown[rows[shown]]], color, label, marker)
    factor_axis(ax, "x", x, space.factors[x])
    if y is None:
        ax.set_ylabel("Run")
    else:
        factor_axis(ax, "y", y, space.factors[y])
        mark_settings(ax, findings, i, column(findings, y))
    legend(ax)
    return ax
