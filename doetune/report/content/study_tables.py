"""The tables of comparisons, confirmations and runs."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from doetune.analysis.comparison import Contender
from doetune.analysis.desirability import merit
from doetune.analysis.estimate import ALPHA
from doetune.analysis.findings import Findings
from doetune.analysis.setting_means import non_dominated, setting_means
from doetune.report.content.formatting import aim, interval, intervals_note, level, number, p_text, shortened
from doetune.report.content.ranks import across_problems, problem_table
from doetune.report.content.text_table import TextTable

_MAX_PAIRED = 4
"""Among more settings, only the recommended one's differences are shown."""
_MAX_NON_DOMINATED = 8
_MAX_RUNS = 1000
_MAX_CELLS = 16_000


def contender_labels(findings: Findings) -> list[str]:
    """Each compared setting's number, and its values of the factors that differ between them."""
    settings = [each.setting for each in findings.comparison.contenders] if findings.comparison else []
    factors = findings.space.factors
    varying = [name for name in factors if len({setting.get(name) for setting in settings}) > 1]
    values = [[f"{n} {level(factors[n], setting[n])}" for n in varying if n in setting] for setting in settings]
    return [f"{place}: {', '.join(own)}" if own else "" for place, own in enumerate(values, 1)]


def comparison_tables(findings: Findings) -> Iterator[TextTable]:
    if not findings.comparison:
        return
    contenders, labels = findings.comparison.contenders, contender_labels(findings)
    rows = [
        [label, str(each.runs), str(each.failed or ""), *map(interval, each.responses.values())]
        for label, each in zip(labels, contenders, strict=True)
    ]
    header = ["Setting", "Runs", "Failed", *contenders[0].responses]
    title = f"Means{' over the instances' if contenders[0].instances else ''}"
    yield TextTable(
        title, header, rows, intervals_note(mean for each in contenders for mean in each.responses.values())
    )
    if across_problems(findings.comparison):
        yield from (problem_table(findings.comparison, name) for name in findings.comparison.ranks)
    else:
        yield from instance_table(dict(zip(labels, contenders, strict=True)))
    pairs = findings.comparison.pairs
    note = "Paired where runs share seeds. p has Holm's correction for the number of tests; the intervals do not."
    if all(np.isnan(pair.p) for pair in pairs):
        note = "Each setting was run once: a difference is exact if the target has no noise, and cannot be tested."
    if contenders[0].instances:
        note += " They hold for just these instances, and say nothing of others."
    if len(contenders) > _MAX_PAIRED:
        best = next((i for i, each in enumerate(contenders) if each.setting == findings.best), 0)
        pairs = [pair for pair in pairs if best in (pair.first, pair.second)]
        note += f" result.json also has the pairs without setting {best + 1}."
    rows = [
        [
            f"{pair.first + 1} minus {pair.second + 1}",
            pair.response,
            interval(pair.difference),
            p_text(pair.p),
            "not tested" if np.isnan(pair.p) else "yes" if pair.p < ALPHA else "no",
        ]
        for pair in pairs
    ]
    if rows:
        title = (
            "Differences on just these instances, put on a common scale" if contenders[0].instances else "Differences"
        )
        yield TextTable(title, ["Settings", "Response", "Difference", "p", "Significant"], rows, note, (0, 1))


def instance_table(contenders: Mapping[str, Contender]) -> Iterator[TextTable]:
    """Nothing when there is one instance."""
    rows = [
        [instance, label, *map(interval, each.instances[instance].values())]
        for instance in next(iter(contenders.values())).instances
        for label, each in contenders.items()
        if instance in each.instances
    ]
    if rows:
        header = ["Instance", "Setting", *next(iter(contenders.values())).responses]
        means = (mean for each in contenders.values() for own in each.instances.values() for mean in own.values())
        yield TextTable("On each instance", header, rows, f"Means. {intervals_note(means)}".strip(), (0, 1))


def pareto_table(findings: Findings) -> TextTable:
    """The strategy's Pareto set, or else the most desirable of the non-dominated settings."""
    title, note = "Settings that no other beats in every response", "Observed means, optimistic because of selection."
    if (pareto := findings.pareto) is not None:
        return _frame(title, pareto[[*findings.space.names, *findings.goals]], note)
    means = setting_means(findings)
    front = means[non_dominated(findings.goals, means)]
    order = np.argsort(-merit(findings.goals, {name: front[name] for name in findings.goals}), kind="stable")
    if len(front) > _MAX_NON_DOMINATED:
        note = f"The {_MAX_NON_DOMINATED} most desirable of {len(front):,}. {note}"
    return _frame(title, front.iloc[order[:_MAX_NON_DOMINATED]][[*findings.goals, *findings.space.names]], note)


def goal_table(findings: Findings) -> TextTable:
    rows = [
        [name, aim(goal), number(goal.low), number(goal.high), number(goal.weight), number(goal.shape)]
        for name, goal in findings.goals.items()
    ]
    note = "Desirability runs between 0 and 1 from one limit to the other. A limit not given was taken from the runs."
    return TextTable("Goals", ["Response", "Goal", "Low", "High", "Weight", "Shape"], rows, note, (0, 1))


def runs_table(runs: pd.DataFrame, study: bool) -> TextTable:
    """The first and last runs, as many as a page can bear."""
    half = max(min(_MAX_RUNS, _MAX_CELLS // runs.shape[1]) // 2, 10)
    shown, note = runs, ""
    if len(runs) > 2 * half:
        shown = pd.concat([shown.head(half), shown.tail(half)])
        note = f"The first {half:,} and the last {half:,} of {len(runs):,} runs{'; runs.csv has all' * study}."
    if not study:
        shown = shown.copy()
        shown.insert(0, "Row", list(shown.index), allow_duplicates=True)
    return _frame("Runs", shown, note).head(len(shown))


def _frame(title: str, frame: pd.DataFrame, note: str) -> TextTable:
    def cell(value: Any) -> str:
        if isinstance(value, float):
            return number(value, 5)
        return (
            ""
            if pd.isna(value) is True
            else shortened(str(value[:20] if isinstance(value, list) else value).partition("\n")[0], 80)
        )

    rows = [list(map(cell, row)) for row in frame.itertuples(index=False, name=None)]
    words = [j for j, kind in enumerate(frame.dtypes) if kind.kind not in "iuf"]
    return TextTable(title, list(map(str, frame.columns)), rows, note, words)
