"""What a design is good for, before any run is made."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np

from doetune.arrays import Floats
from doetune.designs.aliasing import Aliasing, regular_structure
from doetune.designs.design import Design, check_design, plot_codes
from doetune.designs.discrepancy import CRITERIA, discrepancy
from doetune.designs.display import heading_html, table_html, table_text
from doetune.designs.evaluation.effects import Detection, Effect, blocked_matrix, effects_of
from doetune.designs.evaluation.efficiency import d_efficiency, prediction_precision
from doetune.designs.model_matrix import (
    MODELS,
    Term,
    all_terms,
    estimable,
    model_terms,
)
from doetune.designs.optimal.candidates import MAX_TERMS, model_title
from doetune.designs.whole_plots import held_still
from doetune.errors import InputError
from doetune.space.space import Space
from doetune.text import counted, fit_for_output, listed, printable

MAX_WORK = 10**9
"""The most that runs^2 x factors may be."""
_SHOWN_ALIASES = 3
_FAINT_ALIAS = 0.05


@dataclass(frozen=True, repr=False)
class Evaluation:
    """See `evaluate`. Where the design cannot fit the model, `inestimable` says why and the efficiencies are 0."""

    runs: int
    factors: tuple[str, ...]
    discrepancy: dict[str, float]
    least_distance: float | None
    """Between two runs, in unit values."""
    correlations: tuple[tuple[float, ...], ...]
    model: str
    inestimable: tuple[str, ...]
    d_efficiency: float
    i_efficiency: float
    mean_variance: float | None
    spare_runs: int
    effect_size: float
    alpha: float
    effects: dict[str, Effect]
    aliasing: Aliasing | None
    notes: tuple[str, ...] = ()
    whole_plots: int | None = None

    @property
    def max_correlation(self) -> float:
        """The largest absolute correlation between two factors."""
        return float(np.abs(np.triu(np.array(self.correlations), 1)).max())

    def to_dict(self) -> dict[str, Any]:
        """What `doetune evaluate --json` prints."""
        names = ("resolution", "generators", "word_lengths")
        structure = self.aliasing and {name: getattr(self.aliasing, name) for name in names}
        if self.aliasing and structure:
            structure["table"] = self.aliasing.table()
        return {**asdict(self), "max_correlation": self.max_correlation, "aliasing": structure}

    def __repr__(self) -> str:
        title, *lines = self._lines()
        text = "\n".join(map(printable, [title, *(f"  {line}" for line in lines)]))
        return fit_for_output(f"{text}\n\n{table_text(self._rows())}" if self.effects else text)

    def _repr_html_(self) -> str:
        title, *lines = self._lines()
        return f"<div>{heading_html(title, lines)}{table_html(self._rows()) if self.effects else ''}</div>"

    def _lines(self) -> list[str]:
        lines = [
            f"{counted(self.runs, 'run')}, {counted(len(self.factors), 'factor')}",
            "squared discrepancy: " + ", ".join(f"{CRITERIA[key]} {v:.6g}" for key, v in self.discrepancy.items()),
            *([f"least distance between runs {self.least_distance:.4g}"] if self.least_distance is not None else []),
            f"largest correlation between factors {self.max_correlation:.3f}",
            *(self.aliasing.lines() if self.aliasing else []),
            *self.notes,
        ]
        if self.inestimable:
            named = ", ".join(self.inestimable[:8]) + (", ..." if len(self.inestimable) > 8 else "")
            return [*lines, f"cannot fit {model_title(self.model)}: other terms or the blocks hide {named}"]
        lines.append(
            f"{model_title(self.model).removeprefix('the ')}: "
            f"D-efficiency {self.d_efficiency:.1f}%, I-efficiency {self.i_efficiency:.1f}%, "
            f"mean prediction variance {self.mean_variance:.3g}"
        )
        if not self.effects:
            return lines
        if not self.spare_runs:
            return [*lines, "no runs are left to estimate the noise, so no test has any power; add some"]
        return [
            *lines,
            f"power: to find an effect of {self.effect_size:g} noise deviations at the {100 * self.alpha:g}% level, "
            + (
                "on each effect's own df"
                if self.whole_plots
                else f"with {counted(self.spare_runs, 'run')} left for the noise"
            ),
        ]

    def _rows(self) -> list[list[str]]:
        rows = [["effect", "std. error", "VIF", *["df"] * bool(self.whole_plots), "power", "aliased with"]]
        for name, effect in self.effects.items():
            leaks = [f"{share:+.2g} {term}" for term, share in effect.aliases.items() if abs(share) >= _FAINT_ALIAS]
            more = len(leaks[_SHOWN_ALIASES:])
            chance = "" if effect.power is None else f"{effect.power:.0%}"
            aliases = " ".join(leaks[:_SHOWN_ALIASES]) + (f" and {more} more" if more else "")
            df = [f"{effect.df:.3g}"] * bool(self.whole_plots)
            rows.append([name, f"{effect.standard_error:.3g}", f"{effect.vif:.2f}", *df, chance, aliases])
        return rows if any(row[-1] for row in rows[1:]) else [row[:-1] for row in rows]


def evaluate(
    design: Design,
    *,
    model: Literal["linear", "interactions", "quadratic"] | str | None = None,
    effect: float = 2.0,
    alpha: float = 0.05,
    variance_ratio: float = 1.0,
) -> Evaluation:
    """What a design is good for: its uniformity and correlations, and for a model its efficiency, aliasing and power.

    Parameters
    ----------
    design : Design
        Standard errors and power allow for its blocks and whole plots.
    model : {"linear", "interactions", "quadratic"} or str, optional
        A name, or terms such as ``"A + B + A:B"``. By default the richest named model that the design can fit.
    effect : float, default 2
        The change in the response across a factor's range that should be found, in standard deviations of the noise.
    alpha : float, default 0.05
        The level of the test.
    variance_ratio : float, default 1
        For a split plot: the variance between whole plots, as a multiple of that between runs within one.

    Returns
    -------
    Evaluation
        With `discrepancy`, `least_distance`, `correlations`, `model`, `inestimable`, `d_efficiency`, `i_efficiency`,
        `mean_variance`, `effects`, `aliasing`, `notes` and ``to_dict()``. It prints as a summary.

    Examples
    --------
    >>> import doetune as dt
    >>> found = dt.evaluate(dt.full_factorial(3), model="linear")
    >>> round(found.d_efficiency), round(found.effects["x1"].power, 2)
    (100, 0.57)
    """
    _check(check_design(design))
    detection = Detection(effect, alpha, variance_ratio)
    model = _richest_model(design) if model is None else model
    space, terms = design.space, _terms(design, model)
    matrix = blocked_matrix(design, terms)
    kept = estimable(matrix)[-len(terms) :]
    spare = max(len(design) - matrix.shape[1], 0)
    variance, i_efficiency = prediction_precision(design, terms, variance_ratio) if kept.all() else (None, 0.0)
    return Evaluation(
        runs=len(design),
        factors=space.names,
        discrepancy={criterion: discrepancy(design.unit, criterion) for criterion in CRITERIA},
        least_distance=_least_distance(design.unit),
        correlations=tuple(map(tuple, correlations(design.coded).tolist())),
        model=model,
        inestimable=tuple(term.name for term, keep in zip(terms, kept, strict=True) if not keep),
        d_efficiency=d_efficiency(design, terms, variance_ratio) if kept.all() else 0.0,
        i_efficiency=i_efficiency,
        mean_variance=variance,
        spare_runs=spare,
        effect_size=float(effect),
        alpha=float(alpha),
        effects=effects_of(design, terms, detection) if kept.all() else {},
        aliasing=regular_structure(design.space, design.coded),
        notes=_notes(space) + _plot_notes(design, variance_ratio),
        whole_plots=None if design.whole_plots is None else len(np.unique(design.whole_plots)),
    )


def correlations(columns: Floats) -> Floats:
    """Pearson's, between columns; 0 with a constant one."""
    centred = columns - columns.mean(axis=0)
    sizes = np.linalg.norm(centred, axis=0)
    scaled = centred / np.where(sizes > 1e-9, sizes, np.inf)
    return np.round(scaled.T @ scaled, 12) + 0.0


def _check(design: Design) -> None:
    if len(design) * design.unit.size > MAX_WORK:
        raise InputError(
            f"{len(design):,} runs x {len(design.space)} factors is too large to evaluate: "
            f"runs^2 x factors may be up to {MAX_WORK:,}"
        )


def _notes(space: Space) -> tuple[str, ...]:
    notes = list(space.unvarying.values())
    if len(space.equalities):
        notes += [
            f"an equality ties {listed(space.names[j] for j in space.equalities.places)}: their correlations are not 0 "
            "in any design, and discrepancies are against the whole cube",
            "none of them can move alone, so none has a power of its own; both efficiencies are of the best possible",
        ]
    return tuple(notes)


def _plot_notes(design: Design, ratio: float) -> tuple[str, ...]:
    if (plots := plot_codes(design)) is None:
        return ()
    hard = listed(np.compress(held_still(design.points, plots), design.space.names)) or "no factor"
    return (
        f"{counted(plots.max() + 1, 'whole plot')}, with {hard} set once in each; "
        f"their variance is taken as {ratio:g} times a run's",
    )


def _terms(design: Design, model: str) -> tuple[Term, ...]:
    if (count := len(all_terms(design.space, model))) > MAX_TERMS:
        raise InputError(f"{model_title(model)} has {count:,} terms, above the limit of {MAX_TERMS} for an evaluation")
    return model_terms(design.space, model)


def _richest_model(design: Design) -> str:
    """Of the models with the same terms, such as where no factor has a square, the plainest name."""
    richest, size = MODELS[0], len(_terms(design, MODELS[0]))
    for model in MODELS[1:] if size * (size + 1) // 2 <= 4 * MAX_TERMS else []:
        terms = model_terms(design.space, model)
        if size < len(terms) <= min(len(design), MAX_TERMS) and estimable(blocked_matrix(design, terms)).all():
            richest, size = model, len(terms)
    return richest


def _least_distance(unit: Floats) -> float | None:
    from scipy.spatial import KDTree

    return float(KDTree(unit).query(unit, k=2)[0][:, 1].min()) if len(unit) > 1 else None
