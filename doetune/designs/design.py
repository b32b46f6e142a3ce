"""The one type that every generator returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from doetune.arrays import Floats, Ints
from doetune.designs.aliasing import regular_structure
from doetune.designs.discrepancy import Criterion, discrepancy, quick_discrepancy
from doetune.designs.display import Rows, frame_rows, heading_html, table_html, table_text
from doetune.errors import InputError, whole_number
from doetune.space.factors import Real, takes_none
from doetune.space.space import Space
from doetune.text import counted, fit_for_output, printable

if TYPE_CHECKING:
    import pandas as pd

MAX_FACTORS = 1000
MAX_CELLS = 10_000_000
_ROWS, _COLUMNS = 40, 16
_QUICK_WORK = 2e8  # runs^2 x factors of a discrepancy that takes under a second


@dataclass(frozen=True)
class Sizing:
    """How a design's size was found: the power that was wanted, and for each size that was tried each effect's."""

    power: float
    tried: Mapping[int, Mapping[str, float]]


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """Runs in a space, as every generator returns them. Every matrix is runs x factors, and read-only.

    Attributes
    ----------
    space : Space
        The factors and constraints.
    points : ndarray
        Real units, with a listed value as its index. `to_frame` gives the values themselves.
    unit : ndarray
        In [0, 1]. In a uniform design, level k of q sits at (k - 0.5) / q.
    levels : ndarray or None
        Integers 1..q, where the design has levels.
    kind : str
        Such as "uniform design".
    notes : tuple of str
        How the design was made, and anything that its user should know.
    blocks : ndarray or None
        Each run's block, from 1, where the design has blocks.
    whole_plots : ndarray or None
        Each run's whole plot, from 1, where some factors are set once for several runs.
    fills_space, is_fraction : bool
        Whether it was made to cover the space, or as a regular fraction. Its summary then gives its discrepancy, or
        what it confounds.

    Examples
    --------
    >>> import doetune as dt
    >>> dt.full_factorial(dt.Space({"n": dt.Integer(1, 2), "op": dt.Categorical(["de", "pm"])}))
    Full factorial: 4 runs, 2 factors
    <BLANKLINE>
    run  n  op
    1    1  de
    2    2  de
    3    1  pm
    4    2  pm
    """

    space: Space
    points: Floats
    unit: Floats
    levels: Ints | None = None
    kind: str = "design"
    notes: tuple[str, ...] = ()
    blocks: Ints | None = None
    _: KW_ONLY
    fills_space: bool = False
    is_fraction: bool = False
    whole_plots: Ints | None = None
    sizing: Sizing | None = None

    def __post_init__(self) -> None:
        for array in (self.points, self.unit, self.levels, self.blocks, self.whole_plots):
            if array is not None:
                array.flags.writeable = False
        unvarying = [note for note in self.space.unvarying.values() if note not in self.notes]
        object.__setattr__(self, "notes", (*self.notes, *unvarying))

    def __len__(self) -> int:
        return len(self.points)

    @property
    def coded(self) -> Floats:
        """In [-1, 1], axial points aside."""
        return self.space.to_coded(self.points)

    @property
    def groups(self) -> dict[str, Ints]:
        """The blocks and the whole plots, where it has them, by the names of their columns."""
        found = {}
        for name, labels in (("block", self.blocks), ("whole_plot", self.whole_plots)):
            while name in self.space.names:
                name += "_"
            if labels is not None:
                found[name] = labels
        return found

    def to_frame(self) -> pd.DataFrame:
        """The runs in real units, each column in its own type. An inactive factor's cell is missing.

        Where the design has them, the columns `block` and `whole_plot` come first.
        """
        frame = self.space.to_frame(self.points)
        for place, (name, labels) in enumerate(self.groups.items()):
            frame.insert(place, name, labels.copy())
        return frame

    def discrepancy(self, criterion: Criterion = "cd") -> float:
        """The squared centred ("cd"), wrap-around ("wd") or mixture ("md") L2 discrepancy of `unit`."""
        return discrepancy(self.unit, criterion)

    def select(self, runs: Ints) -> Design:
        """The design of the runs at these indices, in that order."""
        arrays = {name: getattr(self, name) for name in ("points", "unit", "levels", "blocks", "whole_plots")}
        return replace(self, **{name: array[runs] for name, array in arrays.items() if array is not None})

    def __repr__(self) -> str:
        """The summary and the runs; a long or wide table is cut short."""
        return fit_for_output(f"{summary_text(self)}\n\n{table_text(_rows(self))}")

    def _repr_html_(self) -> str:
        title, *notes = _summary(self)
        return f"<div>{heading_html(title, notes)}{table_html(_rows(self))}</div>"


def check_design(design: object) -> Design:
    if not isinstance(design, Design):
        raise InputError(f"expected a Design, such as uniform_design returns, not {type(design).__name__}")
    return design


def design_at(space: Space, points: Floats, kind: str, *notes: str, levels: Ints | None = None) -> Design:
    """The design that runs `points`."""
    points = space.canonical(np.array(points, dtype=float))
    return Design(space, points, np.clip(space.to_unit(points), 0, 1), levels, kind, notes)


def plot_codes(design: Design) -> Ints | None:
    """Each run's whole plot, from 0."""
    return None if design.whole_plots is None else np.unique(design.whole_plots, return_inverse=True)[1]


def given_design(space: Space, runs: pd.DataFrame | Sequence[Mapping[str, Any]]) -> Design:
    """A user's own runs as a design. Every active factor needs a value."""
    points = space.points(runs)
    if isinstance(runs, Sequence):
        missing = np.array([[run.get(name) is None for name in space.names] for run in runs], dtype=bool)
    else:
        missing = runs[list(space.names)].isna().to_numpy()
    with np.errstate(invalid="ignore", divide="ignore"):
        missing = missing.reshape(points.shape) & [not takes_none(factor) for factor in space.axes]
        unusable = (missing & space.active(points)) | ~np.isfinite(space.to_unit(points))
    for run, j in np.argwhere(unusable)[:1]:
        raise InputError(f"run {run + 1} has no usable value for {space.names[j]}; fill it in, or leave the run out")
    return design_at(space, points, "design")


def as_space(space: Space | int, low: float = -1.0) -> Space:
    """`space` itself, or for a count the real factors x1, x2, ... from `low` to 1."""
    if isinstance(space, Space):
        return space
    if not isinstance(space, int | np.integer):
        raise InputError(f"expected a Space or a count of factors, not {space!r}")
    return Space({f"x{j + 1}": Real(low, 1.0) for j in range(whole_number("factors", space, 1, MAX_FACTORS))})


def random_stream(seed: int) -> np.random.Generator:
    """The generator for a user's seed."""
    return np.random.default_rng(whole_number("seed", seed, 0))


def summary_text(design: Design, chains: bool = False) -> str:
    """What the design is; with `chains`, also a fraction's alias table."""
    title, *notes = _summary(design, chains)
    return "\n".join(map(printable, [title, *(f"  {note}" for note in notes)]))


def _summary(design: Design, chains: bool = False) -> list[str]:
    size = f"{counted(len(design), 'run')}, {counted(len(design.space), 'factor')}"
    lines = [f"{design.kind[0].upper()}{design.kind[1:]}: {size}"]
    if design.is_fraction and (structure := regular_structure(design.space, design.coded)):
        lines += structure.lines() + [f"aliased: {chain}" for chain in (structure.chains() if chains else [])]
    lines += design.notes
    fills_cube = design.fills_space and not design.space.constraints and design.space.candidates is None
    if fills_cube and len(design) * design.unit.size <= _QUICK_WORK:
        made, planned = map(quick_discrepancy, (design_at(design.space, design.points, design.kind).unit, design.unit))
        lines.append(f"squared centred discrepancy {made:.6g}")
        if abs(made / planned - 1) > 1e-5:
            lines[-1] += f" ({planned:.6g} on its levels, before they become settings)"
    return lines


def _rows(design: Design) -> Rows:
    runs = np.arange(len(design))
    shown = runs if len(runs) <= _ROWS else np.concatenate([runs[:10], runs[-5:]])
    rows = frame_rows(design.select(shown).to_frame().set_axis(shown))
    if len(shown) < len(runs):
        rows.insert(11, ["..."] * len(rows[0]))
    return rows if len(rows[0]) <= _COLUMNS + 1 else [[*row[:11], "...", *row[-2:]] for row in rows]
