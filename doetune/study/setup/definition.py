"""What a study is: its definition, which the store keeps, and the means to call its target, which it does not."""

import hashlib
import json
import logging
import math
import numbers
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, cast, get_args

import numpy as np

from doetune.analysis.desirability import GOALS, Minimize, aimed, check_goals, traded
from doetune.analysis.instance_scale import Aggregate
from doetune.analysis.runs.runs import Runs
from doetune.designs.given import hard_columns, with_candidates
from doetune.errors import InputError, at, unknown, whole_number
from doetune.json_data import json_description
from doetune.space.baseline import read_baseline
from doetune.space.candidates import CandidateSpace
from doetune.space.disturbances import read_disturbances
from doetune.space.factors import Setting
from doetune.space.groups import read_groups
from doetune.space.space import Space
from doetune.study.setup.compatible import check_compatible
from doetune.study.setup.earlier import read_earlier
from doetune.study.setup.instances import read_instances
from doetune.study.strategies.adaptive.batches import MAX_BUDGET
from doetune.study.strategies.protocol import MAX_RUNS, Abilities, Strategy, Task
from doetune.study.strategies.registry import make_strategy, strategy_class, strategy_keys
from doetune.study.targets.call import WALL_TIME, Callee, Evaluator
from doetune.study.targets.command import Command

MAX_CONFIRM = 100_000
MAX_PARALLEL = 10_000
MAX_STEPS = 10_000
_RESERVED = ("seed", "instance")


@dataclass(frozen=True, eq=False)
class Definition:
    task: Task
    method: str
    strategy: Strategy
    confirm: int | None
    """None leaves the number of confirmation runs to the study."""
    target: Mapping[str, Any]
    """The keys of `[target]` that describe the call, and a digest of the target's `code`."""
    explain: int = 0
    """The most runs that the ablation may take."""
    test_instances: tuple[Any, ...] = ()
    time_limit: float | None = None
    earlier: Mapping[str, Any] | None = None
    """The task's earlier runs as JSON data, with `notes` on those that were left out."""
    notes: tuple[str, ...] = ()
    """On the candidates that were left out. They are not stored."""

    @cached_property
    def all_instances(self) -> tuple[Any, ...]:
        """The labels that a run's `instance` is a position in."""
        return self.task.instances + self.test_instances

    @property
    def remarks(self) -> list[str]:
        """What its user should know before any run is made."""
        unvarying = [f"{remark.rstrip('.')}." for remark in self.task.space.unvarying.values()]
        return unvarying + list(self.notes) + list(self.earlier["notes"] if self.earlier else ())

    @cached_property
    def penalties(self) -> dict[str, float]:
        """By response, what a time-out counts as."""
        factors = {name: getattr(goal, "penalty", None) for name, goal in self.task.goals.items()}
        return {name: factor * (self.task.timeout or 0.0) for name, factor in factors.items() if factor}

    @cached_property
    def size(self) -> int:
        """The most runs that the search takes."""
        with at("strategy"):
            return whole_number("the number of runs", self.strategy.size(self.task), 1, MAX_RUNS)

    @property
    def abilities(self) -> Abilities:
        own = self.strategy.abilities
        return own if aimed(self.task.goals) else replace(own, recommends=False, adaptive=False)

    @property
    def further_confirmed(self) -> int:
        """The most settings of a front that are confirmed besides the recommendation: its ends, and two between."""
        wanted = self.abilities.confirms_front and getattr(self.strategy, "pareto", None)
        return len(traded(self.task.goals)) + 2 if wanted else 0

    @property
    def by_hand(self) -> bool:
        return _by_hand(self.target)

    @cached_property
    def _candidates_digest(self) -> str | None:
        if (points := self.task.space.candidates) is None:
            return None
        return f"<{len(points)} settings, {hashlib.sha256(points.astype('<f8').tobytes()).hexdigest()[:8]}>"

    def to_dict(self) -> dict[str, Any]:
        """Under the keys of a study file. Earlier runs and candidates stand as digests."""
        task = self.task
        target = {
            **self.target,
            "instances": list(task.instances) if task.named_instances else None,
            "test_instances": list(self.test_instances) or None,
            "aggregate": None if task.aggregate == "equal" else task.aggregate,
            "noisy": task.noisy,
        }
        strategy = {
            "method": self.method,
            **strategy_keys(self.strategy),
            "confirm": self.confirm,
            "explain": self.explain or None,
            "parallel": task.parallel,
            "time_limit": self.time_limit,
            "earlier": self.earlier and _digest(self.earlier),
            "try_first": json_description(task.try_first) or None,
            "baseline": json_description(task.baseline),
            "patience": task.patience,
            "hard_to_change": [task.space.names[j] for j in task.hard] or None,
            "whole_plots": task.whole_plots,
            "groups": task.groups or None,
            **task.disturbances.keys(),
            "candidates": self._candidates_digest,
        }
        if self.time_limit and strategy["budget"] == MAX_BUDGET:
            del strategy["budget"]
        return {
            "seed": task.seed,
            **task.space.to_dict(),
            "target": {key: value for key, value in target.items() if value is not None},
            "responses": {name: goal.to_dict() for name, goal in task.responses.items()},
            "strategy": {key: value for key, value in strategy.items() if value is not None},
        }

    @classmethod
    def from_dict(
        cls, data: Mapping[str, Any], earlier: Mapping[str, Any] | None = None, candidates: Any = None
    ) -> "Definition":
        """The inverse of `to_dict`."""
        target, keys = dict(data["target"]), dict(data["strategy"])
        instances, noisy = tuple(target.pop("instances", [None])), target.pop("noisy")
        tests, aggregate = tuple(target.pop("test_instances", ())), target.pop("aggregate", "equal")
        space = Space.from_dict(data)
        space = CandidateSpace(space, np.array(candidates, float)) if keys.pop("candidates", None) else space
        task = Task(space, read_goals(data["responses"]), data["seed"], instances, noisy, aggregate)
        keys.pop("earlier", None)
        return _with_strategy(
            _with_records_apart(task, keys["method"]), target, tests, keys.pop("method"), keys, earlier
        )


@dataclass(frozen=True)
class Study:
    definition: Definition
    evaluator: Evaluator | None
    """None for experiments done by hand."""


def usual_confirmation(instances: int, searched: int) -> int:
    """Runs for each setting when `confirm` is not given: a tenth of the search within 10..30, and whole rounds."""
    return instances * max(2, -(-min(30, max(10, searched // 10)) // instances))


def _digest(earlier: Mapping[str, Any]) -> str:
    runs = json.dumps([earlier[key] for key in ("points", "observed", "instance")])
    return f"<{len(earlier['points'])} runs, {hashlib.sha256(runs.encode()).hexdigest()[:8]}>"


def read_goals(responses: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """Goals from a study file's `[responses]`."""
    goals = {}
    for name, keys in responses.items():
        with at(f"responses.{name}"):
            goals[name] = GOALS[keys["goal"]](**{key: value for key, value in keys.items() if key != "goal"})
    return goals


def define_study(
    target: Callee | None,
    space: Space,
    responses: Any,
    *,
    seed: int,
    method: str,
    keys: Mapping[str, Any],
    instances: Any = None,
    test_instances: Any = None,
    aggregate: str = "equal",
    fixed: Mapping[str, Any] | None = None,
    timeout: float | None = None,
    noisy: bool | None = None,
    folder: Path | None = None,
    max_steps: int | None = None,
) -> Study:
    """Check everything that can be checked before a run is made.

    `keys` are those of `[strategy]`, and `folder` is the study file's.
    """
    if not isinstance(space, Space):
        raise InputError(f"space must be a Space, such as Space({{'rate': Real(0, 1)}}), not a {type(space).__name__}")
    goals, fixed = check_goals(responses), {} if fixed is None else fixed
    _check_names(space, goals, fixed)
    keys, whole = dict(keys), space.with_constants(fixed)
    space, notes = with_candidates(whole, keys.pop("candidates", None))
    notes = [f"The search {note}." for note in notes[1:]]
    if whole.default and not space.default:
        notes.append("The default setting is not among the candidates, so nothing is compared with it.")
    if max_steps is not None:
        max_steps = whole_number("max_steps", max_steps, 2, MAX_STEPS)
        if target is None:
            raise InputError("max_steps is for a target that can be stopped, and runs by hand have none; drop it")
        if target.takes("max_steps") and "max_steps" not in space.names:
            fixed = {"max_steps": max_steps, **fixed}
    labels, objects = read_instances(instances, folder)
    tests, test_objects = _test_instances(test_instances, labels, folder)
    if aggregate not in get_args(Aggregate):
        raise InputError(unknown("aggregate", aggregate, get_args(Aggregate)))
    description = {"fixed": json_description(fixed) or None, "timeout": _seconds("timeout", timeout)}
    description, evaluator, records = (
        description | {"max_steps": max_steps},
        None,
        frozenset(goals.keys() - aimed(goals)),
    )
    noisy = (target is None or target.takes("seed")) if noisy is None else bool(noisy)
    task = Task(space, goals, whole_number("seed", seed, 0), labels, noisy, cast(Aggregate, aggregate))
    task = _with_records_apart(task, method)
    if target is not None:
        with at("target"):
            _check_target(target, space, fixed, objects)
            description = {**target.describe(), **description}
        evaluator = Evaluator(target, tuple(task.responses), objects + test_objects, dict(fixed), max_steps, records)
    with at("earlier"):
        earlier = None if (source := keys.pop("earlier", None)) is None else read_earlier(source, task)
    with at("strategy"):
        definition = _with_strategy(task, description, tests, method, keys, earlier)
    check_compatible(definition)
    return Study(replace(definition, notes=tuple(notes)), evaluator)


def _with_records_apart(task: Task, method: str) -> Task:
    with at("strategy"):
        if not (goals := aimed(task.goals)) or not strategy_class(method).abilities.recommends:
            return task
    return replace(task, goals=goals, records={name: goal for name, goal in task.goals.items() if name not in goals})


def _with_strategy(
    task: Task,
    target: Mapping[str, Any],
    tests: tuple[Any, ...],
    method: str,
    keys: dict[str, Any],
    earlier: Mapping[str, Any] | None,
) -> Definition:
    """The definition, from the keys that all strategies share and those of the method."""

    def count(name: str, least: int, most: int) -> int | None:
        return None if (value := keys.pop(name, None)) is None else whole_number(name, value, least, most)

    confirm, explain = count("confirm", 0, MAX_CONFIRM), count("explain", 0, MAX_CONFIRM)
    time_limit = _seconds("time_limit", keys.pop("time_limit", None))
    if time_limit and strategy_class(method).abilities.adaptive:
        keys.setdefault("budget", MAX_BUDGET)
    (name, goal), *others = task.goals.items()
    with at("baseline"):
        baseline = None if (given := keys.pop("baseline", None)) is None else read_baseline(task.space, given)
    task = replace(
        task,
        parallel=count("parallel", 1, MAX_PARALLEL),
        earlier=_earlier_runs(task, earlier) if earlier else None,
        try_first=_try_first(task.space, keys.pop("try_first", None)),
        timeout=target.get("timeout"),
        by_hand=_by_hand(target),
        max_steps=target.get("max_steps"),
        patience=count("patience", 1, MAX_BUDGET),
        baseline=baseline,
        groups=read_groups(keys.pop("groups", None), task.space.names),
        disturbances=read_disturbances(task.space, keys.pop("noise_factors", None), keys.pop("tolerances", None)),
        hard=hard_columns(task.space, keys.pop("hard_to_change", None), keys.get("whole_plots")),
        whole_plots=count("whole_plots", 2, MAX_BUDGET),
        timed=not (others or task.records or _by_hand(target))
        and type(goal) is Minimize
        and bool(name == WALL_TIME or goal.penalty),
    )
    strategy = make_strategy(method, **keys)
    return Definition(task, method, strategy, confirm, target, explain or 0, tests, time_limit, earlier)


def _earlier_runs(task: Task, data: Mapping[str, Any]) -> Runs:
    points, observed = np.array(data["points"], float), np.array(data["observed"], float)
    return task.earlier_runs(points, observed, np.array(data["instance"]))


def _try_first(space: Space, given: Any) -> tuple[Setting, ...]:
    if given is None:
        return ()
    if not isinstance(given, list | tuple) or not all(isinstance(setting, Mapping) for setting in given):
        raise InputError(f"try_first must be a list of settings, each with values by factor, not {given!r}")
    settings = []
    for number, values in enumerate(given, 1):
        with at(f"try_first, entry {number}"):
            if (setting := space.complete(values)) not in settings:
                settings.append(setting)
    return tuple(settings)


def _test_instances(
    given: Any, searched: Sequence[Any], folder: Path | None
) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    if given is None:
        return (), ()
    if searched == (None,):
        raise InputError("test_instances need instances for the search to learn from; list those too")
    labels, objects = read_instances(given, folder, key="test_instances")
    # An object that has no name is labelled by its position, which the two lists would share.
    labels = tuple(
        f"test {label}" if label == f"instance {n}" and label in searched else label
        for n, label in enumerate(labels, 1)
    )
    if shared := [label for label in labels if label in searched]:
        raise InputError(
            f"test_instances: {shared[0]!r} is among the instances too, so the search would see it; keep one"
        )
    return labels, objects


def _by_hand(target: Mapping[str, Any]) -> bool:
    return "function" not in target and "command" not in target


def _check_names(space: Space, goals: Mapping[str, Any], fixed: Any) -> None:
    if not isinstance(fixed, Mapping) or not all(isinstance(name, str) for name in fixed):
        raise InputError(f"fixed must be a dict of values by name, not {fixed!r}")
    for place, names in (("factors", space.names), ("responses", goals), ("target.fixed", fixed)):
        for name in names:
            if name in _RESERVED:
                raise InputError(f"{place}.{name}: the study itself gives each run its {name}; choose another name")
            if place != "factors" and name in space.names:
                raise InputError(f"{place}.{name}: a factor has this name too; rename or remove one")


def _check_target(target: Callee, space: Space, fixed: Mapping[str, Any], instances: Sequence[Any]) -> None:
    conditional = {name: factor.when for name, factor in space.factors.items() if factor.when is not None}
    always = [name for name in (*space.names, *fixed) if name not in conditional]
    target.check(always, conditional, _RESERVED if instances else ("seed",))
    if isinstance(target, Command):
        for name in (*space.names, *fixed):
            if not target.takes(name) and name not in space.switches:
                logging.getLogger("doetune").warning("The command has no {%s}, so that value cannot reach it.", name)
    if len(instances) > 1 and not target.takes("instance"):
        logging.getLogger("doetune").warning(
            "The target does not ask for `instance`, so instances differ only in seed."
        )


def _seconds(name: str, seconds: Any) -> float | None:
    if seconds is None:
        return None
    if isinstance(seconds, bool) or not isinstance(seconds, numbers.Real) or not float(seconds) > 0:
        raise InputError(f"{name} must be a number of seconds above 0, not {seconds!r}")
    return None if math.isinf(seconds) else min(float(seconds), threading.TIMEOUT_MAX)
