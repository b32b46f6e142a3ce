"""Other people's algorithms, so that `score` measures them as it does ours. pymoo is imported only for its own."""

import copy
import inspect
from collections.abc import Iterator
from typing import Any

import numpy as np

from doetune.arrays import Floats
from doetune.errors import InputError, whole_number
from doetune.moea.pareto import non_dominated
from doetune.moea.problems.foreign import is_pymoo
from doetune.moea.problems.problem import Problem
from doetune.moea.search import Front

USUAL_EVALUATIONS = 30_000
"""As for GAME and UDE."""


def is_pymoo_algorithm(algorithm: Any) -> bool:
    return all(hasattr(algorithm, attribute) for attribute in ("setup", "has_next", "next", "result"))


def pymoo_fronts(algorithm: Any, given: Any, problem: Problem, seed: int, **parameters: Any) -> Iterator[Any]:
    """After each generation, the evaluations so far and a function that gives the front. `given` is the user's problem.

    A class is given the `parameters`. An object is copied, and takes `evaluations` alone.
    """
    budget = whole_number("evaluations", parameters.pop("evaluations", USUAL_EVALUATIONS), 1)
    if parameters and not isinstance(algorithm, type):
        raise InputError(f"a pymoo algorithm that is already made takes no {', '.join(parameters)}; give its class")
    run = algorithm(**parameters) if isinstance(algorithm, type) else copy.deepcopy(algorithm)
    run.setup(given if is_pymoo(given) else _for_pymoo(problem), termination=("n_eval", budget), seed=seed)

    def front() -> Front:
        x, objectives, violation = run.opt.get("X", "F", "CV")
        return _front(x, objectives, np.ravel(violation), run.evaluator.n_eval)

    while run.has_next():
        run.next()
        yield run.evaluator.n_eval, front


def function_front(function: Any, problem: Any, seed: int, **parameters: Any) -> Front:
    """It is given the problem, and a `seed` if it takes one. It returns a `Front`, pymoo's result, or objectives."""
    known = inspect.signature(function).parameters
    if "seed" in known or any(each.kind == each.VAR_KEYWORD for each in known.values()):
        parameters["seed"] = seed
    if isinstance(found := function(problem, **parameters), Front):
        return found
    try:
        objectives = np.array(getattr(found, "F", found), dtype=float)
    except (TypeError, ValueError):
        objectives = np.zeros(0)
    if objectives.ndim != 2 or not objectives.size or not np.isfinite(objectives).all():
        raise InputError(f"the algorithm must return a front of finite points x objectives, not {found!r:.80}")
    return _front(np.zeros((len(objectives), 0)), objectives, np.zeros(len(objectives)), 0)


def _front(x: Floats, objectives: Floats, violation: Floats, evaluations: int) -> Front:
    rows = non_dominated(np.ascontiguousarray(objectives, dtype=float), np.ascontiguousarray(violation, dtype=float))
    return Front(x[rows], objectives[rows], evaluations, float(violation[rows[0]]))


def _for_pymoo(problem: Problem) -> Any:
    from pymoo.core.problem import Problem as Theirs

    if problem.space:
        raise InputError("a pymoo algorithm takes no problem with a space; give it bounds")

    class Wrapped(Theirs):
        def _evaluate(self, x: Floats, out: dict[str, Any], *_: Any, **__: Any) -> None:
            out["F"], out["G"] = problem.evaluate(x)

    objectives = problem.evaluate((problem.lower + problem.upper) / 2)[0].shape[1]
    return Wrapped(n_var=len(problem.lower), n_obj=objectives, n_ieq_constr=1, xl=problem.lower, xu=problem.upper)
