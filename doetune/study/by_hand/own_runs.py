"""Told rows that name no run: each is a run that is wanted, known by its setting, or else one of the user's own."""

from collections.abc import Iterable

import numpy as np

from doetune.errors import InputError, at, unknown
from doetune.space.factors import takes_none
from doetune.study.by_hand.deviations import given_points
from doetune.study.ledger import Ledger
from doetune.study.store import Run
from doetune.study.strategies.protocol import Request
from doetune.tables.read import Table, find_column


def read_request(ledger: Ledger, table: Table, position: int) -> Request:
    """The row's setting and instance. It has to give every active factor, within the space."""
    task = ledger.definition.task
    space, place = task.space, f"{table.source}: row {table.rows[position]}, which has no run number"
    rest = space.points([{}])
    given = given_points(space, table, [position], np.full(rest.shape, np.nan), np.ones(rest.shape, dtype=bool))
    [setting] = space.settings(space.canonical(np.where(np.isnan(given), rest, given)))
    with at(place):
        for name, factor in space.factors.items():
            if name in setting and np.isnan(given[0, space.names.index(name)]):
                if not takes_none(factor):
                    raise InputError(f"{name} has no value; give every factor of a run of your own")
                setting[name] = None
        setting = space.complete(setting)
        if not task.named_instances:
            return Request(setting)
        labels, column = list(map(str, task.instances)), find_column("instance", table.frame.columns)
        if (label := table.cells[column].iloc[position] if column else "") not in labels:
            raise InputError(unknown("instance", label, labels))
        return Request(setting, labels.index(label))


def wanted_run(request: Request, waiting: Iterable[Run]) -> Run | None:
    """The first of the `waiting` runs that asks for just this."""
    return next((run for run in waiting if (run.made, run.instance) == request[:2]), None)


def check_own_runs(ledger: Ledger) -> None:
    definition = ledger.definition
    if definition.abilities.fixed_settings:
        raise InputError(f"the method {definition.method!r} takes only the runs that it asked for; give their numbers")
    if ledger.chosen:
        raise InputError("the search has ended, so it takes no run of your own; raise the budget, or use `earlier`")
