"""A user's table of runs as a design, with or without a space to say what its factors are."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from doetune.analysis.columns.experiment import known_table
from doetune.analysis.columns.mixtures import with_mixtures
from doetune.analysis.columns.roles import Declared, column_roles
from doetune.arrays import Floats
from doetune.designs.design import Design, given_design
from doetune.errors import InputError, at
from doetune.space.factors import Categorical, Factor, Listed, Real
from doetune.space.space import Space
from doetune.tables.cells import fold
from doetune.tables.read import Table, find_column


def table_design(
    table: Table, space: Space | None = None, factors: Sequence[str] | None = None, block: str | None = None
) -> Design:
    """The runs of `table`. A column named `block` holds their blocks, unless it is a factor.

    Without a `space`, the factors are the named columns, or else those that `analyze` would take.
    """
    if space is not None and factors:
        raise InputError("a space says which the factors are; give a space or factors, not both")
    named = [table.column(name) for name in (space.names if space else factors or [])]
    others = [name for name in table.frame.columns if name not in named]
    block = table.column(block) if block else find_column("block", others)
    if space is None:
        known = replace(known_table(table), table=table)
        roles = column_roles(known, declared=Declared(named or None, [block] if block else None))
        design, block = _inferred(table, roles.factors), next(iter(roles.having("block")), None)
        if left_out := roles.reasons():
            design = replace(design, notes=(*design.notes, f"Not taken for factors ({left_out})."))
    else:
        columns = {
            name: _values(table, column, space.factors[name]) for name, column in zip(space.names, named, strict=True)
        }
        with at(table.source):
            design = given_design(space, pd.DataFrame(columns))
    if block is None or table.frame[block].isna().all():
        return design
    _check_filled(table, block)
    return replace(design, blocks=pd.factorize(table.frame[block])[0] + 1)


def _values(table: Table, column: str, factor: Factor) -> pd.Series:
    """A category's values are matched as the table typed them, or else as they are spelt."""
    if not isinstance(factor, Listed):
        return pd.Series(table.numbers(column))
    spelt = {fold(str(value)): value for value in factor.values}
    cells = zip(table.frame[column].tolist(), table.cells[column], strict=True)
    return pd.Series(
        [
            None
            if not text
            else typed
            if not pd.isna(typed) and typed in factor.values
            else spelt.get(fold(text), text)
            for typed, text in cells
        ],
        dtype=object,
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
