"""What the models predict at settings that a user names."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from doetune.analysis.desirability import overall
from doetune.analysis.findings import Findings
from doetune.arrays import Floats
from doetune.diagnostics.diagnostic import Diagnostic, diagnose
from doetune.errors import InputError, at, unknown
from doetune.report.content.formatting import level
from doetune.report.content.model_views import anchor
from doetune.space.disturbances import Disturbances
from doetune.study.columns import cell_point
from doetune.text import listed

_ROUNDING = 1e-9


def prediction(findings: Findings, given: Any) -> pd.DataFrame:
    """One row a setting, and for each response the columns mean, low and high. `attrs` has `settings` and `doubts`."""
    if not findings.models:
        raise InputError(f"there is no model to predict from: {_why_no_model(findings)}")
    frame = _frame(given)
    points = _points(findings, frame)
    open_ = Disturbances(tuple(name for name in findings.disturbances.noise_factors if name not in frame))
    clouds = open_.around(findings.space, points, open_.draws(findings.space, 256, 0)) if open_ else points[:, None]
    columns: dict[tuple[str, str], Floats] = {}
    for name, model in findings.models.items():
        flat = clouds.reshape(-1, points.shape[1])
        values = [each.reshape(clouds.shape[:2]).mean(axis=1) for each in (model.predict(flat), *model.interval(flat))]
        columns |= {(name, part): column for part, column in zip(("mean", "low", "high"), values, strict=True)}
    table = pd.DataFrame(columns, index=frame.index)
    table.attrs = {
        "settings": list(map(open_.controlled, findings.space.settings(points))),
        "doubts": [each.message for each in _doubts(findings, points)],
    }
    if findings.goals and findings.goals.keys() <= findings.models.keys():
        table.attrs["desirability"] = overall(
            findings.goals, {name: table[name, "mean"] for name in findings.goals}
        ).tolist()
    return table


def _why_no_model(findings: Findings) -> str:
    if findings.runs.series:
        return "a curve has shares only"
    if findings.comparison:
        return 'the method "compare" measures its listed settings, and fits none'
    reasons = [found.declined.message for found in findings.sensitivity.values() if found.declined]
    return reasons[0] if reasons else "the runs supported none; a search or a surface design gives one"


def _frame(given: Any) -> pd.DataFrame:
    if isinstance(given, pd.DataFrame):
        return given
    if isinstance(given, Mapping | pd.Series):
        several = [name for name, value in given.items() if isinstance(value, list | range | np.ndarray | pd.Series)]
        if len(lengths := {len(given[name]) for name in several}) > 1:
            raise InputError(f"the lists for {listed(several)} differ in length; give each one value a setting")
        rows = lengths.pop() if several else 1
        cells = {name: list(value) if name in several else [value] * rows for name, value in given.items()}
        return pd.DataFrame(cells, index=range(rows), dtype=object)
    if isinstance(given, Sequence) and all(isinstance(row, Mapping) for row in given):
        return pd.DataFrame(list(given), index=range(len(given)), dtype=object)
    raise InputError(f"expected a dict of values by factor, a list of them or a DataFrame, not {given!r}")


def _points(findings: Findings, frame: pd.DataFrame) -> Floats:
    """A factor that is not given stands as recommended, or takes up its share of what an equality leaves.

    A table of all factors may have further columns.
    """
    space = findings.space
    if (foreign := [name for name in frame if name not in space.names]) and not (
        set(space.names) <= set(frame) and any(name in findings.models for name in foreign)
    ):
        raise InputError(unknown("factor", foreign[0], space.names))
    points = np.tile(anchor(findings), (len(frame), 1))
    held = np.zeros(points.shape, dtype=bool)
    for j, (name, factor) in enumerate(space.factors.items()):
        if name in frame:
            with at(name):
                given = np.array([cell_point(factor, value) for value in frame[name].tolist()], dtype=float)
            held[:, j] = ~np.isnan(given)
            points[:, j] = np.where(held[:, j], given, points[:, j])
    return space.canonical(space.rebalanced(points, held))


def _doubts(findings: Findings, points: Floats) -> Iterator[Diagnostic]:
    space = findings.space
    runs = space.points(findings.table)
    asked, tried = space.active(points), space.active(runs)
    for j, (name, factor) in enumerate(space.factors.items()):
        values, known = points[asked[:, j], j], runs[tried[:, j], j]
        if not len(known) or not factor.ordered:
            outside, extent = values[~np.isin(values, known)], ""
        else:
            slack = _ROUNDING * np.ptp(known)
            outside = values[(values < known.min() - slack) | (values > known.max() + slack)]
            extent = f" ({' to '.join(level(factor, factor.value(end)) for end in (known.min(), known.max()))})"
        if len(outside):
            shown = [level(factor, factor.value(value)) for value in np.unique(outside)]
            yield diagnose("outside-runs", factor=name, values=shown, extent=extent)
    if broken := [text for text, gaps in zip(space.constraints, space.shortfalls(points).T, strict=True) if gaps.any()]:
        yield diagnose("breaks-constraint", constraints=list(map(repr, broken)))
