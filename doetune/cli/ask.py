"""`doetune ask`."""

import sys
from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from doetune.cli.console import stderr
from doetune.cli.options import Out, StudyFile, study_folder
from doetune.errors import InputError


def command(
    study: StudyFile,
    out: Out = None,
    xlsx: Annotated[bool, typer.Option("--xlsx", help="Write a workbook, which carries its factors along.")] = False,
) -> None:
    """Write the runs that a study wants next as a sheet to fill in, and print it."""
    from doetune.study.ask_tell import Campaign
    from doetune.study.by_hand.run_sheets import ask
    from doetune.study.columns import bookkeeping_column
    from doetune.study.setup.study_file import read_study
    from doetune.study.store import open_store
    from doetune.tables.carried import Carried
    from doetune.tables.write import format_table, write_table

    definition, folder = read_study(study).definition, study_folder(study, out)
    with open_store(folder) as store:
        sheet = ask(Campaign(store, definition), seeds=not definition.by_hand)
        if sheet.empty:
            stderr.print(f"The study has finished and wants no more runs. See: doetune report {folder}")
            return
        text = format_table(sheet)
        # A sheet that is there may hold somebody's measurements, so it is used again only while it is still blank.
        names = (folder / f"sheet-{number:03d}.{'xlsx' if xlsx else 'csv'}" for number in count(1))
        path = next(name for name in names if not name.exists() or _says(name, text))
        task = definition.task
        carried = Carried(
            tuple(task.space.names),
            task.space.to_dict(),
            responses=tuple(task.responses),
            bookkeeping=tuple(name for name in (bookkeeping_column(task, "run"), "seed") if name in sheet),
            blocks=("instance",) if "instance" in sheet else (),
            whole_plot=(bookkeeping_column(task, "whole_plot"),) if task.hard else (),
        )
        if not path.exists():
            write_table(sheet, path, carried)
    sys.stdout.write(text)
    stderr.print(
        f"{len(sheet):,} runs to make. Fill in {', '.join(definition.task.responses)}, then: doetune tell {folder} "
        f"{path}"
    )


def _says(path: Path, text: str) -> bool:
    """Whether the sheet that is there holds just this CSV text."""
    from doetune.tables.read import read_table
    from doetune.tables.write import format_table

    if path.suffix == ".csv":
        return path.read_text("utf-8-sig", errors="replace") == text
    try:
        table = read_table(path)
    except InputError:
        return False
    return not table.notes and format_table(table.frame) == text
