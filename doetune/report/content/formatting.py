"""Numbers and names as a reader wants them: no more digits than the data hold."""

import math
from collections.abc import Iterable
from typing import Any

from doetune.analysis.desirability import Goal, Limit, Minimize, Record, Target
from doetune.analysis.estimate import Estimate
from doetune.space.baseline import holds
from doetune.space.factors import Factor, Listed, Real, takes_none
from doetune.text import printable


def shortened(text: object, width: int) -> str:
    """One line of at most `width` characters. Both ends are kept, since long names often differ only at one."""
    line = " ".join(printable(text).split())
    tail = (width - 1) // 2
    return line if len(line) <= width else f"{line[: width - 1 - tail]}…{line[-tail:]}"


def number(value: float | None, digits: int = 4) -> str:
    """With `digits` significant digits, but whole numbers in full; empty for a missing value."""
    if value is None or math.isnan(value):
        return ""
    if 10**digits - 0.5 <= abs(value) < 1e9:
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"


def percent(share: float) -> str:
    """Never rounded to all or nothing."""
    if 0.995 <= share < 1 - 1e-9:
        return ">99%"
    return "<1%" if 1e-9 < share <= 0.005 else f"{round(100 * share)}%"


def p_text(p: float | None) -> str:
    return "<0.001" if p is not None and p < 0.001 else number(p, 2)


def rounded(estimate: Estimate) -> tuple[str, str, str]:
    """The mean and its bounds, down to the second digit of the interval's half-width. Missing bounds are empty."""
    mean, low, high = values = estimate.mean, estimate.low, estimate.high
    size, half = max(map(abs, values)), (high - low) / 2
    if not (math.isfinite(half) and half > 1e-9 * size):
        return number(mean, 6), "", ""
    decimals = 1 - math.floor(math.log10(half))
    if 1e-4 <= size < 1e9:
        mean_text, low_text, high_text = (f"{value:z.{max(decimals, 0)}f}" for value in values)
    else:
        digits = max(math.floor(math.log10(size)) + decimals, 1)
        mean_text, low_text, high_text = (f"{value:z.{digits}e}" for value in values)
    return mean_text, low_text, high_text


def interval(estimate: Estimate) -> str:
    """`1.23 (1.10 to 1.36)`."""
    mean, low, high = rounded(estimate)
    return f"{mean} ({low} to {high})" if low else mean or "no successful run"


def intervals_note(estimates: Iterable[Estimate]) -> str:
    """The note for a table of these estimates; empty if none is printed with bounds."""
    return "With 95% intervals." if any(rounded(estimate)[1] for estimate in estimates) else ""


def level(factor: Factor, value: Any) -> str:
    """A factor's value, a real one to a part in ten thousand of its range. None stands for an inactive factor."""
    if value is None and not takes_none(factor):
        return "inactive"
    if isinstance(factor, Listed):
        return str(value)
    if not isinstance(factor, Real):
        return f"{value:.0f}"
    if factor.step:
        return number(value, 12)
    span = factor.high - factor.low
    return number(value, 4 + math.floor(math.log10(max(abs(value) / span, 1)) + 0.5))


def given_level(factor: Factor, value: Any) -> str:
    """As `level`, for a value that was passed to the target. A baseline's may be none of the factor's."""
    return level(factor, value) if holds(factor, value) else str(value)


def extent(factor: Factor) -> str:
    """The values that a factor can take."""
    if isinstance(factor, Listed):
        text = ", ".join(map(str, factor.values[:8])) + (f", … ({factor.count} in all)" if factor.count > 8 else "")
        text += ", in this order" if factor.ordered else ""
    else:
        text = f"{level(factor, factor.low)} to {level(factor, factor.high)}{', log scale' if factor.log else ''}"
        if factor.step and (factor.kind, factor.step) != ("integer", 1):
            text += f" in steps of {number(factor.step, 12)}"
        if isinstance(factor, Real) and factor.distribution:
            text += f", varying as {factor.distribution}"
    return f"{text}, when {factor.when}" if factor.when else text


def aim(goal: Goal) -> str:
    if isinstance(goal, Record):
        return "recorded"
    if isinstance(goal, Limit):
        bounds = {"at least": goal.low, "at most": goal.high}
        return " and ".join(f"{words} {number(bound, 6)}" for words, bound in bounds.items() if bound is not None)
    if isinstance(goal, Target):
        return f"target {number(goal.target, 6)}"
    return "minimise" if isinstance(goal, Minimize) else "maximise"
