"""`dt.compare`: algorithms against each other, from a table of their results."""

import os
from dataclasses import replace
from typing import Any, get_args

import numpy as np
import pandas as pd

from doetune.analysis.contenders import compared
from doetune.analysis.desirability import Goals, check_goals, traded
from doetune.analysis.findings import Findings
from doetune.analysis.ranks import Summary
from doetune.analysis.runs.runs import Runs
from doetune.api.report_folder import check_report_folder
from doetune.arrays import Ints
from doetune.diagnostics.diagnostic import diagnose
from doetune.errors import InputError, unknown
from doetune.report.result import Result
from doetune.space.factors import Categorical
from doetune.space.space import Space
from doetune.study.strategies.compare import MAX_SETTINGS
from doetune.tables.read import Table, file_name, find_column, read_table

MAX_CELLS = 20_000
"""Of problems x contenders, each of which takes a test."""


def compare(
    table: str | os.PathLike[str] | pd.DataFrame,
    responses: Goals,
    *,
    by: str,
    instance: str | None = None,
    baseline: Any = None,
    summary: Summary = "median",
    out: str | os.PathLike[str] | None = None,
) -> Result:
    """Compare contenders on each problem, and across problems with the problem as the unit.

    Parameters
    ----------
    table : path or DataFrame
        One row a run. A row without a result is a failed run, and ranks last. A column `seed` pairs the runs.
    responses : dict
        A goal for each measured column, as in ``{"igd": Minimize()}``.
    by : str
        The column that names the contenders.
    instance : str, optional
        The column that names the problems. By default one called `instance` or `problem`, if there is any.
    baseline : optional
        The contender against which the others are marked on each problem; by default the first.
    summary : {"median", "mean"}, default "median"
        What stands for a contender's runs on a problem, in the table and in the ranks.
    out : path, optional
        A folder for result.json, the report, and the table as LaTeX, Markdown and CSV.

    Returns
    -------
    Result
        With `ranks`, `pairs` and `table`.

    Examples
    --------
    >>> import doetune as dt
    >>> runs = {"algorithm": ["old", "new"] * 6, "problem": [n // 2 for n in range(12)], "time": [9, 4, 7, 5] * 3}
    >>> dt.compare(runs, {"time": dt.Minimize()}, by="algorithm").ranks["rank"].tolist()
    [2.0, 1.0]
    """
    check_report_folder(out)
    if summary not in get_args(Summary):
        raise InputError(unknown("summary", summary, get_args(Summary)))
    source = read_table(table)
    goals, by = {source.column(name): goal for name, goal in check_goals(responses).items()}, source.column(str(by))
    others = [name for name in source.frame if name not in (by, *goals)]
    instance = (
        source.column(instance) if instance else find_column("instance", others) or find_column("problem", others)
    )
    if not traded(goals) or by in goals or instance in (by, *goals):
        raise InputError(
            "name a response to minimise or maximise, and other columns for the contenders and the problems"
        )
    (codes, names), (problem, problems) = _labels(source, by), _labels(source, instance)
    if not 2 <= len(names) <= MAX_SETTINGS or len(names) * len(problems) > MAX_CELLS:
        raise InputError(
            f"{source.source}: there are {len(names):,} contenders in {by!r} and {len(problems):,} problems; "
            f"compare 2 to {MAX_SETTINGS}, in up to {MAX_CELLS:,} combinations"
        )
    if baseline is not None and str(baseline) not in names:
        raise InputError(f"baseline: {unknown('contender', baseline, names)}")
    frame = pd.DataFrame({by: np.array(names, dtype=object)[codes]} | {name: source.numbers(name) for name in goals})
    frame.loc[~np.isfinite(frame[list(goals)]).all(axis=1), list(goals)] = np.nan
    if frame[list(goals)].isna().all(axis=None):
        raise InputError(f"{source.source}: no row has a value of every response")
    blocks = {instance: np.array(problems, dtype=object)[problem]} if instance else {}
    runs = Runs.of_table(
        Space({by: Categorical(names)}), goals, frame.assign(**blocks).set_axis(source.rows), list(blocks)
    )
    runs = replace(runs, instance=problem, replicate=_seeds(source, others, codes, problem))
    first = 0 if baseline is None else names.index(str(baseline))
    found = compared(runs, np.arange(float(len(names)))[:, None], problems, first, summary, noisy=True)
    found = replace(found, source=file_name(table))
    result = Result(_by_rank(found).noting(diagnose("table-read", text=text) for text in source.notes))
    if out is not None:
        result.save(out)
    return result


def _labels(table: Table, column: str | None) -> tuple[Ints, list[str]]:
    if column is None:
        return np.zeros(len(table.rows), dtype=np.int64), ["all"]
    for row in table.rows[(table.cells[column] == "").to_numpy()][:1]:
        raise InputError(f"{table.source}: row {row} has nothing in the column {column!r}; fill it in")
    codes, labels = pd.factorize(table.cells[column])
    return codes, list(map(str, labels))


def _seeds(table: Table, others: list[str], contender: Ints, problem: Ints) -> Ints:
    """Without a column that tells a cell's runs apart, no two runs share one."""
    if column := find_column("seed", others):
        seeds = pd.factorize(table.cells[column])[0]
        if len(np.unique(np.column_stack([contender, problem, seeds]), axis=0)) == len(seeds):
            return seeds
    return np.arange(len(table.rows))


def _by_rank(found: Findings) -> Findings:
    """Across problems the best is that of the least mean rank, and the headline says how sure that is."""
    failed = int((~found.runs.ok).sum())
    found = found.noting([diagnose("runs-ranked-last", failed=failed, runs=len(found.runs))] if failed else [])
    if (comparison := found.comparison) is None or len(comparison.problems) < 2:
        return found
    best = np.sum([own.mean_ranks for own in comparison.ranks.values()], axis=0).argmin()
    kept = tuple(each for each in found.diagnostics if not each.code.startswith("comparison-"))
    return replace(found, best=comparison.contenders[best].setting, desirability=None, diagnostics=kept)
