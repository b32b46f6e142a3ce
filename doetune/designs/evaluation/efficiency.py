"""How precisely a design estimates a model: efficiencies, variance inflation and power. The noise's deviation is 1."""

from itertools import combinations

import numpy as np

from doetune.arrays import Floats
from doetune.designs.design import Design, plot_codes
from doetune.designs.model_matrix import Term, model_matrix, orthogonal_contrasts, region_points
from doetune.designs.optimal.candidates import candidate_points, levels_for
from doetune.designs.region import Region
from doetune.designs.whole_plots import whitened

_REGION = 8192  # points over which a variance is averaged
_WORK = 1e10  # a few seconds of arithmetic
_NEAR_BEST = 1.002  # by the equivalence theorem, the weights are then within 0.2% of the best


def d_efficiency(design: Design, terms: tuple[Term, ...], ratio: float) -> float:
    """100 det(X'X / n)^(1/p) in coded units: 100 for an orthogonal two-level design; with squares, 50 is good.

    Within equalities no design is orthogonal, and that figure would depend on which factor makes up the total. There
    it is a percentage of the most that divisible runs could reach.
    """
    space, matrix = design.space, model_matrix(design.space, terms, design.points, orthogonal_contrasts)
    own = whitened(matrix, plot_codes(design), ratio)
    reached = np.linalg.slogdet(own.T @ own / len(matrix))[1]
    if len(space.equalities):
        candidates = candidate_points(space, levels_for(terms), 1, len(terms), np.random.default_rng(0))[0]
        pool = np.vstack([model_matrix(space, terms, candidates, orthogonal_contrasts), _some(matrix)])
        reached -= max(_best_log_determinant(pool), reached)
    return float(100 * np.exp(reached / len(terms)))


def _best_log_determinant(pool: Floats) -> float:
    """Of the information per run, by the multiplicative algorithm."""
    basis, triangle = np.linalg.qr(pool)  # since the terms of a narrow subspace are nearly dependent
    weights = np.full(len(pool), 1 / len(pool))
    for _ in range(_steps(pool)):
        information = (basis.T * weights) @ basis
        gains = ((basis @ np.linalg.inv(information)) * basis).sum(axis=1) / pool.shape[1]
        if gains.max() < _NEAR_BEST:
            break
        weights *= gains
    return float(np.linalg.slogdet(information)[1] + 2 * np.log(np.abs(np.diag(triangle))).sum())


def _steps(pool: Floats) -> int:
    return min(max(int(_WORK / (3 * pool.size * pool.shape[1])), 5), 300)


def _some(matrix: Floats) -> Floats:
    return matrix[:: 1 + len(matrix) // 2000]


def prediction_precision(design: Design, terms: tuple[Term, ...], ratio: float) -> tuple[float, float]:
    """The mean variance of a prediction over the region, and the I-efficiency.

    The efficiency is the least mean variance that as many runs could have, were they divisible, as a percentage of this
    design's. The multiplicative algorithm (Silvey, Titterington and Torsney, 1978) finds that least.
    """
    space, points = design.space, design.points
    region, rng = Region.within(space), np.random.default_rng(0)
    grid = space.grid(_REGION) if space.candidates is None else region_points(space, len(terms))
    spread = model_matrix(space, terms, region.from_unit(region.sample(_REGION, rng)) if grid is None else grid)
    moments, matrix = spread.T @ spread / len(spread), model_matrix(space, terms, points)
    weighted = whitened(matrix, plot_codes(design), ratio)
    own = float(np.trace(np.linalg.solve(weighted.T @ weighted / len(matrix), moments)))
    pool = model_matrix(space, terms, candidate_points(space, levels_for(terms), 1, len(terms), rng)[0])
    pool = np.vstack([pool, _some(matrix)])
    weights, least = np.full(len(pool), 1 / len(pool)), own
    for _ in range(_steps(pool)):
        inverse = np.linalg.inv((pool.T * weights) @ pool)
        reached = float((inverse * moments).sum())
        gains = np.maximum(((pool @ (inverse @ moments @ inverse)) * pool).sum(axis=1), 0) / reached
        least = min(least, reached)
        if gains.max() < _NEAR_BEST:
            break
        weights = weights * gains**0.8
        weights /= weights.sum()
    return own / len(points), 100 * least / own


def power(terms: list[Term], covariance: Floats, spare: float, size: float, alpha: float) -> float:
    """The chance that the F test at level `alpha` finds the effect made of `terms`, with `spare` degrees of freedom.

    The effect moves the response by `size` over the factor's range: a coefficient of size / 2, or of size for a square.
    For a category it is the least favourable case: two values that differ by `size`, with the others midway.
    """
    from scipy import stats  # here, since it takes most of a second to load

    factors, each = terms[0].factors, np.eye(len(terms))
    cases = list(each) + [a - b for a, b in combinations(each, 2) if len(factors) == 1]
    coefficient = size if len(set(factors)) < len(factors) else size / 2
    information = np.linalg.inv(covariance)
    shift = coefficient**2 * min(case @ information @ case for case in cases)
    critical = stats.f.isf(alpha, len(terms), spare)
    return float(stats.ncf.sf(critical, len(terms), spare, min(shift, 1e6)))
