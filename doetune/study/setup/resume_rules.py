"""Which changes let a stored study go on, and which would mix runs that do not belong together."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from doetune.fingerprint import code_differs

_MAY_GROW = {("strategy", "budget"), ("strategy", "replicates"), ("strategy", "samples")}
_MAY_CHANGE = {
    *(("strategy", key) for key in ("confirm", "explain", "parallel", "time_limit", "patience")),
    *(("target", key) for key in ("timeout", "code", "aggregate")),
}
_PREFERENCES = {"low", "high", "weight", "shape", "transform", "family", "trials"}


def conflicts(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    """The differences between two definitions that forbid going on, each in words."""
    found = []
    for place, before, after in _differences(old, new, ()):
        if place in _MAY_CHANGE or (place[0] == "responses" and len(place) == 3 and place[2] in _PREFERENCES):
            continue
        if place[:2] == ("strategy", "baseline") and "baseline" in new["strategy"]:
            continue
        if place in _MAY_GROW and after is not None and after >= (before or 0):
            continue
        if place == ("strategy", "budget") and after is None and "time_limit" in new["strategy"]:
            continue
        if place == ("target", "test_instances") and after and after[: len(before or ())] == (before or []):
            continue
        name = ".".join(place)
        if before is None or after is None:
            found.append(f"{name} was {'added' if before is None else 'removed'}")
        else:
            found.append(f"{name} was {_shown(before)} and is now {_shown(after)}")
    for part in ("factors", "responses"):
        if not found and list(old[part]) != list(new[part]):
            found.append(f"the order of the {part} was {', '.join(old[part])}")
    target = new["target"]
    if not found and code_differs(old["target"].get("code"), target.get("code")):
        found.append(f"the code of the target ({target.get('function') or ' '.join(target['command'][:2])}) changed")
    return found


def only_the_search_differs(old: Mapping[str, Any], new: Mapping[str, Any]) -> bool:
    """Whether the stored runs are still true of the target, so that a new study could take them as earlier runs."""
    return not conflicts(old, {**old, "target": new["target"]}) and set(new["responses"]) <= set(old["responses"])


def _differences(old: Any, new: Any, place: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any, Any]]:
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        for key in {**old, **new}:
            yield from _differences(old.get(key), new.get(key), (*place, key))
    elif old != new:
        yield place, old, new


def _shown(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 300 else text[:297] + "..."
