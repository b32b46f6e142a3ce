"""The program that an imported study runs: it calls a target runner as irace does, and prints the cost.

    python -P -m doetune.importers.irace.adapter [--OPTION VALUE]... -- [SWITCH AND VALUE]...

Study files name this module, its options and its <marks>, so none of them may change. docs/import.md lists them.
It starts once a run, so it imports nothing slow.
"""

import math
import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path

from doetune.errors import InputError, unknown
from doetune.importers.irace.costs import aclib_cost, penalised, plain_cost
from doetune.importers.irace.shell_words import split
from doetune.study.targets.program import check_literal, find_program, how_it_ended

SPELT_OUT = {"{": "<open>", "}": "<close>", " ": "<space>"}
"""Marks for the characters that have a meaning in a study's command."""

_OPTIONS = (
    *("--runner", "--launcher", "--exec-dir", "--train-dir", "--test-dir", "--output", "--retries"),
    *("--bound", "--par", "--instance", "--line"),
)
_READERS = {"plain": plain_cost, "aclib": aclib_cost}
_KEPT_BYTES = 1 << 20  # of the end of the output, where AClib's result stands
_SHOWN_CHARACTERS = 2000


def main(arguments: Sequence[str]) -> int:
    try:
        options, parameters = _read(arguments)
        print(repr(_cost(options, parameters)))
    except InputError as error:
        print(error, file=sys.stderr)
        return 1
    return 0


def _read(arguments: Sequence[str]) -> tuple[dict[str, str], list[str]]:
    """The options, and the texts that follow `--`."""
    options, rest = {}, list(arguments)
    while rest and (name := rest.pop(0)) != "--":
        if name not in _OPTIONS:
            raise InputError(f"target.command: {unknown('option', name, _OPTIONS)}")
        if not rest:
            raise InputError(f"target.command: {name} needs a value")
        options[name] = rest.pop(0) if name == "--instance" else _restored(rest.pop(0))
    for name in ("--runner", "--instance", "--line"):
        if name not in options:
            raise InputError(f"target.command: {name} is missing; import the scenario again")
    if options.setdefault("--output", "plain") not in _READERS:
        raise InputError(f"target.command: {unknown('output', options['--output'], _READERS)}")
    return options, rest


def _restored(text: str) -> str:
    for character, mark in SPELT_OUT.items():
        text = text.replace(mark, character)
    return text


def _number(options: Mapping[str, str], name: str, default: float) -> float:
    text = options.get(name)
    if text is not None and not re.fullmatch(r"[0-9]+\.?[0-9]*(e[-+][0-9]{1,2})?", text):
        raise InputError(f"target.command: {name} must be a number, 0 or above, not {text!r}")
    return default if text is None else float(text)


def _cost(options: Mapping[str, str], parameters: Sequence[str]) -> float:
    folder = _absolute(options.get("--exec-dir", "."))
    if not folder.is_dir():
        raise InputError(f"there is no folder {folder}, in which the runner is to start")
    variables = {**os.environ, "PWD": str(folder)}
    words = _call(options, parameters, variables)
    bound, factor = _number(options, "--bound", math.inf), _number(options, "--par", 1)
    retries = _number(options, "--retries", 0)
    while True:
        code, output = _run(words, folder, variables)
        try:
            if code:
                raise InputError(f"the runner {how_it_ended(code)}")
            return penalised(_READERS[options["--output"]](output), bound, factor)
        except InputError as error:
            if (retries := retries - 1) < 0:
                lines = (output[-_SHOWN_CHARACTERS:].rstrip(), f"The runner's call: {shlex.join(words)}", str(error))
                raise InputError("\n".join(filter(None, lines))) from None


def _call(options: Mapping[str, str], parameters: Sequence[str], variables: Mapping[str, str]) -> list[str]:
    """The program and its arguments. Paths go in after the line is split, so they may hold any character."""
    runner = options["--runner"]
    program = _absolute(find_program(options.get("--launcher", runner), Path.cwd()))
    runner = str(_absolute((Path(runner).name == runner and shutil.which(runner)) or runner))
    path, further = _instance(options)
    passed = re.sub(r"<decimal:([-+.0-9e]+)>", lambda found: _decimal(found[1]), _restored(" ".join(parameters)))
    texts = {"<runner>": "\0r", "<instance>": ("\0i" if path else "") + further, "<parameters>": passed}
    line = re.sub("|".join(texts), lambda found: texts[found[0]], options["--line"])
    return [str(program), *(word.replace("\0r", runner).replace("\0i", path) for word in split(line, variables))]


def _instance(options: Mapping[str, str]) -> tuple[str, str]:
    """The absolute path with which the instance starts, if it lies in a folder of instances, and the text after it."""
    label = options["--instance"]
    for folder in sorted(filter(None, map(options.get, ("--train-dir", "--test-dir"))), key=len, reverse=True):
        inside = label.startswith(f"{folder}/")
        if (inside or folder == ".") and os.path.exists(label):  # noqa: PTH110  # pathlib's may raise
            return _absolute(folder).as_posix() + "/" + (label.removeprefix(f"{folder}/")), ""
        if inside:
            return _absolute(folder).as_posix(), label.removeprefix(folder)
    return "", label


def _decimal(text: str) -> str:
    """As irace writes a real value: to 15 significant digits, with no exponent and no zeros at the end."""
    try:
        return f"{Decimal(f'{float(text) + 0.0:.15g}'):f}"  # adding 0 drops the sign of -0
    except ValueError:
        raise InputError(f"target.command: <decimal:{text}> holds no number") from None


def _absolute(path: str | Path) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100  # a link keeps its name, which a virtual environment needs


def _run(words: Sequence[str], folder: Path, variables: Mapping[str, str]) -> tuple[int, str]:
    """The exit code, and the end of the output and the error output together."""
    check_literal(Path(words[0]), words)
    try:
        process = subprocess.Popen(words, cwd=folder, env=variables, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    except OSError as error:
        raise InputError(
            f"{words[0]} could not be started: {error.strerror}; a script's first line must be #! and its interpreter"
        ) from None
    output = b""
    with process:
        while process.stdout and (chunk := process.stdout.read(_KEPT_BYTES)):
            output = (output + chunk)[-_KEPT_BYTES:]
    return process.returncode, output.decode(errors="replace")


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
