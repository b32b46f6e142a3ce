"""Which keys of a study go together. What a method could not honour is refused by name."""

from __future__ import annotations

from itertools import compress
from typing import TYPE_CHECKING, Any

from doetune.analysis.desirability import aimed
from doetune.analysis.sizes import MODELLED_FACTORS
from doetune.errors import InputError, at

if TYPE_CHECKING:
    from doetune.study.setup.definition import Definition


def check_compatible(definition: Definition) -> None:
    with at("strategy"):
        _check_method(definition)
        _check_restrictions(definition)
    _check_responses(definition)
    if len(definition.task.try_first) > definition.size:
        raise InputError("strategy: try_first lists more settings than the budget has runs; raise it")


def _check_method(definition: Definition) -> None:
    """Refuse the keys that the method could not honour."""
    task, method = definition.task, definition.method
    adapting: dict[str, Any] = {"earlier": task.earlier, "try_first": task.try_first}
    for key, value in (adapting | {"time_limit": definition.time_limit, "patience": task.patience}).items():
        if value and not definition.abilities.adaptive:
            raise InputError(f"{key} is for a method that adapts, 'sequential' or 'optuna', and {method!r} does not")
    measuring: dict[str, Any] = {
        "explain": definition.explain,
        "test_instances": definition.test_instances,
        "baseline": task.baseline,
    }
    for key, value in measuring.items():
        if value and not definition.abilities.recommends:
            raise InputError(
                f"{key} is about a recommended setting, and the method {method!r} recommends none; drop it"
            )
    if definition.explain and not task.default:
        raise InputError("explain measures each change from the default, so give the factors defaults, or a baseline")
    if task.patience and (getattr(definition.strategy, "pareto", None) or len(task.space) > MODELLED_FACTORS):
        raise InputError(f"patience follows one best setting, among up to {MODELLED_FACTORS} factors; drop it")
    if definition.test_instances and definition.confirm == 0:
        raise InputError("test_instances serve the confirmation, which confirm = 0 leaves out; drop one of the two")
    if definition.time_limit and definition.by_hand:
        raise InputError("time_limit cannot time runs that are made by hand; give a budget")


def _check_restrictions(definition: Definition) -> None:
    """Each key that restricts a study, with what could not keep to it."""
    task, abilities = definition.task, definition.abilities
    method, pareto = f"the method {definition.method!r}", getattr(definition.strategy, "pareto", None)
    large = {f"more than {MODELLED_FACTORS} factors": len(task.space) > MODELLED_FACTORS}
    whole_plots = {
        "a target, since it is for runs by hand": not task.by_hand,
        method: not abilities.holds_still,
        "instances": task.named_instances,
        "pareto": pareto,
        "parallel": task.parallel,
        "try_first": task.try_first,
        "a family": any(goal.family for goal in task.goals.values()),
        "records alone": definition.method == "sequential" and not abilities.recommends,
    }
    candidates = {
        method: not abilities.among_candidates,
        "explain beside a baseline": definition.explain and task.baseline,
    }
    robust = {
        "records alone": abilities.models and not abilities.recommends,
        method: not abilities.models,
        "candidates": task.space.candidates is not None,
        "hard_to_change, unless the method is surface": task.hard and abilities.adaptive,
        **{key: getattr(task, key) for key in ("max_steps", "patience", "baseline")},
        "explain": definition.explain,
        "pareto": pareto,
    }
    rules: list[tuple[str, Any, dict[str, Any]]] = [
        ("hard_to_change", task.hard, whole_plots | large),
        ("candidates", task.space.candidates is not None, candidates | large),
        (" with ".join(task.disturbances.keys()), task.disturbances, robust | large),
        ("groups", task.groups, {"a recommendation; `sensitivity` takes them afterwards": abilities.recommends}),
        ("a record", task.records, {"max_steps": task.max_steps}),
        (
            "a study of records alone",
            not aimed(task.goals),
            {method: definition.strategy.abilities.recommends and not abilities.models, "pareto": pareto},
        ),
    ]
    for key, given, obstacles in rules:
        for name in compress(obstacles, obstacles.values()) if given else ():
            raise InputError(f"{key} cannot go with {name}; drop one of the two")
    if task.space.candidates is not None and not task.space.feasible(task.space.points(task.try_first)).all():
        raise InputError("try_first lists a setting that is not among the candidates; add it to them")


def _check_responses(definition: Definition) -> None:
    for name, penalty in definition.penalties.items():
        if not penalty:
            raise InputError(f"responses.{name}: penalty is a multiple of the timeout, and there is none; set one")
    method = definition.method
    for name, goal in definition.task.goals.items():
        if goal.family and not definition.abilities.counts:
            raise InputError(
                f'responses.{name}: a family needs the method "surface"; with {method!r}, try transform = "sqrt"'
            )
        if isinstance(goal.trials, str):
            raise InputError(f"responses.{name}: in a study, trials must be their number and not a column")
