"""The roles of a table's columns, as far as the tool that wrote it settles them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from doetune.tables.carried import Carried
from doetune.tables.known_layouts import DOETUNE, EXPORTS, Export
from doetune.tables.read import Table
from doetune.text import listed


@dataclass(frozen=True, eq=False)
class Known:
    """A table, and what its layout says of its columns. Names are those in `table`, and no column has two roles."""

    tool: str
    """Empty when no layout fits. Then so is everything below, and `table` has the rows and columns that were given."""
    table: Table
    """The finished runs. A factor's column has lost its prefix, unless another column has the shorter name."""
    factors: tuple[str, ...] = ()
    """Empty where the layout does not say which columns are factors."""
    outcomes: tuple[str, ...] = ()
    """Measured columns, which are certainly no factors. They need not hold numbers."""
    response: str | None = None
    """The outcome to analyse by default."""
    bookkeeping: tuple[str, ...] = ()
    """This includes the status, and a column of blocks or whole plots that has one value."""
    blocks: tuple[str, ...] = ()
    whole_plot: tuple[str, ...] = ()
    renamed: Mapping[str, str] = field(default_factory=dict)
    """From a column's original name to its name in `table`, where the two differ."""
    space: Mapping[str, Any] | None = None
    """`Space.to_dict()` of the space that a workbook from doetune carries."""
    status: str | None = None
    """The column that says how each run ended."""
    export: Export = field(default_factory=lambda: Export(""))
    """The entry that fitted."""


def recognise(table: Table, *, keep_unfinished: bool = False) -> Known:
    """Read the roles from what a workbook carries, or else from the first layout of `EXPORTS` that fits."""
    if table.carried:
        return _from_carried(table, table.carried)
    fitting = [each for each in EXPORTS if any(all(_marked(table, m) for m in marks) for marks in each.signatures)]
    telltales = {name: each for each in EXPORTS for mark in each.telltales for name in _marked(table, mark)}
    if not (export := next(iter([*fitting, *telltales.values()]), None)):
        return Known("", table)
    names = list(table.frame.columns)
    own = [name for name in names if not (export.gives_way and export.gives_way + name in names)]
    status = next(iter(_named(own, export.status)), None)
    if status and not keep_unfinished:
        ends = table.cells[status]
        finished = ends.str.lower().isin(export.finished).to_numpy()
        table = table.keep(finished, f"whose {status} is {listed(sorted({end or 'empty' for end in ends[~finished]}))}")

    short = without_prefix(names, export.factor_prefix)
    blocks, plots = _named(own, export.blocks), _named(own, export.whole_plot)
    books = {*_named(own, export.bookkeeping), *telltales, *blocks, *plots, status} - short.keys()
    free = [name for name in own if name not in books and name not in short]
    last = min(map(names.index, _named(own, export.outcomes_after)), default=len(names))
    measured = {*_named(free, ".+" if export.rest_measured and short else export.outcomes), *names[last + 1 :]}
    blocks, plots = _varying(table, blocks), _varying(table, plots)
    taken = [*names, *short.values()]
    renamed = {name: new for name, new in short.items() if taken.count(new) == 1}
    for setting in _named(names, export.setting):
        table = _with_none(table, setting, short)
    return Known(
        export.tool,
        _renamed(table, renamed),
        factors=tuple(renamed.get(name, name) for name in short),
        outcomes=tuple(name for name in free if name in measured),
        response=_only(_named(free, export.response)),
        bookkeeping=tuple(name for name in names if name in books and name not in blocks + plots),
        blocks=blocks,
        whole_plot=plots,
        renamed=renamed,
        status=status,
        export=export,
    )


def without_prefix(names: Iterable[str], prefix: str) -> dict[str, str]:
    """For each name that starts with this regular expression, the rest of it."""
    return {name: found["rest"] for name in names if prefix and (found := re.match(f"({prefix})(?P<rest>.+)", name))}


def _from_carried(table: Table, carried: Carried) -> Known:
    """Every column that the workbook does not account for was measured."""
    renamed = {column: name for name, column in carried.columns(table.frame.columns).items() if column != name}
    table = _renamed(table, renamed)
    names = list(table.frame.columns)
    blocks, plots = (_varying(table, filter(names.__contains__, each)) for each in (carried.blocks, carried.whole_plot))
    books = {*carried.bookkeeping, *carried.blocks, *carried.whole_plot}
    return Known(
        DOETUNE,
        table,
        factors=carried.factors,
        outcomes=tuple(name for name in names if name not in books and name not in carried.factors),
        response=_only(carried.responses) if set(carried.responses) <= set(names) else None,
        bookkeeping=tuple(name for name in names if name in books and name not in blocks + plots),
        blocks=blocks,
        whole_plot=plots,
        renamed=renamed,
        space=carried.space,
    )


def _named(names: Iterable[str], pattern: str) -> tuple[str, ...]:
    return tuple(name for name in names if pattern and re.fullmatch(pattern, name))


def _marked(table: Table, mark: str) -> list[str]:
    """The columns that fit one part of a signature, or a telltale."""
    pattern, _, value = mark.partition(" = ")
    return [
        name
        for name in table.frame.columns
        if (found := re.fullmatch(pattern, name))
        and found.groupdict().get("of", name) in table.frame.columns
        and (not value or any(re.fullmatch(value, cell) for cell in set(table.cells[name])))
    ]


def _only(names: tuple[str, ...]) -> str | None:
    return names[0] if len(names) == 1 else None


def _varying(table: Table, names: Iterable[str]) -> tuple[str, ...]:
    return tuple(name for name in names if table.frame[name].nunique() > 1)


def _renamed(table: Table, renamed: Mapping[str, str]) -> Table:
    return replace(table, frame=table.frame.rename(columns=renamed), cells=table.cells.rename(columns=renamed))


def _with_none(table: Table, setting: str, factors: Mapping[str, str]) -> Table:
    """Make None a level, as in `max_depth=[None, 5]`. Its cell is empty, like that of a factor which was not used."""
    frame, cells = table.frame.copy(), table.cells.copy()
    for column, name in factors.items():
        if (none := cells[setting].str.contains(f"{name!r}: None", regex=False) & (cells[column] == "")).any():
            cells[column] = cells[column].str.replace(r"^(-?\d+)\.0$", r"\1", regex=True).mask(none, "None")
            frame[column] = pd.Series([cell or None for cell in cells[column]])
    return replace(table, frame=frame, cells=cells)
