"""analysis.json: the runs of an analysed table with their roles, from which its models can be fitted again."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from doetune.analysis.desirability import GOALS
from doetune.analysis.findings import Findings
from doetune.analysis.optimum.recommend import analyze_runs
from doetune.analysis.runs.runs import Runs
from doetune.errors import InputError
from doetune.json_data import json_data
from doetune.space.space import Space
from doetune.tables.write import write_file

NAME, FORMAT = "analysis.json", 1
_MAX_ROWS = 20_000
"""A longer table would make a file of many megabytes, and is quicker read again."""


def store_analysis(findings: Findings, folder: Path) -> None:
    """Any earlier file goes, since it would be of another analysis than the report beside it."""
    runs, sheet = findings.runs, findings.runs.sheet
    if not (sheet and findings.surfaces) or len(runs) > _MAX_ROWS:
        (folder / NAME).unlink(missing_ok=True)
        return
    others = sheet.frame.drop(columns=list(runs.space.names))
    labels = {name: pd.factorize(others[name])[0] for name in (*sheet.blocks, *sheet.whole_plot) if name in others}
    data = {
        "format": FORMAT,
        "space": runs.space.to_dict(),
        "goals": {name: goal.to_dict() for name, goal in runs.goals.items()},
        "points": runs.points,
        "columns": others.assign(**labels).to_dict("list"),
        "roles": {key: getattr(sheet, key) for key in ("blocks", "whole_plot", "covariates")},
        "options": {**findings.options, "seed": findings.seed},
    }
    write_file(folder / NAME, json.dumps(json_data(data), allow_nan=False).encode())


def load_analysis(folder: Path) -> Findings:
    path = folder / NAME
    try:
        data = json.loads(path.read_bytes())
        if data["format"] > FORMAT:
            raise InputError(f"{path}: a later release of doetune wrote this; upgrade")
        space = Space.from_dict(data["space"])
        frame = space.to_frame(np.array(data["points"], dtype=float)).assign(**data["columns"])
        goals = {name: GOALS[keys.pop("goal")](**keys) for name, keys in data["goals"].items()}
        return analyze_runs(Runs.of_table(space, goals, frame, **data["roles"]), guess=False, **data["options"])
    except FileNotFoundError:
        raise InputError(f"{folder}: this analysis did not keep its runs; give the table and its responses") from None
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: the file is damaged ({error!r}); analyse the table again") from None
