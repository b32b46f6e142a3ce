"""Finding a feasible point at which a factor is active, or proving that there is none, by branch and prune.

The search starts from a feasible point and changes only what the factor's condition, or a constraint that the changes
break, depends on. So it goes down the graph of conditions, and its cost does not grow with the rest of the space.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from doetune.arrays import Bools, Floats, Ints
from doetune.space.constraints import Constraints
from doetune.space.factors import Factor
from doetune.space.intervals import FALSE, TRUE, Box, Cut, Interval, Outcomes, outcomes
from doetune.space.rule_blocks import tabulated
from doetune.space.rules import equal_within

_MAX_BOXES = 1000  # a few tenths of a second; conditions take a few boxes each, and two coupled equalities about 200
_ON, _OFF = Outcomes(TRUE, TRUE), Outcomes(FALSE, FALSE)

Limits = dict[int, Interval]
"""The columns of a box that are narrower than their factors."""


class Found(NamedTuple):
    """Both are empty if the search gave up."""

    point: Floats | None = None
    impossible: bool = False


class Branching:
    """The search in one space."""

    def __init__(self, axes: Sequence[Factor], rules: Constraints) -> None:
        self._axes, self._ends, self._bearing = axes, [factor.ends for factor in axes], rules.bearing
        self._ancestors, self._order = rules.ancestors, np.array([column for column, _ in rules.conditions], dtype=int)
        self._constraints = tabulated((constraint.rule for constraint in rules.constraints), axes)
        whens = tabulated((condition.rule for _, condition in rules.conditions), axes)
        self._whens = dict(zip(self._order.tolist(), whens, strict=True))
        self._anywhere = [_ON] * len(axes)
        whole = Box(self._ends.__getitem__, self._whole, self._anywhere.__getitem__)
        for column, rule in self._whens.items():
            self._anywhere[column] = outcomes(rule, whole)

    def activating(self, column: int, limits: Limits, start: Floats, active: Bools) -> Found:
        """A feasible point within `limits` at which `column` is active, from the feasible `start` and its `active`."""
        boxes, settled = [limits], True
        for _ in range(_MAX_BOXES):
            if not boxes:
                return Found(impossible=settled)
            limits = boxes.pop()
            needs = np.flatnonzero(self._bearing[:, list(limits)].any(axis=1))
            within = self._judged(column, needs, limits, self._ends.__getitem__, self._anywhere.__getitem__)
            if any(each.most < TRUE for each in within):
                continue
            nearest = {j: (x := min(max(start[j], low), high), x) for j, (low, high) in limits.items()}
            there = self._judged(
                column, needs, nearest, lambda j: (start[j],) * 2, lambda j: _ON if active[j] else _OFF
            )
            unmet = [box.cut for box, point in zip(within, there, strict=True) if point.least < TRUE]
            if not unmet:
                point = start.copy()
                point[list(nearest)] = [x for x, _ in nearest.values()]
                return Found(point)
            if (cut := next(filter(None, unmet), None)) is None:
                settled = False
            else:
                boxes += [limits | {cut.column: part} for part in self._parts(cut, limits, start[cut.column])]
        return Found()

    def _judged(
        self,
        column: int,
        needs: Ints,
        limits: Limits,
        ends: Callable[[int], Interval],
        when: Callable[[int], Outcomes],
    ) -> list[Outcomes]:
        """Whether `column` is active, and whether each constraint in `needs` is unbroken.

        `ends` and `when` answer for the factors that the `limits` do not affect.
        """
        wanted = self._ancestors[column] | self._bearing[needs].any(axis=0)
        wanted[column], changed = True, dict[int, Outcomes]()
        box = Box(lambda j: limits.get(j) or ends(j), self._whole, lambda j: changed.get(j) or when(j))
        order = self._order[wanted[self._order]]
        for j in order[self._ancestors[np.ix_(order, list(limits))].any(axis=1)].tolist():
            changed[j] = outcomes(self._whens[j], box)
        found = [outcomes(self._constraints[index], box) for index in needs]
        return [box.when(column), *(Outcomes(TRUE * bool(least), TRUE * bool(most), cut) for least, most, cut in found)]

    def _whole(self, column: int) -> float:
        return self._ends[column][1] - self._ends[column][0]

    def _parts(self, cut: Cut, limits: Limits, start: float) -> list[Interval]:
        """The values below the cut, at it and above it. The last is tried first, and is the nearest to `start`."""
        factor, (low, high) = self._axes[cut.column], limits.get(cut.column, self._ends[cut.column])
        at = cut.at if cut.at is not None and low <= cut.at <= high else (low + high) / 2
        if factor.discrete:
            at, step = float(factor.nearest(np.array(at))), factor.step or 1
            below, above = factor.nearest(np.array([at - step, at + step])).tolist()
        else:  # what lies between counts as equal to the cut
            below, above = at - (near := 1.5 * equal_within(at, at, ())), at + near
        parts = [(low, below)] * bool(low <= below < at) + [(above, high)] * bool(at < above <= high) + [(at, at)]
        return sorted(parts, key=lambda part: -max(part[0] - start, start - part[1], 0))
