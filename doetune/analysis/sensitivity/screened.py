"""Shares among hundreds of factors: those of the few that a sparse additive model picks, and bounds for the rest."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from doetune.analysis.estimate import ALPHA, Estimate
from doetune.analysis.importance import Sensitivity
from doetune.analysis.response_models import ResponseModels
from doetune.analysis.sensitivity.draws import IDLE_PART, MOST_UNSEEN
from doetune.arrays import Floats
from doetune.space.groups import Groups, group_columns
from doetune.space.subspace import Subspace


def narrowed(models: ResponseModels) -> ResponseModels:
    """Of the picked factors alone. What the others do counts as noise."""
    space = models.space
    held = space.points([{}]) if space.feasible(space.points([{}]))[0] else models.points[:1]
    subspace = Subspace(space, models.columns, held)
    return replace(models, space=subspace.space, points=subspace.restrict(models.points), shown=None, exact=False)


def surely_active(models: ResponseModels) -> set[str]:
    """By the screen's evidence, which alone allows for the number of factors."""
    assert models.screen
    return {
        name for name, chance in zip(models.space.names, models.screen.inclusion, strict=True) if chance > 1 - ALPHA
    }


def with_the_rest(found: Sensitivity, models: ResponseModels, groups: Groups) -> Sensitivity:
    """`found` are the narrowed models' shares."""
    assert found.model
    names, picked = models.space.names, np.isin(range(len(models.space)), models.columns)
    unexplained = 1 - float(np.clip(found.model.r2, 0, 1))
    bounds = _detectable(models, unexplained) + IDLE_PART * min(unexplained, MOST_UNSEEN)
    bounds = np.minimum(np.maximum(bounds, models.unvisited), 1)
    sets, active = group_columns(groups, names), surely_active(models)
    missed = {label: float(min(sum(bounds[j] for j in own if not picked[j]), 1)) for label, own in sets.items()}
    rest = {label: Estimate(0.0, 0.0, missed[label]) for label, own in sets.items() if not picked[list(own)].any()}
    sure = {label for label, own in sets.items() if any(names[j] in active for j in own)}

    def completed(indices: Mapping[str, Estimate]) -> dict[str, Estimate]:
        own = {
            name: Estimate(each.mean, each.low * (name in sure) * (1 - unexplained), min(each.high + missed[name], 1))
            for name, each in indices.items()
        }
        return own | rest

    significant = tuple(name for name in found.significant if name in sure)
    return replace(
        found,
        first=completed(found.first),
        total=completed(found.total),
        shapley={},
        dependent=False,
        significant=significant,
    )


def _detectable(models: ResponseModels, unexplained: float) -> Floats:
    """For each factor, the share whose main effect the screen would have found 19 times in 20.

    That is at Bonferroni's level, and by the runs in which the factor stood apart from its commonest value.
    """
    needed = (special.ndtri(ALPHA / 2 / len(models.space)) + special.ndtri(ALPHA)) ** 2
    runs = len(models.points)
    moved = np.array([runs - np.unique(column, return_counts=True)[1].max() for column in models.points.T])
    informative = np.maximum(np.minimum(4 * moved * (1 - moved / runs).clip(0.5), runs), 1e-9)
    return np.asarray(needed / informative * unexplained / max(1 - unexplained, 1e-9))
