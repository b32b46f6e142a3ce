"""Undoing the changes of a setting that make no difference, for the end of a search and the start of an ablation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from doetune.analysis.desirability import gain
from doetune.analysis.runs.runs import Runs
from doetune.arrays import Floats, Ints
from doetune.search.bifurcation import Group, Progress, harmless_changes
from doetune.study.strategies.protocol import Request, Task

CASES = 8
"""A change that acts on a third of the instances passes so many once in 25 times."""
_CHANCE, _SEEDS = 0.001, (4, 32)
"""The chance of identical results by luck, in each of some fifty tests; and the fewest and most seeds for it."""


@dataclass(frozen=True, eq=False)
class Pruning:
    """A change is harmless if undoing it gives identical results or, with a single case and no noise, none worse."""

    task: Task
    start: Floats
    """A row of points."""
    changes: Sequence[int]
    """Its changed factors, the likeliest to matter first."""
    slots: Sequence[Sequence[int]]
    """Each case's instance and replicate number."""
    result: Callable[[Request], Floats | None]
    """A run's responses; None if it has not been made."""
    improving: bool = False

    @cached_property
    def progress(self) -> Progress:
        return harmless_changes(self.changes, len(self.slots), self._harmless)

    @property
    def point(self) -> Floats:
        return self._without(self.progress.undone)

    def requests(self) -> list[Request]:
        """The runs that are wanted next, with those of the start that they are compared with."""
        pairs = ((each, case) for group, case in self.progress.wanted for each in (Group(), group))
        return [run for pair in dict.fromkeys(pairs) if self.result(run := self._request(*pair)) is None]

    def _without(self, undone: Group) -> Floats:
        space = self.task.space
        return space.canonical(np.where(np.isin(range(len(space)), list(undone)), space.points([{}]), self.start))

    def _request(self, undone: Group, case: int) -> Request:
        return Request(self.task.space.settings(self._without(undone))[0], *self.slots[case])  # type: ignore[arg-type]

    def _harmless(self, undone: Group, case: int) -> bool | None:
        if not self.task.space.feasible(self._without(undone))[0]:
            return False
        before, after = (self.result(self._request(group, case)) for group in (Group(), undone))
        if before is None or after is None:
            return None
        if self.improving:
            return all(
                gain(goal, a, b - a) >= 0 for goal, a, b in zip(self.task.goals.values(), before, after, strict=True)
            )
        return bool(np.array_equal(before, after))


def results_of(runs: Runs) -> Callable[[Request], Floats | None]:
    keys = np.column_stack([runs.points, runs.instance, runs.replicate])
    rows = {key.tobytes(): row for row, key in enumerate(keys + 0.0)}

    def result(request: Request) -> Floats | None:
        key = np.r_[runs.space.points([request.setting])[0], request.instance, request.replicate] + 0.0
        return None if (row := rows.get(key.tobytes())) is None else runs.observed[row]

    return result


def telling_cases(runs: Runs) -> int:
    """So many results of a noisy target are hardly all identical by chance. A success or a small count needs many."""
    counts = np.unique(runs.observed[runs.ok], axis=0, return_counts=True)[1]
    commonest = min(counts.max() / counts.sum(), 1 - 1e-9) if len(counts) > 1 else 0.0
    return int(np.clip(np.ceil(np.log(_CHANCE) / np.log(commonest or _CHANCE)), *_SEEDS))


def spread_slots(runs: Runs, instances: Ints, noisy: bool, first: int = 0) -> list[list[int]]:
    """Up to `CASES` instances, from that of the greatest responses to that of the least. With noise, further seeds."""
    sizes = pd.Series(np.abs(runs.observed[:, 0])).groupby(runs.instance).median().reindex(instances).fillna(0)
    order = sizes.sort_values(ascending=False, kind="stable").index.to_numpy()
    chosen = order[np.unique(np.linspace(0, len(order) - 1, CASES).round().astype(int))].tolist()
    seeds = -(-telling_cases(runs) // len(chosen)) if noisy else 1
    return [[instance, first + replicate] for replicate in range(seeds) for instance in chosen]
