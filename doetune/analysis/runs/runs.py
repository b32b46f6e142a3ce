"""`Runs`: the one type in which strategies, models and reports see the runs of a study or the rows of a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from doetune.analysis.blocks import Blocking, group_codes
from doetune.analysis.desirability import Goals, Limit
from doetune.analysis.instance_scale import Aggregate, common_scale, weighted_scale
from doetune.analysis.runs.curves import Curves
from doetune.analysis.runs.penalties import ordinary_values, without_rounding_error
from doetune.arrays import Bools, Floats, Ints
from doetune.space.space import Space

EARLIER = -1
"""The highest replicate number of the runs made before the study, whose seeds are unknown."""

REPEAT = 1_000_000
"""What is added to the replicate number of a run that repeats a setting within a design, to give it its own seed."""

_COLUMNS = ("points", "observed", "instance", "replicate", "batch")


class Sheet(NamedTuple):
    """A user's table, whose index names the rows, and the columns that group them."""

    frame: pd.DataFrame
    blocks: tuple[str, ...]
    whole_plot: tuple[str, ...]
    covariates: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Runs:
    """One row a run, in the order in which they were asked for. Confirmation runs are never among them."""

    space: Space
    goals: Goals
    """One for each response, as the user gave it, so limits may be missing."""
    points: Floats
    """Runs x factors, canonical."""
    observed: Floats
    """Runs x responses, in the order of `goals` and in real units; NaN in the row of a run that failed or timed out."""
    instance: Ints
    replicate: Ints
    batch: Ints
    """Counted from 0."""
    number: Ints | None = None
    """As in runs.csv, where the runs come from a study."""
    aggregate: Aggregate = "equal"
    capped_at: Floats | None = None
    """For a run that was ended at its cap, the seconds that it is known to exceed; else NaN. It has no `observed`."""
    pending: "Runs | None" = None
    """The runs that were asked for after these, with nothing observed; None unless a `parallel` study has some."""
    sheet: Sheet | None = None
    """Where the runs are the rows of a table. They then have one instance, replicate and batch."""
    curves: Curves | None = None
    """Where the target reports after each step. A run that was stopped has no `observed`."""
    progress: Floats | None = None
    """For the rows of `by_step`: how far the run had come."""
    series: Mapping[str, Floats] = field(default_factory=dict)
    """Runs x points, for each response that is a curve. `observed` has the curve's mean."""
    split: bool = False
    """Whether a study's replicate numbers are those of whole plots."""

    @classmethod
    def of_table(
        cls,
        space: Space,
        goals: Goals,
        frame: pd.DataFrame,
        blocks: Sequence[str] = (),
        whole_plot: Sequence[str] = (),
        covariates: Sequence[str] = (),
    ) -> "Runs":
        """`frame` has a column for each factor, response, block, whole plot and covariate, and for any trials."""
        zeros, sheet = np.zeros(len(frame), np.int64), Sheet(frame, tuple(blocks), tuple(whole_plot), tuple(covariates))
        observed = frame[list(goals)].to_numpy(float)
        return cls(space, goals, space.points(frame), observed, zeros, zeros, zeros, sheet=sheet)

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def ok(self) -> Bools:
        return np.asarray(np.isfinite(self.observed).all(axis=1))

    @cached_property
    def caps(self) -> Floats:
        """`capped_at`, also where no run was capped."""
        return np.full(len(self), np.nan) if self.capped_at is None else self.capped_at

    @cached_property
    def failed(self) -> Bools:
        """Whether each run failed or timed out. One that was capped or stopped did neither, and is not `ok` either."""
        return ~self.ok & np.isnan(self.caps) & ~self.stopped

    @cached_property
    def stopped(self) -> Bools:
        return self.curves.stopped if self.curves else np.zeros(len(self), dtype=bool)

    @property
    def spent(self) -> float:
        """The whole runs' worth of steps."""
        return float(self.curves.steps.sum() / self.curves.max_steps) if self.curves else len(self)

    @cached_property
    def unstopped(self) -> "Runs":
        """Those that were left to run, or are to be, as if the target had no steps."""
        if not self.curves:
            return self
        ending = self.pending and self.pending.curves and self.pending.curves.steps == self.curves.max_steps
        pending = self.pending and replace(self.pending.take(np.asarray(ending)), curves=None)
        return replace(self.take(~self.stopped), curves=None, pending=pending or None)

    @cached_property
    def by_step(self) -> "Runs":
        """What a model is fitted to: a row for each run and checkpoint, with its `progress`.

        A stopped run adds nothing to a longer one on the same seed, and nothing at a setting that went on to fail.
        """
        if not (curves := self.curves) or not self.stopped.any():
            return self
        group, order = self.settings[1], np.lexsort([-curves.steps, self.stopped])
        longest = order[np.unique(np.column_stack([group, self.slots])[order], axis=0, return_index=True)[1]]
        informative = ~self.stopped | (np.isin(range(len(self)), longest) & ~np.isin(group, group[self.failed]))
        rows = np.flatnonzero(informative).tolist()
        lost = np.array([curves.max_steps]), np.full((1, len(self.goals)), np.nan)
        steps, values = zip(*(lost if self.failed[j] else curves.seen(j, self.observed[j]) for j in rows), strict=True)
        repeated = replace(self, curves=None).take(np.repeat(rows, list(map(len, steps))))
        return replace(repeated, observed=np.vstack(values), progress=curves.progress(np.concatenate(steps)))

    @property
    def inputs(self) -> Floats:
        """The points as a model takes them: with a last column for their progress, where they have any."""
        return self.points if self.progress is None else np.column_stack([self.points, self.progress])

    @cached_property
    def asked(self) -> "Runs":
        """These runs and then the pending ones: all that count towards the budget, and that have taken a seed."""
        return self if self.pending is None else self.joined(self.pending)

    def take(self, rows: Bools | Ints) -> "Runs":
        columns = {name: getattr(self, name)[rows] for name in _COLUMNS}
        columns |= {
            name: getattr(self, name)[rows] for name in ("number", "progress") if getattr(self, name) is not None
        }
        columns["series"] = {name: values[rows] for name, values in self.series.items()}
        return replace(self, capped_at=self.caps[rows], curves=self.curves and self.curves.take(rows), **columns)

    def only(self, names: Sequence[str]) -> "Runs":
        """With just these responses."""
        columns = [list(self.goals).index(name) for name in names]
        curves = self.curves and replace(self.curves, values=[each[:, columns] for each in self.curves.values])
        goals = {name: self.goals[name] for name in names}
        series = {name: values for name, values in self.series.items() if name in names}
        return replace(self, goals=goals, observed=self.observed[:, columns], curves=curves, series=series)

    def without_penalties(self) -> "Runs":
        """With each run that has a penalty as one that failed."""
        huge = np.any(list(self.penalties.values()), axis=0)
        return replace(self, observed=np.where(huge[:, None], np.nan, self.observed)) if huge.any() else self

    def joined(self, later: "Runs") -> "Runs":
        """Both, without their numbers and with nothing pending."""
        columns: dict[str, Any] = {
            name: np.concatenate([getattr(self, name), getattr(later, name)]) for name in _COLUMNS
        }
        if known := self.curves or later.curves:
            first, second = (
                each.curves or Curves.whole(known.max_steps, len(each), len(self.goals)) for each in (self, later)
            )
            columns["curves"] = first.joined(second)
        columns["series"] = {
            name: np.vstack(
                [each.series.get(name, np.full((len(each), either.shape[1]), np.nan)) for each in (self, later)]
            )
            for name, either in {**self.series, **later.series}.items()
        }
        return replace(self, number=None, capped_at=np.append(self.caps, later.caps), pending=None, **columns)

    @cached_property
    def ordinary(self) -> dict[str, Floats]:
        """Each response with a stand-in for each huge penalty, and constant if it varies only by rounding error."""
        group = group_codes(self.sheet.frame[list(self.sheet.blocks)]) if self.sheet else self.instance
        return {name: ordinary_values(values, self.goals[name], group) for name, values in self._measured.items()}

    @cached_property
    def penalties(self) -> dict[str, Floats]:
        """What the stand-ins leave out, which is 0 for most runs. It counts whenever settings are ranked."""
        extras = {name: pd.Series(values - self.ordinary[name]) for name, values in self._measured.items()}
        for name, extra in extras.items():  # what every run on an instance has would only drown the differences
            if extra.any():
                extras[name] = extra.mask(extra.groupby(self.instance).transform("nunique") == 1)
        return {name: extra.fillna(0).to_numpy() for name, extra in extras.items()}

    @cached_property
    def _measured(self) -> dict[str, Floats]:
        columns = zip(self.goals, self.observed.T, strict=True)
        return {name: without_rounding_error(values, self.instance) for name, values in columns}

    @cached_property
    def levelled(self) -> dict[str, Floats]:
        """`ordinary` with the instances on a common scale, for means and differences over all instances."""
        return {
            name: common_scale(
                values, self.instance, log=self.goals[name].transform == "log", aggregate=self._aggregate(name)
            )
            for name, values in self.ordinary.items()
        }

    @cached_property
    def scaled(self) -> dict[str, Floats]:
        """`levelled`, or for a response that has `weights` a scale on which one run can stand for its setting."""
        return self.levelled | {name: values for name, (values, _) in self._weighted.items()}

    @cached_property
    def weights(self) -> dict[str, Floats]:
        """Each run's weight, for the responses whose plain mean is wanted though most settings lack most instances."""
        return {name: weights for name, (_, weights) in self._weighted.items()}

    @cached_property
    def _weighted(self) -> dict[str, tuple[Floats, Floats]]:
        names = [name for name in self.goals if self._aggregate(name) == "mean"]
        if not names or not self.instance.any() or 2 * np.median(self.coverage) > len(np.unique(self.instance)):
            return {}
        return {name: weighted_scale(self.ordinary[name], self.instance) for name in names}

    def _aggregate(self, name: str) -> Aggregate:
        """A limit is in real units, so it holds for the plain mean. Counts have to stay what they are."""
        return "mean" if isinstance(self.goals[name], Limit) or self.goals[name].family else self.aggregate

    @cached_property
    def settings(self) -> tuple[Floats, Ints]:
        """The distinct points, sorted, and for each run the position of its point among them."""
        points, group = np.unique(self.points, axis=0, return_inverse=True)
        return points, group.ravel()

    @cached_property
    def failure_rate(self) -> Floats:
        """For each of the distinct points, the share of its runs that failed or timed out."""
        group = self.settings[1]
        return np.bincount(group, self.failed) / np.bincount(group)

    @cached_property
    def coverage(self) -> Ints:
        """For each of the distinct points, the number of instances that it was run on."""
        return np.bincount(np.unique(np.column_stack([self.settings[1], self.instance]), axis=0)[:, 0])

    def setting_means(self, values: Floats) -> Floats:
        """For each of the distinct points, the mean of `values` over its successful runs; 0 if it has none."""
        group = self.settings[1]
        shares = np.where(self.ok, values, 0) / np.maximum(np.bincount(group, self.ok), 1)[group]
        return np.bincount(group, shares).astype(float)

    def embedded(self, points: Floats) -> Floats:
        """Unit values with each category as a column of its own, so that distances and mixtures make sense."""
        points = self.space.canonical(points)
        unit = self.space.to_unit(points)
        return np.column_stack(
            [
                unit[:, j] if factor.ordered else np.eye(int(factor.count))[points[:, j].astype(int)]
                for j, factor in enumerate(self.space.factors.values())
            ]
        )

    @property
    def initial(self) -> Bools:
        """The successful runs of the initial design and before it, or else of the first batch that has any."""
        return self.ok & (self.batch <= max(self.batch[self.ok].min(), 0))

    @cached_property
    def slots(self) -> Ints:
        """For each run, a number that it shares with the runs on the same instance and seed."""
        return self.replicate.astype(np.int64) * (int(self.instance.max()) + 1) + self.instance

    @cached_property
    def labels(self) -> pd.Index:
        """What the user calls each run: its row in a table, or its number in runs.csv."""
        if self.sheet:
            return self.sheet.frame.index
        return pd.Index(np.arange(1, len(self) + 1) if self.number is None else self.number, name="run")

    @cached_property
    def table(self) -> pd.DataFrame:
        """The successful runs by their labels, with the `scaled` responses and the `blocks`."""
        if self.sheet:
            changed = {name: values for name, values in self.scaled.items() if self.penalties[name].any()}
            return self.sheet.frame.assign(**changed)[self.ok]
        table = self.space.to_frame(self.points).assign(**self.scaled).set_axis(self.labels)
        return table[self.ok].assign(**self._block_columns)

    @property
    def blocks(self) -> tuple[str, ...]:
        """The columns of `table` whose groups of runs share an offset."""
        return self.sheet.blocks if self.sheet else tuple(self._block_columns)

    @cached_property
    def blocking(self) -> Blocking:
        """The offsets that `blocks` give the successful runs."""
        blocking = Blocking.of(self.table[list(self.blocks)], group_codes(self.points[self.ok]))
        names = list(self.sheet.covariates) if self.sheet else []
        return replace(blocking, covariates=self.table[names]) if names else blocking

    @cached_property
    def whole_plots(self) -> Ints | None:
        """Of the successful runs, if they form a split plot."""
        if self.sheet:
            return group_codes(self.table[[*self.blocks, *self.sheet.whole_plot]]) if self.sheet.whole_plot else None
        return group_codes(self.replicate[self.ok, None] % REPEAT) if self.split else None

    def trials(self, name: str) -> Floats | None:
        """For the successful runs, if the response is a share of successes."""
        if (goal := self.goals[name]).family != "binomial":
            return None
        return (
            self.table[goal.trials].to_numpy(float)
            if isinstance(goal.trials, str)
            else np.full(self.ok.sum(), goal.trials or 1.0)
        )

    @cached_property
    def _block_columns(self) -> dict[str, Ints]:
        """Runs that share a seed form a block. Where most runs share none, the instances alone are the blocks."""
        if self.split:
            return {}
        seeds = np.unique(np.column_stack([self.instance, self.replicate])[self.ok], axis=0, return_inverse=True)[1]
        name, blocks = ("seed", seeds.ravel())
        if np.median(np.bincount(blocks)[blocks]) < 2:
            name, blocks = ("instance", self.instance[self.ok])
        return {name: blocks} if np.ptp(blocks) else {}
