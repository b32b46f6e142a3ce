"""The settings among which an optimal design chooses, and the moves by which it refines a run."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from doetune.arrays import Floats, Ints
from doetune.designs.levels import crossed, level_values
from doetune.designs.model_matrix import MODELS, Term, region_points
from doetune.space.equalities import line_ends
from doetune.space.space import Space

MAX_TERMS = 500
FINE_LEVELS = 21  # twentieths of a range
_POOL = 2500  # candidates that an exchange prices in about a millisecond
_CROSSED, _HARD_PARTS = 40_000, 100  # rows of a model that stay within the processor's cache, roughly
_WALKERS = 400  # each ends at a vertex
_LINES = 120  # every pair of 16 components
_HALVINGS = 12  # find an inequality's edge to one part in 4,000 of a line


def model_title(model: str) -> str:
    return f"the {model} model" if model in MODELS else f"the model {' '.join(model.split())}"


def levels_for(terms: Sequence[Term], model: str = "") -> int:
    """The levels of a number that these terms need: one more than its highest power."""
    power = max((term.factors.count(j) for term in terms for j in term.factors), default=1)
    return max(power + 1, 3 if model == "quadratic" else 2)


def candidate_points(
    space: Space, levels: int, least: int, terms: int, rng: np.random.Generator
) -> tuple[Floats, bool]:
    """Distinct feasible points on a grid fine enough to hold `least`, and whether they are all that is worth trying."""
    if space.candidates is not None:
        return space.candidates, True
    factors = space.factors.values()
    while True:
        axes = [level_values(factor, levels) for factor in factors]
        size = math.prod(len(axis) for axis in axes)
        pool = max(_POOL, 2 * least)
        points = crossed(axes) if size <= pool else np.stack([rng.choice(axis, pool) for axis in axes], axis=1)
        feasible = space.feasible(points)
        points = np.unique(space.canonical(points[feasible]), axis=0)
        enough = len(points) >= least or len(space.equalities)  # which no finer grid would meet more often
        if enough or levels > 4 * least or all(factor.count <= levels for factor in factors):
            break
        levels += 1 + levels // 4
    if space.is_box:
        return points, size <= pool
    region = region_points(space, terms)
    if len(region) > _POOL:
        region = _rounded(space, region[rng.permutation(len(region))[: max(500, 4 * terms, 2 * least)]])
    if len(space.equalities):
        points = np.vstack([points, _on_faces(space, axes, rng)])
    return np.unique(np.vstack([points, region]), axis=0), False


def crossed_parts(space: Space, points: Floats, hard: Sequence[int]) -> Floats:
    """The points, and the feasible combinations of their commonest hard-to-change parts with their other parts."""
    sides = [list(hard), [j for j in range(len(space)) if j not in hard]]
    parts: list[Floats] = []
    for side in sides:
        values, counts = np.unique(points[:, side], axis=0, return_counts=True)
        most = _CROSSED // len(parts[0]) if parts else _HARD_PARTS
        parts.append(values[np.argsort(-counts, kind="stable")[:most]])
    pairs = crossed([np.arange(float(len(part))) for part in parts]).astype(int)
    mixed = np.empty((len(pairs), len(space)))
    for side, part, chosen in zip(sides, parts, pairs.T, strict=True):
        mixed[:, side] = part[chosen]
    return np.unique(np.vstack([points, space.canonical(mixed[space.feasible(mixed)])]), axis=0)


def _rounded(space: Space, points: Floats) -> Floats:
    """The points on the fine grid, where that keeps them feasible: an experimenter prefers 0.35 to 0.3481."""
    steps = (FINE_LEVELS - 1) / 2
    rounded = space.canonical(space.from_coded(np.rint(space.to_coded(points) * steps) / steps))
    kept = np.where(space.feasible(rounded)[:, None], rounded, points)
    return kept if len(np.unique(kept, axis=0)) > len(points) // 2 else np.vstack([kept, points])


def _on_faces(space: Space, axes: list[Floats], rng: np.random.Generator) -> Floats:
    """The subspace's vertices, and the middles of twos and threes of them, with the other factors on their `axes`."""
    places = space.equalities.places
    others = [j for j in range(len(space)) if j not in places]
    ends = _vertices(space, rng)
    vertices = ends[np.unique(ends[:, places].round(9), axis=0, return_index=True)[1]]
    middles = [vertices[_neighbours(vertices[:, places], size, rng)].mean(axis=1) for size in (2, 3)]
    blends = np.vstack([vertices, *middles, vertices.mean(axis=0)])[:, places]
    if len(blends) * math.prod(len(axes[j]) for j in others) <= _POOL:
        table = crossed([np.arange(float(len(blends))), *(axes[j] for j in others)])
    else:
        odds = np.where(np.arange(len(blends)) < len(vertices), len(blends) / len(vertices), 1.0)  # half are vertices
        chosen = rng.choice(len(blends), _POOL, p=odds / odds.sum())
        table = np.column_stack([chosen, *(rng.choice(axes[j], _POOL) for j in others)])
    points = np.empty((len(table), len(space)))
    points[:, places], points[:, others] = blends[table[:, 0].astype(int)], table[:, 1:]
    points = space.project(np.vstack([points, vertices]))
    return space.canonical(points[space.feasible(points)])


def _vertices(space: Space, rng: np.random.Generator) -> Floats:
    """Random points, each walked as far as it gets in a direction of its own. Most end at a vertex."""
    places, points = np.array(space.equalities.places), space.sample(_WALKERS, rng)
    bounds = np.array([space.axes[j].ends for j in places], dtype=float).T
    aims = rng.normal(size=(len(points), len(places))) / (bounds[1] - bounds[0])
    for among, direction in equality_lines(space) * 4:
        back, forth = line_ends(points[:, places[among]].T, direction, bounds[:, among])
        moves = np.zeros(points.shape)
        moves[:, places[among]] = np.where(aims[:, among] @ direction > 0, forth, back)[:, None] * direction
        blocked = ~space.feasible(points + moves)
        points[~blocked] += moves[~blocked]
        for halving in range(1, 1 + _HALVINGS * blocked.any()):
            trial = points[blocked] + moves[blocked] / 2**halving
            points[blocked] = np.where(space.feasible(trial)[:, None], trial, points[blocked])
    return points


def _neighbours(vertices: Floats, size: int, rng: np.random.Generator) -> Ints:
    """Up to `_POOL` / 2 groups of `size` vertices: those that share the most values, and so lie on the least faces."""
    if math.comb(len(vertices), size) <= 10 * _POOL:
        groups = np.array(list(combinations(range(len(vertices)), size)), dtype=np.int64).reshape(-1, size)
    else:
        groups = rng.integers(len(vertices), size=(10 * _POOL, size))
    shared = (np.ptp(vertices[groups], axis=1) <= 1e-9 * np.ptp(vertices, axis=0)).sum(axis=1)
    return groups[np.argsort(-shared, kind="stable")[: min(_POOL // 2, len(vertices) * vertices.shape[1] ** 2)]]


def equality_lines(space: Space) -> list[tuple[Ints, Floats]]:
    """Distinct directions within the equalities, each of as few factors as can trade off."""
    if not len(space.equalities):
        return []
    spans = np.ptp(np.array([space.axes[j].ends for j in space.equalities.places], dtype=float), axis=1)
    found = space.equalities.directions(spans, 10 * _LINES, np.random.default_rng(0))
    return list({frozenset(among.tolist()): (among, direction) for among, direction in found}.values())[:_LINES]


class Moves:
    """Gives a point itself, and then the point moved along one factor or one line to each of `levels` places."""

    def __init__(self, space: Space, levels: int) -> None:
        self._space, self._lines, self._shares = space, equality_lines(space), np.linspace(0, 1, levels)
        free = np.flatnonzero(~space.equalities.columns)
        axes = [level_values(space.axes[j], levels) for j in free]
        self._columns, self._values = np.repeat(free, [len(axis) for axis in axes]), np.concatenate([[], *axes])
        self._places = np.array(space.equalities.places, dtype=np.int64)
        self._bounds = np.array([space.axes[j].ends for j in self._places], dtype=float).T
        self.count = max(len(self._columns) + levels * len(self._lines), 1)

    def __call__(self, point: Floats) -> Floats:
        moves = np.tile(point, (1 + len(self._columns), 1))
        moves[np.arange(1, len(moves)), self._columns] = self._values
        if not self._lines:
            return moves
        along = np.tile(point, (len(self._lines), len(self._shares), 1))
        for line, (among, direction) in zip(along, self._lines, strict=True):
            back, forth = line_ends(point[self._places[among], None], direction, self._bounds[:, among])
            line[:, self._places[among]] += (back + self._shares * (forth - back))[:, None] * direction
        return np.vstack([moves, self._space.project(along.reshape(-1, len(point)), ~self._space.equalities.columns)])
