"""A comparison by ranks, in words, tables and frames."""

from collections.abc import Iterator
from dataclasses import astuple
from typing import Any

import numpy as np
import pandas as pd

from doetune.analysis.comparison import Comparison
from doetune.analysis.estimate import ALPHA
from doetune.analysis.ranks import Cell, Ranks
from doetune.report.content.formatting import interval, number, p_text, rounded
from doetune.report.content.text_table import TextTable
from doetune.text import counted, listed

_OUTCOMES = {"+": "win", "=": "tie", "-": "loss", "": ""}
"""A spreadsheet would take the marks for formulas."""
_ALL_PAIRS = 5
"""Among more contenders, only the leader's pairs are shown."""


def across_problems(comparison: Comparison | None) -> bool:
    return bool(comparison and comparison.ranks and len(comparison.problems) > 1)


def conclusions(comparison: Comparison) -> list[tuple[str, bool]]:
    """For each response, what holds for other problems of the kind, and whether that is a clear lead."""
    found = []
    for name, ranks in comparison.ranks.items():
        (best, *others), names, count = ranks.order, comparison.names, counted(ranks.complete, "problem")
        beaten, level = ([names[j] for j in others if ranks.apart(best, j) == side] for side in (True, False))
        if ranks.complete < ranks.needed:
            text = f"Too few problems to say which is better in {name} on others: that takes {ranks.needed}"
        elif not any(pair.significant for pair in ranks.pairs):
            text = f"Across {count}, no significant difference in {name} between the contenders"
        elif not level:
            text = f"Across {count}, {names[best]} is better in {name} than {listed(beaten)}"
        else:
            text = f"Across {count}, {names[best]} ranks first in {name}, but cannot be told from {listed(level, 'or')}"
        found.append((text, not level))
    return found


def cell_text(cell: Cell | None) -> str:
    if cell is None:
        return "missing"
    text = (
        "failed"
        if np.isnan(cell.centre.mean)
        else interval(cell.centre)
        if rounded(cell.centre)[1]
        else number(cell.centre.mean)
    )
    return f"{text} [{cell.failed} failed]" if cell.failed and text != "failed" else text


def problem_note(comparison: Comparison, name: str, ranks: Ranks) -> str:
    baseline, spread = (
        comparison.names[ranks.baseline],
        any(cell and rounded(cell.centre)[1] for row in ranks.cells for cell in row),
    )
    note = (
        f"{ranks.summary.capitalize()} {name}{' with 95% intervals' * spread}. + is better than {baseline}, - worse, "
        "and = not significantly different, by the rank-sum test at 5% on that problem alone."
    )
    return note + (f" Friedman's test of the ranks has p {_relation(ranks.friedman_p)}." if ranks.complete > 1 else "")


def _relation(p: float) -> str:
    return "< 0.001" if p < 0.001 else f"= {p_text(p)}"


def problem_table(comparison: Comparison, name: str) -> TextTable:
    """Its last two rows are the tallies and the mean ranks."""
    ranks = comparison.ranks[name]
    rows = [
        [problem, *(f"{cell_text(cell)} {cell.mark if cell else ''}".strip() for cell in row)]
        for problem, row in zip(comparison.problems, ranks.cells, strict=True)
    ]
    tallies = [
        "" if j == ranks.baseline else " / ".join(map(str, ranks.tally(j))) for j in range(len(comparison.names))
    ]
    rows += [["+ / = / -", *tallies], ["Mean rank", *(f"{rank:.2f}" for rank in ranks.mean_ranks)]]
    return TextTable(
        f"{name} on each problem", ["Problem", *comparison.names], rows, problem_note(comparison, name, ranks)
    )


def across_tables(comparison: Comparison | None) -> Iterator[TextTable]:
    if comparison is None or not across_problems(comparison):
        return
    for name, ranks in comparison.ranks.items():
        names, order = comparison.names, ranks.order
        yield TextTable(
            f"Ranks in {name}",
            ["Contender", "Mean rank", "Wins", "Ties", "Losses"],
            [[names[j], f"{ranks.mean_ranks[j]:.2f}", *map(str, ranks.tally(j))] for j in order],
            f"Wins and losses are on single problems, against {names[ranks.baseline]}; its own are against all others.",
        )
        rows = [
            [
                f"{names[pair.first]} minus {names[pair.second]}",
                interval(pair.difference),
                f"{pair.effect:+.2f}",
                p_text(pair.p),
            ]
            for pair in ranks.pairs
            if len(names) <= _ALL_PAIRS or order[0] in (pair.first, pair.second)
        ]
        note = (
            "The problem is the unit. Differences are of means, in real units. The effect is the rank-biserial "
            "correlation, 1 if the first is always better; p is Wilcoxon's, with Holm's correction."
        )
        yield TextTable(f"Differences in {name} across problems", ["Pair", "Difference", "Effect", "p"], rows, note)


def ranks_frame(comparison: Comparison | None) -> pd.DataFrame:
    rows = [
        [name, contender, ranks.mean_ranks[j], *ranks.tally(j)]
        for name, ranks in (comparison.ranks.items() if comparison else ())
        for j, contender in enumerate(comparison.names if comparison else ())
    ]
    return pd.DataFrame(rows, columns=["response", "contender", "rank", "wins", "ties", "losses"])


def pairs_frame(comparison: Comparison | None) -> pd.DataFrame:
    """With one problem, the run is the unit."""
    rows: list[tuple[str, Any, float]] = []
    if comparison and across_problems(comparison):
        rows = [(name, pair, pair.effect) for name, ranks in comparison.ranks.items() for pair in ranks.pairs]
    cells = (
        [
            [
                name,
                comparison.names[pair.first],
                comparison.names[pair.second],
                *astuple(pair.difference),
                pair.p,
                pair.p < ALPHA,
                effect,
            ]
            for name, pair, effect in rows or [(pair.response, pair, np.nan) for pair in comparison.pairs]
        ]
        if comparison
        else []
    )
    return pd.DataFrame(
        cells, columns=["response", "first", "second", "difference", "low", "high", "p", "significant", "effect"]
    )


def cells_frame(comparison: Comparison) -> pd.DataFrame:
    """One row a response, problem and contender, in full precision."""
    rows = [
        [
            name,
            problem,
            contender,
            *((cell.runs, cell.failed, *astuple(cell.centre), cell.p, _OUTCOMES[cell.mark]) if cell else (0, 0)),
        ]
        for name, ranks in comparison.ranks.items()
        for problem, row in zip(comparison.problems, ranks.cells, strict=True)
        for contender, cell in zip(comparison.names, row, strict=True)
    ]
    summary = next(iter(comparison.ranks.values())).summary
    return pd.DataFrame(
        rows, columns=["response", "problem", "contender", "runs", "failed", summary, "low", "high", "p", "outcome"]
    )
