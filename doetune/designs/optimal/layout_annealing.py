"""Simulated annealing of runs within a `Layout`, under the D or the I criterion.

The moves are those of Jones and Goos (2007) and of Arnouts and Goos (2010): one run's easy factors, one whole plot's
hard factors, and an exchange of easy settings between two plots. Each changes the information by outer products of
single rows, so its inverse follows by the Sherman-Morrison formula. `benchmarks/split_plots.py` set the constants.
"""

import math

import numpy as np

from doetune.arrays import Floats, Ints
from doetune.compiled import kernel
from doetune.designs.metropolis import accepts, draw, steered
from doetune.designs.optimal.layout import Layout

_WORK, _OVERHEAD = 6e8, 150
"""Of all moves together; one costs the square of the terms plus the overhead, and more in large plots."""
_RATES = np.geomspace(0.08, 0.002, 40)
"""The share of moves that are to be taken though they lose, stage by stage."""
_MOVES_A_RUN, _MOST_STARTS = 60, 8
_RIDGE = 1e-4  # lets a search begin at runs that cannot fit the model yet
_NEAR, _MOST_SORTED = 12, 3000


def anneal_layout(
    points: Floats, pool: Floats, runs: int, layout: Layout, criterion: str, rng: np.random.Generator
) -> Ints:
    """Indices into `points`, whose model rows are `pool`."""
    easy = [j for j in range(points.shape[1]) if j not in layout.hard]
    (hard_of, hard_near), (easy_of, easy_near) = (_parts(points[:, side], rng) for side in (list(layout.hard), easy))
    order = np.lexsort([easy_of, hard_of])
    pool, hard_of, easy_of = np.ascontiguousarray(pool[order]), hard_of[order], easy_of[order]
    groups = np.searchsorted(hard_of, np.arange(len(hard_near) + 1))
    plots = np.arange(runs) if layout.plots is None else layout.plots
    tables = (hard_of, easy_of, groups, plots, np.searchsorted(plots, np.arange(plots[-1] + 2)))
    terms, stream = pool.shape[1], rng.integers(2**63, size=1)
    affordable = int(_WORK / (terms**2 + _OVERHEAD) / len(_RATES) / max(runs / (plots[-1] + 1) / 4, 1))
    steps = max(min(_MOVES_A_RUN * runs, affordable), 5 * runs)

    def state(chosen: Ints) -> tuple[Floats, float]:
        rows = layout.whitened(pool[chosen, : terms - len(layout.block)])
        inverse = np.asarray(np.linalg.inv(rows.T @ rows + _RIDGE * np.eye(terms)), dtype=float)
        return inverse, -terms * math.log(np.trace(inverse)) if criterion == "i" else -np.linalg.slogdet(inverse)[1]

    best, best_merit = np.zeros(runs, dtype=np.int64), -np.inf
    for _ in range(min(max(affordable // steps, 1), _MOST_STARTS)):
        own = hard_of[rng.integers(len(pool), size=plots[-1] + 1)][plots]
        chosen, temperature = rng.integers(groups[own], groups[own + 1]), terms / runs / 10
        for rate in [*_RATES, 0.0]:
            inverse, merit = state(chosen)  # afresh, so that rounding errors do not pile up
            climbs, lead = _stage(
                pool, tables, (hard_near, easy_near), float(layout.ratio), criterion == "i", inverse, chosen, best,
                merit - best_merit, temperature * bool(rate), steps, stream,
            )  # fmt: skip
            best_merit = state(best)[1] if lead else best_merit
            temperature = steered(temperature, climbs, rate * steps, 0.3) if rate else 0.0
    return order[best]


def _parts(values: Floats, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Each row's place among the distinct rows; and for each of those, the others that differ in fewest factors."""
    distinct, places = np.unique(np.column_stack([values, np.zeros(len(values))]), axis=0, return_inverse=True)
    if not 1 < len(distinct) <= _MOST_SORTED:
        return places.ravel(), rng.integers(len(distinct), size=(len(distinct), _NEAR))
    distances = rng.random((len(distinct),) * 2, dtype=np.float32)
    for column in distinct.T:
        distances += column[:, None] != column
    return places.ravel(), np.ascontiguousarray(
        np.argsort(distances, axis=1)[:, 1 : 1 + max(_NEAR, 2 * values.shape[1])]
    )


@kernel(fastmath={"reassoc", "contract"}, error_model="numpy")
def _stage(
    pool: Floats,
    tables: tuple[Ints, Ints, Ints, Ints, Ints],
    near: tuple[Ints, Ints],
    ratio: float,
    integrated: bool,
    inverse: Floats,
    chosen: Ints,
    best: Ints,
    lead: float,
    temperature: float,
    steps: int,
    stream: Ints,
) -> tuple[int, bool]:
    """Move `chosen`, whose merit exceeds that of `best` by `lead`. Gives the losing moves, and if `best` changed."""
    plots, starts = tables[3], tables[4]
    trial, work, space = chosen.copy(), inverse.copy(), np.empty((3, pool.shape[1]))
    climbs, improved = 0, False
    for _ in range(steps):
        first, second = _propose(tables, near, chosen, trial, stream)
        work[:] = inverse
        ratio_of_determinants = 1.0
        for sign in (1.0, -1.0):  # first, or a saturated model's information turns singular
            for run in (first, second):
                if run >= 0:
                    plot = starts[plots[run]], starts[plots[run] + 1]
                    ratio_of_determinants *= _count(
                        pool, trial if sign > 0 else chosen, run, plot, second == -2, ratio, sign, work, space
                    )
        gain = -np.inf
        if ratio_of_determinants > 1e-9:
            gain = (
                len(work) * math.log(np.trace(inverse) / np.trace(work))
                if integrated
                else math.log(ratio_of_determinants)
            )
        if gain > -np.inf and accepts(-gain - 1e-9, temperature, draw(stream)):
            inverse, work, lead, climbs = work, inverse, lead + gain, climbs + (gain < -1e-9)
            chosen[:] = trial
        else:
            trial[:] = chosen
        if lead > 1e-7:
            best[:], lead, improved = chosen, 0.0, True
    return climbs, improved


@kernel
def _propose(
    tables: tuple[Ints, Ints, Ints, Ints, Ints], near: tuple[Ints, Ints], chosen: Ints, trial: Ints, stream: Ints
) -> tuple[int, int]:
    """Change `trial`. Gives the run that moved, and a second one; or -1 for none, or -2 if its whole plot moved."""
    (hard_of, easy_of, groups, plots, starts), bits = tables, draw(stream) >> 16
    run, other, kind = (draw(stream) >> 16) % len(chosen), (draw(stream) >> 16) % len(chosen), bits % 16
    hard, easy, bits = hard_of[chosen[run]], easy_of[chosen[run]], bits >> 4
    if kind == 0 and len(near[0]) > 1:
        hard = near[0][hard, bits % near[0].shape[1]]
        for mate in range(starts[plots[run]], starts[plots[run] + 1]):
            trial[mate] = _find(easy_of, groups, hard, easy_of[chosen[mate]])
        return run, -2
    if kind < 4 and plots[run] != plots[other] and len(starts) <= len(chosen):
        trial[run] = _find(easy_of, groups, hard, easy_of[chosen[other]])
        trial[other] = _find(easy_of, groups, hard_of[chosen[other]], easy)
        return run, other
    if kind < 7:
        trial[run] = groups[hard] + bits % (groups[hard + 1] - groups[hard])
    else:
        trial[run] = _find(easy_of, groups, hard, near[1][easy, bits % near[1].shape[1]])
    return run, -1


@kernel
def _find(easy_of: Ints, groups: Ints, hard: int, easy: int) -> int:
    """The row with these two parts or, where that is no feasible setting, the next one with that hard part."""
    low, high = groups[hard], groups[hard + 1] - 1
    if low + easy <= high and easy_of[low + easy] == easy:
        return low + easy
    return low + np.searchsorted(easy_of[low:high], easy)


@kernel(fastmath={"reassoc", "contract"}, error_model="numpy")
def _count(
    pool: Floats,
    chosen: Ints,
    run: int,
    plot: tuple[int, int],
    whole: bool,
    ratio: float,
    sign: float,
    inverse: Floats,
    space: Floats,
) -> float:
    """Add or remove a run given the rest of its plot, or the `whole` plot run by run. Gives the determinants' ratio."""
    total, row, solved, terms = space[0], space[1], space[2], pool.shape[1]
    total[:], result = 0.0, 1.0
    for before in range(plot[1] - plot[0]):
        mate = plot[0] + (run + 1 + before - plot[0]) % (plot[1] - plot[0])  # so that `run` comes last
        if whole or mate == run:
            pull, variance = ratio / (1 + before * ratio), 0.0
            for s in range(terms):
                row[s] = pool[chosen[mate], s] - pull * total[s]
            for s in range(terms):
                product = 0.0
                for t in range(terms):
                    product += inverse[s, t] * row[t]
                solved[s], variance = product, variance + product * row[s]
            factor = 1 + sign * variance / (1 + pull)
            if factor < 1e-9:
                return 0.0
            for s in range(terms):
                scale = sign * solved[s] / (factor * (1 + pull))
                for t in range(terms):
                    inverse[s, t] -= scale * solved[t]
            result *= factor
        for s in range(terms):
            total[s] += pool[chosen[mate], s]
    return result
