"""The runs that an adaptive strategy learns from, and the setting that it recommends from them."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from doetune.analysis.desirability import merit, with_limits
from doetune.analysis.findings import Findings
from doetune.analysis.ranking import recommending
from doetune.analysis.runs.runs import Runs
from doetune.analysis.sizes import MANY_FACTORS
from doetune.arrays import Ints
from doetune.diagnostics.diagnostic import diagnose
from doetune.search.options import SearchOptions
from doetune.search.surrogate import fit_surrogate
from doetune.study.strategies.adaptive.budget import search_for
from doetune.study.strategies.adaptive.capping import uncensored
from doetune.study.strategies.adaptive.pruning import Pruning, results_of
from doetune.study.strategies.adaptive.trials import is_crossed, trial_means
from doetune.study.strategies.protocol import Task

_MAX_EARLIER = 2000
"""For each batch of a search. The recommendation rests on all."""


def evidence(task: Task, runs: Runs, instances: Ints, *, thinned: bool = False) -> Runs:
    """The earlier runs, numbered up to -1, and then `runs`, all on the given instances.

    Where a seed makes no difference, an earlier run stands for the study's own, and so is not made again.
    """
    known = runs
    if task.earlier is not None:
        earlier, numbers = task.earlier, np.arange(-len(task.earlier), 0)
        if thinned and len(earlier) > _MAX_EARLIER and earlier.ok.any():
            rows = _most_telling(earlier, task.noisy, task.seed)
            earlier, numbers = earlier.take(rows), numbers[rows]
        if not task.noisy:
            earlier = replace(earlier, replicate=0 * earlier.replicate)
        own = np.arange(1, len(runs) + 1) if runs.number is None else runs.number
        known = replace(earlier.joined(runs), goals=runs.goals, number=np.append(numbers, own))
    pending = runs.pending and runs.pending.take(np.isin(runs.pending.instance, instances))
    return replace(known.take(np.isin(known.instance, instances)), pending=pending or None)


@lru_cache(maxsize=1)
def _most_telling(earlier: Runs, noisy: bool, seed: int) -> Ints:
    """Half at the best settings, and half drawn at random. With noise a model picks those: the best runs are lucky."""
    order, ok = np.random.default_rng(seed).permutation(len(earlier)), np.flatnonzero(earlier.ok)
    if not noisy:
        scores = merit(with_limits(earlier.goals, earlier.scaled), earlier.scaled)[ok]
    elif len(earlier.space) <= MANY_FACTORS:
        scores = fit_surrogate(earlier, SearchOptions(warping=False), exact=False).expected(earlier.points[ok])
    else:
        return np.sort(order[:_MAX_EARLIER])
    return np.union1d(ok[np.argsort(-scores, kind="stable")[: _MAX_EARLIER // 2]], order[: _MAX_EARLIER // 2])


def pruning(task: Task, known: Runs, plan: dict[str, Any]) -> Pruning:
    """`plan` has the `start`, its `changes` and the `slots`."""
    exact = len(plan["slots"]) == 1 and not task.is_noisy(known)
    return Pruning(task, np.array([plan["start"]]), plan["changes"], plan["slots"], results_of(known), exact)


def recommend(task: Task, runs: Runs, state: dict[str, Any], options: SearchOptions) -> Findings:
    """Of the settings that were run, the one of best estimated mean. `state` is that of `sequential`, if any."""
    searched = np.unique(runs.instance)
    known = evidence(task, replace(runs, pending=None), np.setdiff1d(searched, task.hopeless_instances(runs)))
    noisy, known = task.is_noisy(known), uncensored(known, state.get("censoring"))[0]
    trials = trial_means(known)
    ranked = search_for(task, options, noisy).recommend(
        trials if is_crossed(known) and trials.ok.any() else known, state
    )
    means = dict(zip(known.goals, ranked.means[:, 0], strict=True))
    best = ranked.points[:1]
    if "pruning" in state and best.tolist() == [state["pruning"]["start"]]:
        best = pruning(task, known, state["pruning"]).point
    findings = recommending(known, best[0], means, unsure=bool(ranked.unsure[0]))
    findings = replace(findings, adaptive=True, exact=not noisy and len(searched) == 1)
    if len(searched) < len(task.instances):
        return findings.noting([diagnose("instances-sampled", searched=len(searched), instances=len(task.instances))])
    return findings
