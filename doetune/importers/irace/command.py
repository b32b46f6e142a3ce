"""The command of an imported scenario: the adapter, with all that it needs to call the runner as irace would."""

import re
import shutil
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

from doetune.errors import InputError
from doetune.importers.irace import adapter
from doetune.importers.irace.paths import relative
from doetune.importers.irace.scenario import Scenario
from doetune.importers.irace.shell_words import needs_a_shell, split
from doetune.importers.parameters import ParameterFile
from doetune.space.space import Space

_LINE = "{configurationID} {instanceID} {seed} {instance} {bound} {targetRunnerArgs}"
_ACLIB_LINE = "--instance {instance} --seed {seed} --config {targetRunnerArgs}"
_FIELDS = {
    "{configurationID}": "{setting_id}",
    "{instanceID}": "{instance_number}",
    "{seed}": "{seed}",
    "{instance}": "<instance>",
    "{targetRunner}": "<runner>",
    "{targetRunnerArgs}": "<parameters>",
}
_SNIFFED_BYTES = 80  # a shell takes a file for a script if its start holds no zero byte


def command(scenario: Scenario, parameters: list[str], roots: Mapping[str, str | None], folder: Path) -> list[str]:
    """`roots` are the folders of the "train" and "test" instances. All paths are relative to `folder`."""
    runner = _program(scenario, "targetRunner", folder, "./target-runner") or "./target-runner"
    launcher = _program(scenario, "targetRunnerLauncher", folder) or _interpreter(scenario, folder / runner)
    home = scenario.path("execDir") or scenario.folder
    if not home.is_dir():
        scenario.note("execDir", f"there is no folder {home} yet, in which the runner is to start")
    is_penalised = scenario.capping and scenario.number("boundPar") > 1
    options = {
        "--runner": runner,
        "--launcher": launcher,
        "--exec-dir": place if (place := relative(home, folder)) != "." else None,
        "--train-dir": roots["train"],
        "--test-dir": roots["test"],
        "--output": scenario.flag("aclib") and "aclib",
        "--retries": scenario.number("targetRunnerRetries"),
        "--bound": is_penalised and scenario.number("boundMax"),
        "--par": is_penalised and scenario.number("boundPar"),
    }
    given = [word for name, value in options.items() if value for word in (name, _literal(str(value)))]
    line = _line(scenario, bool(launcher))
    start = ["{python}", "-P", "-m", adapter.__name__]  # -P keeps the user's own files from hiding Python's modules
    return [*start, *given, "--instance", "{instance}", "--line", line, "--", *parameters]


def parameter_words(file: ParameterFile, space: Space, aclib: bool, notes: list[str]) -> Iterator[str]:
    """For each parameter, what passes its switch and its value while it is active."""
    for parameter in file.parameters.values():
        if (name := file.factor_names[parameter.name]) not in space.names:
            continue
        factor, switch = space.factors[name], _literal(f"-{parameter.switch} " if aclib else parameter.switch)
        remarks = (_remark(parameter.switch + text) for text in parameter.texts or ["0"])
        notes += [parameter.line.note(remark) for remark in dict.fromkeys(remarks) if remark]
        is_real = parameter.kind == "real"
        value = f"<decimal:{{{name}}}>" if is_real else f"{{{name}}}"
        if not switch and not is_real and (factor.when is not None or "" in parameter.texts):
            yield f"{{{name}?}}"
        elif factor.when is None:
            yield switch + value
        elif "" in parameter.texts or re.search(r"""["'\\]""", switch):  # {name?...} drops these, or their spaces
            yield re.sub(r"\s", adapter.SPELT_OUT[" "], switch) + value
        else:
            yield f"{{{name}?{switch}{value}}}"


def no_shell(character: str) -> str:
    return f"irace's shell may act on the {character!r}, while the study passes it as it is written"


def _remark(text: str) -> str | None:
    """On a switch with its value. A quote that it opens may be closed by a later one."""
    try:
        split(text, {})
    except InputError:
        return "a quote is left open, so runs fail unless another parameter closes it, as in irace"
    return (found := needs_a_shell(text)) and no_shell(found)


def _literal(text: str) -> str:
    return re.sub("[{}]", lambda brace: adapter.SPELT_OUT[brace[0]], text)


def _program(scenario: Scenario, option: str, folder: Path, default: str = "") -> str | None:
    """As in irace, a bare name is looked for on the PATH first."""
    if not (path := scenario.path(option, default)):
        return None
    text = scenario.text(option, default)
    if Path(text).name == text and (shutil.which(text) or (option == "targetRunnerLauncher" and not path.is_file())):
        return text
    place = relative(path, folder)
    return place if Path(place).name != place else f"./{place}"


def _interpreter(scenario: Scenario, runner: Path) -> str | None:
    """irace's shell runs a script that has no #! line itself."""
    try:
        with runner.open("rb") as file:
            start = file.read(_SNIFFED_BYTES)
    except OSError:
        return None
    if sys.platform == "win32" or start.startswith(b"#!") or b"\0" in start:
        return None
    scenario.note("targetRunner", f"{runner.name} has no #! line, so it is run as a script of /bin/sh, as in irace")
    return "/bin/sh"


def _line(scenario: Scenario, is_launched: bool) -> str:
    """The runner's arguments, with the study's placeholders and the adapter's marks."""
    bound = str(scenario.number("boundMax") or "")
    if scenario.flag("aclib"):
        line = f"--cutoff {{bound}} {_ACLIB_LINE}" if bound else _ACLIB_LINE
    else:
        line = _template(scenario, "targetCmdline", _LINE, "{targetRunnerArgs}")
    if is_launched and "{targetRunner}" not in line:
        around = "{targetRunner} {targetRunnerArgs}"
        if scenario.text("targetRunnerLauncher"):
            around = _template(scenario, "targetRunnerLauncherArgs", around, *around.split())
        line = around.replace("{targetRunnerArgs}", line)
    fields = _FIELDS | {"{bound}": bound}
    line = line if bound else line.replace(" {bound}", "")
    return re.sub(r"\{\w+\}|[{}]", lambda found: fields.get(found[0], _literal(found[0])), line)


def _template(scenario: Scenario, option: str, default: str, *needed: str) -> str:
    text = scenario.text(option) or default
    for field in needed:
        if field not in text:
            raise scenario.lines[option].error(f"{option} must hold {field}")
    try:
        split(text, {})
    except InputError as error:
        raise scenario.lines[option].error(str(error)) from None
    if found := needs_a_shell(text):
        scenario.note(option, no_shell(found))
    return text
