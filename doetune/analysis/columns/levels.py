"""What a column's values show by themselves: whether they are labels, a numbering, or levels that a plan sets."""

import numpy as np
import pandas as pd

MAX_CATEGORIES = 100
MAX_ROWS = 2000  # a role that so many rows do not show hardly changes the answer
_UNEVEN = 0.1  # of a step, which the rounding of planned levels can cause
_LARGEST_CODE = 3  # the axial distance of a rotatable design in six factors is 2.83
_ROMAN = ["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"]


def is_number(values: pd.Series) -> bool:
    return values.dtype.kind in "iuf"


def is_label(values: pd.Series) -> bool:
    """Whether the values could be names for things: texts or whole numbers."""
    return not is_number(values) or bool((values % 1 == 0).all())


def counts_up(values: pd.Series) -> bool:
    """Whether the values are 0, 1, 2, ... or 1, 2, 3, ..., in this order."""
    if not is_number(values) or values.isna().any():
        return False
    return values.iloc[0] in (0, 1) and bool((np.diff(values.to_numpy(float)) == 1).all())


def is_numbering(values: pd.Series) -> bool:
    """Whether the levels are 1, 2, 3, ..., or the same as I, II, III or P1, P2, Q1, Q2, in any order."""
    levels = values.drop_duplicates()
    if is_number(levels):
        return counts_up(levels.sort_values())
    texts = levels.astype(str)
    numbers = texts.str.extract(r"^\D*(\d{1,9})$")[0]
    if numbers.notna().all() and numbers.nunique() > 1:
        return counts_up(numbers.astype(int).drop_duplicates().sort_values())
    return set(texts) == set(_ROMAN[: len(texts)])


def is_coded(values: pd.Series) -> bool:
    """Whether the values are small numbers on both sides of 0, as -1, 0 and 1 are."""
    return is_number(values) and -_LARGEST_CODE <= values.min() < 0 < values.max() <= _LARGEST_CODE


def evenly_stepped(values: pd.Series, least: int) -> bool:
    """Whether there are `least` levels or more, at equal steps or ratios, as a plan sets them."""
    levels = np.unique(values.dropna().to_numpy(float))
    scales = [levels, np.log(levels)] if (levels > 0).all() else [levels]
    return len(levels) >= least and any(np.ptp(np.diff(x)) <= _UNEVEN * np.diff(x).mean() for x in scales)


def some_rows(frame: pd.DataFrame) -> pd.DataFrame:
    """All of a small table, and a fixed random part of a large one, in order."""
    if len(frame) <= MAX_ROWS:
        return frame
    return frame.iloc[np.sort(np.random.default_rng(0).choice(len(frame), MAX_ROWS, replace=False))]
