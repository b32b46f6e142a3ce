"""The end of an adaptive search: contenders run on common seeds, and the choice between them by estimated mean."""

from itertools import count

import numpy as np
from scipy import special

from doetune.analysis.blocks import group_means, within
from doetune.analysis.estimate import ALPHA
from doetune.analysis.ranking import near_limits, ranking
from doetune.analysis.runs.runs import Runs
from doetune.arrays import Bools, Floats, Ints
from doetune.study.strategies.adaptive.defaults import is_needless
from doetune.study.strategies.adaptive.opening import MAX_BUDGET
from doetune.study.strategies.adaptive.slots import slots_taken
from doetune.study.strategies.adaptive.surrogates import Surrogates
from doetune.study.strategies.protocol import Request, Task

CONTENDERS = 4
"""More would leave each too few of the race's runs to tell them apart."""

FEW = 8
"""Up to so many settings a model has nothing to add to their own means."""

_MODEL_RUNS = 200
"""A contender's own mean counts at least as much as the model's once it has so many runs."""

_REFUTED = 0.99
"""The model rests on many more runs than the race, so it takes strong evidence to set it aside."""

_SWEEPS = 30
"""Contenders share most of their slots, so the error falls severalfold with each."""


def few_settings(runs: Runs) -> bool:
    """Whether the space has only a few settings, all of which have been run."""
    grid = runs.space.grid(MAX_BUDGET) if len(runs.settings[0]) <= FEW else None
    return grid is not None and len(grid) == len(runs.settings[0])


def race_requests(
    task: Task, runs: Runs, contenders: Floats, instances: Ints, allowance: int, noisy: bool
) -> list[Request]:
    """At most `allowance` runs that bring the contenders onto the same slots, the lowest first."""
    taken = slots_taken(runs)
    entries = list(zip(contenders.tolist(), task.space.settings(contenders), strict=True))
    requests: list[Request] = []
    for replicate in count() if noisy else [0]:
        for instance in instances.tolist():
            slot = (instance, replicate)
            requests += [Request(setting, *slot) for point, setting in entries if slot not in taken[tuple(point)]]
        if len(requests) >= allowance:
            break
    return requests[:allowance]


def positions(runs: Runs, points: Floats) -> Ints:
    """Where each of `points` stands in `runs.settings`; points that were never run are left out."""
    known = {tuple(point): i for i, point in enumerate(runs.settings[0].tolist())}
    return np.array([known[key] for point in points.tolist() if (key := tuple(point)) in known], dtype=int)


def reliable(runs: Runs) -> Bools:
    """For each setting, whether it never failed; or, where all did, not significantly more than the rest."""
    rates, counts = runs.failure_rate, np.bincount(runs.settings[1])
    if not rates.min():
        return rates == 0
    usual = np.median(rates[rates < 1])
    return (rates < 1) & (special.bdtrc(np.rint(rates * counts) - 1, counts, usual) > ALPHA)


def best_first(runs: Runs, contenders: Ints, surrogates: Surrogates | None) -> tuple[Ints, Floats]:
    """The reliable contenders, the best first, and their estimated means (responses x contenders).

    Contenders are positions in `runs.settings`. One that may well break a Limit comes after those that keep to it.
    """
    contenders = contenders[reliable(runs)[contenders]]
    if not len(contenders):
        return contenders, np.empty((len(runs.goals), 0))
    points = runs.settings[0][contenders]
    priors = [None] * len(runs.goals) if surrogates is None else surrogates.predict(points)
    means = {
        name: _means(runs, contenders, runs.levelled[name], prior)
        + runs.setting_means(runs.penalties[name])[contenders]
        for name, prior in zip(runs.goals, priors, strict=True)
    }
    risk = near_limits(runs)[contenders] if surrogates is None else surrogates.risk(points)
    order = ranking(runs, points, means, risk)
    return contenders[order], np.array(list(means.values()))[:, order]


def _means(runs: Runs, contenders: Ints, values: Floats, prior: Floats | None) -> Floats:
    """Each contender's mean, freed of what its slots add to all, and drawn towards `prior` as far as it is in doubt."""
    place = np.full(len(runs.settings[0]), -1)
    place[contenders] = np.arange(len(contenders))
    rows = runs.ok & (place[runs.settings[1]] >= 0)
    who, slot = place[runs.settings[1]][rows], np.unique(runs.slots[rows], return_inverse=True)[1]
    if prior is None and np.ptp(slot) == 0:
        return group_means(values[rows], who)
    unit = 2.0 ** (np.frexp(np.abs(values[rows]).max())[1] - 1)  # so that squares neither overflow nor vanish
    values = values[rows] / unit
    means = _without_slot_effects(values, who, slot)
    if prior is None:
        return means * unit
    freedom = len(values) - len(means) - slot.max()
    if freedom < 2:
        return prior
    noise = np.square(within(values - means[who], slot)).sum() / freedom
    return prior + unit * _credible_part(means - prior / unit, np.bincount(who), noise, freedom)


def _without_slot_effects(values: Floats, who: Ints, slot: Ints) -> Floats:
    """The contenders' means in the least-squares fit of contender plus slot, by fitting the two in turn."""
    means = group_means(values, who)
    if (np.bincount(slot) == len(means)).all():  # all had the same slots
        return means
    for _ in range(_SWEEPS):
        effects = group_means(values - means[who], slot)
        means = group_means(values - effects[slot], who)
    return means


def _credible_part(errors: Floats, counts: Ints, noise: float, freedom: int) -> Floats:
    """The part of the contenders' departures from the model that is no noise. `noise` is one run's variance.

    What they have in common counts in full. The rest counts little, unless an F test shows the model to be wrong: it
    sees a warped scale and discounts outliers, so it is the runs that tell when the mean lies elsewhere.
    """
    common = np.average(errors, weights=counts)
    misfit, others = errors - common, len(counts) - 1
    model_variance = noise / _MODEL_RUNS
    if others and counts @ misfit**2 > others * noise * special.fdtri(others, freedom, _REFUTED):
        model_variance = max(model_variance, float(np.mean(misfit**2 - noise / counts)))
    return common + misfit * (model_variance / (model_variance + noise / counts) if noise else 1)


def winner(runs: Runs, contenders: Floats, surrogates: Surrogates | None) -> tuple[Floats, Floats]:
    """The point to recommend and its estimated means. If no contender is reliable, any other setting may win."""
    order, means = best_first(runs, positions(runs, contenders), surrogates)
    if not len(order):
        order, means = best_first(runs, np.arange(len(runs.settings[0])), surrogates)
    points, best = runs.settings[0][order], 0
    for other in range(1, min(len(order), CONTENDERS)):
        if surrogates and is_needless(surrogates, points[[best]], points[[other]]):
            best = other
    return points[best], means[:, best]
