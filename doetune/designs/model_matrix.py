"""The one model matrix, which optimal designs, design evaluation and regression share.

A term is one column: a product of parts. A number's part is its coded value. A category's part is an effect
contrast: +1 at one of its values, -1 at its first value and 0 elsewhere. An inactive factor's part is 0. For
Scheffé's model, the part of a mixture's component is its share of the total.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations, groupby, product
from typing import NamedTuple

import numpy as np

from doetune.arrays import Bools, Floats
from doetune.designs.model_text import Effect, parse_model
from doetune.errors import InputError, unknown
from doetune.space.factors import Categorical
from doetune.space.space import Space
from doetune.text import listed

AUTO = "auto"
"""For an analysis: the terms are left to the design and the evidence."""
MODELS = ("linear", "interactions", "quadratic")
MAX_TERMS = 2000
_REGION_CELLS = 20_000_000
_DEPENDENT = 1e-7  # a column with less of its own is rounding error, as in R's lm


class Part(NamedTuple):
    """A factor's column in the points and, for a category, the index (1 or more) of the value that scores +1."""

    factor: int
    level: int | None = None
    scale: float | None = None
    """For a share of a mixture: the part is the real value times this."""


@dataclass(frozen=True)
class Term:
    """One column of a model, such as `a`, `a^2` or `a:op[de]`. The intercept has no parts.

    Terms with the same `effect` (`a:op`) are tested, kept and dropped together.
    """

    parts: tuple[Part, ...]
    name: str
    effect: str

    @property
    def factors(self) -> tuple[int, ...]:
        """The factors' columns: () for the intercept, (j,) for a main effect, (j, j) for a square, (i, j), ..."""
        return tuple(part.factor for part in self.parts)


def all_terms(space: Space, model: str = "quadratic") -> tuple[Term, ...]:
    """The intercept, main effects, interactions and squares, in that order, of a model's name or text."""
    if not isinstance(model, str):
        raise InputError(f'model must be a name such as "quadratic" or terms such as "A + B + A:B", not {model!r}')
    if model not in MODELS:
        return effect_terms(space, [(), *_written_effects(space, model)])
    factors = list(space.factors.values())
    effects: list[Effect] = [(), *((j,) for j in range(len(space)))]
    if model != "linear":
        effects += combinations(range(len(space)), 2)
    if model == "quadratic":
        effects += [(j, j) for j, f in enumerate(factors) if not isinstance(f, Categorical) and f.count > 2]
    return effect_terms(space, effects, f"the {model} model")


def _written_effects(space: Space, model: str) -> list[Effect]:
    if model.isidentifier() and model.casefold() not in map(str.casefold, space.names):
        raise InputError(f"{unknown('model', model, MODELS)}; or write terms of {listed(space.names)}, as in A + A:B")
    effects = parse_model(model, space.names)
    for j in sorted({j for effect in effects for j in effect if effect.count(j) > 1}):
        if isinstance(space.factors[name := space.names[j]], Categorical):
            raise InputError(f"model: {name} is categorical, so it has no powers; write {name} alone")
    return effects


def effect_terms(space: Space, effects: Iterable[Effect], title: str = "the model") -> tuple[Term, ...]:
    """The columns of these effects: one each, or for categories one for each combination of their contrasts."""
    parts = [
        [Part(j, level) for level in range(1, f.count)] if isinstance(f, Categorical) else [Part(j)]
        for j, f in enumerate(space.factors.values())
    ]
    choices = [[parts[j] for j in effect] for effect in effects]
    if sum(math.prod(map(len, own)) for own in choices if own) > MAX_TERMS:
        raise InputError(f"{title} has more than {MAX_TERMS:,} terms; use fewer factors or a simpler model")
    return tuple(named_term(space, chosen) for own in choices for chosen in product(*own))


def model_terms(space: Space, model: str = "quadratic") -> tuple[Term, ...]:
    """`all_terms` without those that no runs in this space could estimate.

    Examples are `op:scale` where `scale` is active for one `op` only, the interaction that a forbidden combination
    of categories removes, and a mixture's last component, for which the intercept stands. An effect that the user
    wrote, and of which the space leaves nothing, is refused.
    """
    terms = all_terms(space, model)
    if model in MODELS and space.is_box:
        return terms
    matrix = model_matrix(space, terms, region_points(space, len(terms)))
    kept = estimable(matrix)
    if model not in MODELS:
        _check_written(space, terms, matrix, kept)
    return tuple(term for term, keep in zip(terms, kept, strict=True) if keep)


def _check_written(space: Space, terms: Sequence[Term], matrix: Floats, kept: Bools) -> None:
    """A mixture's last component is not lost: the intercept stands for it, as `t` does for its product with `t`."""
    left, tied = {term.factors for term, keep in zip(terms, kept, strict=True) if keep}, space.equalities.places

    def untied(term: Term) -> list[int]:
        return [j for j in term.factors if j not in tied]

    for j, term in enumerate(terms):
        if term.factors not in left:
            [partners] = aliased_with(matrix, np.flatnonzero(kept).tolist(), [j])
            one_component = len(term.factors) - len(untied(term)) == 1
            if one_component and partners and all(untied(terms[i]) == untied(term) for i in partners):
                continue
            others = listed(terms[i].name for i in partners) or "nothing"
            raise InputError(f"model: no runs in this space could tell {term.effect} from {others}; leave it out")


def aliased_with(matrix: Floats, kept: Sequence[int], lost: Sequence[int]) -> list[dict[int, float]]:
    """For each `lost` column, the `kept` columns of which it is a combination, with their weights."""
    sizes = np.linalg.norm(matrix, axis=0)
    weights = np.linalg.lstsq(matrix[:, kept], matrix[:, lost])[0]
    return [
        {i: float(w) for i, w in zip(kept, own, strict=True) if abs(w) * sizes[i] > 10 * _DEPENDENT * sizes[j]}
        for j, own in zip(lost, weights.T, strict=True)
    ]


def region_points(space: Space, terms: int) -> Floats:
    """Points that stand for the feasible region, the same on every call, and enough for a model of `terms` terms."""
    count = max(4096, 4 * terms)
    grid = space.grid(count if space.candidates is None else _REGION_CELLS // terms)  # a sample could miss a rare one
    return space.sample(count, np.random.default_rng(0)) if grid is None else grid


def effect_contrasts(count: int) -> Floats:
    """Values x contrasts. A coefficient is then the distance of one value's mean from the mean of all values."""
    return np.vstack([-np.ones(count - 1), np.eye(count - 1)])


def orthogonal_contrasts(count: int) -> Floats:
    """Contrasts of mean square 1 and no correlation, under which a full factorial is 100% efficient."""
    basis, triangle = np.linalg.qr(effect_contrasts(count))
    return basis * np.sign(np.diag(triangle)) * np.sqrt(count)


def model_matrix(
    space: Space, terms: Sequence[Term], points: Floats, contrasts: Callable[[int], Floats] = effect_contrasts
) -> Floats:
    """Rows x terms: each term's value at each of `points` (rows x factors, real units)."""
    points = np.asarray(points, dtype=float)
    active = space.active(points)
    coded = np.where(active, space.to_coded(points), 0.0)
    columns: dict[Part, Floats] = {}
    for j, factor in enumerate(space.factors.values()):
        if isinstance(factor, Categorical):
            scores = contrasts(factor.count)[points[:, j].astype(int)] * active[:, [j]]
            columns |= {Part(j, level): scores[:, level - 1] for level in range(1, factor.count)}
        else:
            columns[Part(j)] = np.ascontiguousarray(coded[:, j])
    matrix = np.ones((len(terms), len(points)))
    for column, term in zip(matrix, terms, strict=True):
        for part in term.parts:
            column *= columns[part] if part.scale is None else points[:, part.factor] * part.scale
    return matrix.T


def estimable(matrix: Floats) -> Bools:
    """Which columns are no linear combination of the columns before them (Gram-Schmidt, repeated for accuracy)."""
    basis = np.empty((min(matrix.shape), len(matrix)))
    kept = np.zeros(matrix.shape[1], dtype=bool)
    rank = 0
    for j, column in enumerate(matrix.T):
        if rank == len(basis):
            break
        rest = column - (basis[:rank] @ column) @ basis[:rank]
        rest -= (basis[:rank] @ rest) @ basis[:rank]
        size = np.linalg.norm(rest)
        if size > _DEPENDENT * max(float(np.linalg.norm(column)), 1e-6):
            basis[rank], kept[j] = rest / size, True
            rank += 1
    return kept


def named_term(space: Space, parts: tuple[Part, ...]) -> Term:
    """The term with these parts, which are in the order of their factors."""
    if not parts:
        return Term(parts, "Intercept", "Intercept")
    labels, effect = [], []
    for part, repeats in groupby(parts):
        name, power = space.names[part.factor], len(list(repeats))
        effect.append(name if power == 1 else f"{name}^{power}")
        labels.append(effect[-1] if part.level is None else f"{name}[{space.factors[name].value(part.level)}]")
    return Term(parts, ":".join(labels), ":".join(effect))
