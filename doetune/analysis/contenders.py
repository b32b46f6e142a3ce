"""The comparison of some settings from their runs, whether a study made those or a table holds them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from doetune.analysis.comparison import Comparison, Pair, contender
from doetune.analysis.desirability import traded
from doetune.analysis.estimate import ALPHA, Mean, mean_over_instances
from doetune.analysis.findings import Findings
from doetune.analysis.ranking import best_observed
from doetune.analysis.ranks import Summary, holm, rank_analysis
from doetune.analysis.runs.runs import Runs
from doetune.arrays import Floats, Ints
from doetune.diagnostics.diagnostic import Diagnostic, diagnose
from doetune.errors import InputError
from doetune.space.factors import Setting


def compared(
    runs: Runs, points: Floats, problems: Sequence[Any], baseline: int, summary: Summary, noisy: bool
) -> Findings:
    """`problems` label the instances. Means and their tests use those on which every setting was run."""
    settings, in_order = runs.space.settings(points), np.lexsort((runs.instance, runs.replicate))
    every = [in_order[(runs.points[in_order] == point).all(axis=1)] for point in points]
    cells = [[own[runs.instance[own] == problem] for own in every] for problem in range(len(problems))]
    if not (whole := [problem for problem, row in enumerate(cells) if all(map(len, row))]):
        raise InputError("no problem has runs of every contender, so they cannot be compared; leave a contender out")
    rows = [own[np.isin(runs.instance[own], whole)] for own in every]
    contenders = [
        contender(setting, dict(zip(runs.goals, runs.observed[own].T, strict=True)), runs.instance[own], problems)
        for setting, own in zip(settings, rows, strict=True)
    ]
    ranks = {
        name: rank_analysis([[values[own] for own in row] for row in cells], runs.goals[name], baseline, summary)
        for name, values in zip(runs.goals, runs.observed.T, strict=True)
        if name in traded(runs.goals) and len(points) > 1
    }
    comparison = Comparison(contenders, _tests(runs, rows), _names(settings), list(map(str, problems)), ranks)
    findings = replace(best_observed(runs), comparison=comparison)
    gaps = [
        f"{comparison.names[j]} on {problems[i]}"
        for i, row in enumerate(cells)
        for j, own in enumerate(row)
        if not len(own)
    ]
    said = [diagnose("cells-missing", cells=gaps, problems=len(whole))] if gaps else []
    return findings.noting([*said, *_undecided(comparison, findings.best, noisy)])


def _names(settings: Sequence[Setting]) -> list[str]:
    """By the values in which they differ."""
    keys = [
        key
        for key in dict.fromkeys(key for each in settings for key in each)
        if len({repr(each.get(key)) for each in settings}) > 1
    ]
    if len(keys) == 1:
        return [str(each.get(keys[0])) for each in settings]
    return [", ".join(f"{key}={each[key]}" for key in keys if key in each) for each in settings]


def _tests(runs: Runs, rows: list[Ints]) -> list[Pair]:
    """Student's, for every pair and response, on just these instances. Runs are paired where they share their seeds."""
    pairs = []
    for (i, first), (j, second) in combinations(enumerate(rows), 2):
        for name, levelled in runs.levelled.items():
            values = levelled + runs.penalties[name]
            if np.array_equal(runs.slots[first], runs.slots[second]):
                gap = mean_over_instances(values[first] - values[second], runs.instance[first])
            else:
                gap = _welch(*(mean_over_instances(values[own], runs.instance[own]) for own in (first, second)))
            pairs.append(Pair(i, j, name, gap.student(), gap.p_value()))
    adjusted = holm([pair.p for pair in pairs])
    return [
        replace(pair, p=np.nan if np.isnan(pair.difference.low) else p) for pair, p in zip(pairs, adjusted, strict=True)
    ]


def _welch(first: Mean, second: Mean) -> Mean:
    error = float(np.hypot(first.error, second.error))
    freedom = 1 / sum((each.error / error) ** 4 / each.freedom for each in (first, second)) if error else 1.0
    return Mean(first.value - second.value, error, freedom, 0.0)


def _undecided(comparison: Comparison, best: Any, noisy: bool) -> Iterator[Diagnostic]:
    settings = [each.setting for each in comparison.contenders]
    winner = settings.index(best)
    if len(settings) > 1 and comparison.contenders[winner].runs == 1:
        if noisy:
            yield diagnose("comparison-unreplicated")
        return
    apart = {winner} | {
        i for i, each in enumerate(comparison.contenders) if each.failed > comparison.contenders[winner].failed
    }
    for pair in comparison.pairs:
        if pair.p < ALPHA and winner in (pair.first, pair.second):
            apart |= {pair.first, pair.second}
    if close := len(settings) - len(apart):
        yield diagnose("comparison-undecided", close=close, others=len(settings) - 1)
