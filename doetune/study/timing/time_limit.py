"""A search that is limited by time: the budget that the time left will pay for."""

import copy
import time
from typing import Any

from doetune.study.ledger import Ledger
from doetune.study.strategies.protocol import Strategy

_OPENING_RUNS_A_FACTOR = 8
_RUNS_AN_INSTANCE, _MAX_OPENING_INSTANCES = 5, 100
"""The first budget settles how many instances are searched, and gives each of them this many runs."""
_GROWTH = 6
"""The budget is at most so many times the runs made, since the strategy's own work slows a long search down."""
_MARGIN = 0.9
"""Of the time left. The final race is worth more than the last few runs of the search, so it must fit."""


class Clock:
    """Counts the seconds of the search, those before an interruption included."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._start = ledger, time.monotonic() - ledger.facts.get("seconds", 0.0)
        self._budget: int | None = None

    @property
    def spent(self) -> float:
        return time.monotonic() - self._start

    @property
    def expired(self) -> bool:
        limit = self._ledger.definition.time_limit
        return limit is not None and self.spent >= limit

    def paced(self, made: float) -> Strategy:
        """The strategy with the budget that can be reached in time, now that `made` runs have ended."""
        definition = self._ledger.definition
        strategy: Any = definition.strategy
        if definition.time_limit is None:
            return strategy
        racing = self._ledger.batches and self._ledger.batches[-1].stage == "race"
        if self._budget is None or not racing:
            task = definition.task
            instances = min(len(task.instances), _MAX_OPENING_INSTANCES)
            first = max(_OPENING_RUNS_A_FACTOR * (len(task.space) + 2), _RUNS_AN_INSTANCE * instances)
            reached = made + _MARGIN * made * (definition.time_limit - self.spent) / self.spent if made else first
            self._budget = int(max(min(reached, max(_GROWTH * made, first), strategy.budget), 2))
        paced = copy.copy(strategy)  # a new one would lose what the strategy has cached, such as Optuna's study
        object.__setattr__(paced, "budget", self._budget)
        return paced
