"""What a user gives a design or a study to keep to: runs, candidates, and factors that are hard to change."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from doetune.designs.design import Design, given_design
from doetune.errors import InputError, at, unknown
from doetune.space.candidates import MAX_CANDIDATES, CandidateSpace
from doetune.space.space import Space
from doetune.text import counted, listed


def as_design(runs: Any, space: Space) -> Design:
    """From a Design, a DataFrame, a matrix or a list of dicts."""
    if isinstance(runs, Design):
        if space == runs.space:
            return runs
        return replace(given_design(space, runs.to_frame()), blocks=runs.blocks, whole_plots=runs.whole_plots)
    if isinstance(runs, np.ndarray) and runs.ndim == 2 and runs.shape[1] == len(space):
        runs = [dict(zip(space.names, row, strict=True)) for row in runs.tolist()]
    if not hasattr(runs, "columns"):
        runs = list(runs) if np.iterable(runs) else [runs]
        if not all(isinstance(run, Mapping) for run in runs):
            raise InputError("the runs must be a Design, a DataFrame or a list of dicts of factor values")
    return given_design(space, runs)


def with_candidates(space: Space, candidates: Any) -> tuple[Space, list[str]]:
    """The space narrowed to the given rows, if any, and notes on them."""
    if candidates is None:
        return space, []
    with at("candidates"):
        if isinstance(candidates, str | os.PathLike):
            from doetune.tables.factor_values import factor_values  # here, since it loads pandas
            from doetune.tables.read import read_table

            candidates = factor_values(read_table(candidates), space)
        if hasattr(candidates, "__len__") and len(candidates) > MAX_CANDIDATES:
            raise InputError(f"{len(candidates):,} rows are above the limit of {MAX_CANDIDATES:,}; draw a sample")
        points = as_design(candidates, space).points
        with np.errstate(invalid="ignore", divide="ignore"):
            inside = np.isclose(
                space.canonical(space.from_unit(space.to_unit(points))), points, rtol=1e-9, atol=1e-12
            ).all(axis=1)
        if not (kept := inside & space.feasible(points)).any():
            raise InputError(
                f"none of the {len(points):,} rows is a setting of this space; check its ranges and constraints"
            )
    narrowed = CandidateSpace(space, points[kept])
    notes = [f"chosen among {counted(len(narrowed.candidates), 'candidate')}"]
    if len(lost := np.flatnonzero(~kept) + 1):
        notes.append(
            f"left out {counted(len(lost), 'candidate')} outside the ranges or the constraints ({listed(lost)})"
        )
    return narrowed, notes


def hard_columns(space: Space, names: str | Sequence[str] | None, whole_plots: int | None = None) -> tuple[int, ...]:
    names = [] if names is None else [names] if isinstance(names, str) or not np.iterable(names) else list(names)
    for name in names:
        if not isinstance(name, str) or name not in space.names:
            raise InputError(f"hard_to_change: {unknown('factor', name, space.names)}")
    if whole_plots is not None and not names:
        raise InputError("whole_plots counts the settings of the factors in hard_to_change; name those")
    for column, condition in space.rules.conditions:
        if (own := space.names[column]) in names and (easy := set(condition.names) - set(names)):
            raise InputError(f"hard_to_change: {own} depends on {listed(sorted(easy))}, so name that too")
    return tuple(j for j, name in enumerate(space.names) if name in names)
