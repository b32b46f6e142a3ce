"""Runs by hand that were not set as asked: telling them from a sheet whose rows were mixed up, and saying so."""

from collections.abc import Iterable, Mapping

import numpy as np

from doetune.arrays import Bools, Floats
from doetune.errors import InputError, at
from doetune.space.factors import Setting
from doetune.space.space import Space
from doetune.study.columns import cell_point
from doetune.study.ledger import Ledger
from doetune.study.store import Run
from doetune.tables.read import Table, find_column
from doetune.text import counted, figure, listed

_ROUNDING = 0.005
"""Within this share of its range a factor is as asked, since sheets and spreadsheets round."""
_FURTHEST = 0.2
"""Beyond this share of its range, a slip of the pen is likelier than one of the hand."""
_SAME = 1e-9


def really_run(ledger: Ledger, table: Table, runs: Mapping[int, Run]) -> dict[int, Setting]:
    """By run number, the settings that the table gives otherwise than the sheet did. `runs` are those of its rows."""
    space = ledger.definition.task.space
    asked = space.points([run.made for run in runs.values()])
    given = given_points(space, table, list(runs), asked, space.active(asked))
    off = np.abs(space.to_unit(given) - space.to_unit(asked))
    unordered = np.array([not factor.ordered or factor.listed for factor in space.factors.values()])
    moved = off > _ROUNDING
    refused = (off > _FURTHEST) | (unordered & (off > 0)) | _mixed_up(ledger, given, asked, moved)
    for k, j in np.argwhere(refused)[:1]:
        (position, run), name = list(runs.items())[k], space.names[j]
        value = space.factors[name].value(given[k, j])
        raise InputError(
            f"{table.source}: row {table.rows[position]}: column {name!r} has {value!r}, "
            f"but run {run.number} was asked with {run.made[name]!r}; check that this is the study's own sheet, and "
            "that its rows were not sorted apart"
        )
    changed = zip(runs.values(), space.settings(given), off.max(axis=1) > _SAME, strict=True)
    return {run.number: setting for run, setting, differs in changed if differs and setting.keys() == run.made.keys()}


def given_points(space: Space, table: Table, positions: list[int], asked: Floats, active: Bools) -> Floats:
    """The table's points. An empty cell, a missing column and an inactive factor are as asked."""
    given = asked.copy()
    for j, (name, factor) in enumerate(space.factors.items()):
        if (column := find_column(name, table.frame.columns)) is None:
            continue
        texts, values = table.cells[column].tolist(), table.frame[column].tolist()
        for k, position in enumerate(positions):
            if active[k, j] and texts[position]:
                with at(f"{table.source}: row {table.rows[position]}: column {name!r}"):
                    read = isinstance(values[position], int | float) and not np.isnan(values[position])
                    given[k, j] = cell_point(factor, values[position] if read else texts[position])
                    if factor.kind == "integer" and given[k, j] % 1:
                        raise InputError(f"{texts[position]!r} is not a whole number")
    return given


def _mixed_up(ledger: Ledger, given: Floats, asked: Floats, moved: np.ndarray) -> np.ndarray:
    """Rows x factors: the moved values that were asked of other runs, where chance would hardly do that.

    That is so when a whole row of several factors is another run's, or when rows hold each other's values.
    """
    others = ledger.definition.task.space.points([run.made for run in ledger.runs if run.reply is None])
    suspect = np.zeros(moved.shape, dtype=bool)
    for k in np.flatnonzero(moved.any(axis=1)):
        whole = len(given[k]) > 1 and np.isclose(others, given[k], rtol=_SAME, atol=0).all(axis=1).any()
        taken = (np.isclose(asked, given[k], rtol=_SAME, atol=0) & moved).any(axis=0)
        suspect[k] = moved[k] & (whole | taken)
    return suspect


def deviations(ledger: Ledger, runs: Iterable[Run]) -> str | None:
    """A note on those of the runs that were made at another setting than was asked, beyond rounding."""
    space, runs = ledger.definition.task.space, [run for run in runs if run.reply and run.actual]
    asked, made = space.points([run.setting for run in runs]), space.points([run.made for run in runs])
    moved = np.abs(space.to_unit(made) - space.to_unit(asked)) > _ROUNDING
    if not moved.any():
        return None
    shown = space.rounded(asked)
    cases = [
        f"run {runs[k].number} had {space.names[j]} = {figure(made[k, j])} for {figure(shown[k, j])}"
        for k, j in np.argwhere(moved)
    ]
    as_asked = ledger.definition.abilities.fixed_settings or any(
        ledger.is_fresh(runs[k]) for k in np.argwhere(moved)[:, 0]
    )
    use = "but a comparison of given settings counts it as asked" if as_asked else "and modelled"
    count = counted(int(moved.any(axis=1).sum()), "run")
    return f"Not as asked in {count}: {listed(cases)}. What was really run is stored, {use}."
