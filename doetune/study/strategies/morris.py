"""A cheap screening of many factors, by the effects of moving one at a time."""

from dataclasses import dataclass

from doetune.analysis.sensitivity.morris import elementary_effects
from doetune.analysis.sensitivity.samples import RadialSample, morris_sample
from doetune.errors import InputError
from doetune.study.strategies.protocol import Task
from doetune.study.strategies.sensitivity_sampling import Radial, sets_of


@dataclass(frozen=True)
class Morris(Radial):
    """A sample takes factors + 1 settings."""

    method = "morris"
    least = 4
    usual = 32
    estimate = staticmethod(elementary_effects)

    def width(self, task: Task) -> int:
        if task.space.correlation:
            raise InputError('the method "morris" takes the factors to be independent; with a correlation, use "sobol"')
        return 1 + len(sets_of(task))

    def radial_sample(self, task: Task, rows: int) -> RadialSample:
        return morris_sample(task.space, rows, task.seed, task.groups)
