"""Listed settings on common seeds and instances, with intervals and paired tests."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from doetune.analysis.comparison import Comparison, contender, paired_tests
from doetune.analysis.estimate import ALPHA
from doetune.analysis.findings import Findings
from doetune.analysis.ranking import best_observed
from doetune.analysis.runs.runs import Runs
from doetune.arrays import Floats
from doetune.diagnostics.diagnostic import Diagnostic, diagnose
from doetune.errors import InputError, at, whole_number
from doetune.study.strategies.protocol import MAX_RUNS, Abilities, Batch, Task

MAX_SETTINGS = 100
_USUAL_REPLICATES = 10


@dataclass(frozen=True)
class Compare:
    """Without `settings`, every setting of a small discrete space. Without `replicates`, as many as `budget` allows."""

    settings: Sequence[Mapping[str, Any]] | None = None
    replicates: int | None = None
    budget: int | None = None

    abilities: ClassVar = Abilities(fixed_settings=True, listed_settings=True)

    def __post_init__(self) -> None:
        for name in ("replicates", "budget"):
            if getattr(self, name) is not None:
                whole_number(name, getattr(self, name), 1, MAX_RUNS)
        if self.settings is not None and not (
            isinstance(self.settings, list | tuple)
            and 1 <= len(self.settings) <= MAX_SETTINGS
            and all(isinstance(setting, Mapping) for setting in self.settings)
        ):
            raise InputError(
                f"settings must list 1 to {MAX_SETTINGS} tables of factor values, as in [{{a = 1}}, {{a = 2}}]"
            )

    def size(self, task: Task) -> int:
        each_round = len(self._points(task)) * len(task.instances)
        return each_round * self._replicates(task, each_round)

    def propose(self, task: Task, runs: Runs, state: Any) -> Batch | None:
        points = self._points(task)
        return Batch(task.requests(points, range(self._replicates(task, len(points) * len(task.instances)))), "compare")

    def conclude(self, task: Task, runs: Runs, state: Any) -> Findings:
        points = self._points(task)
        in_order = np.lexsort((runs.instance, runs.replicate))
        rows = [in_order[(runs.points[in_order] == point).all(axis=1)] for point in points]
        instance = runs.instance[rows[0]]
        contenders = [
            contender(setting, dict(zip(task.goals, runs.observed[own].T, strict=True)), instance, task.instances)
            for setting, own in zip(task.space.settings(points), rows, strict=True)
        ]
        full = {name: values + runs.penalties[name] for name, values in runs.levelled.items()}
        pairs = paired_tests([{name: values[own] for name, values in full.items()} for own in rows], instance)
        comparison = Comparison(contenders, pairs)
        findings = replace(best_observed(runs), comparison=comparison)
        return findings.noting(_undecided(comparison, findings.best, task.noisy))

    def _points(self, task: Task) -> Floats:
        if self.settings is None:
            grid = task.space.grid(MAX_SETTINGS)
            if grid is None:
                raise InputError(f"the space has more than {MAX_SETTINGS} settings; list those to compare in settings")
            return grid
        completed: list[dict[str, Any]] = []
        for number, values in enumerate(self.settings, 1):
            with at(f"settings, entry {number}"):
                if (setting := task.space.complete(values)) in completed:
                    raise InputError(f"it repeats entry {completed.index(setting) + 1}; keep one")
            completed.append(setting)
        return task.space.points(completed)

    def _replicates(self, task: Task, each_round: int) -> int:
        return task.replicates(each_round, self.replicates, self.budget, "comparison", _USUAL_REPLICATES)


def _undecided(comparison: Comparison, best: Any, noisy: bool) -> Iterator[Diagnostic]:
    settings = [each.setting for each in comparison.contenders]
    winner = settings.index(best)
    if len(settings) > 1 and comparison.contenders[winner].runs == 1:
        if noisy:
            yield diagnose("comparison-unreplicated")
        return
    apart = {winner} | {
        i for i, each in enumerate(comparison.contenders) if each.failed > comparison.contenders[winner].failed
    }
    for pair in comparison.pairs:
        if pair.p < ALPHA and winner in (pair.first, pair.second):
            apart |= {pair.first, pair.second}
    if close := len(settings) - len(apart):
        yield diagnose("comparison-undecided", close=close, others=len(settings) - 1)
