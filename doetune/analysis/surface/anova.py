"""The tables of a regression: coefficients, tests of each effect, and the analysis of variance."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from doetune.analysis.blocks import Blocking
from doetune.analysis.estimate import ALPHA
from doetune.analysis.surface.least_squares import Columns, EffectTest, NoiseEstimate, Regression, System, f_test
from doetune.analysis.surface.mixture import blending_rows
from doetune.analysis.surface.polynomial import Polynomial
from doetune.analysis.surface.term_selection import LIKELY, SelectedTerms, kind_of
from doetune.arrays import Floats

_SOURCES = {"linear": "Linear", "interactions": "Interactions", "squares": "Squares", "higher": "Higher terms"}
_UNKNOWN = NoiseEstimate(np.nan, np.nan)


def effect_table(choice: SelectedTerms, regression: Regression) -> pd.DataFrame:
    """term, df, sum_sq, f, error_df, p, probability, significant: what each effect adds to all the others (type III).

    No effect is significant unless the runs as a whole show one. Then it takes a p below 5%, and one that the responses
    chose also has to be likely.
    """
    terms, rows = choice.fitted(), []
    for group in choice.effects():
        name, test = terms[group[0]].effect, regression.test(group)
        probability = choice.evidence.effects.get(name, np.nan)
        shown = test.p < ALPHA and (probability > LIKELY or name not in choice.chosen)
        rows.append((name, len(group), *test, probability, choice.effect_p < ALPHA and shown))
    table = pd.DataFrame(rows, columns=["term", "df", *EffectTest._fields, "probability", "significant"])
    return table.astype({"p": float, "significant": bool})


def coefficient_table(
    choice: SelectedTerms, regression: Regression, polynomial: Polynomial, effects: pd.DataFrame, units: Floats
) -> pd.DataFrame:
    """term, estimate, error, low, high (95%), t, p, significant. Each factor is coded in `units` of half its range.

    The intervals are those of `polynomial`, and so allow for other models. A mixture has Scheffé's coefficients, and
    those of its pure components have no test, since zero means nothing for them.
    """
    fitted = choice.fitted()
    terms, rows = blending_rows(polynomial.space, fitted)
    rows = rows * np.array([units[list(term.factors)].prod() for term in terms])[:, None]
    placed = [polynomial.terms.index(choice.terms[shared[0]]) for shared in choice.columns]
    estimates, df = rows @ polynomial.coefficients[placed], regression.df_of(rows)
    errors, widened = (
        np.sqrt(regression.error.variance) * np.linalg.norm(rows @ root, axis=1)
        for root in (regression.root, polynomial.root[placed])
    )
    half = special.stdtrit(df, 1 - ALPHA / 2) * widened
    t = np.where([len(term.parts) == 1 and term not in fitted for term in terms], np.nan, estimates / errors)
    p = 2 * special.stdtr(df, -np.abs(t))
    counted = set(effects["term"][effects["significant"]])
    alone = set(effects["term"][effects["df"] == 1])
    significant = [
        term.effect in counted and (term.effect in alone or own < ALPHA) for term, own in zip(terms, p, strict=True)
    ]
    columns = {"estimate": estimates, "error": errors, "low": estimates - half, "high": estimates + half}
    return pd.DataFrame({"term": [term.name for term in terms], **columns, "t": t, "p": p, "significant": significant})


@dataclass(frozen=True)
class Source:
    """A row of an analysis of variance."""

    name: str
    df: float
    squares: float
    against: NoiseEstimate = _UNKNOWN

    @property
    def noise(self) -> NoiseEstimate:
        return NoiseEstimate(self.squares / self.df, self.df)

    @property
    def p(self) -> float:
        return f_test(self.squares, self.df, self.against)

    def row(self) -> dict[str, Any]:
        mean = self.squares / self.df
        tests = {"f": mean / self.against.variance, "p": self.p}
        return {"source": self.name, "df": self.df, "sum_sq": self.squares, "mean_sq": mean, **tests}


def term_sources(
    choice: SelectedTerms, system: System, noise: NoiseEstimate, deviance: Callable[[Columns], float] | None = None
) -> list[Source]:
    """Each group of terms added to those above it, as in R's rsm; and last, the residual. Counts have a `deviance`."""
    columns, sources, unexplained = [choice.columns[0]], [], deviance or system.residual_squares
    left = unexplained(columns)
    for kind, name in _SOURCES.items():
        if added := [shared for shared in choice.columns if kind_of(choice.terms[shared[0]]) == kind]:
            columns += added
            before, left = left, unexplained(columns)
            sources.append(Source(name, len(added), max(before - left, 0), noise))
    return [*sources, Source("Residual", system.spare(columns), left)]


def lack_of_fit(residual: Source, pure: NoiseEstimate) -> Source | None:
    """What the residual holds beyond the pure error, where both have degrees of freedom."""
    if not 0 < pure.df < residual.df:
        return None
    return Source("Lack of fit", residual.df - pure.df, max(residual.squares - pure.variance * pure.df, 0), pure)


def whole_plot_sources(columns: Columns, overall: System, inside: System) -> list[Source]:
    """The stratum between plots, for the `columns` that are constant within them: their terms, and its error."""
    total, left = overall.residual_squares([(0,)]), overall.residual_squares(columns)
    error = Source(
        "Whole-plot error", overall.spare(columns) - inside.df, max(left - inside.residual_squares([(0,)]), 0)
    )
    noise = NoiseEstimate(max(error.noise.variance, overall.rounding**2), error.df)
    return [Source("Whole-plot terms", len(columns) - 1, max(total - left, 0), noise), error]


def anova_table(
    sources: list[Source],
    pure: NoiseEstimate,
    lenth: NoiseEstimate | None,
    system: System,
    values: Floats,
    blocking: Blocking,
) -> pd.DataFrame:
    """source, df, sum_sq, mean_sq, f, p. `sources` end with the residual; blocks are tested as the first of them is.

    Around them stand Blocks, Lack of fit, Pure error, Lenth's error and Total, as far as they apply.
    """
    total = float(np.var(values) * len(values))
    between = max(total - system.residual_squares([(0,)]), 0)
    offsets = (
        "Blocks" if blocking.covariates is None else "Blocks and covariates" if blocking.groups.any() else "Covariates"
    )
    listed = [replace(sources[0], name=offsets, df=len(values) - system.df - 1, squares=between), *sources]
    listed += filter(None, [lack_of_fit(sources[-1], pure), Source("Pure error", pure.df, pure.variance * pure.df)])
    rows = [source.row() for source in listed if source.df > 0]
    if lenth:
        rows.append(Source("Lenth's error", lenth.df, np.nan).row() | {"mean_sq": lenth.variance})
    return pd.DataFrame([*rows, Source("Total", len(values) - 1, total).row() | {"mean_sq": np.nan}])
