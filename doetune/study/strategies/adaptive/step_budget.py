"""Spending a budget of steps: a design of short runs, a few whole ones, batches of any length, and the finalists."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from doetune.analysis.runs.curves import Curves
from doetune.arrays import Floats, Ints
from doetune.search.initial_design import stretched_gaps
from doetune.search.method import Search
from doetune.search.steps import StepAcquisition, stops
from doetune.study.strategies.adaptive.batches import batch_size, first_points
from doetune.study.strategies.adaptive.budget import MAX_DESIGN, Budget
from doetune.study.strategies.adaptive.slots import deal
from doetune.study.strategies.protocol import Batch

_PROBE_SHARE = 0.15
"""Of the budget, for whole runs after the design. The slow starters of `benchmarks/tuners/curves.py` need them."""
_FINALISTS = 3
"""Of a noisy race's runs, those that go to new settings one at a time. Few have finished, so repeats gain less."""


@dataclass(frozen=True, eq=False)
class StepBudget:
    """`whole` spends the runs that no stopping can help, such as the race's. `left` is in steps.

    The state says whether the last step has been `probed`.
    """

    whole: Budget
    search: Search
    curves: Curves
    left: int

    def next_batch(self, state: dict[str, Any]) -> Batch | None:
        runs = self.whole.runs
        if not (runs.asked.batch >= 0).any():
            return self._design() or self.whole.next_batch(state)
        if runs.pending and not runs.by_step.ok.any():
            return None
        racing = "racing" in state and state["budget"] == self.whole.total
        stepwise = runs.stopped.any() and runs.by_step.ok.any() and not racing
        if not stepwise or not (surrogate := self.search.fit(runs, state)):
            return self.whole.next_batch(state)
        acquisition = StepAcquisition(surrogate, self.curves, self.whole.task.settable, self.search.repeatable)
        kept = {"warm_start": surrogate.warm_start, "probed": True}
        batch = self._probes(acquisition, kept) if "probed" not in state else None
        if not batch and self._free > 0:
            batch = self._batch("search", *acquisition.batch(self._batch_steps, self._free, self._rng), kept)
        if batch or runs.pending:
            return batch
        return self._finalists(acquisition, kept) or self.whole.next_batch(kept)

    def _probes(self, acquisition: StepAcquisition, state: dict[str, Any]) -> Batch | None:
        count = min(max(round(_PROBE_SHARE * self.whole.total), 1), self._free // self.curves.max_steps)
        return self._to_the_end(acquisition.probes(count, self._rng), state) if count > 0 else None

    def _finalists(self, acquisition: StepAcquisition, state: dict[str, Any]) -> Batch | None:
        """A race needs a run that has finished."""
        count = min(self.whole.left - self._racing * bool(self.whole.runs.ok.any()), self.whole.task.step)
        return self._to_the_end(acquisition.finalists(count, self._rng), state) if count > 0 else None

    def _to_the_end(self, points: Floats, state: dict[str, Any]) -> Batch | None:
        return self._batch("search", points, np.full(len(points), self.curves.max_steps), state)

    def _design(self) -> Batch | None:
        """The user's own settings run to their end. None where too little would be left for short runs."""
        task, runs, last, first_stop = self.whole.task, self.whole.runs, self.curves.max_steps, stops(self.curves)[0]
        own = first_points(task, runs)
        usual = min(self.whole.options.design_share * self.whole.total, task.patience or np.inf)
        steps = min(usual * last, self._free - len(own) * last)
        count = min(int(steps / first_stop), MAX_DESIGN)
        if count < 2 or self.whole.covers_grid:
            return None
        rest = task.settable(stretched_gaps(task.space, np.vstack([runs.points, own]), count, self._rng))
        return self._batch("design", np.vstack([own, rest]), np.repeat([last, first_stop], [len(own), len(rest)]), {})

    @cached_property
    def _racing(self) -> int:
        return max(self._reserve - _FINALISTS, 0) if self.search.repeatable else self._reserve

    @cached_property
    def _reserve(self) -> int:
        return self.search.reserve(self.whole.runs, self.whole.total)

    @property
    def _free(self) -> int:
        """The steps that are not kept for the finalists and the race."""
        return self.left - max(self._reserve + (not self.search.repeatable), 1) * self.curves.max_steps

    @property
    def _batch_steps(self) -> float:
        """Of about as many batches as without steps, each of two short runs at least."""
        task, shortest = self.whole.task, int(stops(self.curves)[0])
        usual = min(self.whole.total / 30, batch_size(self.whole.total, task)) * self.curves.max_steps
        return max(usual, max(2, task.step) * shortest)

    @cached_property
    def _rng(self) -> np.random.Generator:
        return self.whole.task.rng(len(self.whole.runs.asked))

    def _batch(self, stage: str, points: Floats, steps: Ints, state: dict[str, Any]) -> Batch | None:
        whole, last = self.whole, self.curves.max_steps
        short = [None if own == last else own for own in steps.tolist()]
        requests = deal(whole.task, whole.runs, points, whole.instances, whole.noisy, short)
        return Batch(requests, stage, state) if requests else None
