"""The findings of an adaptive search: the recommendation, a model of each response, and the reasons for doubt."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from doetune.analysis.desirability import Goal, Minimize, limited
from doetune.analysis.findings import Findings
from doetune.analysis.gaussian_process.posterior import GaussianProcess, fit_gaussian_process
from doetune.analysis.ranking import near_limits, recommending
from doetune.analysis.runs.runs import Runs
from doetune.arrays import Floats
from doetune.diagnostics.diagnostic import diagnose
from doetune.study.strategies.adaptive.candidates import best_tried
from doetune.study.strategies.adaptive.capping import uncensored
from doetune.study.strategies.adaptive.evidence import evidence
from doetune.study.strategies.adaptive.race import CONTENDERS, few_settings, positions, winner
from doetune.study.strategies.adaptive.slots import complete_settings
from doetune.study.strategies.adaptive.surrogates import Surrogates, fit_surrogates
from doetune.study.strategies.adaptive.trials import is_crossed, trial_means
from doetune.study.strategies.protocol import Task

_SIGNIFICANT = 2.0
"""The standard errors by which runs must agree with their predictions for the factors to have a significant effect."""

_PLACES, _VISIBLE = 256, 0.1
"""A model's band is checked at so many runs and random points, for a dip below 0 by this share of the spread. A
smaller dip is what any fit makes around a minimum near 0, and the logarithm would fit that far worse."""

_LIKELIER = 3.0
"""The log of a Bayes factor of 20. Over a narrow range both scales fit alike, and the response's own is easier read."""

_NEARLY_ALL, _WIDE = 0.98, 10
"""A model that predicts this share needs no logarithm, unless that predicts still more over so wide a range."""

_PIT = 0.3
"""Runs that close in on a minimum of 0 favour the logarithm by their tiny values alone. It turns that minimum into a
pit that no model can follow, which shows as a predicted share that is lower by at least this."""


def recommend(task: Task, runs: Runs, state: Any = None) -> Findings:
    """Of the settings that were run, the one of best estimated mean. Without noise that is simply the best one run.

    `state` is that of `sequential`, with the memory of the last fit and the points that raced, if any did.
    """
    state, searched = state or {}, np.unique(runs.instance)
    known = evidence(task, replace(runs, pending=None), np.setdiff1d(searched, task.hopeless_instances(runs)))
    noisy = task.is_noisy(known)
    known = uncensored(known, state.get("censored"))[0]
    trials = trial_means(known)
    if not (is_crossed(known) and trials.ok.any()):
        trials = known
    surrogates = fit_surrogates(trials, state.get("memory"), noisy) if noisy and not few_settings(trials) else None
    best, means = winner(trials, _contenders(trials, surrogates, state.get("racing") if noisy else None), surrogates)
    near = near_limits(known)[positions(known, best[None])] if surrogates is None else surrogates.risk(best[None])
    findings = recommending(known, best, dict(zip(known.goals, means, strict=True)), unsure=bool(near.any()))
    findings = replace(findings, models={name: _model(known, name) for name in known.goals})
    if len(searched) < len(task.instances):
        return findings.noting([diagnose("instances-sampled", searched=len(searched), instances=len(task.instances))])
    return findings


def _contenders(trials: Runs, surrogates: Surrogates | None, raced: Any) -> Floats:
    """Those that raced, unless none did or their runs have put a Limit in doubt for them all."""
    if surrogates is None:
        return complete_settings(trials) if raced is None or limited(trials.goals) else np.array(raced)
    if raced is None or surrogates.risk(np.array(raced)).min() > 0:
        return best_tried(surrogates)[:CONTENDERS]
    return np.array(raced)


def _model(runs: Runs, name: str) -> GaussianProcess:
    """Of the response or of its logarithm, as the goal says, or else as the runs do."""
    goal, points, values = runs.goals[name], runs.points[runs.ok], runs.scaled[name][runs.ok]
    blocks = runs.slots[runs.ok]
    noise: dict[str, Any] = {"precisions": runs.weights[name][runs.ok]} if name in runs.weights else {"blocks": blocks}
    fit = partial(fit_gaussian_process, runs.space, points, values, steps=40, **noise)
    if goal.transform == "none" or values.min() <= 0 or not np.ptp(values):
        return fit()
    if goal.transform == "log":
        return fit(log=True)
    plain, logged = fit(), fit(log=True)
    return logged if _needs_log(plain, logged, goal, points) else plain


def _needs_log(plain: GaussianProcess, logged: GaussianProcess, goal: Goal, points: Floats) -> bool:
    """Whether the logarithm explains the runs clearly better, or is what keeps their model positive."""
    if logged.r2 < plain.r2 - _PIT:
        return False
    gain = logged.evidence - plain.evidence
    blurs_the_best = not isinstance(goal, Minimize) and gain < -_LIKELIER  # as for a yield with many near 0
    if not blurs_the_best and _goes_negative(plain, points):
        return True
    wide = plain.observed.max() > _WIDE * plain.observed.min()
    suffices = plain.r2 >= max(_NEARLY_ALL, logged.r2 if wide else 0)
    return gain > _LIKELIER and not suffices


def _goes_negative(model: GaussianProcess, points: Floats) -> bool:
    places = np.vstack([points[-_PLACES:], model.space.sample(_PLACES, np.random.default_rng(0))])
    means, deviations = model.moments(places)
    return bool((means - _SIGNIFICANT * deviations).min() < -_VISIBLE * model.scale)
