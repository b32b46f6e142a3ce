"""What is asked of the uniform search, checked. It stands apart so that a catalogue design loads no compiler."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real as Number

from doetune.arrays import Floats
from doetune.designs.design import MAX_FACTORS
from doetune.designs.discrepancy import check_criterion
from doetune.designs.levels import Levels, per_factor
from doetune.designs.region import Region
from doetune.errors import InputError
from doetune.space.space import Space

MAX_RUNS = 5000
MAX_WORK = 10**9
"""The most that new runs x all runs x factors may be."""
MAX_EFFORT = 10_000

Progress = Callable[[int, int], None]
"""Called with the work done and the work in all."""


@dataclass(frozen=True)
class PlacementSearch:
    """A checked request for `runs` new runs in `region`, beside the `old` ones there (unit values)."""

    region: Region
    runs: int
    old: Floats
    levels: list[int | None]
    """For each factor; None where it takes as many as there are runs."""
    criterion: str
    effort: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "criterion", check_criterion(self.criterion))
        if isinstance(self.effort, bool) or not isinstance(self.effort, Number) or not 0 < self.effort <= MAX_EFFORT:
            raise InputError(f"effort must be a number above 0 and at most {MAX_EFFORT:,}, not {self.effort!r}")
        factors, old = len(self.region), len(self.old)
        if factors > MAX_FACTORS:  # the mixture discrepancy's products overflow from about 1,100 factors
            raise InputError(
                f"{factors:,} factors are beyond the uniform search, which takes up to {MAX_FACTORS:,}; "
                "leave some out of the space, or make a Sobol design or a Latin hypercube"
            )
        most = min((math.isqrt(old**2 + 4 * (MAX_WORK // factors)) - old) // 2, MAX_RUNS)
        if self.runs > most:
            beside = f" beside {old:,} others" if old else ""
            raise InputError(
                f"{self.runs:,} runs of {factors:,} factors{beside} are beyond the uniform search; "
                f"ask for at most {most:,}, or make a Sobol design or a Latin hypercube"
            )

    @property
    def total(self) -> int:
        return len(self.old) + self.runs

    @property
    def counts(self) -> list[int]:
        """The number of levels of each factor."""
        return [count or self.total for count in self.levels]


def level_counts(region: Region, total: int, levels: Levels) -> list[int | None]:
    """The levels that the user asked for; otherwise a category's own, and an integer's where the runs can hold them."""
    counts: list[int | None] = []
    factors = region.space.factors.values()
    for factor, axis, asked in zip(factors, region.axes, _asked(region.space, levels), strict=True):
        if not factor.ordered or (axis.count <= (asked or total) and not axis.log):
            counts.append(int(axis.count))
        else:
            counts.append(asked and int(min(asked, axis.count)))
    return counts


def _asked(space: Space, levels: Levels) -> list[int | None]:
    """Levels lie in the middles of equal cells, where an equality or an exact value is met by chance alone."""
    asked = per_factor(space, levels)
    pinned = [pin.column for pins in space.pins.values() for pin in pins]
    for j in [*space.equalities.places, *pinned]:
        if (count := asked[j]) and count < space.axes[j].count:
            raise InputError(
                f"levels: a constraint needs exact values of {space.names[j]}, which {count} even levels would miss; "
                "give it a step instead, and name the other factors in levels"
            )
    return asked
