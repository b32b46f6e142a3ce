"""The runs that a search learns from: the earlier ones and its own, without hopeless instances, and none censored."""

from dataclasses import replace

import numpy as np

from doetune.analysis.runs.runs import Runs
from doetune.arrays import Ints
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
