"""Adaptive group testing: which of a setting's changes can be undone without any loss.

This is sequential bifurcation (Bettonvil and Kleijnen, 1997). A group that can be undone costs one run, and any other
is halved. The functions replay the procedure on the runs so far, and say which runs it wants next.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

Group = frozenset[int]
Test = Callable[[Group, int], bool | None]
"""Whether undoing these changes is harmless in this case, which is an instance and a seed; None without that run."""
_AT_ONCE = 3
"""The cases that are tested together. One that fails makes the others' runs useless."""


class Progress(NamedTuple):
    undone: Group
    """The changes that have proved harmless in every case."""
    wanted: list[tuple[Group, int]]
    """Empty once the procedure has ended."""


def harmless_changes(changes: Sequence[int], cases: int, test: Test) -> Progress:
    """`changes` come in the order of their likely importance.

    They are sorted out in the first case. What passes is tested in the others, and sorted out again where it fails.
    """
    undone, wanted = _bifurcate(changes, math.ceil(len(changes) ** 0.5), test, 0)
    while undone and not wanted:
        found = [test(undone, case) for case in range(cases)]
        if False in found:
            undone, wanted = _bifurcate([j for j in changes if j in undone], 2, test, found.index(False))
        elif not (wanted := [(undone, case) for case in range(cases) if found[case] is None][:_AT_ONCE]):
            break
    return Progress(undone if cases == 1 or not wanted else Group(), wanted)


def _bifurcate(changes: Sequence[int], parts: int, test: Test, case: int) -> Progress:
    """All groups of a round are run at once. Two that are harmless apart need not be so together, so that is tested."""
    undone, groups = Group(), [group for group in _split(changes, parts) if group]
    while groups:
        results = [test(undone.union(group), case) for group in groups]
        if wanted := [(undone.union(g), case) for g, result in zip(groups, results, strict=True) if result is None]:
            return Progress(undone, wanted)
        passed = [group for group, result in zip(groups, results, strict=True) if result]
        failed = [half for group in groups if group not in passed and len(group) > 1 for half in _split(group, 2)]
        together = test(undone.union(*passed), case) if passed else True
        if together is None:
            return Progress(undone.union(passed[-1]), [(undone.union(*passed), case)])
        if together:
            undone, groups = undone.union(*passed), failed
        else:
            undone, groups = undone.union(passed[-1]), [*passed[:-1], *failed]
    return Progress(undone, [])


def _split(changes: Sequence[int], count: int) -> list[Sequence[int]]:
    return [changes[len(changes) * k // count : len(changes) * (k + 1) // count] for k in range(count)]
