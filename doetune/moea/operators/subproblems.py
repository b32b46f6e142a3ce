"""UDE's selection: each direction holds one member, and children compete for the directions.

A `point` is a row of objectives on the run's own scale, on which the front spans about 0 to 1. A direction is the line
through its `anchor` along (1, ..., 1), and a point's cost there is `max_k (point_k - anchor_k)`: Tchebycheff's distance
with a moved origin in place of weights. A pool holds the members in the order of their directions, then the children.
"""

import numpy as np

from doetune.arrays import Floats, Ints
from doetune.compiled import kernel
from doetune.moea.operators.stream import Stream, below, uniform

# Each objective takes in this share of their sum. A point that is a hair better in one objective and far worse in
# another then counts as dominated; otherwise such points would fill the front and set its scale.
_TRADE_OFF = 0.004
MANY = 4
"""From so many objectives on, a direction is the ray from the origin through its anchor, and the cost is Zhang and Li's
penalised distance (PBI). Parallel lines would meet a concave front only near its middle. The first directions are then
the axes, whose members show the front's extent."""
# These three were chosen with benchmarks/many_objectives.py, at 6 and 9 objectives.
_PENALTY, _CORNER_PENALTY, _MOST_STRETCH = 2.0, 15.0, 4.0
_FOLLOWING = 0.15  # how far the scale moves toward the members' extent in a generation; faster, and the directions jump
_LEAP = 10  # an extent this many times the scale's is taken at once, or the child that showed it would lose and be gone
_NOVELTY = 0.01  # of the extent: by how much a child must beat every member somewhere, to widen the scale


@kernel
def scaled(objectives: Floats, scale: Floats) -> Floats:
    """The points of `objectives`. `scale` has two rows: each objective's origin, and its extent."""
    points, mixed = np.empty_like(objectives), np.zeros(len(objectives))
    for k in range(objectives.shape[1]):
        origin, unit = scale[0, k], 1 / scale[1, k]
        for i in range(len(points)):
            points[i, k] = (objectives[i, k] - origin) * unit
            mixed[i] += _TRADE_OFF * points[i, k]
    for k in range(objectives.shape[1]):
        for i in range(len(points)):
            points[i, k] += mixed[i]
    return points


def first_scale(objectives: Floats) -> Floats:
    """The scale on which the finite rows of `objectives` span 0 to 1."""
    finite = objectives[np.isfinite(objectives).all(axis=1)]
    finite = finite if len(finite) else np.zeros_like(objectives)
    extent = np.ptp(finite, axis=0)
    return np.array([finite.min(axis=0), np.where(extent > 0, extent, 1.0)])


@kernel
def rescale(scale: Floats, objectives: Floats, violation: Floats, members: int) -> bool:
    """Move `scale` toward the extent of a pool's feasible members, and of its children that extend the front.

    Without the children, members that had gathered at one end of the front would never see the rest of it. Returns
    whether the scale leapt, which means that a child has found a part of the front that no member is near.
    """
    feasible = 0
    for i in range(members):
        feasible += violation[i] == 0
    limit = 0.0 if feasible > 1 else np.finfo(np.float64).max
    least, most = np.full(scale.shape[1], np.inf), np.full(scale.shape[1], -np.inf)
    for i in range(len(objectives)):
        beyond = i < members
        for k in range(len(most)):
            beyond |= objectives[i, k] > most[k]
        if beyond and violation[i] <= limit and (i < members or _is_novel(objectives, i, members, scale)):
            for k in range(len(most)):
                least[k], most[k] = min(least[k], objectives[i, k]), max(most[k], objectives[i, k])
    leapt, stretch = False, _shortfalls(objectives, scale)
    for k in range(len(most)):
        if least[k] <= most[k]:
            scale[0, k] = least[k]
        extent = (most[k] - least[k]) * stretch[k]
        if 1e-290 < extent < np.inf:  # its inverse must be finite too
            growth = extent / scale[1, k]
            scale[1, k] = extent if growth > _LEAP else scale[1, k] * growth**_FOLLOWING
            leapt |= growth > _LEAP
    return leapt


@kernel
def _shortfalls(objectives: Floats, scale: Floats) -> Floats:
    """For each objective, 1 / cos of the angle by which its corner's member misses the axis; 1 for few objectives.

    An objective that no member has reached seems short. On that scale its far part lies beyond every direction, so it
    stays unreached. Stretching it by this much ends that loop.
    """
    stretch = np.ones(scale.shape[1])
    for k in range(len(stretch) if len(stretch) >= MANY else 0):
        point = np.maximum((objectives[k] - scale[0]) / scale[1], 0.0)
        length = np.sqrt((point**2).sum())
        if 0 < length < np.inf:
            stretch[k] = length / max(point[k], length / _MOST_STRETCH)
    return stretch


@kernel(inline="always")
def _is_novel(objectives: Floats, row: int, members: int, scale: Floats) -> bool:
    for member in range(members):
        better = False
        for k in range(objectives.shape[1]):
            better |= objectives[member, k] - objectives[row, k] > _NOVELTY * scale[1, k]
        if not better:
            return False
    return True


def nearest_first(anchors: Floats) -> Ints:
    """For each direction: itself, then the others in order of distance."""
    distances = sum((column[:, None] - column) ** 2 for column in anchors.T) - np.eye(len(anchors))
    return np.argsort(distances, axis=1, kind="stable")


@kernel(inline="always")
def _along_and_off(points: Floats, row: int, anchors: Floats, direction: int) -> tuple[float, float]:
    """How far a point lies along the ray from the origin through an anchor, and how far from it."""
    product, length, size = 0.0, 1e-300, 0.0
    for k in range(points.shape[1]):
        product += points[row, k] * anchors[direction, k]
        length += anchors[direction, k] ** 2
        size += points[row, k] ** 2
    if not size < np.inf:
        return np.inf, np.inf
    return product / np.sqrt(length), np.sqrt(max(size - product**2 / length, 0.0))


@kernel(inline="always")
def _cost(points: Floats, row: int, anchors: Floats, direction: int) -> float:
    if points.shape[1] >= MANY:
        along, off = _along_and_off(points, row, anchors, direction)
        shares = 0
        for k in range(points.shape[1]):
            shares += anchors[direction, k] > 0
        return off + along / (_CORNER_PENALTY if shares == 1 else _PENALTY)
    worst = points[row, 0] - anchors[direction, 0]
    for k in range(1, points.shape[1]):
        worst = max(worst, points[row, k] - anchors[direction, k])
    return worst


@kernel(inline="always")
def _dominates(points: Floats, violation: Floats, one: int, other: int) -> bool:
    no_worse, better = violation[one] <= violation[other], violation[one] < violation[other]
    for k in range(points.shape[1]):
        no_worse &= points[one, k] <= points[other, k]
        better |= points[one, k] < points[other, k]
    return no_worse & better


@kernel(inline="always")
def _walk_to_nearest(points: Floats, row: int, anchors: Floats, neighbours: Ints, direction: int) -> int:
    """From `direction`, go on to the neighbour whose line passes closest to the point, until none is closer."""
    objectives, least, start = points.shape[1], np.inf, -1
    while direction != start:
        start = direction
        for place in range(min(len(anchors), 4 * objectives - 3)):  # enough to surround a direction
            other, total, squares = neighbours[start, place], 0.0, 0.0
            for k in range(objectives):
                total += points[row, k] - anchors[other, k]
                squares += (points[row, k] - anchors[other, k]) ** 2
            distance = objectives * squares - total**2
            if objectives >= MANY:
                distance = _along_and_off(points, row, anchors, other)[1]
            if distance < least:
                least, direction = distance, other
    return direction


@kernel
def compete(
    points: Floats, violation: Floats, parents: Ints, anchors: Floats, neighbours: Ints, reach: int
) -> tuple[Ints, Floats, Ints]:
    """Each child of a pool takes its parent's direction, or else one of the `reach` nearest to itself, if it can.

    Less violation wins, and then less cost. A tie goes to the child, which lets members drift over a plateau. Returns
    the row that holds each direction; each child's improvement; and the children that may belong to the front.
    """
    members = len(anchors)
    holders, improvements = np.arange(members), np.zeros(len(points) - members)
    promising, count = np.empty(len(improvements), np.int64), 0
    for child in range(len(improvements)):
        row, direction = members + child, parents[child]
        if _dominates(points, violation, holders[direction], row):
            continue
        nearest, won = direction, False
        for attempt in range(reach + 1):
            if attempt == 1:
                nearest = _walk_to_nearest(points, row, anchors, neighbours, direction)
            direction = neighbours[nearest, max(attempt - 1, 0)]
            holder = holders[direction]
            saving = _cost(points, holder, anchors, direction) - _cost(points, row, anchors, direction)
            won = violation[row] < violation[holder] or (violation[row] == violation[holder] and not saving < 0)
            if won:
                holders[direction], improvements[child] = row, saving if 0 < saving < np.inf else 0.0
                break
        promising[count] = child
        count += won or (violation[row] == 0 and not _dominates(points, violation, holders[nearest], row))
    return holders, improvements, promising[:count]


@kernel
def exchange_directions(holders: Ints, points: Floats, anchors: Floats, neighbours: Ints, stream: Stream) -> None:
    """Pairs of members, more often near than far, swap directions if that lowers the sum of their costs."""
    for _ in range(len(holders)):
        one = below(len(holders), stream)
        other = neighbours[one, 1 + int(uniform(stream) ** 2 * (len(holders) - 1))]
        a, b = holders[one], holders[other]
        before = _cost(points, a, anchors, one) + _cost(points, b, anchors, other)
        if _cost(points, b, anchors, one) + _cost(points, a, anchors, other) < before:
            holders[one], holders[other] = b, a
