"""A study file's `[factors]` and `constraints`."""

from typing import Any

from doetune.errors import InputError, unknown
from doetune.space.space import Space
from doetune.study.setup.keys import Keys, checked


class _Factor(Keys):
    type: str
    default: Any = None
    when: str | None = None


class _IntegerKeys(_Factor):
    low: Any
    high: Any
    log: bool = False
    step: Any = None


class _RealKeys(_IntegerKeys):
    distribution: Any = None


class _ListKeys(_Factor):
    values: list[Any]


_KEYS: dict[str, type[Keys]] = {
    "real": _RealKeys,
    "integer": _IntegerKeys,
    "ordinal": _ListKeys,
    "categorical": _ListKeys,
}


def read_factors(given: dict[str, Any], constraints: list[str], fixed: Any = None, correlation: Any = None) -> Space:
    """`fixed` is the key of `[target]`, whose values the constraints may use."""
    factors = {}
    for name, keys in given.items():
        place = f"factors.{name}"
        kind = keys.get("type") if isinstance(keys, dict) else None
        if isinstance(kind, str) and kind not in _KEYS:
            raise InputError(f"{place}: {unknown('type', kind, _KEYS)}")
        if not isinstance(kind, str):
            kind = "categorical" if isinstance(keys, dict) and "values" in keys else "real"
        factors[name] = checked(_KEYS[kind], keys, place).model_dump(exclude_unset=True)
    if not factors:
        raise InputError('factors: there are none; add a line such as rate = { type = "real", low = 0, high = 1 }')
    constants = fixed if isinstance(fixed, dict) else {}
    return Space.from_dict(
        {"factors": factors, "constraints": constraints, "correlation": correlation}, fixed=constants
    )
