"""Adaptive capping: ending a timed run that can no longer matter, and modelling the time that it would have taken."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from doetune.analysis.blocks import group_means
from doetune.analysis.gaussian_process.posterior import fit_gaussian_process
from doetune.analysis.runs.runs import Runs
from doetune.arrays import Floats
from doetune.study.strategies.protocol import Request, Task

_SLACK, _GOOD = 2.0, 0.25
"""A cap is this many times this quantile of the times on the instance. Good settings then seldom reach it."""

_SHORTEST = 0.05
"""The least cap, in seconds. Below this a run's time is dominated by system noise."""

_STEPS = (0, 4, 0)
"""The optimiser's steps in each round of fitting and filling in. The times settle sooner than the parameters, which go
on from call to call."""


def with_caps(task: Task, runs: Runs, requests: Sequence[Request]) -> list[Request]:
    """The requests, each with a cap if its instance has a finished run and the cap comes before the time-out."""
    times = np.where(runs.ok, runs.observed[:, 0], np.where(runs.failed, np.inf, runs.caps))
    caps = {}
    for instance in np.unique(runs.instance[runs.ok]).tolist():
        own = runs.instance == instance
        good = max(np.quantile(times[own], _GOOD, method="lower"), times[own & runs.ok].min())
        if (cap := max(_SLACK * float(good), _SHORTEST)) < (task.timeout or np.inf):
            caps[instance] = cap
    return [request._replace(cap=caps.get(request.instance)) for request in requests]


def uncensored(runs: Runs, start: Sequence[float] | None = None) -> tuple[Runs, list[float] | None]:
    """The runs with each capped time filled in by what is to be expected, given that it exceeded the cap.

    This is Schmee and Hahn's iteration, on a Gaussian process of the logarithms less each instance's mean. The second
    result is that model's parameters, for the next call to `start` from.
    """
    if np.isnan(runs.caps).all():
        return runs, None
    rows = ~runs.failed
    capped = ~runs.ok[rows]
    least = np.where(runs.ok, runs.observed[:, 0], runs.caps)[rows]
    floor = np.log(np.maximum(least, least[least > 0].min()))
    instance = np.unique(runs.instance[rows], return_inverse=True)[1]
    logs, vector = floor, None if start is None else np.array(start)
    for steps in _STEPS:
        level = group_means(logs, instance)[instance]
        model = fit_gaussian_process(runs.space, runs.points[rows], logs - level, start=vector, steps=steps)
        expected = _mean_above(level + model.left_out, model.left_out_deviation, floor)
        logs, vector = np.where(capped, expected, floor), model.vector
    observed = runs.observed.copy()
    observed[rows, 0] = np.where(capped, np.exp(logs), least)
    return replace(runs, observed=observed, capped_at=None), model.vector.tolist()


def _mean_above(mean: Floats, deviation: Floats, floor: Floats) -> Floats:
    """The mean of a normal variable, given that it exceeds `floor`."""
    hazard = (2 / np.pi) ** 0.5 / special.erfcx((floor - mean) / deviation / 2**0.5)
    return np.maximum(mean + deviation * hazard, floor)
