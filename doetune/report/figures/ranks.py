"""The critical-difference diagram."""

from matplotlib.axes import Axes

from doetune.analysis.ranks import Ranks
from doetune.errors import InputError
from doetune.report.content.model_views import chosen
from doetune.report.content.ranks import across_problems
from doetune.report.content.result_data import ResultData
from doetune.report.figures.style import BLUE, INK, new_axes, safe_label


def critical_difference(result: ResultData, response: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The contenders on an axis of mean ranks. A bar joins those of which no two differ significantly.

    The bars follow the Holm-corrected Wilcoxon tests, as Benavoli, Corani and Mangili (2016) advise, and not Nemenyi's
    one distance, which depends on who else was compared.

    Parameters
    ----------
    result : Result
        Of a comparison on several problems.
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
    >>> runs = {"algorithm": ["old", "new"] * 6, "problem": [n // 2 for n in range(12)], "time": [9, 4, 7, 5] * 3}
    >>> ax = dt.plots.critical_difference(dt.compare(runs, {"time": dt.Minimize()}, by="algorithm"))
    """
    if (comparison := result.conclusion.comparison) is None or not across_problems(comparison):
        raise InputError("this figure needs a comparison on several problems")
    ranks = comparison.ranks[name := chosen(response, comparison.ranks, "ranks")]
    count, bars, means = len(ranks.order), _bars(ranks), [ranks.mean_ranks[j] for j in ranks.order]
    ax, half, pad = new_axes(ax, (6.4, 1.3 + 0.13 * count + 0.12 * len(bars))), (count + 1) // 2, 0.04 * count
    for place, (j, mean) in enumerate(zip(ranks.order, means, strict=True)):
        left = place < half
        depth, end = 1 + 0.5 * len(bars) + (place if left else count - 1 - place), 1 - pad if left else count + pad
        ax.plot([mean, mean, end], [0, depth, depth], color=INK, lw=0.9, clip_on=False)
        label = f" {safe_label(comparison.names[j], 20)} ({mean:.2f}) "
        ax.text(end, depth, label, ha="right" if left else "left", va="center")
    for row, (first, last) in enumerate(bars, 1):
        ax.plot([means[first], means[last]], [0.5 * row] * 2, color=BLUE, lw=4, solid_capstyle="round", clip_on=False)
    ax.set(
        xlim=(1, count),
        ylim=(half + 0.5 * len(bars) + 0.5, 0),
        yticks=[],
        xlabel=f"Mean rank in {safe_label(name, 24)}",
    )
    ax.locator_params(axis="x", integer=True)
    ax.xaxis.set(ticks_position="top", label_position="top")
    ax.spines[["left", "bottom"]].set_visible(False)
    ax.spines["top"].set_visible(True)
    return ax


def _bars(ranks: Ranks) -> list[tuple[int, int]]:
    """The first and last places of each longest stretch of the order within which no two differ."""
    order, bars = ranks.order, list[tuple[int, int]]()
    for first in range(len(order)):
        last = first
        while last + 1 < len(order) and not any(ranks.apart(j, order[last + 1]) for j in order[first : last + 1]):
            last += 1
        if last > max(first, bars[-1][1] if bars else 0):
            bars.append((first, last))
    return bars
