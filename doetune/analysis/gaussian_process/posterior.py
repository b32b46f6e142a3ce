"""A Gaussian process for one response: mixed and conditional factors, replicates, blocks, and any number of runs.

scikit-learn's regressor has no product of per-factor kernels, no blocks and no bound on its cost.
`benchmarks/gaussian_process.py` compares the two.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, special

from doetune.analysis.blocks import group_codes, within
from doetune.analysis.estimate import ALPHA
from doetune.analysis.gaussian_process.hyperparameters import JITTER, NOISY, OFFSET, Cells, Parameters, fit_parameters
from doetune.analysis.transform import IDENTITY, Transform
from doetune.arrays import Bools, Floats, Ints
from doetune.space.space import Space

EXACT_LIMIT = 512
"""Up to so many distinct settings the posterior is exact. Beyond, all runs inform it through `_CENTRES` of them."""

_CENTRES = _PARAMETER_CELLS = 384
"""The sizes of the subsets that bound the cost, which grows with their cube: a few milliseconds a factorisation."""

_CHUNK = 2048
"""Rows at a time, so that a block of covariances stays below 10 MB."""

_ANCHORS = 512
"""Enough to pin down a smooth function over the few factors that vary in use."""

_ERROR_DF = 4
"""A real response is rougher in some places than the model knows, so its errors have tails like Student's t with so few
degrees of freedom. With normal tails the band held four in five settings of published tables."""


@dataclass(frozen=True, eq=False)
class GaussianProcess:
    """The posterior, from `fit_gaussian_process`.

    With k the prior covariances between a point and the `centres`, the scaled response has the mean
    k @ weights and the variance parameters.variance - |root @ k|^2. Block effects are averaged out.

    One that was fitted to unfinished runs has their progress as a further input. It predicts the last step, unless
    the points come with a column for their progress.
    """

    space: Space
    columns: Ints
    """The factors that it depends on: all or, in a large space, the leading ones."""
    parameters: Parameters
    vector: Floats
    """The parameters in unbounded form, to start a later fit from."""
    evidence: float
    """The log posterior density of the parameters. Fits of one response under several transforms can be compared."""
    weighed: Bools
    """Which runs `evidence` rests on: all, unless there are very many."""
    centres: Floats
    weights: Floats
    root: Floats
    location: float
    scale: float
    transform: Transform
    observed: Floats
    """For each run the transformed response."""
    left_out: Floats
    """For each run the prediction of `observed` by a fit to the other settings."""
    left_out_deviation: Floats
    """The standard deviation of `observed - left_out`."""
    blocks: Ints | None
    """For each run its block's label, as given."""

    @property
    def noise(self) -> float:
        """The standard deviation of one run around the mean of its setting and block, on the fitted scale."""
        return self.scale * self.parameters.noise**0.5

    @cached_property
    def r2(self) -> float:
        """The share of the variance within blocks, on the fitted scale, that is predicted with settings left out."""
        spread, errors = (within(y / self.scale, self._groups) for y in (self.observed, self.observed - self.left_out))
        varies = np.ptp(self.observed) and np.ptp(spread) > 1e-9
        return float(1 - errors @ errors / (spread @ spread)) if varies else 0.0

    @cached_property
    def significant(self) -> bool:
        """Whether, within blocks, the runs correlate with their left-out predictions, in value or in rank."""
        from scipy.stats import rankdata

        freedom = len(self._groups) - self._groups.max() - 2
        pair = np.array([self.observed, self.left_out]) / self.scale
        for values in (pair, rankdata(pair, axis=1)):
            observed, predicted = (within(row, self._groups) for row in values)
            product, size = observed @ predicted, np.linalg.norm(observed) * np.linalg.norm(predicted)
            if product > 1e-12 and freedom * product**2 > special.ndtri(ALPHA / 2) ** 2 * (size**2 - product**2):
                return True
        return False

    @cached_property
    def _groups(self) -> Ints:
        return np.unique(np.zeros(len(self.observed)) if self.blocks is None else self.blocks, return_inverse=True)[1]

    @cached_property
    def quantile(self) -> float:
        """Half the width of the 95% band, in posterior deviations; more where left-out runs miss by more than those."""
        errors, deviations = (self.observed - self.left_out) / self.scale, self.left_out_deviation / self.scale
        surprise = np.linalg.norm(errors) / np.linalg.norm(deviations)
        return float(special.stdtrit(_ERROR_DF, 1 - ALPHA / 2) * max(surprise, 1))

    def predict(self, points: Floats) -> Floats:
        return self.transform.back(self.mean(points))

    def expected(self, points: Floats) -> Floats:
        """The mean of a run. On a logarithmic scale `predict` gives the median, which leaves out the noise's skew."""
        return self.transform.back(self.mean(points) + self.transform.sign * self.noise**2 / 2)

    def interval(self, points: Floats, *, new_run: bool = False) -> tuple[Floats, Floats]:
        mean, deviation = self.moments(points)
        half = np.hypot(self.quantile * deviation, new_run * special.ndtri(ALPHA / 2) * self.noise)
        return self.transform.interval(mean, half)

    def draws(self, points: Floats, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Drawn at the first points and kriged to the others, with the tails that `interval` has."""
        anchors = points[:_ANCHORS]
        variances, axes = linalg.eigh(self.covariance(anchors, anchors), driver="evd")
        kept = variances > 1e-10 * self.scale**2
        errors = (
            self.covariance(points, anchors)
            @ (axes[:, kept] / np.sqrt(variances[kept]))
            @ rng.normal(size=(kept.sum(), count))
        )
        tails = (
            self.quantile
            / special.stdtrit(_ERROR_DF, 1 - ALPHA / 2)
            * np.sqrt(_ERROR_DF / rng.chisquare(_ERROR_DF, count))
        )
        freedom = max(len(self.observed) // 2, 1)  # the other half is taken to go into the fit
        noises = self.noise * np.append(1, np.sqrt(freedom / rng.chisquare(freedom, count - 1)))
        return self.mean(points)[:, None] + errors * np.append(0, tails[1:]), noises

    def residuals(self) -> tuple[Floats, Floats]:
        """Those of leaving a setting out, since the fit itself may pass through every run."""
        return self.transform.back(self.left_out), (self.observed - self.left_out) / self.left_out_deviation

    def mean(self, points: Floats) -> Floats:
        """The posterior mean on the fitted scale."""
        return self.location + self.scale * np.concatenate([k @ self.weights for k in self._chunks(points)])

    def moments(self, points: Floats) -> tuple[Floats, Floats]:
        """The posterior mean and standard deviation on the fitted scale."""
        parts = [(k @ self.weights, np.square(k @ self.root.T).sum(axis=1)) for k in self._chunks(points)]
        mean, explained = map(np.concatenate, zip(*parts, strict=True))
        variance = np.maximum(self.parameters.variance - explained, 0)
        return self.location + self.scale * mean, self.scale * np.sqrt(variance)

    def gaps(self, points: Floats, anchor: Floats) -> tuple[Floats, Floats]:
        """The posterior mean, and the standard deviation of its difference from that at `anchor`, a row of points."""
        [own] = self._chunks(anchor)
        prior = self.parameters.prior(self._unit(points), self._unit(anchor))[:, 0]
        parts = [(k @ self.weights, np.square((k - own) @ self.root.T).sum(axis=1)) for k in self._chunks(points)]
        mean, explained = map(np.concatenate, zip(*parts, strict=True))
        variance = np.maximum(2 * (self.parameters.variance - prior) - explained, 0)
        return self.location + self.scale * mean, self.scale * np.sqrt(variance)

    def covariance(self, left: Floats, right: Floats) -> Floats:
        """The posterior covariance on the fitted scale, rows of `left` x rows of `right`."""
        units, prior = [self._unit(points) for points in (left, right)], self.parameters.prior
        known = [prior(unit, self.centres) @ self.root.T for unit in units]
        return self.scale**2 * (prior(*units) - known[0] @ known[1].T)

    def nugget_at(self, point: Floats) -> float:
        """The deviation of noise and roughness together at a row of points, in real units, over the runs' range."""
        nugget = self.scale * (self.parameters.noise + self.parameters.roughness) ** 0.5
        step = np.ptp(self.transform.back(self.mean(point) + np.array([0, nugget])))
        return float(step / (np.ptp(self.transform.back(self.observed)) or np.inf))

    def to_dict(self) -> dict[str, Any]:
        return {"kind": "gaussian process", "r2": self.r2, "noise": self.noise, "transform": self.transform.name}

    def export(self) -> dict[str, Any]:
        """The terms of the formulas above and in `covariance.py`. `centres` are unit values of canonical points.

        They, the `shares` and the `lengths` have one entry more than the `columns` where progress is an input.
        """
        covariance, (centres, place) = self.parameters.covariance, np.unique(self.centres, axis=0, return_inverse=True)
        merged = np.eye(len(centres))[place.ravel()]  # a setting is a centre once for each of its blocks
        return {
            "kind": "gaussian process",
            "columns": self.columns.tolist(),
            "variance": covariance.variance,
            "offset": OFFSET,
            "roughness": self.parameters.roughness,
            "shares": covariance.shares.tolist(),
            "lengths": covariance.lengths.tolist(),
            "categorical": covariance.categorical.tolist(),
            "centres": centres.tolist(),
            "weights": (self.weights @ merged).tolist(),
            "root": (self.root @ merged).tolist(),
            "location": self.location,
            "scale": self.scale,
            "transform": self.transform.name,
            "z": self.quantile,
        }

    def _unit(self, points: Floats) -> Floats:
        unit = _unit(self.space, points, self.columns)
        return np.column_stack([unit, np.ones(len(unit))]) if unit.shape[1] < self.centres.shape[1] else unit

    def _chunks(self, points: Floats) -> Iterator[Floats]:
        return _chunks(self.parameters, self._unit(points), self.centres)


def fit_gaussian_process(
    space: Space,
    points: Floats,
    values: Floats,
    *,
    transform: Transform = IDENTITY,
    blocks: Ints | None = None,
    precisions: Floats | None = None,
    start: Floats | None = None,
    steps: int = 80,
    roughness: float = NOISY,
    seed: int = 0,
    columns: Ints | None = None,
) -> GaussianProcess:
    """Fit finite `values` at `points`, in time linear in their number, by the factors in `columns` or else by all.

    Runs with the same label in `blocks` share a random effect; beyond `EXACT_LIMIT` cells it counts as noise. A run's
    noise variance is divided by its entry in `precisions`. The parameters take at most `steps` steps from `start`, the
    `vector` of an earlier fit. `seed` picks the subsets that bound the cost. `roughness` is the prior logit of the part
    of the nugget that is no noise.
    """
    observed = transform(np.asarray(values, dtype=float))
    size = float(np.abs(observed).max()) or 1.0  # divided out, so that squares neither overflow nor vanish
    location = size * float(np.mean(observed / size))
    scale = size * (float(np.std(observed / size)) if np.ptp(observed) else 1e-12)
    scaled = (observed - location) / scale if np.ptp(observed) else np.zeros(len(observed))
    precisions = np.ones(len(scaled)) if precisions is None else precisions
    columns = np.arange(len(space)) if columns is None else columns
    unit = _unit(space, points, columns)
    categorical = np.array([not space.axes[j].ordered for j in columns] + [False] * (unit.shape[1] - len(columns)))
    cells, cell = _group(unit, categorical, scaled, precisions, blocks)
    if blocks is not None and len(cells.means) > EXACT_LIMIT:
        cells, cell = _group(unit, categorical, scaled, precisions, None)
    order = np.random.default_rng(seed).permutation(len(cells.means))
    vector, evidence = fit_parameters(cells.take(np.sort(order[:_PARAMETER_CELLS])), start, steps, roughness)
    parameters = Parameters.from_vector(vector, cells.categorical)
    if len(order) <= EXACT_LIMIT:
        centres = cells.unit
        weights, root, errors, variances = _exact(parameters, cells)
        if unit.shape[1] > len(columns):  # a run's earlier steps would give its last one away
            errors, variances = _left_out_together(weights, root, group_codes(cells.unit[:, :-1]))
    else:
        centres = cells.unit[order[np.argsort(-cells.freedom[order], kind="stable")[:_CENTRES]]]  # repeated ones first
        weights, root, errors, variances = _through_centres(parameters, cells, centres)
    variances = variances[cell] + parameters.noise * (1 / precisions - 1 / cells.precisions[cell])
    weighed = np.isin(cell, order[:_PARAMETER_CELLS])
    log_jacobian = weighed.sum() * np.log(scale) - transform.log_slope(values[weighed]).sum()
    return GaussianProcess(
        space=space,
        columns=columns,
        parameters=parameters,
        vector=vector,
        evidence=evidence - log_jacobian,
        weighed=weighed,
        centres=centres,
        weights=weights,
        root=root,
        location=location,
        scale=scale,
        transform=transform,
        observed=observed,
        left_out=location + scale * (cells.means - errors)[cell],
        left_out_deviation=scale * np.sqrt(variances),
        blocks=blocks,
    )


def _unit(space: Space, points: Floats, columns: Ints) -> Floats:
    unit = space.to_unit(space.canonical(points[:, : len(space)]))[:, columns]
    return np.ascontiguousarray(np.column_stack([unit, points[:, -1]]) if points.shape[1] > len(space) else unit)


def _group(
    unit: Floats, categorical: Bools, values: Floats, precisions: Floats, blocks: Ints | None
) -> tuple[Cells, Ints]:
    """The cells, and each run's position among them."""
    keys = unit if blocks is None else np.column_stack([unit, blocks])
    _, first, cell, counts = np.unique(keys, axis=0, return_index=True, return_inverse=True, return_counts=True)
    cell = cell.ravel()
    totals = np.bincount(cell, precisions).astype(float)
    means = np.bincount(cell, precisions * values) / totals
    scatter = np.bincount(cell, precisions * (values - means[cell]) ** 2).astype(float)
    labels = None if blocks is None or not np.ptp(blocks) else blocks[first]
    return Cells(unit[first], categorical, labels, means, totals, scatter, counts.astype(float) - 1), cell


def _exact(parameters: Parameters, cells: Cells) -> tuple[Floats, Floats, Floats, Floats]:
    """Weights, root, and each cell's leave-one-out error and its variance (Rasmussen and Williams, equation 5.12)."""
    factor = linalg.cholesky(parameters.between(cells, parameters.covariance(cells.unit, cells.unit)), lower=True)
    root = linalg.lapack.dtrtri(factor, lower=True)[0]
    weights = root.T @ (root @ cells.means)
    variances = 1 / np.square(root).sum(axis=0)
    return weights, root, weights * variances, variances


def _left_out_together(weights: Floats, root: Floats, groups: Ints) -> tuple[Floats, Floats]:
    """The errors and variances of `_exact`, with all the cells of a group left out at once."""
    errors, variances = np.zeros((2, len(weights)))
    for own in (groups == group for group in range(groups.max() + 1)):
        spread = linalg.inv(root[:, own].T @ root[:, own])
        errors[own], variances[own] = spread @ weights[own], spread.diagonal()
    return errors, variances


def _through_centres(parameters: Parameters, cells: Cells, centres: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """As `_exact`, by Snelson and Ghahramani's FITC: what the centres cannot express counts as further noise."""
    covariance = parameters.covariance
    jitter = JITTER * parameters.variance * np.eye(len(centres))
    factor = linalg.cholesky(parameters.prior(centres, centres) + jitter, lower=True)
    whiten = linalg.lapack.dtrtri(factor, lower=True)[0]
    noise = parameters.noise / cells.precisions + JITTER * covariance.variance
    information, projected = np.eye(len(centres)), np.zeros(len(centres))
    for index, k in enumerate(_chunks(parameters, cells.unit, centres)):
        rows = slice(index * _CHUNK, (index + 1) * _CHUNK)
        features = k @ whiten.T
        noise[rows] += np.maximum(parameters.variance - np.square(features).sum(axis=1), 0)
        features /= np.sqrt(noise[rows, None])
        information += features.T @ features
        projected += features.T @ (cells.means[rows] / np.sqrt(noise[rows]))
    strengths, axes = linalg.eigh(information, driver="evd")
    strengths, basis = np.maximum(strengths, 1), axes.T @ whiten
    weights = basis.T @ (axes.T @ projected / strengths)
    doubt = basis.T / np.sqrt(strengths)
    parts = [(k @ weights, np.square(k @ doubt).sum(axis=1)) for k in _chunks(parameters, cells.unit, centres)]
    fitted, variances = map(np.concatenate, zip(*parts, strict=True))
    freedom = np.maximum(1 - variances / noise, 1e-9)
    return weights, basis * np.sqrt(1 - 1 / strengths)[:, None], (cells.means - fitted) / freedom, noise / freedom


def _chunks(parameters: Parameters, unit: Floats, centres: Floats) -> Iterator[Floats]:
    """The prior covariances with the centres, a few rows at a time so that memory stays small."""
    for first in range(0, max(len(unit), 1), _CHUNK):
        yield parameters.prior(unit[first : first + _CHUNK], centres)
