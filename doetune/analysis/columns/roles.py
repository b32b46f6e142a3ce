"""The role of each column of a user's table, and the other readings that the table allows.

Roles come from facts, in this order: what the user declared, what the table's layout says, and its structure. An
ordinary word in a header only suggests another reading. `readings.py` analyses those.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Literal, NamedTuple

import pandas as pd

from doetune.analysis.blocks import group_codes
from doetune.analysis.columns import groups
from doetune.analysis.columns.bookkeeping import is_date, is_seed, numbers_rows, why_no_factor
from doetune.analysis.columns.factor_types import infer_condition
from doetune.analysis.columns.levels import MAX_ROWS, evenly_stepped, is_number, is_numbering
from doetune.analysis.columns.measured import coded_copies, measured_columns
from doetune.analysis.columns.mixtures import constant_sums
from doetune.analysis.sizes import SURFACE_FACTORS
from doetune.diagnostics.diagnostic import Diagnostic, diagnose
from doetune.tables.exports import Known
from doetune.tables.known_layouts import DOETUNE
from doetune.text import listed

Role = Literal["factor", "label", "block", "plot", "covariate", "unused"]
_LEAST_SQUARE = 4  # levels; with three, labels and a quadratic are the same


class Declared(NamedTuple):
    """Names of columns. A role that is None is worked out."""

    factors: Sequence[str] | None = None
    blocks: Sequence[str] | None = None
    whole_plot: Sequence[str] | None = None
    covariates: Sequence[str] | None = None


class Alternative(NamedTuple):
    columns: list[str]
    role: Role
    if_shown: bool = False
    """Whether only the responses could suggest it."""
    blocks: Sequence[str] = ()
    """Further columns that it takes for blocks."""


@dataclass(frozen=True)
class Roles:
    of: Mapping[str, Role]
    """In the order of the factors."""
    outer: Sequence[str] = ()
    """The factors that were set once for each whole plot, where no column labels the plots."""
    left_out: Mapping[str, str] = field(default_factory=dict)
    """The reasons, each in a few words."""
    alternatives: Sequence[Alternative] = ()
    diagnostics: Sequence[Diagnostic] = ()

    def having(self, *roles: Role) -> list[str]:
        return [name for name, role in self.of.items() if role in roles]

    @property
    def factors(self) -> list[str]:
        return self.having("factor", "label")

    @property
    def whole_plot(self) -> list[str]:
        return [*self.having("plot"), *self.outer]

    def giving(self, names: Iterable[str], role: Role) -> "Roles":
        given = dict.fromkeys(names, role)
        return replace(
            self, of={**self.of, **given}, left_out={k: v for k, v in self.left_out.items() if k not in given}
        )

    def without(self, reasons: Mapping[str, str | None]) -> "Roles":
        """Less the columns that have a reason."""
        given = {name: reason for name, reason in reasons.items() if reason}
        return replace(self.giving(given, "unused"), left_out={**self.left_out, **given})

    def or_else(self, names: Iterable[str], role: Role, if_shown: bool = False, blocks: Sequence[str] = ()) -> "Roles":
        other = Alternative(list(names), role, if_shown, blocks)
        return replace(self, alternatives=[*self.alternatives, other]) if other.columns else self

    def under(self, other: Alternative) -> "Roles":
        """Several columns, or one that repeats in blocks, stay factors when they make whole plots."""
        roles = self.giving(other.blocks, "block")
        if other.role == "plot" and (len(other.columns) > 1 or roles.having("block")):
            return replace(roles, outer=other.columns)
        return roles.giving(other.columns, other.role)

    def reasons(self) -> str:
        """Such as `Run and Std: numbers the runs; Notes: remarks`."""
        by_reason: dict[str, list[str]] = {}
        for name, reason in self.left_out.items():
            by_reason.setdefault(reason, []).append(name)
        return "; ".join(f"{listed(names)}: {reason}" for reason, names in by_reason.items())


def column_roles(known: Known, responses: Sequence[str] = (), declared: Declared = Declared()) -> Roles:  # noqa: B008
    """`responses` are the columns that have been measured, or that say of how many trials."""
    frame, given = known.table.frame, declared.factors is not None
    roles = _from_facts(known, responses, declared)
    if len(roles.factors) > SURFACE_FACTORS:
        return roles  # comparing its columns in pairs would take long
    if not given and not known.factors:
        roles = _without_unset(roles, known, responses, declared)
    if declared.whole_plot is None and not roles.whole_plot and known.tool != DOETUNE:
        roles = _with_nested_labels(roles, frame, declared)
    if declared.blocks is None:
        roles = _with_blocks_checked(roles, frame, declared)
    if not given:
        blocks = roles.having("block")
        between = [
            n for n in roles.factors if is_numbering(frame[n]) and any(_within(frame, n, block) for block in blocks)
        ]
        roles = roles.without(dict.fromkeys(between if between != roles.factors else (), "changes only between blocks"))
        roles = roles.giving(_latin_square(frame, roles.factors), "label")
    if declared.whole_plot is None and not roles.whole_plot and len(frame) <= MAX_ROWS and not known.factors:
        for outer, shuffled in groups.stretches(frame, roles.factors, roles.having("block")):
            units = [name for name in outer if declared.blocks is None and groups.may_be_units(name, frame[name])]
            if len(outer) > 1 or roles.having("block"):
                roles = roles.or_else([name for name in outer if name not in units], "plot", not shuffled, units)
    return roles


def _from_facts(known: Known, responses: Sequence[str], declared: Declared) -> Roles:
    """What the user, the layout and the terms of design software say. Every other column may be a factor."""
    frame, rest = known.table.frame, {*responses, *(name for names in declared for name in names or ())}
    others = [name for name in frame if name not in rest]
    candidates = [name for name in others if not known.factors or name in known.factors]
    roles = Roles(dict.fromkeys(candidates if declared.factors is None else declared.factors, "factor"))
    if declared.factors is None:
        roles = roles.without({name: why_no_factor(name, frame[name]) for name in candidates if not known.factors})
        reasons = dict.fromkeys(known.outcomes, "an outcome") | dict.fromkeys(
            known.bookkeeping, f"{known.tool}'s own record"
        )
        roles = roles.without({name: reasons.get(name) for name in others})
    others = [name for name in others if name not in (*known.factors, *known.outcomes)]
    blocks = [name for name in others if name in known.blocks or groups.is_block(name, frame[name])]
    blocks += [name for name in others if name not in known.bookkeeping and groups.is_identifier(name, frame[name])]
    plots = [name for name in others if name in known.whole_plot or groups.is_whole_plot(name, frame[name])]
    roles = roles.giving(blocks if declared.blocks is None else declared.blocks, "block")
    roles = roles.giving(plots if declared.whole_plot is None else (), "plot").giving(
        declared.covariates or (), "covariate"
    )
    for name in declared.whole_plot or ():  # the user may name the whole plots by their factor
        beside = [*roles.having("block"), *(other for other in declared.whole_plot or () if other != name)]
        inferred = declared.factors is None and beside and not groups.is_whole_plot(name, frame[name])
        if name in roles.factors or (
            inferred and not groups.nesting(frame, name, roles.factors, roles.having("block")).outer
        ):
            roles = replace(roles.giving([name], "factor"), outer=[*roles.outer, name])
        else:
            roles = roles.giving([name], "plot")
    order = {name: roles.of[name] for name in frame if name in roles.of} if declared.factors is None else roles.of
    return replace(roles, of=order)


def _without_unset(roles: Roles, known: Known, responses: Sequence[str], declared: Declared) -> Roles:
    """Less the columns that nobody set: mostly empty ones, coded copies, run numbers and measurements."""
    frame = known.table.frame
    if known.tool == DOETUNE:  # its factors come first
        first = min((list(frame).index(name) for name in responses), default=frame.shape[1])
        return roles.without({name: "an outcome" for name in frame.columns[first:] if name in roles.factors})
    sparse = [name for name in roles.factors if frame[name].isna().mean() > 0.5]
    roles = roles.without({name: "mostly empty" for name in sparse if not infer_condition(name, frame[roles.factors])})
    roles = roles.without(
        {name: f"a coded copy of {real}" for name, real in coded_copies(frame[roles.factors]).items()}
    )
    counters = [name for name in roles.factors if numbers_rows(frame[name])]
    stepped = [name for name in roles.factors if is_number(frame[name]) and evenly_stepped(frame[name], len(frame))]
    if len(counters) < len(roles.factors) and set(stepped) <= set(counters):  # or else they are a uniform design
        roles = roles.without(dict.fromkeys(counters, "numbers the runs")).or_else(counters[:1], "factor", True)
    components = {name for group in constant_sums(frame[roles.factors]) for name in group}
    found = measured_columns(
        frame, [n for n in roles.factors if n not in components], responses, mixed=bool(known.status)
    )
    roles = roles.without(dict.fromkeys(found.outcomes, "looks measured rather than set")).or_else(
        found.suspects, "unused"
    )
    if found.unsure:
        roles = replace(roles, diagnostics=[*roles.diagnostics, diagnose("input-or-outcome", columns=found.unsure)])
    whole = [name for name in found.independent if frame[name].notna().all()]
    return roles.or_else(whole if declared.covariates is None else (), "covariate")


def _with_nested_labels(roles: Roles, frame: pd.DataFrame, declared: Declared) -> Roles:
    """A whole plot shows as a label within which some factor is constant. Of several such, the coarsest is taken."""
    open_blocks = [name for name in roles.having("block") if name not in (declared.blocks or ()) and not is_seed(name)]
    spare = (
        [name for name in frame if name not in roles.of and groups.groups_runs(frame[name])] if declared.factors else []
    )
    names = [n for n in (*open_blocks, *(spare if declared.factors else roles.factors)) if not groups.is_instance(n)]
    labels = [
        n
        for n in names
        if groups.groups_runs(frame[n]) and (is_numbering(frame[n]) or n in open_blocks or not is_number(frame[n]))
    ]
    for name in sorted(labels, key=lambda name: frame[name].nunique()):
        blocks = [block for block in roles.having("block") if block != name]
        varying = [
            own for own in roles.factors if name in open_blocks or not any(_within(frame, own, b) for b in blocks)
        ]
        nest, sure = groups.nesting(frame, name, varying, blocks), name in open_blocks or is_numbering(frame[name])
        plots = nest.repeated or (nest.split and bool(blocks) and len(nest.outer) > 1)
        if not nest.outer:
            continue
        fine = frame[name].nunique() > group_codes(frame[nest.outer]).max()
        if plots and roles.whole_plot:
            doubt = diagnose("split-split-plot", factors=nest.outer, column=name, whole_plot=roles.whole_plot[0])
            roles = replace(roles.without({name: "groups the runs"}), diagnostics=[*roles.diagnostics, doubt])
        elif plots:
            roles = roles.giving([name], "plot") if sure else roles.or_else([name], "plot")
        elif name in roles.factors and fine and (sure or (nest.complete and len(nest.outer) > 1)):
            roles = roles.without({name: f"labels the levels of {listed(nest.outer)}"})
    return roles


def _with_blocks_checked(roles: Roles, frame: pd.DataFrame, declared: Declared) -> Roles:
    """Blocks that hold one setting each would leave nothing to compare. Without a factor, the groups are compared."""
    blocks, dates = (
        roles.having("block"),
        [n for n in roles.left_out if is_date(frame[n]) and groups.groups_runs(frame[n])],
    )
    if not roles.factors and (grouping := [name for name in (*blocks, *dates) if not is_seed(name)]):
        return roles.giving([min(grouping, key=lambda name: frame[name].nunique())], "label")
    if blocks and all(group_codes(frame[[name, *roles.factors]]).max() + 1 == frame[name].nunique() for name in blocks):
        return roles.without(dict.fromkeys(blocks, "changes only with the setting"))
    if declared.factors is not None:
        return roles
    units = [name for name in roles.factors if groups.may_be_units(name, frame[name])]
    roles = roles.or_else([name for name in blocks if groups.is_identifier(name, frame[name])], "label")
    return roles.or_else(units if units != roles.factors else (), "block").or_else(dates[:1], "block")


def _within(frame: pd.DataFrame, name: str, block: str) -> bool:
    """Whether the column is constant within each of the block's groups."""
    return group_codes(frame[[block, name]]).max() + 1 == frame[block].nunique()


def _latin_square(frame: pd.DataFrame, factors: Sequence[str]) -> list[str]:
    """Its numbered rows and columns. It is made for labels, and can show no interaction between quantities."""
    side = round(len(frame) ** 0.5)
    sides = [name for name in factors if side**2 == len(frame) and frame[name].nunique() == side >= _LEAST_SQUARE]
    crossed = len(sides) > 2 and not any(frame.duplicated(list(pair)).any() for pair in combinations(sides, 2))
    lettered = not all(is_number(frame[name]) for name in sides)
    return [name for name in sides if crossed and lettered and is_numbering(frame[name])]
