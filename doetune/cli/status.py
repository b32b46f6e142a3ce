"""`doetune status`."""

import json
from typing import Any

from doetune.cli.console import stdout
from doetune.cli.options import Json, StudyFolder
from doetune.text import duration

_CAUSES_SHOWN = 5


def command(folder: StudyFolder, as_json: Json = False) -> None:
    """Show how far a study is. This works while it runs."""
    from doetune.report.progress import best_so_far
    from doetune.study.ledger import Ledger
    from doetune.study.progress import status
    from doetune.study.store import in_use

    ledger = Ledger.load(folder)
    state = "finished" if ledger.finished else "running" if in_use(folder) else "unfinished"
    now, counts, causes = status(ledger), ledger.status_counts(), ledger.failures()
    if as_json:
        facts: dict[str, Any] = {"state": state, "method": ledger.definition.method, "stage": now.stage, "runs": counts}
        facts |= {"best": ledger.best, "best_so_far": now.best, "seconds_left": now.seconds_left}
        failures = [{"cause": cause, "runs": count} for cause, count, _ in causes]
        print(json.dumps({**facts, "planned_runs": now.planned, "failures": failures}, indent=2))
        return
    lines = [
        f"Study:  {folder} ({ledger.definition.method}), {state}"
        + ("" if ledger.finished or not now.stage else f", stage {now.stage}"),
        f"Runs:   {now.done:,} of {now.planned:,}: " + ", ".join(f"{n:,} {s}" for s, n in counts.items()),
        *(f"Failed: {count:,} with {cause}" for cause, count, _ in causes[:_CAUSES_SHOWN]),
    ]
    if now.seconds_left:
        lines.append(f"Left:   about {duration(now.seconds_left)}")
    if ledger.best:
        lines.append("Best:   " + ", ".join(f"{name} = {value}" for name, value in ledger.best.items()))
    elif now.best:
        lines.append(f"Best so far: {best_so_far(now)}")
    if state == "unfinished":
        lines.append(
            f"Go on with `doetune {'ask' if ledger.definition.by_hand else 'run'}` on the same study file and folder."
        )
    stdout.print("\n".join(lines), soft_wrap=True)
