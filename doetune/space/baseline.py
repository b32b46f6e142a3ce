"""A setting to compare with, whose values may lie outside the space, as `max_depth=None` or a penalty of 0 do."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from doetune.errors import InputError, at, unknown
from doetune.space.choices import plain, tupled
from doetune.space.factors import Categorical, Factor, Listed, Setting
from doetune.space.space import Space

if TYPE_CHECKING:
    import pandas as pd


def read_baseline(space: Space, given: Any) -> Setting:
    """A user's values as a whole setting. A factor that is left out takes its default."""
    if not isinstance(given, Mapping) or not given:
        raise InputError(f"expected values by factor, such as {{'{space.names[0]}': ...}}, not {given!r}")
    values = {}
    for name, value in given.items():
        if name not in space.factors:
            raise InputError(unknown("factor", name, space.names))
        with at(name):
            values[name] = plain(tupled(value))
    around = around_baseline(space, values, {})
    [setting] = around.settings(around.points([{}]))
    for name in setting:
        if name not in values and not space.has_defaults and space.factors[name].count > 1:
            raise InputError(f"{name} has no value and no default; give it one")
    return setting


def around_baseline(space: Space, baseline: Setting, best: Setting) -> Space:
    """A space whose default is the baseline and which holds `best`, for an ablation from the one to the other.

    It keeps the constraints that the baseline meets.
    """
    factors = dict(space.factors)
    for name, value in baseline.items():
        factors[name] = _with_default(factors[name], value, best.get(name, value))
    kept = []
    for constraint in space.constraints:
        with suppress(InputError):
            trial = Space(factors, [constraint])
            kept += [constraint] if trial.feasible(trial.points([{}]))[0] else []
    return Space(factors, kept)


def holds(factor: Factor, value: Any) -> bool:
    """Whether the factor can take the value."""
    with suppress(InputError):
        factor.check(value)
        return True
    return False


def within(space: Space, setting: Setting | None) -> Setting:
    """The values that lie in the space."""
    return {name: value for name, value in (setting or {}).items() if holds(space.factors[name], value)}


def as_setting(space: Space, setting: Setting | None) -> Setting | None:
    """The setting, if it is one of the space."""
    inside = setting and within(space, setting) == setting and space.feasible(space.points([setting]))[0]
    return setting if inside else None


def frame_of_any(space: Space, settings: Sequence[Setting]) -> pd.DataFrame:
    """As `Space.to_frame`, for settings whose values need not lie in the space."""
    import pandas as pd

    inside = [within(space, setting) for setting in settings]
    frame = space.to_frame(space.points(inside))
    for name in space.names:
        if any(name in setting and name not in own for setting, own in zip(settings, inside, strict=True)):
            values = [setting.get(name) for setting in settings]
            frame[name] = pd.Series(values, dtype=object if len(set(map(type, values))) > 1 else None)
    return frame


def _with_default(factor: Factor, value: Any, other: Any) -> Factor:
    if holds(factor, value):
        return replace(factor, default=value)
    others = factor.values if isinstance(factor, Listed) else [other] if holds(factor, other) else []
    return Categorical([value, *others], default=value, when=factor.when)
