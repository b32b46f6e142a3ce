"""The shape of a fitted surface: canonical analysis, and the path of steepest improvement.

Both follow Box and Draper, Response Surfaces, Mixtures, and Ridge Analyses (2007), on `y = c + b'x + x'Bx`. They are
stated in design units, in which the cube of a central composite design spans -1 to 1, and any other range does too.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from doetune.analysis.desirability import Goal, Minimize, Target
from doetune.analysis.surface.polynomial import Polynomial
from doetune.analysis.transform import INVERSE
from doetune.arrays import Floats
from doetune.designs.model_matrix import Term, model_matrix, region_points
from doetune.space.factors import Categorical, Real, Setting
from doetune.space.space import Space

_FLAT = 0.1  # an eigenvalue below this share of the largest may be a ridge, as in R's rsm
_DISTANCES = np.arange(11) / 2  # as in rsm
_STRAIGHT_STEPS = 5


@dataclass(frozen=True, eq=False)
class Canonical:
    """Where the surface is level, and how it curves from there."""

    shape: str
    """minimum, maximum, saddle or ridge."""
    stationary_point: dict[str, float] | None
    """In real units; None where the surface is level nowhere."""
    inside: bool
    """Whether that point lies within the factors' ranges."""
    eigenvalues: Floats
    """Greatest first."""
    margins: Floats
    """Half of each eigenvalue's approximate 95% interval."""
    eigenvectors: pd.DataFrame
    """Factors x eigenvalues."""
    held: Setting
    """The factors that have no square of their own, and the values that they were held at."""

    @property
    def sure(self) -> bool:
        """Whether the eigenvalues that differ significantly from zero give the same shape."""
        significant = np.abs(self.eigenvalues) > self.margins
        return bool(significant.any()) and (
            self.shape == "ridge" or _shape(self.eigenvalues[significant], not significant.all()) == self.shape
        )


def design_units(space: Space, points: Floats) -> Floats:
    """Each factor's design unit as a share of half its range: below 1 only for a central composite design's cube."""
    units = np.ones(len(space))
    numeric = [j for j, factor in enumerate(space.factors.values()) if not isinstance(factor, Categorical)]
    sizes = np.abs(space.to_coded(points)[:, numeric])
    moved = (sizes > 0.01).sum(axis=1)
    cube = sizes[moved > 1]
    if len(cube) >= 4 and (moved == 1).any() and cube.min() > 0.01 and np.ptp(cube, axis=0).max() < 0.01:
        units[numeric] = (cube.max(axis=0) + cube.min(axis=0)) / 2
    return units


def _derivatives(polynomial: Polynomial, free: list[int], at: Floats, units: Floats) -> tuple[Floats, Floats]:
    """What each coefficient adds to b (terms x free) and to B (terms x free x free), the other factors held `at`.

    These are derivatives at the centre, to which a product of three free factors adds nothing.
    """
    held = [Term(tuple(part for part in term.parts if part.factor not in free), "", "") for term in polynomial.terms]
    weights = model_matrix(polynomial.space, held, at[None, :])[0]
    slopes, curves = np.zeros((len(held), len(free))), np.zeros((len(held), len(free), len(free)))
    for row, term in enumerate(polynomial.terms):
        own = [free.index(factor) for factor in term.factors if factor in free]
        if len(own) == 1:
            slopes[row, own[0]] = weights[row]
        elif len(own) == 2:
            curves[row, own[0], own[1]] += 0.5
            curves[row, own[1], own[0]] += 0.5
    return slopes * units[free], curves * np.outer(units[free], units[free])


def canonical_analysis(polynomial: Polynomial, curved: list[int], at: Floats, units: Floats) -> Canonical | None:
    """The shape over the `curved` factors (columns) that are active at the point `at`; None if there is none.

    An axis counts as flat when its eigenvalue is small beside the largest, and either is not significantly different
    from zero or puts the stationary point outside the ranges. It makes a ridge, unless the others make a saddle.
    """
    space = polynomial.space
    free = [j for j in curved if space.active(at[None, :])[0, j] and not space.equalities.columns[j]]
    if not free or any(sum(j in free for j in term.factors) > 2 for term in polynomial.terms):
        return None
    slopes, curves = _derivatives(polynomial, free, at, units)
    eigenvalues, vectors = np.linalg.eigh(np.tensordot(polynomial.coefficients, curves, 1))
    eigenvalues, vectors = eigenvalues[::-1], vectors[:, ::-1]
    gradients = np.einsum("tij,ik,jk->kt", curves, vectors, vectors, optimize=True)
    margins = (
        polynomial.quantile * np.sqrt(polynomial.error.variance) * np.linalg.norm(gradients @ polynomial.root, axis=1)
    )
    along = polynomial.coefficients @ slopes @ vectors
    rounding = 1e-9 * np.abs(polynomial.coefficients).max()
    level = np.abs(eigenvalues) <= rounding
    steps = np.where(level, 0, -along / np.where(level, 1, 2 * eigenvalues))
    coded = vectors @ steps * units[free]
    exists = not (np.abs(along[level]) > rounding).any()
    small = np.abs(eigenvalues) < _FLAT * np.abs(eigenvalues).max()
    far = np.abs(vectors * steps * units[free, None]).max(axis=0) > 1
    flat = level | (small & (far | (np.abs(eigenvalues) < margins)))
    names = [space.names[j] for j in free]
    return Canonical(
        shape=_shape(eigenvalues[~flat], bool(flat.any())),
        stationary_point=_real_values(space, names, coded) if exists else None,
        inside=exists and bool((np.abs(coded) <= 1 + 1e-9).all()),
        eigenvalues=eigenvalues,
        margins=margins,
        eigenvectors=pd.DataFrame(vectors, index=names),
        held={name: value for name, value in space.settings(at[None, :])[0].items() if name not in names},
    )


def _shape(curved: Floats, has_flat_axis: bool) -> str:
    if (curved > 0).any() and (curved < 0).any():
        return "saddle"
    if has_flat_axis:
        return "ridge"
    return "minimum" if curved[0] > 0 else "maximum"


def _real_values(space: Space, names: list[str], coded: Floats) -> dict[str, float] | None:
    """Integers are not rounded. None where a log factor's value is too far out to be a number."""
    factors = {name: space.factors[name] for name in names}
    reals = {name: Real(*factor.ends, log=factor.log) for name, factor in factors.items()}
    with np.errstate(all="ignore"):
        values = Space(reals).from_coded(coded)
    return dict(zip(names, values.tolist(), strict=True)) if np.isfinite(values).all() else None


def steepest_path(polynomial: Polynomial, goal: Goal, at: Floats, units: Floats) -> list[dict[str, object]]:
    """The best setting at each distance from the centre, for as long as the prediction improves and constraints hold.

    On a plane this is the gradient; on a curved surface it is Hoerl's ridge path. Categories are held `at` that point.
    Each step has `distance`, `setting`, `predicted`, and `inside`: whether it lies within the factors' ranges.
    """
    space = polynomial.space
    used = {factor for term in polynomial.terms for factor in term.factors}
    numeric = [not isinstance(factor, Categorical) for factor in space.factors.values()]
    free = [int(j) for j in np.flatnonzero(space.active(at[None, :])[0] & numeric) if j in used]
    if not free:
        return []
    slopes, curves = (
        np.tensordot(polynomial.coefficients, part, 1) for part in _derivatives(polynomial, free, at, units)
    )
    coded = np.tile(space.to_coded(at), (len(_DISTANCES), 1))
    coded[:, free] = 0
    above = isinstance(goal, Target) and polynomial.predict(space.from_coded(coded[:1]))[0] > (goal.target or 0)
    sign = -1 if above or isinstance(goal, Minimize) else 1
    rising = -sign if polynomial.transform == INVERSE else sign
    coded[1:, free] = [
        _best_on_sphere(rising * slopes, rising * curves, radius) * units[free] for radius in _DISTANCES[1:]
    ]
    points = space.from_coded(coded)
    return _improving(polynomial, goal, sign, points, _DISTANCES)


def straight_path(polynomial: Polynomial, goal: Goal, at: Floats) -> list[dict[str, object]]:
    """From the centre of the region to the point `at`: the path under linear equalities, which a line keeps to."""
    space = polynomial.space
    start = np.where([factor.ordered for factor in space.factors.values()], region_points(space, 0).mean(axis=0), at)
    points = space.canonical(space.project(np.linspace(start, at, _STRAIGHT_STEPS + 1)))
    distances = np.linalg.norm(space.to_coded(points) - space.to_coded(points[0]), axis=1).round(2)
    return _improving(polynomial, goal, -1 if isinstance(goal, Minimize) else 1, points, distances)


def _improving(
    polynomial: Polynomial, goal: Goal, sign: int, points: Floats, distances: Floats
) -> list[dict[str, object]]:
    """The steps, up to the first that breaks a constraint or is no better than the one before."""
    space, predicted = polynomial.space, polynomial.predict(points)
    gains = -np.abs(predicted - (goal.target or 0)) if isinstance(goal, Target) else sign * predicted
    new = np.r_[True, np.diff(points, axis=0).any(axis=1)]  # integers may round two steps to one setting
    kept = np.logical_and.accumulate(space.feasible(points) & (np.r_[True, np.diff(gains) > 0] | ~new)) & new
    inside = np.abs(space.to_coded(points)).max(axis=1) <= 1 + 1e-9
    steps = zip(distances.tolist(), space.settings(points), predicted.tolist(), inside.tolist(), strict=True)
    path = [dict(zip(("distance", "setting", "predicted", "inside"), step, strict=True)) for step in steps]
    return [step for step, keep in zip(path, kept, strict=True) if keep] if kept.sum() > 1 else []


def _best_on_sphere(slopes: Floats, curves: Floats, radius: float) -> Floats:
    """The x of length `radius` that maximises `b'x + x'Bx`: `(mu I - B) x = b / 2`, with mu above every eigenvalue."""
    eigenvalues, vectors = np.linalg.eigh(curves)
    size = max(np.linalg.norm(slopes), np.abs(eigenvalues).max()) or 1.0
    along, gaps = slopes @ vectors / (2 * size), (eigenvalues[-1] - eigenvalues) / size
    along[-1] = np.copysign(max(abs(along[-1]), 1e-12), along[-1])  # with no slope along the top axis, either way does
    excess = brentq(lambda log: np.linalg.norm(along / (gaps + np.exp(log))) - radius, -40, 5)
    return vectors @ (along / (gaps + np.exp(excess)))
