"""Runs that were made before a study, from a table, another study or another tool."""

import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from doetune.arrays import Bools, Floats, Ints
from doetune.errors import InputError
from doetune.json_data import json_data
from doetune.space.factors import Factor
from doetune.space.space import Space
from doetune.study.columns import bookkeeping_column, cell_point
from doetune.study.strategies.protocol import Task
from doetune.study.targets.call import CAPPED, STOPPED
from doetune.tables.cells import fold, is_missing
from doetune.tables.exports import Known, recognise, without_prefix
from doetune.tables.known_layouts import DOETUNE
from doetune.tables.read import as_frame, find_column, read_table
from doetune.text import counted, listed

MAX_EARLIER = 100_000
_FRESH_STAGES = ("confirm", "explain")
"""Their seeds would be those of the new study's confirmation, which then would no longer be fresh."""
_ROUNDING = 1e-9
_SAMPLE_ROWS = 1000  # enough to show a layout


def read_earlier(source: Any, task: Task) -> dict[str, Any]:
    """The runs inside the task's space, and `notes` on the others, as JSON data for the store.

    `source` is a table's file, a DataFrame, a dict of columns or an Optuna study.
    """
    frame, notes = _frame(source, task)
    if len(frame) > MAX_EARLIER:
        raise InputError(f"{len(frame):,} runs are above the limit of {MAX_EARLIER:,}; keep the most useful ones")
    if not any(find_column(name, map(str, frame.columns)) for name in task.space.names):
        raise InputError(
            f"it has no column for any of the factors ({listed(task.space.names)}), only {listed(frame.columns)}; "
            "give its columns the factors' names"
        )
    frame = frame[~_among(frame, task, "stage", _FRESH_STAGES) & ~_among(frame, task, "status", [CAPPED, STOPPED])]
    observed = np.column_stack([_responses(frame, name) for name in task.goals])
    observed[~np.isfinite(observed).all(axis=1)] = np.nan
    points, faults = _points(frame, task.space, notes)
    instance = _instances(frame, task)
    faults["their instance is not among the study's"] = instance < 0
    if _column(frame, task, "status") is None:  # nothing says that these failed; they may not have been made
        faults["they have no result"] = np.isnan(observed[:, 0])
    kept = np.ones(len(frame), dtype=bool)
    for cause, rows in faults.items():
        if (lost := rows & kept).any():
            notes.append(_left_out(frame.index[lost], cause))
        kept &= ~rows
    if not np.isfinite(observed[kept]).any():
        raise InputError(" ".join([f"none of its {len(frame):,} runs succeeded within this space.", *notes]))
    notes.insert(0, f"The search also drew on {counted(int(kept.sum()), 'earlier run')}.")
    found = {"points": points[kept], "observed": observed[kept], "instance": instance[kept], "notes": notes}
    return json_data(found | {"infeasible": frame.attrs.get("infeasible", 0)})


def is_optuna_study(source: Any) -> bool:
    """Without loading Optuna."""
    return "optuna" in sys.modules and isinstance(source, sys.modules["optuna"].Study)


def _left_out(rows: pd.Index, cause: str) -> str:
    return f"Left out {counted(len(rows), 'earlier run')}, since {cause} (rows {listed(rows)})."


def _frame(source: Any, task: Task) -> tuple[pd.DataFrame, list[str]]:
    """The rows, numbered as their source shows them."""
    if isinstance(source, pd.DataFrame | Mapping):
        frame = as_frame(source)
        frame = frame.set_axis(frame["run"] if "run" in frame else np.arange(1, len(frame) + 1))
        # Only the layout is read from the text: a level such as "007", None or a tuple has to stay what it is.
        known = recognise(read_table(frame.head(_SAMPLE_ROWS).astype(str).astype("category")), keep_unfinished=True)
        return _in_own_terms(frame, known, task)
    if isinstance(source, str | os.PathLike):
        known = recognise(read_table(Path(source)), keep_unfinished=True)
        return _in_own_terms(known.table.frame.set_axis(known.table.rows), known, task)
    if is_optuna_study(source):
        from doetune.study.strategies.optuna.trial_table import trial_table

        frame, notes = trial_table(source, task.goals)
        return frame.assign(**{bookkeeping_column(task, "status"): "finished"}), list(notes)
    raise InputError(f"expected a table, a DataFrame, a study's folder, a Result or an Optuna study, not {source!r}")


def _in_own_terms(frame: pd.DataFrame, known: Known, task: Task) -> tuple[pd.DataFrame, list[str]]:
    """Another tool's table under the study's names, with its successful and failed runs only."""
    if known.tool in ("", DOETUNE):
        return frame, []
    notes: list[str] = []
    frame = frame.set_axis(known.table.frame.columns, axis=1)
    originals = {new: name for name, new in known.renamed.items()}
    factors = {originals.get(name, name): name for name in known.factors}
    columns = {name: name for name in frame if name not in known.bookkeeping + known.outcomes}
    columns |= {short: factors[name] for name, short in without_prefix(factors, known.export.factor_prefix).items()}
    columns |= {name: factors[name] for name in factors if name in task.space.names}
    own = pd.DataFrame({name: frame[column] for name, column in columns.items()}, index=frame.index)
    responses = {name: _numbers(frame[_response_column(known, name, task, notes)]) for name in task.goals}
    if known.status is None:
        return own.assign(**responses), notes
    ends = frame[known.status].astype(str).str.lower()
    failed, finished = ends.isin(known.export.failed).to_numpy(), ends.isin(known.export.finished).to_numpy()
    kept = failed | (finished & ~np.isnan(list(responses.values())).any(axis=0))
    if not kept.all():
        notes.append(_left_out(frame.index[~kept], "they have no final result"))
    responses = {name: np.where(failed, np.nan, values) for name, values in responses.items()}
    return own.assign(**responses, **{bookkeeping_column(task, "status"): "finished"})[kept], notes


def _response_column(known: Known, name: str, task: Task, notes: list[str]) -> str:
    """The column with this name, perhaps after the tool's prefix; or else, for a lone response, the tool's own."""
    columns = {column: column for column in known.table.frame if column not in known.factors + known.bookkeeping}
    prefixed = {short: column for column, short in without_prefix(known.outcomes, known.export.outcome_prefix).items()}
    for candidates in (columns, prefixed):
        if found := find_column(name, candidates):
            return candidates[found]
    if len(task.goals) > 1 or known.response is None:
        raise InputError(f"there is no column for the response {name!r}, only {listed(known.outcomes or columns)}")
    notes.append(
        f"Took {known.tool}'s {known.response} for {name}. It has to be the same quantity, with the same sign."
    )
    return known.response


def _column(frame: pd.DataFrame, task: Task, name: str) -> str | None:
    """A column that runs.csv keeps for bookkeeping."""
    return find_column(bookkeeping_column(task, name), map(str, frame.columns))


def _among(frame: pd.DataFrame, task: Task, name: str, values: Sequence[str]) -> Bools:
    column = _column(frame, task, name)
    return np.zeros(len(frame), dtype=bool) if column is None else frame[column].isin(values).to_numpy()


def _responses(frame: pd.DataFrame, name: str) -> Floats:
    if (column := find_column(name, map(str, frame.columns))) is None:
        raise InputError(f"there is no column for the response {name!r}, only {listed(frame.columns)}")
    return _numbers(frame[column])


def _numbers(column: pd.Series) -> Floats:
    return np.array(pd.to_numeric(column, errors="coerce").astype(float))


def _points(frame: pd.DataFrame, space: Space, notes: list[str]) -> tuple[Floats, dict[str, Bools]]:
    """The canonical points, and by cause the rows that lie outside the space."""
    rest = space.points([{}])[0]
    points = np.tile(rest, (len(frame), 1))
    for j, (name, factor) in enumerate(space.factors.items()):
        if (column := find_column(name, map(str, frame.columns))) is not None:
            points[:, j] = [_point(factor, value) for value in frame[column].tolist()]
        elif factor.default is None and factor.when is None:
            raise InputError(f"there is no column for the factor {name!r}; add one, or give the factor a default")
        else:
            notes.append(f"The earlier runs do not give {name}, so it is taken to have stood at its default.")
    with np.errstate(invalid="ignore", divide="ignore"):
        outside = ~(np.abs(space.to_unit(points) - 0.5) <= 0.5 + _ROUNDING)
    points = np.where(outside, rest, points)
    outside &= space.active(points)
    faults = {f"{name} is missing or outside its range": outside[:, j] for j, name in enumerate(space.names)}
    return space.canonical(points), faults | {"they break a constraint": ~space.feasible(points)}


def _point(factor: Factor, value: Any) -> float:
    """NaN for what the factor cannot take."""
    try:
        return cell_point(factor, value)
    except InputError:
        return np.nan


def _instances(frame: pd.DataFrame, task: Task) -> Ints:
    """Positions among the task's instances, and -1 for any other."""
    column = _column(frame, task, "instance")
    labels = [] if column is None else [fold(label) for label in frame[column] if not is_missing(str(label))]
    if len(task.instances) == 1 and not (labels and task.named_instances):
        if len(set(labels)) > 1:
            raise InputError("its runs were made on several instances, and this study names none; list them")
        return np.zeros(len(frame), dtype=np.int64)
    if column is None or not labels:
        raise InputError("the study has several instances, so each earlier run needs its own in a column `instance`")
    positions: Mapping[str, int] = {str(label): position for position, label in enumerate(task.instances)}
    return np.array([positions.get(str(label), -1) for label in frame[column].tolist()], dtype=np.int64)
