"""An irace scenario: the options that its R code sets, and which of them the study file has taken up."""

import os
import re
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from doetune.errors import InputError
from doetune.importers.lines import Line, file_text
from doetune.importers.parameters import Rule
from doetune.importers.r_syntax import call_arguments, parse, statements
from doetune.importers.r_values import as_list, constant

ASSIGNMENT = re.compile(r"([\w.]+)\s*(?:=(?!=)|<-)\s*(.*)", re.DOTALL)
_INCLUSION = re.compile(r"""(?:eval\.parent\(\s*)?source\(\s*(["'])([^"'\0]+)\1.*\blocal\s*=\s*T(?:RUE)?\b.*""")

_CARRIED = """execDir parameterFile forbiddenFile configurationsFile instances trainInstancesDir trainInstancesFile
    testInstances testInstancesDir testInstancesFile testType targetRunner targetRunnerLauncher targetRunnerLauncherArgs
    targetCmdline targetRunnerTimeout targetEvaluator deterministic maxExperiments minExperiments maxTime parallel
    digits seed capping boundMax boundPar aclib forbiddenExps targetRunnerRetries"""
_REASONS = {
    "it steers irace's own race": """sampleInstances testNbElites testIterationElites firstTest eachTest blockSize
        budgetEstimation minMeasurableTime softRestart softRestartThreshold elitist elitistNewInstances elitistLimit
        cappingType cappingAfterFirstTest boundType boundDigits boundAsTimeout postselection nbIterations
        nbExperimentsPerIteration minNbSurvival nbConfigurations mu confidence""",
    "a study keeps its own record, in its folder": "scenarioFile logFile recoveryFile quiet debugLevel",
    "a study runs on a cluster through Dask": "mpi batchmode loadBalancing targetRunnerParallel",
    "only R could use it": "targetRunnerData repairConfiguration initConfigurations parameters",
}
"""The options of irace 3.5 and 4 that a study has no use for, by the reason."""

_UNUSED = {option: reason for reason, options in _REASONS.items() for option in options.split()}
OPTIONS = (*_CARRIED.split(), *_UNUSED)
_ONLY_IN = {
    3.5: ("digits", "forbiddenFile", "forbiddenExps", "targetRunnerLauncherArgs"),
    4: ("targetCmdline", "targetRunnerTimeout", "minExperiments", "blockSize", "cappingAfterFirstTest"),
}
"""By irace's version, the options that the other one refuses."""


class Scenario:
    """Without a `path`, the scenario in which every option has irace's default."""

    def __init__(self, folder: Path, path: Path | None, notes: list[str]) -> None:
        self.folder, self.notes = folder, notes
        self.lines: dict[str, Line] = {}
        self._values: dict[str, Any] = {}
        self._asked: set[str] = set()
        self._files: set[Path] = set()
        if path:
            self._read_file(path)
        told = (version for version, options in _ONLY_IN.items() if any(name in self.lines for name in options))
        self.version: float | None = next(told, None)
        """None where either version of irace would read it."""

    def _read_file(self, path: Path) -> None:
        self._files.add(path.resolve())
        for line in statements(path, file_text(path)):
            if not (inclusion := _INCLUSION.fullmatch(line.text)):
                self._read(line)
            elif not os.path.isfile(included := path.parent / inclusion[2]):  # noqa: PTH113  # pathlib's may raise
                raise line.error(f"there is no file {included}")
            elif included.resolve() in self._files:
                raise line.error(f"{included} is read a second time; include each file once")
            else:
                self._read_file(included)

    def _read(self, line: Line) -> None:
        if not (assignment := ASSIGNMENT.fullmatch(line.text)):
            self.notes.append(line.note("this R code is not run, so any option that it sets is missing"))
            return
        name = assignment[1]
        self.lines[name] = line
        try:
            rules = call_arguments(assignment[2], "expression") if name == "forbiddenExps" else None
            self._values[name] = constant(parse(assignment[2]), self._values) if rules is None else rules
        except InputError:
            self._values.pop(name, None)
            self.note(name, f"{name} is not carried over, since only R could work it out")

    def needs_r(self, name: str) -> bool:
        return name in self.lines and name not in self._values

    def note(self, name: str, remark: str) -> None:
        self.notes.append(self.lines[name].note(remark) if name in self.lines else remark)

    def value(self, name: str) -> Any:
        self._asked.add(name)
        return self._values.get(name)

    def text(self, name: str, default: str = "") -> str:
        """Empty where the scenario says so, and where only R could tell."""
        if (value := self.value(name)) is None and not self.needs_r(name):  # NULL and NA stand for the default
            return default
        if not isinstance(value, str | None):
            raise self.lines[name].error(f"{name} must be a text in quotes")
        return value or ""

    def number(self, name: str) -> float:
        """0 where it is not set, as irace has it."""
        value = self.value(name)
        try:
            if 0 <= (found := float({"TRUE": 1, "FALSE": 0}.get(str(value), value) or 0)) < 2**63:
                return int(found) if found.is_integer() else found
        except (TypeError, ValueError):
            pass
        raise self.lines[name].error(f"{name} must be a number, 0 or above")

    def flag(self, name: str, default: bool = False) -> bool:
        if self.value(name) is None:
            return default
        if self.number(name) not in (0, 1):
            raise self.lines[name].error(f"{name} must be 0 or 1")
        return bool(self.number(name))

    @property
    def capping(self) -> bool:
        """irace 4 turns it on where there are a time budget and a bound."""
        implied = self.version != 3.5 and bool(self.number("maxTime") and self.number("boundMax"))
        return self.flag("capping", implied and self._values.get("elitist") not in (0, "0"))

    def forbidden(self) -> list[Rule]:
        """The rules of `forbiddenExps`."""
        texts = [text for text in as_list(self.value("forbiddenExps")) if text not in ("", None)]
        if not all(isinstance(text, str) for text in texts):
            raise self.lines["forbiddenExps"].error("forbiddenExps must be rules, as in expression(a > 1, b == 2)")
        if texts:
            self.note("forbiddenExps", "these are forbidden, as irace's manual says, though 3.5 allows only these")
        return [Rule(text, self.lines["forbiddenExps"]) for text in texts]

    def path(self, name: str, default: str = "") -> Path | None:
        if "\0" in (text := self.text(name, default)):
            raise self.lines[name].error(f"{name} is no path")
        text = text.replace("\\", "/")
        return self.folder / os.path.expanduser(text) if text else None  # noqa: PTH111  # pathlib's may raise

    def file(self, name: str, default: str = "") -> Path | None:
        """A file that has to be read now."""
        if (path := self.path(name, default)) and not path.is_file():
            problem = f"there is no file {path}; {name} is relative to the scenario"
            raise self.lines[name].error(problem) if name in self.lines else InputError(problem)
        return path

    def note_the_rest(self) -> None:
        """Name each option that nobody has asked for."""
        for name in self._values:
            if name in OPTIONS and name not in self._asked:
                self.note(name, f"{name} is not carried over: {_UNUSED.get(name, 'it has no effect here')}")
            elif name not in OPTIONS and not name.startswith("."):  # irace leaves names with a dot to the user
                guess = "".join(f" (did you mean {close}?)" for close in get_close_matches(name, OPTIONS, n=1))
                self.note(name, f"{name} is not carried over: irace has no such option{guess}")
