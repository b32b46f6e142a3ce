"""The terms that could be fitted, and a choice among them with what is aliased in it. `selection/` makes the choice."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Literal

import numpy as np

from doetune.analysis.blocks import group_codes
from doetune.analysis.surface.least_squares import Columns, NoiseEstimate, System
from doetune.analysis.surface.mixture import as_shares, blending_triples
from doetune.arrays import Floats
from doetune.designs.model_matrix import AUTO, MODELS, Term, aliased_with, effect_terms, estimable, model_terms
from doetune.errors import InputError
from doetune.space.factors import Categorical
from doetune.space.space import Space
from doetune.text import listed

MAX_TERMS = 600
MAX_CELLS = 40_000_000
"""Runs times terms. Interactions are passed over beyond either limit."""
_HIGHER_CELLS = 4_000_000  # higher interactions are rare, so looking for them may cost a tenth as much
_HIGHER_FACTORS = 12  # 220 triples; a factorial that resolves those of more factors has hundreds of runs
_HIGHEST_ORDER = 4
LIKELY = 0.5
"""The probability from which an effect counts, as in the median probability model (Barbieri and Berger, 2004)."""


@dataclass(frozen=True)
class Alias:
    """A term that the runs cannot tell from a combination of `others`; without others, from the mean or the blocks."""

    term: Term
    others: tuple[Term, ...]

    def swapped(self) -> "Alias":
        """Of two terms with one column, the same from the other's side."""
        return Alias(self.others[0], (self.term,))

    def __str__(self) -> str:
        if not self.others:
            return f"{self.term.name} with the mean or the blocks"
        others = [term.name for term in self.others]
        return f"{self.term.name} with {others[0] if len(others) == 1 else 'a mix of ' + listed(others)}"


@dataclass(frozen=True)
class Evidence:
    """What averaging over the models shows."""

    effects: Mapping[str, float] = field(default_factory=dict)
    """For each effect that could be fitted, the probability that it is active."""
    outliers: tuple[float, ...] = ()
    """For each run of a small table, the probability that it is one."""


@dataclass(frozen=True)
class SelectedTerms:
    """The coefficients to fit, as `Columns` into `terms`.

    Squares that are aliased with each other, as with centre runs in a two-level design, share one coefficient: the
    runs show that the surface curves, but not along which factor.
    """

    terms: tuple[Term, ...]
    columns: tuple[tuple[int, ...], ...]
    aliases: tuple[Alias, ...] = ()
    omitted: tuple[str, ...] = ()
    """The kinds of term (interactions, squares) that the runs are too few to fit all at once."""
    removed: tuple[str, ...] = ()
    """Effects that `reduce_terms` dropped."""
    pooled: tuple[str, ...] = ()
    """Effects between whole plots that serve as their error, for want of another."""
    error: NoiseEstimate | None = None
    """Lenth's estimate of the noise, where the design leaves no residual."""
    method: Literal["design", "given", "search"] = "design"
    """What chose the terms: the design, the user, or the responses."""
    chosen: frozenset[str] = frozenset()
    """The effects that the responses chose, whose p values therefore do not hold."""
    effect_p: float = 1.0
    """The chance of effects this strong if no factor had any, the choice of terms allowed for."""
    evidence: Evidence = field(default_factory=Evidence)
    plausible: tuple[tuple[float, Columns], ...] = ()
    """Where not every term is fitted: the models that the runs allow, likeliest first, each with its probability."""

    def fitted(self) -> list[Term]:
        """The term of each coefficient. A shared one is named Curvature."""
        first = [self.terms[shared[0]] for shared in self.columns]
        return [
            term if len(shared) == 1 else replace(term, name="Curvature", effect="Curvature")
            for term, shared in zip(first, self.columns, strict=True)
        ]

    def effects(self) -> list[list[int]]:
        """The coefficients (positions in `columns`) of each effect, the intercept aside."""
        groups: dict[tuple[str, int], list[int]] = {}
        for position, term in enumerate(self.fitted()):
            groups.setdefault((term.effect, len(term.parts)), []).append(position)
        return [group for (_, order), group in groups.items() if order]

    def without(self, positions: Sequence[int]) -> "SelectedTerms":
        """The choice less the coefficients at these positions."""
        return replace(self, columns=tuple(shared for j, shared in enumerate(self.columns) if j not in positions))


def kind_of(term: Term) -> str:
    """The group that a term belongs to: mean, linear, interactions (of two), squares or higher."""
    if len(term.factors) < 2:
        return "linear" if term.factors else "mean"
    if len(term.factors) > 2:
        return "higher"
    return "squares" if term.factors[0] == term.factors[1] else "interactions"


def fits_interactions(space: Space, runs: int) -> bool:
    """Whether the full quadratic is within the size limits; refuse when it is not even without interactions."""
    sizes = _widths(space)
    plain = 1 + sizes.sum() + sum(not isinstance(f, Categorical) and f.count > 2 for f in space.factors.values())
    _check_size(plain, runs)
    return bool(plain + (sizes.sum() ** 2 - (sizes**2).sum()) // 2 <= min(MAX_TERMS, MAX_CELLS // runs))


def _widths(space: Space) -> Floats:
    return np.array([f.count - 1 if isinstance(f, Categorical) else 1 for f in space.factors.values()])


def _check_size(terms: int, runs: int) -> None:
    if terms > min(MAX_TERMS, MAX_CELLS // runs):
        raise InputError(
            f"{runs:,} runs and {terms:,} terms are beyond the limits of {MAX_TERMS} terms and "
            f"{MAX_CELLS:,} runs times terms; use fewer runs, factors or categories"
        )


def candidate_terms(space: Space, points: Floats, model: str = AUTO) -> tuple[Term, ...]:
    """The terms of `model`, or all that "auto" may choose among. Unless written, two levels have no square."""
    if model != AUTO:
        terms = model_terms(space, model)
        _check_size(len(terms), len(points))
    elif fits_interactions(space, len(points)):
        terms = model_terms(space, "quadratic")
        terms += _higher_interactions(space, points, min(MAX_TERMS, _HIGHER_CELLS // len(points)) - len(terms))
    else:
        terms = model_terms(space, "linear")
        numeric = [term.factors * 2 for term in terms if term.parts and term.parts[0].level is None]
        terms += effect_terms(space, numeric)
    if model in (AUTO, *MODELS):
        active = space.active(points)
        curved = {j for j in range(len(space)) if len(np.unique(points[active[:, j], j])) > 2}
        terms = tuple(term for term in terms if kind_of(term) != "squares" or term.factors[0] in curved)
    return as_shares(space, terms)


def _higher_interactions(space: Space, points: Floats, room: int) -> tuple[Term, ...]:
    """Those among factors that were run in every combination, centre runs aside; and a mixture's blends of three."""
    if room <= 0 or not 3 <= len(space) <= _HIGHER_FACTORS or not space.active(points).all():
        return ()
    numeric = [not isinstance(factor, Categorical) for factor in space.factors.values()]
    centre = (np.abs(space.to_coded(points)[:, numeric]) < 1).all(axis=1) & any(numeric)
    effects, widths = blending_triples(space), _widths(space)
    for order in range(3, _HIGHEST_ORDER + 1):
        layouts = [_Layout(points), *([_Layout(points[~centre])] if 0 < centre.sum() < len(points) else [])]
        more = [e for e in combinations(range(len(space)), order) if any(layout.crosses(e) for layout in layouts)]
        if sum(widths[list(effect)].prod() for effect in [*effects, *more]) > room:
            break
        effects += more
    return effect_terms(space, effects[:room])


class _Layout:
    """The distinct settings, with each factor's levels numbered."""

    def __init__(self, points: Floats) -> None:
        self.levels = np.column_stack([group_codes(column[:, None]) for column in np.unique(points, axis=0).T])
        self.counts = self.levels.max(axis=0) + 1

    def crosses(self, effect: tuple[int, ...]) -> bool:
        """Whether these factors were run in every combination, or in all but a few that were lost."""
        counts = self.counts[list(effect)]
        cells = counts.astype(float).prod()
        needed = cells - cells // 16
        if counts.min() < 2 or needed > len(self.levels):
            return False
        return bool(len(np.unique(np.ravel_multi_index(tuple(self.levels[:, list(effect)].T), counts))) >= needed)


def by_preference(terms: Sequence[Term], system: System, among: Iterable[int]) -> list[int]:
    """Lower orders first, then squares. Of aliased interactions, the one with the strongest factors is likeliest."""
    strength: dict[int, float] = {}
    for term, column in zip(terms, system.matrix[1:].T, strict=True):
        if kind_of(term) == "linear":
            own = abs(column @ system.values[1:]) / (np.linalg.norm(column) or 1)
            strength[term.factors[0]] = max(strength.get(term.factors[0], 0), float(f"{own:.8g}"))

    def rank(j: int) -> tuple[int, float]:
        factors = terms[j].factors
        if kind_of(terms[j]) in ("mean", "linear", "squares"):
            return len(factors), 0
        return len(factors) + 1, -float(np.prod([strength.get(factor, 0) for factor in factors]))

    return sorted(among, key=rank)


def resolve_aliases(terms: tuple[Term, ...], system: System, wanted: Sequence[int]) -> SelectedTerms:
    """The intercept, and each of the `wanted` terms that those before it in the list leave estimable."""
    inside = system.matrix[1:]
    kept = sorted(j for j, flag in zip(wanted, estimable(inside[:, wanted]), strict=True) if flag)
    lost = sorted(set(wanted) - set(kept) - {0})
    columns, aliases = {j: [j] for j in [0, *kept]}, []
    for j, partners in zip(lost, aliased_with(inside, kept, lost), strict=True):
        kinds = [kind_of(terms[i]) for i in (j, *partners)]
        if kinds == ["squares", "squares"] and sum(partners.values()) > 0:
            columns[next(iter(partners))].append(j)
        aliases.append(Alias(terms[j], tuple(terms[i] for i in partners)))
    return SelectedTerms(terms, tuple(tuple(shared) for shared in columns.values()), tuple(aliases))
