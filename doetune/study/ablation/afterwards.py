"""Adding an ablation to a stored study, whose target has to be found again."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from doetune.errors import InputError, whole_number
from doetune.study.ablation.plan import changed_factors, usual_runs
from doetune.study.ledger import Ledger
from doetune.study.setup.definition import MAX_CONFIRM, Study
from doetune.study.setup.study_file import read_study, study_from_keys
from doetune.study.setup.target_keys import TargetKeys


def study_to_explain(folder: Path, runs: int | None) -> Study:
    """The folder's study with an ablation of `runs` runs; by default as it has, or else enough for its changes."""
    ledger = Ledger.load(folder)
    stored, space = ledger.definition, ledger.compared.space
    if not ledger.chosen:
        raise InputError(f"the study in {folder} has not finished its search; run it to the end first")
    if ledger.best is None:
        raise InputError(f"the study in {folder} recommends no setting, so there are no changes to explain")
    if not stored.task.default:
        raise InputError(f"the study in {folder} has no default setting to measure the changes from")
    if runs is None:
        runs = stored.explain or usual_runs(len(changed_factors(space, ledger.best)), len(stored.task.instances))
    wanted = replace(stored, explain=whole_number("--runs", runs, 1, MAX_CONFIRM))
    if stored.by_hand:
        return Study(wanted, None)
    found = _found_again(ledger, folder)
    task = replace(found.definition.task, goals=stored.task.goals, earlier=stored.task.earlier)
    return Study(replace(wanted, task=task, target=found.definition.target), found.evaluator)


def _found_again(ledger: Ledger, folder: Path) -> Study:
    """From its study file if that is still there, and otherwise from the store's own copy of the keys."""
    for file in _files(ledger, folder):
        if file.is_file():
            return read_study(file, earlier=False)
    keys = ledger.definition.to_dict()
    keys["target"] = {key: value for key, value in keys["target"].items() if key in TargetKeys.model_fields}
    function, causes = keys["target"].get("function", ""), []
    if "<" not in str([function, keys["target"].get("fixed")]) and not function.startswith("__main__"):
        for home in dict.fromkeys([Path.cwd(), folder.absolute().parent]):
            try:
                return study_from_keys(keys, home)
            except InputError as error:
                causes.append(f" ({error})")
    raise InputError(
        f"the target of the study in {folder} cannot be found from here{''.join(causes[:1])}. "
        "Start the study again as before, with explain=120 added; only the ablation is run"
    )


def _files(ledger: Ledger, folder: Path) -> Iterator[Path]:
    folder = folder.resolve()
    if "file" in ledger.facts:
        yield Path(os.path.normpath(folder / ledger.facts["file"]))
    elif folder.name.endswith("-results"):  # a store of the first format does not say
        yield folder.with_name(f"{folder.name.removesuffix('-results')}.toml")
