"""UGA, Leung and Wang's genetic algorithm with uniform design."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import Literal

import numpy as np

from doetune.arrays import Floats
from doetune.designs.design import Design
from doetune.designs.primes import is_prime, next_prime
from doetune.errors import InputError, whole_number
from doetune.moea.algorithm import Algorithm
from doetune.moea.checks import MAX_EVALUATIONS, MAX_POPULATION, check_choice, check_number
from doetune.moea.operators.directions import best_along_each, tchebycheff, weighted_sum
from doetune.moea.operators.named_designs import DESIGN_NAMES, named_design
from doetune.moea.operators.stream import new_stream
from doetune.moea.operators.uniform import (
    check_subspaces,
    cross_with_random_mates,
    level_shares,
    uniform_sampling,
    uniform_weights,
)
from doetune.moea.operators.variation import redraw_one_variable
from doetune.moea.search import Search
from doetune.moea.solutions import Solutions

MAX_LEVELS = 1009  # the first prime above the most factors that a design may have
DesignChoice = Literal["lattice", "uniform", "factorial"] | Design

# count: (the parameter that chooses its design, what that design's factors are)
_COUNTS = {
    "initial_directions": ("weight_design", "objectives"),
    "initial_levels": ("sampling_design", "variables"),
    "directions": ("weight_design", "objectives"),
    "levels": ("crossover_design", "groups"),
}


@dataclass(frozen=True, kw_only=True)
class UGA(Algorithm):
    """Takes its search directions, first population and children from designs. The letters are those of Table II.

    The run ends at the first of `generations`, `evaluations` and `stagnation`; if none is given, after 30 generations.
    The front holds every non-dominated point that was evaluated.

    Parameters
    ----------
    population : int
        G, its size.
    subspaces : int
        S, the boxes of the first sample: 2, 4, 8, ...
    initial_directions : int
        D0, the directions that select the first population.
    initial_levels : int, optional
        Q0, the points in each box; by default 31, or the first prime above the number of variables if that is more.
    groups : int, optional
        F, the groups of variables that a crossover moves together; by default the number of variables, or as many as
        the crossover's design can hold.
    directions : int
        D1, the directions, and so the crossovers, of a generation.
    levels : int
        Q1, the children of a crossover.
    mutation : float
        p_m, the chance that a member has one variable drawn afresh.
    generations, evaluations : int, optional
        The most of each.
    stagnation : int, optional
        Stop after this many generations in a row in which no direction's best has improved.
    weights : {"paper", "simplex"}
        The paper's weights keep to the middle of the simplex; the others cover all of it.
    fitness : {"sum", "tchebycheff"}
        The paper's weighted sum, or the largest weighted objective, which also reaches a concave front.
    weight_design, sampling_design, crossover_design : {"lattice", "uniform", "factorial"} or Design
        The paper's array, whose count must be a prime above its number of factors; a searched design, of any count;
        the smallest two-level fraction; or your own. The last two bring their own count.

    Examples
    --------
    >>> import doetune as dt
    >>> dt.moea.UGA(evaluations=1000).solve(dt.moea.get_problem("LW1"), seed=0).evaluations
    1000
    """

    population: int = 200
    subspaces: int = 16
    initial_directions: int = 31
    initial_levels: int | None = None
    groups: int | None = None
    directions: int = 7
    levels: int = 5
    mutation: float = 0.02
    generations: int | None = None
    evaluations: int | None = None
    stagnation: int | None = None
    weights: Literal["paper", "simplex"] = "paper"
    fitness: Literal["sum", "tchebycheff"] = "sum"
    weight_design: DesignChoice = "lattice"
    sampling_design: DesignChoice = "lattice"
    crossover_design: DesignChoice = "lattice"

    def __post_init__(self) -> None:
        whole_number("population", self.population, 1, MAX_POPULATION)
        check_subspaces(self.subspaces, least=2)
        check_number("mutation", self.mutation, 0, 1)
        if self.mutation in (0, 1):
            raise InputError(f"mutation ({self.mutation}) must lie strictly between 0 and 1; the paper uses 0.02")
        check_choice("weights", self.weights, ["paper", "simplex"])
        check_choice("fitness", self.fitness, ["sum", "tchebycheff"])
        for name, least in {"groups": 1, "generations": 0, "evaluations": 1, "stagnation": 1}.items():
            if getattr(self, name) is not None:
                whole_number(name, getattr(self, name), least, MAX_EVALUATIONS)
        for name, (choice, _) in _COUNTS.items():
            design, count = getattr(self, choice), getattr(self, name)
            if not isinstance(design, Design):
                check_choice(choice, design, DESIGN_NAMES)
            if count is None and name == "initial_levels":
                continue
            if not is_prime(whole_number(name, count, 2, MAX_LEVELS)) and design == "lattice":
                raise InputError(f"{name} ({count}) must be a prime; use {next_prime(count)}, or {choice}='uniform'")
        if self.groups is not None:
            self._design("levels", self.groups)

    def evolve(self, search: Search, rng: np.random.Generator) -> Iterator[None]:
        stream = new_stream(rng)
        lower, upper = search.lower, search.upper
        crossover = level_shares(self._design("levels", self._groups(len(lower))))

        # Step 1, Algorithm 2. One point goes first, since only its objectives tell whether the weights' designs fit.
        sample = uniform_sampling(lower, upper, self._design("initial_levels", len(lower)), self.subspaces)
        sample = np.vstack([search.start, sample])
        first = search.evaluate(sample[:1])
        initial_weights, weights = self._weights("initial_directions", first), self._weights("directions", first)
        pool = first.join(search.evaluate(sample[1:]))
        population = pool.take(best_along_each(self._fitness(pool, initial_weights), int(self.population)))
        yield

        # Step 3.
        generation = idle = 0
        while search.left and generation < self._generations and idle < (self.stagnation or inf):
            leaders = self._fitness(population, weights).argmin(axis=1)
            children = cross_with_random_mates(population.variables, leaders, crossover, stream)
            mutants = redraw_one_variable(population.variables, lower, upper, float(self.mutation), stream)
            pool = population.join(search.evaluate(np.concatenate((children, mutants))))
            fitness = self._fitness(pool, weights)
            idle = 0 if fitness.argmin(axis=1).max() >= len(population.variables) else idle + 1
            population = pool.take(best_along_each(fitness, int(self.population)))
            generation += 1
            yield

    @property
    def _generations(self) -> float:
        if self.generations is not None:
            return self.generations
        return inf if self.evaluations or self.stagnation else 30

    def _fitness(self, pool: Solutions, weights: Floats) -> Floats:
        return (weighted_sum if self.fitness == "sum" else tchebycheff)(pool.objectives, pool.violation, weights)

    def _weights(self, count: str, example: Solutions) -> Floats:
        design = self._design(count, example.objectives.shape[1])
        return np.ascontiguousarray(uniform_weights(design, simplex=self.weights == "simplex"))

    def _groups(self, variables: int) -> int:
        if isinstance(self.crossover_design, Design):
            groups = len(self.crossover_design.space)
        else:
            groups = self.groups or min(variables, self.levels - 1 if self.crossover_design == "lattice" else variables)
        if groups > variables:
            raise InputError(f"the crossover's {groups} groups are more than the problem's {variables} variables")
        return groups

    def _design(self, name: str, factors: int) -> Design:
        """The design of `factors` factors whose runs the parameter `name` counts."""
        choice, things = _COUNTS[name]
        design, count = getattr(self, choice), getattr(self, name)
        if isinstance(design, Design):
            if len(design.space) != factors:
                raise InputError(
                    f"{choice} has {len(design.space)} factors; it needs one for each of {factors} {things}"
                )
            return design
        count = count or next_prime(max(30, factors))
        least = factors if name == "directions" else factors + 1
        if design == "lattice" and count < least:
            raise InputError(
                f"{name} ({count}) is too few for {factors} {things}; use {next_prime(least - 1)} or a larger prime, "
                f"or {choice}='uniform'"
            )
        return named_design(design, int(factors), int(count))
