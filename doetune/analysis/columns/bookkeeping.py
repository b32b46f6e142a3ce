"""Columns that only keep the books: run numbers, seeds, dates and remarks. Other tools' own are in `tables/`."""

import re

import pandas as pd

from doetune.analysis.columns.levels import MAX_CATEGORIES, is_label, is_number
from doetune.arrays import Bools

NUMBER = r"( ?(no|nr|num|number|id|idx|index|order))?"
"""What may follow a noun in the name of a column that numbers such things."""

_COUNTER = re.compile(
    rf"(runs?|trial|expt?|experiment|obs|observation|std|standard|rep)?{NUMBER}|.* (id|order)|unnamed.*"
)
_DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?([ T].*)?|\d\d?([-/.])\d\d?\2\d{4}([ T].*)?|\d\d?/\d\d?/\d\d( .*)?")
_SEED = re.compile(r"((random|rng) ?)?seed|random state")
_SUCCESSFUL = {"ok", "done", "complete", "completed", "finished", "success", "succeeded"}
_POINT = re.compile(r"(?i)fact(orial)?|cube|cent(er|re|roid)|axial|star|vertex|\d-blend")
_SAMPLE = 20  # values, which are enough to know a column of dates
_LEAST_COUNTED, _LOST = 6, 0.2  # rows, fewer of which may well be a factor's levels; and the share that may be missing


def words_of(name: str) -> str:
    """`RunOrder`, `run_order` and `Run order.` all give `run order`."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()))


def is_seed(name: str) -> bool:
    return bool(_SEED.fullmatch(words_of(name)))


def finished(name: str, values: pd.Series) -> Bools | None:
    """The rows that ended well or have no entry, if this is a column of how each run ended."""
    if words_of(name) not in ("status", "state"):
        return None
    good = values.astype(str).str.casefold().isin(_SUCCESSFUL)
    return (good | values.isna()).to_numpy() if good.any() else None


def is_date(values: pd.Series) -> bool:
    sample = () if is_number(values) else values.dropna().drop_duplicates().iloc[:_SAMPLE].astype(str)
    return values.dtype.kind in "Mm" or (len(sample) > 0 and all(map(_DATE.fullmatch, sample)))


def why_no_factor(name: str, values: pd.Series) -> str | None:
    """The reason, in a few words, why this column cannot be a factor; None if it can."""
    values, words = values.dropna(), words_of(name)
    count, text = values.nunique(), not is_number(values)
    if count < 2:
        return "constant" if count else "empty"
    reasons = {
        "how the run ended": text and finished(name, values) is not None,
        "a seed": is_seed(name),
        "a date or time": is_date(values) or "timestamp" in words,
        "numbers the runs": count == len(values) and is_label(values) and _COUNTER.fullmatch(words),
        "the kind of design point": text and all(map(_POINT.fullmatch, values.astype(str).unique())),
        "remarks": text and re.fullmatch("(note|comment|remark)s?", words),
        "text that seldom repeats": text and count > min(MAX_CATEGORIES, 0.75 * len(values)),
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def numbers_rows(values: pd.Series) -> bool:
    """Whether they count up, with few numbers skipped."""
    distinct = is_number(values) and is_label(values) and values.nunique() == len(values) >= _LEAST_COUNTED
    return (
        distinct and values.is_monotonic_increasing and (1 - _LOST) * (values.max() - values.min() + 1) <= len(values)
    )
