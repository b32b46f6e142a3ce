"""HGA, Ishibuchi and Murata's genetic local search: the baseline of Leung and Wang."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from doetune.arrays import Floats, Ints
from doetune.errors import InputError, whole_number
from doetune.moea.algorithm import Algorithm
from doetune.moea.checks import MAX_EVALUATIONS, MAX_POPULATION, check_choice, check_flag, check_number
from doetune.moea.operators.directions import magnitudes
from doetune.moea.operators.stream import Stream, new_stream
from doetune.moea.operators.variation import redraw_one_variable
from doetune.moea.search import Search
from doetune.moea.solutions import Solutions


@dataclass(frozen=True, kw_only=True)
class HGA(Algorithm):
    """Draws fresh weights for each pair of parents, and improves their child by a local search along those weights.

    The defaults are Leung and Wang's values. The front holds every non-dominated point that `keep` lets in.

    Parameters
    ----------
    population : int
        Its size.
    neighbours : int
        A local search ends when this many neighbours in a row are no better.
    elites : int
        Members of the non-dominated set that return to each generation.
    mutation : float
        The chance that a child has one variable drawn afresh.
    evaluations : int
        The length of the run.
    normalize : bool
        Whether to divide each objective by its greatest magnitude, as UGA does.
    keep : {"all", "population"}
        The non-dominated set takes in every point evaluated, as UGA's does, or each generation's final members.

    Examples
    --------
    >>> import doetune as dt
    >>> dt.moea.HGA(evaluations=1000).solve(dt.moea.get_problem("LW1"), seed=0).evaluations
    1000
    """

    population: int = 200
    neighbours: int = 2
    elites: int = 2
    mutation: float = 0.02
    evaluations: int = 12_000
    normalize: bool = False
    keep: Literal["all", "population"] = "all"

    def __post_init__(self) -> None:
        whole_number("population", self.population, 2, MAX_POPULATION)
        whole_number("neighbours", self.neighbours, 0)
        if whole_number("elites", self.elites, 0) >= self.population:
            raise InputError(f"elites ({self.elites}) must be fewer than population ({self.population})")
        check_number("mutation", self.mutation, 0, 1)
        whole_number("evaluations", self.evaluations, 1, MAX_EVALUATIONS)
        check_flag("normalize", self.normalize)
        check_choice("keep", self.keep, ["all", "population"])

    def evolve(self, search: Search, rng: np.random.Generator) -> Iterator[None]:
        stream = new_stream(rng)
        lower, upper = search.lower, search.upper

        population = search.evaluate(search.with_start(rng.uniform(lower, upper, (self.population, len(lower)))))
        yield
        while search.left:
            weights = rng.random((self.population, population.objectives.shape[1]))
            if self.normalize:
                weights /= magnitudes(population.objectives, population.violation)
            pairs = [_roulette(population, direction, rng) for direction in weights[self.elites :]]
            first, second = population.variables[np.transpose(pairs)]
            children = first + rng.random(first.shape) * (second - first)
            mutated = rng.random(len(children)) < self.mutation
            children[mutated] = redraw_one_variable(children[mutated], lower, upper, 1.0, stream)
            offspring = search.evaluate(children.clip(lower, upper), offer=self.keep == "all")
            elites = search.archive.take(rng.integers(len(search.archive.violation), size=self.elites))
            population = elites.join(offspring)
            self._search_locally(population, weights, search, stream)
            search.offer(population)
            yield

    def _search_locally(self, population: Solutions, weights: Floats, search: Search, stream: Stream) -> None:
        """Move each member, in place, to the first neighbour that is better along its weights, and so on."""
        failures, lower, upper = np.zeros(len(population.violation)), search.lower, search.upper
        while len(rows := np.flatnonzero(failures < self.neighbours)[: search.left]):
            here = population.take(rows)
            near = search.evaluate(
                redraw_one_variable(here.variables, lower, upper, 1.0, stream), offer=self.keep == "all"
            )
            rows, here = rows[: len(near.violation)], here.take(np.arange(len(near.violation)))
            with np.errstate(invalid="ignore"):
                descends = ((near.objectives - here.objectives) * weights[rows]).sum(axis=1) < 0
            better = np.where(near.violation == here.violation, descends, near.violation < here.violation)
            for current, proposed in zip(population, near, strict=True):
                current[rows[better]] = proposed[better]
            failures[rows] = np.where(better, 0, failures[rows] + 1)


def _roulette(population: Solutions, weights: Floats, rng: np.random.Generator) -> Ints:
    """Two feasible rows, with chances proportional to their lead over the worst. If none is feasible, by violation."""
    rows = np.flatnonzero(population.violation == 0)
    if len(rows):
        cost = population.objectives[rows] @ weights
    else:
        rows = np.flatnonzero(population.violation < np.inf)
        cost = population.violation[rows]
    if not len(rows):
        return rng.integers(len(population.violation), size=2)
    wheel = np.cumsum(cost.max() - cost if np.ptp(cost) else np.ones(len(rows)))
    return rows[np.searchsorted(wheel, rng.random(2) * wheel[-1])]
