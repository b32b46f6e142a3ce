"""Factors that take numbers between two bounds."""

import math
import numbers
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from doetune.arrays import Floats
from doetune.errors import InputError, at
from doetune.space.distributions import read_distribution
from doetune.space.scales import DIGITS, OFF_STEP, Continuous, DecimalSteps, Stepped, Whole

LARGEST_INTEGER = 2**53


@dataclass(frozen=True)
class _Range:
    """What real and integer factors share: bounds, steps, and a scale that is linear or logarithmic."""

    low: float
    high: float
    _: KW_ONLY
    log: bool = False
    default: float | None = None
    when: str | None = None
    step: float | None = None

    ordered: ClassVar[bool] = True
    listed: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for name in ("low", "high"):
            object.__setattr__(self, name, self._number(name, getattr(self, name)))
        if self.low > self.high:
            raise InputError(f"low ({self.low:g}) is above high ({self.high:g}); swap them")
        if self.low == self.high:
            raise InputError(f"low and high are both {self.low:g}; widen the range, or pass it as a fixed value")
        if self.log and self.low <= 0:
            raise InputError(f"low ({self.low:g}) must be above 0 on a log scale; raise it, or drop log")
        if self.step is not None:
            object.__setattr__(self, "step", step := self._number("step", self.step))
            if not 0 < step <= (self.high - self.low) + OFF_STEP * step:
                raise InputError(f"step ({step:g}) must be above 0 and at most the range ({self.high - self.low:g})")
            object.__setattr__(self, "high", self._last_step(step))
        if self.default is not None:
            self.check(self.default, "default")
            object.__setattr__(self, "default", self._number("default", self.point(self.default)))

    def _number(self, name: str, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise InputError(f"{name} must be a finite number, not {value!r}")
        return float(value)

    def _last_step(self, step: float) -> float:
        raise NotImplementedError

    @cached_property
    def scale(self) -> Continuous | Stepped:
        """The arithmetic of its conversions."""
        return Continuous(self.low, self.high, bool(self.log)) if self.step is None else self._steps(self.step)

    def _steps(self, step: float) -> Stepped:
        raise NotImplementedError

    def _refuse_log_steps(self) -> None:
        if self.log:
            raise InputError(
                "even steps and a log scale do not go together; drop one, or list the values as an Ordinal"
            )

    @property
    def discrete(self) -> bool:
        """Whether it has finitely many values."""
        return self.step is not None

    @property
    def ends(self) -> tuple[float, float]:
        """The least and the greatest point."""
        return self.low, self.high

    @property
    def count(self) -> float:
        """The number of values: infinite for a real factor without a step."""
        return math.inf if self.step is None else round((self.high - self.low) / self.step) + 1

    def all_points(self) -> Floats:
        """Every value of a discrete factor, rising."""
        return self._steps(self.step or 0).on_step(np.arange(self.count, dtype=float))

    def check(self, value: Any, name: str = "value") -> None:
        """Refuse a value of the wrong type, outside the bounds or between two steps."""
        number = self._number(name, value)
        slack = OFF_STEP * (self.step or 0)
        if not self.low - slack <= number <= self.high + slack:
            raise InputError(f"{name} ({value:g}) is outside {self.low:g}..{self.high:g}")
        if self.step and abs((near := self.nearest(np.array([float(number)]))[0]) - number) > slack:
            raise InputError(f"{name} ({value:g}) is not on a step of {self.step:g} from {self.low:g}; use {near:g}")

    def point(self, value: Any) -> float:
        """The inverse of `value`."""
        return float(self.denoised(np.array([float(value)]))[0])

    def denoised(self, values: Floats) -> Floats:
        """The values, with those that miss a step by rounding alone put on it."""
        return self.scale.denoised(values)

    def nearest(self, points: Floats) -> Floats:
        """The nearest values that the factor can take, without rounding noise."""
        return self.scale.nearest(points)

    def to_unit(self, values: Floats) -> Floats:
        """From real units to [0, 1]."""
        return self.scale.to_unit(values)

    def from_unit(self, unit: Floats) -> Floats:
        """From [0, 1] to real units; what lies outside lands on the bounds."""
        return self.scale.from_unit(unit)

    def to_coded(self, values: Floats) -> Floats:
        """From real units to -1 at `low` and +1 at `high`."""
        return self.scale.to_coded(values)

    def from_coded(self, coded: Floats) -> Floats:
        """From coded values to real units; what lies beyond -1 and +1 lands beyond the bounds."""
        return self.scale.from_coded(coded)


@dataclass(frozen=True)
class Real(_Range):
    """A factor that takes real numbers from `low` to `high`, both included.

    Parameters
    ----------
    low, high : float
        The bounds.
    log : bool, default False
        Spread values evenly over orders of magnitude. `low` must be above 0.
    default : float, optional
        The value in use today, with which a study compares its recommendation.
    when : str, optional
        A condition on other factors, such as ``"op == 'de'"``, without which this factor is inactive.
    step : float, optional
        Take only `low`, ``low + step`` and so on. `high` is lowered to the last of them.
    distribution : frozen SciPy distribution, optional
        How the input varies, for sensitivity analysis, such as ``scipy.stats.norm(0, 1)``. It is cut at the bounds.
        Designs and searches cover the range evenly all the same.

    Examples
    --------
    >>> import doetune as dt
    >>> dt.Real(1, 1.4, step=0.1).all_points().tolist()
    [1.0, 1.1, 1.2, 1.3, 1.4]
    """

    _: KW_ONLY
    distribution: Any = None

    kind: ClassVar[str] = "real"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.distribution is not None:
            with at("distribution"):
                object.__setattr__(self, "distribution", read_distribution(self.distribution, self.low, self.high))

    def _last_step(self, step: float) -> float:
        self._refuse_log_steps()
        if step < 10.0**-DIGITS * max(abs(self.low), abs(self.high)):
            raise InputError(f"step ({step:g}) is too fine for numbers of this size to hold; raise it, or drop it")
        steps = (self.high - self.low) / step
        if abs(steps - round(steps)) <= OFF_STEP:
            return self.high
        return float(self._steps(step).on_step(np.floor([steps]))[0])

    def _steps(self, step: float) -> Stepped:
        """With no more decimals than `low` and `step` have."""
        decimals = max(0, *(-int(Decimal(repr(number)).as_tuple().exponent) for number in (self.low, step)))
        exact = decimals <= 22 and max(abs(self.low), abs(self.high)) * 10.0**decimals < 1e15
        return DecimalSteps(self.low, self.high, False, step, 10.0**decimals if exact else 1.0, exact)

    def value(self, point: float) -> float:
        """What the target is given for a point."""
        return float(point)


@dataclass(frozen=True)
class Integer(_Range):
    """A factor that takes whole numbers from `low` to `high`, both included.

    Parameters
    ----------
    low, high : int
        The bounds.
    log : bool, default False
        Spread values evenly over orders of magnitude. `low` must be above 0.
    default : int, optional
        The value in use today, with which a study compares its recommendation.
    when : str, optional
        A condition on other factors, such as ``"op == 'de'"``, without which this factor is inactive.
    step : int, default 1
        Take only `low`, ``low + step`` and so on. `high` is lowered to the last of them.

    Examples
    --------
    >>> import doetune as dt
    >>> dt.Integer(32, 640, step=32).count
    20
    """

    low: int
    high: int
    _: KW_ONLY
    step: int = 1

    kind: ClassVar[str] = "integer"

    def __post_init__(self) -> None:
        object.__setattr__(self, "step", 1 if self.step is None else self.step)
        super().__post_init__()

    def _number(self, name: str, value: Any) -> int:
        number = super()._number(name, value)
        if not number.is_integer():
            raise InputError(f"{name} ({value}) is not a whole number; round it, or make the factor real")
        if abs(value) > LARGEST_INTEGER:
            raise InputError(f"{name} ({value}) is beyond the limit of 2**53")
        return int(number)

    def _last_step(self, step: float) -> float:
        if step > 1:
            self._refuse_log_steps()
        return self.high - (self.high - self.low) % self.step

    def _steps(self, step: float) -> Stepped:
        return (Whole if step == 1 else Stepped)(self.low, self.high, bool(self.log), step)

    @property
    def count(self) -> int:
        """The number of values."""
        return (self.high - self.low) // self.step + 1

    def value(self, point: float) -> int:
        """What the target is given for a point."""
        return int(point)
