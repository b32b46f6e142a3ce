"""The recommendation measured on fresh seeds, beside the default setting. This never changes the choice."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from doetune.analysis.comparison import Contender, contender, keeping, verdict
from doetune.analysis.desirability import Goals, Maximize, limited
from doetune.analysis.estimate import Estimate, estimate_difference
from doetune.analysis.variation import in_use
from doetune.arrays import Floats
from doetune.space.factors import Setting
from doetune.study.ledger import Ledger
from doetune.study.setup.definition import usual_confirmation
from doetune.study.strategies.protocol import Request, Task

MIN_SAMPLE = 5
"""From so many instances on, they stand for the instances to come. Fewer could show no gain, however large."""


@dataclass(frozen=True)
class Confirmation:
    best: Contender
    limits: Mapping[str, str]
    """For each response with a Limit, whether the recommendation kept to it."""
    sampled: bool
    """Whether the intervals allow for other instances of the same kind, and not only for other seeds."""
    exact: bool
    """Whether the runs were repeated, and every repeat gave the same values."""
    default: Contender | None = None
    """None, as are the rest, when the space has no default setting."""
    difference: Mapping[str, Estimate] | None = None
    """The recommendation minus the default, paired by seed, in real units and as the plain mean over instances."""
    verdict: str | None = None
    default_limits: Mapping[str, str] = field(default_factory=dict)
    """As `limits`, for the default."""


def confirmation_plan(ledger: Ledger, *, test: bool = False) -> list[list[Request]]:
    """The runs of the recommendation and then of the default, in step; empty when there are none.

    They go round the search's instances, or with `test` the test instances. A target that takes no seed is run twice,
    and more often only if it turns out to be noisy after all.
    """
    definition, best = ledger.definition, ledger.best
    task, count = definition.task, definition.confirm
    instances = range(len(task.instances), len(definition.all_instances)) if test else range(len(task.instances))
    if best is None or count == 0 or not instances:
        return []

    def going_round(runs: int) -> list[list[Request]]:
        slots = [(instances[run % len(instances)], run // len(instances)) for run in range(runs)]
        settings = [best, task.default] if task.default else [best]
        return [
            [Request(own, *slot) for own, slot in zip(_in_use(task, each, runs), slots, strict=True)]
            for each in settings
        ]

    if count is None and not (task.noisy or task.disturbances):
        twice = going_round(2 * len(instances))
        if not any(varies(ledger, requests) for requests in twice):
            return twice
    count = count or usual_confirmation(len(instances), ledger.searched)
    return going_round(max(count, len(instances)) if test else count)


def _in_use(task: Task, setting: Setting, runs: int) -> list[Setting]:
    """The setting for each run. Noise factors and tolerances are drawn, the same for every setting."""
    if not (disturbances := task.disturbances):
        return [setting] * runs
    draws = disturbances.draws(task.space, runs, task.seed + 1)
    return task.space.settings(task.settable(disturbances.runnable(task.space, task.space.points([setting]), draws)))


def varies(ledger: Ledger, requests: Sequence[Request]) -> bool:
    """Whether runs that go round the instances gave different values the next time round."""
    observed, instances = ledger.fresh(requests), len({request.instance for request in requests})
    return not np.array_equal(observed[instances:], observed[: len(observed) - instances], equal_nan=True)


def confirmation(ledger: Ledger, goals: Goals, *, test: bool = False) -> Confirmation | None:
    """What the runs of the plan showed."""
    if not (planned := confirmation_plan(ledger, test=test)):
        return None
    sampled = test and len(ledger.definition.test_instances) >= MIN_SAMPLE
    return measure(ledger, goals, planned, sampled=sampled)


def measure(ledger: Ledger, goals: Goals, planned: Sequence[Sequence[Request]], *, sampled: bool) -> Confirmation:
    """Judge a setting, and against it the one that follows, from their runs on the same seeds."""
    definition = ledger.definition
    instance = np.array([request.instance for request in planned[0]])
    task, settings = definition.task, [requests[0].setting for requests in planned]
    if task.disturbances:
        settings = [task.disturbances.controlled(each) or {} for each in (ledger.best, task.default)[: len(planned)]]
    samples: list[dict[str, Floats]] = [dict(zip(goals, ledger.fresh(each).T, strict=True)) for each in planned]
    first, *others = (
        contender(*each, instance, definition.all_instances, sampled=sampled)
        for each in zip(settings, samples, strict=True)
    )
    limits, *of_others = (
        {name: keeping(limit, each.responses[name]) for name, limit in limited(goals).items()}
        for each in (first, *others)
    )
    exact = (
        len(instance) > len(set(instance))
        and not task.disturbances
        and not any(varies(ledger, requests) for requests in planned)
    )
    if not others:
        return Confirmation(first, limits, sampled, exact)
    ours, theirs = samples
    difference = {name: estimate_difference(ours[name] - theirs[name], instance, sampled=sampled) for name in goals}
    if task.disturbances:  # what counts is each run's desirability, and not that of the means
        ours, theirs = ({"": in_use(task.goals, goals, each)} for each in samples)
        goals = {"": Maximize()}
    decided = verdict(goals, ours, theirs, instance, aggregate=definition.task.aggregate, sampled=sampled)
    return Confirmation(first, limits, sampled, exact, others[0], difference, decided, of_others[0])
