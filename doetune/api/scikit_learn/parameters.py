"""scikit-learn's lists and distributions of parameters as a space, and settings as parameters again."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from doetune.errors import InputError, at
from doetune.space.baseline import holds
from doetune.space.choices import plain, typed
from doetune.space.factors import Categorical, Factor, Integer, Ordinal, Real, Setting, Value
from doetune.space.space import Space

_GRID = "grid"
"""The factor that chooses among a list of dicts."""
_OWN = "the estimator's own"
_TAIL = 0.001
"""The probability that is cut off at an open end of a distribution."""


class Parameters:
    """`baseline` stands for the estimator's `own` parameters. An object that a store cannot hold gets a label."""

    def __init__(self, given: Any, own: Mapping[str, Any]) -> None:
        self._objects: dict[tuple[str, str], Any] = {}
        self._names: dict[str, str] = {}
        """By factor, its parameter."""
        grids = [given.factors] if isinstance(given, Space) else [given] if isinstance(given, Mapping) else given
        if not isinstance(grids, Sequence) or not grids or not all(isinstance(grid, Mapping) for grid in grids):
            raise InputError(
                f"params must be a dict of lists, distributions or factors, or a list of such; not {given!r}"
            )
        factors: dict[str, Factor] = {_GRID: Categorical(range(len(grids)))} if len(grids) > 1 else {}
        for number, grid in enumerate(grids):
            for parameter, values in grid.items():
                name = f"{parameter} ({number})" if len(grids) > 1 else parameter
                with at(f"params: {parameter}"):
                    factors[name], self._names[name] = self._factor(name, values), parameter
                if len(grids) > 1:
                    factors[name] = replace(factors[name], when=f"{_GRID} == {number}")
        self.space = Space(factors, given.constraints if isinstance(given, Space) else ())
        self.baseline = {_GRID: _OWN} if len(grids) > 1 else {name: self._own(name, own) for name in factors}

    def of(self, setting: Setting) -> dict[str, Any]:
        """What to pass to `set_params`."""
        return {
            self._names[name]: self._objects.get((name, value), value) if isinstance(value, str) else value
            for name, value in setting.items()
            if name in self._names and value != _OWN
        }

    def _factor(self, name: str, values: Any) -> Factor:
        if isinstance(values, Factor):
            return values
        if hasattr(values, "rvs"):
            return _range(values)
        if isinstance(values, str | Mapping) or not np.iterable(values):
            raise InputError(f"expected a list, a SciPy distribution or a factor, not {values!r}")
        levels = [value for _, value in dict.fromkeys(typed(self._level(name, each)) for each in values)]
        numbers = all(type(level) in (int, float) for level in levels) and len(set(levels)) == len(levels) > 1
        return Ordinal(sorted(levels)) if numbers else Categorical(levels)

    def _level(self, name: str, value: Any) -> Value:
        with suppress(InputError):
            return plain(value)
        label = " ".join(repr(value).split()) if " at 0x" not in repr(value) else getattr(value, "__name__", "object")
        while self._objects.setdefault((name, label), value) is not value:
            label += "'"
        return label

    def _own(self, name: str, own: Mapping[str, Any]) -> Value:
        """To scikit-learn 1 and 1.0 may differ, so a value that the factor would convert is left to the estimator."""
        factor = self.space.factors[name]
        with suppress(InputError, KeyError):
            value = plain(own[name])
            if not holds(factor, value) or type(factor.value(factor.point(value))) is type(value):
                return value
        return _OWN


def _range(distribution: Any) -> Factor:
    """Its range, on a log scale if that puts its median nearer to the middle."""
    if hasattr(distribution, "ppf"):
        low, middle, high = distribution.ppf([_TAIL, 0.5, 1 - _TAIL])
        low, high = np.where(np.isfinite(ends := np.array(distribution.support())), ends, [low, high])
        whole, log_low = hasattr(distribution, "pmf"), low if low > 0 else distribution.ppf(_TAIL)
    else:
        drawn = np.asarray(distribution.rvs(size=round(1 / _TAIL), random_state=0))
        low, middle, high = np.quantile(drawn, [0, 0.5, 1], method="nearest")
        whole, log_low = drawn.dtype.kind in "iu", low
    if low == high:
        return Categorical([int(low) if whole else float(low)])
    log = bool(log_low > 0 and middle < ((log_low * high) ** 0.5 + (low + high) / 2) / 2 and high > 10 * log_low)
    low = log_low if log else low
    return Integer(int(low), int(high), log=log) if whole else Real(float(low), float(high), log=log)
