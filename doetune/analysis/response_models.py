"""The models that stand in for the target, a quadratic and a Gaussian process, and how well each cross-validates."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from doetune.analysis.blocks import Blocking, group_codes, group_means
from doetune.analysis.desirability import Goal
from doetune.analysis.estimate import ALPHA, FAIR_R2
from doetune.analysis.importance import PROCESS, QUADRATIC, Validation
from doetune.analysis.runs.runs import Runs
from doetune.analysis.sizes import FEW_LEVELS, FEW_SETTINGS, MODELLED_FACTORS, POSTERIOR_SETTINGS
from doetune.analysis.surface.fit import fit_surface
from doetune.analysis.surface.response_surface import ResponseSurface
from doetune.analysis.transform import IDENTITY, LOG, Transform, choose_transform, named, needs_log
from doetune.arrays import Floats, Ints
from doetune.errors import InputError
from doetune.space.space import Space

if TYPE_CHECKING:  # a process loads the compiler, which the analysis of a small design can do without
    from doetune.analysis.gaussian_process.posterior import GaussianProcess
    from doetune.analysis.sparse_effects import SparseEffects

_MAX_PROCESS_RUNS = 8192
"""Further runs would cost time and hardly change a Gaussian process, which beyond some hundreds is approximate."""
_OFFSET_RUNS, _OFFSET_STRETCH = 256, 16
"""So many runs, in stretches of so many from one block, show the shape well enough to tell the offsets from it."""
_SPARE_SETTINGS = 100
"""With so many more settings than twice the terms, no single one holds up the quadratic."""
_NEEDED = 0.9
"""The leverage from which a setting counts as one that the quadratic cannot be fitted without."""
_BEYOND_DOUBT = 0.001
"""The p of lack of fit. At 0.05, one true quadratic in twenty would have to defend itself by cross-validation."""
_NEARLY_EXACT = 0.9999
"""A quadratic with this score leaves no process anything to find that would show in a share."""


@dataclass(frozen=True, eq=False)
class ResponseModels:
    """The models of one response at two or more settings, all on one scale. Each is fitted when it is first needed."""

    space: Space
    points: Floats
    observed: Floats
    blocking: Blocking
    log: bool
    seed: int
    shown: ResponseSurface | None = None
    """The response's own surface, whose tables the user sees."""
    exact: bool = False
    """Whether the target is known to be free of noise."""
    precisions: Floats | None = None
    named: Transform = IDENTITY
    """The goal's own, which the predictor keeps to. Shares are only ever of the response or of its logarithm."""

    @classmethod
    def of(cls, runs: Runs, name: str, seed: int, shown: ResponseSurface | None, exact: bool = False) -> ResponseModels:
        """On the scale that the goal names, or else on the response's own."""
        values, weights = runs.table[name].to_numpy(float), runs.weights.get(name)
        log, precisions = runs.goals[name].transform == "log", None if weights is None else weights[runs.ok]
        return cls(
            runs.space,
            runs.points[runs.ok],
            values,
            runs.blocking,
            log,
            seed,
            shown,
            exact,
            precisions,
            named(runs.goals[name]),
        )

    def on_best_scale(self, goal: Goal) -> ResponseModels:
        """A surface that suffices keeps its scale, since its tables are on that."""
        if goal.transform or goal.family or self.surface_suffices:
            return self
        return self._on(choose_transform(self.observed, goal, "explain", lambda scale: self._on(scale).process))

    @property
    def scale(self) -> Transform:
        return LOG if self.log else IDENTITY

    @property
    def needs_log(self) -> bool:
        """Whether the response has a long tail on this scale, which a logarithm would remove."""
        if self.log or self.surface_suffices or self.observed.min() <= 0:
            return False
        return needs_log(self.observed, lambda scale: self._on(scale).process)

    def _on(self, transform: Transform) -> ResponseModels:
        return self._logged if transform == LOG else self

    @cached_property
    def _logged(self) -> ResponseModels:
        return replace(self, log=True)

    @cached_property
    def screen(self) -> SparseEffects | None:
        """Where the factors are too many to model them all, what picks those that act."""
        if len(self.space) <= MODELLED_FACTORS:
            return None
        from doetune.analysis.sparse_effects import fit_sparse_effects

        keys: dict[str, Any] = {"blocks": self.blocking.groups, "transform": self.scale, "seed": self.seed}
        return fit_sparse_effects(self.space, self.points, self.observed, robust=False, **keys)

    @cached_property
    def columns(self) -> Ints:
        """The factors that a process is given, with those that switch them on."""
        if self.screen is None:
            return np.arange(len(self.space))
        leading = self.screen.leading(MODELLED_FACTORS // 2)
        return np.union1d(leading, np.flatnonzero(self.space.rules.ancestors[leading].any(axis=0)))

    @cached_property
    def surface(self) -> ResponseSurface | None:
        """None when the runs are too few, or the factors too many."""
        shown = self.shown if self.shown and self.shown.transform == self.scale and not self.shown.family else None
        if self.screen or (shown and (shown.structured or not shown.choice.removed)):
            return shown
        try:
            return fit_surface(self.space, self.points, self.observed, blocks=self.blocking, transform=self.scale)
        except InputError:
            return None

    @cached_property
    def unvisited(self) -> Floats:
        """For each factor, the share of its values of which the runs say nothing: new categories, or all but one."""
        seen = np.array([len(np.unique(column)) for column in self.points.T])
        missed = 1 - seen / np.array([factor.count for factor in self.space.axes], dtype=float)
        return np.where((seen == 1) | [not factor.ordered for factor in self.space.axes], missed, 0.0)

    @cached_property
    def process(self) -> GaussianProcess:
        """Of the values less the blocks' offsets, so that a setting is left out with all its runs."""
        rows = self.process_rows
        return self._fit(rows, self.scale.back(self.values[rows]))

    @cached_property
    def predictor(self) -> GaussianProcess:
        """The process with the blocks as random effects, whose intervals allow for other seeds.

        Weighted runs have no blocks, since those would give the instances an equal say again.
        """
        from doetune.analysis.gaussian_process.posterior import EXACT_LIMIT

        rows, blocks = self.process_rows, self.blocking.groups
        scale = self.scale if self.named == IDENTITY else self.named
        if self.precisions is not None:
            return self._fit(rows, self.observed[rows], precisions=self.precisions[rows], transform=scale)
        blocked = blocks.any() and group_codes(np.column_stack([self.settings, blocks])).max() < EXACT_LIMIT
        if not blocked and scale == self.scale:
            return self.process
        return self._fit(rows, self.observed[rows], blocks=blocks[rows], transform=scale)

    def by_steps(self, transform: Transform) -> GaussianProcess:
        """Where the `points` have a last column for the runs' progress."""
        rows = self.process_rows
        return self._fit(rows, self.observed[rows], blocks=self.blocking.groups[rows], transform=transform)

    def _fit(self, rows: Ints, values: Floats, **keys: Any) -> GaussianProcess:
        from doetune.analysis.gaussian_process.hyperparameters import EXACT, NOISY, REPLICATED
        from doetune.analysis.gaussian_process.posterior import fit_gaussian_process

        roughness = EXACT if self.exact else REPLICATED if np.median(np.bincount(self.settings)) > 1 else NOISY
        keys |= {"transform": keys.get("transform", self.scale), "roughness": roughness}
        return fit_gaussian_process(self.space, self.points[rows], values, seed=self.seed, columns=self.columns, **keys)

    @cached_property
    def validation(self) -> Validation:
        """The quadratic against the process."""
        if self._no_process:
            return self._surface_alone
        return self.compared(self.process_rows, self.process.left_out)

    @property
    def model(self) -> ResponseSurface | GaussianProcess:
        """The one that predicts better. A design of few levels keeps its surface, unless the runs refute that."""
        kept = not self.surface_refuted if self._few_levels else self.validation.kind == QUADRATIC
        return self.surface if self.surface and kept else self.predictor

    @cached_property
    def surface_refuted(self) -> bool:
        """Whether the surface lacks fit, and the process predicts left-out settings fairly well and better.

        Unless the lack of fit is beyond doubt, "better" is a paired t-test of their absolute errors (as in Diebold and
        Mariano, 1995). Without repeats that decides alone, but not at few levels, where a left-out run is far from all.
        """
        if not self.surface or self.surface.fits or (self._few_levels and not self.surface.lacks_fit):
            return False
        if self.validation.kind == QUADRATIC or self.validation.r2 < FAIR_R2:
            return False
        if (p := self.surface.fit.lack_of_fit_p) is not None and p < _BEYOND_DOUBT:
            return True
        rows = self.process_rows
        settings = np.unique(self.settings[rows], return_inverse=True)[1]
        errors = self._surface_errors[1][rows], self.values[rows] - self.process.left_out
        gains = np.subtract(*(np.abs(group_means(each, settings)) for each in errors))
        least = special.stdtrit(len(gains) - 1, 1 - ALPHA / 2) * gains.std(ddof=1) / len(gains) ** 0.5
        return bool(gains.mean() > least)

    @property
    def _few_levels(self) -> bool:
        return max(len(np.unique(column)) for column in self.points.T) <= FEW_LEVELS

    @cached_property
    def _surface_alone(self) -> Validation:
        return Validation(QUADRATIC, self._surface_score(slice(None)))

    @cached_property
    def surface_suffices(self) -> bool:
        """Whether the shares need no posterior. That would see only a part of a long table, and the process more."""
        long = self.settings.max() >= POSTERIOR_SETTINGS and not self.unvisited.any()
        return self._no_process or (long and self.validation.kind == QUADRATIC)

    @cached_property
    def _no_process(self) -> bool:
        """Whether no process is fitted at all.

        It would ignore a structure such as whole plots. And a small classical design is made for its polynomial: where
        that finds effects and no lack of fit, so few levels hold nothing more.
        """
        if (surface := self.surface) is None:
            return False
        if surface.adjusted:
            return True
        if surface is self.shown:
            classical = self._few_levels and self.settings.max() < FEW_SETTINGS
            if surface.structured or (classical and surface.significant and not surface.lacks_fit):
                return True
        return self._surface_alone.r2 > _NEARLY_EXACT and not self.unvisited.any()

    def compared(self, rows: Ints, left_out: Floats) -> Validation:
        """The quadratic against a model that predicts `left_out` for these rows."""
        values = self.values[rows]
        scores = self._surface_score(rows) | {PROCESS: _score(values, values - left_out, self.settings[rows])}
        return Validation(max(scores, key=scores.__getitem__), scores)

    def _surface_score(self, rows: Ints | slice) -> dict[str, float]:
        if self.surface is None:
            return {}
        values, errors = self._surface_errors
        return {QUADRATIC: _score(values[rows], errors[rows], self.settings[rows])}

    @cached_property
    def _surface_errors(self) -> tuple[Floats, Floats]:
        """The values less the offsets that the surface gives the blocks, and its errors with settings left out."""
        assert self.surface
        raw = _scaled(self.observed, self.log)
        missed = raw - _scaled(self.surface.predict(self.points), self.log)
        values = raw - missed + self.blocking.within(missed) + self.blocking.average @ missed
        return values, _left_out_errors(self.surface, self.points, values, self.settings)

    @cached_property
    def values(self) -> Floats:
        """On the fitted scale, less the blocks' offsets."""
        if self.screen:
            return self.screen.levelled(self.observed, self.blocking.groups)
        values = _scaled(self.observed, self.log)
        return _without_offsets(self.space, self.points, values, self.blocking.groups, self.seed)

    @cached_property
    def settings(self) -> Ints:
        return group_codes(self.points)

    @cached_property
    def process_rows(self) -> Ints:
        return np.sort(np.random.default_rng(self.seed).permutation(len(self.points))[:_MAX_PROCESS_RUNS])


def _scaled(values: Floats, log: bool) -> Floats:
    return np.log(np.maximum(values, 1e-300)) if log else values


def _without_offsets(space: Space, points: Floats, values: Floats, blocks: Ints, seed: int) -> Floats:
    """The values less each block's offset, as a process with a random effect for the blocks estimates it.

    The quadratic's offsets would not do: in small blocks they take up whatever shape it misses. The process is fitted
    to a few runs, taken from the blocks in stretches so that it has differences within blocks to learn from.
    """
    if not blocks.any():
        return values
    from doetune.analysis.gaussian_process.posterior import fit_gaussian_process

    rng = np.random.default_rng(seed)
    order = rng.permutation(len(values))
    stretch = pd.Series(order).groupby(blocks[order]).cumcount().to_numpy() // _OFFSET_STRETCH
    rows = order[np.lexsort((rng.permutation(blocks.max() + 1)[blocks[order]], stretch))[:_OFFSET_RUNS]]
    for _ in range(2):  # the process has a least noise, in proportion to its values, which large offsets inflate
        process = fit_gaussian_process(space, points[rows], values[rows], blocks=blocks[rows], seed=seed)
        shift, noise = process.parameters.shift, process.parameters.noise
        offsets = group_means(values - process.mean(points), blocks)
        offsets *= shift / (shift + noise / np.bincount(blocks))
        before, values = values, values - (offsets - offsets.mean())[blocks]
        if values.std() > before.std() / 10:
            break
    return values


def _left_out_errors(surface: ResponseSurface, points: Floats, values: Floats, settings: Ints) -> Floats:
    """For each run, the error in its setting's mean when that setting is left out of the fit.

    Some designs need a setting to fit the model at all: the centre of a composite design, or any corner of a replicated
    factorial. Such a setting is charged the noise of its mean, or ten times its residual if that is more.
    """
    polynomial, sizes = surface.plain, np.bincount(settings)
    errors = group_means(values - _scaled(surface.checks.cross_validated, polynomial.transform == LOG), settings)
    if len(sizes) <= 2 * len(polynomial.terms) + _SPARE_SETTINGS:
        needed = sizes * polynomial.leverage(points[np.unique(settings, return_index=True)[1]]) > _NEEDED
        missed = np.abs(group_means(surface.checks.residuals, settings)) / (1 - _NEEDED)
        charged = np.maximum(missed, np.sqrt(polynomial.error.variance / sizes))
        errors = np.where(needed & ((sizes > 1) | (needed.sum() == 1)), charged, errors)
    return errors[settings]


def _score(values: Floats, errors: Floats, settings: Ints) -> float:
    """The share of the variance between the settings' means that is predicted; each setting counts by its runs."""
    settings = np.unique(settings, return_inverse=True)[1]
    means, errors = (group_means(array, settings)[settings] for array in (values, errors))
    return float(1 - np.mean(errors**2) / means.var()) if means.var() > 0 else 0.0
