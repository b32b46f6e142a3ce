"""The `doetune` program: its commands, and how errors become exit codes."""

import logging
import os
import signal
import sys
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from doetune import __version__
from doetune.cli.console import Notices, prepare_streams, stderr
from doetune.errors import InputError, StudyError

COMMANDS = {
    "Run a study": ["init", "import", "run", "status", "report", "explain", "ask", "tell"],
    "Make designs": ["design", "evaluate"],
    "Analyse results": ["analyze", "sensitivity", "compare", "predict"],
    "Solve a multi-objective problem": ["solve"],
}

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for panel, names in COMMANDS.items():
    for name in names:
        module = {"import": "import_study"}.get(name, name)  # a module cannot be called import
        app.command(name, rich_help_panel=panel)(import_module(f"doetune.cli.{module}").command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"doetune {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Tune parameters by designed experiments: which settings are best, how sure that is, and which factors matter."""


def main() -> None:
    """Exit codes: 0 done, 1 the study failed, 2 bad input, 130 interrupted."""
    logger = logging.getLogger("doetune")
    logger.setLevel(logging.INFO)
    logger.addHandler(Notices())
    logger.propagate = False
    for stop in (signal.SIGINT, signal.SIGTERM):  # a job in a script's background starts with SIGINT ignored
        signal.signal(stop, signal.default_int_handler)
    prepare_streams()
    try:
        app(prog_name="doetune")
    except InputError as error:
        _fail(error, 2)
    except StudyError as error:
        _fail(error, 1)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else os.strerror(error.errno or 0), 1)


def _fail(message: object, code: int) -> NoReturn:
    stderr.print(f"error: {message}")
    sys.exit(code)
