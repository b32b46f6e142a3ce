"""A scenario's training and test instances."""

import glob
import os
from pathlib import Path
from typing import NamedTuple

from doetune.errors import InputError
from doetune.importers.irace.command import no_shell
from doetune.importers.irace.paths import relative
from doetune.importers.irace.scenario import Scenario
from doetune.importers.irace.shell_words import needs_a_shell, split
from doetune.importers.lines import Line, read_lines
from doetune.importers.r_values import as_list, as_text

_OLD_DEFAULT = "Instances"
"""The folder of training instances in irace 3.5. irace 4 has none."""


class Instances(NamedTuple):
    labels: list[str] | str | None = None
    """A list, or a glob for all files below a folder."""
    root: str | None = None
    """The folder with which each label starts."""


def read_instances(scenario: Scenario, folder: Path) -> tuple[Instances, Instances]:
    """Those for training and those for the test, with paths relative to `folder`."""
    train = _instances(scenario, "instances", "trainInstancesFile", "trainInstancesDir", folder)
    test = _instances(scenario, "testInstances", "testInstancesFile", "testInstancesDir", folder)
    return train, test._replace(labels=_unseen(scenario, test.labels, train.labels))


def _instances(scenario: Scenario, own: str, file: str, place: str, folder: Path) -> Instances:
    if texts := [as_text(value) for value in as_list(scenario.value(own)) if value not in ("", None)]:
        return Instances(_labels(scenario, [scenario.lines[own]._replace(text=text) for text in texts], ""))
    if any(map(scenario.needs_r, (own, file, place))):
        return Instances()
    listing = scenario.file(file)
    lines = read_lines(listing) if listing else []
    if listing and not lines:
        raise scenario.lines[file].error(f"{listing} lists no instance; write one on each line")
    has_default = own == "instances" and scenario.value(place) is None
    root = scenario.path(place, _OLD_DEFAULT if has_default and _uses_old_default(scenario, lines) else "")
    if root and not root.is_dir():
        scenario.note(place, f"there is no folder {root} yet, which should hold the instances")
    start = relative(root, folder) if root else None
    if lines:
        return Instances(_labels(scenario, lines, f"{start}/" if start else ""), start)
    return Instances(start and f"{glob.escape(start)}/**/*", start)


def _uses_old_default(scenario: Scenario, lines: list[Line]) -> bool:
    """Where the scenario's options do not tell irace's version, it is told by where the listed files are."""
    if not lines:
        return True
    if scenario.version:
        return scenario.version < 4
    names = [line.text.split()[0] for line in lines]
    below, beside = (
        any(os.path.exists(f"{home}/{name}") for name in names)  # noqa: PTH110  # pathlib's may raise
        for home in (scenario.folder / _OLD_DEFAULT, scenario.path("execDir") or scenario.folder)
    )
    if below and not beside:
        scenario.note("trainInstancesFile", f"its files are in {_OLD_DEFAULT}/, which is put before each, as in 3.5")
    elif (scenario.folder / _OLD_DEFAULT).is_dir():
        scenario.note(
            "trainInstancesFile",
            f"as in irace 4, {_OLD_DEFAULT}/ is not put before its lines; for irace 3.5's way set trainInstancesDir",
        )
    return below and not beside


def _labels(scenario: Scenario, lines: list[Line], prefix: str) -> list[str]:
    labels: dict[str, None] = {}
    remarks: dict[str, Line] = {}  # each is made once, at its first line
    for line in lines:
        try:
            split(line.text, {})
        except InputError as error:
            raise line.error(str(error)) from None
        if found := needs_a_shell(line.text):
            remarks.setdefault(no_shell(found), line)
        if prefix + line.text in labels:
            remarks.setdefault("an instance that is listed twice is kept once", line)
        labels[prefix + line.text] = None
    scenario.notes += [line.note(remark) for remark, line in remarks.items()]
    return list(labels)


def _unseen(scenario: Scenario, test: list[str] | str | None, train: list[str] | str | None) -> list[str] | str | None:
    """The test instances without those that the search sees, which irace allows and a study does not."""
    if isinstance(test, list) and isinstance(train, list):
        unseen: list[str] | str | None = [label for label in test if label not in train]
    else:
        unseen = None if test == train else test
    if unseen != test:
        option = next(
            name for name in ("testInstances", "testInstancesFile", "testInstancesDir") if scenario.value(name)
        )
        scenario.note(option, "test instances that are training instances too are left out of the test")
    return unseen
