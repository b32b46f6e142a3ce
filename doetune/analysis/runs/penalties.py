"""Huge values that are no measurement, such as the 1e300 that a program returns for "invalid".

`is_penalty` is the one test. A penalty counts in full when settings are ranked. A Gaussian process can follow a step,
and sees a stand-in just worse than the other runs. A polynomial cannot, and treats the run as one that failed.
"""

import numpy as np

from doetune.analysis.desirability import Goal, Limit, Maximize, Minimize, Record
from doetune.analysis.rounding import rounding_error
from doetune.arrays import Bools, Floats, Ints

_SUSPECT, _CERTAIN = 1e3, 1e12
"""How many times the size of all lesser values a penalty has: where those are the rule, and however few they are."""
_APART = 3
"""Under a log transform, a penalty also lies this many times the range of the other logarithms above them."""
_BEYOND = 0.1
"""A penalty's stand-in is worse than every ordinary value, by this share of their range."""


def ordinary_values(values: Floats, goal: Goal, group: Ints) -> Floats:
    """`values` with each penalty moved to just beyond the worst other value of its instance or block. NaN stays NaN.

    Time-outs under a goal's own `penalty` stay, since the user has chosen their weight.
    """
    for sign in _bad_ends(goal):
        huge = is_penalty(sign * values, group)
        if huge.any() and (goal.transform != "log" or _apart_as_logs(values, huge)):
            bound = sign * goal.bounds[sign > 0] if isinstance(goal, Limit) else -np.inf
            values = sign * _with_stand_ins(sign * values, huge, group, bound)
    return values


def is_penalty(losses: Floats, group: Ints) -> Bools:
    """Those above a gap within their group, and one huge value that a whole group gives for every setting."""
    huge = _above_gap(losses, 0 * group)
    return _above_gap(losses, group) | (huge & (huge.sum() > 1 and losses[huge].min() == losses[huge].max()))


def without_rounding_error(values: Floats, instance: Ints) -> Floats:
    """`values`, made constant on each instance if on all of them they differ only in the last digits."""
    constant, finite = values.copy(), np.isfinite(values)
    for label in np.unique(instance[finite]):
        own = values[rows := finite & (instance == label)]
        if float(own.max()) - float(own.min()) > rounding_error(own):
            return values
        constant[rows] = own[0]
    return constant


def _bad_ends(goal: Goal) -> list[int]:
    """+1 if great values can be penalties for this goal, and -1 if small ones can."""
    if isinstance(goal, Limit):
        return [sign for sign, bound in ((1, goal.high), (-1, goal.low)) if bound is not None]
    if isinstance(goal, Minimize):
        return [] if goal.penalty or isinstance(goal, Record) else [1]
    return [-1] if isinstance(goal, Maximize) else [1, -1]


def _above_gap(losses: Floats, group: Ints) -> Bools:
    """The losses above the lowest gap that is too wide for measurements, and that no group's size explains."""
    finite = np.isfinite(losses)
    distinct = np.unique(losses[finite])
    gaps = distinct[1:] / np.maximum(np.maximum.accumulate(np.abs(distinct)), 1)[:-1]
    for last in np.flatnonzero(gaps >= _SUSPECT):
        above = finite & (losses > distinct[last])
        with_ordinary = np.isin(group, group[finite & ~above])
        if not (above & with_ordinary).any():
            continue
        the_rule = last + 1 >= max(3, len(distinct) / 2)
        if gaps[last] >= _CERTAIN or (the_rule and np.isin(losses[above], losses[above & with_ordinary]).all()):
            return above
    return np.zeros(len(losses), dtype=bool)


def _apart_as_logs(values: Floats, huge: Bools) -> bool:
    if np.nanmin(values) <= 0:
        return True
    others = np.log(values[~huge & np.isfinite(values)])
    return bool(np.log(values[huge].min()) - others.max() > _APART * np.ptp(others))


def _with_stand_ins(losses: Floats, huge: Bools, group: Ints, bound: float) -> Floats:
    """A stand-in also lies above `bound`, so that it still breaks a limit."""
    ordinary, replaced = np.isfinite(losses) & ~huge, losses.copy()
    for label in np.unique(group[huge]):
        own = group == label
        rest = losses[ordinary & own] if (ordinary & own).any() else losses[ordinary]
        worst = max(rest.max(), bound)
        replaced[huge & own] = worst + _BEYOND * (worst - rest.min() or abs(worst) or 1.0)
    return np.minimum(replaced, losses)
