"""The roles that names and levels leave open, weighed by what the responses show."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from doetune.analysis.blocks import group_codes, pure_error
from doetune.analysis.columns.evidence import EXACT, STRICT, Evidence, unexplained
from doetune.analysis.columns.factor_types import infer_factor
from doetune.analysis.columns.groups import names_units, nesting
from doetune.analysis.columns.levels import MAX_CATEGORIES, is_numbering
from doetune.analysis.columns.roles import Roles
from doetune.analysis.estimate import ALPHA
from doetune.arrays import Floats
from doetune.diagnostics.diagnostic import Diagnostic, diagnose
from doetune.space.space import Space

_MUCH = 0.2  # of what the factors leave; a column that explains less hardly changes their tests
_MOST_LABELS = 30  # so many whole numbers in a row are sooner a quantity
_MOST_SUSPECTS = 8  # each takes three fits; with more, the numbers are the levels of a uniform design or an array
_MISSED = 0.15  # of a factor's effect; a quadratic misses less of 1/x on eight levels, which is a quantity all the same
_AMPLE_DF = 8  # from which pure error is a good yardstick, and a drift may be a cubic rather than a quadratic


def repeated_counter(roles: Roles, space: Space, evidence: Evidence) -> str | None:
    """A column such as `Rep` whose groups differ beyond what the factors explain, and so are blocks."""
    rows = evidence.rows
    for name in roles.repeating:
        crosses = rows[name].nunique() <= MAX_CATEGORIES and not nesting(rows, name, space.names, roles.blocks).outer
        if crosses and evidence.explained(evidence.richest(space), evidence.own_columns(name, "categorical")):
            return name
    return None


def numbered_labels(space: Space, evidence: Evidence, untyped: Sequence[str]) -> list[str]:
    """The numeric factors whose levels differ in a way that no curve follows.

    Levels 1, 2, 3, ... may always be labels. Any others stay a quantity as long as a curve shows some effect.
    """
    free = [name for name in untyped if name not in space.switches and not space.factors[name].when]
    numeric = [
        name for name in free if space.factors[name].ordered and not space.equalities.columns[space.names.index(name)]
    ]
    numeric = [name for name in numeric if _could_be_labels(evidence.rows[name])]
    suspects = [name for name in numeric if is_numbering(evidence.rows[name])]
    if numeric != suspects and not evidence.explained(
        np.empty((len(evidence.rows), 0)), evidence.richest(space), level=ALPHA
    ):
        suspects = numeric
    if len(suspects) > _MOST_SUSPECTS:
        return []
    return [name for name in suspects if _curve_fails(space, evidence, name, suspects)]


def _could_be_labels(values: pd.Series) -> bool:
    counts = values.value_counts()
    return 2 < len(counts) <= min(_MOST_LABELS, len(values) / 2) and counts.min() > 1


def as_labels(space: Space, frame: pd.DataFrame, names: Sequence[str]) -> Space:
    labels = {
        name: replace(infer_factor(frame[name].dropna(), "categorical"), when=space.factors[name].when)
        for name in names
    }
    return Space({**space.factors, **labels}, space.constraints) if names else space


def _curve_fails(space: Space, evidence: Evidence, name: str, suspects: list[str]) -> bool:
    """Whether `name` fits much better as labels than as a quantity, in the richest model that the runs bear.

    The other `suspects` count as labels if there is room, so that their own misfit does not pass for noise.
    """
    rows, others = evidence.rows, [other for other in suspects if other != name]
    for model, also in (("quadratic", others), ("additive", others), ("quadratic", []), ("additive", [])):
        labels = evidence.columns(as_labels(space, rows, [name, *also]), model)
        curved = as_labels(space, rows, also)
        curve = None if labels is None else evidence.columns(curved, model)
        if labels is not None and curve is not None and labels.shape[1] > curve.shape[1]:
            rest = {other: factor for other, factor in curved.factors.items() if other != name}
            absent = evidence.columns(Space(rest), model) if rest else None
            models = curve[:, :0] if absent is None else absent, curve, labels
            return any(_misfit_p(space, evidence, own, *models) < STRICT / len(suspects) for own in evidence.responses)
    return False


def _misfit_p(space: Space, evidence: Evidence, response: str, absent: Floats, curve: Floats, labels: Floats) -> float:
    """The F test of what labels add to a curve, against pure error where there is enough; 1 if they add but little."""
    values, gained = evidence.values(response), labels.shape[1] - curve.shape[1]
    without, curved, labelled = (unexplained(values, columns) for columns in (absent, curve, labels))
    if curved - labelled <= _MISSED * (without - labelled):
        return 1.0
    noise, df = pure_error(values, group_codes(space.points(evidence.rows)), evidence.groups)
    if df < _AMPLE_DF:
        noise, df = labelled, evidence.df - labels.shape[1]
    return float(special.fdtrc(gained, df, (curved - labelled) / gained / (max(noise, EXACT) / df)))


def role_doubts(roles: Roles, space: Space, evidence: Evidence, *, inferred: bool) -> Iterator[Diagnostic]:
    """One for each column whose role is a guess on which the answer depends. `inferred` says so of the factors."""
    in_doubt = [*roles.counters, *roles.measured.likely]
    known = evidence.richest(space) if in_doubt else np.empty(0)
    for name in roles.counters:
        place = 2 * evidence.rows[name].rank().to_numpy() / len(known) - 1
        trend = np.vander(place, 4 if evidence.df - known.shape[1] > _AMPLE_DF else 3, increasing=True)[:, 1:]
        if names := evidence.explained(known, trend, _MUCH):
            yield diagnose("run-order-matters", column=name, responses=names)
    for name in roles.measured.likely:
        if names := evidence.explained(known, evidence.own_columns(name), _MUCH):
            yield diagnose("measurement-matters", column=name, responses=names)
    for name in space.names if inferred and len(space) > 1 else ():
        unit = names_units(name, evidence.rows[name])
        if (unit or name in roles.measured.unlikely) and _matters(space, evidence, name):
            yield diagnose("factor-may-be-block" if unit else "factor-may-be-measured", column=name)


def _matters(space: Space, evidence: Evidence, name: str) -> bool:
    if name in space.switches or space.constraints:
        return False
    rest = Space({other: factor for other, factor in space.factors.items() if other != name})
    kind = None if space.factors[name].ordered else "categorical"
    return bool(evidence.explained(evidence.richest(rest), evidence.own_columns(name, kind), level=ALPHA))
