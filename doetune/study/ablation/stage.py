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
from doetune.space.baseline import within
from doetune.space.factors import Setting
from doetune.space.space import Space
from doetune.study.ablation.effects import Effects, effects
from doetune.study.ablation.plan import FIRST_REPLICATE, AblationPlan, changed_factors, combined, plan_ablation
from doetune.study.ablation.undoing import Screening, Undoing, is_sampled
from doetune.study.conclusion.confirmation import Confirmation, confirmation_plan, measure, varies
from doetune.study.ledger import EXPLAIN, Ledger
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
    undoing: Undoing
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
    def groups(self) -> list[list[str]]:
        """The factors of each change: first those of the factorial."""
        return [*self.plan.groups, *self.undoing.set_aside]

    @property
    def labels(self) -> list[str]:
        """Each change by its factor, or as `a + b` for several."""
        return [" + ".join(group) for group in self.groups]


def wants(ledger: Ledger, fact: str) -> bool:
    """Whether an ablation is asked for, and the store lacks that fact for this recommendation and number of runs."""
    stored, asked = ledger.facts.get(fact) or {}, ledger.definition.explain
    if not (asked and ledger.best):
        return False
    return stored.get("runs") != asked or stored["plan"]["best"] != ledger.facts["choice"]["best"]


def new_outline(ledger: Ledger, findings: Findings, noisy: bool) -> dict[str, Any]:
    """What is settled before the first run, with a plan for all changes. `findings` only put those in order."""
    task, runs, confirmed = ledger.definition.task, ledger.definition.explain, confirmation_plan(ledger)
    noisy = noisy or any(varies(ledger, requests) for requests in confirmed)
    usual = len(confirmed[0]) if confirmed else usual_confirmation(len(task.instances), 0)
    settings = 1 if confirmed else 2  # without a confirmation, the recommendation has to be run beside the simplest
    checks = min(usual, max(int(_CHECK_SHARE * runs / settings), _MIN_CHECKS))
    checks = checks if noisy else min(checks, 2 * len(task.instances))  # twice round shows a difference to be exact
    outline = {
        "factors": _by_importance(findings, ledger.compared.space, ledger.best or {}),
        "left": max(runs - settings * checks, 0),
        "instances": np.setdiff1d(range(len(task.instances)), task.hopeless_instances(ledger.search())).tolist(),
        "noisy": noisy,
    }
    return {"runs": runs, "checks": checks, "plan": _planned(ledger, **outline), **outline}


def screening(ledger: Ledger) -> Screening | None:
    """None where the factorial can run every combination of the changes."""
    outline = ledger.facts["outline"]
    plan = AblationPlan(**outline["plan"])
    if plan.full or not plan.groups:
        return None
    return Screening(ledger, outline["factors"], outline["left"], plan.needed, outline["instances"], outline["noisy"])


def new_plan(ledger: Ledger, first: Screening | None) -> dict[str, Any]:
    """The plan of the factorial and its companions, as the store keeps them, once the `first` runs have ended."""
    outline = ledger.facts["outline"]
    undoing, plan = first.outcome() if first else Undoing(), outline["plan"]
    if undoing.runs:
        aside = {name for group in undoing.set_aside for name in group}
        if not (factors := [name for name in outline["factors"] if name not in aside]):
            factors, undoing = undoing.inert[:1], replace(undoing, inert=undoing.inert[1:])
        plan = _planned(ledger, factors, outline["left"] - undoing.runs, outline["instances"], outline["noisy"])
    needed = plan["needed"] and int(np.ceil((plan["needed"] + undoing.runs) / (1 - _CHECK_SHARE))) + _MIN_CHECKS
    stored = {key: outline[key] for key in ("runs", "checks")}
    return stored | {"plan": plan | {"needed": needed}, "undoing": asdict(undoing)}


def _planned(ledger: Ledger, factors: list[str], left: int, instances: list[int], noisy: bool) -> dict[str, Any]:
    task, best = ledger.compared, ledger.best or {}
    if factors:
        plan = plan_ablation(task.space, best, factors, left, instances, noisy, task.rng(*_STREAM))
    else:
        plan = AblationPlan(best, [], [], [], [], [], False, 0)
    return asdict(plan) | {"best": ledger.facts["choice"]["best"]}


def _by_importance(findings: Findings, compared: Space, best: Setting) -> list[str]:
    """The changed factors, first those whose undoing the models expect to move a response most."""
    space, factors = findings.space, changed_factors(compared, best)
    if not factors:
        return []
    undone = combined(compared, best, [[name] for name in factors], ~np.eye(len(factors), dtype=bool))
    points = space.points(within(space, setting) for setting in compared.settings(undone))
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
    return plan.requests(ledger.compared.space) if plan else []


def check_plan(ledger: Ledger) -> list[list[Request]]:
    """Once the design has been run: the simplest setting and the recommendation, on the confirmation's seeds."""
    plan = _stored_plan(ledger) if ledger.definition.explain else None
    return _check_runs(ledger, plan, _analysed(ledger, plan)[2]) if plan else []


def _check_runs(ledger: Ledger, plan: AblationPlan, simplest: Setting) -> list[list[Request]]:
    if simplest == plan.best:
        return []
    instances = len(ledger.definition.task.instances)
    slots = [(run % instances, run // instances) for run in range(ledger.facts["ablation"]["checks"])]
    return [[Request(setting, *slot) for slot in slots] for setting in (simplest, plan.best)]


def ablation(ledger: Ledger, goals: Goals) -> Ablation | None:
    if not ledger.definition.explain or (plan := _stored_plan(ledger)) is None:
        return None
    found, failed, simplest = _analysed(ledger, plan)
    sampled, undoing = is_sampled(ledger, plan.slots), _undoing(ledger, plan)
    simplest = _as_checked(ledger, plan, simplest)
    planned = _check_runs(ledger, plan, simplest)
    check = measure(ledger, goals, planned, sampled=sampled) if planned else None
    runs = failed.size + undoing.runs
    return Ablation(plan, undoing, found, runs, int(failed.sum()), simplest, check and _as_shown(check), sampled)


def _as_checked(ledger: Ledger, plan: AblationPlan, simplest: Setting) -> Setting:
    """A later release may find another simplest setting than the one that a finished study ran. That one stays."""
    last = [run for run in ledger.runs if run.batch == len(ledger.batches) - 1 and run.replicate < FIRST_REPLICATE]
    checked = [run.setting for run in last if ledger.batches[-1].stage == EXPLAIN and run.setting != plan.best]
    for setting in (*checked[:1], simplest):
        if all(ledger.find(run, fresh=True) for runs in _check_runs(ledger, plan, setting) for run in runs):
            return setting
    return plan.best


def _as_shown(check: Confirmation) -> Confirmation:
    """Only the means are shown. So a verdict that holds on the instances' common scale alone is not settled."""
    assert check.default and check.difference
    other_cause = check.limits or check.best.failed != check.default.failed
    shown = other_cause or any(change.significant for change in check.difference.values())
    return check if shown else replace(check, verdict=UNDECIDED)


def _undoing(ledger: Ledger, plan: AblationPlan) -> Undoing:
    """As stored. A plan that runs every combination of all changes undoes each by itself."""
    stored = Undoing(**ledger.facts["ablation"].get("undoing", {}))
    if plan.full and not (stored.slots or stored.set_aside):
        return replace(stored, groups=plan.groups, slots=plan.slots, exact=plan.exact)
    return stored


def _analysed(ledger: Ledger, plan: AblationPlan) -> tuple[dict[str, Effects], Floats, Setting]:
    """Each response's effects, 1 for each run that failed, and the simplest setting."""
    task = ledger.compared
    if not plan.slots:
        return {}, np.zeros(0), plan.best
    observed = ledger.fresh(plan.requests(task.space)).reshape(len(plan.slots), -1, len(task.goals))
    sampled, undoing = is_sampled(ledger, plan.slots), _undoing(ledger, plan)
    undone, aside = ([undoing.measured(ledger, each) for each in part] for part in (plan.groups, undoing.set_aside))
    found = {}
    for j, (name, goal) in enumerate(task.goals.items()):
        own = effects(plan, goal, observed[..., j], sampled=sampled, undo=[each[j] for each in undone])
        found[name] = own.beside(goal, [each[j] for each in aside])
    failed = np.isnan(observed).any(axis=2).astype(float)
    prevents_failures = [worth == "gain" for worth in effects(plan, Minimize(), failed).worth]
    needed = np.any([prevents_failures, *(each.needed[: len(plan.groups)] for each in found.values())], axis=0)
    point = combined(task.space, plan.best, plan.groups, needed[None])
    return found, failed, task.space.settings(point)[0] if task.space.feasible(point)[0] else plan.best
