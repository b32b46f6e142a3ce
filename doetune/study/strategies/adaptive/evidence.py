"""The runs that an adaptive strategy learns from, and the setting that it recommends from them."""

from dataclasses import replace
from typing import Any

import numpy as np

from doetune.analysis.findings import Findings
from doetune.analysis.ranking import recommending
from doetune.analysis.runs.runs import Runs
from doetune.arrays import Ints
from doetune.diagnostics.diagnostic import diagnose
from doetune.search.method import default_search
from doetune.search.options import SearchOptions
from doetune.study.strategies.adaptive.capping import uncensored
from doetune.study.strategies.adaptive.trials import is_crossed, trial_means
from doetune.study.strategies.protocol import Task


def evidence(task: Task, runs: Runs, instances: Ints) -> Runs:
    """The earlier runs, numbered up to -1, and then `runs`, all on the given instances.

    Where a seed makes no difference, an earlier run stands for the study's own, and so is not made again.
    """
    known = runs
    if task.earlier is not None:
        earlier = task.earlier
        if not task.noisy:
            earlier = replace(earlier, replicate=0 * earlier.replicate)
        own = np.arange(1, len(runs) + 1) if runs.number is None else runs.number
        known = replace(earlier.joined(runs), goals=runs.goals, number=np.append(np.arange(-len(earlier), 0), own))
    pending = runs.pending and runs.pending.take(np.isin(runs.pending.instance, instances))
    return replace(known.take(np.isin(known.instance, instances)), pending=pending or None)


def recommend(task: Task, runs: Runs, state: dict[str, Any], options: SearchOptions) -> Findings:
    """Of the settings that were run, the one of best estimated mean. `state` is that of `sequential`, if any."""
    searched = np.unique(runs.instance)
    known = evidence(task, replace(runs, pending=None), np.setdiff1d(searched, task.hopeless_instances(runs)))
    noisy, known = task.is_noisy(known), uncensored(known, state.get("censoring"))[0]
    trials = trial_means(known)
    ranked = default_search(options, noisy=noisy).recommend(
        trials if is_crossed(known) and trials.ok.any() else known, state
    )
    means = dict(zip(known.goals, ranked.means[:, 0], strict=True))
    findings = recommending(known, ranked.points[0], means, unsure=bool(ranked.unsure[0]))
    findings = replace(findings, adaptive=True, exact=not noisy and len(searched) == 1)
    if len(searched) < len(task.instances):
        return findings.noting([diagnose("instances-sampled", searched=len(searched), instances=len(task.instances))])
    return findings
