"""Which instances and seeds an adaptive strategy runs its settings on. A *slot* is an instance and a replicate number.

Settings share a small pool of slots. What a seed adds to every setting alike then cancels, as it would on one seed,
while what it adds to only some settings averages out, as it would on fresh ones.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, count

import numpy as np

from doetune.analysis.runs.runs import Runs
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


def deal(
    task: Task, runs: Runs, points: Floats, instances: Ints, noisy: bool, steps: Sequence[int | None] = ()
) -> list[Request]:
    """One run for each point, of so many `steps`, going round the pool and skipping the slots that the point has had.

    Without noise there is only replicate 0, and a point that has had every instance gets no run.
    """
    taken, runs = _slots_taken(runs), runs.asked
    rounds = math.ceil(math.sqrt(len(runs) + len(points)) / len(instances)) if noisy else 1
    pool = [(int(instance), replicate) for replicate in range(rounds) for instance in instances]

    def further() -> Iterator[tuple[int, int]]:
        return ((int(instance), replicate) for replicate in count(rounds) for instance in instances)

    requests = []
    for number, (point, setting) in enumerate(zip(points.tolist(), task.space.settings(points), strict=True)):
        turn, had = (len(runs) + number) % len(pool), taken[tuple(point)]
        slots = chain(pool[turn:], pool[:turn], further() if noisy else ())
        if slot := next((slot for slot in slots if slot not in had), None):
            had.add(slot)
            requests.append(Request(setting, *slot, steps=steps[number] if steps else None))
    return requests


def race_requests(
    task: Task, runs: Runs, contenders: Floats, instances: Ints, allowance: int, noisy: bool
) -> list[Request]:
    """At most `allowance` runs that bring the contenders onto the same slots, the lowest first."""
    taken = _slots_taken(runs)
    entries = list(zip(contenders.tolist(), task.space.settings(contenders), strict=True))
    requests: list[Request] = []
    for replicate in count() if noisy else [0]:
        for instance in instances.tolist():
            slot = (instance, replicate)
            requests += [Request(setting, *slot) for point, setting in entries if slot not in taken[tuple(point)]]
        if len(requests) >= allowance:
            break
    return requests[:allowance]


def _slots_taken(runs: Runs) -> defaultdict[tuple[float, ...], set[tuple[int, int]]]:
    """The slots that each point has been run on to the end, or is about to be."""
    taken, runs = defaultdict(set), runs.unstopped.asked
    for point, *slot in zip(runs.points.tolist(), runs.instance.tolist(), runs.replicate.tolist(), strict=True):
        taken[tuple(point)].add(tuple(slot))
    return taken
