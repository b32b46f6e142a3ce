"""What a sensitivity analysis says about one response, by whichever route it came, and whether each factor matters."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from doetune.analysis.estimate import Estimate
from doetune.diagnostics.diagnostic import Diagnostic
from doetune.text import listed

QUADRATIC, PROCESS = "quadratic", "gaussian process"
SMALL_SHARE = 0.05
"""Of the variance. Fixing a factor with a smaller total index changes the response's spread by under 3%."""

Verdict = Literal["matters", "negligible", "undecided"]


@dataclass(frozen=True)
class Validation:
    """The model that stood in for the target: `QUADRATIC` or `PROCESS`."""

    kind: str
    scores: Mapping[str, float]
    """For each kind that was tried, the share of the variance between settings that it predicts in cross-validation."""

    @property
    def r2(self) -> float:
        return self.scores[self.kind]


@dataclass(frozen=True)
class Sensitivity:
    """Mappings run from the most important factor, or group of factors, down. What does not apply stays empty.

    `first`, `total` and `second` are Sobol' indices: shares of the variance of the mean response, noise aside.
    """

    method: str
    """One of model, sobol and morris."""
    first: Mapping[str, Estimate] = field(default_factory=dict)
    """What the factor explains alone."""
    total: Mapping[str, Estimate] = field(default_factory=dict)
    """What it explains with all its interactions."""
    second: Mapping[tuple[str, str], Estimate] = field(default_factory=dict)
    """What a pair explains beyond its two first-order indices."""
    shapley: Mapping[str, Estimate] = field(default_factory=dict)
    """Where factors depend on each other: shares that sum to one, with what factors have in common divided evenly."""
    dependent: bool = False
    """Whether the factors are ranked and judged by those."""
    pointwise: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """For a curve, the `importance` at each of its points."""
    spread: Sequence[float] = ()
    """The curve's standard deviation at each."""
    mu_star: Mapping[str, Estimate] = field(default_factory=dict)
    """Morris: the mean size of a factor's effect, in the response's units over the factor's whole range."""
    mu: Mapping[str, float] = field(default_factory=dict)
    """Morris: the mean effect with its sign. A categorical factor has none."""
    sigma: Mapping[str, float] = field(default_factory=dict)
    """Morris: the standard deviation of the effects, which comes from curvature, interactions and noise."""
    significant: tuple[str, ...] = ()
    """The factors whose effect can be told from zero, allowing for the number of factors."""
    locked: tuple[str, ...] = ()
    """The factors that a constraint keeps from moving alone. They have no index, and stay undecided."""
    noise: Estimate | None = None
    """The share of one run's variance that comes from the seed."""
    model: Validation | None = None
    log: bool = False
    """Whether all of this describes the logarithm of the response."""
    declined: Diagnostic | None = None
    """Why there are no indices."""

    @property
    def measured(self) -> bool:
        """Whether it comes from runs made for the purpose, and not through a model."""
        return self.method != "model"

    @property
    def importance(self) -> Mapping[str, Estimate]:
        """What the factors are ranked by."""
        return self.shapley if self.dependent else self.mu_star or self.total

    def verdict(self, factor: str) -> Verdict:
        """Whether the factor matters. Every sentence, table and figure reads this.

        It matters if its effect is significant. If not, it is negligible only where its interval also rules out more
        than a small share, since a lack of evidence shows nothing.
        """
        if factor in self.significant:
            return "matters"
        if factor not in self.importance:
            return "undecided"
        if self.mu_star:  # squared, the effects are in proportion to shares of the variance, if all are linear
            small = SMALL_SHARE**0.5 * math.hypot(*(size.mean for size in self.mu_star.values()))
            return "negligible" if self.mu_star[factor].high <= small else "undecided"
        return "negligible" if self.importance[factor].high <= SMALL_SHARE else "undecided"

    @property
    def negligible(self) -> tuple[str, ...]:
        return tuple(name for name in self.importance if self.verdict(name) == "negligible")

    @property
    def undecided(self) -> tuple[str, ...]:
        """Of the factors that have an index."""
        return tuple(name for name in self.importance if self.verdict(name) == "undecided")

    @property
    def leaders(self) -> tuple[str, ...]:
        """The most important factor that matters, and those others that its interval does not leave behind.

        None leads while some factors have no index, or while one that is not clear of noise may be as important.
        """
        least = max((self.importance[name].low for name in self.significant), default=math.inf)
        rivals = tuple(name for name, size in self.importance.items() if size.high >= least)
        return rivals if set(rivals) <= set(self.significant) and not self.locked else ()

    @property
    def measure(self) -> str:
        """The name of the `importance`."""
        return "mean effect" if self.mu_star else f"{'Shapley' if self.dependent else 'total'} share of the variance"

    def summary(self, response: str) -> str:
        """The answer in a few sentences."""
        if self.declined:
            return self.declined.message
        subject = f"log({response})" if self.log else response
        named = listed(f"{name} ({self._size(self.importance[name])})" for name in self.significant)
        none = f"No factor{' that can move alone' if self.locked else ''} has a significant effect"
        sentences = [f"What matters for {subject}, by {self.measure}: {named}." if named else f"{none} on {subject}."]
        if self.undecided:
            limits = (f"{name} (up to {self._text(self.importance[name].high)})" for name in self.undecided)
            sentences.append(f"Undecided, and may matter: {listed(limits)}.")
        if self.negligible and len(self.negligible) < len(self.importance):
            sentences.append(f"Indistinguishable from zero: {listed(self.negligible)}.")
        if self.locked:
            sentences.append(
                f"Not ranked, since the constraints leave no room to move one alone: {listed(self.locked)}."
            )
        return " ".join(sentences)

    def _size(self, index: Estimate) -> str:
        """A share stands alone only where its interval is narrow."""
        if not self.mu_star and index.high - index.low > 2 * SMALL_SHARE:
            return f"{self._text(index.mean)}, from {index.low:.0%} to {index.high:.0%}"
        return self._text(index.mean)

    def _text(self, size: float) -> str:
        if self.mu_star:
            return f"{size:.3g}"
        return "<1%" if size < 0.005 else f"{size:.0%}"

    def to_dict(self) -> dict[str, Any]:
        """The response's entry under `sensitivity` in result.json."""
        kinds = ("mu_star",) if self.method == "morris" else ("first", "total", *["shapley"] * bool(self.shapley))
        entry: dict[str, Any] = {"method": self.method}
        entry |= {kind: {name: _entry(index) for name, index in getattr(self, kind).items()} for kind in kinds}
        if self.method == "morris":
            entry |= {"mu": dict(self.mu), "sigma": dict(self.sigma)}
        if self.second:
            entry["second"] = [{"factors": list(pair), **_entry(index)} for pair, index in self.second.items()]
        if self.pointwise:
            entry |= {"pointwise": dict(self.pointwise), "spread": self.spread}
        if self.noise:
            entry["noise"] = _entry(self.noise)
        if self.model:
            scores = {kind: self.model.scores.get(kind) for kind in (QUADRATIC, PROCESS)}
            entry["model"] = {"kind": self.model.kind, "r2": self.model.r2, "scores": scores}
        transform = "log" if self.log else "none"
        entry |= {"clear": list(self.significant), "negligible": list(self.negligible)}
        declined = self.declined and self.declined.message
        return entry | {"undecided": list(self.undecided), "transform": transform, "declined": declined}


def _entry(index: Estimate) -> dict[str, float]:
    return {"value": index.mean, "low": index.low, "high": index.high}
