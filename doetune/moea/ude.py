"""UDE, uniform-design evolution: one member for each direction of a uniform design, bred by five moves."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import sqrt
from typing import Literal

import numpy as np

from doetune.arrays import Floats, Ints
from doetune.designs.design import Design
from doetune.designs.primes import next_prime
from doetune.errors import InputError, whole_number
from doetune.moea.algorithm import Algorithm
from doetune.moea.checks import MAX_EVALUATIONS, MAX_POPULATION, check_choice, check_flag, check_number
from doetune.moea.operators.directions import best_along_each, tchebycheff
from doetune.moea.operators.moves import MOVES, breed, choose_moves, choose_parents, credit
from doetune.moea.operators.named_designs import named_design, uniform_start
from doetune.moea.operators.spacing import evenly_spaced, representatives
from doetune.moea.operators.stream import Stream, new_stream
from doetune.moea.operators.subproblems import (
    MANY,
    compete,
    exchange_directions,
    first_scale,
    nearest_first,
    rescale,
    scaled,
)
from doetune.moea.operators.uniform import uniform_sampling, uniform_weights
from doetune.moea.pareto import non_dominated
from doetune.moea.search import Search
from doetune.moea.solutions import Solutions, stacked, taken

FEWEST_DIRECTIONS = 4  # a parent, two mates, and a choice among them
MOST_DIRECTIONS = 2000  # the table of neighbours takes its square
_SIZED_DIRECTIONS = (8, 500)  # fewer leave the moves no variety; more add little to a front of a hundred points
_MARGIN = 0.1  # the anchors reach this far beyond the members' extent, which pulls the front's ends outward
_NEAR = (5, 0.07)  # mates come from this many neighbours, or from this share of the directions if that is more
_REACH = 0.1  # the share of the directions that a child may try by the end of the run
_GENERATIONS, _BROOD = 250, 150  # broods grow to this size while that leaves so many generations: small ones are slow
_AIMINGS = 4  # during refinement; each moves members into the gaps that the one before has left
_SPARE = 20  # archived points for each one in the result, so that it can be spaced to a twentieth of its gaps
_TIDYING = 10_000  # evaluations between two thinnings of the archive


@dataclass
class _Population:
    """One member for each direction, and what each has lately gained."""

    members: Solutions
    anchors: Floats

    def __post_init__(self) -> None:
        self.size = len(self.anchors)
        self.neighbours = nearest_first(self.anchors)
        self.near = min(max(_NEAR[0], int(_NEAR[1] * self.size)), self.size - 1)
        self.gains = np.zeros(self.size)


@dataclass(frozen=True, kw_only=True)
class UDE(Algorithm):
    """Keeps one member for each direction of a uniform design, and improves them mostly one variable at a time.

    It scales the objectives itself, and sizes itself to `evaluations`. The defaults are the recommendation of the ready
    study `ude-tuning`.

    Parameters
    ----------
    evaluations : int
        The length of the run.
    archive : int
        The most points in the result.
    population : int, optional
        The number of directions; the lattice raises it to a prime. By default `breadth sqrt(evaluations / variables)`.
    breadth : float
        See `population`.
    step, redraw, differential, transfer, crossover : float
        The weights of the five moves that make a child of parent p, given mates a and b and a random scale F. One
        variable takes a step of any order of magnitude; one is drawn afresh; all become `p + F (a - b)`; one becomes
        `a + F (p - b)`; a few are copied from a. Only the ratios matter.
    adaptation : float
        A move's weight is multiplied by its recent reward to this power. With 0 the weights are fixed.
    effort : float
        The share of the children that go to the directions that have lately improved.
    isolation : float
        The share of the run, from its start, in which a child can replace only its parent. Up to three objectives.
    exchange : bool
        Whether two members swap directions when that suits them better.
    refinement : float
        The share of the run, at its end, in which the directions are aimed evenly along the front that was found.
    weight_design : "lattice" or Design
        Gives the directions: Leung and Wang's array, or your design with a factor for each objective. Its runs then set
        the population.
    sampling_design : "uniform" or Design
        Gives the first points: a uniform design, or yours with a factor for each variable and any number of runs.

    Examples
    --------
    >>> import doetune as dt
    >>> dt.moea.UDE(evaluations=3000).solve(dt.moea.get_problem("LW1"), seed=0)
    Front(100 points, 2 objectives, 3,000 evaluations)
    """

    evaluations: int = 30_000
    archive: int = 100
    population: int | None = None
    breadth: float = 0.7
    step: float = 1
    redraw: float = 0
    differential: float = 1
    transfer: float = 0.85
    crossover: float = 0.4
    adaptation: float = 0.8
    effort: float = 0.3
    isolation: float = 0.45
    exchange: bool = True
    refinement: float = 0.3
    weight_design: Literal["lattice"] | Design = "lattice"
    sampling_design: Literal["uniform"] | Design = "uniform"

    def __post_init__(self) -> None:
        whole_number("evaluations", self.evaluations, 1, MAX_EVALUATIONS)
        whole_number("archive", self.archive, 1, MAX_POPULATION)
        if self.population is not None:
            whole_number("population", self.population, FEWEST_DIRECTIONS, MOST_DIRECTIONS)
        check_number("breadth", self.breadth, 0.01, 100)
        for name in MOVES:
            check_number(name, getattr(self, name), 0, 1e12)
        if max(getattr(self, name) for name in MOVES) == 0:
            raise InputError(f"{', '.join(MOVES)} are all 0, which leaves no move to make; raise one of them")
        for name in ("adaptation", "effort", "isolation", "refinement"):
            check_number(name, getattr(self, name), 0, 1)
        check_flag("exchange", self.exchange)
        if not isinstance(self.sampling_design, Design):
            check_choice("sampling_design", self.sampling_design, ["uniform"])
        if not isinstance(self.weight_design, Design):
            check_choice("weight_design", self.weight_design, ["lattice"])
            return
        runs = whole_number("weight_design's runs", len(self.weight_design.unit), FEWEST_DIRECTIONS, MOST_DIRECTIONS)
        if self.population not in (None, runs):
            raise InputError(f"population ({self.population}) differs from weight_design's {runs} runs; leave it out")

    def evolve(self, search: Search, rng: np.random.Generator) -> Iterator[None]:
        stream, lower, upper = new_stream(rng), search.lower, search.upper
        weights = np.array([getattr(self, name) for name in MOVES], dtype=np.float64)
        weights, record = weights / weights.max(), np.zeros((2, len(MOVES)))
        aimings = [1 - self.refinement * (1 - i / _AIMINGS) for i in range(_AIMINGS)]
        brood, refining, tidied = min(int(self.evaluations) // _GENERATIONS, _BROOD), False, search.left

        sample = search.evaluate(search.with_start(self._sample(search, rng)))
        scale, population = first_scale(sample.objectives), self._first_population(sample, len(lower))
        search.choose, busy = lambda objectives: _chosen(objectives, scale, self.archive), population.size
        many = sample.objectives.shape[1] >= MANY
        yield
        while search.left:
            progress = 1 - search.left / self.evaluations
            if aimings and progress >= aimings[0]:
                aimings = [later for later in aimings if later > progress]
                aims = max(brood + population.size // 2, min(int(self.archive), MOST_DIRECTIONS) * many)
                best = search.archive.take(_chosen(search.archive.objectives, scale, aims))
                if len(best.violation) >= FEWEST_DIRECTIONS:
                    scale, refining = first_scale(best.objectives), True
                    population = _Population(best, scaled(best.objectives, scale))

            parents = choose_parents(population.gains, max(brood, busy, population.size), float(self.effort), stream)
            moves = choose_moves(weights, record, float(self.adaptation), len(parents), stream)
            x, neighbours, near = population.members.variables, population.neighbours, population.near
            x = breed(x, parents, moves, neighbours, near, lower, upper, progress, stream)
            children = search.evaluate(x, offer=False)

            improvements, promising = self._select(population, children, parents, scale, progress, refining, stream)
            credit(population.gains, record, parents, moves, improvements)
            search.offer(children.take(promising))
            if search.left <= tidied - _TIDYING:
                tidied = search.left
                search.keep(_tidied(search.archive.objectives, scale, _SPARE * max(int(self.archive), _BROOD)))
            yield

    def _size(self, variables: int) -> int:
        """The number of directions."""
        if isinstance(self.weight_design, Design):
            return len(self.weight_design.unit)
        sized = np.clip(self.breadth * sqrt(self.evaluations / variables), *_SIZED_DIRECTIONS)
        return next_prime(int(self.population or sized) - 1)

    def _sample(self, search: Search, rng: np.random.Generator) -> Floats:
        """The first points. Each is drawn within its cell of the design, so that no value is favoured."""
        lower, upper = search.lower, search.upper
        if isinstance(self.sampling_design, Design):
            return uniform_sampling(lower, upper, self.sampling_design)
        runs = self._size(len(lower))
        unit = uniform_start(runs, len(lower), rng) + (rng.random((runs, len(lower))) - 0.5) / runs
        return np.clip(lower + (upper - lower) * unit, lower, upper)

    def _first_population(self, sample: Solutions, variables: int) -> _Population:
        """The directions take turns to pick their best of the sample."""
        objectives, design = sample.objectives.shape[1], self.weight_design
        if not isinstance(design, Design):
            design = named_design(design, objectives, max(self._size(variables), next_prime(objectives)))
        if len(design.space) != objectives:
            raise InputError(
                f"weight_design has {len(design.space)} factors; it needs one for each of {objectives} objectives"
            )
        shares = np.ascontiguousarray(uniform_weights(design, simplex=True))
        anchors = shares + _MARGIN * (shares - 1 / objectives)
        if objectives >= MANY:
            shares = anchors = np.vstack([np.eye(objectives), shares])
        rows = best_along_each(tchebycheff(sample.objectives, sample.violation, 1 - shares), len(shares))
        return _Population(sample.take(np.resize(rows, len(shares))), anchors)

    def _select(
        self,
        population: _Population,
        children: Solutions,
        parents: Ints,
        scale: Floats,
        progress: float,
        refining: bool,
        stream: Stream,
    ) -> tuple[Floats, Ints]:
        """Let the children compete for the directions. Returns their improvements, and those worth archiving."""
        members, anchors, neighbours = population.members, population.anchors, population.neighbours
        objectives = stacked(members.objectives, children.objectives)
        violation = stacked(members.violation, children.violation)
        # Aimed directions hold only on the scale that they were aimed on.
        leapt = not refining and rescale(scale, objectives, violation, population.size)
        points = scaled(objectives, scale)
        isolated = progress < self.isolation and not leapt and points.shape[1] < MANY
        reach = 0 if isolated else 1 + int(_REACH * progress * population.size)
        holders, improvements, promising = compete(points, violation, parents, anchors, neighbours, reach)
        if self.exchange and not refining:
            exchange_directions(holders, points, anchors, neighbours, stream)
        population.members = Solutions(*taken(members.variables, children.variables, objectives, violation, holders))
        return improvements, promising


def _proper(objectives: Floats, scale: Floats) -> tuple[Ints, Floats]:
    """The rows that are still non-dominated once trade-offs are bounded, and their points."""
    points = scaled(objectives, scale)
    rows = non_dominated(points, np.where(np.isfinite(points).all(axis=1), 0.0, np.inf))
    return rows, points[rows]


def _chosen(objectives: Floats, scale: Floats, size: int) -> Ints:
    """The rows of the archive that stand for its front."""
    rows, points = _proper(objectives, scale)
    return np.sort(rows[representatives(points, int(size))])


def _tidied(objectives: Floats, scale: Floats, size: int) -> Ints:
    """The rows of the archive to keep: all, or about `size` once there are twice as many."""
    if len(objectives) <= 2 * size:
        return np.arange(len(objectives))
    rows, points = _proper(objectives, scale)
    return np.sort(rows[np.union1d(evenly_spaced(points, size), points.argmin(axis=0))])
