"""One run of an algorithm as a study's target."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import fields
from math import inf
from typing import Any

from numpy.typing import ArrayLike

from doetune.errors import InputError, StudyError, unknown, whole_number
from doetune.moea.algorithm import Algorithm
from doetune.moea.evaluations import Evaluations
from doetune.moea.game import GAME
from doetune.moea.hga import HGA
from doetune.moea.indicators import measure
from doetune.moea.others import USUAL_EVALUATIONS, function_front, is_pymoo_algorithm, pymoo_fronts
from doetune.moea.problems.foreign import as_problem
from doetune.moea.problems.named import get_problem
from doetune.moea.problems.problem import Problem
from doetune.moea.search import Front
from doetune.moea.ude import UDE
from doetune.moea.uga import UGA

ALGORITHMS: dict[str, Any] = {"game": GAME, "uga": UGA, "hga": HGA, "ude": UDE}

Fronts = Iterator[tuple[int, Callable[[], Front]]]
"""After each generation, the evaluations so far and a function that gives the front."""


def make_algorithm(name: str, parameters: dict[str, Any]) -> Any:
    """The algorithm `name` with `parameters`, each of which it must know."""
    if str(name).lower() not in ALGORITHMS:
        raise InputError(unknown("algorithm", name, ALGORITHMS))
    algorithm = ALGORITHMS[name.lower()]
    known = [field.name for field in fields(algorithm)]
    for parameter in parameters:
        if parameter not in known:
            raise InputError(unknown(f"parameter of {algorithm.__name__}", parameter, known))
    return algorithm(**parameters)


def score(
    algorithm: Any = "game",
    instance: Any = "CF1",
    seed: int = 0,
    *,
    point: ArrayLike | None = None,
    max_steps: int | None = None,
    **parameters: Any,
) -> Any:
    """Make one run of an algorithm, and measure its front. This is the target of the ready studies.

    Parameters
    ----------
    algorithm : {"game", "uga", "hga", "ude"}, algorithm or callable
        One of ours by name or as an object; a pymoo algorithm or its class; or a function of the problem and `seed`
        that returns a front.
    instance : str, Problem or pymoo problem
        A name that `get_problem` knows, or a problem.
    seed : int
        The run's seed.
    point : array_like, optional
        The reference point of the hypervolume. With it the problem needs no reference front.
    max_steps : int, optional
        Yield the measures so many times, after equal shares of `evaluations`; None while nothing is feasible. A study
        with `max_steps` passes it by itself.
    **parameters
        Those of the algorithm's class or function. A pymoo algorithm also takes `evaluations`, by default 30,000.

    Returns
    -------
    dict
        `igd` (the competition's), `igd_jmetal`, `igd_plus`, `spread` (the overlap), `spread_diagonal`, `hypervolume`,
        `points` and `evaluations`. Without a reference front, the last three.

    Raises
    ------
    StudyError
        If nothing feasible was found, so that a study records the run as failed. It gives the least violation.

    Examples
    --------
    >>> import doetune as dt
    >>> dt.moea.score("game", "LW1", seed=0, evaluations=2000, archive=20)["points"]
    20
    """
    problem = get_problem(instance) if isinstance(instance, str) else as_problem(instance)
    reference = problem.reference_front() if point is None else problem.known_front()
    budget, fronts = _run(algorithm, problem if isinstance(instance, str) else instance, problem, seed, parameters)

    def measured(front: Front) -> dict[str, float]:
        check_feasible(front, problem.name)
        counts = {"points": len(front.objectives)} | ({"evaluations": front.evaluations} if front.evaluations else {})
        return measure(front.objectives, reference, point) | counts

    if max_steps is None:
        return measured(deque(fronts, maxlen=1)[0][1]())
    if budget is None:
        raise InputError(
            "steps are shares of `evaluations`, which this algorithm lacks; give it that, or drop max_steps"
        )
    return _by_steps(fronts, budget, whole_number("max_steps", max_steps, 1), measured)


def _run(
    algorithm: Any, given: Any, problem: Problem, seed: int, parameters: dict[str, Any]
) -> tuple[int | None, Fronts]:
    """The run's budget, if that is known, and its generations."""
    if is_pymoo_algorithm(algorithm):
        return parameters.get("evaluations", USUAL_EVALUATIONS), pymoo_fronts(
            algorithm, given, problem, seed, **parameters
        )
    if isinstance(algorithm, type) and algorithm in ALGORITHMS.values():
        algorithm = algorithm.__name__
    if callable(algorithm):
        return None, iter([(0, lambda: function_front(algorithm, given, seed, **parameters))])
    if isinstance(algorithm, Algorithm):
        algorithm, parameters = type(algorithm).__name__, vars(algorithm) | parameters
    solver = make_algorithm(algorithm, parameters)
    search = solver.search(Evaluations(problem), seed)
    return solver.evaluations, ((search.made, search.front) for _ in solver.run(search, seed))


def _by_steps(
    fronts: Fronts, budget: int, steps: int, measured: Callable[[Front], dict[str, float]]
) -> Iterator[dict[str, float] | None]:
    """A generation that spans several steps stands for each of them."""
    step = 1
    for made, front in fronts:
        if (reached := min(made * steps // budget, steps - 1)) >= step:
            now = front()
            yield from [None if now.violation else measured(now)] * (reached - step + 1)
            step = reached + 1
    yield measured(front())


def check_feasible(front: Front, name: str) -> None:
    """Raise StudyError if the run on the problem `name` found nothing feasible."""
    if front.status == "infeasible":
        cause = f"the least violation was {front.violation:.4g}"
        if front.violation == inf:
            cause = "every point gave a value that is not a finite number"
        raise StudyError(f"{name}: no feasible point in {front.evaluations:,} evaluations; {cause}")
