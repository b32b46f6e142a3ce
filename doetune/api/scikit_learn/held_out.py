"""The rows that a search cross-validates on, and those that are kept for its verdict."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import _safe_indexing

from doetune.arrays import Ints
from doetune.study.conclusion.confirmation import MIN_SAMPLE

_MAX_PARTS, _PART_ROWS, _FEWEST_ROWS = 10, 10, 3
"""More parts would add little to a t-test. Each is meant to have ten rows, and a score needs three."""

Split = tuple[Ints, Ints]


class Splits(NamedTuple):
    folds: list[Split]
    """For the search."""
    tests: list[Split]
    """For the verdict: all of the search's rows to train on, and a part of the others. Empty if there are too few."""


def splits(cv: Any, data: Any, y: Any, groups: Any, classes: bool) -> Splits:
    """The splitter's last test set is held out, and it splits that one's training set again.

    So the held-out rows keep to whatever the splitter keeps to: classes, groups, or the order of time.
    """
    whole = list(cv.split(data, y, groups))
    if not whole:
        return Splits(whole, [])
    searched, held = (
        np.arange(len(rows))[rows] if (rows := np.asarray(each)).dtype == bool else rows for each in whole[-1]
    )
    own = [None if column is None else _safe_indexing(column, searched) for column in (y, groups)]
    try:
        with warnings.catch_warnings(action="ignore"):  # it has just warned of the same
            folds = [(searched[a], searched[b]) for a, b in cv.split(np.zeros((len(searched), 1)), *own)]
    except (ValueError, IndexError):  # too few rows or groups are left, or the splits are a fixed list
        return Splits(whole, [])
    parts = _parts(held, np.asarray(y) if classes and np.ndim(y) == 1 else None, groups)
    if len(folds) != len(whole) or len(parts) < MIN_SAMPLE or min(map(len, parts)) < _FEWEST_ROWS:
        return Splits(whole, [])
    return Splits(folds, [(searched, part) for part in parts])


def _parts(rows: Ints, labels: Any, groups: Any) -> list[Ints]:
    """Whole groups, or else stretches of each class, so that neighbouring rows mostly stay together."""
    count = max(min(len(rows) // _PART_ROWS, _MAX_PARTS), MIN_SAMPLE)
    if groups is not None:
        part = np.unique(np.asarray(groups)[rows], return_inverse=True)[1] % count
        return [rows[part == number] for number in np.unique(part)]
    codes = np.zeros(len(rows), int) if labels is None else np.unique(labels[rows], return_inverse=True)[1]
    count = max(min(count, np.bincount(codes).min()), MIN_SAMPLE)
    stretches = [np.array_split(rows[codes == code], count) for code in np.unique(codes)]
    return [np.concatenate([own[(j + turn) % count] for turn, own in enumerate(stretches)]) for j in range(count)]
