"""A space in which only given settings can be run."""

from functools import cached_property
from typing import Any

import numpy as np

from doetune.arrays import Bools, Floats
from doetune.space.factors import Setting
from doetune.space.space import Space

MAX_CANDIDATES = 1_000_000


class CandidateSpace(Space):
    """The factors of `space`, with `points` as the only feasible settings. A default that is not among them is none."""

    candidates: Floats
    whole: Space

    def __init__(self, space: Space, points: Floats) -> None:
        self.whole = space.whole if isinstance(space, CandidateSpace) else space
        self.factors, self.names, self.axes = space.factors, space.names, space.axes
        self.constraints, self.rules, self.has_distributions = space.constraints, space.rules, space.has_distributions
        self.correlation = space.correlation
        self.candidates = np.unique(points + 0.0, axis=0)  # adding 0.0 turns -0.0 into 0.0
        self.candidates.flags.writeable = False
        self._keys = frozenset(map(bytes, self.candidates))
        self.has_defaults = space.default is not None and bool(self.feasible(space.points([space.default]))[0])

    def __reduce__(self) -> tuple[Any, ...]:
        return CandidateSpace, (self.whole, self.candidates)

    @property
    def thin(self) -> bool:
        return True

    @cached_property
    def default(self) -> Setting | None:
        return self.whole.default if self.has_defaults else None

    @cached_property
    def unvarying(self) -> dict[str, str]:
        same = np.compress(np.ptp(self.candidates, axis=0) == 0, self.names).tolist()
        return {name: f"{name} is the same in every candidate" for name in same}

    def feasible(self, points: Floats) -> Bools:
        rows = np.ascontiguousarray(self.canonical(points) + 0.0)
        return np.array([bytes(row) in self._keys for row in rows], dtype=bool)

    def violation(self, points: Floats) -> Floats:
        return np.where(self.feasible(points), 0.0, 1.0)

    def project(self, points: Floats, held: Bools | None = None) -> Floats:
        """The nearest candidates. With `held`, as in the whole space, so ask `feasible` next."""
        if held is not None and np.any(held):
            return self.whole.project(points, held)
        return np.asarray(self.candidates[self._tree.query(self._embedded(self.whole.project(points)))[1]])

    def rounded(self, points: Floats) -> Floats:
        return points

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return self.candidates[rng.integers(len(self.candidates), size=count)]

    def grid(self, limit: int) -> Floats | None:
        return self.candidates if len(self.candidates) <= limit else None

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._embedded(self.candidates))

    def _embedded(self, points: Floats) -> Floats:
        """Unit values. A category's values have no order, so any two are a whole range apart, or further."""
        return np.where([factor.ordered for factor in self.axes], self.to_unit(points), points)
