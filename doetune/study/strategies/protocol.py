"""What the loop and a strategy say to each other."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
import pandas as pd

from doetune.analysis.desirability import Goals, Minimize
from doetune.analysis.findings import Findings
from doetune.analysis.instance_scale import Aggregate
from doetune.analysis.runs.runs import EARLIER, Runs
from doetune.arrays import Bools, Floats, Ints
from doetune.errors import InputError
from doetune.space.disturbances import Disturbances
from doetune.space.factors import Setting
from doetune.space.groups import Groups
from doetune.space.space import Space

MAX_RUNS = 1_000_000
_MIN_LOST, _BAD_LUCK = 3, 0.02
"""An instance is given up after so many lost runs, if as many in a row are less likely than this on the others."""


@dataclass(frozen=True)
class Task:
    """The question that a study asks."""

    space: Space
    goals: Goals
    """As the user gave them, so limits may be missing."""
    seed: int
    instances: tuple[Any, ...] = (None,)
    """Their labels. A study without instances has the one label None."""
    noisy: bool = True
    """False when the target takes no seed and was not declared noisy: repeating a run is then presumed to be waste."""
    aggregate: Aggregate = "equal"
    parallel: int | None = None
    """The most runs in flight. With it, a strategy is asked for more while some runs are still pending."""
    earlier: Runs | None = None
    """Runs made before the study, from `earlier_runs`. They inform the search and cost it nothing."""
    try_first: tuple[Setting, ...] = ()
    """Checked settings with which a search is to open."""
    timeout: float | None = None
    timed: bool = False
    """Whether the one response is the run's duration in seconds, so that a hopeless run can be capped."""
    by_hand: bool = False
    """Whether a person makes the runs. Settings are then rounded, and what was really run may differ from them."""
    max_steps: int | None = None
    """Where the target reports after each step, the steps of a whole run."""
    patience: int | None = None
    """The search ends after so many runs without a gain beyond the noise."""
    baseline: Setting | None = None
    """To compare with in place of the space's default. Its values may lie outside the space."""
    hard: tuple[int, ...] = ()
    """The factors that are hard to change. Runs of one replicate number, up to `REPEAT`, then form a whole plot."""
    whole_plots: int | None = None
    records: Goals = field(default_factory=dict)
    """The responses without a goal, where a setting is recommended for the others. A strategy never sees them."""
    groups: Groups = field(default_factory=dict)
    disturbances: Disturbances = field(default_factory=Disturbances)

    @property
    def responses(self) -> Goals:
        return {**self.goals, **self.records}

    @property
    def default(self) -> Setting | None:
        return self.baseline or self.space.default

    @property
    def step(self) -> int:
        """With `parallel`, the least size of a batch: an eighth, so that seven eighths are always in flight."""
        return max(1, (self.parallel or 0) // 8)

    @property
    def named_instances(self) -> bool:
        return self.instances != (None,)

    def earlier_runs(self, points: Floats, observed: Floats, instance: Ints) -> Runs:
        """As batch -1. Each repeat of a setting on an instance has a replicate number from EARLIER down."""
        cells = pd.DataFrame(np.column_stack([points, instance]))
        replicate = EARLIER - cells.groupby(list(cells)).cumcount().to_numpy(np.int64)
        columns = (points, observed, instance, replicate, np.full(len(cells), -1))
        return Runs(self.space, self.goals, *columns, aggregate=self.aggregate)

    def solved(self, runs: Runs) -> Bools:
        """Whether each run gave a result in time. A time-out that counts as its penalty is `ok`, but did not."""
        goal = next(iter(self.goals.values()))
        if self.timeout and isinstance(goal, Minimize) and goal.penalty:
            return runs.ok & (runs.observed[:, 0] != goal.penalty * self.timeout)
        return runs.ok

    def hopeless_instances(self, runs: Runs) -> Ints:
        """Those on which every run failed or timed out, and which therefore say nothing about the settings."""
        good, ended = self.solved(runs) | runs.stopped, np.isnan(runs.caps)
        alive = np.isin(runs.instance, runs.instance[good])
        if not good.any():
            return runs.instance[:0]
        loss_rate = 1 - good[alive & ended].mean()
        instances, counts = np.unique(runs.instance[~alive], return_counts=True)
        return instances[(counts >= _MIN_LOST) & (loss_rate**counts < _BAD_LUCK)]

    def settable(self, points: Floats) -> Floats:
        """The points, rounded if a person has to set them."""
        return self.space.rounded(points) if self.by_hand and len(points) else points

    def is_noisy(self, runs: Runs) -> bool:
        """Whether the target is said to be noisy, or gave two results for one setting on one instance."""
        if self.noisy or not runs.replicate.any():
            return self.noisy
        cells = np.column_stack([runs.settings[1], runs.instance])[runs.ok]
        return len(np.unique(np.column_stack([cells, runs.observed[runs.ok]]), axis=0)) > len(np.unique(cells, axis=0))

    def rng(self, *keys: int) -> np.random.Generator:
        """A generator that depends on the study's seed and `keys`, such as a batch number, and on nothing else."""
        return np.random.default_rng([self.seed, *keys])

    def replicates(self, each_round: int, asked: int | None, budget: int | None, plan: str, usual: int = 1) -> int:
        """How often a `plan` of `each_round` runs is made: as asked, or else as the budget allows, or else as usual."""
        if budget is not None and budget < (needed := each_round * (asked or 1)):
            raise InputError(f"budget ({budget}) is below the {needed} runs that this {plan} takes; raise it")
        if asked or not self.noisy:
            return asked or 1
        return budget // each_round if budget else usual

    def requests(self, points: Floats, replicates: Sequence[int] = (0,)) -> list["Request"]:
        """Every point on every instance for each of the replicate numbers, the points changing fastest."""
        settings = self.space.settings(points)
        instances = range(len(self.instances))
        return [Request(setting, i, int(r)) for r in replicates for i in instances for setting in settings]


class Request(NamedTuple):
    """One call of the target. Requests with the same instance and replicate number share a seed."""

    setting: Setting
    instance: int = 0
    """A position in `Task.instances`."""
    replicate: int = 0
    """From 0 to 2**30 - 1."""
    cap: float | None = None
    """Seconds after which the run can no longer matter, and is ended. Only for a task that is `timed`."""
    steps: int | None = None
    """After which the run is stopped, where that is before the task's `max_steps`."""


def in_step(settings: Sequence[Sequence[Request]]) -> list[Request]:
    """The runs of several settings in turn, so that a drift over time touches them alike."""
    return [request for together in zip(*filter(None, settings), strict=True) for request in together]


@dataclass(frozen=True)
class Batch:
    """Runs that may be made in any order.

    A request that the study has made before is not made again, and a batch with nothing new ends the search.
    If every run of the first batch fails the study stops, so that batch should cover the space.
    """

    requests: Sequence[Request]
    stage: str
    """The word in the `stage` column, such as "design"; "confirm" is taken."""
    state: Any = None
    """JSON data, stored with the batch and handed to the next call."""


@dataclass(frozen=True)
class Abilities:
    """What the rest of a study may ask of a strategy. Nothing tests a strategy's name."""

    adaptive: bool = False
    """It chooses runs as it goes. So it takes earlier runs, a time limit and pending runs, and can conclude early."""
    recommends: bool = True
    """It recommends a setting, which can be confirmed and explained."""
    fixed_settings: bool = False
    """It finds its runs again by the settings that it asked for, so it is not shown what a person really set."""
    listed_settings: bool = False
    """Its settings are the user's own, and so are never rounded."""
    counts: bool = False
    """It can model a response that has a `family`."""
    confirms_front: bool = False
    """With its key `pareto` it estimates a front, of which several settings are confirmed."""
    crosses_instances: bool = True
    """It runs each setting on every instance."""
    holds_still: bool = False
    """It can group its runs into whole plots."""
    models: bool = False
    """It rests on models of the responses. So it can find a robust setting, or give only shares."""
    among_candidates: bool = False
    """It can keep to a list of candidates."""
    prunes: bool = False
    """It has a method `pruner_for(task, runs)`, which gives the `Pruner` for the batch that follows `runs`, or None."""


class Strategy(Protocol):
    """A frozen dataclass whose fields are its keys in a study file, checked in `__post_init__`.

    Its methods depend on their arguments alone, which is what makes a resumed study equal an unbroken one. When a study
    is extended, `propose` is called again with a larger `budget`, `replicates` or `samples`. A field that is no JSON
    data is stored as the text "<ClassName>"; rebuilt with that text, the strategy must still be able to conclude.
    """

    abilities: ClassVar[Abilities]

    def size(self, task: Task) -> int:
        """The most runs that it will ask for. Raises InputError, before anything runs, if it cannot serve `task`."""
        ...

    def propose(self, task: Task, runs: Runs, state: Any) -> Batch | None:
        """The next batch, given all runs so far and the last batch's state; None to end the search.

        With `task.parallel` the latest runs are not among `runs` but in `runs.pending`, whether or not they have ended.
        None, or nothing new, then means to wait: the strategy is asked again once no run is pending.
        """
        ...

    def conclude(self, task: Task, runs: Runs, state: Any) -> Findings:
        """The recommendation, if it makes one. At least one run succeeded. Models are added later, on demand."""
        ...
