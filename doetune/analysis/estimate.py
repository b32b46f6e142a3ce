"""An estimate with its interval, the level of every interval and test, and the interval for a mean of runs."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from doetune.arrays import Floats, Ints

FAIR_R2 = 0.5
"""A model that explains or predicts a smaller share of the variance leaves out more than it holds."""
ALPHA = 0.05
"""The customary level. Messages and the manual speak of 95% intervals, so it is no option."""

_JOHNSON = (2 * 1.96**2 + 1) / 6
"""Johnson's (1978) correction of the t quantile, for each unit of skewness in the mean."""
_CAUTION = 4.5
"""A few runs miss the mean just when they miss the tail, and then show only a part of its skewness. This multiple of
the correction was the least that covered 93% with ten log-normal runs of shape 1."""
_MAX_STRETCH = 3.0
"""Of one side of an interval. One outlier among a few runs would otherwise leave it without meaning."""
_SURELY_POSITIVE = 6
"""So many values above 0, and none below, reject a centre at or below 0 by the sign test."""


@dataclass(frozen=True)
class Estimate:
    """A value and its 95% interval. The bounds are NaN where the data give none, as with a single run."""

    mean: float
    low: float
    high: float

    @property
    def significant(self) -> bool:
        """Whether the interval leaves out zero."""
        return self.low > 0 or self.high < 0


class Mean(NamedTuple):
    """A mean over instances, and what is known of its sampling distribution."""

    value: float
    error: float
    freedom: float
    skewness: float

    def student(self) -> Estimate:
        """Student's interval, which takes the noise to be symmetric."""
        return self.stretched(0, 0)

    def p_value(self) -> float:
        """Of the two-sided t test that it is zero."""
        if math.isnan(self.error) or self.value == 0:
            return 1.0
        return float(2 * special.stdtr(self.freedom, -abs(self.value) / self.error)) if self.error else 0.0

    def stretched(self, below: float, above: float) -> Estimate:
        """Student's interval, longer on the side of the tail by that side's multiple of Johnson's correction."""
        quantile = float(special.stdtrit(self.freedom, 1 - ALPHA / 2))
        down, up = (
            min(quantile + _JOHNSON * max(tail, 0), _MAX_STRETCH * quantile)
            for tail in (-below * self.skewness, above * self.skewness)
        )
        return Estimate(self.value, self.value - down * self.error, self.value + up * self.error)


def mean_over_instances(values: Floats, instance: Ints, *, sampled: bool = False) -> Mean:
    """The mean of the instances' means, with Satterthwaite's degrees of freedom. NaN values are left out.

    Instances that are `sampled` stand for others, so their differences count as error. They are taken so too where one
    has a single value, which errs on the wide side.
    """
    known = np.isfinite(values)
    unit = 2.0 ** (np.frexp(np.abs(values[known]).max(initial=0))[1] - 1)  # so that cubes neither overflow nor vanish
    groups = [values[known & (instance == label)] / unit for label in np.unique(instance[known])]
    if known.sum() < 2:
        return Mean(float(groups[0][0] * unit) if groups else math.nan, math.nan, 1.0, 0.0)
    if len(groups) > 1 and (sampled or min(map(len, groups)) < 2):
        groups = [np.array([_exact_mean(group) for group in groups])]
    means, sizes = np.array([_exact_mean(group) for group in groups]), np.array([len(group) for group in groups])
    squares, cubes = (
        np.array([((g - m) ** power).sum() for g, m in zip(groups, means, strict=True)]) for power in (2, 3)
    )
    variances, value = squares / (sizes - 1) / sizes, float(means.mean() * unit)
    if not (variance := variances.sum()):
        return Mean(value, 0.0, 1.0, 0.0)
    freedom = 1 / ((variances / variance) ** 2 / (sizes - 1)).sum()
    third_cumulant = (cubes / (sizes * (sizes - 1) * np.maximum(sizes - 2, 1))).sum()
    error = math.sqrt(variance) / len(groups) * unit
    return Mean(value, float(error), float(freedom), float(third_cumulant / variance**1.5))


def _exact_mean(values: Floats) -> float:
    """Equal values keep every bit, so that a target without noise shows no spread."""
    return float(values.mean() if np.ptp(values) else values[0])


def estimate_mean(values: Floats, instance: Ints, *, sampled: bool = False) -> Estimate:
    """A response's mean, with an interval that allows for skewed noise and stays above 0 if the response does."""
    found = mean_over_instances(values, instance, sampled=sampled).stretched(_CAUTION, _CAUTION)
    known = values[np.isfinite(values)]
    if found.low < 0 and len(known) >= _SURELY_POSITIVE and known.min() >= 0:
        return Estimate(found.mean, 0.0, found.high)
    return found


def estimate_difference(differences: Floats, instance: Ints, *, sampled: bool = False) -> Estimate:
    """The mean of paired differences. Its bound towards zero is a test, which further caution would only blunt."""
    mean = mean_over_instances(differences, instance, sampled=sampled)
    return mean.stretched(1, _CAUTION) if mean.value > 0 else mean.stretched(_CAUTION, 1)
