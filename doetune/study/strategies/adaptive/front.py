"""What a search for the whole trade-off concludes: the front of estimated means, and its most desirable setting."""

from dataclasses import replace
from typing import Any

import numpy as np

from doetune.analysis.desirability import traded
from doetune.analysis.estimate import Estimate
from doetune.analysis.findings import Findings
from doetune.analysis.front import Front, Member, bound_diagnostics, check_trade_off, knee
from doetune.analysis.ranking import ranking, recommending
from doetune.analysis.runs.runs import Runs
from doetune.analysis.sizes import MODELLED_FACTORS
from doetune.arrays import Floats
from doetune.errors import InputError
from doetune.search.front import Estimated
from doetune.search.options import SearchOptions
from doetune.study.strategies.adaptive.budget import front_search
from doetune.study.strategies.adaptive.evidence import final_evidence, with_scope
from doetune.study.strategies.protocol import Task

MAX_RESPONSES = 6
"""With more, nearly every setting is on the front."""
_MOVES = 0.1
"""Of a response's spread along the front: how far a factor has to move it, to be named."""


def check_front(task: Task) -> None:
    check_trade_off(task.goals)
    if (count := len(traded(task.goals))) > MAX_RESPONSES:
        raise InputError(f"pareto trades at most {MAX_RESPONSES} responses, not {count}; make the others limits")
    if len(task.space) > MODELLED_FACTORS:
        raise InputError(f"pareto takes at most {MODELLED_FACTORS} factors; screen them first, and fix the others")


def with_front(task: Task, runs: Runs, state: dict[str, Any], options: SearchOptions) -> Findings:
    """Where no setting keeps to the user's bounds the front is empty, and the nearest is recommended."""
    known, own = final_evidence(task, runs, state)
    search = front_search(task, options, task.is_noisy(known), len(np.unique(own.instance)))
    estimated, goals = search.estimated(own, state), traded(known.goals)
    front = estimated.front[np.lexsort(estimated.losses[estimated.front].T[::-1])]
    rows = front if len(front) else np.arange(len(estimated.points))
    points, means = estimated.points[rows], {name: values[rows] for name, values in estimated.means.items()}
    risk = np.zeros(len(rows)) if estimated.exact else estimated.surrogate.risk(points)
    best = ranking(own, points, means, risk)[0]
    findings = recommending(
        known, points[best], {name: each[best] for name, each in means.items()}, unsure=risk[best] > 0
    )
    members = _members(estimated, points, means) if len(front) else []
    movers = _movers(estimated, points) if len(front) > 1 else []
    bend = None if not members or (row := knee(estimated.losses[front])) is None else members[row].setting
    findings = replace(findings, front=Front(goals, members, estimated.typical, True, movers, bend))
    return with_scope(findings, task, runs).noting(bound_diagnostics(task.goals, empty=not members))


def _members(estimated: Estimated, points: Floats, means: dict[str, Floats]) -> list[Member]:
    """With the model's intervals, unless a run is its setting's mean."""
    columns = {}
    for (name, values), model in zip(means.items(), estimated.surrogate.models, strict=True):
        low, high = (values, values) if estimated.exact else model.interval(points) + (values - model.predict(points))
        columns[name] = [Estimate(*row) for row in np.column_stack([values, low, high]).tolist()]
    settings = estimated.surrogate.runs.space.settings(points)
    return [Member(setting, {name: own[i] for name, own in columns.items()}) for i, setting in enumerate(settings)]


def _movers(estimated: Estimated, points: Floats) -> list[str]:
    """The factors whose exchange between the front's settings moves a response, by more than the model's error."""
    surrogate, space = estimated.surrogate, estimated.surrogate.runs.space
    own, other = points[np.random.default_rng(0).integers(len(points), size=(2, 100))]
    goals, moves = surrogate.runs.goals, np.zeros(len(space))
    for model in (model for name, model in zip(goals, surrogate.models, strict=True) if name in traded(goals)):
        means, deviations = model.moments(own)
        for j in range(len(space)) if np.ptp(means) else ():
            swapped = space.canonical(np.where(np.arange(len(space)) == j, other, own))
            after, spreads = model.moments(swapped)
            error = deviations**2 + spreads**2 - 2 * model.covariance(own, swapped).diagonal()
            clear = np.square(after - means).mean() - 4 * error.mean()
            moves[j] = max(moves[j], np.sqrt(max(clear, 0) / (2 * means.var())))
    return [space.names[j] for j in np.argsort(-moves, kind="stable") if moves[j] >= _MOVES]
