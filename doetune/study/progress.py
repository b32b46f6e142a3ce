"""How far a study is: for a display, for `doetune status`, and for a user's callback."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from doetune.analysis.ranking import best_observed
from doetune.analysis.runs.runs import Runs
from doetune.space.factors import Setting
from doetune.study.ledger import Ledger
from doetune.study.targets.call import FAILED, TIMEOUT


class Status(NamedTuple):
    stage: str | None
    done: int
    planned: int
    failed: int
    share: float
    """Of the work, in which a stopped run counts by its steps."""
    best: Setting | None
    means: dict[str, float]
    """Of that setting's runs in the search. They are optimistic, since it was selected by them."""
    seconds_left: float | None


def status(ledger: Ledger) -> Status:
    search, planned = ledger.search(), ledger.expected()
    best, means = ledger.best or leader(ledger, search), {}
    if best and (own := search.ok & (search.points == search.space.points([best])).all(axis=1)).any():
        means = dict(zip(search.goals, search.observed[own].mean(axis=0).tolist(), strict=True))
    done, whole = ledger.spent(), planned - ledger.saved()
    pace, limit = ledger.facts.get("pace"), ledger.definition.time_limit
    left, share = None if pace is None else max(whole - done, 0) * pace, done / whole if whole else 0.0
    if limit and not ledger.chosen:
        spent = ledger.facts.get("seconds", 0.0)
        left, share = max(limit - spent, 0), min(spent / limit, 1)
    waiting = next((run for run in ledger.runs if not run.reply), ledger.runs[-1] if ledger.runs else None)
    stage = ledger.batches[waiting.batch].stage if waiting else None
    failed = ledger.counts[FAILED] + ledger.counts[TIMEOUT]
    return Status(stage, ledger.counts.total(), planned, failed, share, best, means, 0.0 if ledger.finished else left)


def leader(ledger: Ledger, search: Runs) -> Setting | None:
    """The setting with the best observed means; before any run has finished, by the steps that were made."""
    if not ledger.definition.abilities.recommends:
        return None
    if search.curves and not search.ok.any():
        last = [own[-1] if len(own) else np.full(len(search.goals), np.nan) for own in search.curves.values]
        observed = np.where(search.stopped[:, None], np.reshape(last, search.observed.shape), np.nan)
        search = replace(search, observed=observed, curves=None)
    return (
        ledger.definition.task.disturbances.controlled(best_observed(search.unstopped).best)
        if search.ok.any()
        else None
    )


class State:
    """What a callback is given after a run. Both `runs` and `best` are worked out only when they are read."""

    def __init__(self, ledger: Ledger, number: int) -> None:
        self._ledger, self._number = ledger, number
        run = ledger.runs[number - 1]
        self.stage = ledger.batches[run.batch].stage
        self._chosen = ledger.best if ledger.is_fresh(run) else None

    @cached_property
    def runs(self) -> pd.DataFrame:
        """As `Result.runs`, up to the run that has just ended."""
        return self._ledger.table(self._number)

    @cached_property
    def best(self) -> Setting | None:
        """The setting with the best observed means, and after the search the recommendation."""
        return self._chosen or leader(self._ledger, replace(self._ledger.search(shown=self._number), pending=None))

    def __repr__(self) -> str:
        return f"<State after run {self._number}, in the stage {self.stage}>"


Callback = Callable[[State], Any]
