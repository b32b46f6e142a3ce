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
from doetune.search.patience import has_gained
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


def final_evidence(task: Task, runs: Runs, state: dict[str, Any]) -> tuple[Runs, Runs]:
    """All that a conclusion rests on; and the same as it is modelled, by trials where those cover every instance."""
    instances = np.setdiff1d(runs.instance, task.hopeless_instances(runs))
    known = uncensored(evidence(task, replace(runs, pending=None), instances), state.get("censoring"))[0]
    trials = known if known.stopped.any() else trial_means(known)
    return known, trials if is_crossed(known) and trials.ok.any() else known


def out_of_patience(task: Task, runs: Runs) -> bool:
    """Whether the last `patience` runs, all of them after the initial design, gained nothing beyond the noise."""
    costs = runs.curves.steps / runs.curves.max_steps if runs.curves else np.ones(len(runs))
    recent = np.cumsum(costs[::-1])[::-1] - costs < (task.patience or 0)
    if not recent.any() or (runs.batch[recent] == 0).any() or not runs.ok.any():
        return False
    own = final_evidence(task, runs, {})[1]
    exact = not task.is_noisy(runs) and not np.ptp(own.instance)
    since = int(runs.batch[recent].min())
    return not has_gained(own, own.batch >= since, exact=exact)


def recommend(task: Task, runs: Runs, state: dict[str, Any], options: SearchOptions, budget: int) -> Findings:
    """Of the settings that were run, the one of best estimated mean. `state` is that of `sequential`, if any."""
    known, own = final_evidence(task, runs, state)
    ranked = search_for(task, options, budget, task.is_noisy(known)).recommend(own, state)
    means, best = dict(zip(known.goals, ranked.means[:, 0], strict=True)), ranked.points[:1]
    if "pruning" in state and best.tolist() == [state["pruning"]["start"]]:
        best = pruning(task, known, state["pruning"]).point
    return with_scope(recommending(known, best[0], means, unsure=bool(ranked.unsure[0])), task, runs)


def with_scope(findings: Findings, task: Task, runs: Runs) -> Findings:
    """Marked as those of an adaptive search of the instances in `runs`."""
    searched = len(np.unique(runs.instance))
    findings = replace(findings, adaptive=True, exact=not task.is_noisy(findings.runs) and searched == 1)
    if searched < len(task.instances):
        return findings.noting([diagnose("instances-sampled", searched=searched, instances=len(task.instances))])
    return findings
