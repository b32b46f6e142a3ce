"""Listed settings on common seeds and instances, with intervals and paired tests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from doetune.analysis.contenders import compared
from doetune.analysis.findings import Findings
from doetune.analysis.runs.runs import Runs
from doetune.arrays import Floats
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
        settings, default = task.space.settings(points), task.default
        baseline = settings.index(default) if default in settings else 0
        return compared(runs, points, task.instances, baseline, "median", task.noisy)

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
