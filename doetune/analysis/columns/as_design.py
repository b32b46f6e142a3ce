"""A user's table of runs as a design, with or without a space to say what its factors are."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from doetune.analysis.blocks import group_codes
from doetune.analysis.columns.experiment import Experiment, known_table
from doetune.analysis.columns.mixtures import with_mixtures
from doetune.analysis.columns.roles import Declared, Roles, column_roles
from doetune.arrays import Floats
from doetune.designs.design import Design, design_at, given_design
from doetune.errors import InputError, at
from doetune.space.factors import Categorical, Factor, Real
from doetune.space.space import Space
from doetune.tables.factor_values import factor_values
from doetune.tables.read import Table, find_column


def table_design(
    table: Table,
    space: Space | None = None,
    factors: Sequence[str] | None = None,
    block: str | None = None,
    whole_plot: str | None = None,
) -> Design:
    """The runs of `table`, with the blocks and whole plots that are named or that `analyze` would find.

    Without a `space`, the factors are the named columns, or else those that `analyze` would take.
    """
    if space is not None and factors:
        raise InputError("a space says which the factors are; give a space or factors, not both")
    roles, blocks, plots = _groups(table, space.names if space else factors or [], block, whole_plot)
    if space is None:
        design = _inferred(table, roles.factors)
        if left_out := roles.reasons():
            design = replace(design, notes=(*design.notes, f"Not taken for factors ({left_out})."))
    else:
        with at(table.source):
            design = given_design(space, factor_values(table, space))
    return with_groups(design, table, blocks, plots)


def _groups(
    table: Table, factors: Sequence[str], block: str | None, whole_plot: str | None
) -> tuple[Roles, list[str], list[str]]:
    """The columns' roles, and those of the blocks and the whole plots. An empty name means none."""
    named = [table.column(name) for name in factors]
    others = [name for name in table.frame.columns if name not in named]

    def columns(given: str | None, usual: str) -> list[str] | None:
        given = find_column(usual, others) if given is None else given
        return None if given is None else [table.column(given)] if given else []

    blocks, plots = columns(block, "block"), columns(whole_plot, "whole_plot")
    roles = column_roles(replace(known_table(table), table=table), declared=Declared(named or None, blocks, plots))
    return roles, roles.having("block")[:1] if blocks is None else blocks, roles.whole_plot if plots is None else plots


def with_groups(design: Design, table: Table, blocks: Sequence[str], plots: Sequence[str]) -> Design:
    """The labels of whole plots may begin anew in each block. An empty column is none."""
    blocks, plots = ([name for name in names if table.frame[name].notna().any()] for names in (blocks, plots))
    for name in (*blocks, *plots):
        _check_filled(table, name)
    return replace(
        design,
        blocks=pd.factorize(group_codes(table.frame[blocks]))[0] + 1 if blocks else None,
        whole_plots=pd.factorize(group_codes(table.frame[[*blocks, *plots]]))[0] + 1 if plots else None,
    )


def _check_filled(table: Table, name: str) -> None:
    for row in table.rows[table.frame[name].isna().to_numpy()][:1]:
        raise InputError(
            f"{table.source}: row {row} has no usable value in the column {name!r}; fill it in, name the factors "
            "without it, or give a space in which it is conditional"
        )


def _inferred(table: Table, names: list[str]) -> Design:
    if not names:
        raise InputError(f"{table.source}: no column varies, so there is no factor to evaluate")
    for name in names:
        _check_filled(table, name)
        if table.frame[name].nunique() < 2:
            raise InputError(f"{table.source}: the column {name!r} never varies; leave it out of the factors")
    numbers = {name: table.numbers(name) for name in names if table.frame[name].dtype.kind in "iuf"}
    common, note = _common_range(list(numbers.values()))
    factors: dict[str, Factor] = {
        name: Real(*(common or (numbers[name].min(), numbers[name].max())))
        if name in numbers
        else Categorical(sorted(set(table.cells[name])))
        for name in names
    }
    space, frame = Space(factors), pd.DataFrame({name: numbers.get(name, table.cells[name]) for name in names})
    space, frame = with_mixtures(space, frame, [])
    design = given_design(space, frame)
    unit = design.unit.copy()
    for j, name in enumerate(names):
        if name in numbers and not common and not space.equalities.columns[j]:
            unit[:, j] = _at_cell_middles(unit[:, j])
    return replace(design, unit=unit, notes=(f"Factors: {', '.join(names)}.", *([note] if numbers else [])))


def _common_range(columns: list[Floats]) -> tuple[tuple[float, float] | None, str]:
    if all(0 <= values.min() < 0.5 < values.max() <= 1 for values in columns):
        return (0.0, 1.0), "Numbers are read as unit values, from 0 to 1."
    if all(-1 <= values.min() < 0 < values.max() <= 1 or {-1.0, 1.0} <= set(values) for values in columns):
        return (-1.0, 1.0), "Numbers are read as coded values, from -1 to 1."
    return None, "Each factor is taken to span its own values, with evenly spaced level k of q at (k - 0.5) / q."


def _at_cell_middles(fractions: Floats) -> Floats:
    levels, ranks = np.unique(fractions, return_inverse=True)
    even = np.allclose(levels, np.linspace(0, 1, len(levels)), rtol=0, atol=0.02 / len(levels))
    return (ranks + 0.5) / len(levels) if even else fractions


def table_groups(design: Design, table: Table) -> Design:
    """The design of the table's rows, with the blocks and whole plots that its other columns give."""
    return with_groups(design, table, *_groups(table, design.space.names, None, None)[1:])


def table_runs(
    table: Table, factors: Sequence[str] | None, block: str | None = None, whole_plot: str | None = None
) -> Design:
    """The runs as `analyze` reads them: each factor of its own type, and within its own range."""
    experiment = Experiment.of(table, {}, factors=factors, block=block, whole_plot=whole_plot)
    runs = experiment.read(experiment.roles).runs
    if len(runs) < len(table.frame):
        raise InputError(f"{table.source}: some rows lack a factor's value; fill them in, or name the factors")
    blocks, plots = experiment.roles.having("block"), experiment.roles.whole_plot
    return with_groups(design_at(runs.space, runs.points, "design"), experiment.table, blocks, plots)
