"""Screening many factors: what an additive sparse model says of each change from the default, and which to try next."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from doetune.analysis.desirability import Goals, merit, with_limits
from doetune.analysis.runs.runs import Runs
from doetune.analysis.sizes import MODELLED_FACTORS
from doetune.analysis.sparse_effects import Levels, SparseEffects, fit_sparse_effects
from doetune.analysis.transform import LOG, choose_transform
from doetune.arrays import Bools, Floats, Ints
from doetune.search.candidates import within_space
from doetune.search.options import SearchOptions
from doetune.search.surrogate import blocks_of
from doetune.space.space import Space
from doetune.space.subspace import Subspace

_RISK = 0.15
"""A level that adds so much to the chance of failing is not proposed."""
_REFINABLE = 0.05
"""Of an ordered factor's effect: what a value between its levels is taken to gain."""
_REPAIRS = 30
_NEAR = 3.0
"""In deviations of the noise. Runs that the other factors move further say little about a subspace."""


@dataclass(frozen=True, eq=False)
class Screen:
    """A setting is a row with the position of each factor's level."""

    runs: Runs
    models: Sequence[SparseEffects]
    failures: SparseEffects | None
    options: SearchOptions

    @classmethod
    def of(cls, runs: Runs, options: SearchOptions) -> "Screen":
        """From runs of which one at least succeeded."""
        failures = (
            None
            if runs.ok.all()
            else fit_sparse_effects(runs.space, runs.points, (~runs.ok).astype(float), robust=False)
        )
        return cls(runs, [_fit(runs, name, options.slight) for name in runs.goals], failures, options)

    @property
    def levels(self) -> Levels:
        return self.models[0].levels

    @cached_property
    def goals(self) -> Goals:
        return with_limits(self.runs.goals, self.runs.scaled)

    def proposals(self, count: int, rng: np.random.Generator) -> Floats:
        """Thompson sampling: the best setting of each draw. Some changes are left out, to learn what they earn.

        A run tells of all its changes at once. So it also tries some other levels that are not known to do harm.
        """
        levels, draws = self.levels, np.resize(rng.permutation(len(self._origins[0])), count)
        best = self._best(self._effects[:, draws], self._origins[:, draws], self._allowed[draws])
        best = np.where(rng.random(best.shape) < self.options.persistence, best, levels.default)
        first, counts = levels.edges[:-1], np.diff(levels.edges)
        others = first + (best - first + rng.integers(1, np.maximum(counts, 2), best.shape)) % counts
        tried = (rng.random(best.shape) < self.options.exploration) & (rng.random(best.shape) > self._harmful[others])
        return self._feasible(np.where(tried, others, best), rng)

    @cached_property
    def incumbent(self) -> Floats:
        """The best setting of the posterior mean, with only those changes that most draws find good."""
        mean, default = self._effects.mean(axis=1, keepdims=True), self.levels.default
        best = self._best(mean, self._origins.mean(axis=1, keepdims=True), self._allowed.mean(axis=0)[None] > 0.5)
        if self.runs.space.has_defaults:
            worth = self._worth(best[0])
            gains = np.where((worth > 0).mean(axis=0) >= self.options.evidence, worth.mean(axis=0), 0)
            leading = np.argsort(np.argsort(-gains, kind="stable")) < self.options.guesses
            best = np.where((gains > 0) & (self._acting | leading), best, default)
        return self._feasible(best, np.random.default_rng(0))

    @property
    def signal(self) -> float:
        """How far the incumbent moves a response from the default, in deviations of what the model leaves."""
        return max(abs(float(model.parts(self.incumbent).sum())) / model.noise for model in self.models)

    def by_worth(self, point: Floats) -> Ints:
        """The factors that a row has changed, first those whose undoing is expected to matter most."""
        sizes = sum(np.abs(model.parts(point)[:, 0]) / model.noise for model in self.models)
        changed = np.flatnonzero(point[0] != self.runs.space.points([{}])[0])
        return changed[np.argsort(-np.asarray(sizes)[changed], kind="stable")]

    def subspace(self) -> Subspace:
        """The factors with the most to gain, twice as many as seem to act, and the others at the incumbent."""
        levels, held = self.levels, self.incumbent
        gains = np.where(self._allowed, self._gains, 0)
        gain, size = (np.maximum.reduceat(each, levels.edges[:-1], axis=1).mean(axis=0) for each in (gains, abs(gains)))
        promise = gain + _REFINABLE * size * [factor.ordered for factor in levels.space.axes]
        columns = np.argsort(-np.where(levels.space.active(held)[0], promise, -1), kind="stable")
        count = min(max(self.options.subspace, 2 * int(self._acting.sum())), MODELLED_FACTORS)
        return Subspace(levels.space, np.sort(columns[:count]), held)

    def within(self, runs: Runs, subspace: Subspace) -> Runs:
        """Runs as they would have been in the subspace, on the average instance, less those too far from it."""
        outside = np.setdiff1d(np.arange(len(runs.space)), subspace.columns)
        observed, distance = np.full(runs.observed.shape, np.nan), np.zeros(len(runs))
        for j, (name, model) in enumerate(zip(runs.goals, self.models, strict=True)):
            sure = outside[model.inclusion[outside] > 0.5]
            moved = (model.parts(runs.points) - model.parts(subspace.held))[sure].sum(axis=0)
            values = (
                np.maximum(_values(runs, name)[0], 1e-300) if model.transform == LOG else runs.scaled[name][runs.ok]
            )
            observed[runs.ok, j] = model.transform.back(model.levelled(values, blocks_of(runs)) - moved[runs.ok])
            distance = np.maximum(distance, np.abs(moved) / model.noise)
        near = distance <= max(_NEAR, np.median(distance[runs.ok]))
        if self.failures:  # a failure that the other factors explain is none of the subspace's
            near &= runs.ok | (self.failures.parts(runs.points)[outside].sum(axis=0) < _RISK)

        def restricted(own: Runs, observed: Floats) -> Runs:
            labels = (0 * own.instance, 0 * own.replicate, own.batch)
            return Runs(subspace.space, own.goals, subspace.restrict(own.points), observed, *labels)

        pending = runs.pending and restricted(runs.pending, runs.pending.observed)
        return replace(restricted(runs, observed).take(near), pending=pending)

    @cached_property
    def _acting(self) -> Bools:
        """The factors that more likely than not have an effect on some response."""
        return np.max([model.inclusion for model in self.models], axis=0) > 0.5

    @cached_property
    def _effects(self) -> Floats:
        """Responses x draws x levels."""
        return np.array([model.effects for model in self.models])

    @cached_property
    def _origins(self) -> Floats:
        return np.array([model.origin for model in self.models])

    @cached_property
    def _allowed(self) -> Bools:
        return self.failures.effects < _RISK if self.failures else np.ones(self._effects.shape[1:], bool)

    @cached_property
    def _gains(self) -> Floats:
        """Draws x levels: what each change alone gains."""
        return self._score(self._origins[:, :, None] + self._effects) - self._score(self._origins)[:, None]

    @cached_property
    def _harmful(self) -> Floats:
        """For each level, the chance that it is worse than the default."""
        return ((self._gains < 0) | ~self._allowed).mean(axis=0)

    def _score(self, totals: Floats) -> Floats:
        values = (model.transform.back(total) for model, total in zip(self.models, totals, strict=True))
        return merit(self.goals, dict(zip(self.goals, values, strict=True)))

    def _best(self, effects: Floats, origins: Floats, allowed: Bools) -> Ints:
        """For each draw, by coordinate ascent from the default. A factor moves only for a gain."""
        levels, draws = self.levels, np.arange(origins.shape[1])
        best, totals = np.tile(levels.default, (len(draws), 1)), origins
        sizes = np.add.reduceat(np.abs(effects).sum(axis=(0, 1)), levels.edges[:-1])
        for j in np.tile(np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)], min(len(self.models), 2)):
            span, now = levels.span(j), best[:, j] - levels.edges[j]
            trials = (totals - effects[:, draws, best[:, j]])[..., None] + effects[:, :, span]
            scores = np.where(allowed[:, span], self._score(trials), -np.inf)
            chosen = np.where(scores.max(axis=1) > scores[draws, now], scores.argmax(axis=1), now)
            best[:, j], totals = levels.edges[j] + chosen, trials[:, draws, chosen]
        return best

    def _worth(self, setting: Ints) -> Floats:
        """Draws x factors: what undoing each of a setting's changes would cost."""
        own = self._effects[:, :, setting]
        totals = (self._origins + own.sum(axis=2))[..., None]
        return self._score(totals) - self._score(totals - own)

    def _feasible(self, settings: Ints, rng: np.random.Generator) -> Floats:
        return feasible_near(self.runs.space, self.levels.points[settings], rng)


def feasible_near(space: Space, points: Floats, rng: np.random.Generator) -> Floats:
    """Each point or, if it breaks a constraint, one that has taken over ever more values of a feasible one."""
    found = within_space(space, points)
    if space.feasible(found).all():
        return found
    safe = space.points([{}]) if space.default else space.sample(len(points), rng)
    for share in np.geomspace(0.02, 1, _REPAIRS):
        trial = within_space(space, np.where(rng.random(points.shape) < share, safe, points))
        found = np.where(space.feasible(found)[:, None], found, trial)
    return found


def _fit(runs: Runs, name: str, slight: float) -> SparseEffects:
    """On the response's own scale or on its logarithm, whichever is more nearly additive."""
    (values, logged), blocks = _values(runs, name), blocks_of(runs)
    keys: dict[str, Any] = {
        "blocks": blocks,
        "precisions": runs.weights[name][runs.ok] if name in runs.weights else None,
    }
    fit = partial(fit_sparse_effects, runs.space, runs.points[runs.ok], values, seed=len(runs), slight=slight, **keys)
    on = cache(lambda transform: fit(transform=transform))
    if not logged:
        return on(choose_transform(values, runs.goals[name], "search", on, ["none", "log"]))
    model = on(LOG)
    shift = np.log(np.mean(runs.scaled[name][runs.ok]) / np.exp(model.levelled(values, blocks)).mean())
    offsets = {block: offset - shift for block, offset in model.offsets.items()}
    return replace(model, origin=model.origin + shift, offsets=offsets)  # on the scale that the limits are on


def _values(runs: Runs, name: str) -> tuple[Floats, bool]:
    """Of the successful runs, and whether they are still to be levelled by offsets on the logarithm.

    That suits instances of different size better than their common scale, which carries the error of their spreads.
    """
    raw = runs.ordinary[name][runs.ok]
    logged = bool(np.ptp(runs.instance) and runs.goals[name].transform in (None, "log") and raw.min() > 0)
    return raw if logged else runs.scaled[name][runs.ok], logged
