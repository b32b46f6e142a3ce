"""Drawing some factors of a point anew, given the others, under correlations and constraints."""

import numpy as np
from scipy import special

from doetune.arrays import Bools, Floats, Ints
from doetune.designs.optimal.candidates import equality_lines
from doetune.space.equalities import line_ends
from doetune.space.space import Space

_TRIES = 40
"""Of rejection, which leaves a few rows in a hundred where a tenth of the draws are feasible."""
_SWEEPS = 3
"""Of Gibbs sampling. Among three components of a mixture each leaves an eighth of the correlation with the start."""


def redrawn(
    space: Space, base: Floats, uniform: Floats, fresh: Floats, free: Bools, rng: np.random.Generator
) -> Floats:
    """`base` with its `free` cells drawn from their distribution given the rest.

    `uniform` has the probabilities behind `base`, and `fresh` those of an independent point, which is tried first.
    """
    loose = free & ~space.equalities.columns
    points, rows = base.copy(), np.flatnonzero(loose.any(axis=1))
    for attempt in range(_TRIES):
        if not len(rows):
            break
        other = space.correlated(rng.random((len(rows), len(space)))) if attempt else fresh[rows]
        trial = np.where(
            loose[rows], space.from_probabilities(_given(space, uniform[rows], other, free[rows])), base[rows]
        )
        feasible = space.feasible(trial)
        points[rows[feasible]], rows = trial[feasible], rows[~feasible]
    for j in list(range(len(space))) * _SWEEPS * 4 if len(rows) and not space.correlation else ():
        trial = np.where(
            loose[rows] & (np.arange(len(space)) == j),
            space.from_probabilities(rng.random((len(rows), len(space)))),
            points[rows],
        )
        points[rows] = np.where(space.feasible(trial)[:, None], trial, points[rows])
    return _along_equalities(space, points, free, rng)


def _given(space: Space, known: Floats, other: Floats, free: Bools) -> Floats:
    """Probabilities for the `free` cells, by Matheron's rule: `other`, moved by its regression on the known ones."""
    if space.copula is None:
        return other
    linked, result = np.flatnonzero((space.copula != 0).sum(axis=1) > 1), other.copy()
    matrix, kept = space.copula[np.ix_(linked, linked)], ~free[:, linked]
    first, second = (special.ndtri(each[:, linked].clip(1e-12, 1 - 1e-12)) for each in (known, other))
    systems = np.where(kept[:, :, None] & kept[:, None, :], matrix, np.eye(len(linked)))
    result[:, linked] = special.ndtr(
        second + np.linalg.solve(systems, ((first - second) * kept)[..., None])[..., 0] @ matrix
    )
    return result


def _along_equalities(space: Space, points: Floats, free: Bools, rng: np.random.Generator) -> Floats:
    """Gibbs sampling on the lines that move only free factors. A log scale has the density 1 / x."""
    places, lines = np.array(space.equalities.places, dtype=np.int64), equality_lines(space)
    bounds, logs = (
        np.array([space.axes[j].ends for j in places], dtype=float).T,
        np.array([axis.log for axis in space.axes]),
    )
    for among, direction in lines * (_SWEEPS - (len(lines) > 10)):
        rows, columns = np.flatnonzero(free[:, places[among]].all(axis=1)), places[among]
        if not len(rows):
            continue
        before, trial = points[rows], points[rows]
        back, forth = line_ends(before[:, columns].T, direction, bounds[:, among])
        trial[:, columns] += rng.uniform(back, forth)[:, None] * direction
        if any(space.axes[j].count < np.inf for j in columns):
            trial = space.project(trial, ~np.isin(np.arange(len(space)), columns))
        taken = space.feasible(trial) & (rng.random(len(rows)) < np.prod(before[:, logs] / trial[:, logs], axis=1))
        points[rows[taken]] = trial[taken]
    return points


def permutation_chain(
    space: Space, bases: Floats, uniform: Floats, ranks: Ints, tied: Bools, rng: np.random.Generator
) -> Floats:
    """Steps x rows x factors: the way from one base to the other. Each step draws the factors of one more rank anew.

    `ranks` are rows x factors. Whatever need not change between two steps stays, so an idle factor has exactly no
    share.
    """
    steps = [bases[0]]
    for rank in range(ranks.max()):
        free = ranks <= rank
        points = np.where(free & (~tied | free[:, tied].all(axis=1, keepdims=True)), bases[1], steps[-1])
        rows = np.flatnonzero((ranks[:, tied] == rank).any(axis=1) & ~free[:, tied].all(axis=1))
        start = np.where(tied, bases[0], points)[rows]
        points[rows] = redrawn(space, start, uniform[0, rows], uniform[1, rows], free[rows] & tied, rng)
        steps.append(points)
    return np.reshape(steps[1:], (-1, *bases[0].shape))
