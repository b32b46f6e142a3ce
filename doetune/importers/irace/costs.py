"""The cost in what a target runner printed, by irace's rules. Where irace would stop or reject, the run fails."""

import math
import re

from doetune.errors import InputError

_DECIMAL = re.compile(r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|inf|infinity)", re.IGNORECASE)
_HEXADECIMAL = re.compile(r"[-+]?0x[0-9a-f]{1,200}", re.IGNORECASE)
_ACLIB_RESULT = re.compile(r"Result of this algorithm run:\s*\{(.+)\}", re.DOTALL)


def plain_cost(output: str) -> float:
    """The output is the cost, perhaps a time, and nothing else."""
    words = output.split()
    if len(words) not in (1, 2):
        raise InputError(
            f"the runner printed {len(words)} words, its error output included; it must print only its cost, or "
            "its cost and its time"
        )
    return _cost(*words)


def aclib_cost(output: str) -> float:
    """The output holds AClib's line of results, with the status SUCCESS or TIMEOUT."""
    if not (result := _ACLIB_RESULT.search(output)):
        raise InputError("the runner printed no line 'Result of this algorithm run: {...}'")
    status, cost, time = (
        found[1] if (found := re.search(rf'"{key}":\s*([^\s,}}]+)', result[1])) else None
        for key in ("status", "cost", "runtime")
    )
    if status not in ('"SUCCESS"', '"TIMEOUT"'):
        raise InputError(f"the runner's status is {status or 'missing'}; only SUCCESS and TIMEOUT give a cost")
    if cost is None:
        raise InputError("the runner's result has no cost")
    return _cost(cost, time)


def penalised(cost: float, bound: float, factor: float) -> float:
    """Penalised average runtime: a cost that reaches the bound counts as `factor` times the bound."""
    return bound * factor if factor != 1 and cost >= bound else cost


def _cost(cost: str, time: str | None = None) -> float:
    if math.isinf(value := _number("cost", cost)):
        raise InputError(f"the runner rejected the setting with the cost {cost}")
    if time is not None and not 0 <= _number("time", time) < math.inf:
        raise InputError(f"the runner's time is {time}; it must be finite and not negative")
    return value


def _number(name: str, text: str) -> float:
    if _DECIMAL.fullmatch(text):
        return float(text)
    if _HEXADECIMAL.fullmatch(text):
        return float.fromhex(text)
    raise InputError(f"the runner's {name} is {text[:60]!r}, which is no number")
