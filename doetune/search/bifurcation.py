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


class Progress(NamedTuple):
    undone: Group
    """The changes that have proved harmless in every case."""
    wanted: list[tuple[Group, int]]
    """Empty once the procedure has ended."""


def harmless_changes(changes: Sequence[int], cases: int, test: Test) -> Progress:
    """`changes` come in the order of their likely importance.

    Groups are tested in the first case alone, and the outcome in all. A case that refutes it joins the tests.
    """
    probes = [0]
    while True:
        undone, wanted = _bifurcate(changes, lambda group: _in_cases(test, group, probes))
        if wanted or not undone or len(probes) == cases:
            return Progress(undone if len(probes) == cases else Group(), wanted)
        found = {case: test(undone, case) for case in range(cases)}
        if refuting := [case for case, harmless in found.items() if harmless is False]:
            probes.append(refuting[0])
        elif wanted := [(undone, case) for case, harmless in found.items() if harmless is None]:
            return Progress(Group(), wanted)
        else:
            return Progress(undone, [])


def _in_cases(test: Test, group: Group, cases: Sequence[int]) -> Progress:
    """The group as undone if it is harmless in all the cases; or the next run that it takes to know."""
    for case in cases:
        if not (harmless := test(group, case)):
            return Progress(Group(), [(group, case)] if harmless is None else [])
    return Progress(group, [])


def _bifurcate(changes: Sequence[int], test: Callable[[Group], Progress]) -> Progress:
    """All groups of a round are run at once. Two that are harmless apart need not be so together, so that is tested."""
    undone, groups = Group(), _split(changes, math.ceil(len(changes) ** 0.5))
    while groups:
        results = [test(undone.union(group)) for group in groups]
        if wanted := [run for result in results for run in result.wanted]:
            return Progress(undone, wanted)
        passed = [group for group, result in zip(groups, results, strict=True) if result.undone]
        failed = [half for group in groups if group not in passed and len(group) > 1 for half in _split(group, 2)]
        together = test(undone.union(*passed)) if passed else Progress(undone, [])
        if together.wanted:
            return Progress(undone.union(passed[-1]), together.wanted)
        if passed and not together.undone:
            undone, groups = undone.union(passed[-1]), [*passed[:-1], *failed]
        else:
            undone, groups = together.undone, failed
    return Progress(undone, [])


def _split(changes: Sequence[int], count: int) -> list[Sequence[int]]:
    return [changes[len(changes) * k // count : len(changes) * (k + 1) // count] for k in range(count)]
