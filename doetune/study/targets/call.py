"""One call of a target, and what came of it. A failure is a reply like any other."""

import json
import math
import os
import time
import traceback
from collections.abc import Callable, Collection, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from doetune.errors import InputError
from doetune.json_data import json_description

OK, FAILED, TIMEOUT = STATUSES = "ok", "failed", "timeout"
CAPPED = "capped"
"""The status of a run that was ended at its cap. That is no failure: its time is known to exceed the cap."""
STOPPED = "stopped"
"""The status of a run that was ended before its last step. It has a curve and no responses, and is no failure."""
WALL_TIME = "seconds"
"""A response of this name that the target does not return is the run's duration."""
ERROR_LENGTH = 4000  # characters: a whole traceback, yet a million failures still fit on a disk
MAX_EXTRAS = 50  # further values of a run, each of which becomes a column
_EXTRA_LENGTH = 1000  # characters of such a value that is no number

Curve = list[list[float] | None]
"""The responses after each step, in their order; None for a step that gave none."""
Pruner = Callable[[int], Callable[[Curve], bool]]
"""Given a run's number, the test of whether it is to stop after the steps so far."""


class Job(NamedTuple):
    setting: dict[str, Any]
    instance: int
    """A position among the study's instances."""
    seed: int
    cap: float | None = None
    """Seconds after which to end it, where that is sooner than the study's timeout."""
    steps: int | None = None
    """After which to stop it."""
    pruner: Callable[[], Callable[[Curve], bool]] | None = None
    """A `Pruner` with the run's number given."""


class Reply(NamedTuple):
    status: str
    values: dict[str, Any]
    """The responses, and what else the target returned by name, as JSON data."""
    seconds: float | None = None
    error: str | None = None
    """The cause on the first line; then the traceback and the end of the error output."""
    mistake: bool = False
    """Whether the cause lies in how the study describes the target, rather than in the target."""
    curve: Curve | None = None
    """In a study with steps, those that the run made."""


class RunFailed(Exception):
    """A failure that its message explains without a traceback."""


class Callee(Protocol):
    folder: Path | None
    """Where it runs; None for the current folder."""

    def load(self) -> None:
        """Do the slow preparation, such as imports, which counts neither as a run's time nor towards its limit."""
        ...

    def takes(self, name: str) -> bool:
        """Whether it asks for this argument by name."""
        ...

    def check(self, always: Sequence[str], sometimes: Mapping[str, str], offered: Sequence[str]) -> None:
        """Refuse a target that does not fit the factors and fixed values, or needs more than is `offered`.

        `sometimes` holds the condition of each factor that has one.
        """
        ...

    def labels(self, job: Job) -> dict[str, Any]:
        """Further arguments that it asks for, by which a run can name its files."""
        ...

    def describe(self) -> dict[str, Any]:
        """Its keys under `[target]`, and in `code` a digest of the user's code behind it."""
        ...

    def show(self, arguments: Mapping[str, Any]) -> str:
        """The call as a person would type it."""
        ...

    def __call__(self, arguments: Mapping[str, Any]) -> Any: ...

    def steps(self, arguments: Mapping[str, Any], most: int) -> Generator[Any, None, None]:
        """What it gives after each of up to `most` steps. Closing the generator ends the run."""
        ...


@dataclass(frozen=True)
class Evaluator:
    """All that a worker needs to turn jobs into replies."""

    target: Callee
    responses: tuple[str, ...]
    instances: tuple[Any, ...]
    """Empty when the study has none."""
    fixed: Mapping[str, Any]
    max_steps: int | None = None
    records: frozenset[str] = frozenset()
    """The responses that may be curves."""

    def arguments(self, job: Job) -> dict[str, Any]:
        arguments = {**self.target.labels(job), **job.setting, **self.fixed}
        if self.instances and self.target.takes("instance"):
            arguments["instance"] = self.instances[job.instance]
        if self.target.takes("seed"):
            arguments["seed"] = job.seed
        return arguments

    def __call__(self, job: Job) -> Reply:
        arguments = self.arguments(job)
        start, curve = time.perf_counter(), Curve()
        try:
            if self.max_steps:
                return self._step_by_step(job, self.target.steps(arguments, self.max_steps), curve, start)
            returned = self.target(arguments)
            seconds = time.perf_counter() - start
            return Reply(OK, read_responses(returned, self.responses, seconds, self.records), seconds)
        except (InputError, RunFailed) as error:
            text, mistake = str(error), isinstance(error, InputError)
        except (Exception, SystemExit) as error:
            text, mistake = explain_exception(error), False
        return Reply(FAILED, {}, time.perf_counter() - start, storable(text), mistake, curve or None)

    def _step_by_step(self, job: Job, steps: Generator[Any, None, None], curve: Curve, start: float) -> Reply:
        """`curve` grows as the run goes on, so that the caller has it after a failure too."""
        hopeless, values = job.pruner and job.pruner(), None
        with closing(steps):
            for step, given in enumerate(steps, 1):
                values = None if given is None else read_responses(given, self.responses, time.perf_counter() - start)
                curve.append([values[name] for name in self.responses] if values else None)
                if step == self.max_steps:
                    break
                if step == job.steps or (hopeless and values and hopeless(curve)):
                    return Reply(STOPPED, {}, time.perf_counter() - start, curve=curve)
        if not curve:
            raise InputError("the target ended without a step; yield its responses after each")
        if values is None:
            raise RunFailed(f"its last step, number {len(curve)}, gave no responses")
        return Reply(OK, values, time.perf_counter() - start, curve=curve)


def explain_exception(error: BaseException) -> str:
    """The exception on one line, and under it the traceback from where the user's code begins."""
    frames = error.__traceback__
    while frames and _is_plumbing(frames.tb_frame.f_code.co_filename):
        frames = frames.tb_next
    lines = traceback.format_exception(type(error), error, frames)
    message = traceback.TracebackException(type(error), error, None, lookup_lines=False)
    cause = f"{type(error).__name__}: {' '.join(str(message)[:300].split())}".removesuffix(": ")
    return f"{cause}\n{''.join(lines)[-ERROR_LENGTH:].rstrip()}"


def _is_plumbing(file: str) -> bool:
    return file.startswith("<frozen importlib") or Path(__file__).parents[1] in Path(file).parents


def storable(text: str) -> str:
    """The text without what a database or a terminal would choke on: lone surrogates and control characters."""
    text = text[: 2 * ERROR_LENGTH].encode("utf-8", "replace").decode().replace("\r\n", "\n").replace("\r", "\n")
    return text.translate(dict.fromkeys({*range(32), 127} - {9, 10}))


def read_responses(
    returned: Any, names: Sequence[str], seconds: float, records: Collection[str] = ()
) -> dict[str, Any]:
    """What a target returned, by name: from a number, a dict, or a tuple in the responses' order."""
    if isinstance(returned, Generator):
        raise InputError("the target is a generator; say with max_steps how many steps a whole run has")
    lone_curve = len(names) == 1 and names[0] in records and not hasattr(returned, "_asdict") and _curve(returned)
    given = {names[0]: returned} if lone_curve else _by_name(returned, names)
    values: dict[str, Any] = {}
    for name in names:
        if name not in given and name != WALL_TIME:
            offered = ", ".join(map(str, list(given)[:20])) or "nothing"
            raise InputError(f"responses.{name}: the target returned no {name!r}, but {offered}; make the names agree")
        values[name] = _response(name, given.get(name, seconds), name in records)
    for name, other in given.items():
        wanted = len(values) < len(names) + MAX_EXTRAS and isinstance(name, str) and name not in values
        if wanted and (extra := _extra(other)) is not None:
            values[name] = extra
    return values


def _response(name: str, returned: Any, record: bool) -> float | list[float]:
    value = _number(returned)
    if not (numbers := (_curve(returned) if record else None) if value is None else [value]):
        wanted = (
            "a number or a 1-D array of them"
            if record
            else "a number" + ", or make it a Record" * bool(_curve(returned))
        )
        raise InputError(f"responses.{name}: the target returned {_brief(returned)}; return {wanted}")
    for value in numbers:
        if not math.isfinite(value):
            raise RunFailed(f"{name} is {'NaN' if math.isnan(value) else 'infinite'}")
    return numbers if len(numbers) > 1 else numbers[0]


def _curve(value: Any) -> list[float] | None:
    labelled = hasattr(value, "keys") and any(isinstance(key, str) for key in value.keys())  # noqa: SIM118
    items = value.tolist() if getattr(value, "ndim", 0) == 1 and not labelled else value
    numbers = [_number(item) for item in items] if isinstance(items, list | tuple) else [None]
    return None if None in numbers else [number for number in numbers if number is not None]


def _extra(value: Any) -> Any:
    """A finite number, a text or a list; one that is too long is cut, as text. None for anything else."""
    if (number := _number(value)) is not None:
        return number if math.isfinite(number) else None
    if getattr(value, "ndim", 0):
        value = value[:_EXTRA_LENGTH].tolist() if hasattr(value, "tolist") else None
    if not isinstance(value, str | os.PathLike | list | tuple | Mapping):
        return None
    data = json_description(value)
    text = data if isinstance(data, str) else json.dumps(data)
    if len(text) > _EXTRA_LENGTH:
        return storable(text[: _EXTRA_LENGTH - 3]) + "..."
    return storable(data) if isinstance(data, str) else data


def _by_name(returned: Any, names: Sequence[str]) -> dict[Any, Any]:
    if hasattr(returned, "_asdict"):
        return dict(returned._asdict())
    if hasattr(returned, "items"):
        return dict(returned.items())
    measured = [name for name in names if name != WALL_TIME]
    if returned is None and not measured:
        return {}
    values = returned.tolist() if getattr(returned, "ndim", 0) == 1 else returned
    values = list(values) if isinstance(values, list | tuple) else [values]
    for wanted in (names, measured):
        if len(values) == len(wanted):
            return dict(zip(wanted, values, strict=True))
    raise InputError(
        f"responses: the target returned {_brief(returned)}, but the study asks for {', '.join(names)}; "
        "return a number for each, by name"
    )


def _number(value: Any) -> float | None:
    try:
        value = value.item() if hasattr(value, "item") else value
        return None if isinstance(value, str | bytes) else float(value)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError, RuntimeError):
        return None


def _brief(value: object) -> str:
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."
