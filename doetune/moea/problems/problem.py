"""A multi-objective problem: a function to minimise, within bounds and perhaps under constraints."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from doetune.arrays import Bools, Floats
from doetune.compiled import kernel
from doetune.errors import InputError
from doetune.space.space import Space


@dataclass(frozen=True, eq=False, init=False)
class Problem:
    """Minimise every value that `function` returns, for `lower <= x <= upper`.

    Parameters
    ----------
    function : callable
        Gets one point and returns its objectives, or the pair `(objectives, constraints)`. A point is feasible where
        every constraint is at most 0 and every objective is finite.
    lower, upper : array_like
        The bounds of each variable. A single number in one of them stands for every variable.
    space : Space
        In place of the bounds, also as the second argument. The function then gets the factors by name, or as one dict
        if it has a single other parameter. No setting that breaks a constraint is evaluated.
    vectorized : bool
        The function gets many points, one a row, and returns an array with a row for each, or a tuple of its columns.
    integer : bool or list of bool
        Marks the variables that are rounded to whole numbers: one flag for all, or one for each.
    reference : array_like or callable, optional
        The true Pareto front, points x objectives, or a function that returns it. Only indicators use it.
    name : str
        For messages and titles; by default the function's.

    Examples
    --------
    >>> import doetune as dt
    >>> wells = dt.moea.Problem(lambda x: (x[0] ** 2, (x[0] - 2) ** 2), lower=[-5], upper=[5])
    >>> dt.moea.GAME(evaluations=500).solve(wells).status
    'feasible'
    """

    function: Callable[..., Any] = field(repr=False)
    lower: Floats
    upper: Floats
    vectorized: bool
    integer: Bools | None = field(repr=False)
    reference: ArrayLike | Callable[[], ArrayLike | None] | None = field(repr=False)
    name: str
    space: Space | None = field(repr=False)

    def __init__(
        self,
        function: Callable[..., Any],
        lower: ArrayLike | Space | None = None,
        upper: ArrayLike | None = None,
        *,
        space: Space | None = None,
        vectorized: bool = False,
        integer: ArrayLike = False,
        reference: ArrayLike | Callable[[], ArrayLike | None] | None = None,
        name: str = "",
    ) -> None:
        if not callable(function):
            raise InputError(f"a Problem takes a function, then lower and upper bounds; {function!r} is no function")
        name = name or str(getattr(function, "__name__", type(function).__name__))
        if isinstance(lower, Space):
            space, lower = lower, None
        if space is not None:
            if not isinstance(space, Space) or lower is not None or upper is not None or vectorized or np.any(integer):
                raise InputError(f"{name}: a space stands in place of the bounds and of integer, and is not vectorized")
            lower, upper = np.transpose([factor.ends for factor in space.with_constants({}).axes])
        lower, upper = checked_bounds(name, lower, upper)
        whole = np.array(integer)
        if whole.dtype != bool or whole.shape not in ((), lower.shape):
            raise InputError(f"{name}: integer must be True, False or a list of {len(lower)} of those, not {integer!r}")
        if (whole & ((lower % 1 != 0) | (upper % 1 != 0))).any():
            raise InputError(f"{name}: the bounds of an integer variable must be whole numbers")
        vars(self).update(
            function=function, lower=lower, upper=upper, vectorized=vectorized, integer=whole if whole.any() else None
        )
        vars(self).update(reference=reference, name=name, space=space)

    def rounded(self, x: Floats) -> Floats:
        """Points as `function` gets them.

        Parameters
        ----------
        x : ndarray
            Points x variables.

        Returns
        -------
        ndarray
            `x` with its integer variables rounded.

        Examples
        --------
        >>> import doetune as dt
        >>> import numpy as np
        >>> dt.moea.Problem(sum, [0, 0], [5, 5], integer=[True, False]).rounded(np.array([[1.7, 1.7]]))
        array([[2. , 1.7]])
        """
        return np.where(self.integer, np.round(x) + 0.0, x) if self.integer is not None else x

    def evaluate(self, x: ArrayLike) -> tuple[Floats, Floats]:
        """Call the function on some points.

        Parameters
        ----------
        x : array_like
            Points x variables, or one point.

        Returns
        -------
        objectives : ndarray
            Points x objectives.
        violation : ndarray
            For each point, the sum of its constraints above 0; infinite where a value is missing. 0 is feasible.

        Examples
        --------
        >>> import doetune as dt
        >>> dt.moea.Problem(lambda x: ([x[0], -x[0]], [x[0] - 1]), lower=[-5], upper=[5]).evaluate([[3.0]])
        (array([[ 3., -3.]]), array([2.]))
        """
        rows = np.array(x, np.float64, order="C", ndmin=2)
        if rows.ndim != 2 or rows.shape[1] != len(self.lower) or not len(rows):
            raise InputError(f"{self.name}: x must be rows of {len(self.lower)} variables, not of shape {rows.shape}")
        if self.vectorized:
            return self.read(self.function(self.rounded(rows)), len(rows))
        return self.read(list(map(self.call, self.arguments(rows))), len(rows))

    def arguments(self, points: Floats) -> Any:
        return self.space.settings(points) if self.space else self.rounded(points).copy()

    def call(self, argument: Any) -> Any:
        """The function's answer for one of the `arguments`."""
        returned = self.function(**argument) if self._by_name else self.function(argument)
        return list(returned.values()) if self.space and isinstance(returned, dict) else returned

    @cached_property
    def _by_name(self) -> bool:
        if not self.space:
            return False
        known = inspect.signature(self.function).parameters.values()
        return any(each.name in self.space.names or each.kind == each.VAR_KEYWORD for each in known)

    def read(self, returned: Any, count: int) -> tuple[Floats, Floats]:
        """As `evaluate`, from the answers for so many points."""
        try:
            objectives, constraints = _from_batch(returned) if self.vectorized else _from_points(returned)
            if objectives.ndim != 2 or len(objectives) != count or not objectives.size:
                raise ValueError(f"objectives of shape {objectives.shape} for {count} points")
            if constraints.size and (constraints.ndim > 2 or len(constraints) != count):
                raise ValueError(f"constraints of shape {constraints.shape} for {count} points")
            return objectives, _violation(objectives, constraints.reshape(count, -1))
        except (TypeError, ValueError) as error:
            each = "a row of objectives for each row of x" if self.vectorized else "a list of objectives"
            raise InputError(
                f"{self.name} must return {each}, or the pair (objectives, constraints), always of one length: {error}"
            ) from None

    def reference_front(self) -> Floats:
        """Points on the true Pareto front. A problem that was given none raises InputError.

        Returns
        -------
        ndarray
            Points x objectives.

        Examples
        --------
        >>> import doetune as dt
        >>> dt.moea.get_problem("CF1").reference_front().shape
        (21, 2)
        """
        if (front := self.known_front()) is None:
            raise InputError(
                f"{self.name} has no reference front; give one as Problem(..., reference=points), or measure the "
                "hypervolume up to a reference `point`"
            )
        return front

    def known_front(self) -> Floats | None:
        front = self.reference() if callable(self.reference) else self.reference
        return None if front is None else np.array(front, dtype=np.float64, ndmin=2)


def checked_bounds(name: str, lower: Any, upper: Any) -> tuple[Floats, Floats]:
    """The bounds as two arrays of one length; a single number stands for every variable."""
    try:
        low, high = (np.array(side, dtype=np.float64, ndmin=1) for side in np.broadcast_arrays(lower, upper))
    except (TypeError, ValueError):
        raise InputError(f"{name}: lower and upper must be lists of numbers, one for each variable") from None
    if low.ndim != 1 or not low.size or not (np.isfinite(low).all() and np.isfinite(high).all()):
        raise InputError(f"{name}: every variable needs a finite lower and upper bound, not {lower!r} and {upper!r}")
    for j in np.flatnonzero(low > high):
        raise InputError(f"{name}: x{j + 1}: lower ({low[j]:g}) is above upper ({high[j]:g})")
    return low, high


def _from_batch(returned: Any) -> tuple[Floats, Floats]:
    """Read a vectorised function's answer: the objectives, or (objectives, constraints)."""
    if isinstance(returned, (tuple, list)) and len(returned) == 2:
        objectives, constraints = returned
        if type(objectives) is type(constraints) is np.ndarray and objectives.ndim == 2:  # the usual case, made quick
            return objectives.astype(np.float64, "C"), np.ascontiguousarray(constraints, np.float64)
        if np.ndim(objectives) == 2:
            return _matrix(objectives), _matrix(constraints)
    return _matrix(returned), np.empty(0)


def _matrix(values: Any) -> Floats:
    """A tuple or list of arrays is a set of columns."""
    if isinstance(values, (tuple, list)) and all(isinstance(column, np.ndarray) for column in values):
        values = np.transpose(values)
    return np.array(values, np.float64, order="C", ndmin=1)


def _from_points(returned: list[Any]) -> tuple[Floats, Floats]:
    """Read a plain function's answers, each a list of objectives or (objectives, constraints)."""
    first = returned[0]
    if isinstance(first, tuple | list) and len(first) == 2 and np.ndim(first[0]) == 1:
        objectives, constraints = zip(*returned, strict=True)
        return np.array(objectives, dtype=np.float64), np.array(constraints, dtype=np.float64)
    return np.array(returned, dtype=np.float64), np.empty(0)


@kernel
def _violation(objectives: Floats, constraints: Floats) -> Floats:
    """The sum of each row's constraints above 0; infinite where a value is missing."""
    violation = np.zeros(len(objectives))
    for k in range(constraints.shape[1]):
        for i in range(len(violation)):
            violation[i] += np.inf if np.isnan(constraints[i, k]) else max(constraints[i, k], 0.0)
    for k in range(objectives.shape[1]):
        for i in range(len(violation)):
            violation[i] = violation[i] if np.isfinite(objectives[i, k]) else np.inf
    return violation
