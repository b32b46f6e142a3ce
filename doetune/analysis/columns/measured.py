"""Columns beside the factors that were not set: further measurements, and coded copies of factors."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from doetune.analysis.blocks import group_codes
from doetune.analysis.columns.factor_types import infer_condition
from doetune.analysis.columns.groups import nesting
from doetune.analysis.columns.levels import evenly_stepped, is_coded, is_number, some_rows
from doetune.analysis.sizes import FEW_LEVELS

_SAME = 0.9995  # the correlation that is left after rounding coded values to two decimals
_LEAST_ROWS = 5  # in fewer, chance can give such a correlation
_UNCORRELATED = 0.01  # what the rounding of levels leaves
_STRICT = 0.01  # the level for acting on a test that the user did not ask for
_FEW_REPEATS = 3  # runs a setting; with more, another column may be what tells the runs apart
_TOO_EVEN, _LEAST_EVEN = 0.025, 10  # Cramér and von Mises's statistic, which so many random values seldom stay below
_RELATED, _TWIN = 0.5, 0.9  # rank correlations with a response: of a column worth testing, and of one much like it


def coded_copies(frame: pd.DataFrame) -> dict[str, str]:
    """Each column of coded levels that says the same as a column of real ones, and that column."""
    coded = [name for name in frame if is_coded(frame[name])]
    reals, rows = [name for name in frame if name not in coded], some_rows(frame)
    if not coded or not reals:
        return {}
    patterns = {name: pd.factorize(rows[name])[0] for name in frame}
    numbers = rows[[name for name in frame if is_number(frame[name])]].astype(float)
    logs = np.log(numbers.where(numbers > 0))
    close = {name: {*_following_exactly(numbers, rows[name]), *_following_exactly(logs, rows[name])} for name in coded}
    copies: dict[str, str] = {}
    for name in coded:
        repeats = patterns[name].max() < len(rows) / 2
        same = (real for real in reals if real in close[name] or (repeats and (patterns[real] == patterns[name]).all()))
        if real := next((real for real in same if real not in copies.values()), None):
            copies[name] = real
    return copies


def _following_exactly(numbers: pd.DataFrame, values: pd.Series) -> list[str]:
    """The columns without gaps that are a linear function of `values`, but for rounding."""
    x, y = numbers.to_numpy() - numbers.to_numpy().mean(axis=0), values.to_numpy(float, na_value=np.nan)
    with np.errstate(all="ignore"):
        correlations = (y - y.mean()) @ x / np.linalg.norm(x, axis=0) / np.linalg.norm(y - y.mean())
    return list(numbers.columns[np.abs(correlations) > _SAME]) if len(y) >= _LEAST_ROWS else []


class Measured(NamedTuple):
    """A measurement and a randomly drawn factor both have irregular values, so some columns stay open."""

    outcomes: list[str]
    """Taken for measurements."""
    independent: list[str]
    """Those of them that do not depend on the factors, and so may be covariates or drawn factors."""
    suspects: list[str]
    """Taken for factors, though they may be measurements."""
    unsure: list[str]
    """The outcomes that may as well be leading inputs which are correlated with others. No table tells those apart."""


def measured_columns(
    frame: pd.DataFrame, candidates: Sequence[str], responses: Sequence[str], *, mixed: bool
) -> Measured:
    """Those of the `candidates` that nobody set. `mixed` says that the table's tool sorts its columns by name."""
    place, frame = frame.columns.get_loc, some_rows(frame)
    first = min((place(name) for name in responses), default=frame.shape[1])
    after = (
        [] if mixed or min(map(place, candidates), default=0) > first else [n for n in candidates if place(n) > first]
    )
    few = {name: 2 if name in after else FEW_LEVELS for name in candidates}
    irregular = [name for name in candidates if _is_irregular(frame[name], few[name])]
    irregular = [name for name in irregular if not infer_condition(name, frame[list(candidates)])]
    planned = [name for name in candidates if name not in irregular]
    planned = [name for name in planned if not _labels_others(frame, name, planned)] if irregular else []
    whole = len(frame) == frame[planned].nunique().astype(float).prod() and not frame[planned].duplicated().any()
    free = [name for name in irregular if whole or not _is_spread(frame[name])]  # a full factorial needs no more
    ranks = frame[[*free, *responses]].rank().corr().abs()
    likeness = ranks.loc[free, list(responses)].max(axis=1).fillna(0).sort_values(ascending=False, kind="stable")
    if planned and (_is_balanced(frame[planned]) or _is_plan(frame[planned])):
        unlike = [name for name in free if likeness[name] < _TWIN]
        independent = [name for name in unlike if not _depends(frame[name], frame[planned])]
        drawn = [name for name in independent if name not in after and frame[name].is_unique]
        if len(planned) > 1 or not drawn:  # one balanced column beside drawn ones is a random search
            return Measured(free, independent, [], [])
    found = Measured([], [], [], [])
    for name, alike in likeness.items():
        others = [other for other in candidates if other != name and other not in found.outcomes + found.suspects]
        depends = alike > _RELATED and others and _depends(frame[name], frame[others])
        if depends and alike > _TWIN:
            found.outcomes.append(str(name))
        elif others and (depends or name in after or (mixed and alike > _TWIN)):
            found.suspects.append(str(name))
    return found._replace(unsure=[name for name in found.outcomes if name not in after and not mixed])


def _is_irregular(values: pd.Series, few: int) -> bool:
    """Whether there are more than a `few` levels, with neither equal steps, equal numbers of runs, nor symmetry."""
    if not is_number(values) or values.nunique() <= few:
        return False
    x, counts = np.sort(values.dropna().to_numpy(float)), values.value_counts()
    repeated = counts.min() > 1 and np.ptp(counts) <= 1
    stepped = evenly_stepped(values, FEW_LEVELS + 1) and counts.max() <= _FEW_REPEATS * counts.min()
    return not (repeated or stepped or np.ptp(x + x[::-1]) <= _UNCORRELATED * np.ptp(x))


def _is_spread(values: pd.Series) -> bool:
    """Whether the values crowd on both ends, as an optimal design's do, or are more even than chance makes them."""
    x = np.sort(values.dropna().to_numpy(float))
    ends = (x == x[0]).sum(), (x == x[-1]).sum()
    gaps = [
        (each - each[0]) / np.ptp(each) - np.linspace(0, 1, len(x)) for each in ([x, np.log(x)] if x[0] > 0 else [x])
    ]
    even = len(x) >= _LEAST_EVEN and min(each @ each for each in gaps) < _TOO_EVEN
    return bool(even or (min(ends) > 1 and sum(ends) >= len(x) / 3 and values.nunique() > FEW_LEVELS))


def _labels_others(frame: pd.DataFrame, name: str, factors: list[str]) -> bool:
    """Whether a coarser factor is constant within the column's levels, as within whole plots. That spoils no plan."""
    nest = nesting(frame, name, factors, []) if frame[name].nunique() > 2 else None
    return bool(nest and (len(nest.outer) > 1 or (nest.outer and nest.repeated)))


def _is_balanced(factors: pd.DataFrame) -> bool:
    """Whether every combination of levels was run, and more equally often than chance would have it."""
    counts = np.bincount(group_codes(factors))
    spread = np.square(np.abs(counts - counts.mean()) + 0.5).sum() / counts.mean()  # with Yates's correction
    complete = len(counts) == factors.nunique().astype(float).prod()
    return bool(
        complete and (special.chdtr(len(counts) - 1, spread) < _STRICT or (len(counts) > 2 and not np.ptp(counts)))
    )


def _is_plan(factors: pd.DataFrame) -> bool:
    """Whether two or more factors tell the runs apart, and are less correlated than chance would make them."""
    factors = factors.dropna()
    if factors.shape[1] < 2 or factors.empty or factors.nunique().min() < 2:
        return False
    numbers = factors.apply(lambda values: values if is_number(values) else pd.factorize(values)[0])
    pairs, distinct = tuple(np.array(list(combinations(range(numbers.shape[1]), 2))).T), numbers.drop_duplicates()
    if len(numbers) > _FEW_REPEATS * len(distinct):
        return False
    every, once = (np.corrcoef(rows.to_numpy(float).T)[pairs] for rows in (numbers, distinct))
    chance = special.chdtr(len(every), len(numbers) * np.square(every).sum())
    sparse = len(numbers) < 2 * len(distinct)  # random draws fill a small grid too, but with many repeats
    orthogonal = np.abs(every).max() < _UNCORRELATED
    return bool(
        orthogonal or (len(every) > 1 and (chance < _STRICT or (sparse and np.abs(once).max() < _UNCORRELATED)))
    )


def _depends(values: pd.Series, others: pd.DataFrame) -> bool:
    """Whether its ranks follow the `others`: an F test of their trends, and one with their curves too."""
    others, ranks = others[values.notna()], values.dropna().rank().to_numpy()
    numbers = others[[name for name in others if is_number(others[name])]].rank(pct=True).fillna(0.5)
    labels = [pd.get_dummies(others[name].astype(str)) for name in others if name not in numbers]
    trends = np.column_stack([np.ones(len(ranks)), numbers, *labels])
    for columns in (trends.astype(float), np.column_stack([trends, numbers**2]).astype(float)):
        weights, _, rank, _ = np.linalg.lstsq(columns, ranks)
        left = np.square(ranks - columns @ weights).mean() / ranks.var()
        if 1 < rank < len(ranks) and special.betainc((len(ranks) - rank) / 2, (rank - 1) / 2, min(left, 1)) < _STRICT:
            return True
    return False
