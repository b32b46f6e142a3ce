"""D- and I-optimal designs for any space: mixed factors, conditions and constraints."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from doetune.arrays import Floats, Ints
from doetune.designs.design import Design, design_at
from doetune.designs.levels import among, level_values, ranks
from doetune.designs.model_matrix import MODELS, Term, model_matrix, model_terms, region_points
from doetune.designs.optimal.candidates import (
    FINE_LEVELS,
    MAX_TERMS,
    Moves,
    candidate_points,
    crossed_parts,
    levels_for,
    model_title,
)
from doetune.designs.optimal.fedorov import anneal, best_move, criterion_value, inverse_information, spanning_start
from doetune.designs.optimal.layout import Layout
from doetune.designs.optimal.layout_annealing import anneal_layout
from doetune.designs.region import Region
from doetune.designs.whole_plots import held_still
from doetune.errors import InputError, unknown, whole_number
from doetune.space.space import Space
from doetune.text import listed

MAX_RUNS = 2000
SPARE_RUNS = 6  # beyond the terms, for the noise and for lack of fit
_WORK = 3e9  # about a second of arithmetic
_STEP_OVERHEAD = 1e4  # what an exchange costs whatever the pool's size, in the same units
_SWEEPS = 80  # of one annealing; further work goes into fresh starts
_SETTLED = 1e-4  # a pass that gains less of the efficiency is the last
_ORDERS = 500  # random orders tried for a factor that is not in the model

_Rows = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Aim:
    """A model in a space, and the criterion by which runs are best for it."""

    space: Space
    model: str
    criterion: str

    def __post_init__(self) -> None:
        if str(self.criterion).lower() not in ("d", "i"):
            raise InputError(unknown("criterion", self.criterion, ("d", "i")))
        object.__setattr__(self, "criterion", self.criterion.lower())
        if len(self.terms) > MAX_TERMS:
            raise InputError(
                f"{model_title(self.model)} has {len(self.terms):,} terms, above the limit of {MAX_TERMS} for an "
                "optimal design; use a simpler model, or screen the factors first"
            )

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        return model_terms(self.space, self.model)

    @cached_property
    def rows(self) -> _Rows:
        """Points to model rows, in the basis whose mean outer product over the region is the identity."""
        region = model_matrix(self.space, self.terms, region_points(self.space, len(self.terms)))
        scaling = np.linalg.inv(np.linalg.qr(region / math.sqrt(len(region)), mode="r"))
        return lambda points: model_matrix(self.space, self.terms, points) @ scaling

    @property
    def title(self) -> str:
        total = " once the total is allowed for, as in Scheffé's" * bool(self.space.mixtures and self.model in MODELS)
        return f"for {model_title(self.model)}, which has {len(self.terms)} terms{total}"

    def checked_runs(self, runs: int | None) -> int:
        terms = len(self.terms)
        runs = terms + SPARE_RUNS if runs is None else whole_number("runs", runs, 1, MAX_RUNS)
        if runs < terms:
            simpler = "" if self.model == "linear" else ", or a simpler model"
            raise InputError(
                f"runs ({runs}) cannot fit the {terms} terms of {model_title(self.model)}; use {terms} or more{simpler}"
            )
        return runs


def free_design(aim: Aim, runs: int, distinct: bool, rng: np.random.Generator) -> Design:
    """The optimal design in which every factor is set anew for every run."""
    space, coarse = aim.space, levels_for(aim.terms, aim.model)
    candidates, complete = candidate_points(space, coarse, 3 * runs // 2 if distinct else 1, len(aim.terms), rng)
    distinct = distinct and len(candidates) >= runs
    points = candidates[_best_of_restarts(aim.rows(candidates), runs, aim.criterion, distinct, rng)]
    points, notes = _polished(aim, points, Layout(), complete, distinct), [aim.title]
    if unused := _unused(space, aim.terms):
        notes.append(f"not in the model: {listed(space.names[j] for j in unused)}")
        points = points if distinct else _with_balanced(aim, points, unused, rng)
    ordered = points[np.lexsort(points.T)]
    return design_at(space, ordered, f"{aim.criterion.upper()}-optimal design", *notes, levels=ranks(ordered))


def best_points(aim: Aim, runs: int, layout: Layout, rng: np.random.Generator) -> Floats:
    """The best runs within whole plots, or beside runs that were made."""
    space = aim.space
    candidates, complete = candidate_points(space, levels_for(aim.terms, aim.model), 1, len(aim.terms), rng)
    if layout.hard and not complete:
        candidates = crossed_parts(space, candidates, layout.hard)
    chosen = anneal_layout(candidates, layout.rows(aim.rows(candidates)), runs, layout, aim.criterion, rng)
    if criterion_value(layout.whitened(aim.rows(candidates[chosen])), aim.criterion) == -np.inf:
        raise InputError(f"no such runs were found that fit {model_title(aim.model)}; use more, or a simpler model")
    points = _polished(aim, candidates[chosen], layout, complete, False)
    return _with_balanced(aim, points, [j for j in _unused(space, aim.terms) if j not in layout.hard], rng)


def _polished(aim: Aim, points: Floats, layout: Layout, complete: bool, distinct: bool) -> Floats:
    """Refined where the coarse grid is not the whole story, and then rounded."""
    space, coarse, integrated = aim.space, levels_for(aim.terms, aim.model), aim.criterion == "i"
    if space.candidates is not None:
        return points
    off_grid = coarse > 3 or (coarse == 3 and layout.earlier is not None)
    if not complete or off_grid or (integrated and not distinct):
        points = _refine(
            aim, points, layout, FINE_LEVELS if space.constraints or off_grid or integrated else coarse, distinct
        )
    return _settable(aim, points, layout) if len(space.equalities) else points


def _unused(space: Space, terms: tuple[Term, ...]) -> list[int]:
    """The factors that could vary and that no term reads, itself or through an equality."""
    used = {j for term in terms for j in term.factors}
    if used & set(space.equalities.places):
        used |= set(space.equalities.places)
    return [j for j, name in enumerate(space.names) if j not in used and name not in space.unvarying]


def _best_of_restarts(pool: Floats, runs: int, criterion: str, distinct: bool, rng: np.random.Generator) -> Ints:
    """Spend a fixed amount of arithmetic, up to a second's worth, on annealing from fresh starts."""
    affordable = int(_WORK / (runs * (pool.size + _STEP_OVERHEAD) * (2 if criterion == "i" else 1)))
    best, best_merit = None, -np.inf
    for _ in range(min(max(affordable // _SWEEPS, 1), 2 * pool.shape[1])):
        start = spanning_start(pool, runs, distinct, rng)
        if start is None:
            break
        chosen = anneal(pool, start, criterion, min(affordable, _SWEEPS), distinct, rng)
        if (reached := criterion_value(pool[chosen], criterion)) > best_merit + 1e-8:
            best, best_merit = chosen, reached
    if best is None:
        raise InputError("the feasible settings are too few or too alike to fit this model; use a simpler one")
    return best


def _refine(aim: Aim, points: Floats, layout: Layout, levels: int, distinct: bool) -> Floats:
    """Coordinate exchange: move each run along one factor, or one line of a subspace, for as long as that gains."""
    space, criterion, moves_of, hard = aim.space, aim.criterion, Moves(aim.space, levels), list(layout.hard)
    points, current = points.copy(), aim.rows(points)
    affordable = int(10 * _WORK / (len(points) * moves_of.count * current.shape[1] ** 2))
    for _ in range(min(max(affordable, 3), 4 * len(space) + 4)):
        inverse, before = inverse_information(whole := layout.whitened(current)), criterion_value(whole, criterion)
        for batch in np.array_split(np.arange(len(points)), 1 + len(points) // 16):
            near = space.canonical(np.vstack([moves_of(points[run]) for run in batch]))
            parts = (np.split(whole, len(batch)) for whole in (near, aim.rows(near), space.feasible(near)))
            for run, moves, pool, allowed in zip(batch, *parts, strict=True):
                allowed &= (moves[:, hard] == moves[0, hard]).all(axis=1)
                if distinct:
                    allowed[1:] &= ~among(moves[1:], points)
                contributions = layout.in_place_of(run, current, pool[allowed])
                best = np.flatnonzero(allowed)[best_move(contributions, inverse, criterion)]
                points[run], current[run] = moves[best], pool[best]
        if criterion_value(layout.whitened(current), criterion) - before < _SETTLED * current.shape[1]:
            break
    return points


def _settable(aim: Aim, points: Floats, layout: Layout) -> Floats:
    """The runs at round values, unless that merges some, parts a whole plot or costs over 1% of the efficiency."""
    rounded = aim.space.rounded(points)
    before, after = (criterion_value(layout.whitened(aim.rows(each)), aim.criterion) for each in (points, rounded))
    merged = len(np.unique(rounded, axis=0)) < len(np.unique(points.round(9), axis=0))
    parted = layout.plots is not None and not held_still(rounded[:, layout.hard], layout.plots).all()
    return points if merged or parted or before - after > 0.01 * len(aim.terms) else rounded


def _with_balanced(aim: Aim, points: Floats, unused: list[int], rng: np.random.Generator) -> Floats:
    """Give the free `unused` factors their ends equally often, in an order that the model explains little of."""
    space, points, explaining = aim.space, points.copy(), aim.rows(points)
    free = ~Region.within(space).tied() & [name not in space.switches for name in space.names]
    for j in [j for j in unused if free[j] and space.candidates is None]:
        values = level_values(space.axes[j], 2)
        orders = rng.permuted(np.tile(np.arange(len(points)) % len(values), (_ORDERS, 1)), axis=1)
        members = orders[:, None, :] == np.arange(len(values))[:, None]
        best = np.square(members @ np.linalg.qr(explaining)[0]).sum(axis=(1, 2)).round(9).argmin()
        points[:, j], explaining = values[orders[best]], np.column_stack([explaining, members[best, 1:].T])
    return points
