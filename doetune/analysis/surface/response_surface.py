"""A response surface: one response as a polynomial, with everything that describes its fit."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from doetune.analysis.desirability import Goal, Limit, Record
from doetune.analysis.estimate import ALPHA
from doetune.analysis.model import Model
from doetune.analysis.surface.canonical import Canonical, canonical_analysis, steepest_path, straight_path
from doetune.analysis.surface.diagnostics import RunChecks
from doetune.analysis.surface.lenth import Lenth
from doetune.analysis.surface.mixture import moved_together
from doetune.analysis.surface.polynomial import Polynomial
from doetune.analysis.surface.selection.rivals import Rival
from doetune.analysis.surface.term_selection import SelectedTerms, kind_of
from doetune.analysis.transform import Transform
from doetune.arrays import Floats
from doetune.json_data import json_data
from doetune.space.factors import Setting

_MOST_NAMED, _WORTH_NAMING = 4, 0.25
"""Under pure noise most effects stay below this probability."""


@dataclass(frozen=True)
class FitStatistics:
    """How well a surface fits, on the modelled scale. A figure that the runs cannot give is None."""

    r2: float
    """The share of the variation that blocks and factors explain together, as R reports it."""
    r2_within_blocks: float
    """The share of the variation within blocks that the factors explain; `r2` when there are no blocks."""
    adjusted_r2: float | None
    predicted_r2: float | None
    lack_of_fit_p: float | None
    r2_of_settings: float | None
    """The share of the differences between settings, beyond their noise, that the surface follows. Needs repeats."""
    effect_p: float
    """The chance of effects this strong if no factor had any."""


@dataclass(frozen=True)
class WholePlots:
    """The error that the runs of one whole plot share: its standard deviation, by REML, and degrees of freedom."""

    count: int
    noise: float
    df: float


@dataclass(frozen=True)
class Curvature:
    """The squares that share one term because only centre runs support them, and its p."""

    squares: list[str]
    p: float


@dataclass(frozen=True, eq=False)
class ResponseSurface:
    """One response as a polynomial in the factors; a `Model`. The tables are described where they are made."""

    polynomial: Polynomial
    """After a search for terms, its uncertainty includes that of the choice."""
    plain: Polynomial
    """The same predictions, as if the terms had been known beforehand."""
    choice: SelectedTerms
    fit: FitStatistics
    coefficients: pd.DataFrame
    effects: pd.DataFrame
    anova: pd.DataFrame
    outliers: pd.DataFrame
    checks: RunChecks
    lenth: Lenth | None
    units: Floats
    pure_noise: float | None
    """The standard deviation among repeats, if there are any."""
    pairs: pd.DataFrame
    components: pd.DataFrame
    covariates: pd.DataFrame | None = None
    family: str | None = None
    trials: float | None = None
    """Those of the median run, for successes."""
    judged_by_repeats: bool = False
    """Whether `effects` are tested against pure error, and not against the residual."""
    crossed_blocks: bool = False
    whole_plots: WholePlots | None = None
    rivals: tuple[Rival, ...] = ()
    """Other models that fit alike and predict otherwise."""
    deciding_runs: tuple[Setting, ...] = ()
    """The further runs that would tell them apart."""
    canonical: Canonical | None = None
    path: list[dict[str, Any]] = field(default_factory=list)
    prediction: dict[str, float] | None = None
    """At the recommended setting: mean, its 95% interval low and high, and run_low and run_high for one more run."""

    @property
    def order(self) -> str:
        """linear, interactions, pure quadratic (squares only), quadratic or polynomial; mean if no term is left.

        A mixture's products of two shares make it quadratic, and those of three special cubic.
        """
        terms = self.plain.terms
        kinds = {kind_of(term) for term in terms}
        if any(len(set(term.factors)) < len(term.factors) > 2 for term in terms):
            return "polynomial"
        if (blended := max(sum(part.scale is not None for part in term.parts) for term in terms)) > 1:
            return "quadratic" if blended == 2 else "special cubic"
        if "squares" in kinds:
            return "quadratic" if "interactions" in kinds or len(self.plain.space) == 1 else "pure quadratic"
        return "interactions" if kinds & {"interactions", "higher"} else "linear" if "linear" in kinds else "mean"

    @property
    def transform(self) -> Transform:
        return self.plain.transform

    @property
    def r2(self) -> float:
        return self.fit.r2_within_blocks

    @property
    def lacks_fit(self) -> bool:
        return self.fit.lack_of_fit_p is not None and self.fit.lack_of_fit_p < ALPHA

    @property
    def fits(self) -> bool:
        """Whether lack of fit could be tested, and is not significant."""
        return self.fit.lack_of_fit_p is not None and not self.lacks_fit

    @property
    def significant(self) -> bool:
        """Whether any factor has a significant effect."""
        return self.fit.effect_p < ALPHA

    @property
    def confounded(self) -> bool:
        """Whether some factor's own effect cannot be told from that of other factors or of the blocks."""
        return any(kind_of(alias.term) == "linear" for alias in self.choice.aliases)

    @property
    def adjusted(self) -> bool:
        """Whether the runs have offsets that no other model could take out: crossed blocks, or covariates."""
        return self.crossed_blocks or self.covariates is not None

    @property
    def structured(self) -> bool:
        """Whether this model alone knows how the runs were made, so that no other should be fitted to them."""
        return self.adjusted or bool(self.family or self.whole_plots) or self.choice.method == "given"

    @property
    def influential(self) -> set[str]:
        """The factors of every effect that a table marks as significant; none unless `significant`.

        Curvature that all factors share is evidence for none of them.
        """
        choice, space = self.choice, self.plain.space
        marked = [group for group, flag in zip(choice.effects(), self.effects["significant"], strict=True) if flag]
        columns = [choice.columns[group[0]] for group in marked]
        factors = {f for own, *sharing in columns if not sharing for f in choice.terms[own].factors}
        return {space.names[j] for j in moved_together(space, factors)}

    @property
    def likeliest(self) -> dict[str, float]:
        """The few effects that the runs point to, significant or not, with their probabilities."""
        ranked = sorted(self.choice.evidence.effects.items(), key=lambda item: -item[1])[:_MOST_NAMED]
        return {name: round(chance, 2) for name, chance in ranked if chance > _WORTH_NAMING}

    @property
    def curvature(self) -> Curvature | None:
        for group, p in zip(self.choice.effects(), self.effects["p"], strict=True):
            if len(shared := self.choice.columns[group[0]]) > 1:
                return Curvature([self.choice.terms[j].name for j in shared], p)
        return None

    @property
    def coding(self) -> dict[str, list[Any]]:
        """The values of each ordered factor that are coded -1 and +1 in the coefficients and eigenvalues."""
        space = self.plain.space
        shares = {j for mixture in space.mixtures for j in mixture.columns}
        ends = space.from_coded(np.outer([-1, 1], self.units)).T.tolist()
        return {
            name: [factor.value(end) for end in ends[j]] if factor.listed else ends[j]
            for j, (name, factor) in enumerate(space.factors.items())
            if factor.ordered and j not in shares
        }

    def predict(self, points: Floats) -> Floats:
        return self.plain.predict(points)

    def interval(self, points: Floats, *, new_run: bool = False) -> tuple[Floats, Floats]:
        low, high = self.polynomial.interval(points, new_run=new_run and not self.family)
        if not (new_run and self.family):
            return low, high
        if self.trials is None:  # on Anscombe's (1948) scales a count has a constant variance
            step = special.ndtri(1 - ALPHA / 2) * self.plain.error.variance**0.5 / 2
            return np.maximum(np.sqrt(low) - step, 0) ** 2, (np.sqrt(high) + step) ** 2
        step = special.ndtri(1 - ALPHA / 2) * (self.plain.error.variance / self.trials) ** 0.5 / 2
        angles = np.arcsin(np.sqrt([low, high])) + np.array([[-step], [step]])
        low, high = np.sin(np.clip(angles, 0, np.pi / 2)) ** 2
        return low, high

    def draws(self, points: Floats, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The scatter of counts about their mean is left out."""
        own = self.polynomial
        values = own.matrix(points) @ np.vstack([own.coefficients, own.draws(count - 1, rng)]).T
        factors = np.append(1, own.error.df / rng.chisquare(own.error.df, count - 1))
        return values, np.sqrt(own.error.variance * (1 + own.plot_ratio) * factors) * (not self.family)

    def residuals(self) -> tuple[Floats, Floats]:
        return self.checks.fitted, self.checks.studentized

    def export(self) -> dict[str, Any]:
        return self.polynomial.export()

    def remoteness(self, point: Floats) -> float:
        """The variance of the prediction at `point`, as a multiple of the greatest at any run."""
        return float(self.plain.leverage(point[None, :])[0] / self.checks.reach)

    def around(self, point: Floats, goal: Goal, predictor: Model | None = None) -> "ResponseSurface":
        """The surface with its shape and path, categories held at `point`, and what it or `predictor` expects there."""
        own_squares = [self.choice.terms[shared[0]] for shared in self.choice.columns if len(shared) == 1]
        curved = [term.factors[0] for term in own_squares if kind_of(term) == "squares"]
        row, path, predictor = point[None, :], [], predictor or self
        values = predictor.predict(row), *predictor.interval(row), *predictor.interval(row, new_run=True)
        if self.significant and not isinstance(goal, Limit | Record):
            tied = len(self.plain.space.equalities) > 0
            path = (
                straight_path(self.plain, goal, point) if tied else steepest_path(self.plain, goal, point, self.units)
            )
        return replace(
            self,
            canonical=canonical_analysis(self.plain, curved, point, self.units) if self.significant else None,
            path=path,
            prediction=dict(
                zip(("mean", "low", "high", "run_low", "run_high"), np.ravel(values).tolist(), strict=True)
            ),
        )

    def to_dict(self) -> dict[str, Any]:
        canonical, lenth = self.canonical, self.lenth
        tables = {
            name: getattr(self, name)
            for name in ("coefficients", "effects", "anova", "outliers", "pairs", "components", "covariates")
        }
        entry = {
            "kind": "surface",
            "order": self.order,
            "transform": self.transform.name,
            "family": self.family,
            **asdict(self.fit),
            "noise": self.plain.error.variance**0.5,
            "stationary_point": canonical and canonical.stationary_point,
            "stationary_inside": canonical and canonical.inside,
            "shape": canonical and canonical.shape,
            "shape_sure": canonical and canonical.sure,
            "eigenvalues": canonical and canonical.eigenvalues.tolist(),
            "eigenvectors": canonical and canonical.eigenvectors.T.to_dict("list"),
            "prediction": self.prediction,
            "coding": self.coding,
            **{name: [] if table is None else table.to_dict("records") for name, table in tables.items()},
            "aliases": {alias.term.name: [term.name for term in alias.others] for alias in self.choice.aliases},
            "removed": self.choice.removed,
            "probabilities": self.choice.evidence.effects,
            "chosen_by": self.choice.method,
            "rivals": [{"terms": rival.effects, "r2": rival.r2} for rival in self.rivals],
            "deciding_runs": self.deciding_runs,
            "whole_plots": self.whole_plots,
            "suggested_transform": self.checks.transform,
            "path": self.path,
            "lenth": lenth
            and {
                "pseudo_error": lenth.pseudo_error,
                "margin": lenth.margin,
                "simultaneous_margin": lenth.simultaneous_margin,
                "effects": lenth.effects.to_dict("records"),
            },
        }
        return json_data(entry)
