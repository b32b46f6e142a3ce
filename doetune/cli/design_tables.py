"""The tables that `doetune design` starts from: runs that were made, and candidates."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from doetune.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from doetune.designs.design import Design
    from doetune.space.space import Space
    from doetune.tables.exports import Known

Where: TypeAlias = "Space | int | list[str] | None"
"""The factors: a space, their number, their columns, or left to the table."""


def extended(
    path: Path, where: Where, runs: int | None, options: dict[str, Any], responses: tuple[str, ...], *groups: str | None
) -> tuple[Design, dict[str, Any], Known]:
    """The design, the columns that follow its factors on the sheet, and what is known of those that were there."""
    from doetune.analysis.columns.as_design import table_design, table_runs
    from doetune.api.augment import augment
    from doetune.designs.design import as_space
    from doetune.tables.exports import recognise
    from doetune.tables.read import find_column, read_table

    if runs is None:
        raise InputError("--augment needs --runs, the number of runs to add")
    table = read_table(path)
    if isinstance(where, list | None):
        old = table_runs(table, where, *groups)
    else:
        old = table_design(table, as_space(where, low=-1.0 if "model" in options else 0.0), None, *groups)
    design = augment(old, runs, **{name: value for name, value in options.items() if name != "catalogue"})
    for note in table.notes:
        logging.getLogger("doetune").info(note)
    own = {find_column(name, table.frame.columns) for name in design.to_frame().columns}
    kept = {name: table.frame[name] for name in table.frame.columns if name not in own}
    results = kept | {name: None for name in responses if not find_column(name, kept)}
    return design, results, recognise(table, keep_unfinished=True)


def with_own_labels(sheet: pd.DataFrame, design: Design, others: list[str]) -> pd.DataFrame:
    """Where one of the `others` labels the old runs' blocks or whole plots, it goes on in place of a new column."""
    import pandas as pd

    for name, codes in design.groups.items():
        for other in others:
            labels = sheet[other].dropna()
            pairs = dict(zip(codes[labels.index].tolist(), labels.tolist(), strict=True))
            if 1 < len(pairs) == labels.nunique() and (labels == [pairs[code] for code in codes[labels.index]]).all():
                numbered = pd.api.types.is_numeric_dtype(labels)
                for step, code in enumerate(sorted(set(codes.tolist()) - pairs.keys()), 1):
                    pairs[code] = labels.max() + step if numbered else f"added {code}"
                sheet = sheet.drop(columns=name).assign(**{other: [pairs[code] for code in codes.tolist()]})
                break
    return sheet


def candidate_factors(path: Path, where: Where) -> Space | int:
    from doetune.analysis.columns.as_design import table_runs
    from doetune.tables.read import read_table

    return table_runs(read_table(path), where, "", "").space if isinstance(where, list | None) else where


def with_candidate_columns(sheet: pd.DataFrame, design: Design, path: Path) -> pd.DataFrame:
    """The sheet with the candidates' other columns, such as their names, from the first row of each setting."""
    from doetune.tables.factor_values import factor_values
    from doetune.tables.read import find_column, read_table

    table = read_table(path)
    points = design.space.points(factor_values(table, design.space)).tolist()
    rows = {tuple(point): row for row, point in reversed(list(enumerate(points)))}
    others = table.frame[[name for name in table.frame if not find_column(name, sheet.columns)]].reset_index(drop=True)
    return sheet.join(
        others.reindex([rows.get(tuple(point), -1) for point in design.points.tolist()]).set_axis(sheet.index)
    )
