"""`doetune run`."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from doetune.cli.console import deliver, stderr, stdout
from doetune.cli.options import Json, Out, Scheduler, StudyFile, Workers, study_folder
from doetune.errors import InputError, StudyError
from doetune.machine import cores
from doetune.text import counted, duration

if TYPE_CHECKING:
    from doetune.study.setup.definition import Study
    from doetune.study.timing.rehearsal import Rehearsal


def command(
    study: StudyFile,
    out: Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check the file, time a few calls, and store nothing.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Run a study, or go on with it from where it stopped."""
    from doetune.study.setup.study_file import read_study
    from doetune.study.timing.rehearsal import rehearse

    with chosen_workers(workers, scheduler) as chosen:
        read = read_study(study)
        if dry_run:
            _show_rehearsal(rehearse(read, chosen, study), as_json)
        else:
            run_to_the_end(read, study_folder(study, out), chosen, as_json, study)


@contextmanager
def chosen_workers(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    """A number of processes, or the scheduler's client."""
    from doetune.study.execution.executors import check_workers, dask_client

    if workers is not None and scheduler:
        raise InputError("--workers has no use with --scheduler, whose cluster has its own; drop one")
    count = cores() if workers is None else workers
    check_workers(count)
    with dask_client(scheduler) if scheduler else nullcontext(count) as chosen:
        yield chosen


def run_to_the_end(study: Study, folder: Path, workers: Any, as_json: bool, file: Path | None = None) -> None:
    """Or, when interrupted, report the best so far."""
    from doetune.report.running import watching
    from doetune.study.conclusion.conclude import load_outcome
    from doetune.study.drive import naming, run_study, runnable
    from doetune.study.store import open_store

    with naming(file):
        runnable(study)
    with open_store(folder) as store:
        try:
            with watching(folder, True) as progress:
                outcome = run_study(study, store, workers, progress, file)
            deliver(outcome, folder, as_json)
        except KeyboardInterrupt:
            stderr.print(f"Interrupted. Finished runs are kept in {folder}; the same command goes on.")
            with suppress(InputError, StudyError, KeyboardInterrupt):  # no run has succeeded, or the user will not wait
                deliver(load_outcome(folder), folder, as_json)
            raise typer.Exit(130) from None


def _shown(value: float | list[float]) -> str:
    return f"a curve of {len(value):,} points" if isinstance(value, list) else f"{value:.12g}"


def _show_rehearsal(rehearsal: Rehearsal, as_json: bool) -> None:
    facts: dict[str, Any] = {
        "call": rehearsal.call,
        "result": rehearsal.responses,
        "seconds": rehearsal.seconds,
        "planned_runs": rehearsal.runs,
        "workers": rehearsal.workers,
        "estimated_seconds": rehearsal.total_seconds,
        "notes": rehearsal.advice,
    }
    if as_json:
        print(json.dumps(facts, indent=2))
        return
    lines = ["The study file is valid."]
    if rehearsal.responses is None:
        lines.append(f"It has no target, so its runs, up to {rehearsal.runs:,}, are made by hand: see `doetune ask`.")
    else:
        lines += [
            f"Call:      {rehearsal.call}",
            f"Result:    {', '.join(f'{name} = {_shown(value)}' for name, value in rehearsal.responses.items())}",
            f"Took:      {duration(rehearsal.seconds or 0)}, with any warm-up that later runs are spared",
            f"Estimated: {duration(rehearsal.total_seconds or 0)} in total, for up to {rehearsal.runs:,} runs on "
            f"{counted(rehearsal.workers, 'worker')}, from the times of {counted(rehearsal.calls, 'call')}",
        ]
    stdout.print("\n".join([*lines, *rehearsal.advice]), soft_wrap=True)
