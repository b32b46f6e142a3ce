"""How good a front is. `front` and `reference` are points x objectives, all minimised."""

from collections.abc import Callable, Collection
from typing import Literal

import moocore
import numpy as np
from numpy.typing import ArrayLike

from doetune.arrays import Floats
from doetune.compiled import kernel
from doetune.errors import InputError, unknown


def igd(front: ArrayLike, reference: ArrayLike, definition: Literal["cec2009", "jmetal"] = "cec2009") -> float:
    """Inverted generational distance, from the distance d of each of the n reference points to its nearest in `front`.

    Parameters
    ----------
    front, reference : array_like
        The points found and the true front, each points x objectives.
    definition : {"cec2009", "jmetal"}
        The competition's `mean(d)`; or jMetal's `sqrt(sum(d^2)) / n` on objectives scaled to the reference's range,
        which for 1,000 reference points is some 30 times smaller.

    Returns
    -------
    float
        Lower is better.

    Examples
    --------
    >>> import doetune as dt
    >>> dt.moea.igd([[0, 1]], [[0, 1], [0, 3]])
    1.0
    """
    points, truth = _checked(front, reference)
    if definition == "cec2009":
        return float(_nearest(points, truth).mean())
    if definition == "jmetal":
        return float(np.linalg.norm(_nearest(*_scaled(points, truth))) / len(truth))
    raise InputError(unknown("definition of IGD", definition, ["cec2009", "jmetal"]))


def igd_plus(front: ArrayLike, reference: ArrayLike) -> float:
    """IGD that counts a distance only in the objectives where `front` is worse (Ishibuchi and others, 2015).

    Parameters
    ----------
    front, reference : array_like
        The points found and the true front, each points x objectives.

    Returns
    -------
    float
        Lower is better.

    Examples
    --------
    >>> import doetune as dt
    >>> dt.moea.igd_plus([[0, 2]], [[0, 1], [0, 3]])
    0.5
    """
    points, truth = _checked(front, reference)
    return float(moocore.igd_plus(points, ref=truth))


def maximum_spread(front: ArrayLike, reference: ArrayLike, form: Literal["overlap", "diagonal"] = "overlap") -> float:
    """The root mean square, over the objectives, of the front's extent as a share of the reference's.

    Parameters
    ----------
    front, reference : array_like
        The points found and the true front, each points x objectives.
    form : {"overlap", "diagonal"}
        "overlap" counts only the extent within the reference's range, so it is at most 1. "diagonal" is Deb's form,
        which the GAME paper uses: it counts the whole extent, and so rewards a far-off point.

    Returns
    -------
    float
        Higher is better.

    Examples
    --------
    >>> import doetune as dt
    >>> dt.moea.maximum_spread([[0, 3], [1, 0]], [[0, 1], [1, 0]])
    1.0
    """
    if form not in ("overlap", "diagonal"):
        raise InputError(unknown("form of maximum spread", form, ["overlap", "diagonal"]))
    points, _ = _scaled(*_checked(front, reference))
    extent = np.ptp(points.clip(0, 1) if form == "overlap" else points, axis=0)
    return float(np.sqrt(np.mean(extent**2)))


def hypervolume(front: ArrayLike, reference: ArrayLike | None = None, *, point: ArrayLike | None = None) -> float:
    """The volume that `front` dominates up to 1.1 on every axis, where `reference` spans 0 to 1; or up to `point`.

    Parameters
    ----------
    front, reference : array_like
        The points found and the true front, each points x objectives.
    point : array_like, optional
        In place of `reference`: a value of each objective beyond which nothing counts. The volume has real units.

    Returns
    -------
    float
        Higher is better.

    Examples
    --------
    >>> import doetune as dt
    >>> dt.moea.hypervolume([[1, 2], [2, 1]], point=[3, 3])
    3.0
    >>> round(dt.moea.hypervolume([[5, 0.5]], [[0, 1], [10, 0]]), 2)
    0.36
    """
    if reference is not None and point is None:
        points, _ = _scaled(*_checked(front, reference))
        return float(moocore.hypervolume(points, ref=np.full(points.shape[1], 1.1)))
    if reference is not None or point is None:
        raise InputError("hypervolume needs either the true front as `reference`, or a reference `point`")
    points, [corner] = _checked(front, np.array(point, dtype=object, ndmin=2), "point")
    return float(moocore.hypervolume(points, ref=corner))


def measure(
    points: Floats, reference: Floats | None, point: ArrayLike | None = None, names: Collection[str] | None = None
) -> dict[str, float]:
    """The indicators in `names`, or all, by their names as responses. Without `reference` there is the hypervolume."""
    indicators: dict[str, Callable[[], float]] = {}
    if reference is not None:
        indicators = {
            "igd": lambda: igd(points, reference),
            "igd_jmetal": lambda: igd(points, reference, "jmetal"),
            "igd_plus": lambda: igd_plus(points, reference),
            "spread": lambda: maximum_spread(points, reference),
            "spread_diagonal": lambda: maximum_spread(points, reference, "diagonal"),
        }
    indicators["hypervolume"] = lambda: hypervolume(points, reference if point is None else None, point=point)
    return {name: indicator() for name, indicator in indicators.items() if names is None or name in names}


def _checked(front: ArrayLike, reference: ArrayLike, called: str = "reference") -> tuple[Floats, Floats]:
    try:
        points, truth = (np.array(side, dtype=np.float64, order="C") for side in (front, reference))
    except (TypeError, ValueError):
        raise InputError(f"front and {called} must be arrays of numbers, such as front.objectives") from None
    for name, side in (("front", points), (called, truth)):
        if side.ndim != 2 or not side.size or not np.isfinite(side).all():
            raise InputError(
                f"{name} must be finite points x objectives, at least one point; its shape is {side.shape}"
            )
    if points.shape[1] != truth.shape[1]:
        raise InputError(f"front has {points.shape[1]} objectives and {called} has {truth.shape[1]}; they must agree")
    return points, truth


def _scaled(points: Floats, truth: Floats) -> tuple[Floats, Floats]:
    low, extent = truth.min(axis=0), np.ptp(truth, axis=0)
    if not extent.all():
        raise InputError("reference sets the scale of this indicator, so it must vary in every objective")
    return (points - low) / extent, (truth - low) / extent


@kernel
def _nearest(points: Floats, truth: Floats) -> Floats:
    """The distance from each row of `truth` to the nearest row of `points`."""
    distance = np.empty(len(truth))
    for i in range(len(truth)):
        least = np.inf
        for j in range(len(points)):
            squared = 0.0
            for k in range(truth.shape[1]):
                squared += (truth[i, k] - points[j, k]) ** 2
            least = min(least, squared)
        distance[i] = np.sqrt(least)
    return distance
