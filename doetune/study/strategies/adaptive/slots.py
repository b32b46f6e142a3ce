"""Which instances and seeds an adaptive strategy runs its settings on. A *slot* is an instance and a replicate number.

Settings share a small pool of slots. What a seed adds to every setting alike then cancels, as it would on one seed,
while what it adds to only some settings averages out, as it would on fresh ones.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, count

import numpy as np

from doetune.analysis.runs.runs import EARLIER, Runs
from doetune.arrays import Floats, Ints
from doetune.study.strategies.protocol import Request, Task


def searched_instances(task: Task, runs: Runs, budget: int) -> Ints:
    """All instances where the budget gives each five runs, otherwise a random few. The first batch settles it.

    With fewer runs an instance's own level could not be told from the settings' effects.
    """
    if len(runs):
        return np.unique(runs.instance)
    total = len(task.instances)
    if 5 * total <= budget:
        return np.arange(total)
    return np.sort(task.rng(0, 1).permutation(total)[: max(budget // 10, min(budget // 5, 4), 1)])


def block_labels(runs: Runs) -> Ints:
    """The blocks of the successful runs, for a model: the instances where there are several, or else the seeds.

    The earlier runs form one, which takes up a drift since they were made.
    """
    return (runs.instance if np.ptp(runs.instance) else np.maximum(runs.replicate, EARLIER))[runs.ok]


def deal(task: Task, runs: Runs, points: Floats, instances: Ints, noisy: bool) -> list[Request]:
    """One run for each point, going round the pool and skipping the slots that the point has had.

    Without noise there is only replicate 0, and a point that has had every instance gets no run.
    """
    runs = runs.asked
    rounds = math.ceil(math.sqrt(len(runs) + len(points)) / len(instances)) if noisy else 1
    pool = [(int(instance), replicate) for replicate in range(rounds) for instance in instances]
    taken = slots_taken(runs)

    def further() -> Iterator[tuple[int, int]]:
        return ((int(instance), replicate) for replicate in count(rounds) for instance in instances)

    requests = []
    for number, (point, setting) in enumerate(zip(points.tolist(), task.space.settings(points), strict=True)):
        turn, had = (len(runs) + number) % len(pool), taken[tuple(point)]
        slots = chain(pool[turn:], pool[:turn], further() if noisy else ())
        if slot := next((slot for slot in slots if slot not in had), None):
            had.add(slot)
            requests.append(Request(setting, *slot))
    return requests


def slots_taken(runs: Runs) -> defaultdict[tuple[float, ...], set[tuple[int, int]]]:
    """The slots that each point has been run on, or is about to be."""
    taken, runs = defaultdict(set), runs.asked
    for point, *slot in zip(runs.points.tolist(), runs.instance.tolist(), runs.replicate.tolist(), strict=True):
        taken[tuple(point)].add(tuple(slot))
    return taken


def complete_settings(runs: Runs) -> Floats:
    """Of the settings with a successful run, those that were run on the most instances."""
    usable = runs.failure_rate < 1
    return runs.settings[0][usable & (runs.coverage == runs.coverage[usable].max())]
