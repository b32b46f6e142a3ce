"""How a real input varies: a SciPy distribution, held as data that a store can keep and compare."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from doetune.arrays import Floats
from doetune.errors import InputError, unknown

_USUAL = {"normal": ("mean", "sd"), "lognormal": ("mu", "sigma"), "triangular": ("mode",)}
"""Beside SciPy's names, those whose parameters SciPy spells in its own way."""
_TABLED = (1 - np.cos(np.linspace(0, np.pi, 513))) / 2
"""The probabilities at which a distribution without a name is tabled: closer in the tails, where quantiles bend."""


@dataclass(frozen=True, repr=False)
class Distribution:
    """The member `name` of `scipy.stats` with its `parameters` or, where it has no name there, its `quantiles`."""

    name: str | None = None
    parameters: tuple[tuple[str, float], ...] = ()
    quantiles: tuple[float, ...] = ()

    def __repr__(self) -> str:
        if self.name is None:
            return "a tabled distribution"
        return f"{self.name}({', '.join(f'{key}={value:g}' for key, value in self.parameters)})"

    def to_dict(self) -> dict[str, Any]:
        return {"name": self.name, **dict(self.parameters)} if self.name else {"quantiles": list(self.quantiles)}

    @classmethod
    def of_values(cls, values: Floats) -> "Distribution":
        return cls(quantiles=tuple(np.quantile(values, _TABLED, method="hazen").tolist()))

    def probability(self, low: float, high: float) -> float:
        """Of the range. A tabled distribution is already cut to it."""
        if self.name is None:
            return 1.0
        frozen, below = _family(self.name)(**dict(self.parameters)), np.nextafter(low, -np.inf)
        return float(max(frozen.cdf(high) - frozen.cdf(below), frozen.sf(below) - frozen.sf(high)))

    def quantile(self, probabilities: Floats, low: float, high: float) -> Floats:
        """Of the distribution cut at `low` and `high`."""
        if self.name is None:
            first, last = (
                np.interp(end, self.quantiles, _TABLED) if self.quantiles[0] < end < self.quantiles[-1] else beyond
                for end, beyond in ((low, 0.0), (high, 1.0))
            )
            return np.clip(np.interp(first + probabilities * (last - first), _TABLED, self.quantiles), low, high)
        return _cut_quantile(_family(self.name)(**dict(self.parameters)), probabilities, low, high)


def read_distribution(given: Any, low: float, high: float) -> Distribution:
    """From a frozen SciPy distribution, or from a study file's keys. It must give the range some probability."""
    if isinstance(given, Distribution):
        found = given
    elif isinstance(given, str | Mapping):
        found = _from_keys({"name": given} if isinstance(given, str) else dict(given), low, high)
    else:
        found = _from_scipy(given, low, high)
    found.quantile(np.array([0.5]), low, high)
    return found


def _family(name: str) -> Any:
    from scipy import stats  # here, since it takes most of a second to load

    def is_family(name: str) -> bool:
        return isinstance(getattr(stats, name, None), stats.rv_continuous | stats.rv_discrete)

    if not is_family(name):
        raise InputError(unknown("name", name, [*_USUAL, "uniform", *filter(is_family, stats.__all__)]))
    return getattr(stats, name)


def _parameter_names(family: Any) -> tuple[list[str], list[str]]:
    """Those that must be given, and those that may."""
    shapes = [shape.strip() for shape in family.shapes.split(",")] if family.shapes else []
    return shapes, ["loc", "scale"] if hasattr(family, "pdf") else ["loc"]


def _from_keys(keys: dict[str, Any], low: float, high: float) -> Distribution:
    if set(keys) == {"quantiles"} and np.shape(keys["quantiles"]) == _TABLED.shape:
        return Distribution(quantiles=tuple(map(_finite, ["quantiles"] * len(_TABLED), keys["quantiles"])))
    if not isinstance(name := keys.pop("name", None), str):
        raise InputError('it needs a name, as in { name = "normal", mean = 0, sd = 1 }')
    needed, optional = (list(_USUAL[name]), []) if name in _USUAL else _parameter_names(_family(name))
    for key in keys:
        if key not in needed + optional:
            raise InputError(f"{name}: {unknown('parameter', key, needed + optional)}")
    if missing := [key for key in needed if key not in keys]:
        raise InputError(f"{name} needs {' and '.join(missing)}")
    given = {key: _finite(key, value) for key, value in keys.items()}
    if name == "normal":
        name, given = "norm", {"loc": given["mean"], "scale": given["sd"]}
    elif name == "lognormal":
        name, given = "lognorm", {"s": given["sigma"], "scale": math.exp(min(given["mu"], 700))}
    elif name == "triangular":
        name, given = "triang", {"c": (given["mode"] - low) / (high - low), "loc": low, "scale": high - low}
    elif name == "uniform" and not given:
        given = {"loc": low, "scale": high - low}
    needed, optional = _parameter_names(_family(name))
    given = {"loc": 0.0, "scale": 1.0} | given
    return Distribution(name, tuple((key, given[key]) for key in needed + optional))


def _from_scipy(frozen: Any, low: float, high: float) -> Distribution:
    from scipy import stats

    family = getattr(frozen, "dist", None)
    if family is not None and type(getattr(stats, str(family.name), None)) is type(family):
        needed, optional = _parameter_names(family)
        keys = dict(zip(needed + optional, frozen.args, strict=False)) | frozen.kwds
        if all(np.ndim(value) == 0 for value in keys.values()):
            return _from_keys({"name": frozen.dist.name, "loc": 0.0} | keys, low, high)
    if not hasattr(frozen, "cdf") or not (hasattr(frozen, "ppf") or hasattr(frozen, "icdf")):
        raise InputError(f"{frozen!r} is no distribution of one number; give one such as scipy.stats.norm(0, 1)")
    try:
        if np.ndim(frozen.cdf(low)):
            raise InputError("its parameters are arrays; give the distribution of one number")
        return Distribution(quantiles=tuple(_cut_quantile(frozen, _TABLED, low, high).tolist()))
    except TypeError:
        raise InputError("it lacks its parameters; freeze it, as in scipy.stats.gamma(2)") from None


def _cut_quantile(frozen: Any, probabilities: Floats, low: float, high: float) -> Floats:
    """`frozen` has the methods of either generation of SciPy's distributions."""
    classic, ends = hasattr(frozen, "ppf"), np.array([np.nextafter(low, -np.inf), high])
    share, inverse = frozen.cdf, frozen.ppf if classic else frozen.icdf
    with np.errstate(all="ignore"):
        if share(low) > 0.5:  # far up the tail, only the probability of more keeps its digits
            share, inverse = (frozen.sf, frozen.isf) if classic else (frozen.ccdf, frozen.iccdf)
        first, last = share(ends)
        if math.isnan(first + last):
            raise InputError("its parameters are not valid: a spread must be above 0, and a mode within the bounds")
        if first == last:
            raise InputError(f"it gives no probability to {low:g}..{high:g}; check its parameters and the bounds")
        inner = np.clip(probabilities, 1e-12, 1 - 1e-12)  # at 0 itself, a discrete one answers below its least value
        return np.clip(np.asarray(inverse(first + inner * (last - first)), dtype=float), low, high)


def _finite(key: str, value: Any) -> float:
    value = value.item() if isinstance(value, np.ndarray) else value
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        if isinstance(value, float) and math.isinf(value):  # such as the open end of a truncated normal
            return math.copysign(1e300, value)
        raise InputError(f"{key} must be a number, not {value!r}")
    return float(value)
