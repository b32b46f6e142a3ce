"""Counts and successes: Poisson and logistic regression by statsmodels, with Wedderburn's (1974) overdispersion.

The last step of such a fit is a weighted least-squares problem. As a `System` it serves the same choice of terms and
the same tables as any other response.
"""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from doetune.analysis.blocks import Blocking
from doetune.analysis.surface import anova
from doetune.analysis.surface.described import Fitted, Problem, described
from doetune.analysis.surface.diagnostics import RunChecks
from doetune.analysis.surface.least_squares import (
    Columns,
    NoiseEstimate,
    System,
    regress,
)
from doetune.analysis.surface.response_surface import FitStatistics, ResponseSurface
from doetune.analysis.surface.selection.choose import choose_terms
from doetune.analysis.surface.selection.reduction import reduce_terms
from doetune.analysis.surface.selection.significance import classical_p
from doetune.analysis.surface.term_selection import kind_of, resolve_aliases
from doetune.analysis.transform import LOG, LOGIT, Transform
from doetune.arrays import Floats
from doetune.designs.model_matrix import model_matrix

KNOWN = NoiseEstimate(1.0, 10**6)
"""The dispersion that the distribution itself gives, which needs no estimate."""
NO_REPEATS = NoiseEstimate(0.0, 0)
"""The dispersion stands for pure error."""
_SIGN = 0.25
"""The usual level for a preliminary test of whether to pool two variances (Bancroft, 1944)."""
_SEPARATED = 1e-4
"""An expected count below this shows a coefficient on its way to infinity."""


@dataclass(frozen=True, eq=False)
class Counts:
    """`observed` are counts or, where there are `trials`, the shares of successes."""

    observed: Floats
    trials: Floats | None
    blocking: Blocking

    @property
    def link(self) -> Transform:
        return LOG if self.trials is None else LOGIT

    def fit(self, matrix: Floats) -> "CountFit":
        """Of independent columns, the intercept first.

        Where a group has no events at all the estimates do not exist. Each column then adds one imagined event, spread
        over the runs (Clogg and others, 1991).
        """
        found = self._fit(matrix, self.observed)
        if found.weights.min() > _SEPARATED:
            return found
        added = min(matrix.shape[1] / len(matrix), 1.0)
        shrunk = (
            self.observed + added / 2
            if self.trials is None
            else (self.observed * self.trials + added / 2) / (self.trials + added)
        )
        return self._fit(matrix, shrunk)

    def _fit(self, matrix: Floats, values: Floats) -> "CountFit":
        from statsmodels.genmod import families  # slow to load, and only counts need it
        from statsmodels.genmod.generalized_linear_model import GLM

        family = families.Poisson() if self.trials is None else families.Binomial()
        with warnings.catch_warnings(action="ignore"):  # of a perfect fit, which `fit` deals with
            found = GLM(values, np.hstack([matrix, self.blocking.columns]), family, var_weights=self.trials).fit()
        return CountFit(self, values, matrix, np.maximum(found.mu, 1e-12), float(found.deviance))


@dataclass(frozen=True, eq=False)
class CountFit:
    counts: Counts
    values: Floats
    matrix: Floats
    means: Floats
    deviance: float

    @cached_property
    def _slopes(self) -> Floats:
        """Of the mean by the linear predictor. With these links that is also one trial's variance."""
        return np.maximum(self.means if self.counts.trials is None else self.means * (1 - self.means), 1e-12)

    @cached_property
    def weights(self) -> Floats:
        return self._slopes * (1 if self.counts.trials is None else self.counts.trials)

    @cached_property
    def residuals(self) -> Floats:
        """Pearson's."""
        return np.sqrt(self.weights) * (self.values - self.means) / self._slopes

    @property
    def working(self) -> Floats:
        """The response on the link's scale, linearised around the fit."""
        return self.counts.link(self.means) + (self.values - self.means) / self._slopes

    @property
    def df(self) -> int:
        return len(self.values) - self.counts.blocking.count - (self.matrix.shape[1] - 1)

    @property
    def dispersion(self) -> NoiseEstimate:
        """Pearson's estimate if there is some sign that it exceeds the distribution's own, and otherwise that."""
        squares = float(self.residuals @ self.residuals)
        return (
            NoiseEstimate(squares / self.df, self.df) if self.df and special.chdtrc(self.df, squares) < _SIGN else KNOWN
        )

    def system(self, matrix: Floats, *, known: bool = False) -> System:
        """For all the candidate columns of `matrix`. With a `known` dispersion, it has residuals that say so."""
        blocking = self.counts.blocking
        joined = np.sqrt(self.weights)[:, None] * np.column_stack([blocking.columns, matrix, self.working])
        square = np.asarray(np.linalg.qr(joined, mode="r"))[blocking.count - 1 :, blocking.count - 1 :]
        square[1:, np.abs(square[1:]).max(axis=0, initial=0) < 1e-9 * np.abs(joined).max()] = 0
        system = System(square[:, :-1], square[:, -1], len(joined) - blocking.count, 1e-9)
        if not known:
            return system
        rows, values = np.vstack([system.matrix, 0 * matrix[0]]), np.append(system.values, KNOWN.df**0.5)
        return replace(system, matrix=rows, values=values, df=system.df + int(KNOWN.df))

    def checks(self, reach: float) -> RunChecks:
        weighted = np.sqrt(self.weights)[:, None] * np.hstack([self.matrix, self.counts.blocking.columns])
        leverage = np.square(np.linalg.qr(weighted)[0]).sum(axis=1)
        free, link = np.maximum(1 - leverage, 1e-9), self.counts.link
        left_out = link.back(self.working - (self.working - link(self.means)) / np.maximum(free, 0.1))
        studentized = self.residuals / np.sqrt(free * self.dispersion.variance)
        return RunChecks(self.means, self.residuals, leverage, studentized, left_out, reach, None)


def fit_counts(
    runs: Problem, counts: Counts, family: str, model: str, reduce: bool, labels: pd.Index
) -> ResponseSurface:
    """The terms are chosen around the fit of the main effects. The analysis of variance is that of the deviance."""
    terms, matrix = runs.terms, model_matrix(runs.space, runs.terms, runs.points)

    def fit(columns: Columns) -> CountFit:
        return counts.fit(matrix @ runs.system.mixing(columns))

    mains = resolve_aliases(terms, runs.system, [j for j, term in enumerate(terms) if kind_of(term) == "linear"])
    first = fit(mains.columns)
    choice = choose_terms(
        terms, first.system(matrix, known=first.dispersion == KNOWN), range(len(terms)), model, NO_REPEATS, None, True
    )
    found = fit(choice.columns)
    if reduce:
        choice = reduce_terms(choice, regress(found.system(matrix), choice.columns, found.dispersion))
        found = fit(choice.columns)
    error, system = found.dispersion, found.system(matrix)
    regression = regress(system, choice.columns, error)
    if not choice.plausible:
        choice = replace(choice, effect_p=classical_p(choice, found.system(matrix, known=error == KNOWN)))
    choice = replace(choice, plausible=tuple((w, own) for w, own in choice.plausible if system.spare(own) > 0))
    runs = replace(runs, values=found.working, centre=0.0, transform=counts.link, system=system)
    polynomial = runs.polynomial(choice, regression)
    sources = anova.term_sources(choice, system, error, lambda columns: fit(columns).deviance)
    checks = found.checks(float(polynomial.leverage(runs.points).max()))
    surface = described(
        runs,
        Fitted(choice, regression, polynomial, sources, NO_REPEATS, checks, found.weights),
        counts.observed,
        labels,
    )
    r2 = 1 - found.deviance / total if (total := sum(source.squares for source in sources)) > 1e-9 else 0.0
    return replace(
        surface,
        family=family,
        trials=None if counts.trials is None else float(np.median(counts.trials)),
        fit=FitStatistics(
            r2, r2, 1 - (1 - r2) * system.df / found.df if found.df else None, None, None, None, choice.effect_p
        ),
        anova=pd.DataFrame([source.row() for source in sources if source.df]),
        effects=surface.effects.replace({"error_df": {KNOWN.df: np.nan}}),
    )
