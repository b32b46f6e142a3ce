"""Groups of factors that get one share together."""

from collections.abc import Mapping, Sequence
from typing import Any

from doetune.errors import InputError, at, unknown

Groups = Mapping[str, Sequence[str]]


def read_groups(given: Any, names: Sequence[str]) -> dict[str, list[str]]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(label, str) and label.strip() for label in given):
        raise InputError(f"groups must be lists of factors by name, such as {{'selection': ['a', 'b']}}, not {given!r}")
    homes: dict[str, str] = {}
    for label, members in given.items():
        with at(f"groups.{label}"):
            members = [members] if isinstance(members, str) else members
            if not isinstance(members, list | tuple | set) or not members:
                raise InputError(f"expected a list of at least one factor, not {members!r}")
            for name in members:
                if not isinstance(name, str) or name not in names:
                    raise InputError(unknown("factor", name, names))
                if homes.setdefault(name, label) != label:
                    raise InputError(
                        f"{name} is in the group {homes[name]!r} too, and groups may not overlap; keep one"
                    )
    for label in [label for label in given if label in names and label not in homes]:
        raise InputError(f"groups.{label}: a factor outside the groups has this name too; rename the group")
    return {label: [name for name in names if homes.get(name) == label] for label in given}


def group_columns(groups: Groups | None, names: Sequence[str]) -> dict[str, tuple[int, ...]]:
    """Each group, and each factor outside them as one of its own, in the order of their first factors."""
    homes, found = {name: label for label, own in (groups or {}).items() for name in own}, dict[str, tuple[int, ...]]()
    for j, name in enumerate(names):
        label = homes.get(name, name)
        found[label] = (*found.get(label, ()), j)
    return found
