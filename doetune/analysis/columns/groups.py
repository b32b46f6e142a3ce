"""Columns that group the runs: blocks, and the whole plots of a split plot."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from doetune.analysis.blocks import group_codes
from doetune.analysis.columns.bookkeeping import NUMBER, is_seed, words_of
from doetune.analysis.columns.levels import is_label, is_number, is_numbering
from doetune.arrays import Ints

_BLOCK = re.compile(rf"(random )?(block|blocks|blk|rep|repl|replicate|replication){NUMBER}|instance")
_WHOLE_PLOT = re.compile(rf"(wp|(whole|main) ?plots?){NUMBER}")
_IDENTIFIER = re.compile(rf"id|(subject|subj|patient|participant|judge|panell?ist){NUMBER}")
_UNITS = (
    "lot|day|week|run|trial|load|heat|group|wafer|plate|litter|unit|site|shift|session|operator|period|loc|location"
)
_UNIT = re.compile(
    rf"(.*(batch|plots?|block)|(.* )?({_UNITS}|field|pen|animal|person|position)|(row|col|column).*){NUMBER}|.* id"
)
_GLANCE = 20  # rows
_MOSTLY = 0.65  # a fold-over breaks the cycle once
_FEW_PLOTS = 6  # fewer could neither show a random order, nor measure their own error


def groups_runs(values: pd.Series) -> bool:
    """Whether the values are labels that repeat."""
    return not values.isna().any() and 1 < values.nunique() <= len(values) / 2 and is_label(values)


def _lists_units(values: pd.Series) -> bool:
    """A `block` of 256 or 512 is a size."""
    return groups_runs(values) and (not is_number(values) or is_numbering(values))


def is_block(name: str, values: pd.Series) -> bool:
    """By the names that design software gives to blocks, and a study to its instances and seeds."""
    if is_seed(name) or is_instance(name):
        return groups_runs(values)
    return bool(_BLOCK.fullmatch(words_of(name))) and _lists_units(values)


def is_whole_plot(name: str, values: pd.Series) -> bool:
    return bool(_WHOLE_PLOT.fullmatch(words_of(name))) and groups_runs(values)


def is_instance(name: str) -> bool:
    return words_of(name) == "instance"


def is_identifier(name: str, values: pd.Series) -> bool:
    """Whether it names the subjects, which are blocks unless they are what is compared."""
    return bool(_IDENTIFIER.fullmatch(words_of(name))) and groups_runs(values)


def may_be_units(name: str, values: pd.Series) -> bool:
    """Whether the name suggests things that runs are made on or in. That is only worth a second look."""
    return bool(_UNIT.fullmatch(words_of(name))) and _lists_units(values)


@dataclass(frozen=True)
class Nesting:
    """How a column that groups the runs lies among the factors."""

    outer: list[str]
    """The factors that are constant within each of its groups."""
    split: bool
    """Whether some other factor varies within them."""
    repeated: bool
    """Whether the column has more labels than the outer factors have combinations."""
    complete: bool
    """Whether the outer factors were run in every combination."""


def nesting(frame: pd.DataFrame, name: str, factors: Sequence[str], blocks: Sequence[str]) -> Nesting:
    """Labels may begin anew in each block."""
    groups, others = group_codes(frame[[*blocks, name]]), [other for other in factors if other != name]
    if groups.max() + 1 > len(frame) / 2:
        return Nesting([], False, False, False)
    firsts = np.unique(groups, return_index=True)[1][groups]
    repeats = np.flatnonzero(firsts != np.arange(len(frame)))

    def constant(values: pd.Series) -> bool:
        """A few rows rule out most columns at little cost."""
        own = values.to_numpy()
        if any(str(own[row]) != str(own[firsts[row]]) for row in repeats[:_GLANCE]):
            return False
        codes = pd.factorize(values)[0]
        return bool(codes.min() == 0 < codes.max() and (codes == codes[firsts]).all())

    outer = [other for other in others if constant(frame[other])]
    combinations = int(group_codes(frame[outer]).max()) + 1
    complete = combinations == frame[outer].nunique().astype(float).prod()
    return Nesting(outer, len(outer) < len(others), frame[name].nunique() > combinations, complete)


def stretches(frame: pd.DataFrame, factors: Sequence[str], blocks: Sequence[str]) -> Iterator[tuple[list[str], bool]]:
    """Each set of factors that stands still through equal stretches of rows, once for each of its settings in a block,
    while others change. Also whether the stretches come in a random order, as no sorted table's do."""
    codes = {name: pd.factorize(frame[name])[0] for name in (*factors, *blocks)}
    for length in (length for length in range(2, len(frame) // _FEW_PLOTS + 1) if len(frame) % length == 0):
        still = [name for name, own in codes.items() if not np.ptp(own.reshape(-1, length), axis=1).any()]
        outer, plots = [name for name in still if name in factors], frame[still].iloc[::length]
        if 0 < len(outer) < len(factors) and set(blocks) <= set(still) and not plots.duplicated().any():
            yield outer, not any(_cycles(codes[name][::length]) for name in outer)


def _cycles(codes: Ints) -> bool:
    """Whether a factor mostly goes round its levels in one order, as the fastest one does in any sorted table."""
    count = int(codes.max()) + 1
    return len(codes) <= count or bool(np.mean(codes[count:] == codes[:-count]) >= _MOSTLY)
