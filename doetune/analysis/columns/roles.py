"""The role of each column of a user's table, decided here for every command.

The user's word comes first. Then, in turn, go the bookkeeping, the coded copies, the further measurements and the
columns that group the runs. What is left are the factors. `open_roles.py` weighs the cases that stay in doubt.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import pandas as pd

from doetune.analysis.blocks import group_codes
from doetune.analysis.columns.bookkeeping import (
    DATES_RUNS,
    NUMBERS_RUNS,
    is_seed,
    only_counts,
    study_record,
    why_no_factor,
)
from doetune.analysis.columns.factor_types import infer_condition
from doetune.analysis.columns.groups import groups_runs, is_block, is_instance, names_units, names_whole_plots, nesting
from doetune.analysis.columns.levels import is_number, is_numbering
from doetune.analysis.columns.measured import Measured, coded_copies, measured_columns
from doetune.analysis.columns.mixtures import constant_sums
from doetune.diagnostics.diagnostic import Diagnostic, diagnose
from doetune.text import listed

MAX_FACTORS = 200


@dataclass
class Roles:
    """Names of columns. It is filled in step by step."""

    factors: list[str]
    blocks: list[str]
    whole_plot: list[str]
    left_out: dict[str, str] = field(default_factory=dict)
    """Each with its reason, in a few words."""
    counters: list[str] = field(default_factory=list)
    """Left out only because they count the rows."""
    repeating: list[str] = field(default_factory=list)
    """Left out as run numbers or dates, though their values repeat."""
    labels: list[str] = field(default_factory=list)
    """Factors that are categories even if their values are numbers."""
    measured: Measured = field(default_factory=lambda: Measured([], [], []))
    doubts: list[Diagnostic] = field(default_factory=list)

    def leave_out(self, names: Iterable[str], reason: str) -> None:
        for name in list(names):
            self.left_out[name] = reason
            for role in (self.factors, self.blocks):
                if name in role:
                    role.remove(name)

    def release(self, name: str) -> None:
        """Take from a column whatever role it had, so that it can have another."""
        self.leave_out([name], "")
        del self.left_out[name]
        for role in (self.whole_plot, self.counters, self.repeating, *self.measured):
            if name in role:
                role.remove(name)

    def make_factors(self, names: Iterable[str], frame: pd.DataFrame) -> None:
        """Whatever they were taken for. One that was taken to group the runs becomes a category."""
        for name in [name for name in names if name not in self.factors]:
            if name in (*self.blocks, *self.whole_plot, *self.repeating):
                self.labels.append(name)
            self.release(name)
            self.factors = sorted([*self.factors, name], key=frame.columns.get_loc)

    def reasons(self) -> str:
        """Such as `Run and Std: numbers the runs; Notes: remarks`."""
        by_reason: dict[str, list[str]] = {}
        for name, reason in self.left_out.items():
            by_reason.setdefault(reason, []).append(name)
        return "; ".join(f"{listed(names)}: {reason}" for reason, names in by_reason.items())


def column_roles(
    frame: pd.DataFrame,
    responses: Sequence[str] = (),
    *,
    factors: Sequence[str] | None = None,
    blocks: Sequence[str] | None = None,
    whole_plot: Sequence[str] | None = None,
) -> Roles:
    """A role that is None is worked out."""
    taken = {*responses, *(factors or ()), *(blocks or ()), *(whole_plot or ())}
    others = [name for name in frame if name not in taken]
    found = [name for name in others if is_block(name, frame[name])] if blocks is None else []
    others = [name for name in others if name not in found]
    roles = Roles(list(factors or others), [*(blocks or ()), *found], list(whole_plot or ()))
    if not factors:
        _leave_out_bookkeeping(roles, frame, responses)
    if len(roles.factors) > MAX_FACTORS:
        return roles  # such a table is refused, and comparing its columns in pairs would take long
    if not factors:
        _leave_out_unset(roles, frame, responses)
        _keep_plot_factors(roles, frame)
    if not factors and blocks is None:
        _find_crossed_blocks(roles, frame)
    if whole_plot is None:
        _find_whole_plots(roles, frame, [*found, *others], inferred=not factors)
    if not factors:
        _leave_out_block_labels(roles, frame)
    found = [name for name in found if name in roles.blocks]
    if found and _hide_factors(frame, found, roles.factors):
        roles.leave_out(found, "changes only with the setting")
    grouping = [name for name in others if name not in roles.whole_plot and groups_runs(frame[name])]
    grouping = [name for name in grouping if why_no_factor(name, frame[others]) in (NUMBERS_RUNS, DATES_RUNS)]
    if not roles.factors and (unclaimed := [name for name in (*grouping, *found) if not is_seed(name)]):
        coarsest = min(unclaimed, key=lambda name: frame[name].nunique())  # whether its groups differ is all there is
        roles.release(coarsest)
        roles.factors, roles.labels = [coarsest], [coarsest]
    roles.repeating = [name for name in grouping if name not in roles.factors] if blocks is None else []
    return roles


def _find_crossed_blocks(roles: Roles, frame: pd.DataFrame) -> None:
    """Two columns of units with one run in each combination are the rows and columns of a Latin square or its kin."""
    units = [name for name in (*roles.blocks, *roles.factors) if names_units(name, frame[name])]
    for pair in map(list, combinations(units, 2)):
        counts, others = frame[pair].nunique(), [name for name in roles.factors if name not in pair]
        if others and counts.min() > 2 and counts.prod() == len(frame) and not frame.duplicated(pair).any():
            roles.factors, roles.blocks = others, list(dict.fromkeys([*roles.blocks, *pair]))
            return


def _leave_out_bookkeeping(roles: Roles, frame: pd.DataFrame, responses: Sequence[str]) -> None:
    rest = frame[roles.factors]
    for name in rest:
        if reason := why_no_factor(name, rest, responses):
            roles.leave_out([name], reason)
    roles.counters = [name for name in roles.left_out if only_counts(name, rest)]
    roles.leave_out([name for name in study_record(frame, responses) if name in rest], "the study's own record")


def _leave_out_unset(roles: Roles, frame: pd.DataFrame, responses: Sequence[str]) -> None:
    """Columns that nobody set: mostly empty ones, coded copies and measurements."""
    sparse = [name for name in roles.factors if frame[name].isna().mean() > 0.5]
    roles.leave_out([name for name in sparse if not infer_condition(name, frame[roles.factors])], "mostly empty")
    for name, real in coded_copies(frame[roles.factors]).items():
        roles.leave_out([name], f"a coded copy of {real}")
    if study_record(frame, responses):
        return
    components = {name for group in constant_sums(frame[roles.factors]) for name in group}
    roles.measured = measured_columns(frame, [name for name in roles.factors if name not in components], responses)
    roles.leave_out([*roles.measured.sure, *roles.measured.likely], "looks measured rather than set")


def _keep_plot_factors(roles: Roles, frame: pd.DataFrame) -> None:
    """The user may name the whole plots by their factor, as the variety within each block. It stays a factor."""
    for name in roles.whole_plot:
        label = why_no_factor(name, frame) or names_units(name, frame[name])
        if not label and not nesting(frame, name, roles.factors, roles.blocks).outer:
            roles.factors = sorted([*roles.factors, name], key=frame.columns.get_loc)


def _find_whole_plots(roles: Roles, frame: pd.DataFrame, candidates: list[str], *, inferred: bool) -> None:
    """A whole plot shows as a label within which some factor is constant. Of several such, the coarsest is taken."""
    candidates = [name for name in candidates if roles.left_out.get(name, NUMBERS_RUNS) == NUMBERS_RUNS]
    candidates = [name for name in candidates if groups_runs(frame[name]) and not (is_seed(name) or is_instance(name))]
    units = [name for name in candidates if names_units(name, frame[name]) or name in roles.left_out]
    numbered = [name for name in candidates if is_numbering(frame[name])]
    labels = [name for name in candidates if name in units + numbered or not is_number(frame[name])]
    between = [name for name in roles.factors if labels and _within_blocks(frame, name, roles.blocks)]
    for name in sorted(labels, key=lambda name: (not names_whole_plots(name), frame[name].nunique())):
        blocks = [block for block in roles.blocks if block != name]
        factors = [own for own in roles.factors if own not in units and (name in roles.blocks or own not in between)]
        nest = nesting(frame, name, factors, blocks)
        if not nest.outer or not (nest.repeated or len(nest.outer) > 1 or name in units):
            continue
        if (nest.repeated or nest.split) if name in units else (inferred and nest.repeated and name in numbered):
            _take_whole_plots(roles, name, list(nest.outer))
            continue
        if name in roles.factors and not nest.repeated and (nest.complete or name in numbered):
            roles.leave_out([name], f"labels the levels of {listed(nest.outer)}")
        if nest.split or nest.repeated:
            roles.doubts.append(diagnose("split-plot-possible", factors=list(nest.outer), column=name))


def _take_whole_plots(roles: Roles, name: str, factors: list[str]) -> None:
    roles.leave_out([name], "groups the runs")
    if roles.whole_plot:
        roles.doubts.append(diagnose("split-split-plot", factors=factors, column=name, whole_plot=roles.whole_plot[0]))
        return
    roles.release(name)
    roles.whole_plot = [name]
    if not names_whole_plots(name):
        roles.doubts.append(diagnose("split-plot-assumed", factors=factors, column=name))


def _within_blocks(frame: pd.DataFrame, name: str, blocks: list[str]) -> bool:
    """Whether the column is constant within each group of some block column."""
    return any(group_codes(frame[[block, name]]).max() + 1 == frame[block].nunique() for block in blocks)


def _leave_out_block_labels(roles: Roles, frame: pd.DataFrame) -> None:
    """Such as the group that each subject belongs to. Any other factor stays, and is reported as aliased."""
    coarser = [
        name for name in roles.factors if is_numbering(frame[name]) and _within_blocks(frame, name, roles.blocks)
    ]
    if len(coarser) < len(roles.factors):
        roles.leave_out(coarser, "changes only between blocks")


def _hide_factors(frame: pd.DataFrame, blocks: list[str], factors: list[str]) -> bool:
    """Whether no block holds two settings, so that blocking would leave nothing to compare."""
    return all(group_codes(frame[[name, *factors]]).max() + 1 == frame[name].nunique() for name in blocks)
