"""The target of a study, from `tune`'s arguments or a study file's `[target]`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import Field

from doetune.errors import InputError, at
from doetune.space.space import Space
from doetune.study.setup.keys import Keys
from doetune.study.targets.call import Callee
from doetune.study.targets.command import Command
from doetune.study.targets.function import Function


class TargetKeys(Keys):
    function: str | None = None
    command: list[Any] | None = None
    exit_codes: list[Any] | None = None
    env: dict[str, Any] | None = None
    instances: Any = None
    test_instances: Any = None
    aggregate: str | None = None
    fixed: dict[str, Any] = Field(default_factory=dict)
    timeout: float | None = None
    noisy: bool | None = None
    max_steps: int | None = None


def make_target(
    target: Any,
    names: Sequence[str],
    goals: Any,
    folder: Path | None = None,
    *,
    exit_codes: Any = None,
    env: Any = None,
) -> Callee:
    """A function or a command. `names` are the factors and fixed values; `goals` need not have been checked yet."""
    if isinstance(target, list | tuple):
        return Command(target, names, folder, _patterns(goals), exit_codes, env)
    if not callable(target):
        raise InputError(f'target must be a function, or a command such as ["./solver", "{{alpha}}"], not {target!r}')
    _refuse_keys_of_commands(goals, exit_codes, env)
    return Function(target, folder)


def read_target(keys: TargetKeys, space: Space, goals: Any, folder: Path) -> Callee | None:
    """None for experiments that are done by hand."""
    if keys.function is not None and keys.command is not None:
        raise InputError("target: there is both a function and a command; keep one")
    if keys.command is not None:
        with at("target.command" if keys.exit_codes is None and keys.env is None else "target"):
            names = [*space.names, *keys.fixed, *(["max_steps"] if keys.max_steps else [])]
            return make_target(keys.command, names, goals, folder, exit_codes=keys.exit_codes, env=keys.env)
    _refuse_keys_of_commands(goals, keys.exit_codes, keys.env)
    if keys.function is None:
        return None
    function = Function(keys.function, folder)
    with at("target.function"):
        function.load()
    return function


def _patterns(goals: Any) -> dict[str, str | None]:
    if isinstance(goals, Mapping):
        return {name: getattr(goal, "pattern", None) for name, goal in goals.items()}
    return dict.fromkeys(goals) if isinstance(goals, list) and all(isinstance(name, str) for name in goals) else {}


def _refuse_keys_of_commands(goals: Any, exit_codes: Any, env: Any) -> None:
    patterns = {f"responses.{name}.pattern": pattern for name, pattern in _patterns(goals).items()}
    for key, value in {"target.exit_codes": exit_codes, "target.env": env, **patterns}.items():
        if value is not None:
            raise InputError(f"{key} is for a command, and the target is none; drop it, or give a command")
