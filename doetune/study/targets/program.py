"""Finding the program that a command names, ending it, and saying how it ended."""

import os
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from doetune.errors import InputError

_WINDOWS_ENDINGS = (".com", ".exe", ".bat", ".cmd")  # what CreateProcess can start, in the order that cmd tries
_PACKAGES = {"minisat": " (`apt install minisat` on Debian or Ubuntu, `brew install minisat` on macOS)"}
"""How to get the programs that the ready studies call."""
_READ_BY_CMD = re.compile(r'["%!^&|<>\r\n]')
_WINDOWS_CRASHES = {0xC0000005: "access violation", 0xC00000FD: "stack overflow", 0xC0000135: "a DLL is missing"}


def find_program(program: str, folder: Path, path: str | None = None) -> Path:
    """A bare name is looked for on `path` or the PATH, and any other from `folder`. Windows' .exe may be left out."""
    endings = ("", *_WINDOWS_ENDINGS) if sys.platform == "win32" else ("",)
    files = [file for ending in endings if os.path.isfile(file := folder / f"{program}{ending}")]  # noqa: PTH113
    if Path(program).name == program:
        entries = None if path is None else os.pathsep.join(str(folder / entry) for entry in path.split(os.pathsep))
        if found := shutil.which(program, path=entries):
            return Path(found).absolute()
        mend = "give each argument as an entry of its own" if " " in program else "install it, or give its path"
        mend += _PACKAGES.get(program, "")
        raise InputError(f"the program {program!r} is not on the PATH; {f'write ./{program}' if files else mend}")
    if not files:
        raise InputError(f"there is no program {folder / program}; its path is relative to the study file")
    for file in files:
        if file.suffix.lower() in _WINDOWS_ENDINGS if sys.platform == "win32" else os.access(file, os.X_OK):
            return file
    mend = "" if sys.platform == "win32" else "run chmod +x on it, or "
    raise InputError(f"{files[0]} is not executable; {mend}put its interpreter first")


def check_literal(program: Path, arguments: Sequence[str]) -> None:
    """Windows hands a batch file's arguments to cmd, and no quoting keeps that from reading some characters."""
    if program.suffix.lower() in (".bat", ".cmd"):
        for argument in arguments:
            if special := _READ_BY_CMD.search(argument):
                raise InputError(
                    f"Windows runs {program.name} through its shell, which would not leave the {special[0]!r} in "
                    f"{argument!r} as it is; name the program that the file starts, or pass the value by env"
                )


def end_with_children(process: "subprocess.Popen[bytes]") -> None:
    """Kill a command that is still running, and what it has started, as a wrapper script does its program."""
    import psutil  # here, since only a run that is stopped needs it

    if process.poll() is None:
        with suppress(psutil.Error):
            root = psutil.Process(process.pid)
            for each in [root, *root.children(recursive=True)]:
                with suppress(psutil.Error):
                    each.kill()
    process.wait()


def how_it_ended(code: int) -> str:
    """A process's return code in words."""
    if code in _WINDOWS_CRASHES:
        return f"crashed with code {code:#X} ({_WINDOWS_CRASHES[code]})".replace("0X", "0x")
    if code >= 0:
        return f"exited with code {code}"
    with suppress(ValueError):
        return f"was killed by {signal.Signals(-code).name} ({signal.strsignal(-code)})"
    return f"was killed by signal {-code}"
