"""A search with hard-to-change factors: each batch is one whole plot, whose shift the model takes as a random one."""

from typing import Any

import numpy as np

from doetune.analysis.runs.runs import Runs
from doetune.arrays import Floats
from doetune.errors import InputError
from doetune.search.acquisition import NoisyAcquisition, promising
from doetune.search.candidates import unseen
from doetune.search.initial_design import uniform_gaps
from doetune.search.options import SearchOptions
from doetune.search.surrogate import fit_surrogate
from doetune.study.strategies.protocol import Batch, Request, Task

_PLOT_SIZE, _DRAWS = 4, 1000


def plot_count(task: Task, budget: int) -> int:
    """A slope for each hard factor and one comparison more take the fewest."""
    least = len(task.hard) + 2
    count = task.whole_plots or max(budget // _PLOT_SIZE, least)
    if count < least:
        raise InputError(f"whole_plots ({count}) are too few to learn about the hard factors; use {least} or more")
    if count > budget:
        raise InputError(f"budget ({budget}) is below the {count} whole plots; raise it to {count} or more")
    return count


def next_plot(task: Task, known: Runs, budget: int, options: SearchOptions, state: dict[str, Any]) -> Batch | None:
    """The hard factors follow a uniform design, then the greatest expected improvement, and last the incumbent."""
    space, own, count = task.space, known.replicate[known.batch >= 0], plot_count(task, budget)
    made, left = int(own.max(initial=-1)) + 1, budget - len(own)
    if left <= 0 or (task.whole_plots and made >= count):
        return None
    size, rng, opening = -(-left // max(count - made, 1)), task.rng(made), max(len(task.hard) + 2, count // 3)
    if made < opening or not known.ok.any():
        planned = uniform_gaps(space, known.points[:0], max(opening, made + 1), task.rng())
        stage, surrogate, anchor = "design", None, task.settable(planned[[made % len(planned)]])
    else:
        stage, surrogate = "search", fit_surrogate(known, options, exact=False, start=state.get("warm_start"))
        anchor = task.settable(promising(surrogate, size, rng)[: 1 if size == left else 2][-1:])

    def held(points: Floats) -> Floats:
        still = np.isin(np.arange(len(space)), task.hard)
        moved = space.canonical(space.project(np.where(still, anchor, points), still))
        moved = np.where(still, anchor, task.settable(moved))
        return np.vstack([anchor, moved[space.feasible(moved)]])

    points = unseen(NoisyAcquisition(options, held)(surrogate, size, rng)) if surrogate else anchor
    if len(others := unseen(held(space.sample(_DRAWS, rng)), points)) and len(points) < size:
        from doetune.designs.space_filling.herding import uniform_subset  # here, since it loads the compiler

        fixed = space.to_unit(np.vstack([held(known.points)[1:], points]))
        points = np.vstack(
            [points, others[uniform_subset(space.to_unit(others), min(size - len(points), len(others)), fixed=fixed)]]
        )
    requests = [Request(setting, 0, made) for setting in space.settings(rng.permutation(points))]
    return Batch(requests, stage, {"warm_start": surrogate.warm_start} if surrogate else {})
