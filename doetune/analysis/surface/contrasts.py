"""What a fitted surface says about a category's values, a mixture's components and the covariates."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy import special

from doetune.analysis.blocks import Blocking
from doetune.analysis.estimate import ALPHA
from doetune.analysis.surface.least_squares import NoiseEstimate, Regression
from doetune.analysis.surface.polynomial import Polynomial
from doetune.analysis.surface.term_selection import SelectedTerms
from doetune.arrays import Floats
from doetune.designs.model_matrix import effect_contrasts
from doetune.space.space import Space

PAIRS = ["factor", "first", "second", "difference", "low", "high", "p", "significant"]
_MOST_LEVELS = 30  # which give 435 pairs
_NODES = 128  # of each quadrature, which then agrees with SciPy's to five decimals


def level_pairs(space: Space, choice: SelectedTerms, regression: Regression, effects: pd.DataFrame) -> pd.DataFrame:
    """`PAIRS`: each two values of a category, by Tukey and Kramer's method, with the other factors at their centre.

    The intervals hold for all pairs of a factor at once. No pair is significant unless its factor is.
    """
    terms, rows = choice.fitted(), []
    for group, significant in zip(choice.effects(), effects["significant"], strict=True):
        column, *others = terms[group[0]].factors
        factor, count = space.axes[column], len(group) + 1
        if others or factor.ordered or count != factor.count or count > _MOST_LEVELS:
            continue
        first, second = np.array(list(combinations(range(count), 2))).T
        contrasts = (effect_contrasts(count)[first] - effect_contrasts(count)[second]) @ np.eye(len(terms))[group]
        differences, df = contrasts @ regression.estimates, float(regression.df_of(contrasts).min())
        units = np.sqrt(regression.error.variance / 2) * np.linalg.norm(contrasts @ regression.root, axis=1)
        p, grid = range_p(np.abs(differences) / units, count, df), np.geomspace(2, 100, 200)
        half = units * np.exp(np.interp(-np.log(ALPHA), -np.log(range_p(grid, count, df) + 1e-300), np.log(grid)))
        for i, j, difference, margin, own in zip(first, second, differences, half, p, strict=True):
            figures = difference, difference - margin, difference + margin, own, bool(significant and own < ALPHA)
            rows.append((space.names[column], factor.value(i), factor.value(j), *figures))
    return pd.DataFrame(rows, columns=PAIRS)


def range_p(sizes: Floats, count: int, df: float) -> Floats:
    """The chance that the studentized range of `count` means exceeds each size. SciPy takes 10 ms for each value."""
    low, high = np.log(special.chdtri(df, [1 - 1e-7, 1e-12]) / df) / 2
    logs, z = np.linspace(low, high, _NODES), np.linspace(-8, 8, _NODES)
    scales = special.softmax(df * (logs - np.exp(2 * logs) / 2))  # the chi density of the estimated deviation
    widths = np.r_[0, np.geomspace(0.01, 14, 8 * _NODES)]
    inside = (special.ndtr(z + widths[:, None]) - special.ndtr(z)) ** (count - 1)
    beyond = count * (special.ndtr(-z) ** (count - 1) - inside) @ special.softmax(-(z**2) / 2)
    return np.clip(np.interp(np.outer(sizes, np.exp(logs)), widths, beyond, right=0) @ scales, 0, 1)


def component_effects(polynomial: Polynomial, points: Floats) -> pd.DataFrame:
    """component, effect, low, high, p: the change as each component crosses its range, along Piepel's (1982) direction.

    That line passes through the centre of the settings, and keeps the other components in proportion above their least.
    """
    space, rows = polynomial.space, []
    settings = np.unique(points, axis=0)
    centre = np.where([factor.ordered for factor in space.axes], settings.mean(axis=0), settings[0])
    least, most = settings.min(axis=0), settings.max(axis=0)
    for mixture in space.mixtures:
        for j in mixture.columns:
            others = np.where([k in mixture.columns and k != j for k in range(len(space))], centre - least, 0)
            direction = np.eye(len(space))[j] - others / (others.sum() or 1)
            ends = centre + np.outer([least[j] - centre[j], most[j] - centre[j]], direction)
            [contrast] = np.diff(polynomial.matrix(ends), axis=0)
            spread = float(np.linalg.norm(contrast @ polynomial.root))
            rows.append((space.names[j], *_tested(contrast @ polynomial.coefficients, spread, polynomial.error)))
    table = pd.DataFrame(rows, columns=["component", "effect", "low", "high", "p"])
    return table.sort_values("effect", key=abs, ascending=False, ignore_index=True)


def covariate_slopes(
    matrix: Floats, values: Floats, weights: Floats, blocking: Blocking, error: NoiseEstimate
) -> pd.DataFrame:
    """covariate, slope, low, high, p: what one unit of each adds, beside the model's columns in `matrix`."""
    assert blocking.covariates is not None
    columns = np.hstack([blocking.centred, matrix, Blocking(blocking.groups, blocking.crossed).columns])
    solution = np.linalg.pinv(np.sqrt(weights)[:, None] * columns)[: blocking.covariates.shape[1]]
    found = zip(
        blocking.covariates, solution @ (np.sqrt(weights) * values), np.linalg.norm(solution, axis=1), strict=True
    )
    rows = [(name, *_tested(slope, spread, error)) for name, slope, spread in found]
    return pd.DataFrame(rows, columns=["covariate", "slope", "low", "high", "p"])


def _tested(estimate: float, spread: float, error: NoiseEstimate) -> tuple[float, ...]:
    """The estimate, its 95% interval and its p. `spread` is its standard error in units of the noise."""
    deviation = max(float(spread) * error.variance**0.5, 1e-300)
    half = special.stdtrit(error.df, 1 - ALPHA / 2) * deviation
    return estimate, estimate - half, estimate + half, 2 * special.stdtr(error.df, -abs(estimate) / deviation)
