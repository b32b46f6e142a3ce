"""Models that fit the runs alike and predict otherwise, and the few further runs that would tell them apart."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from doetune.analysis.surface.least_squares import System
from doetune.analysis.surface.polynomial import Polynomial
from doetune.analysis.surface.term_selection import SelectedTerms, kind_of
from doetune.arrays import Floats
from doetune.space.factors import Setting

_ODDS = 10  # against a model, up to which the evidence is not called strong
_MOST_RIVALS, _MOST_RUNS = 3, 4
_DISAGREEMENT = 2.0  # standard errors of a new run; any less is lost in its noise
_DECISIVE = 4.0  # standard errors, at which either model is as good as sure to be refuted by the other's data
_CANDIDATES = 2000


@dataclass(frozen=True, eq=False)
class Rival:
    effects: tuple[str, ...]
    """All of them, the intercept aside."""
    r2: float
    polynomial: Polynomial


def rival_models(
    choice: SelectedTerms,
    effects: pd.DataFrame,
    system: System,
    values: Floats,
    refitted: Callable[[SelectedTerms], Polynomial],
) -> list[Rival]:
    """Those that a search found nearly as likely, and those with a significant interaction's alias in its place."""
    significant, total = set(effects["term"][effects["significant"]]), float(np.var(values) * len(values))
    return [
        Rival(
            tuple(dict.fromkeys(term.effect for term in other.fitted()[1:])),
            1 - system.residual_squares(other.columns) / total,
            refitted(other),
        )
        for other in [*_nearly_as_likely(choice), *_with_alias(choice, significant)][: 2 * _MOST_RIVALS]
    ]


def _nearly_as_likely(choice: SelectedTerms) -> Iterator[SelectedTerms]:
    """Those with an interaction or a square that the fitted model lacks. One that only adds to it must be likelier."""
    own = {shared for shared in choice.columns if len(choice.terms[shared[0]].parts) > 1}
    weight = sum(weight for weight, columns in choice.plausible if set(columns) <= set(choice.columns))
    for other, columns in choice.plausible:
        further = {shared for shared in columns if len(choice.terms[shared[0]].parts) > 1}
        if further - own and other >= (weight if own <= further else weight / _ODDS):
            yield SelectedTerms(choice.terms, tuple(columns))


def _with_alias(choice: SelectedTerms, significant: set[str]) -> Iterator[SelectedTerms]:
    """An alias counts if its heredity is at most one active factor short of the fitted interaction's."""
    active = {term.factors[0] for term in choice.fitted() if term.effect in significant and len(term.parts) == 1}
    for alias in choice.aliases:
        if [kind_of(term) for term in (alias.term, *alias.others)] == ["interactions"] * 2:
            [fitted], parents = alias.others, len(active.intersection(alias.term.factors))
            if fitted.effect in significant and parents >= len(active.intersection(fitted.factors)) - 1:
                old, new = ((choice.terms.index(term),) for term in (fitted, alias.term))
                yield replace(choice, columns=tuple(sorted(new if own == old else own for own in choice.columns)))


def deciding_runs(chosen: Polynomial, rivals: Sequence[Rival], runs: Floats) -> tuple[list[Rival], list[Setting]]:
    """The rivals that disagree with the `chosen` model somewhere, and the settings where they do so most.

    Each next run is the one, among combinations of the levels that were run, that most raises the chance of refuting
    the rivals still standing: after Box and Hill (1967), a difference counts by its size in standard errors.
    """
    if not rivals:
        return [], []
    space, rng = chosen.space, np.random.default_rng(0)  # a fixed set, whatever the user's seed
    points = np.column_stack([rng.choice(np.unique(column), _CANDIDATES) for column in runs.T])
    points = space.canonical(space.project(points))
    points = np.unique(points[space.feasible(points)], axis=0)
    gaps = np.array([_gaps(chosen, rival.polynomial, points) for rival in rivals])
    kept = np.flatnonzero(gaps.max(axis=1, initial=0) > _DISAGREEMENT**2)[:_MOST_RIVALS]
    gaps, needed, picked = gaps[kept], np.full(len(kept), _DECISIVE**2), list[int]()
    while len(picked) < min(_MOST_RUNS, len(points)) and (needed > 0).any():
        gains = np.minimum(gaps, np.maximum(needed, 0)[:, None]).sum(axis=0) + 1e-6 * np.log1p(gaps).sum(axis=0)
        gains[picked] = -1
        picked.append(int(gains.argmax()))
        needed = needed - gaps[:, picked[-1]]
    return [rivals[i] for i in kept], space.settings(points[picked])


def _gaps(first: Polynomial, second: Polynomial, points: Floats) -> Floats:
    """The squared differences of the predictions, in units of the variance with which a new run would test them."""
    difference = first.matrix(points) @ first.coefficients - second.matrix(points) @ second.coefficients
    return difference**2 / (first.error.variance * (1 + (first.leverage(points) + second.leverage(points)) / 2))
