"""The trade-off between several responses: their losses, the settings that no other beats, and the front's shape."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from doetune.analysis.desirability import Goal, Goals, Maximize, Target, acceptable, traded
from doetune.analysis.estimate import Estimate
from doetune.arrays import Bools, Floats, Ints
from doetune.diagnostics.diagnostic import Diagnostic, diagnose
from doetune.errors import InputError
from doetune.space.factors import Setting
from doetune.space.space import Space

_BULGE = 0.1
"""A knee has a sum of scaled losses so far below that of every end. With less, the front is about straight."""
_SLIGHT = 0.02
"""Of the way from a response's best value to a typical one. A smaller sacrifice is no conflict."""
_MARKS = ("confirmed", "beats_default", "knee", "recommended")


def check_trade_off(goals: Goals) -> None:
    if len(traded(goals)) < 2:
        raise InputError("pareto needs at least two responses that are no limits; add one, or drop pareto")


def bound_diagnostics(given: Goals, *, empty: bool) -> list[Diagnostic]:
    """That the bounds which the user gave have cut the front, or left nothing of it."""
    bounded = list(acceptable(given))
    return [diagnose("pareto-empty" if empty else "pareto-limited", responses=bounded)] if bounded else []


def by_ratio(goal: Goal) -> bool:
    """A response that is to be modelled by its logarithm is traded on that scale too."""
    return goal.transform == "log" and not isinstance(goal, Target)


def loss(goal: Goal, values: Floats) -> Floats:
    """Lower is better."""
    if isinstance(goal, Target):
        return np.abs(values - (goal.target or 0.0))
    values = np.log(np.maximum(values, 1e-300)) if by_ratio(goal) else values
    return -values if isinstance(goal, Maximize) else values


def values_within(goal: Goal, losses: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest value that has no more than each loss."""
    if isinstance(goal, Target):
        return (goal.target or 0.0) - losses, (goal.target or 0.0) + losses
    values, far = -losses if isinstance(goal, Maximize) else losses, np.full(len(losses), np.inf)
    values = np.exp(np.minimum(values, 700)) if by_ratio(goal) else values
    return (values, far) if isinstance(goal, Maximize) else (-far, values)


def losses_of(goals: Goals, values: Mapping[str, Floats] | pd.DataFrame) -> Floats:
    """Rows x goals."""
    return np.column_stack([loss(goal, np.asarray(values[name], dtype=float)) for name, goal in goals.items()])


def undominated(losses: Floats) -> Bools:
    """Of rows that are equal, the first."""
    import moocore  # here, since few analyses need it and it is slow to load

    first, found = np.unique(losses, axis=0, return_index=True)[1], np.zeros(len(losses), bool)
    found[first] = moocore.is_nondominated(losses[first]) if len(first) else False
    return found


def spanned(losses: Floats) -> Floats:
    """Each column from 0 to 1."""
    return (losses - losses.min(axis=0)) / np.where(np.ptp(losses, axis=0) > 0, np.ptp(losses, axis=0), 1)


def knee(losses: Floats) -> int | None:
    """The row of a front that bulges furthest beyond its ends (Das, 1999), if any does."""
    sums = spanned(losses).sum(axis=1)
    return int(sums.argmin()) if sums.min() < sums[losses.argmin(axis=0)].min() - _BULGE else None


def well_spread(losses: Floats, first: list[int], count: int) -> Ints:
    """Up to `count` rows: the `first`, each response's best, and then each time the furthest from those."""
    unit, chosen = spanned(losses), list(dict.fromkeys([*first, *losses.argmin(axis=0).tolist()]))
    while len(chosen) < min(count, len(losses)):
        gaps = np.linalg.norm(unit[:, None] - unit[chosen], axis=2).min(axis=1)
        gaps[chosen] = -1
        chosen.append(int(gaps.argmax()))
    return np.array(chosen[:count])


@dataclass(frozen=True)
class Member:
    """A setting of the front."""

    setting: Setting
    responses: Mapping[str, Estimate]
    confirmed: bool = False
    """Whether those are the means of fresh runs."""
    beats_default: bool = False
    """Whether it was shown to be better in every response that is traded."""
    failed: int = 0
    """Of its fresh runs."""
    outside: bool = False
    """Whether those broke a Limit."""


@dataclass(frozen=True)
class Front:
    goals: Goals
    """Those that are traded."""
    members: list[Member]
    """From the best in the first response to the worst."""
    typical: Floats
    """Each response's loss at a typical setting."""
    estimated: bool
    """False for the best draws as they were observed, which flatter."""
    movers: list[str] = field(default_factory=list)
    """The factors that move a setting along it, the strongest first."""
    bend: Setting | None = None
    """The setting at the knee."""

    def _losses(self, part: str) -> Floats:
        values = {name: [getattr(each.responses[name], part) for each in self.members] for name in self.goals}
        return losses_of(self.goals, pd.DataFrame(values))

    @cached_property
    def losses(self) -> Floats:
        """Members x goals."""
        return self._losses("mean")

    @cached_property
    def conflict(self) -> bool:
        """Whether every member is clearly behind another in some response, beyond both intervals."""
        means, ends = self.losses, [np.nan_to_num(self._losses(part) - self.losses) for part in ("low", "high")]
        best, doubt = means.argmin(axis=0), np.abs(ends).max(axis=0)
        columns = np.arange(means.shape[1])
        margin = np.hypot(doubt, doubt[best, columns]), _SLIGHT * np.abs(self.typical - means[best, columns])
        return bool((means - means[best, columns] > np.maximum(*margin)).any(axis=1).all())

    @cached_property
    def knee(self) -> int | None:
        """Its position. It was found before the confirmation, whose noise would move it to a neighbour."""
        settings = [each.setting for each in self.members]
        return settings.index(self.bend) if self.bend and self.bend in settings and self.conflict else None

    def frame(self, space: Space, responses: Iterable[str], best: Setting | None) -> pd.DataFrame:
        """A further column gives way to a factor or a response of the same name."""
        members, names, bend = self.members, list(responses), self.knee
        table = space.to_frame(space.points(each.setting for each in members))
        for name in names:
            table[name] = np.array([each.responses[name].mean for each in members], dtype=float)
        further = {
            f"{name}_{end}": np.array([getattr(each.responses[name], end) for each in members], dtype=float)
            for name in names
            for end in ("low", "high")
        }
        marks = [(m.confirmed, m.beats_default, j == bend, m.setting == best) for j, m in enumerate(members)]
        further |= zip(_MARKS, np.array(marks, dtype=bool).reshape(-1, len(_MARKS)).T, strict=True)
        for name, values in further.items():
            while name in table:
                name = f"front_{name}"
            table[name] = values
        return table
