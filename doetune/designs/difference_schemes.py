"""Orthogonal arrays of strength two from difference schemes (Hedayat, Sloane and Stufken, 1999, chapters 6 and 9).

In a scheme of r rows over q levels, the difference of any two columns takes each level equally often. Adding each level
to it in turn gives r q runs, in which those columns are orthogonal to each other and to the number of the scheme's row.
So any array of r runs can stand in that row's place.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations

import numpy as np

from doetune.arrays import Ints
from doetune.designs.primes import is_prime

_SEARCHED_ROWS = 12
"""Schemes up to this size are found by search, and larger ones are sums of smaller."""
_MAX_BRANCHES = 3000
"""Within so many, that search finds the full schemes of 2, 3 and 4 levels."""

Smaller = Callable[[list[int], int], Ints | None]
"""Gives an orthogonal array for these numbers of levels in so many runs, if it knows one."""


def constructed(counts: Sequence[int], runs: int, smaller: Smaller | None = None) -> Ints | None:
    """Runs x factors, with levels from 0. `smaller` is asked where the construction comes down to a few runs."""
    if runs % math.lcm(*counts, *{a * b for a, b in combinations(counts, 2)}) or sum(counts) - len(counts) >= runs:
        return None
    if runs % math.prod(counts) == 0:
        return np.column_stack(np.unravel_index(np.arange(runs) % math.prod(counts), counts))
    for levels in sorted(set(counts), reverse=True):
        scheme = difference_scheme(runs // levels, levels)
        own = [j for j, count in enumerate(counts) if count == levels][: scheme.shape[1]]
        others, array = [j for j in range(len(counts)) if j not in own], np.empty((runs, len(counts)), dtype=np.int64)
        rest = constructed([counts[j] for j in others], len(scheme), smaller) if others else array[: len(scheme), :0]
        if rest is not None:
            array[:, own] = np.vstack([_added(scheme[:, : len(own)], shift, levels) for shift in range(levels)])
            array[:, others] = np.tile(rest, (levels, 1))
            return array
    return smaller(list(counts), runs) if smaller else None


@cache
def difference_scheme(rows: int, levels: int) -> Ints:
    """Rows x as many columns as could be found; at least the one of zeros."""
    schemes = [np.zeros((rows, 1), dtype=np.int64)]
    if rows % levels:
        return schemes[0]
    if rows == levels and is_prime(levels):
        return np.outer(np.arange(rows), np.arange(rows)) % levels
    if levels == 2 and rows % 4 == 0 and is_prime(rows - 1):  # Paley's Hadamard matrix
        residues = np.isin(
            np.subtract.outer(range(rows - 1), range(rows - 1)) % (rows - 1), np.arange(rows) ** 2 % (rows - 1)
        )
        return np.pad(residues.astype(np.int64), (1, 0))
    if rows <= _SEARCHED_ROWS and math.factorial(rows) / math.factorial(rows // levels) ** levels < 10**6:
        return _searched(rows, levels)
    for part in (part for part in range(levels, rows // 2 + 1) if rows % part == 0):
        first, second = difference_scheme(part, levels), difference_scheme(rows // part, levels)
        schemes.append(_added(first[:, None, :, None], second[None, :, None, :], levels).reshape(rows, -1))
    return max(schemes, key=lambda scheme: scheme.shape[1])


def _added(first: Ints, second: Ints | int, levels: int) -> Ints:
    """For a power of two bit by bit, where larger schemes exist than in the cyclic group."""
    return first ^ second if levels & (levels - 1) == 0 else (first + second) % levels


def _searched(rows: int, levels: int) -> Ints:
    """The largest set of balanced columns with balanced differences that backtracking finds."""
    columns: Ints = np.zeros((1, 1), dtype=np.int64)
    for _ in range(rows - 1):
        longer = np.column_stack([np.repeat(columns, levels, axis=0), np.tile(range(levels), len(columns))])
        columns = longer[(longer == longer[:, -1:]).sum(axis=1) <= rows // levels]
    best: list[Ints] = [np.zeros(rows, dtype=np.int64)]
    branches = iter(range(_MAX_BRANCHES))
    balanced = np.repeat(np.arange(levels), rows // levels)

    def extend(chosen: list[Ints], left: Ints) -> None:
        nonlocal best
        best = max(best, chosen, key=len)
        for place, column in enumerate(left):
            if len(best) == rows or len(chosen) + len(left) - place <= len(best) or next(branches, None) is None:
                return
            opposite = column if levels & (levels - 1) == 0 else -column
            differences = np.sort(_added(left[place + 1 :], opposite, levels), axis=1)
            extend([*chosen, column], left[place + 1 :][(differences == balanced).all(axis=1)])

    extend(best, columns)
    return np.array(best, dtype=np.int64).T
