"""Other people's problem objects as a `Problem`. pymoo's are known by their attributes, so it is never imported."""

from functools import partial
from typing import Any

import numpy as np

from doetune.arrays import Floats
from doetune.errors import InputError
from doetune.moea.problems.problem import Problem

_EQUALITY_TOLERANCE = 1e-4  # pymoo's own
_PERMUTATIONS = {"TravelingSalesman", "FlowshopScheduling"}
"""pymoo declares these as free integers. No attribute tells that each value has to occur once."""


def as_problem(source: Any) -> Problem:
    """Accept a Problem, a pymoo problem, or any object with `lower`, `upper` and a vectorised `evaluate`."""
    if isinstance(source, Problem):
        return source
    if is_pymoo(source):
        return _from_pymoo(source)
    if all(hasattr(source, attribute) for attribute in ("lower", "upper", "evaluate")):
        known, name = getattr(source, "reference_front", None), type(source).__name__
        return Problem(source.evaluate, source.lower, source.upper, vectorized=True, reference=known, name=name)
    raise InputError(
        f"{source!r} is no problem; use get_problem(name), Problem(function, lower, upper) or a pymoo problem"
    )


def is_pymoo(source: Any) -> bool:
    return all(hasattr(source, attribute) for attribute in ("xl", "xu", "n_obj", "evaluate"))


def _from_pymoo(source: Any) -> Problem:
    """Of a problem with named variables, a choice becomes the position of its option."""
    if any(kind.__name__ in _PERMUTATIONS for kind in type(source).__mro__):
        raise InputError(
            f"{type(source).__name__} wants permutations, which these algorithms do not make; give it random keys, as "
            "Problem(lambda x: problem.evaluate(x.argsort()), [0] * problem.n_var, 1)"
        )
    if variables := getattr(source, "vars", None):
        lower, upper, integer = zip(*map(_domain, variables.values()), strict=True)
    elif _is_kind(source.vtype, np.bool_):
        lower, upper, integer = zip(*[(0, 1, True)] * source.n_var, strict=True)
    else:
        lower, upper, integer = source.xl, source.xu, (_is_kind(source.vtype, np.integer),) * source.n_var
    function, reference, name = partial(_evaluate, source), partial(_front, source), type(source).__name__
    return Problem(function, lower, upper, vectorized=True, integer=integer, reference=reference, name=name)


def _is_kind(vtype: Any, kind: type) -> bool:
    return isinstance(vtype, type) and np.issubdtype(vtype, kind)


def _domain(variable: Any) -> tuple[float, float, bool]:
    if hasattr(variable, "options"):
        return 0, len(variable.options) - 1, True
    low, high = (0, 1) if variable.vtype is bool else variable.bounds
    return low, high, variable.vtype is not float


def _evaluate(source: Any, x: Floats) -> tuple[Floats, Floats]:
    """pymoo holds G <= 0 and H = 0."""
    points: Any = x
    if variables := getattr(source, "vars", None):
        points = np.array([dict(zip(variables, map(_value, variables.values(), row), strict=True)) for row in x])
    elif _is_kind(source.vtype, np.integer) or _is_kind(source.vtype, np.bool_):
        points = x.astype(source.vtype)
    objectives, inequalities, equalities = source.evaluate(points, return_values_of=["F", "G", "H"])
    return objectives, np.hstack([inequalities, np.abs(equalities) - _EQUALITY_TOLERANCE])


def _value(variable: Any, x: float) -> Any:
    return variable.options[int(x)] if hasattr(variable, "options") else variable.vtype(x)


def _front(source: Any) -> Floats | None:
    """pymoo computes some fronts, downloads others, and raises a bare Exception where it can do neither."""
    try:
        return source.pareto_front()
    except Exception:
        return None
