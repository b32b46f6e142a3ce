"""The ablation as a stage of a study: the runs that it wants next, and at the end what they showed."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from doetune.analysis.comparison import UNDECIDED
from doetune.analysis.desirability import Goals, Minimize
from doetune.analysis.explain import modelled
from doetune.analysis.findings import Findings
from doetune.arrays import Floats
from doetune.space.factors import Setting
from doetune.study.ablation.effects import Effects, effects
from doetune.study.ablation.plan import AblationPlan, changed_factors, combined, plan_ablation
from doetune.study.conclusion.confirmation import MIN_SAMPLE, Confirmation, confirmation_plan, measure, varies
from doetune.study.ledger import Ledger
from doetune.study.setup.definition import usual_confirmation
from doetune.study.strategies.protocol import Request

_CHECK_SHARE = 0.15
"""Of the runs, for measuring the simplest setting."""
_MIN_CHECKS = 2
_STREAM = (0, 12)
"""The keys of the plan's random numbers, which no strategy uses."""


@dataclass(frozen=True)
class Ablation:
    plan: AblationPlan
    effects: Mapping[str, Effects]
    """By response; empty where the plan has no runs."""
    runs: int
    failed: int
    simplest: Setting
    check: Confirmation | None
    """The simplest setting, in the place of `best`, measured beside the recommendation; None where they are one."""
    sampled: bool
    """Whether the intervals allow for other instances of the same kind."""

    @property
    def labels(self) -> list[str]:
        """Each change by its factor, or as `a + b` for several."""
        return [" + ".join(group) for group in self.plan.groups]


def wants_plan(ledger: Ledger) -> bool:
    """Whether an ablation is asked for, and the store has no plan for this recommendation and number of runs."""
    stored = ledger.facts.get("ablation") or {}
    asked = ledger.definition.explain
    return bool(asked and ledger.best) and (stored.get("runs") != asked or _stored_plan(ledger) is None)


def new_plan(ledger: Ledger, findings: Findings, noisy: bool) -> dict[str, Any]:
    """The plan and its companions, as the store keeps them. The models of `findings` only put the changes in order."""
    task, best, runs = ledger.definition.task, ledger.best or {}, ledger.definition.explain
    confirmed = confirmation_plan(ledger)
    noisy = noisy or any(varies(ledger, requests) for requests in confirmed)
    usual = len(confirmed[0]) if confirmed else usual_confirmation(len(task.instances), 0)
    settings = 1 if confirmed else 2  # without a confirmation, the recommendation has to be run beside the simplest
    checks = min(usual, max(int(_CHECK_SHARE * runs / settings), _MIN_CHECKS))
    checks = checks if noisy else min(checks, 2 * len(task.instances))  # twice round shows a difference to be exact
    instances = np.setdiff1d(range(len(task.instances)), task.hopeless_instances(ledger.search())).tolist()
    factors = _by_importance(findings, best)
    if not factors:
        plan = AblationPlan(best, [], [], [], [], [], False, 0)
    else:
        left = max(runs - settings * checks, 0)
        plan = plan_ablation(task.space, best, factors, left, instances, noisy, task.rng(*_STREAM))
    needed = plan.needed and int(np.ceil(plan.needed / (1 - _CHECK_SHARE))) + _MIN_CHECKS
    stored = asdict(plan) | {"best": ledger.facts["choice"]["best"], "needed": needed}
    return {"runs": runs, "checks": checks, "plan": stored}


def _by_importance(findings: Findings, best: Setting) -> list[str]:
    """The changed factors, first those whose undoing the models expect to move a response most."""
    space, factors = findings.space, changed_factors(findings.space, best)
    if not factors:
        return []
    points = combined(space, best, [[name] for name in factors], ~np.eye(len(factors), dtype=bool))
    moves = np.zeros(len(factors))
    for model in modelled(findings).models.values():
        move = np.abs(model.predict(points) - model.predict(space.points([best])))
        moves += move / (move.max() or 1.0)
    return [factors[j] for j in np.argsort(-moves, kind="stable")]


def _stored_plan(ledger: Ledger) -> AblationPlan | None:
    stored = ledger.facts.get("ablation")
    if not (stored and ledger.best and stored["plan"]["best"] == ledger.facts["choice"]["best"]):
        return None
    return AblationPlan(**stored["plan"] | {"best": ledger.best})


def design_requests(ledger: Ledger) -> list[Request]:
    plan = _stored_plan(ledger) if ledger.definition.explain else None
    return plan.requests(ledger.definition.task.space) if plan else []


def check_plan(ledger: Ledger) -> list[list[Request]]:
    """Once the design has been run: the simplest setting and the recommendation, on the confirmation's seeds."""
    plan = _stored_plan(ledger) if ledger.definition.explain else None
    if plan is None or (simplest := _analysed(ledger, plan)[2]) == plan.best:
        return []
    instances = len(ledger.definition.task.instances)
    slots = [(run % instances, run // instances) for run in range(ledger.facts["ablation"]["checks"])]
    return [[Request(setting, *slot) for slot in slots] for setting in (simplest, plan.best)]


def ablation(ledger: Ledger, goals: Goals) -> Ablation | None:
    if not ledger.definition.explain or (plan := _stored_plan(ledger)) is None:
        return None
    found, failed, simplest = _analysed(ledger, plan)
    sampled = _sampled(ledger, plan)
    check = measure(ledger, goals, planned, sampled=sampled) if (planned := check_plan(ledger)) else None
    return Ablation(plan, found, failed.size, int(failed.sum()), simplest, check and _as_shown(check), sampled)


def _as_shown(check: Confirmation) -> Confirmation:
    """Only the means are shown. So a verdict that holds on the instances' common scale alone is not settled."""
    assert check.default and check.difference
    other_cause = check.limits or check.best.failed != check.default.failed
    shown = other_cause or any(change.significant for change in check.difference.values())
    return check if shown else replace(check, verdict=UNDECIDED)


def _sampled(ledger: Ledger, plan: AblationPlan) -> bool:
    """Test instances show that the user asks about the instances to come, and not only about these."""
    return bool(ledger.definition.test_instances) and len({instance for instance, _ in plan.slots}) >= MIN_SAMPLE


def _analysed(ledger: Ledger, plan: AblationPlan) -> tuple[dict[str, Effects], Floats, Setting]:
    """Each response's effects, 1 for each run that failed, and the simplest setting."""
    task = ledger.definition.task
    if not plan.slots:
        return {}, np.zeros(0), plan.best
    observed = ledger.fresh(plan.requests(task.space)).reshape(len(plan.slots), -1, len(task.goals))
    sampled = _sampled(ledger, plan)
    found = {
        name: effects(plan, goal, observed[..., j], sampled=sampled)
        for j, (name, goal) in enumerate(task.goals.items())
    }
    failed = np.isnan(observed).any(axis=2).astype(float)
    prevents_failures = [worth == "gain" for worth in effects(plan, Minimize(), failed).worth]
    needed = np.any([prevents_failures, *(each.needed for each in found.values())], axis=0)
    point = combined(task.space, plan.best, plan.groups, needed[None])
    return found, failed, task.space.settings(point)[0] if task.space.feasible(point)[0] else plan.best
