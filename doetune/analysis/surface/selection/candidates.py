"""The effects that a model may hold, and the prior probability of each set of them.

The prior is that of Chipman, Hamada and Wu (1997): few factors are active, and an interaction or a square is far
likelier where its factors are (effect heredity). An outlier is one more effect, on a single run (Box and Meyer, 1987).
The chances are those that Li, Sudarsanam and Frey (2006) counted in 113 published factorials.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import special

from doetune.analysis.surface.least_squares import Columns, System
from doetune.analysis.surface.term_selection import SelectedTerms, kind_of
from doetune.arrays import Bools, Floats, Ints
from doetune.designs.model_matrix import Term, estimable

_ACTIVE = (2, 3)
"""The beta prior of the share of factors that are active. Their count found 41%."""
_BOTH_PARENTS, _IDLE_PARENT, _FURTHER_ORDER = 0.33, 1 / 8, 0.4
"""The chance of an interaction of two active factors, and what each idle and each further factor multiplies it by."""
_USUAL_FACTORS = 4
"""In most of those experiments. With more, an idle parent costs more, so that stray interactions stay few."""
_OUTLIER, _OUTLIER_DF = 0.01, 14
"""The chance that a run is one, which is at the low end of Daniel's (1976) estimate; and the fewest degrees of freedom
with which it can be told from an effect."""

Model = frozenset[int]
"""Positions among the candidates."""


@dataclass(frozen=True)
class Candidates:
    """The effects of `columns`, and after them one outlier for each run of a small table. Equal for one design."""

    terms: tuple[Term, ...]
    system: System = field(compare=False)
    columns: tuple[tuple[tuple[int, ...], ...], ...]
    design: tuple[bytes, int]
    """The system without its response."""

    @classmethod
    def of(cls, terms: tuple[Term, ...], system: System, wanted: Iterable[int]) -> "Candidates":
        """Squares with the same column, as in a two-level design with centre runs, are one effect."""
        inside, shared = system.matrix[1:], dict[int, list[int]]()
        for j in sorted(j for j in wanted if inside[:, j].any()):
            squares = [i for i in shared if kind_of(terms[i]) == "squares"] if kind_of(terms[j]) == "squares" else []
            shared.setdefault(next((i for i in squares if np.allclose(inside[:, i], inside[:, j])), j), []).append(j)
        every = SelectedTerms(terms, tuple(map(tuple, shared.values())))
        columns = tuple(tuple(every.columns[i] for i in group) for group in every.effects())
        return cls(terms, system, columns, (inside.tobytes(), system.df))

    @cached_property
    def fitted(self) -> list[Term]:
        """Each effect's first term."""
        return SelectedTerms(self.terms, tuple(own[0] for own in self.columns)).fitted()

    def of_kinds(self, *kinds: str) -> Model:
        return frozenset(e for e, term in enumerate(self.fitted) if kind_of(term) in kinds)

    @cached_property
    def parents(self) -> list[tuple[int, ...]]:
        """The main effects of each effect's factors. Curvature, which all share, has none."""
        mains = {self.terms[j].factors[0]: e for e in self.of_kinds("linear") for [j] in self.columns[e]}
        return [
            tuple({mains[j] for j in term.factors if j in mains}) if len(term.factors) > 1 == len(own[0]) else ()
            for term, own in zip(self.fitted, self.columns, strict=True)
        ]

    def hierarchical(self, model: Iterable[int]) -> Model:
        """Without its outliers, and with the main effects of its factors."""
        effects = frozenset(e for e in model if e < len(self.columns))
        return effects.union(*(self.parents[e] for e in effects))

    def columns_of(self, model: Iterable[int]) -> Columns:
        """The intercept and the model's independent columns."""
        listed = sorted(shared for e in model for shared in self.columns[e])
        kept = estimable(self.system.design(listed)[1:])
        return ((0,), *(shared for shared, keep in zip(listed, kept, strict=True) if keep))

    @cached_property
    def _bases(self) -> list[Floats]:
        """For each candidate, rows x independent columns of length 1."""
        system = self.system
        blocks = [np.column_stack([system.matrix[1:, list(j)].sum(axis=1) for j in own]) for own in self.columns]
        bases = [np.linalg.qr(block[:, estimable(block)])[0] for block in blocks]
        if system.single_runs is not None and system.df >= _OUTLIER_DF:
            bases += [column[:, None] / (np.linalg.norm(column) or 1) for column in system.single_runs.T]
        return bases

    @cached_property
    def matrix(self) -> Floats:
        return np.hstack(self._bases)

    @cached_property
    def gram(self) -> Floats:
        return self.matrix.T @ self.matrix

    @cached_property
    def edges(self) -> Ints:
        """Candidate e has the columns of `matrix` from entry e up to entry e + 1."""
        return np.cumsum([0, *(basis.shape[1] for basis in self._bases)])

    def members(self, models: Sequence[Model]) -> Bools:
        """Models x candidates."""
        return np.array([np.isin(np.arange(len(self._bases)), list(model)) for model in models])

    def prior(self, members: Bools) -> tuple[Floats, Floats]:
        """Each model's log prior probability, and the log odds with which each candidate would join it."""
        is_main, links, chances = self._heredity
        factors, active = is_main.sum(), members[..., is_main].sum(axis=-1)
        shapes = _ACTIVE[0] + active, _ACTIVE[1] + factors - active
        idle = (~members[..., is_main] @ links).astype(int)
        odds, absent = (table[np.arange(len(is_main)), idle] for table in (special.logit(chances), np.log1p(-chances)))
        others = np.where(is_main, 0, absent + members * odds).sum(axis=-1)
        odds[..., is_main] = np.log(shapes[0] / (shapes[1] - 1))[..., None]
        odds[..., len(self.columns) :][members[..., len(self.columns) :].any(axis=-1)] = -np.inf  # one outlier at most
        return special.betaln(*shapes) - special.betaln(*_ACTIVE) + others, odds

    @cached_property
    def _heredity(self) -> tuple[Bools, Floats, Floats]:
        """Which are main effects; those x candidates, 1 at a parent; and each one's chance with 0 to 4 parents idle."""
        [is_main], chances = self.members([self.of_kinds("linear")]), np.full((len(self._bases), 5), _OUTLIER)
        links, penalty = np.zeros((len(is_main),) * 2), _IDLE_PARENT * min(1, _USUAL_FACTORS / max(is_main.sum(), 1))
        for e, (term, parents) in enumerate(zip(self.fitted, self.parents, strict=True)):
            links[list(parents[:4]), e], further = 1, max(len(term.factors) - 2, 0)
            chances[e] = _BOTH_PARENTS * _FURTHER_ORDER**further * penalty ** (np.arange(5) / (1 + further))
        return is_main, links[is_main].astype(np.float32), chances
