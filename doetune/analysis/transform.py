"""The scale on which a response is modelled, and the one place that chooses it.

Two purposes need different scales. A search only has to rank settings, so it takes whichever shifted logarithm has the
greatest marginal likelihood (a warped Gaussian process; Snelson, Rasmussen and Ghahramani, 2004). An explanation is
read in real units, so it keeps the response's own scale unless a long tail makes that useless.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Protocol

import numpy as np
from scipy import special

from doetune.analysis.desirability import Goal, Maximize, Minimize
from doetune.analysis.estimate import FAIR_R2
from doetune.arrays import Bools, Floats

Purpose = Literal["search", "explain"]

_SHIFTS = (1.0, 0.2, 0.04)
"""How far a logarithm's pole lies beyond the best value, in median distances from it."""
_SKEWED = 1.25
"""Above the skewness of smooth models such as the borehole function (to 0.9), below that of losses (from 1.7)."""
_VERY_STRONG = 5.0
"""The log of a Bayes factor of 150, which is very strong evidence on Kass and Raftery's (1995) scale."""
_FOLLOWED = 0.99
"""A model that predicts this share of the variance follows the tail itself."""


_TINY = 1e-150
_FUNCTIONS: dict[str, tuple[Callable[[Floats], Floats], Callable[[Floats], Floats]]] = {
    "sqrt": (lambda y: np.sqrt(np.maximum(y, 0)), lambda x: np.square(np.maximum(x, 0))),
    "inverse": (lambda y: 1 / np.maximum(y, _TINY), lambda x: 1 / np.maximum(x, _TINY)),
    "logit": (special.logit, special.expit),
}
"""Each with its inverse. The report's script has the same."""


@dataclass(frozen=True)
class Transform:
    """sign * log(sign * (y - pole)) or, with sign 0, the function of this name over `unit`. Only 1 / y can fall."""

    name: str = "none"
    sign: int = 0
    pole: float = 0.0
    unit: float = 1.0

    def __call__(self, values: Floats) -> Floats:
        """A value beyond the pole becomes infinite."""
        if not self.sign:
            return (_FUNCTIONS[self.name][0](values) if self.name in _FUNCTIONS else values) / self.unit
        with np.errstate(divide="ignore"):
            return self.sign * np.log(np.maximum(self.sign * (values - self.pole), 0))

    def back(self, values: Floats) -> Floats:
        if not self.sign:
            return _FUNCTIONS[self.name][1](values * self.unit) if self.name in _FUNCTIONS else values * self.unit
        return self.pole + self.sign * np.exp(np.minimum(self.sign * values, 700))

    def interval(self, middle: Floats, half: Floats) -> tuple[Floats, Floats]:
        """The lower and the upper end in the response's units."""
        ends = self.back(middle - half), self.back(middle + half)
        return np.minimum(*ends), np.maximum(*ends)

    def log_slope(self, values: Floats) -> Floats:
        """For those among which the runs choose."""
        return -self.sign * self(values) if self.sign else np.full(len(values), -np.log(abs(self.unit)))

    def admits(self, values: Floats) -> Bools:
        return values >= 0 if self.name == "sqrt" else (values > 0) | (self.name == "none")

    def label(self, response: str) -> str:
        return response if self.name == "none" else f"{self.name} {response}"


IDENTITY, LOG, LOGIT, INVERSE = Transform(), Transform("log", sign=1), Transform("logit"), Transform("inverse")


def named(goal: Goal) -> Transform:
    """The one that the goal asks for; none, unless it does."""
    return LOG if goal.transform == "log" else Transform(goal.transform or "none")


class Fit(Protocol):
    @property
    def evidence(self) -> float:
        """The log marginal likelihood of the untransformed values."""
        ...

    @property
    def r2(self) -> float: ...


def choose_transform(
    values: Floats, goal: Goal, purpose: Purpose, fit: Callable[[Transform], Fit], among: Sequence[str] = ()
) -> Transform:
    """The transform that the goal names, or else the best for the `purpose`.

    `fit` gives a model on a scale, and is called only where there is a choice. `among` names the only transforms
    worth trying, if any of them applies.
    """
    offered = transforms(values, goal, purpose)
    offered = [transform for transform in offered if transform.name in among] or offered
    if len(offered) == 1:
        return offered[0]
    if purpose == "search":
        return max(offered, key=lambda transform: fit(transform).evidence)
    return LOG if needs_log(values, fit) else IDENTITY


def transforms(values: Floats, goal: Goal, purpose: Purpose) -> list[Transform]:
    """Those on offer. The shifted logarithms compress the bad end of the scale."""
    plain = Transform(unit=float(np.abs(values).max()) or 1.0) if purpose == "search" else IDENTITY
    if (own := named(goal)) != IDENTITY and own.admits(values).all():
        return [replace(own, unit=-1.0) if own == INVERSE and purpose == "search" else own]  # a search needs it rising
    if goal.transform or not np.ptp(values):
        return [plain]
    logs = [LOG] if values.min() > 0 else []
    if purpose == "explain" or not isinstance(goal, Minimize | Maximize):
        return [plain, *logs]
    sign = -1 if isinstance(goal, Maximize) else 1
    excess = sign * values - (best := (sign * values).min())
    poles = {f"shift {shift:g}": sign * (best - shift * np.median(excess[excess > 0])) for shift in _SHIFTS}
    return [plain, *logs, *(Transform(name, sign, pole) for name, pole in poles.items() if (values != pole).all())]


def needs_log(values: Floats, fit: Callable[[Transform], Fit]) -> bool:
    """Whether positive values have a long tail that no model follows, and that their logarithm lacks.

    Skewness alone does not show it, since a search for a minimum makes any response skewed. Nor does the likelihood,
    which values near zero inflate without bound, so the logarithm also has to cross-validate fairly, or better.
    """
    centred = (values - values.mean()) / np.ptp(values)
    if np.mean(centred**3) < _SKEWED * centred.std() ** 3 or fit(IDENTITY).r2 >= _FOLLOWED:
        return False
    plain, logged = fit(IDENTITY), fit(LOG)
    return logged.evidence > plain.evidence + _VERY_STRONG and logged.r2 > min(plain.r2, FAIR_R2)
