"""Which factors matter, from any table of runs: the Sobol' indices of a model that is fitted to them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import compress
from typing import Any

import numpy as np

from doetune.analysis.estimate import FAIR_R2, Estimate
from doetune.analysis.findings import Findings
from doetune.analysis.importance import Sensitivity
from doetune.analysis.response_models import ResponseModels
from doetune.analysis.rounding import rounding_error
from doetune.analysis.runs.runs import Runs
from doetune.analysis.sensitivity.inputs import Inputs, inputs_of
from doetune.analysis.sensitivity.samples import RadialSample, saltelli_sample
from doetune.analysis.sensitivity.screened import narrowed, surely_active, with_the_rest
from doetune.analysis.sensitivity.share_models import TRUSTED, ShareModels
from doetune.analysis.sensitivity.sobol import decompose, share
from doetune.analysis.sensitivity.surrogate_indices import model_indices
from doetune.analysis.sizes import MODELLED_FACTORS
from doetune.analysis.surface.response_surface import ResponseSurface
from doetune.analysis.surface.term_selection import kind_of
from doetune.arrays import Floats
from doetune.diagnostics.diagnostic import Diagnostic, diagnose
from doetune.errors import InputError
from doetune.space.space import Space

_MIN_RUNS = 5
_TOP_RUNS, _TOP_SHARE, _TAIL_RUNS = 2, 0.7, 20
"""Among 20 normal values the two farthest hold about 0.4 of the squares, and hardly ever 0.7."""
_GLANCE = 256
"""Rows enough to see that no factor can move, which saves drawing thousands of points on a simplex."""
_RESAMPLES, _RESAMPLED_ROWS = 24, 512
"""They give a standard error to about a seventh."""
_WORK = 1_500_000
"""Rows times factors squared, which is what evaluating the fitted function costs."""


def through_models(models: ResponseModels, name: str, findings: Findings) -> tuple[Sensitivity, list[Diagnostic]]:
    """A response's indices, and what has to be said about them. They may name no factor."""
    if models.screen:
        return _screened(models, name, findings)
    inputs = inputs_of(findings) if models.space is findings.space else Inputs(models.space)
    sample = sample_for(name, inputs, findings, plain=models.shown is not None and models.surface_suffices)
    if isinstance(sample, Diagnostic):
        return Sensitivity("model", declined=sample), []
    shares = ShareModels(models)
    found = _indices(shares, name, inputs, sample, findings)
    said = inputs.diagnostics(sample)
    if found.importance and _has_long_tail(shares):
        found = _opened(found)
        said.append(diagnose("long-tail", response=name))
    elif models.log and findings.runs.goals[name].transform is None:
        said.append(diagnose("shares-of-log", response=name))
    if found.significant and max(shares.validation.r2, findings.fit(name) or 0) < FAIR_R2:
        said.append(diagnose("shares-poor-model", response=name))
    if found.significant and name not in findings.models and _confuses_interactions(models.surface):
        said.append(diagnose("interactions-aliased", response=name))
    return replace(found, model=shares.validation, log=models.log), said if found.importance else []


def sample_for(name: str, inputs: Inputs, findings: Findings, plain: bool = False) -> RadialSample | Diagnostic:
    """The points at which a model is evaluated, or why there are none."""
    space, groups = inputs.space, tuple((label, tuple(own)) for label, own in findings.groups.items())
    try:
        if space.constraints and (
            reason := all_locked(name, _sample(space, findings.seed, _GLANCE, groups, False, plain))
        ):
            return reason
        rows = 2 ** int(np.clip(np.log2(_WORK / len(space) ** 2 / (1 + findings.second_order)), 10, 14))
        return _sample(space, findings.seed, rows, groups, findings.second_order, plain)
    except InputError as error:
        return diagnose("space-not-sampled", response=name, cause=str(error))


def input_error(inputs: Inputs, findings: Findings, function: Callable[[Floats], Floats]) -> Floats | float:
    """The standard error of each part of a function's variance that comes from estimating the inputs' distribution."""
    if inputs.observed is None:
        return 0.0
    rng, shares = np.random.default_rng(findings.seed), []
    for _ in range(_RESAMPLES):
        keys: dict[str, Any] = {"groups": findings.groups, "second_order": findings.second_order, "shapley": True}
        sample = saltelli_sample(inputs.resampled(rng), _RESAMPLED_ROWS, findings.seed, **keys)
        variances = decompose(sample, np.array([function(points) for points in sample.columns()]))
        shares.append(share(variances.parts.sum(axis=(1, 2)), variances.whole.sum()))
    return np.asarray(np.std(shares, axis=0, ddof=1))


def _screened(models: ResponseModels, name: str, findings: Findings) -> tuple[Sensitivity, list[Diagnostic]]:
    """The indices of the factors that the screen has picked, and a bound for each of the others."""
    if findings.space.correlation:
        cause = f"correlations are for up to {MODELLED_FACTORS} factors"
        return Sensitivity("model", declined=diagnose("space-not-sampled", response=name, cause=cause)), []
    if not surely_active(models):
        return Sensitivity("model", declined=diagnose("no-effect", response=name, steers=False)), []
    found, said = through_models(narrowed(models), name, findings)
    if not found.total:
        return found, said
    return with_the_rest(found, models, findings.groups), [
        *said,
        diagnose("shares-screened", response=name, kept=len(models.columns), factors=len(models.space)),
    ]


def obstacle(runs: Runs, name: str) -> Diagnostic | None:
    """Why no model is worth fitting for the shares."""
    values = runs.table[name].to_numpy(float)
    if len(values) < _MIN_RUNS or not np.ptp(runs.points[runs.ok], axis=0).any():
        return diagnose("too-few-runs", response=name, needed=_MIN_RUNS)
    if np.ptp(runs.blocking.within(values)) <= rounding_error(values):
        return diagnose("constant", response=name, blocks=bool(runs.blocks))
    size = np.abs(values).max()
    if runs.goals[name].transform != "log" and not 1e-70 < size < 1e70:  # the fourth power must fit a double
        return diagnose("values-too-extreme", response=name, size=size)
    return None


def all_locked(name: str, sample: RadialSample) -> Diagnostic | None:
    """Why there is nothing to rank, if no factor can move alone."""
    if sample.orders is not None or not sample.locked.any() or (sample.moves[0] != sample.bases[0]).any():
        return None
    return diagnose("all-factors-locked", response=name, factors=list(compress(sample.sets, sample.locked)))


@lru_cache(maxsize=2)
def _sample(space: Space, seed: int, rows: int, groups: Any, second_order: bool, plain: bool) -> RadialSample:
    """Kept, since every response needs the same one."""
    return saltelli_sample(space, rows, seed, groups=dict(groups), second_order=second_order, shapley=True, plain=plain)


def _indices(shares: ShareModels, name: str, inputs: Inputs, sample: RadialSample, findings: Findings) -> Sensitivity:
    """The indices, unless no factor can be named. A surface that finds nothing yields only to a fair model."""
    models = shares.models
    if confounded := _confounded(models, sample):
        return Sensitivity("model", declined=diagnose("factors-confounded", response=name, factors=confounded))
    error = input_error(inputs, findings, lambda points: models.scale(models.model.predict(points))[:, None])
    found = model_indices(shares, inputs.space, sample, np.random.default_rng(models.seed), error)
    overruled = models.shown and not models.shown.significant and shares.validation.r2 < FAIR_R2
    if (found.significant and not overruled) or (found.locked and not found.undecided and not found.significant):
        return found
    if (models.surface and models.surface.significant) or shares.validation.r2 >= FAIR_R2:
        return Sensitivity("model", declined=diagnose("effect-unassigned", response=name))
    return Sensitivity("model", declined=diagnose("no-effect", response=name, steers=False))


def _has_long_tail(shares: ShareModels) -> bool:
    """Whether, on the scale that has to stay, settings that no run met may hold most of the variance."""
    models, values = shares.models, shares.models.observed
    if models.log or models.surface_suffices or values.min() > 0:
        return models.needs_log
    gaps = values - np.median(values)
    top = np.argsort(-np.abs(gaps))[:_TOP_RUNS]
    bounded = (values.min() >= 0 and gaps[top[0]] < 0) or (values.max() <= 0 and gaps[top[0]] > 0)  # by zero
    few_hold_most = len(values) >= _TAIL_RUNS and gaps[top] @ gaps[top] > _TOP_SHARE * (gaps @ gaps)
    return bool(few_hold_most and not bounded and shares.validation.r2 < TRUSTED)


def _opened(found: Sensitivity) -> Sensitivity:
    """The same values, with the intervals that hold when nearly all the variance may lie in a corner of the space."""

    def from_zero(indices: Mapping[Any, Estimate]) -> dict[Any, Estimate]:
        return {key: replace(index, low=0.0) for key, index in indices.items()}

    total, shapley = (
        {name: Estimate(index.mean, 0.0, 1.0) for name, index in own.items()} for own in (found.total, found.shapley)
    )
    return replace(found, total=total, shapley=shapley, first=from_zero(found.first), second=from_zero(found.second))


def _confounded(models: ResponseModels, sample: RadialSample) -> list[str]:
    """The factors that changed only together with others or with the blocks, although no constraint demands that."""
    if models.surface is None:
        return []
    locked = np.isin(range(len(models.space)), [j for own in compress(sample.members, sample.locked) for j in own])
    excused = locked | models.space.equalities.columns | ((models.unvisited > 0) & (not models.surface_suffices))
    terms = [alias.term for alias in models.surface.choice.aliases if kind_of(alias.term) == "linear"]
    return list(dict.fromkeys(term.effect for term in terms if not excused[term.factors[0]]))


def _confuses_interactions(surface: ResponseSurface | None) -> bool:
    if surface is None or "interactions" in surface.choice.omitted:
        return True
    return any(kind_of(alias.term) == "interactions" for alias in surface.choice.aliases)
