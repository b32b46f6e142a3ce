"""`dt.sensitivity`: which factors matter, from runs that are already done."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from doetune.analysis.columns.bookkeeping import why_no_factor
from doetune.analysis.columns.experiment import Experiment, known_table
from doetune.analysis.columns.groups import is_block
from doetune.analysis.columns.levels import is_number
from doetune.analysis.columns.readings import settled
from doetune.analysis.desirability import Record
from doetune.analysis.findings import Findings
from doetune.analysis.runs.runs import Runs
from doetune.api.report_folder import check_report_folder
from doetune.designs.design import MAX_FACTORS
from doetune.diagnostics.diagnostic import diagnose
from doetune.errors import InputError, unknown, whole_number
from doetune.report.result import Result
from doetune.space.factors import Real
from doetune.space.groups import Groups, read_groups
from doetune.space.space import Space
from doetune.study.conclusion.conclude import conclude, without_impossible_logs
from doetune.study.ledger import Ledger
from doetune.study.setup.earlier import is_optuna_study
from doetune.tables.read import Table, file_name, find_column, read_table

Names = str | Sequence[str]
_FILLED = 0.9
"""Of a range. A space-filling design of ten runs reaches so far, since it stops half a step short of each bound."""


def sensitivity(
    source: str | os.PathLike[str] | pd.DataFrame | Result | Any,
    responses: str | Iterable[str] | None = None,
    *,
    factors: Names | Space | None = None,
    block: Names | None = None,
    second_order: bool = False,
    groups: Groups | None = None,
    out: str | os.PathLike[str] | None = None,
    seed: int = 0,
) -> Result:
    """Each factor's share in the variance of each response, through a model of the runs.

    To measure the shares by new runs instead, call `tune` with the method "sobol" or "morris".

    Parameters
    ----------
    source : path, DataFrame, Result or optuna.Study
        A CSV, TSV or xlsx file or a DataFrame with one row a run, a study's folder, an earlier result, or trials.
    responses : str or list of str, optional
        By default all those of a study, or a table's last column of measurements. A cell may hold a curve.
    factors : str, list of str or Space, optional
        For a table, as in `analyze`. A Space brings its types, constraints and distributions. Without
        distributions, a range that the runs do not fill is cut to that of the data.
    block : str or list of str, optional
        For a table: the columns that group the runs. Differences between blocks are taken out first.
    second_order : bool, default False
        Add the shares of pairs of factors.
    groups : dict, optional
        Lists of factors by name, such as ``{"selection": ["a", "b"]}``. Each gets one share, under that name.
    out : path, optional
        A folder for result.json and the report.
    seed : int, default 0
        The same seed gives the same numbers.

    Returns
    -------
    Result
        With the Sobol' indices and their 95% intervals, or the reason why the runs cannot give them.

    Examples
    --------
    >>> import doetune as dt
    >>> runs = dt.latin_hypercube(2, runs=20).to_frame()
    >>> result = dt.sensitivity(runs.assign(y=runs.x1 + 2 * runs.x2), "y")
    >>> round(result.to_dict()["sensitivity"]["y"]["total"]["x2"]["value"], 1)
    0.8
    """
    seed, wanted = whole_number("seed", seed, 0), _names(responses)
    check_report_folder(out)
    if isinstance(source, Result) or (isinstance(source, str | os.PathLike) and Path(source).is_dir()):
        if factors is not None or block is not None:
            raise InputError("a study or result knows its factors and blocks; leave those options out")
        findings = _from_result(source, wanted, second_order, groups)
    elif is_optuna_study(source):
        from doetune.api.trials import read_trials

        table, goals, space = read_trials(source, dict.fromkeys(wanted, Record()))
        findings = replace(_from_table(table, goals, space if factors is None else factors, block), planned=True)
    else:
        given = responses if isinstance(responses, Mapping) else dict.fromkeys(wanted)
        findings = _from_table(read_table(source), given, factors, block)
    if not findings.sensitivity and len(findings.space) > MAX_FACTORS:
        raise InputError(f"{len(findings.space):,} factors are beyond the limit of {MAX_FACTORS:,}; name fewer")
    groups = findings.groups if groups is None else read_groups(groups, findings.space.names)
    result = Result(replace(findings, seed=seed, second_order=second_order, groups=groups, source=file_name(source)))
    if out is not None:
        result.save(out)
    return result


def _names(responses: str | Iterable[str] | None) -> list[str]:
    if responses is None:
        return []
    names = list(responses) if isinstance(responses, Iterable) and not isinstance(responses, str) else [responses]
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"responses must be a name or a list of names, not {responses!r}")
    return names


def _from_result(
    source: str | os.PathLike[str] | Result, wanted: list[str], second_order: bool, groups: Any
) -> Findings:
    """A study is taken from the runs of its search, finished or not."""
    if not isinstance(source, Result):
        ledger = Ledger.load(Path(source))
        sampled = ledger.finished and not ledger.definition.abilities.recommends
        concluded = conclude(ledger, ledger.search()) if sampled else None
        findings = _from_runs(ledger.with_records(), concluded, second_order, groups)
    elif source.outcome:
        findings = _from_runs(source.outcome.with_records, source.conclusion, second_order, groups)
    else:
        findings = Findings(source.conclusion.runs, planned=source.conclusion.planned)
    known = findings.runs.goals
    names = [find_column(name, known) for name in wanted]
    if None in names:
        raise InputError(unknown("response", wanted[names.index(None)], known))
    runs = findings.runs.only([name for name in known if name in names or not wanted])
    kept = {name: found for name, found in findings.sensitivity.items() if name in runs.goals}
    return replace(findings, runs=runs, sensitivity=kept)


def _from_runs(runs: Runs, concluded: Findings | None, second_order: bool, groups: Any) -> Findings:
    """A Sobol' study keeps its own indices, which rest on no model, unless other pairs or groups are asked for."""
    if not runs.ok.any():
        raise InputError("the study has no successful run yet; `doetune status` shows how far it is")
    runs, said = without_impossible_logs(runs)
    own = concluded.sensitivity.values() if concluded else ()
    same = concluded and (groups is None or read_groups(groups, runs.space.names) == concluded.groups)
    if (
        concluded
        and same
        and any(not found.mu_star and found.importance and (found.second or not second_order) for found in own)
    ):
        return replace(concluded, goals={}, drawn=False)
    if failed := int((~runs.ok & ~runs.stopped).sum()):
        said.append(diagnose("runs-left-out", failed=failed, runs=len(runs)))
    return Findings(runs).noting(said)


def _from_table(
    table: Table, wanted: Mapping[str, Any], factors: Names | Space | None, block: Names | None
) -> Findings:
    """Of `wanted`, the names count, and the transform of a Record."""
    names = list(wanted) or [last_measurement(table)]
    records = {name: goal if isinstance(goal := wanted.get(name), Record) else Record() for name in names}
    experiment = Experiment.of(table, records, factors=factors, block=block)
    found = settled(experiment, Findings)
    said = [] if wanted else [diagnose("response-assumed", column=names[0])]
    if isinstance(factors, Space):
        found = replace(found, runs=replace(found.runs, space=_with_declared_ranges(found.space, factors)))
    if found.runs.whole_plots is not None:
        said.append(diagnose("shares-ignore-whole-plots"))
    return found.noting(before=said)


def _with_declared_ranges(narrowed: Space, declared: Space) -> Space:
    """Each real factor as declared where the runs fill its range, or where a distribution says what to ask about."""
    factors = dict(narrowed.factors)
    for name, factor in declared.factors.items():
        if isinstance(factor, Real):
            filled = np.ptp(factor.to_unit(np.array(factors[name].ends))) >= _FILLED
            if filled or declared.has_distributions:
                factors[name] = replace(factor, default=None)
    return Space(factors, narrowed.constraints, correlation=declared.correlation)


def last_measurement(table: Table) -> str:
    """The layout's own response, or else the last column of numbers that is no bookkeeping."""
    known = known_table(table)
    frame, own = known.table.frame, {*known.bookkeeping, *known.factors, *known.blocks, *known.whole_plot}
    if curves := [name for name in frame if name not in own and not known.tool and _holds_curves(frame[name])]:
        return curves[-1]
    usable = [name for name in frame if name not in own and is_number(frame[name]) and not is_block(name, frame[name])]
    usable = [name for name in usable if why_no_factor(name, frame[name]) in (None, "constant")]
    ordinary = [name for name in usable if name not in known.outcomes]
    if found := known.response or next(iter((ordinary or usable)[::-1]), None):
        return found
    raise InputError(f"{table.source}: no column looks like a response; name one")


def _holds_curves(values: pd.Series) -> bool:
    """Lists that never repeat. Those that do are a category's values."""
    return not is_number(values) and values.dropna().astype(str).str.startswith("[").all() and values.dropna().is_unique
