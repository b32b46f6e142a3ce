"""The space of an Optuna study, as far as its trials show it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from doetune.arrays import Bools, Floats
from doetune.errors import InputError
from doetune.space.factors import Categorical, Factor, Integer, Listed, Real
from doetune.space.space import Space
from doetune.study.strategies.optuna.distributions import optuna

# isort: split
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import FrozenTrial


@dataclass(frozen=True, eq=False)
class LearntSpace:
    """A point holds what Optuna calls each parameter's internal representation."""

    space: Space
    distributions: dict[str, BaseDistribution]

    def points(self, trials: Sequence[FrozenTrial]) -> Floats:
        """A parameter that a trial lacks stands at its middle."""
        raw = _raw_points(self.distributions, trials)
        return self.space.canonical(np.where(np.isnan(raw), self.space.points([{}]), raw))

    def params(self, point: Floats) -> dict[str, Any]:
        """Of the active parameters."""
        pairs = zip(self.distributions.items(), point.tolist(), self.space.active(point[None])[0], strict=True)
        return {name: each.to_external_repr(value) for (name, each), value, active in pairs if active}


def learn_space(trials: Sequence[FrozenTrial]) -> LearntSpace | None:
    """From trials that have made all their `suggest` calls. None if no parameter has more than one value.

    A range that changed between trials is taken at its widest. A parameter that some trials lack gets a condition on
    an earlier one, if any explains all of those.
    """
    seen: dict[str, dict[Any, None]] = {}
    for trial in trials:
        for name, distribution in trial.distributions.items():
            seen.setdefault(name, {})[distribution] = None
    widest = {name: each for name, all_ in seen.items() if not (each := _widest(list(all_))).single()}
    if not widest:
        return None
    factors, raw = {name: _factor(each) for name, each in widest.items()}, _raw_points(widest, trials)
    for j, name in enumerate(widest):
        if not (present := ~np.isnan(raw[:, j])).all():
            found = (_conditions(other, factors[other], raw[:, i], present) for i, other in enumerate(list(widest)[:j]))
            factors[name] = replace(factors[name], when=next((text for texts in found for text in texts), None))
    return LearntSpace(Space(factors), widest)


def _widest(distributions: list[Any]) -> BaseDistribution:
    last = distributions[-1]
    if len(distributions) == 1 or isinstance(last, CategoricalDistribution):
        return last
    return type(last)(min(each.low for each in distributions), max(each.high for each in distributions), log=last.log)


def _factor(distribution: BaseDistribution) -> Factor:
    if isinstance(distribution, IntDistribution):
        return Integer(distribution.low, distribution.high, log=distribution.log, step=distribution.step)
    if isinstance(distribution, FloatDistribution):
        return Real(distribution.low, distribution.high, log=distribution.log, step=distribution.step)
    assert isinstance(distribution, CategoricalDistribution)
    try:
        return Categorical(distribution.choices)
    except InputError:  # Optuna takes any object, and the same one twice
        return Categorical([f"{choice} ({place})" for place, choice in enumerate(distribution.choices, 1)])


def _raw_points(distributions: dict[str, BaseDistribution], trials: Sequence[FrozenTrial]) -> Floats:
    """NaN for a parameter that a trial lacks."""
    rows = [
        [each.to_internal_repr(trial.params[name]) if name in trial.params else np.nan for trial in trials]
        for name, each in distributions.items()
    ]
    return np.array(rows, dtype=float).T


def _conditions(name: str, factor: Factor, values: Floats, present: Bools) -> Iterator[str]:
    """Those on one factor, with these `values`, that hold in just the trials where a parameter is `present`."""
    on, off = values[present], values[~present & ~np.isnan(values)]
    if np.isnan(on).any() or "`" in name:
        return
    if isinstance(factor, Listed):
        labels = [factor.value(index) for index in np.unique(on)]
        if not np.isin(off, on).any() and not any(isinstance(label, tuple) for label in labels):
            yield f"`{name}` in {labels!r}"
    elif len(off) and on.min() > off.max():
        yield f"`{name}` > {float(on.min() + off.max()) / 2!r}"
    elif len(off) and on.max() < off.min():
        yield f"`{name}` < {float(on.max() + off.min()) / 2!r}"


def is_whole(trial: FrozenTrial) -> bool:
    """Whether it got far enough to have asked for all its parameters."""
    return trial.state == optuna.trial.TrialState.COMPLETE or bool(trial.intermediate_values)
