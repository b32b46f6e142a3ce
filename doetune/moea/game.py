"""GAME, the genetic algorithm with multiple Pareto sets of Abdou, Bloch, Charlet and Spies."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from doetune.arrays import Floats
from doetune.errors import InputError, whole_number
from doetune.moea.algorithm import Algorithm
from doetune.moea.checks import MAX_EVALUATIONS, MAX_POPULATION, check_choice, check_flag, check_number
from doetune.moea.operators import variation
from doetune.moea.operators.named_designs import uniform_start
from doetune.moea.operators.selection import priorities, rank_and_select
from doetune.moea.operators.stream import Stream, new_stream
from doetune.moea.search import Search
from doetune.moea.solutions import Arrays


@dataclass(frozen=True, kw_only=True)
class GAME(Algorithm):
    """Ranks the population into fronts, and selects first a front and then a member. The defaults are the paper's.

    The front holds at most `archive` points.

    Parameters
    ----------
    a, b : float
        A parent comes from front i of n with a chance proportional to its size times `a (n - i) + b`.
    a_prime, b_prime : float
        The same for the survivors.
    fronts : int
        How many fronts the population is sorted into, from 2 to 100.
    population : int
        Its size.
    evaluations : int
        The length of the run.
    archive : int
        The most points that the archive, and so the result, may hold.
    variation : {"binary", "sbx", "de"}
        Two-point crossover and bit flips; or real coding, by SBX or differential variation, and polynomial mutation.
    crossover : float
        The chance that a pair crosses; for "de", that a variable moves.
    mutation : float, optional
        The chance for each bit, or in real coding for each variable; by default one over the number of variables.
    bits : int
        For each variable, in binary coding; at most 32.
    crossover_index, mutation_index : float
        The distribution indices of SBX and of polynomial mutation. Higher means smaller steps.
    scale : float
        The differential child of three parents is `p + scale (q - r)`.
    start : {"random", "uniform"}
        The first population is drawn at random, or is a uniform design.
    infeasible : {"ranked", "last"}
        Infeasible solutions are ranked by their objectives from the second front on, or all put in the last.
    archive_parents : bool
        Whether the archive's members can be parents.
    put_back : bool
        Whether replacement can draw one solution twice.

    Examples
    --------
    >>> import doetune as dt
    >>> dt.moea.GAME(a=10, b=1, evaluations=3000).solve(dt.moea.get_problem("CF1"), seed=0).evaluations
    3000
    """

    a: float = 6
    b: float = 5
    a_prime: float = 5
    b_prime: float = 4
    fronts: int = 5
    population: int = 100
    evaluations: int = 30_000
    archive: int = 100
    variation: Literal["binary", "sbx", "de"] = "binary"
    crossover: float = 0.8
    mutation: float | None = None
    bits: int = 16
    crossover_index: float = 20
    mutation_index: float = 20
    scale: float = 0.5
    start: Literal["random", "uniform"] = "random"
    infeasible: Literal["ranked", "last"] = "ranked"
    archive_parents: bool = True
    put_back: bool = False

    def __post_init__(self) -> None:
        for pair in (("a", "b"), ("a_prime", "b_prime")):
            for name in pair:
                check_number(name, getattr(self, name), 0, 1e12)
            if not any(getattr(self, name) for name in pair):
                raise InputError(f"{' and '.join(pair)} are both 0, which gives no front a chance; raise one of them")
        whole_number("fronts", self.fronts, 2, 100)
        whole_number("population", self.population, 2, MAX_POPULATION)
        whole_number("evaluations", self.evaluations, 1, MAX_EVALUATIONS)
        whole_number("archive", self.archive, 1, MAX_POPULATION)
        whole_number("bits", self.bits, 1, 32)
        check_number("crossover", self.crossover, 0, 1)
        check_number("mutation", 0 if self.mutation is None else self.mutation, 0, 1)
        check_number("crossover_index", self.crossover_index, 0)
        check_number("mutation_index", self.mutation_index, 0)
        check_number("scale", self.scale, 0, 2)
        check_choice("variation", self.variation, ["binary", "sbx", "de"])
        check_choice("start", self.start, ["random", "uniform"])
        check_choice("infeasible", self.infeasible, ["ranked", "last"])
        check_flag("archive_parents", self.archive_parents)
        check_flag("put_back", self.put_back)

    def evolve(self, search: Search, rng: np.random.Generator) -> Iterator[None]:
        search.capacity = int(self.archive)
        stream = new_stream(rng)
        recombination = priorities(self.a, self.b, self.fronts)
        replacement = priorities(self.a_prime, self.b_prime, self.fronts)
        parents = int(self.population) * (3 if self.variation == "de" else 1)
        tolerated = sys.float_info.max if self.infeasible == "ranked" else 0.0
        size, put_back, breed = int(self.population), bool(self.put_back), self._breeding(search, stream)

        population: Arrays = search.evaluate(search.with_start(self._first_population(search, rng)))
        yield
        while search.left:
            elders = search.archive if self.archive_parents else search.archive.take(np.arange(0))
            mating, _, _ = rank_and_select(*population, *elders, recombination, tolerated, parents, True, stream)
            offspring = search.evaluate(breed(mating))
            population = rank_and_select(*population, *offspring, replacement, tolerated, size, put_back, stream)
            yield

    def _first_population(self, search: Search, rng: np.random.Generator) -> Floats:
        lower, upper, shape = search.lower, search.upper, (self.population, len(search.lower))
        x = lower + (upper - lower) * (rng.random(shape) if self.start == "random" else uniform_start(*shape, rng))
        if self.variation == "binary":
            return variation.decode(variation.encode(x, lower, upper, int(self.bits)), lower, upper, int(self.bits))
        return x

    def _breeding(self, search: Search, stream: Stream) -> Callable[[Floats], Floats]:
        """The function that makes children of parents."""
        lower, upper, bits = search.lower, search.upper, int(self.bits)
        crossover, mutation = float(self.crossover), 1 / len(lower) if self.mutation is None else float(self.mutation)

        def binary(parents: Floats) -> Floats:
            return variation.binary_variation(parents, lower, upper, bits, crossover, mutation, stream)

        def real(parents: Floats) -> Floats:
            if self.variation == "sbx":
                index = float(self.crossover_index)
                x = variation.simulated_binary_crossover(parents, lower, upper, crossover, index, stream)
            else:
                x = variation.differential_variation(parents, lower, upper, crossover, float(self.scale), stream)
            return variation.polynomial_mutation(x, lower, upper, mutation, float(self.mutation_index), stream)

        return binary if self.variation == "binary" else real
