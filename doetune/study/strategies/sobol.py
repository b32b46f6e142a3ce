"""A study of each factor's share in the variance of the responses."""

from dataclasses import dataclass

from doetune.analysis.sensitivity.samples import RadialSample, can_chain, saltelli_sample
from doetune.analysis.sensitivity.sobol import sobol_indices
from doetune.errors import InputError
from doetune.study.strategies.protocol import Task
from doetune.study.strategies.sensitivity_sampling import Radial, sets_of


@dataclass(frozen=True)
class Sobol(Radial):
    """A sample takes factors + 2 settings, or with `second_order` twice the factors + 2. Powers of two are best."""

    second_order: bool = False

    method = "sobol"
    least = 8
    usual = 256
    reliable = 32
    estimate = staticmethod(sobol_indices)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.second_order, bool):
            raise InputError(f"second_order must be true or false, not {self.second_order!r}")

    def width(self, task: Task) -> int:
        """A factor that an equality locks has no run of its own."""
        sets, chained, tied = sets_of(task).values(), self.chained(task), task.space.equalities.columns
        locked = sum(len(own) == 1 and tied[own[0]] for own in sets) * chained
        return int(2 + (len(sets) - locked) * (1 + self.second_order) + (len(sets) - 1) * chained)

    def chained(self, task: Task) -> bool:
        space = task.space
        return bool(space.correlation or len(space.equalities)) and can_chain(space, sets_of(task))

    def radial_sample(self, task: Task, rows: int) -> RadialSample:
        return saltelli_sample(
            task.space, rows, task.seed, groups=task.groups, second_order=self.second_order, shapley=self.chained(task)
        )
