"""Contenders by rank: on each problem, and across problems with the problem as the unit (Demšar, 2006)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np
from scipy import special

from doetune.analysis.desirability import Goal, Maximize, Target
from doetune.analysis.estimate import ALPHA, Estimate, estimate_mean, mean_over_instances
from doetune.arrays import Floats

Summary = Literal["median", "mean"]


@dataclass(frozen=True)
class Cell:
    """One contender's runs on one problem."""

    runs: int
    failed: int
    centre: Estimate
    """The median, for which a failed run counts as the worst; or the mean of the runs that succeeded."""
    loss: float
    """What it is ranked by. It is infinite where failures decide."""
    p: float
    """Of the rank-sum test against the baseline; NaN for that itself."""
    mark: str
    """+ if it is significantly better than the baseline, - if worse, and else =; empty without a test."""


@dataclass(frozen=True)
class Difference:
    """Between two contenders, given by their positions."""

    first: int
    second: int
    difference: Estimate
    """First minus second, in real units: the mean over the problems, with an interval for others of their kind."""
    p: float
    """Of Wilcoxon's signed-rank test, with Holm's correction over the pairs."""
    effect: float
    """The rank-biserial correlation: 1 if the first is better on every problem, and -1 if on none."""

    @property
    def significant(self) -> bool:
        return self.p < ALPHA


@dataclass(frozen=True)
class Ranks:
    """Of one response. The ranks and the tests across problems use those on which every contender was run."""

    cells: Sequence[Sequence[Cell | None]]
    """Problems x contenders."""
    baseline: int
    summary: Summary
    complete: int
    mean_ranks: Sequence[float]
    friedman_p: float
    pairs: Sequence[Difference]

    @property
    def needed(self) -> int:
        """The fewest problems on which any pair could differ significantly."""
        return math.floor(math.log2(2 * max(len(self.pairs), 1) / ALPHA)) + 1

    @property
    def order(self) -> list[int]:
        return np.argsort(self.mean_ranks, kind="stable").tolist()

    def apart(self, one: int, other: int) -> bool:
        return any(pair.significant and {pair.first, pair.second} == {one, other} for pair in self.pairs)

    def tally(self, contender: int) -> tuple[int, int, int]:
        """Wins, ties and losses against the baseline; for that itself, against all others."""
        own = contender != self.baseline
        marks = [cell.mark for row in self.cells for cell in (row[contender : contender + 1] if own else row) if cell]
        wins, ties, losses = map(marks.count, "+=-" if own else "-=+")
        return wins, ties, losses


def rank_analysis(values: Sequence[Sequence[Floats]], goal: Goal, baseline: int, summary: Summary) -> Ranks:
    """`values` are problems x contenders x runs, NaN for a run that failed."""
    from scipy import stats  # here, since it takes most of a second to load

    cells = [
        [_cell(own, None if j == baseline else row[baseline], goal, summary) for j, own in enumerate(row)]
        for row in values
    ]
    whole = [j for j, row in enumerate(cells) if all(row)]
    losses = np.array([[cell.loss for cell in cells[j] if cell] for j in whole])
    means = np.array(
        [[own[np.isfinite(own)].mean() if np.isfinite(own).any() else np.nan for own in values[j]] for j in whole]
    )
    ranks, couples = stats.rankdata(losses, axis=1), list(combinations(range(losses.shape[1]), 2))
    tests = [_signed_ranks(losses[:, i], losses[:, j]) for i, j in couples]
    pairs = [
        Difference(i, j, mean_over_instances(means[:, i] - means[:, j], np.zeros(len(whole), int)).student(), p, effect)
        for (i, j), p, (_, effect) in zip(couples, holm([p for p, _ in tests]), tests, strict=True)
    ]
    return Ranks(cells, baseline, summary, len(whole), ranks.mean(axis=0).tolist(), _friedman(ranks), pairs)


def holm(p: Sequence[float]) -> list[float]:
    """By hand, since statsmodels collects garbage in each call, which takes most of a comparison's time."""
    order = np.argsort(p)
    raised = np.maximum.accumulate(np.asarray(p, dtype=float)[order] * np.arange(len(p), 0, -1))
    return np.minimum(raised, 1)[np.argsort(order)].tolist()


def _losses(values: Floats, goal: Goal) -> Floats:
    own = (
        np.abs(values - (goal.target or 0))
        if isinstance(goal, Target)
        else -values
        if isinstance(goal, Maximize)
        else values
    )
    return np.where(np.isfinite(values), own, np.inf)


def _cell(values: Floats, baseline: Floats | None, goal: Goal, summary: Summary) -> Cell | None:
    from scipy import stats

    if not len(values):
        return None
    losses, p, mark = _losses(values, goal), math.nan, ""
    if baseline is not None and len(baseline):
        ranks = stats.rankdata(np.append(losses, _losses(baseline, goal)))
        ours, theirs = np.split(ranks, [len(values)])
        p = float(stats.mannwhitneyu(ours, theirs).pvalue) if np.ptp(ranks) else 1.0
        mark = "=" if p >= ALPHA else "+" if ours.mean() < theirs.mean() else "-"
    if summary == "mean":
        centre, loss = estimate_mean(values, np.zeros(len(values), int)), losses.mean()
    else:
        centre, loss = (
            _median(np.where(np.isfinite(values), values, -np.inf if isinstance(goal, Maximize) else np.inf)),
            np.median(losses),
        )
    return Cell(len(values), int((~np.isfinite(values)).sum()), centre, float(loss), p, mark)


def _median(values: Floats) -> Estimate:
    """With the interval between two order statistics, which takes six runs."""
    ordered, beyond = np.sort(values), int((special.bdtr(np.arange(len(values)), len(values), 0.5) <= ALPHA / 2).sum())
    low, high = ordered[[beyond - 1, -beyond]].tolist() if beyond else (math.nan, math.nan)
    return Estimate(middle if math.isfinite(middle := float(np.median(ordered))) else math.nan, low, high)


def _signed_ranks(first: Floats, second: Floats) -> tuple[float, float]:
    """The p value and the effect size. A tie is left out, and a failure is the largest difference."""
    from scipy import stats

    gaps = second[first != second] - first[first != second]
    if not len(gaps):
        return 1.0, 0.0
    signed = np.sign(gaps) * stats.rankdata(np.abs(gaps))
    return float(stats.wilcoxon(signed).pvalue) if len(gaps) > 1 else 1.0, float(signed.sum() / np.abs(signed).sum())


def _friedman(ranks: Floats) -> float:
    """With the correction for ties. SciPy's takes no two contenders."""
    centred = ranks - (ranks.shape[1] + 1) / 2
    if len(ranks) < 2 or not centred.any():
        return 1.0
    freedom = ranks.shape[1] - 1
    return float(special.chdtrc(freedom, freedom * np.square(centred.sum(axis=0)).sum() / np.square(centred).sum()))
