"""How well a design estimates each effect of a model, with its blocks and whole plots allowed for."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from doetune.arrays import Floats
from doetune.designs.design import Design, plot_codes
from doetune.designs.evaluation.efficiency import power
from doetune.designs.model_matrix import Term, effect_contrasts, model_matrix, model_terms, region_points
from doetune.designs.whole_plots import coefficient_degrees, error_degrees, held_still, whitened
from doetune.errors import InputError


@dataclass(frozen=True)
class Effect:
    """How well one effect of the model is estimated."""

    standard_error: float
    """Of its coefficient in coded units (the largest, for a category), in deviations of the noise."""
    vif: float
    """Its variance inflation: 1 where it is uncorrelated with the other terms."""
    power: float | None
    """None where no runs are left over to estimate the noise."""
    aliases: dict[str, float]
    """The second-order terms outside the model that leak into it, and by how much, the largest first."""
    df: float = 0.0
    """The degrees of freedom of the error that it is tested against."""


@dataclass(frozen=True)
class Detection:
    """What a test is to find: an `effect` in deviations of one run's noise, at the level `alpha`."""

    effect: float
    alpha: float
    variance_ratio: float

    def __post_init__(self) -> None:
        if not isinstance(self.effect, Real) or not 0 < self.effect < math.inf:
            raise InputError(
                f"effect must be a number above 0, in standard deviations of the noise, not {self.effect!r}"
            )
        if not isinstance(self.alpha, Real) or not 0 < self.alpha < 1:
            raise InputError(f"alpha must lie between 0 and 1, such as 0.05, not {self.alpha!r}")
        if not isinstance(self.variance_ratio, Real) or not 0 <= self.variance_ratio <= 1e6:
            raise InputError(
                "variance_ratio must be a number from 0 to a million, the whole plots' variance as a multiple of one "
                f"run's, not {self.variance_ratio!r}"
            )


def blocked_matrix(design: Design, terms: tuple[Term, ...]) -> Floats:
    """Contrasts for the blocks, and then the model's columns."""
    found, blocks = np.unique(np.zeros(len(design)) if design.blocks is None else design.blocks, return_inverse=True)
    return np.hstack([effect_contrasts(len(found))[blocks], model_matrix(design.space, terms, design.points)])


def effects_of(design: Design, terms: tuple[Term, ...], detection: Detection) -> dict[str, Effect]:
    """For a design that can fit the terms. A mixture's components cannot move alone, and have no entry."""
    matrix, plots, ratio = blocked_matrix(design, terms), plot_codes(design), detection.variance_ratio
    own = matrix[:, -len(terms) :]
    tied = np.array([bool(set(term.factors) & set(design.space.equalities.places)) for term in terms])
    if tied.any():  # so that the other factors' effects are their means over the subspace
        region = model_matrix(design.space, terms, region_points(design.space, len(terms)))
        own[:, tied] -= own[:, ~tied] @ np.linalg.lstsq(region[:, ~tied], region[:, tied])[0]
    solver, degrees = np.linalg.pinv(whitened(matrix, plots, ratio))[-len(terms) :], _degrees(design, matrix, ratio)
    covariance, outside = solver @ solver.T, _left_out(design, terms)
    inflation = np.diag(covariance) * (whitened(own - own.mean(axis=0), plots, ratio) ** 2).sum(axis=0)
    leaks = np.round(solver @ whitened(model_matrix(design.space, outside, design.points), plots, ratio), 9)
    effects = {}
    for name in dict.fromkeys(term.effect for term, is_tied in zip(terms[1:], tied[1:], strict=True) if not is_tied):
        places = [j for j, term in enumerate(terms) if term.effect == name]
        largest = np.take_along_axis(leaks[places], np.abs(leaks[places]).argmax(axis=0)[None], axis=0)[0]
        block, df = covariance[np.ix_(places, places)], round(float(degrees[-len(terms) :][places].min()), 6)
        effects[name] = Effect(
            float(np.sqrt(np.diag(block).max())),
            float(inflation[places].max()),
            power([terms[j] for j in places], block, df, detection.effect, detection.alpha) if df else None,
            {outside[k].name: float(largest[k]) for k in np.argsort(-np.abs(largest), kind="stable") if largest[k]},
            df,
        )
    return effects


def _degrees(design: Design, matrix: Floats, ratio: float) -> Floats:
    """For each column. Where one of a split plot's two errors cannot be estimated, only the other tests anything."""
    if (plots := plot_codes(design)) is None:
        return np.full(matrix.shape[1], float(len(matrix) - matrix.shape[1]))
    between, inside = error_degrees(matrix, plots)
    if between and inside:
        return coefficient_degrees(matrix, plots, ratio)
    return np.where(held_still(matrix, plots), float(between), inside)


def _left_out(design: Design, terms: tuple[Term, ...]) -> list[Term]:
    """The second-order terms that the model lacks; none from about 60 factors on, where they are too many to list."""
    try:
        second_order = model_terms(design.space, "quadratic")
    except InputError:
        return []
    names = {term.name for term in terms}
    return [term for term in second_order if term.name not in names]
