"""What a workbook from doetune says about its own columns. docs/tables.md describes the format."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from doetune.space.space import Space
from doetune.tables.cells import fold
from doetune.text import listed

SHEET = "_doetune"
_VERSION = 1
_PIECE = 30_000  # characters; a cell of Excel holds 32,767
_LISTS = ("factors", "responses", "bookkeeping", "blocks", "whole_plot")


@dataclass(frozen=True)
class Carried:
    """The names of columns by role, and `Space.to_dict()` unless the sheet is in other units than the space."""

    factors: tuple[str, ...]
    space: Mapping[str, Any] | None = None
    responses: tuple[str, ...] = ()
    bookkeeping: tuple[str, ...] = ()
    blocks: tuple[str, ...] = ()
    whole_plot: tuple[str, ...] = ()

    def columns(self, header: Iterable[str]) -> dict[str, str]:
        """For each name that is still in the header, its column, which may differ in case and spaces."""
        names, columns = dict.fromkeys(name for role in _LISTS for name in getattr(self, role)), dict.fromkeys(header)
        spare = {fold(column): column for column in columns if column not in names}
        found = {name: name if name in columns else spare.pop(fold(name), None) for name in names}
        return {name: column for name, column in found.items() if column is not None}


def to_cells(carried: Carried) -> list[str]:
    """JSON in pieces. The bars keep a piece from being trimmed, or taken for a formula or a number."""
    text = json.dumps({"version": _VERSION, **asdict(carried)}).replace("_x", r"\u005fx")  # _x0041_ is A to Excel
    return [f"|{text[start : start + _PIECE]}|" for start in range(0, len(text), _PIECE)]


def from_cells(cells: Sequence[str] | None, header: Iterable[str]) -> tuple[Carried | None, list[str]]:
    """What the cells say, if it still fits the table with this header, and notes. None stands for no such sheet."""
    if cells is None:
        return None, []
    ignored = "Ignored the workbook's own description of its factors, since"
    try:
        data = json.loads("".join(cell[1:-1] for cell in cells))
        if data["version"] > _VERSION:
            return None, [f"{ignored} a newer doetune wrote it."]
        carried = _checked(data)
    except Exception:  # whatever was typed into the sheet, the runs are still worth reading
        return None, [f"{ignored} it is damaged."]
    found = carried.columns(header)
    if lost := [repr(name) for name in carried.factors if name not in found]:
        return None, [f"{ignored} there is no longer a column for {listed(lost)}."]
    lost = [repr(name) for name in carried.blocks + carried.whole_plot if name not in found]
    return carried, [f"The workbook grouped its runs by {listed(lost)}, which is no longer a column."] if lost else []


def _checked(data: dict[str, Any]) -> Carried:
    if not all(isinstance(data[role], list) and all(isinstance(name, str) for name in data[role]) for role in _LISTS):
        raise ValueError("a role is no list of names")
    carried = Carried(space=data["space"], **{role: tuple(data[role]) for role in _LISTS})
    names = carried.factors if carried.space is None else tuple(Space.from_dict(carried.space).names)
    if not names or names != carried.factors:
        raise ValueError("the factors are not those of the space")
    return carried
