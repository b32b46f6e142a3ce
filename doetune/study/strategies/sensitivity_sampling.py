"""What the `sobol` and `morris` strategies share: running a radial sample, and reading its values back.

A noisy target runs every point on two seeds. The points of a row share their seeds, so that whatever noise they have in
common drops out of the differences.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, ClassVar

import numpy as np

from doetune.analysis.findings import Findings
from doetune.analysis.importance import Sensitivity
from doetune.analysis.ranking import findings_of
from doetune.analysis.rounding import rounding_error
from doetune.analysis.runs.runs import Runs
from doetune.analysis.sensitivity.from_runs import all_locked
from doetune.analysis.sensitivity.inputs import assumptions
from doetune.analysis.sensitivity.samples import RadialSample
from doetune.analysis.sensitivity.sobol import noise_share
from doetune.arrays import Floats
from doetune.designs.design import MAX_FACTORS
from doetune.diagnostics.diagnostic import diagnose
from doetune.errors import InputError, whole_number
from doetune.space.factors import Setting
from doetune.space.groups import group_columns
from doetune.space.space import Space
from doetune.study.strategies.protocol import MAX_RUNS, Abilities, Batch, Request, Task

_MAX_VALUES = 200 * MAX_RUNS
"""Of runs x factors, since a study keeps every run's setting in memory and in its store."""
_USUAL_VALUES = 256 * 200**2
"""Of samples x factors^2, beyond which the usual number of samples is halved."""
_FIRST_ROWS = 16
"""The base points run first, which every sample needs whether or not the target proves noisy."""
_PROBES = 2
"""The runs that are repeated to detect noise; one alone might agree by chance."""


@dataclass(frozen=True)
class Radial:
    """`samples` is the number of base points. Without it, as many as `budget` pays for, or the usual number."""

    samples: int | None = None
    budget: int | None = None

    method: ClassVar[str]
    least: ClassVar[int]
    usual: ClassVar[int]
    reliable: ClassVar[int] = 0
    """The fewest samples from which the intervals were measured to hold their level."""

    abilities: ClassVar = Abilities(recommends=False, fixed_settings=True)

    def __post_init__(self) -> None:
        if self.samples is not None:
            whole_number("samples", self.samples, self.least, MAX_RUNS)
        if self.budget is not None:
            whole_number("budget", self.budget, 1, MAX_RUNS)

    def width(self, task: Task) -> int:
        """The number of points in a row."""
        raise NotImplementedError

    def chained(self, task: Task) -> bool:
        """Whether it measures Shapley effects."""
        return False

    def radial_sample(self, task: Task, rows: int) -> RadialSample:
        raise NotImplementedError

    def estimate(self, space: Space, sample: RadialSample, values: Floats, again: Floats | None) -> Sensitivity:
        """The result from one response's values, the sample's columns x rows x points, and from a second seed's."""
        raise NotImplementedError

    def size(self, task: Task) -> int:
        if (factors := len(task.space)) > MAX_FACTORS:
            raise InputError(
                f"{factors:,} factors are beyond the limit of {MAX_FACTORS:,}; move some of them to `fixed`"
            )
        rows, seeds = self._rows(task, 1 + task.noisy), 1 + task.noisy
        runs, limit = self._cost(task, rows, seeds), min(MAX_RUNS, _MAX_VALUES // factors)
        if runs <= (allowed := min(self.budget or limit, limit)):
            return runs
        if (most := self._affordable(task, allowed, seeds)) >= self.least:
            mend = f"set samples to at most {most:,}"
        elif (fewest := self._cost(task, self.least, seeds)) <= limit:
            mend = f"raise the budget to {fewest:,}" + (f" and set samples to {self.least}" * (rows > self.least))
        else:
            mend = "use fewer instances, or move some factors to `fixed`"
        bound = f"the budget of {allowed:,}" if allowed == self.budget else f"the limit of {limit:,}"
        raise InputError(f"{rows:,} samples take {runs:,} runs, which is above {bound}; {mend}")

    def propose(self, task: Task, runs: Runs, state: Any) -> Batch | None:
        """A target that takes no seed first repeats two runs, to see whether it is noisy all the same."""
        if not task.noisy and state is None:
            points = self.radial_sample(task, max(self.least, min(self._rows(task, 2), _FIRST_ROWS))).bases[0]
            return Batch(task.requests(points) + task.requests(points[:_PROBES], [1]), "sample", {})
        seeds = 1 + task.is_noisy(runs)
        if self._cost(task, self._rows(task, seeds), seeds) > (self.budget or MAX_RUNS):
            seeds = 1
        if state and "plan" in state and "orders" not in state["plan"] and self.chained(task):
            return None  # it began before Shapley effects were measured, and ends as it was planned
        sample = self.radial_sample(task, self._rows(task, seeds))
        requests = [
            Request(setting, instance, _replicate(task, row, seed))
            for settings in _settings(task.space, sample)
            for row, setting in enumerate(settings)
            for seed in range(seeds)
            for instance in range(len(task.instances))
        ]
        return Batch(requests, "sample", {"seeds": seeds, "plan": sample.to_dict()})

    def conclude(self, task: Task, runs: Runs, state: Any) -> Findings:
        """A row with a failed run is left out whole. Where that leaves too little, a fitted model takes over."""
        sample = (
            RadialSample.from_dict(state["plan"], sets_of(task))
            if state
            else self.radial_sample(task, self._rows(task, 1))
        )
        if all((locked := {name: all_locked(name, sample) for name in task.goals}).values()):
            return findings_of(runs, sensitivity={n: Sensitivity(self.method, declined=d) for n, d in locked.items()})
        positions = _positions(task, runs, sample, state.get("seeds", 1))
        whole = np.append(runs.ok, False)[positions].all(axis=(0, 1, 2))
        if whole.sum() < max(sample.rows / 2, self.least // 2):
            return findings_of(runs).noting([diagnose("samples-incomplete", complete=whole.sum(), samples=sample.rows)])
        sample, sensitivity = sample.take(whole), {}
        for name, goal in task.goals.items():
            values = runs.series.get(name, runs.scaled[name][:, None])[positions[..., whole]]
            sensitivity[name] = self._of_response(name, task.space, sample, values, goal.transform)
        said = list(assumptions(task.space, sample, indices=any(found.total for found in sensitivity.values())))
        if sample.rows < len(whole):
            said.append(diagnose("samples-left-out", lost=len(whole) - sample.rows, samples=len(whole)))
        if sample.locked.any() and sample.orders is None:
            said.append(diagnose("factors-locked", factors=list(compress(sample.sets, sample.locked))))
        if len(positions) == 1 and task.is_noisy(runs):
            said.append(diagnose("noise-as-effect"))
        if sample.rows < self.reliable:
            said.append(diagnose("samples-few", samples=sample.rows, needed=self.reliable))
        return findings_of(runs, sensitivity=sensitivity).noting(said)

    def _of_response(
        self, name: str, space: Space, sample: RadialSample, values: Floats, transform: str | None
    ) -> Sensitivity:
        """`values` are seeds x instances x columns x rows x points."""
        if np.ptp(values, axis=(0, 2, 3)).max() <= rounding_error(values):
            return Sensitivity(self.method, declined=diagnose("constant", response=name, blocks=False))
        log = bool(transform == "log" and values.min() > 0)
        values = np.log(values) if log else values
        base = values[:, :, :1]
        means = np.where(np.abs(values - base) <= rounding_error(values), base, values).mean(axis=1)
        found = self.estimate(space, sample, means[0], None if np.array_equal(means[0], means[-1]) else means[-1])
        noise = noise_share(sample, values) if len(values) > 1 else None
        if not found.mu_star and noise and noise.mean and not found.significant and not found.locked:
            reason = diagnose("only-noise", response=name, share=noise.mean, rest=noise.high < 1)
            found = Sensitivity(self.method, declined=reason)  # these would be shares of next to nothing
        return replace(found, noise=noise, log=log)

    def _cost(self, task: Task, rows: int, seeds: int) -> int:
        probes = _PROBES if seeds == 1 else 0
        return (rows * self.width(task) * seeds + probes) * len(task.instances)

    def _rows(self, task: Task, seeds: int) -> int:
        if task.space.equalities.columns.all() and not (
            task.groups or self.chained(task)
        ):  # nothing can be ranked, so spend as little as possible to say so
            return self.least
        if self.budget is None or (self.samples and seeds == 1 + task.noisy):
            return self.samples or self._usual_rows(len(task.space))
        affordable = self._affordable(task, self.budget, seeds)
        return max(min(affordable, self.samples or affordable), self.least)

    def _usual_rows(self, factors: int) -> int:
        rows = self.usual
        while rows * factors**2 > _USUAL_VALUES and rows > max(self.least, self.reliable):
            rows //= 2
        return rows

    def _affordable(self, task: Task, runs: int, seeds: int) -> int:
        """The most rows that so many runs pay for."""
        fixed = self._cost(task, 0, seeds)
        return (runs - fixed) // (self._cost(task, 1, seeds) - fixed)


def _settings(space: Space, sample: RadialSample) -> Iterator[list[Setting]]:
    """Those of each of the sample's columns. A setting with one factor moved shares its other values with its base."""
    bases = list(map(space.settings, sample.bases))
    yield from bases
    for side, moves in enumerate(sample.moves):
        for place, (j, *others) in enumerate(sample.members):
            if (name := space.names[j]) in space.switches or others:
                yield space.settings(sample.moved(side, place))
            else:
                pairs = zip(bases[side], moves[:, j].tolist(), strict=True)
                yield [base | {name: space.axes[j].value(point)} if name in base else base for base, point in pairs]
    yield from map(space.settings, () if sample.chain is None else sample.chain)


def sets_of(task: Task) -> dict[str, tuple[int, ...]]:
    return group_columns(task.groups, task.space.names)


def _replicate(task: Task, row: int, seed: int) -> int:
    """Without seeds, rows that meet at a setting share its runs."""
    return 2 * row + seed if task.noisy else seed


def _keys(points: Floats) -> list[bytes]:
    return [(row + 0.0).tobytes() for row in points]  # adding 0.0 turns -0.0 into 0.0


def _positions(task: Task, runs: Runs, sample: RadialSample, seeds: int) -> np.ndarray:
    """Seeds x instances x columns x rows: where each run of the sample stands in `runs`, or -1."""
    keys = zip(_keys(runs.points), runs.instance.tolist(), runs.replicate.tolist(), strict=True)
    made = {key: position for position, key in enumerate(keys)}
    columns = [_keys(task.space.canonical(points)) for points in sample.columns()]

    def look_up(seed: int, instance: int) -> list[list[int]]:
        return [
            [made.get((point, instance, _replicate(task, row, seed)), -1) for row, point in enumerate(column)]
            for column in columns
        ]

    return np.array([[look_up(seed, instance) for instance in range(len(task.instances))] for seed in range(seeds)])
