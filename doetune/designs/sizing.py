"""The fewest runs that give every effect a wanted power."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from numbers import Real

from doetune.designs.design import Design, Sizing
from doetune.designs.evaluation.effects import Detection, blocked_matrix, effects_of
from doetune.designs.model_matrix import Term, estimable
from doetune.designs.optimal.search import MAX_RUNS
from doetune.errors import InputError

Make = Callable[[int, int | None], Design]
"""Gives the design of so many runs and whole plots."""

_LOOK_BACK = 3
"""An optimal design's power rises unevenly with its runs, so as many sizes below the one found are tried too."""
_LARGEST_PLOT = 30
"""With equal variances, no number of further runs takes more than 3% off the variance of such a plot's mean."""


def fewest_runs(
    make: Make, terms: tuple[Term, ...], wanted: float, detection: Detection, blocks: int, plots: int | None
) -> Design:
    """By doubling and bisection."""
    if isinstance(wanted, bool) or not isinstance(wanted, Real) or not detection.alpha < wanted < 1:
        raise InputError(f"power must lie between alpha and 1, such as 0.9, not {wanted!r}")
    make, tried = cache(make), dict[int, dict[str, float]]()

    @cache
    def enough(runs: int, count: int | None) -> bool:
        design = make(runs, count)
        if not estimable(blocked_matrix(design, terms)).all():
            return False
        if not (effects := effects_of(design, terms, detection)):
            raise InputError("power: a mixture's components have no tests of their own; give the number of runs")
        tried[runs] = {name: effect.power or 0.0 for name, effect in effects.items()}
        return min(tried[runs].values()) >= wanted

    def most_runs(count: int | None) -> int:
        return MAX_RUNS if count is None else min(max(_LARGEST_PLOT * count, 2 * least), MAX_RUNS)

    least = max(len(terms) + blocks, 2 * blocks)
    runs = None if plots else _least(lambda runs: enough(runs, None), least, MAX_RUNS)
    if runs and (labels := make(runs, None).whole_plots) is not None:  # keep their number, and try smaller plots
        plots = int(labels.max())
        tried.clear()
        enough.cache_clear()
    least = max(least, plots or 0)
    if runs := _least(lambda runs: enough(runs, plots), least, most_runs(plots)):
        while fewer := [size for size in range(max(runs - _LOOK_BACK, least), runs) if enough(size, plots)]:
            runs = fewer[0]
        design, weakest = make(runs, plots), min(tried[runs], key=tried[runs].__getitem__)
        note = (
            f"the fewest runs with {wanted:.0%} power for an effect of {detection.effect:g} noise deviations; "
            f"the weakest, {weakest}, has {tried[runs][weakest]:.1%}"
        )
        return replace(design, notes=(*design.notes, note), sizing=Sizing(wanted, dict(sorted(tried.items()))))
    if plots and (count := _least(lambda count: enough(most_runs(count), count), plots + 1, MAX_RUNS // 2)):
        raise InputError(
            f"whole_plots ({plots}) are too few for that power, even with {most_runs(plots)} runs; use {count} or more"
        )
    raise InputError(f"that power takes more than {MAX_RUNS:,} runs; look for a larger effect, or use a simpler model")


def _least(enough: Callable[[int], bool], first: int, last: int) -> int | None:
    low, high = first - 1, min(first, last)
    while not enough(high):
        if high == last:
            return None
        low, high = high, min(2 * high, last)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high
