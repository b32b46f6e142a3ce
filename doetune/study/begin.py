"""Beginning a study in a store, or picking up the one that the store holds."""

import platform
from collections.abc import Mapping
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from doetune import __version__
from doetune.errors import InputError
from doetune.study.inputs.watch import TARGET, TRUST, DataWatch
from doetune.study.ledger import Ledger, stored_definition
from doetune.study.setup.definition import Definition
from doetune.study.setup.resume_rules import conflicts, only_the_search_differs
from doetune.study.store import Store

_LIBRARIES = ("numpy", "scipy", "pandas", "statsmodels", "numba", "optuna")
_AFTER_THE_CHOICE = ("confirm", "explain", "parallel", "baseline")
"""Keys of the strategy whose change gives no reason to choose again."""
_MAX_NAMED = 5


def begin(store: Store, definition: Definition | None, watch: DataWatch | None = None) -> Ledger:
    """Without a `definition`, the stored one. A store with nothing worth keeping gives way to another study."""
    contents, folder = store.read(), store.path and store.path.parent
    if definition is None:
        return Ledger(stored_definition(contents, folder), contents)
    if contents.facts or contents.runs:
        old = Ledger(stored_definition(contents, folder), contents)
        found = conflicts(old.definition.to_dict(), definition.to_dict())
        changed = watch.compare(old.facts.get("inputs"), old.finished) if watch and old.counts else []
        nothing_to_keep = not old.succeeded and not old.definition.by_hand
        if not (old.stalled or (nothing_to_keep and (found or changed))):
            if found or changed:
                raise _refusal(folder, old.definition, definition, found, changed)
            if watch and watch.unchecked:  # it is stored only once a further run is
                old.facts["inputs"] = {**old.facts.get("inputs", {}), "unchecked": watch.unchecked}
            return _changed_to(definition, old, store)
        store.clear()
        if watch:
            watch.forget()
    versions = {"python": platform.python_version(), "doetune": __version__}
    versions |= {name: version(name) for name in _LIBRARIES}
    store.set(definition=definition.to_dict(), versions=versions, earlier=definition.earlier)
    if (candidates := definition.task.space.candidates) is not None:
        store.set(candidates=candidates.tolist())
    return Ledger(definition, store.read())


def _refusal(folder: Path | None, old: Definition, new: Definition, found: list[str], changed: list[str]) -> InputError:
    """`found` are the conflicts between the definitions, and `changed` names data."""
    causes = found + [f"{name} changed" for name in changed if not (found and name == TARGET)]
    mend = "Undo the change to go on with it, or use another folder"
    if not found:
        mend += f". If the change cannot bear on a run, set the environment variable {TRUST}=1"
    elif not changed and only_the_search_differs(old.to_dict(), new.to_dict()):
        methods = "" if new.abilities.adaptive else " and the method 'sequential' or 'optuna'"
        mend += f". With earlier = {str(folder)!r}{methods}, a study in another folder keeps these runs"
    return InputError(f"{folder} holds a different study: {'; '.join(causes[:_MAX_NAMED])}. {mend}")


def _changed_to(definition: Definition, ledger: Ledger, store: Store) -> Ledger:
    stored = ledger.definition.to_dict()
    same_choice = _grounds(stored) == _grounds(definition.to_dict())
    if same_choice and not definition.explain:  # an ablation that `doetune explain` added stays
        definition = replace(definition, explain=ledger.definition.explain)
    if stored != (keys := definition.to_dict()):
        choice = ledger.facts.get("choice") if same_choice else None
        stale = ["outline", "ablation"] if definition.task.baseline != ledger.definition.task.baseline else []
        stale += [] if same_choice else ["last_run"]
        ledger.facts.update(store.set(definition=keys, choice=choice, finished=False, **dict.fromkeys(stale)))
    ledger.definition = definition
    return ledger


def _grounds(keys: Mapping[str, Any]) -> tuple[Any, ...]:
    """Of all that may change in a study, what its choice rests on."""
    strategy = {key: value for key, value in keys["strategy"].items() if key not in _AFTER_THE_CHOICE}
    return strategy, keys["responses"], keys["target"].get("aggregate")
