"""Settings compared on common seeds: means with intervals, and the verdict on two."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy import special

from doetune.analysis.desirability import Goals, Limit, Maximize, Target, limited, merit, traded
from doetune.analysis.estimate import ALPHA, Estimate, estimate_difference, estimate_mean
from doetune.analysis.instance_scale import Aggregate, common_scale
from doetune.analysis.ranks import Ranks
from doetune.arrays import Bools, Floats, Ints
from doetune.space.factors import Setting

BETTER, UNDECIDED, WORSE = "better", "no clear difference", "worse"
KEPT, UNPROVEN, BROKEN = "kept", "undecided", "broken"
"""Whether the interval of a mean lies within a Limit, across one of its bounds, or outside."""
_PROBABLY_INSIDE, _OUTSIDE = 1, 3
"""Values of `_standing`."""

Samples = Mapping[str, Floats]
"""One setting's responses by name, with one entry for each common seed and instance; NaN where the run failed."""


@dataclass(frozen=True)
class Contender:
    setting: Setting
    runs: int
    failed: int
    responses: Mapping[str, Estimate]
    """In real units, averaged over instances."""
    instances: Mapping[str, Mapping[str, Estimate]]
    """The same for each instance, when there are several."""


@dataclass(frozen=True)
class Pair:
    """A paired test of one response between two contenders, given by their positions."""

    first: int
    second: int
    response: str
    difference: Estimate
    """First minus second, on the instances' common scale. The interval is not corrected for multiplicity."""
    p: float
    """Holm's adjustment over all pairs and responses; NaN when fewer than two pairs of runs leave nothing to test."""


@dataclass(frozen=True)
class Comparison:
    contenders: Sequence[Contender]
    pairs: Sequence[Pair]
    """On just these instances."""
    names: Sequence[str]
    problems: Sequence[str]
    ranks: Mapping[str, Ranks]
    """By response."""

    def to_dict(self) -> dict[str, Any]:
        keys = {"contenders": list(map(asdict, self.contenders)), "pairs": list(map(asdict, self.pairs))}
        friedman = {name: own.friedman_p for name, own in self.ranks.items() if own.complete > 1}
        return keys | {"names": self.names, "friedman_p": friedman}


def contender(
    setting: Setting, samples: Samples, instance: Ints, labels: Sequence[object], *, sampled: bool = False
) -> Contender:
    """Summarise one setting's runs. `labels` name the instances."""

    def estimates(rows: np.ndarray) -> dict[str, Estimate]:
        return {name: estimate_mean(values[rows], instance[rows], sampled=sampled) for name, values in samples.items()}

    each = {str(labels[i]): estimates(instance == i) for i in np.unique(instance)} if len(labels) > 1 else {}
    return Contender(setting, len(instance), int(_failed(samples).sum()), estimates(instance >= 0), each)


def keeping(limit: Limit, mean: Estimate) -> str:
    """Whether a measured mean keeps to the limit."""
    low, high = limit.bounds
    if low <= mean.low and mean.high <= high:
        return KEPT
    return BROKEN if mean.high < low or mean.low > high else UNPROVEN


def verdict(
    goals: Goals,
    first: Samples,
    second: Samples,
    instance: Ints,
    *,
    aggregate: Aggregate = "equal",
    sampled: bool = False,
) -> str:
    """Whether the first setting is better than the second, at the 5% level. Nothing else decides this.

    Failures come first, then limits, then the other responses. A setting is never better than one that failed less
    often, nor if its mean lies outside a limit. It is not worse for what it costs to keep to a limit more surely.
    """
    ours, theirs = _failed(first), _failed(second)
    only_ours, only_theirs = int((ours > theirs).sum()), int((theirs > ours).sum())
    both = ~(ours | theirs)
    gains = _gains(traded(goals), first, second, both, instance, aggregate)
    lost, won = only_ours + int((gains < 0).sum()), only_theirs + int((gains > 0).sum())  # a failure loses its pair
    if only_ours > only_theirs and (_outnumbers(only_ours, only_theirs) or _outnumbers(lost, won)):
        return WORSE
    we, they = (_standing(goals, samples, instance, sampled) for samples in (first, second))
    if _outnumbers(only_theirs, only_ours) or (they == _OUTSIDE and we <= _PROBABLY_INSIDE):
        decided = BETTER
    elif we == _OUTSIDE:
        decided = WORSE if they <= _PROBABLY_INSIDE else UNDECIDED
    else:
        gain = estimate_difference(gains, instance[both], sampled=sampled)
        as_safe = they <= min(we, _PROBABLY_INSIDE)
        decided = BETTER if gain.low > 0 else WORSE if gain.high < 0 and as_safe else UNDECIDED
    return UNDECIDED if decided == BETTER and (we > _PROBABLY_INSIDE or only_ours > only_theirs) else decided


def _outnumbers(these: int, those: int) -> bool:
    """The sign test."""
    return bool(special.bdtr(those, these + those, 0.5) < ALPHA / 2)


def _standing(goals: Goals, samples: Samples, instance: Ints, sampled: bool) -> int:
    """At the limit where it is worst: how many of the mean and the two ends of its interval lie outside."""
    standings = [0]
    for name, limit in limited(goals).items():
        mean = estimate_mean(samples[name], instance, sampled=sampled)
        unsure = _PROBABLY_INSIDE + int(limit.excess(mean.mean) > 0)
        standings.append({KEPT: 0, UNPROVEN: unsure, BROKEN: _OUTSIDE}[keeping(limit, mean)])
    return max(standings)


def _gains(goals: Goals, first: Samples, second: Samples, both: Bools, instance: Ints, aggregate: Aggregate) -> Floats:
    """The difference in merit for each pair of runs that `both` succeeded, as the jackknife's pseudo-values. For one
    response to minimise or maximise, those are the paired differences themselves."""
    count, instance = int(both.sum()), instance[both]
    if count < 2:
        return np.full(count, np.nan)
    pairs = {name: np.append(first[name][both], second[name][both]) for name in goals}
    if aggregate == "equal":
        pairs = {name: common_scale(values, np.tile(instance, 2)) for name, values in pairs.items()}
    if len(goals) == 1 and not isinstance(goal := next(iter(goals.values())), Target):
        ours, theirs = np.split(next(iter(pairs.values())), 2)
        return ours - theirs if isinstance(goal, Maximize) else theirs - ours

    def pseudo_values(side: int) -> Floats:
        samples = {name: np.split(values, 2)[side] for name, values in pairs.items()}
        means = {name: values.mean() for name, values in samples.items()}
        others = {name: means[name] + (means[name] - values) / (count - 1) for name, values in samples.items()}
        return count * merit(goals, means) - (count - 1) * merit(goals, others)

    return np.round(pseudo_values(0) - pseudo_values(1), 12)


def _failed(samples: Samples) -> np.ndarray:
    return np.asarray(np.isnan(list(samples.values())).any(axis=0))
