"""The kinds of factor, what they share, and their form as data.

A column of *points* holds real values or, for a `listed` factor, an index into its `values`. *Unit* values lie in
[0, 1], where each value of a `discrete` factor owns an equal cell and sits at its middle. *Coded* values run from -1 to
+1 between the factor's `ends`. A factor that is `ordered` is modelled as a number, and any other by contrasts.
"""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from doetune.errors import InputError, unknown
from doetune.space.choices import Categorical, Ordinal, Value, tupled, typed
from doetune.space.ranges import LARGEST_INTEGER, Integer, Real

__all__ = ["LARGEST_INTEGER", "Categorical", "Integer", "Ordinal", "Real", "Value"]

Setting = dict[str, Any]
"""Factor values by name, in plain Python types. An inactive factor is left out."""

Ranged = Real | Integer
Listed = Categorical | Ordinal
"""The factors that are not `listed`, and those that are, for where a type checker has to be told."""
Factor = Ranged | Listed
KINDS: dict[str, type[Factor]] = {kind.kind: kind for kind in (Real, Integer, Ordinal, Categorical)}


def factor_to_dict(factor: Factor) -> dict[str, Any]:
    """Under the keys of a study file. Stores compare this, so a key that is new is written only where it is used."""
    keys = {field.name: _listed(getattr(factor, field.name)) for field in fields(factor)}
    if isinstance(factor, Integer) and factor.step == 1:
        del keys["step"]
    if isinstance(factor, Real) and factor.distribution:
        keys["distribution"] = factor.distribution.to_dict()
    return {"type": factor.kind} | {key: value for key, value in keys.items() if value is not None}


def factor_from_dict(keys: Mapping[str, Any]) -> Factor:
    if keys["type"] not in KINDS:
        raise InputError(unknown("type", keys["type"], KINDS))
    return KINDS[keys["type"]](**{key: tupled(value) for key, value in keys.items() if key != "type"})


def setting_from_json(data: Mapping[str, Any]) -> Setting:
    """A setting as it was before `json.dumps`. No factor takes a list, so each list was a tuple."""
    return {name: tupled(value) for name, value in data.items()}


def changed(setting: Mapping[str, Any], before: Mapping[str, Any]) -> Setting:
    """The part of `setting` that differs from `before`, or is missing there."""
    return {name: value for name, value in setting.items() if name not in before or typed(value) != typed(before[name])}


def rest_point(factor: Factor) -> float:
    """Where a factor stands while it is inactive, or when a setting leaves it out."""
    if factor.default is not None or takes_none(factor):
        return factor.point(factor.default)
    return float(factor.from_coded(np.zeros(1))[0]) if factor.ordered else 0.0


def takes_none(factor: Factor) -> bool:
    """Whether an empty cell can be a value of this factor."""
    return isinstance(factor, Listed) and None in factor.values


def _listed(value: Any) -> Any:
    return list(map(_listed, value)) if isinstance(value, tuple) else value
