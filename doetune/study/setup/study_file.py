"""Reading a study file. docs/study-file.md describes its keys."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import Field

from doetune.analysis.desirability import GOALS
from doetune.errors import InputError, at, unknown
from doetune.space.space import Space
from doetune.study.ledger import earlier_source
from doetune.study.setup.definition import Study, define_study, read_goals
from doetune.study.setup.keys import Keys, checked
from doetune.study.setup.space_keys import read_factors
from doetune.study.setup.target_keys import TargetKeys, read_target
from doetune.study.strategies.registry import DEFAULT_METHOD
from doetune.tables.text import read_text

MAX_BYTES = 2_000_000


class _File(Keys):
    seed: int = 0
    constraints: list[str] = Field(default_factory=list)
    correlation: list[Any] | None = None
    target: dict[str, Any] = Field(default_factory=dict)
    factors: dict[str, Any]
    responses: dict[str, Any] = Field(default_factory=dict)
    strategy: dict[str, Any] = Field(default_factory=dict)


class _Response(Keys):
    goal: str
    low: float | None = None
    high: float | None = None
    target: float | None = None
    weight: float = 1.0
    shape: float = 1.0
    transform: str | None = None
    family: str | None = None
    trials: int | None = None
    pattern: str | None = None
    penalty: float | None = None


def read_study(path: str | Path, *, earlier: bool = True) -> Study:
    """The study that the file describes, with its `earlier` runs or without. A function target's module is imported."""
    file = _read(Path(path))
    with at(path):
        return _study(file, Path(path).absolute().parent, earlier)


def study_from_keys(keys: Mapping[str, Any], folder: Path) -> Study:
    """The study that a file with these keys would describe, if it lay in `folder`."""
    return _study(checked(_File, dict(keys), ""), folder, earlier=False)


def _study(file: _File, folder: Path, earlier: bool) -> Study:
    target = checked(TargetKeys, file.target, "target")
    space = read_factors(file.factors, file.constraints, target.fixed, file.correlation)
    if not file.responses:
        raise InputError('responses: there are none; add [responses] with a line such as loss = { goal = "minimize" }')
    goals = read_goals({name: _response(name, keys) for name, keys in file.responses.items()})
    keys = dict(file.strategy)
    if (source := keys.pop("earlier", None)) is not None and earlier:
        if not isinstance(source, str):
            raise InputError(f"strategy.earlier must be the name of a table or of a study's folder, not {source!r}")
        keys["earlier"] = earlier_source(folder / source)
    if isinstance(keys.get("candidates"), str):
        keys["candidates"] = folder / keys["candidates"]
    return define_study(
        read_target(target, space, goals, folder),
        space,
        goals,
        seed=file.seed,
        method=keys.pop("method", DEFAULT_METHOD),
        keys=keys,
        instances=target.instances,
        fixed=target.fixed,
        timeout=target.timeout,
        noisy=target.noisy,
        test_instances=target.test_instances,
        aggregate=target.aggregate or "equal",
        folder=folder,
        max_steps=target.max_steps,
    )


def read_space(path: str | Path) -> tuple[Space, tuple[str, ...]]:
    """A study file's space and the names of its responses. The file needs nothing but `[factors]`."""
    file = _read(Path(path))
    with at(path):
        fixed = checked(TargetKeys, file.target, "target").fixed if "fixed" in file.target else {}
        return read_factors(file.factors, file.constraints, fixed, file.correlation), tuple(file.responses)


def _read(path: Path) -> _File:
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: the file is above the limit of {MAX_BYTES // 10**6} MB for a study file")
    text = read_text(path)
    with at(path):
        try:
            data = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"this is not valid TOML: {error}{_syntax_hint(text, str(error))}") from None
        except RecursionError:
            raise InputError("its lists or tables are nested too deeply") from None
        for place, table in data.items():
            for key in ("seed", "constraints", "correlation"):
                if isinstance(table, dict) and not isinstance(table.get(key, {}), dict):
                    raise InputError(f"{place}: {key} belongs at the top of the file, above the first [table]; move it")
        return checked(_File, data, "")


def _syntax_hint(text: str, message: str) -> str:
    number = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
    hints = {
        "[“”‘’]": "use straight quotes",
        "\xa0": "replace the non-breaking spaces",
        r'"[^"]*\\': "write paths with / or in 'single quotes'",
        r"=\s*-?\d+,\d": "write decimals with a point",
        r"=\s*(True|False)\b": "write true and false in lower case",
        r"=\s*(?!true|false)[A-Za-z]": "put texts in quotes",
    }
    hint = next((f"; {hint}" for pattern, hint in hints.items() if re.search(pattern, line)), "")
    return f"{hint}\n  {line[:200]}" if line else ""


def _response(name: str, keys: Any) -> dict[str, Any]:
    response = checked(_Response, keys, f"responses.{name}")
    goal = {"min": "minimize", "max": "maximize"}.get(response.goal, response.goal.replace("mise", "mize"))
    if goal not in GOALS:
        raise InputError(f"responses.{name}: {unknown('goal', response.goal, GOALS)}")
    if response.target is not None and goal != "target":
        raise InputError(f'responses.{name}: target has no use when the goal is to {goal}; write goal = "target"')
    if response.penalty is not None and goal != "minimize":
        raise InputError(f'responses.{name}: penalty is for a run time, whose goal is "minimize"; drop it')
    return response.model_dump(exclude_unset=True) | {"goal": goal}
