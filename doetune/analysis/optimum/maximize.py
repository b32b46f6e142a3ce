"""Maximise a vectorised score over a space: any kind of factor, with conditions, constraints and equalities.

A small discrete space is searched exhaustively. Any other is searched in unit values, in three steps: a random pool;
scans along each factor from the best of the pool, which settle categories, integers and bounds; and SciPy's
differential evolution, which follows the slanted ridges that constraints and target desirabilities make.

This is for one final answer on a cheap model: it scores some 50,000 points and converges to many digits. The adaptive
search has a maximiser of its own, since for every batch it needs many ranked candidates from about a thousand scores.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import differential_evolution

from doetune.arrays import Bools, Floats
from doetune.space.space import Space

Score = Callable[[Floats], Floats]
"""Points (rows x factors) to one number a row; higher is better."""
Allowed = Callable[[Floats], Bools]
"""Points (rows x factors) to whether each may be recommended."""

_GRID_LIMIT = 50_000  # about as many points as a search scores
_POOL = 2_000  # enough to land on every hill that covers a few thousandths of the space
_CLIMBERS = 12  # with the values of a scan, some 300 points a call, where NumPy's overhead no longer counts
_SCAN_VALUES = 12
_ROWS_A_CALL = 10_000  # keeps the largest model matrix within 50 MB
_MARGIN = 0.05  # evolution may step this far outside the unit box, which lands it exactly on a bound


@dataclass(frozen=True)
class Optimum:
    """The best point found (one value a factor, canonical) and its score."""

    point: Floats
    score: float


def maximize(
    score: Score,
    space: Space,
    *,
    seed: int = 0,
    starts: Floats | None = None,
    generations: int = 1_000,
) -> Optimum | None:
    """The feasible point of greatest score, or None when no such point has a finite score.

    `score` sees only feasible, canonical points, and bars one with -inf.
    `starts` are points worth trying, such as the runs so far.
    `generations` bounds the last step, which ends sooner once it has converged; each scores about 60 points.
    """

    def guarded(points: Floats) -> Floats:
        points = space.canonical(points)
        kept = np.flatnonzero(space.feasible(points))
        values = np.full(len(points), -np.inf)
        for first in range(0, len(kept), _ROWS_A_CALL):
            rows = kept[first : first + _ROWS_A_CALL]
            values[rows] = score(points[rows])
        return np.where(np.isfinite(values), values, -np.inf)

    def placed(unit: Floats) -> Floats:
        return space.project(space.from_unit(unit)) if space.thin else space.from_unit(unit)

    points = space.grid(_GRID_LIMIT) if space.candidates is None else space.candidates
    if points is None:
        points = placed(_search(lambda unit: guarded(placed(unit)), space, starts, generations, seed))
    values = guarded(points)
    best = int(values.argmax())
    return Optimum(space.canonical(points)[best], float(values[best])) if np.isfinite(values[best]) else None


def _search(score: Score, space: Space, starts: Floats | None, generations: int, seed: int) -> Floats:
    """One unit point, as a row. Here and below `score` takes unit points, and is -inf where they are barred."""
    rng = np.random.default_rng(seed)
    pool = space.sample(_POOL, rng)
    if starts is not None:
        pool = np.vstack([starts[rng.permutation(len(starts))[:_POOL]], pool])
    pool = np.clip(space.to_unit(pool), 0, 1)
    values = score(pool)
    pool = pool[np.argsort(-values, kind="stable")[: np.isfinite(values).sum() or 1]]
    if len(pool) == 1:
        return pool
    size = max(60, 4 * len(space))
    spread = np.geomspace(1, len(pool), _CLIMBERS).astype(int) - 1  # not only the best, which may share one hill
    climbed = _scan(score, space, pool[spread], rng, sweeps=4)
    evolved = _evolve(score, np.resize(np.vstack([climbed, pool[:size]]), (size, len(space))), generations, rng)
    return _scan(score, space, evolved, rng, sweeps=2)


def _scan(score: Score, space: Space, unit: Floats, rng: np.random.Generator, sweeps: int) -> Floats:
    """Move every row to its best value of one factor after another."""
    unit, rows = unit.copy(), np.arange(len(unit))
    for sweep in range(sweeps):
        for column, factor in enumerate(space.factors.values()):
            tried = _values_to_try(factor.count, unit[:, column], sweep, rng)
            trials = np.repeat(unit[:, None, :], tried.shape[1], axis=1)
            trials[:, :, column] = tried
            values = score(trials.reshape(-1, len(space))).reshape(tried.shape)
            unit[:, column] = tried[rows, values.argmax(axis=1)]
    return unit


def _values_to_try(count: float, current: Floats, sweep: int, rng: np.random.Generator) -> Floats:
    """Rows x unit values. The current value comes first, so that it wins ties; then the whole range; then nearby."""
    across = (np.arange(count) + 0.5) / count if count <= 100 else np.linspace(0, 1, _SCAN_VALUES + 1)
    near = current[:, None] + rng.normal(size=(len(current), _SCAN_VALUES)) * 0.1 / 3**sweep
    return np.column_stack([current, np.tile(across, (len(current), 1)), np.clip(near, 0, 1)])


def _evolve(score: Score, population: Floats, generations: int, rng: np.random.Generator) -> Floats:
    found = differential_evolution(
        lambda columns: -score(np.clip(columns.T, 0, 1)),
        [(-_MARGIN, 1 + _MARGIN)] * population.shape[1],
        strategy="randtobest1bin",
        init=population,
        maxiter=generations,
        mutation=(0.5, 0.9),
        recombination=0.95,
        tol=1e-13,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=rng,
    )
    return np.clip(found.x, 0, 1)[None, :]
