"""An external program as a target: an argument list with {placeholders}, which never passes through a shell."""

import numbers
import os
import shlex
import subprocess
import sys
import threading
import time
import zlib
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import Any

from doetune.errors import InputError, unknown
from doetune.fingerprint import file_digest
from doetune.study.targets.call import WALL_TIME, Job, RunFailed
from doetune.study.targets.output import Output, StepOutput, number_in
from doetune.study.targets.placeholders import Placeholders, spelt
from doetune.study.targets.program import check_literal, end_with_children, find_program, how_it_ended

_SCRIPTS = {".py", ".sh", ".r", ".jl", ".js", ".rb", ".pl", ".m", ".jar"}
_DRAIN_SECONDS = 2.0  # to read what is left in the pipes, which a child in the background may hold open for good
_SAT_CODES = [10, 20]  # satisfiable and unsatisfiable, by the SAT competitions' rules
_LIKELY_TYPO = 0.75  # difflib's ratio for one wrong letter in four


class Command:
    """`names` are the factors and fixed values. `patterns` holds each response's pattern, or None."""

    def __init__(
        self,
        words: Sequence[str],
        names: Sequence[str],
        folder: Path | None = None,
        patterns: Mapping[str, str | None] | None = None,
        exit_codes: Any = None,
        env: Any = None,
    ) -> None:
        if not words or not all(isinstance(word, str) and "\0" not in word for word in words):
            raise InputError('a command is a list of texts, such as ["./solver", "--alpha", "{alpha}"]')
        self.words = tuple(words)
        self.folder = folder
        self.env = _checked_env(env)
        self.placeholders = Placeholders([*names, "seed", "instance", "python", "setting_id", "instance_number"])
        self._exit_codes = _checked_codes(exit_codes)
        self._patterns = {name: pattern for name, pattern in (patterns or {}).items() if pattern is not None}
        self._without_pattern = [name for name in patterns or ("",) if name not in self._patterns]
        self._used = set().union(*map(self.placeholders.used, (*self.words, *self.env.values())))

    def load(self) -> None:
        if not self.placeholders.used(self.words[0]) and not self.placeholders.used(self.env.get("PATH", "")):
            find_program(self.words[0], self.folder or Path.cwd(), self.env.get("PATH"))

    def takes(self, name: str) -> bool:
        return name in self._used

    def check(self, always: Sequence[str], sometimes: Mapping[str, str], offered: Sequence[str]) -> None:
        known = self.placeholders.names
        for word in (*self.words, *self.env.values()):
            is_script = len(word.split()) > 1  # which has braces of its own
            for name in self.placeholders.strangers(word):
                is_switch = word.startswith(f"{{{name}?")
                if not is_script or is_switch or get_close_matches(name, known - self._used, cutoff=_LIKELY_TYPO):
                    problem = unknown("placeholder", name, sorted(known))
                    raise InputError(f"{problem}. For literal braces write {{{{{name}}}}}")
        for words in (self.words, *([word] for word in self.env.values())):
            self.placeholders.check_inactive(words, sometimes)
        if self.takes("instance") and "instance" not in offered:
            raise InputError("the command needs {instance}; list the instances")

    def labels(self, job: Job) -> dict[str, Any]:
        digest = zlib.crc32(ascii(sorted(job.setting.items())).encode())
        labels = {"setting_id": digest >> 1, "instance_number": job.instance + 1}  # below 2**31, like a seed
        return {name: label for name, label in labels.items() if self.takes(name)}

    @cached_property
    def own_code(self) -> Path | None:
        """The script that follows the program, or else the program if its path is relative."""
        program, folder = Path(self.words[0]), self.folder or Path.cwd()
        if len(self.words) > 1 and Path(self.words[1]).suffix.lower() in _SCRIPTS:
            return folder / self.words[1]
        if program.is_absolute() or program.name == self.words[0]:
            return None
        try:
            return find_program(self.words[0], folder)
        except InputError:  # `load` says so, if the study is to run
            return folder / program

    def describe(self) -> dict[str, Any]:
        return {
            "command": list(self.words),
            "exit_codes": None if self._exit_codes == [0] else self._exit_codes,
            "env": self.env or None,
            "code": self.own_code and file_digest(self.own_code),
        }

    def _fill(self, arguments: Mapping[str, Any]) -> tuple[list[str], dict[str, str]]:
        values = {"python": sys.executable, **arguments}
        return self.placeholders.arguments(self.words, values), self.placeholders.variables(self.env, values)

    def show(self, arguments: Mapping[str, Any]) -> str:
        words, variables = self._fill(arguments)
        return " ".join([*(f"{name}={shlex.quote(text)}" for name, text in variables.items()), shlex.join(words)])

    def __call__(self, arguments: Mapping[str, Any]) -> Any:
        process = self._start(*self._fill(arguments), subprocess.PIPE if self._patterns else None)
        output, errors = Output(self._patterns), Output(self._patterns)
        readers = [threading.Thread(target=output.read, args=(process.stdout,), daemon=True)]
        if process.stderr:
            readers.append(threading.Thread(target=errors.read, args=(process.stderr, 2), daemon=True))
        for reader in readers:
            reader.start()
        code = process.wait()
        deadline = time.monotonic() + _DRAIN_SECONDS
        for reader, stream in zip(readers, (output, errors), strict=False):
            reader.join(max(deadline - time.monotonic(), 0))
            if reader.is_alive():
                stream.finish()
        with self._explaining(arguments, output):
            self._check_exit(code, arguments)
            return self._responses(output, errors.matches | output.matches)

    def steps(self, arguments: Mapping[str, Any], most: int) -> Generator[Any, None, None]:
        """Its two streams are read as one, so that the steps have one order.

        The last step waits for the command's end, or for a step too many, so that it can still save its work.
        """
        words, variables = self._fill(arguments)
        process = self._start(words, {"PYTHONUNBUFFERED": "1"} | variables, subprocess.STDOUT)
        output = StepOutput(self._patterns, self._needs_result)
        found = output.follow(process, _DRAIN_SECONDS)
        try:
            with self._explaining(arguments, output):
                step = 0
                for step, line in enumerate(found, 1):
                    if step == most and next(found, None) is None:
                        self._check_exit(process.wait(), arguments)
                    yield self._responses(line, line.matches)
                self._check_exit(process.wait(), arguments)
                if not step:
                    self._responses(output, output.matches)  # which says what is missing
        finally:
            end_with_children(process)

    @property
    def _needs_result(self) -> bool:
        return any(name != WALL_TIME for name in self._without_pattern) or not self._patterns

    def _check_exit(self, code: int, arguments: Mapping[str, Any]) -> None:
        if code not in self._exit_codes:
            raise RunFailed(f"the command {how_it_ended(code)}{self._mend_for(code, arguments)}")

    @contextmanager
    def _explaining(self, arguments: Mapping[str, Any], output: Output) -> Iterator[None]:
        """Add the call and the end of its output to a failure."""
        try:
            yield
        except (InputError, RunFailed) as error:
            cause, _, mend = str(error).partition("\n")
            shown = f"End of its output:\n{output.end}" if output.end else ""
            raise type(error)("\n".join(filter(None, (cause, f"$ {self.show(arguments)}", shown, mend)))) from None

    def _start(self, words: list[str], variables: dict[str, str], errors: int | None) -> "subprocess.Popen[bytes]":
        if sys.platform == "win32":  # which would search from this process's folder and PATH, and for .exe alone
            program = find_program(words[0], self.folder or Path.cwd(), variables.get("PATH"))
            check_literal(program, [str(program), *words[1:]])
            words = [str(program), *words[1:]]
        try:
            return subprocess.Popen(
                words,
                cwd=self.folder,
                env=os.environ | variables if variables else None,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=errors,
                bufsize=0,
            )
        except (OSError, ValueError) as error:
            raise RunFailed(f"{words[0]} could not be started: {getattr(error, 'strerror', error)}") from None

    def _mend_for(self, code: int, arguments: Mapping[str, Any]) -> str:
        if "" in self._fill(arguments)[0]:
            return "\nIt was given an empty argument. To pass nothing for an empty value, write {name?} for {name}."
        if not 0 <= code < 256:
            return ""
        known = set(self._exit_codes) - ({0} if code in _SAT_CODES else set())
        codes = sorted(known.union(_SAT_CODES if code in _SAT_CODES else [code]))
        return f"\nIf this code means success, set exit_codes = {codes} for the target."

    def _responses(self, output: Output, matches: Mapping[str, str]) -> Any:
        """The result line, with what the patterns found."""
        result, wanted = output.result, [name for name in self._without_pattern if name != WALL_TIME]
        if result is None and wanted:
            example = output.suggested_pattern(wanted[0]) or rf"{wanted[0] or 'cost'}\s*:\s*(\S+)"
            raise InputError(
                "the command printed no line that is a number or a JSON object\nPrint the result on a line of its "
                f"own, or give the response a pattern that finds it, such as pattern = '{example}'."
            )
        if not self._patterns:
            return result
        values = dict(result) if isinstance(result, dict) else dict.fromkeys(wanted[:1], result)
        for name, pattern in self._patterns.items():
            if name not in matches:
                better = output.suggested_pattern(name)
                mend = f"\nTry pattern = '{better}'." if better and better != pattern else ""
                raise InputError(f"responses.{name}: the pattern '{pattern}' matches nothing in the output{mend}")
            if (number := number_in(matches[name])) is None:
                raise InputError(
                    f"responses.{name}: what the pattern '{pattern}' found is no number\n"
                    f"It found {matches[name][:60]!r}; put (brackets) around the number alone."
                )
            values[name] = number
        return values


def _checked_codes(codes: Any) -> list[int]:
    if codes is None:
        return [0]
    listed = list(codes) if isinstance(codes, list | tuple | set | frozenset | range) else []
    if not listed or not all(isinstance(code, numbers.Integral) and not isinstance(code, bool) for code in listed):
        raise InputError(f"exit_codes must be a list of whole numbers, such as [10, 20], not {codes!r}")
    return sorted(set(map(int, listed)))


def _checked_env(env: Any) -> dict[str, str]:
    if env is not None and not isinstance(env, Mapping):
        raise InputError(f'env must hold texts by name, such as THREADS = "{{threads}}", not {env!r}')
    for name, value in (env or {}).items():
        if not isinstance(name, str) or not name or {"=", "\0"} & set(name):
            raise InputError(f"env: {name!r} cannot name a variable; use letters, digits and _")
        if not isinstance(value, str | numbers.Real | os.PathLike) or "\0" in str(value):
            raise InputError(f"env.{name} must be a text or a number, not {value!r}")
    return {name: spelt(value) for name, value in (env or {}).items()}
