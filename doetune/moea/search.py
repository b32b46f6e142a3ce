"""What the algorithms share: evaluating points, counting them, keeping the archive, and the front they return."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from doetune.arrays import Floats, Ints
from doetune.compiled import kernel
from doetune.errors import InputError, whole_number
from doetune.moea.checks import MAX_EVALUATIONS
from doetune.moea.coding import Coding
from doetune.moea.evaluations import Evaluations
from doetune.moea.indicators import measure
from doetune.moea.pareto import non_dominated, thinned
from doetune.moea.problems.problem import Problem
from doetune.moea.solutions import Arrays, Solutions, stacked, taken
from doetune.space.factors import Setting
from doetune.space.space import Space

_MAX_UNSIFTED = 10_000  # points that may wait for the archive: about a megabyte, and few enough to sort in the cache
_QUICK_VOLUME = 4  # objectives; with more, a hypervolume for every generation would outlast the run


@dataclass(frozen=True, eq=False)
class Front:
    """The distinct non-dominated feasible points that a run found, one a row, sorted by the first objective.

    Attributes
    ----------
    variables, objectives : ndarray
        Points x variables, and points x objectives.
    evaluations : int
        How many points the run evaluated.
    violation : float
        0, unless nothing feasible was found. The front is then the one point of least violation.
    trace : dict or None
        If it was asked for: "evaluations", "igd", "spread", "spread_diagonal" and, with up to four objectives or a
        reference point, "hypervolume". Each has one value a generation, NaN until a feasible point is found.
    settings : list of dict
        For a problem with a space, the points by factor.

    Examples
    --------
    >>> import doetune as dt
    >>> front = dt.moea.GAME(evaluations=2000, archive=20).solve(dt.moea.get_problem("LW1"))
    >>> front
    Front(20 points, 2 objectives, 2,000 evaluations)
    >>> front.status, front.variables.shape
    ('feasible', (20, 2))
    """

    variables: Floats
    objectives: Floats
    evaluations: int
    violation: float
    trace: dict[str, Floats] | None = field(default=None)
    space: Space | None = None

    @property
    def settings(self) -> list[Setting]:
        """The points by factor, for a problem with a space."""
        if self.space is None:
            raise InputError("the problem has no space, and so no names for its variables; use `variables`")
        return self.space.settings(self.variables)

    @property
    def status(self) -> Literal["feasible", "infeasible"]:
        """Whether the run found a feasible point."""
        return "infeasible" if self.violation > 0 else "feasible"

    def __repr__(self) -> str:
        found = (
            f"infeasible, least violation {self.violation:.4g}" if self.violation else f"{len(self.variables)} points"
        )
        return f"Front({found}, {self.objectives.shape[1]} objectives, {self.evaluations:,} evaluations)"


class Tracer:
    """The indicators of each generation's front: by the problem's reference front, and by a reference `point`."""

    def __init__(self, problem: Problem, point: ArrayLike | None) -> None:
        self._reference, self._point = problem.reference_front() if point is None else problem.known_front(), point
        self._names = [] if self._reference is None else ["igd", "spread", "spread_diagonal"]
        if point is not None or (self._reference is not None and self._reference.shape[1] <= _QUICK_VOLUME):
            self._names.append("hypervolume")
        self._rows: list[list[float]] = []

    def note(self, evaluations: int, front: Solutions) -> None:
        found = {} if front.violation[0] else measure(front.objectives, self._reference, self._point, self._names)
        self._rows.append([evaluations, *(found.get(name, np.nan) for name in self._names)])

    def trace(self) -> dict[str, Floats] | None:
        return dict(zip(["evaluations", *self._names], np.array(self._rows).T, strict=True)) if self._rows else None


class Search:
    """One run's evaluations, within `budget`, and its archive of non-dominated points.

    An algorithm varies its variables between `lower` and `upper`. It may limit the archive's `capacity`, and `choose`
    the rows of the result by the archive's objectives.
    """

    def __init__(
        self, evaluations: Evaluations, budget: int, seed: int = 0, start: Any = None, tracer: Tracer | None = None
    ) -> None:
        self._evaluations, self._coding = evaluations, Coding(evaluations.problem, whole_number("seed", seed, 0))
        self.lower, self.upper = self._coding.lower, self._coding.upper
        self.start = np.zeros((0, len(self.lower))) if start is None else self._coding.variables(start)
        self.left, self.made, self.capacity = int(budget), 0, MAX_EVALUATIONS
        self.choose: Callable[[Floats], Ints] | None = None
        self._tracer, self._asked = tracer, self.start
        self._found: list[Solutions] = []  # the archive when it was last read, then the batches since
        self._withheld: list[Solutions] = []  # this generation's batches that were not offered to it
        self._unsifted = 0

    def with_start(self, sample: Floats) -> Floats:
        """The user's points in place of the first of the sample."""
        return np.vstack([self.start, sample[len(self.start) :]])

    def evaluate(self, x: Floats, offer: bool = True) -> Solutions:
        """Evaluate as many rows of `x` as the budget has left, and if `offer` pass them on to the archive.

        A row that would repeat a discrete point is moved first. The run ends when no new point is left.
        """
        wanted = x[: self.left] if len(x) > self.left else x
        self._asked = x = self._coding.unseen(wanted)
        self.left = self.left - len(x) if len(x) == len(wanted) else 0
        if not len(x):
            return self.archive.take(np.arange(0))
        found = Solutions(x, *self._evaluations(self._coding.points(x)))
        self.made += len(x)
        if offer:
            self.offer(found)
        else:
            self._withheld.append(found)
        return found

    def offer(self, found: Solutions) -> None:
        """Let the archive keep those of `found` that nothing dominates. They must not be changed afterwards."""
        self._unsifted += len(found.violation)
        self._found.append(found)

    @property
    def archive(self) -> Solutions:
        """Sifted when it is read, which spares an algorithm that reads it only at the end."""
        if self._unsifted:
            self._sift()
        return self._found[0]

    def keep(self, rows: Ints) -> None:
        """Drop all but these rows of the archive."""
        self._found = [self.archive.take(rows)]

    def _result(self) -> Solutions:
        return self.archive.take(self.choose(self.archive.objectives)) if self.choose else self.archive

    def _sift(self) -> None:
        old, *rest = self._found
        new = rest[0] if len(rest) == 1 else old.take(np.arange(0)).join(*rest)
        self._found, self._unsifted = [Solutions(*_sifted(*old, *new, self.capacity))], 0

    def end_generation(self) -> None:
        """Free the memory of dominated points now and then, and extend the trace if one is kept."""
        if self._unsifted > _MAX_UNSIFTED and self._unsifted > len(self._found[0].violation):
            self._sift()
        self._withheld = []
        if self._tracer:
            self._tracer.note(self.made, self._result())

    def front(self) -> Front:
        variables, objectives, violation = self._result()
        trace, space = self._tracer.trace() if self._tracer else None, self._evaluations.problem.space
        return Front(self._coding.points(variables), objectives, self.made, float(violation[0]), trace, space)

    def front_so_far(self) -> Front | None:
        """Of a run that was broken off, with what its last generation had finished. None before any evaluation."""
        if partial := self._evaluations.partial(self._asked):
            self._withheld.append(partial)
            self.made += len(partial.violation)
        for found in self._withheld:
            self.offer(found)
        return self.front() if self._found else None


@kernel
def _sifted(x: Floats, f: Floats, v: Floats, new_x: Floats, new_f: Floats, new_v: Floats, capacity: int) -> Arrays:
    objectives, violation = stacked(f, new_f), stacked(v, new_v)
    return taken(x, new_x, objectives, violation, thinned(objectives, non_dominated(objectives, violation), capacity))
