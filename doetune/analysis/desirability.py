"""Goals for responses, and Derringer and Suich's (1980) desirability that joins them into one number."""

import math
import numbers
import re
from collections.abc import Mapping
from dataclasses import KW_ONLY, asdict, dataclass, replace
from itertools import pairwise
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from doetune.arrays import Floats
from doetune.errors import InputError, unknown, whole_number

TRANSFORMS = ("log", "sqrt", "inverse", "none")
FAMILIES = ("poisson", "binomial")
_NO_NUMBERS = ("transform", "pattern", "family", "trials")
_OUTSIDE = -1e6
"""The merit from which settings that break a Limit count down. No acceptable setting's ramp reaches so low."""


@dataclass(frozen=True, kw_only=True)
class _Goal:
    """What all goals share. `Minimize` describes the keywords."""

    weight: float = 1.0
    shape: float = 1.0
    transform: Literal["log", "sqrt", "inverse", "none"] | None = None
    family: Literal["poisson", "binomial"] | None = None
    trials: str | int | None = None
    pattern: str | None = None

    def __post_init__(self) -> None:
        given = {name: value for name, value in self._given().items() if name not in _NO_NUMBERS}
        for name, value in given.items():
            if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
                raise InputError(f"{name} must be a finite number, not {value!r}")
            if name in ("weight", "shape", "penalty") and value <= 0:
                raise InputError(f"{name} ({value}) must be above 0")
            object.__setattr__(self, name, float(value))
        limits = [name for name in ("low", "target", "high") if name in given]
        for lower, upper in pairwise(limits):
            if given[lower] >= given[upper]:
                raise InputError(f"{lower} ({given[lower]:g}) must be below {upper} ({given[upper]:g})")
        if self.transform is not None and self.transform not in TRANSFORMS:
            raise InputError(unknown("transform", self.transform, TRANSFORMS))
        if self.pattern is not None:
            _check_pattern(self.pattern)
        if self.family is not None and self.family not in FAMILIES:
            raise InputError(unknown("family", self.family, FAMILIES))
        if self.family and self.transform:
            raise InputError(f"the family {self.family} has a scale of its own; drop the transform")
        if self.trials is not None and self.family != "binomial":
            raise InputError('trials are for successes; add family = "binomial"')
        if self.trials is not None and not isinstance(self.trials, str):
            object.__setattr__(self, "trials", whole_number("trials", self.trials, 1))

    def _given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def ramp(self, values: ArrayLike) -> Floats:
        """0 at the worst acceptable value and 1 at the ideal, continued linearly beyond. Needs both limits."""
        raise NotImplementedError

    def desirability(self, values: ArrayLike) -> Floats:
        """From 0, unacceptable, to 1, ideal. Needs both limits."""
        return np.clip(self.ramp(values), 0, 1) ** self.shape

    def to_dict(self) -> dict[str, Any]:
        """The entry of a study file's `[responses]`."""
        return {"goal": type(self).__name__.lower(), **self._given()}


def _check_pattern(pattern: object) -> None:
    if not isinstance(pattern, str):
        raise InputError(f"pattern must be a regular expression as a text, not {pattern!r}")
    try:
        groups = re.compile(pattern).groups
    except (re.error, RecursionError, OverflowError) as error:
        raise InputError(f"pattern {pattern!r} is no regular expression: {error}") from None
    if groups > 1:
        raise InputError(f"pattern {pattern!r} has {groups} groups; keep one, around the number, and write (?:...)")


@dataclass(frozen=True)
class _OneSided(_Goal):
    low: float | None = None
    high: float | None = None
    _: KW_ONLY

    def with_limits(self, least: float, most: float) -> Self:
        span = most - least or abs(most) or 1.0
        low = least if self.low is None else self.low
        high = most if self.high is None else self.high
        if low >= high:
            open_above = self.high is None and (self.low is not None or isinstance(self, Minimize))
            low, high = (low, low + span) if open_above else (high - span, high)
        return replace(self, low=low, high=high)

    def _rise(self, values: ArrayLike) -> Floats:
        low, high = _limits(self.low, self.high)
        return (np.asarray(values, dtype=float) - low) / (high - low)


@dataclass(frozen=True)
class Minimize(_OneSided):
    """The goal that smaller is better.

    Parameters
    ----------
    low, high : float, optional
        The response is ideal at `low` and unacceptable from `high`. One that is left out is taken from the runs.
    weight : float, default 1
        The response's share in the overall desirability of several.
    shape : float, default 1
        The exponent of the ramp between the two ends. Above 1, only values near the ideal count.
    transform : {"log", "sqrt", "inverse", "none"}, optional
        The scale on which the response is modelled. By default the runs decide between its own and the logarithm.
    family : {"poisson", "binomial"}, optional
        For counts and for successes, in a table or a "surface" study. Successes are reported as a share of the trials.
    trials : str or int, optional
        For successes: their column in a table, or their number. By default 1.
    pattern : str, optional
        A regular expression that finds the response in a command's output. Its group holds the number, and the last
        match counts.
    penalty : float, optional
        For a run time: a run that times out counts as this many times the study's `timeout`. 10 gives PAR10.

    Examples
    --------
    >>> import doetune as dt
    >>> dt.Minimize(2, 10).desirability([1, 4, 12]).tolist()
    [1.0, 0.75, 0.0]
    """

    _: KW_ONLY
    penalty: float | None = None

    def ramp(self, values: ArrayLike) -> Floats:
        return 1 - self._rise(values)


@dataclass(frozen=True)
class Maximize(_OneSided):
    """The goal that larger is better.

    Parameters
    ----------
    low, high : float, optional
        The response is unacceptable up to `low` and ideal at `high`. One that is left out is taken from the runs.
    weight, shape, transform, family, trials, pattern
        As for `Minimize`.

    Examples
    --------
    >>> import doetune as dt
    >>> dt.Maximize(80, 100).desirability([70, 85, 100]).tolist()
    [0.0, 0.25, 1.0]
    """

    def ramp(self, values: ArrayLike) -> Floats:
        return self._rise(values)


@dataclass(frozen=True)
class Target(_Goal):
    """The goal of hitting a value.

    Parameters
    ----------
    low, high : float, optional
        The response is unacceptable outside these. One that is left out is taken from the runs.
    target : float
        The ideal value.
    weight, shape, transform, family, trials, pattern
        As for `Minimize`.

    Examples
    --------
    >>> import doetune as dt
    >>> dt.Target(55, 57.5, 60).desirability([56.25, 57.5, 61]).tolist()
    [0.5, 1.0, 0.0]
    """

    low: float | None = None
    target: float | None = None
    high: float | None = None

    def __post_init__(self) -> None:
        if self.target is None:
            raise InputError("a target goal needs the value to aim at, as in Target(55, 57.5, 60) or target = 57.5")
        super().__post_init__()

    def with_limits(self, least: float, most: float) -> Self:
        [target] = _limits(self.target)
        reach = max(target - least, most - target) or abs(target) or 1.0
        low = target - reach if self.low is None else self.low
        return replace(self, low=low, high=target + reach if self.high is None else self.high)

    def ramp(self, values: ArrayLike) -> Floats:
        low, target, high = _limits(self.low, self.target, self.high)
        values = np.asarray(values, dtype=float)
        return np.minimum((values - low) / (target - low), (high - values) / (high - target))


@dataclass(frozen=True)
class Limit(_Goal):
    """The goal of keeping a response's mean within bounds, while the others are optimised. It is never traded off.

    Parameters
    ----------
    low, high : float, optional
        The least and the greatest acceptable mean. At least one is needed.
    transform, family, trials, pattern
        As for `Minimize`.
    weight, shape
        These have no use here, and are refused.

    Examples
    --------
    >>> import doetune as dt
    >>> dt.Limit(low=0.09).desirability([0.08, 0.09, 5]).tolist()
    [0.0, 1.0, 1.0]
    """

    low: float | None = None
    high: float | None = None

    def __post_init__(self) -> None:
        if self.low is None and self.high is None:
            raise InputError("a limit needs low, high or both, as in Limit(low=0.09) or low = 0.09")
        super().__post_init__()
        if (self.weight, self.shape) != (1, 1):
            raise InputError("a limit is not traded off, so it has no weight or shape; drop them")

    @property
    def bounds(self) -> tuple[float, float]:
        """`low` and `high`, infinite where there is none."""
        return -math.inf if self.low is None else self.low, math.inf if self.high is None else self.high

    def with_limits(self, least: float, most: float) -> Self:
        return self

    def excess(self, values: ArrayLike) -> Floats:
        """How far each value lies outside the bounds, in the response's units; negative inside."""
        (low, high), values = self.bounds, np.asarray(values, dtype=float)
        return np.maximum(low - values, values - high)

    def ramp(self, values: ArrayLike) -> Floats:
        """1 inside the bounds, and outside minus the excess as a share of their size."""
        excess, size = self.excess(values), max(abs(self.low or 0), abs(self.high or 0)) or 1.0
        return np.where(excess <= 0, 1.0, -excess / size)


@dataclass(frozen=True)
class Record(Minimize):
    """A response with no goal, of which the only question is what moves it. It may be a number or a curve.

    A curve is a 1-D array of the same length in every run. No value of a record counts as a penalty.

    Parameters
    ----------
    transform, family, trials, pattern
        As for `Minimize`. A curve takes only the transform "log".
    low, high, weight, shape, penalty
        These have no use here, and are refused.

    Examples
    --------
    >>> import doetune as dt
    >>> space = dt.Space({"start": dt.Real(0, 1), "rate": dt.Real(0, 1)})
    >>> line = lambda start, rate: [start + rate * step for step in range(3)]
    >>> dt.tune(line, space, {"y": dt.Record()}, method="sobol").sensitivity.factor.tolist()
    ['rate', 'start']
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.low, self.high, self.penalty, self.weight, self.shape) != (None, None, None, 1, 1):
            raise InputError("a record has no goal, so it has no low, high, weight, shape or penalty; drop them")

    def with_limits(self, least: float, most: float) -> Self:
        return self


Goal = Minimize | Maximize | Target | Limit
Goals = Mapping[str, Goal]
GOALS: dict[str, type[Goal]] = {
    "minimize": Minimize,
    "maximize": Maximize,
    "target": Target,
    "limit": Limit,
    "record": Record,
}


def aimed(goals: Goals) -> dict[str, Goal]:
    """All but the records."""
    return {name: goal for name, goal in goals.items() if not isinstance(goal, Record)}


def traded(goals: Goals) -> dict[str, Goal]:
    """The goals that are optimised, which is all but the limits and the records."""
    return {name: goal for name, goal in goals.items() if not isinstance(goal, Limit | Record)}


def limited(goals: Goals) -> dict[str, Limit]:
    return {name: goal for name, goal in goals.items() if isinstance(goal, Limit)}


def acceptable(goals: Goals) -> dict[str, Limit]:
    """Each Limit, and as one the unacceptable end of any other goal that has it."""
    ends = {
        name: (None if isinstance(goal, Minimize) else goal.low, None if isinstance(goal, Maximize) else goal.high)
        for name, goal in goals.items()
    }
    return {name: Limit(*pair) for name, pair in ends.items() if pair != (None, None)}


def gain(goal: Goal, before: float, change: float) -> float:
    """By how much a response gets better, in its own units, when it moves from `before` by `change`."""
    if isinstance(goal, Limit):
        return float(goal.excess(before) - goal.excess(before + change))
    if isinstance(goal, Target):
        [target] = _limits(goal.target)
        return abs(before - target) - abs(before + change - target)
    return change if isinstance(goal, Maximize) else -change


def _limits(*limits: float | None) -> list[float]:
    if None in limits:
        raise InputError("desirability needs both limits; give low and high")
    return [limit for limit in limits if limit is not None]


def check_goals(goals: Any, *, limits_alone: bool = False) -> dict[str, Goal]:
    """A user's responses as a dict of goals, or an error that shows how to write them."""
    if not isinstance(goals, Mapping) or not goals:
        raise InputError(f"responses must be a dict such as {{'loss': Minimize()}}, not {goals!r}")
    for name, goal in goals.items():
        if not isinstance(name, str) or not isinstance(goal, Goal):
            raise InputError(
                f"responses.{name}: {goal!r} is no goal; use Minimize(), Maximize(), Target, Limit or Record"
            )
    if limited(goals) and not (traded(goals) or limits_alone):
        raise InputError("responses: each is a limit, so nothing is to be tuned; minimise, maximise or aim at one")
    return dict(goals)


def with_limits(goals: Goals, observed: Mapping[str, ArrayLike] | Any) -> dict[str, Goal]:
    """The goals, records aside, with each missing limit taken from the range of the `observed` values by name."""
    columns = {name: np.asarray(observed[name], dtype=float) for name in aimed(goals)}
    return {name: goals[name].with_limits(float(np.nanmin(y)), float(np.nanmax(y))) for name, y in columns.items()}


def overall(goals: Goals, values: Mapping[str, ArrayLike]) -> Floats:
    """The weighted geometric mean of the responses' desirabilities."""
    total = sum(goal.weight for goal in traded(goals).values()) or 1.0
    return np.prod([goal.desirability(values[name]) ** (goal.weight / total) for name, goal in goals.items()], axis=0)


def merit(goals: Goals, values: Mapping[str, ArrayLike]) -> Floats:
    """What a search maximises: it ranks as `overall` does, but has no plateau.

    Where the desirability is 0 it is minus the shortfall from the limits, which leads towards the acceptable region.
    Beyond an ideal value a tiny bonus breaks ties. For one response it is simply the ramp. A setting that breaks a
    Limit ranks below all that keep to them, and by its excess.
    """
    if limits := limited(goals):
        shortfall = np.sum([np.minimum(limit.ramp(values[name]), 0) for name, limit in limits.items()], axis=0)
        within = np.maximum(merit(traded(goals), values), _OUTSIDE) if traded(goals) else 0.0
        return np.where(shortfall < 0, _OUTSIDE + shortfall, within)
    ramps = np.array([goal.ramp(values[name]) for name, goal in goals.items()])
    if len(goals) == 1:
        return ramps[0]
    joint = overall(goals, values)
    bonus = 1e-6 * np.log1p(np.maximum(ramps - 1, 0)).mean(axis=0)
    return np.where(joint > 0, joint + bonus, np.minimum(ramps, 0).sum(axis=0))
