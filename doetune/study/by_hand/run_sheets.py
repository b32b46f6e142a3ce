"""Run sheets for experiments done by hand: the runs that are wanted, and their results coming back."""

import logging
import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from doetune.analysis.desirability import Record
from doetune.errors import InputError, at
from doetune.study.ask_tell import Campaign
from doetune.study.by_hand.deviations import deviations, really_run
from doetune.study.by_hand.own_runs import check_own_runs, read_request, wanted_run
from doetune.study.columns import bookkeeping_column
from doetune.study.ledger import Ledger
from doetune.study.store import Run
from doetune.study.strategies.protocol import Request
from doetune.study.targets.call import FAILED, OK, TIMEOUT, Reply, storable
from doetune.tables.cells import fold, is_missing, read_number
from doetune.tables.curves import read_curves
from doetune.tables.read import Table, find_column

_FAILURE_WORDS = {"failed": FAILED, "fail": FAILED, "timeout": TIMEOUT}


def ask(campaign: Campaign, *, seeds: bool, most: int | None = None) -> pd.DataFrame:
    """The first `most` runs that are wanted, with empty responses; no rows once the study has finished."""
    wanted = {"instance": campaign.ledger.definition.task.named_instances, "seed": seeds}
    return campaign.ledger.sheet(campaign.pending()[:most]).drop(columns=[name for name in wanted if not wanted[name]])


def tell(campaign: Campaign, table: Table) -> int:
    """Store the table's results, all of them or none, and return how many were new. Empty rows are not done yet."""
    ledger = campaign.ledger
    replies: dict[int, Reply] = {}
    results, own = _matched(campaign, table)
    for position, run, reply in results:
        earlier = run.reply or replies.get(run.number)
        if earlier and not _same(earlier, reply, ledger):
            raise InputError(
                f"{table.source}: row {table.rows[position]}: run {run.number} already has another result "
                f"({earlier.values or earlier.status}), and a stored result is never replaced; remove this row"
            )
        if not earlier:
            replies[run.number] = reply
    campaign.record(replies, really_run(ledger, table, {position: run for position, run, _ in results}))
    if own:
        campaign.add_own(*zip(*own, strict=True))
    if moved := deviations(ledger, [ledger.runs[number - 1] for number in replies]):
        logging.getLogger("doetune").warning(moved)
    return len(replies) + len(own)


def _matched(campaign: Campaign, table: Table) -> tuple[list[tuple[int, Run, Reply]], list[tuple[Request, Reply]]]:
    """The rows of runs that were asked for, by their positions in the table; and the user's own runs."""
    ledger, rows, own = campaign.ledger, list(_results(campaign.ledger, table)), []
    asked = [(position, run, reply) for position, run, reply in rows if run]
    for position, _, reply in (row for row in rows if not row[1]):
        request, taken = read_request(ledger, table, position), {run.number for _, run, _ in asked}
        if run := wanted_run(request, (run for run in campaign.pending() if run.number not in taken)):
            asked.append((position, run, reply))
        else:
            with at(f"{table.source}: row {table.rows[position]}, which has no run number"):
                check_own_runs(ledger)
            own.append((request, reply))
    return asked, own


def _same(earlier: Reply, later: Reply, ledger: Ledger) -> bool:
    return earlier.status == later.status and (
        earlier.status != OK
        or all(
            np.shape(earlier.values[name]) == np.shape(later.values[name])
            and np.allclose(earlier.values[name], later.values[name], rtol=1e-9, atol=0)
            for name in ledger.definition.task.responses
        )
    )


def _results(ledger: Ledger, table: Table) -> Iterator[tuple[int, Run | None, Reply]]:
    """The rows that are done, by their positions in the table, each with the run whose number it gives."""
    task = ledger.definition.task
    number_column = find_column(bookkeeping_column(task, "run"), table.frame.columns)
    columns = {name: table.column(name) for name in task.responses}
    labels = table.cells[number_column].tolist() if number_column else [""] * len(table.rows)
    numbers = table.numbers(number_column) if number_column and any(labels) else np.full(len(labels), np.nan)
    texts = {name: table.cells[column].tolist() for name, column in columns.items()}
    curves = {
        name: read_curves(table, columns[name]) for name, goal in task.responses.items() if isinstance(goal, Record)
    }
    series = {name: found.to_numpy() for name, found in curves.items() if found is not None}
    values = {
        name: series[name].mean(axis=1).tolist() if name in series else _numbers(table, column)
        for name, column in columns.items()
    }
    for i, row in enumerate(table.rows.tolist()):
        with at(f"{table.source}: row {row}"):
            reply = _reply({name: (values[name][i], texts[name][i]) for name in columns})
            if reply is None:
                continue
            if reply.status == OK:
                reply.values.update({name: found[i].tolist() for name, found in series.items() if found.shape[1] > 1})
            if labels[i] and not (1 <= numbers[i] <= len(ledger.runs) and numbers[i] % 1 == 0):
                raise InputError(f"the study has asked for no run {labels[i]!r}; use the run numbers of its sheets")
        yield i, ledger.runs[int(numbers[i]) - 1] if labels[i] else None, reply


def _numbers(table: Table, column: str) -> list[float]:
    if not any(read_number(cell) for cell in table.cells[column]) and table.frame[column].dtype.kind not in "iufb":
        return [math.nan] * len(table.rows)
    return table.numbers(column).tolist()


def _reply(cells: dict[str, tuple[float, str]]) -> Reply | None:
    """From each response's number and text; None for a run that is not done."""
    for name, (value, text) in cells.items():
        if status := _FAILURE_WORDS.get(fold(text.partition(":")[0])):
            return Reply(status, {}, None, storable(text.partition(":")[2].strip()) or f"marked as {status} by hand")
        if math.isnan(value) and not is_missing(text, among_numbers=True):
            raise InputError(
                f"column {name!r}: {text[:40]!r} is not a number; write one, or `failed`, or leave it empty"
            )
    lacking = [name for name, (value, _) in cells.items() if math.isnan(value)]
    if len(lacking) == len(cells):
        return None
    if lacking:
        raise InputError(f"column {lacking[0]!r} is empty; fill in every response of a run, or none, or write `failed`")
    return Reply(OK, {name: value for name, (value, _) in cells.items()})
