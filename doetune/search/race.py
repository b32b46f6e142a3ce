"""The end of a search: which settings are run again, and which of those that were run is recommended."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from doetune.analysis.desirability import limited
from doetune.analysis.estimate import ALPHA
from doetune.analysis.ranking import near_limits, ranking
from doetune.analysis.runs.runs import Runs
from doetune.arrays import Bools, Floats, Ints
from doetune.search import criteria
from doetune.search.acquisition import pool_at, room_for
from doetune.search.candidates import best_tried, incumbent, unseen
from doetune.search.defaults import simplest_as_good, with_defaults
from doetune.search.options import SearchOptions
from doetune.search.surrogate import Surrogate

CONTENDERS = 4
"""More would leave each too few of the race's runs to tell them apart."""
_STRICTNESS = (2.0, 0.5)
"""Without noise, a run settles whether changes can be undone. So undoing many and few of them is tried, twice over."""


class Ranked(NamedTuple):
    """Settings that were run, the best first."""

    points: Floats
    means: Floats
    """Responses x points, as estimated."""
    unsure: Bools
    """Whether each may break a Limit."""


class Race(Protocol):
    def reserve(self, runs: Runs, budget: int) -> int:
        """The number of runs to keep for it."""
        ...

    def contenders(self, surrogate: Surrogate, left: int, rng: np.random.Generator) -> Floats:
        """The points that are to be run on common seeds and instances, with `left` runs."""
        ...


@dataclass(frozen=True)
class NoisyRace:
    """The incumbent and its challengers, for successive halving (Karnin, Koren and Somekh, 2013)."""

    options: SearchOptions
    instances: int = 1

    def reserve(self, runs: Runs, budget: int) -> int:
        return min(max(round(self.options.race_share * budget), CONTENDERS, 2 * self.instances), budget // 3)

    def contenders(self, surrogate: Surrogate, left: int, rng: np.random.Generator) -> Floats:
        return _finalists(surrogate, int(np.clip(left // max(self.instances, 3), 2, CONTENDERS)), rng)


@dataclass(frozen=True)
class InstanceRace:
    """Without noise, on several instances: the default and the finalists are run on all, and only they can win."""

    instances: int

    def reserve(self, runs: Runs, budget: int) -> int:
        return min((CONTENDERS - 1) * (self.instances - 1), budget // 3)

    def contenders(self, surrogate: Surrogate, left: int, rng: np.random.Generator) -> Floats:
        space, points = surrogate.runs.space, _finalists(surrogate, CONTENDERS, rng)
        points = unseen(np.vstack([points[:2], space.points([space.default] if space.default else []), points[2:]]))
        return points[: max(int((np.cumsum(room_for(surrogate, points, self.instances)) <= left).sum()), 1)]


@dataclass(frozen=True)
class ExactRace:
    """Without noise no run needs repeating. The best one is only tried with its idle changes undone."""

    def reserve(self, runs: Runs, budget: int) -> int:
        return min(2 * len(_STRICTNESS), budget // 10) if runs.space.has_defaults else 0

    def contenders(self, surrogate: Surrogate, left: int, rng: np.random.Generator) -> Floats:
        best = by_own_means(surrogate.runs).points[:1]
        return unseen(np.vstack([with_defaults(surrogate, best, strictness) for strictness in _STRICTNESS]))


def _finalists(surrogate: Surrogate, count: int, rng: np.random.Generator) -> Floats:
    """The incumbent with and without its doubtful changes, and its challengers among the settings that were run."""
    best = incumbent(surrogate, rng)
    points = unseen(np.vstack([with_defaults(surrogate, best), best_tried(surrogate)]))
    rivals = np.arange(1, len(points))[: count - 1]
    if not limited(surrogate.goals):
        rivals = criteria.challengers(pool_at(surrogate, points), count - 1)
    return unseen(np.vstack([points[:1], best, *(with_defaults(surrogate, points[[j]]) for j in rivals)]))[:count]


def by_model(surrogate: Surrogate, raced: Floats, *, also_unraced: bool) -> Ranked:
    """By the posterior means, in which a setting's own runs count by the roughness. Fewer changes win a near tie."""
    runs = surrogate.runs
    points = np.vstack([raced, best_tried(surrogate)[:CONTENDERS]]) if also_unraced else raced
    settings = _reliable(runs, _positions(runs, unseen(points)))
    points = runs.settings[0][settings]
    ranked = _ranked(runs, settings, surrogate.predict(points), surrogate.risk(points))
    first = simplest_as_good(surrogate, ranked.points)
    order = [first, *(j for j in range(len(points)) if j != first)]
    return Ranked(ranked.points[order], ranked.means[:, order], ranked.unsure[order])


def by_own_means(runs: Runs, raced: Floats | None = None) -> Ranked:
    """By their means on the seeds and instances that they share. By default, those run on the most instances."""
    usable, group = runs.failure_rate < 1, runs.settings[1]
    complete = np.flatnonzero(usable & (runs.coverage == runs.coverage[usable].max()))
    settings = _reliable(runs, complete if raced is None else _positions(runs, raced))
    rows = runs.ok & np.isin(group, settings)
    slots, counts = np.unique(runs.slots[rows], return_counts=True)
    if len(shared := slots[counts == len(settings)]):
        rows &= np.isin(runs.slots, shared)
    weights = rows / np.maximum(np.bincount(group, rows), 1)[group]
    means = [np.bincount(group, np.where(rows, values, 0) * weights)[settings] for values in runs.levelled.values()]
    return _ranked(runs, settings, np.array(means), near_limits(runs)[settings])


def _ranked(runs: Runs, settings: Ints, means: Floats, risk: Floats | Bools) -> Ranked:
    """Penalties count in full, and a setting that may break a Limit comes after those that keep to it."""
    points = runs.settings[0][settings]
    means = means + np.array([runs.setting_means(extra)[settings] for extra in runs.penalties.values()])
    order = ranking(runs, points, dict(zip(runs.goals, means, strict=True)), risk)
    return Ranked(points[order], means[:, order], risk[order] > 0)


def _positions(runs: Runs, points: Floats) -> Ints:
    """Where each of `points` stands in `runs.settings`; points that were never run are left out."""
    known = {tuple(point): i for i, point in enumerate(runs.settings[0].tolist())}
    return np.array([known[key] for point in points.tolist() if (key := tuple(point)) in known], dtype=int)


def _reliable(runs: Runs, settings: Ints) -> Ints:
    """Those that never failed or, where all did, not significantly more than the rest. If none is, any that is."""
    rates, counts = runs.failure_rate, np.bincount(runs.settings[1])
    reliable = rates == 0
    if not reliable.any():
        usual = np.median(rates[rates < 1])
        reliable = (rates < 1) & (special.bdtrc(np.rint(rates * counts) - 1, counts, usual) > ALPHA)
    return settings[reliable[settings]] if reliable[settings].any() else np.flatnonzero(reliable)
