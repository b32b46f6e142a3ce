"""Checks on a fitted surface, run by run: residuals, outliers, cross-validation and the Box-Cox transform."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from doetune.analysis.blocks import Blocking, group_means
from doetune.analysis.estimate import ALPHA
from doetune.analysis.surface.least_squares import chunks
from doetune.analysis.surface.polynomial import Polynomial
from doetune.analysis.surface.term_selection import LIKELY
from doetune.arrays import Floats, Ints

_POWERS = np.arange(-20, 21) / 10
_NAMED_POWERS = {1.0: "none", 0.0: "log", 0.5: "square root", -1.0: "inverse", -0.5: "inverse square root", 2: "square"}
_SELF_FITTING = 1 - 1e-8  # a leverage of 1, but for rounding
_NEEDED = 0.9  # the leverage from which leaving a setting out magnifies its residual tenfold


@dataclass(frozen=True)
class BoxCox:
    """The Box-Cox power that fits best, its 95% interval, and the plainest named transform within that."""

    power: float
    low: float
    high: float
    name: str
    gain: float
    """The share of the residual sum of squares that the named transform removes, on a comparable scale."""


@dataclass(frozen=True, eq=False)
class RunChecks:
    """One value a run. All but `fitted` and `cross_validated` are on the modelled scale."""

    fitted: Floats
    """Predictions in the run's own block."""
    residuals: Floats
    leverage: Floats
    studentized: Floats
    """Residuals in their own standard deviations; 0 for a run that the model must pass through."""
    cross_validated: Floats
    """Predictions for the average block, from a fit without any run at that setting."""
    reach: float
    """The greatest variance of a prediction at a run, in units of one run's variance."""
    transform: BoxCox | None

    @property
    def press(self) -> float | None:
        """The sum of squared leave-one-run-out errors, unless some run cannot be left out."""
        if (self.leverage > _SELF_FITTING).any():
            return None
        return float(np.square(self.residuals / (1 - self.leverage)).sum())


def check_runs(
    polynomial: Polynomial, points: Floats, values: Floats, centre: float, settings: Ints, blocking: Blocking
) -> RunChecks:
    """`polynomial` is the least-squares fit of `values`: the response on the modelled scale, less `centre`."""
    mean, basis = np.empty(len(values)), np.empty((len(values), polynomial.root.shape[1]), order="F")
    for rows in chunks(len(values)):
        matrix = polynomial.matrix(points[rows])
        mean[rows], basis[rows] = matrix @ polynomial.coefficients, matrix @ polynomial.root
    variance = np.einsum("ij,ij->i", basis, basis)
    for column in basis.T:
        column[:] = blocking.within(column)  # now basis @ basis.T projects onto the model, within blocks
    residuals = blocking.within(values - mean)
    leverage = np.einsum("ij,ij->i", basis, basis) + blocking.leverage
    spread = np.sqrt(polynomial.error.variance * np.where(leverage > _SELF_FITTING, 0, 1 - leverage))
    return RunChecks(
        fitted=polynomial.transform.back(centre + values - residuals),
        residuals=residuals,
        leverage=leverage,
        studentized=residuals / np.where(spread > 0, spread, np.inf),
        cross_validated=polynomial.transform.back(centre + _leave_setting_out(mean, residuals, variance, settings)),
        reach=float(variance.max()),
        transform=_box_cox(polynomial.transform.back(centre + values), basis, blocking),
    )


def _leave_setting_out(mean: Floats, residuals: Floats, variance: Floats, settings: Ints) -> Floats:
    """Exact without blocks and with complete ones.

    Some settings can hardly be predicted from the others, such as the centre of a composite design. If such a setting
    was repeated, every second run of it stands in for the prediction; if not, the mean of the rest does.
    """
    sizes, own = np.bincount(settings)[settings], group_means(residuals, settings)[settings]
    leverage = sizes * variance
    others = ((mean + residuals).sum() - sizes * (mean + own)) / np.maximum(len(mean) - sizes, 1)
    predictable = leverage < _SELF_FITTING
    predicted = np.where(predictable, mean + own - own / np.where(predictable, 1 - leverage, 1), others)
    half = pd.Series(settings).groupby(settings).cumcount().to_numpy() % 2 == 0
    from_half = mean + group_means(residuals[half], settings[half])[settings]
    return np.where((sizes > 1) & (leverage > _NEEDED), from_half, predicted)


def _box_cox(observed: Floats, basis: Floats, blocking: Blocking) -> BoxCox | None:
    """Box and Cox (1964), with the F-based interval of Draper and Smith, which holds its level in small samples."""
    df = len(observed) - (blocking.count - 1) - basis.shape[1]
    if observed.min() <= 0 or df < 3 or np.ptp(observed) <= 1e-9 * observed.max():
        return None
    logs = np.clip(np.log(observed) - np.log(observed).mean(), -100, 100)
    squares = np.empty(len(_POWERS))
    for i, power in enumerate(_POWERS):
        values = blocking.within(np.expm1(power * logs) / power if power else logs)
        squares[i] = np.square(values - basis @ (values @ basis)).sum()
    inside = _POWERS[squares <= squares.min() * (1 + special.stdtrit(df, 1 - ALPHA / 2) ** 2 / df)]
    best = float(_POWERS[squares.argmin()])
    named = [power for power in _NAMED_POWERS if inside[0] <= power <= inside[-1]]
    power = named[0] if named else min(_NAMED_POWERS, key=lambda power: abs(power - best))
    plain, transformed = (float(squares[np.searchsorted(_POWERS, each)]) for each in (1, power))
    gain = 1 - transformed / plain if plain else 0.0
    return BoxCox(best, float(inside[0]), float(inside[-1]), _NAMED_POWERS[power], gain)


def outlier_table(
    checks: RunChecks, df: float, observed: Floats, labels: pd.Index, chances: Sequence[float]
) -> pd.DataFrame:
    """row, observed, fitted, t, p: runs whose externally studentized residual fails Bonferroni's test at 5%, and those
    that by their `chances`, if there are any, are likely outliers."""
    inside = checks.studentized
    t = inside * np.sqrt(max(df - 1, 0) / np.maximum(df - inside**2, 1e-12))
    p = 2 * len(t) * special.stdtr(df - 1, -np.abs(t)) if df > 2 else np.ones(len(t))
    table = pd.DataFrame({"row": labels, "observed": observed, "fitted": checks.fitted, "t": t, "p": np.minimum(p, 1)})
    return table[(p < ALPHA) | (np.array(chances or 0) > LIKELY)].sort_values(
        "t", key=abs, ascending=False, ignore_index=True
    )
