"""The shares of a curve through models of its first principal components (Lamboni, Monod and Makowski, 2011)."""

from dataclasses import astuple, replace
from typing import Any

import numpy as np

from doetune.analysis.estimate import FAIR_R2, Estimate
from doetune.analysis.findings import Findings
from doetune.analysis.importance import Sensitivity, Validation
from doetune.analysis.response_models import ResponseModels
from doetune.analysis.sensitivity.from_runs import input_error, sample_for
from doetune.analysis.sensitivity.inputs import inputs_of
from doetune.analysis.sensitivity.share_models import ShareModels
from doetune.analysis.sensitivity.sobol import decompose, with_pointwise
from doetune.analysis.sensitivity.surrogate_indices import model_indices
from doetune.analysis.sizes import MODELLED_FACTORS
from doetune.analysis.transform import IDENTITY
from doetune.arrays import Floats
from doetune.diagnostics.diagnostic import Diagnostic, diagnose

_MOST, _KEPT = 6, 0.995
"""Components are taken until they hold this share of the variance. What they leave out widens the intervals."""
_ROWS, _POINTS = 2048, 200
"""Of the sample and of the curve at a time, for the shares at each point."""


def curve_shares(findings: Findings, name: str) -> tuple[Sensitivity, list[Diagnostic]]:
    """A curve's index is the mean of its components' indices, each weighed by its variance."""
    runs, inputs = findings.runs, inputs_of(findings)
    sample = sample_for(name, inputs, findings)
    if len(runs.space) > MODELLED_FACTORS:
        sample = diagnose(
            "space-not-sampled", response=name, cause=f"a model of a curve takes up to {MODELLED_FACTORS} factors"
        )
    if isinstance(sample, Diagnostic):
        return Sensitivity("model", declined=sample), []
    log = runs.goals[name].transform == "log"
    models, shapes, missed = _components(findings, name, log)
    if not models:
        return Sensitivity("model", declined=diagnose("no-effect", response=name, steers=False)), []

    def scores(points: Floats) -> Floats:
        return np.column_stack([each.model.predict(points) for each in models])

    short, error = sample.take(slice(_ROWS)), input_error(inputs, findings, scores)
    fitted, rng = np.array([scores(points) for points in short.columns()]), np.random.default_rng(findings.seed)
    weights = fitted[:2].var(axis=(0, 1)) / (fitted[:2].var(axis=(0, 1)).sum() or 1.0)
    each = [ShareModels(own) for own in models]
    found = _joined([model_indices(own, inputs.space, sample, rng, error) for own in each], weights, missed)
    fit = Validation(kind := each[0].validation.kind, {kind: float(weights @ [own.validation.r2 for own in each])})
    parts = [
        decompose(short, fitted @ own).shares()
        for own in np.array_split(shapes, -(-shapes.shape[1] // _POINTS), axis=1)
    ]
    found = with_pointwise(
        replace(found, model=fit, log=log), short, np.hstack(parts), (fitted[0] @ shapes).std(axis=0)
    )
    said = inputs.diagnostics(sample)
    said.append(diagnose("shares-of-curve", response=name, points=shapes.shape[1], components=len(models)))
    return found, said + [diagnose("shares-poor-model", response=name)] * (fit.r2 < FAIR_R2)


def _components(findings: Findings, name: str, log: bool) -> tuple[list[ResponseModels], Floats, float]:
    """The models of those that the factors move, their shapes, and the share that further ones may hold."""
    runs = findings.runs
    curves = np.log(runs.series[name][runs.ok]) if log else runs.series[name][runs.ok]
    scores, sizes, shapes = np.linalg.svd(curves - curves.mean(axis=0), full_matrices=False)
    shares, kept = np.append(sizes**2 / (sizes @ sizes or 1.0), 0.0), list[int]()
    plain, models = ResponseModels.of(runs, name, findings.seed, None, findings.exact), list[ResponseModels]()
    count = min(int(np.searchsorted(np.cumsum(shares), _KEPT)) + 1, _MOST, len(sizes)) * bool(sizes.any())
    for j in range(count):
        own = replace(plain, observed=scores[:, j] * sizes[j], log=False, named=IDENTITY)
        if own.model.significant:
            models.append(own)
            kept.append(j)
    signal = shares[kept].sum() or 1.0
    unexplained = shares[[j for j in range(count) if j not in kept]].max(
        initial=0
    )  # it is noise, or too rough to follow
    return models, shapes[kept], float(min(min(shares[count:].sum(), 2 * shares[count]) + unexplained, signal) / signal)


def _joined(parts: list[Sensitivity], weights: Floats, missed: float) -> Sensitivity:
    """The ends of the intervals are averaged too, as if all components erred the same way."""

    def averaged(kind: str) -> dict[Any, Estimate]:
        means = {
            key: weights @ [astuple(getattr(each, kind)[key]) for each in parts] for key in getattr(parts[0], kind)
        }
        return {
            key: Estimate(float(mean), float(low / (1 + missed)), float((high + missed) / (1 + missed)))
            for key, (mean, low, high) in sorted(means.items(), key=lambda item: -item[1][0])
        }

    found = replace(parts[0], **{kind: averaged(kind) for kind in ("total", "first", "second", "shapley")})  # type: ignore[arg-type]
    return replace(
        found, significant=tuple(key for key in found.importance if any(key in each.significant for each in parts))
    )
