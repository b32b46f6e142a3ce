"""From a user's table to an experiment: its factors and their types, its blocks, and the rows that can be used."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from doetune.analysis.blocks import group_codes
from doetune.analysis.columns.bookkeeping import finished
from doetune.analysis.columns.factor_types import TYPES, describe, infer_condition, infer_factor, narrowed
from doetune.analysis.columns.groups import is_instance
from doetune.analysis.columns.levels import MAX_ROWS, some_rows
from doetune.analysis.columns.mixtures import on_equalities, with_mixtures
from doetune.analysis.columns.replicates import stacking_hints
from doetune.analysis.columns.roles import Declared, Roles, column_roles
from doetune.analysis.desirability import Goal, Goals, Record
from doetune.analysis.findings import Findings
from doetune.analysis.instance_scale import common_scale
from doetune.analysis.runs.runs import Runs
from doetune.designs.design import MAX_FACTORS
from doetune.designs.model_matrix import AUTO, MODELS
from doetune.designs.model_text import parse_model
from doetune.diagnostics.diagnostic import Diagnostic, diagnose
from doetune.errors import InputError, at, unknown
from doetune.space.factors import Factor, Listed, takes_none
from doetune.space.space import Space
from doetune.tables.curves import read_curves
from doetune.tables.exports import Known, recognise
from doetune.tables.read import Table, find_column

Names = str | Sequence[str]


@dataclass(frozen=True, eq=False)
class Experiment:
    """A table with its responses and the likeliest roles of its columns. docs/analysis.md has the rules."""

    table: Table
    goals: Goals
    roles: Roles
    declared: Declared
    types: dict[str, str]
    space: Space | None
    """Where the user or the workbook has declared one."""
    untyped: Sequence[str]
    """The factors whose type is open."""
    series: dict[str, pd.DataFrame]
    """The responses that are curves, by row. The table has their means."""
    planned: bool
    """Whether its layout is that of a tool which chooses runs."""

    @classmethod
    def of(
        cls,
        table: Table,
        responses: Goals,
        *,
        factors: Names | Space | None = None,
        model: str = AUTO,
        **groupings: Names | None,
    ) -> "Experiment":
        """`factors` are columns, each optionally ending in `:` and a type; or a Space, which is narrowed to the data.

        The `groupings` are `block`, `whole_plot` and `covariates`, of which an empty list means none. The columns in a
        written `model` are factors.
        """
        known = known_table(table, factors)
        table, series = _with_curves(known.table, responses)
        table, goals = _with_responses(table, responses)
        blocks, plots, covariates = (
            _columns(table, key, groupings.get(key)) for key in ("block", "whole_plot", "covariates")
        )
        named = _named_factors(table, factors)
        measured = [*goals, *dict.fromkeys(goal.trials for goal in goals.values() if isinstance(goal.trials, str))]
        own = {"a response": measured, "a block": blocks or [], "a covariate": covariates or []}
        _check_roles(table, own | {"a factor": [name for name, _ in named]})
        _check_roles(table, own | {"a whole plot": plots or []})
        declared = Declared([name for name, _ in named] or None, blocks, plots, covariates)
        taken = [*measured, *(name for names in declared[1:] for name in names or ())]
        for name in [name for name in table.frame if name not in (*taken, *(declared.factors or ()))]:
            if (ended := finished(name, table.frame[name])) is not None:
                table = table.keep(ended, f"which {name!r} marks as failed or unfinished")
        table = replace(table, frame=table.frame.assign(**{name: table.numbers(name) for name in covariates or ()}))
        table = table.complete(taken)
        roles, written = column_roles(replace(known, table=table), measured, declared), model not in (AUTO, *MODELS)
        if written and not named and isinstance(model, str):
            further = [name for name in _written_columns(model, table.frame, taken) if name not in roles.factors]
            grouping = [name for name in further if name in roles.having("block", "plot")]
            roles = replace(roles.giving(further, "factor").giving(grouping, "label"), alternatives=())
        space = factors if isinstance(factors, Space) else None if named else _carried_space(known, table, roles)
        types = {name: kind for name, kind in named if kind}
        untyped = [] if space or written else [name for name in roles.factors if name not in types]
        return cls(table, goals, roles, declared, types, space, untyped, series, bool(known.tool))

    def with_factors(self, names: Any) -> "Experiment":
        """With these columns as factors, whatever they look like, unless their roles were declared."""
        taken = [*self.goals, *(name for own in self.declared for name in own or ())]
        listed = names if isinstance(names, list | tuple) and not self.declared.factors else ()
        further = [name for name in self.table.frame if name in listed and name not in (*taken, *self.roles.factors)]
        kept = tuple(
            other
            for other in self.roles.alternatives
            if other.role in ("factor", "label") or not any(name in listed for name in other.columns)
        )
        return replace(self, roles=replace(self.roles.giving(further, "factor"), alternatives=kept)) if listed else self

    def sampled(self) -> "Experiment":
        """With part of the rows, if they are many."""
        if len(frame := self.table.frame) <= MAX_ROWS:
            return self
        return replace(self, table=self.table.keep(frame.index.isin(some_rows(frame).index), "for a quick look"))

    def read(self, roles: Roles) -> Findings:
        """The rows as runs, with diagnostics on whatever was inferred."""
        blocks, covariates, plots = roles.having("block"), roles.having("covariate"), roles.whole_plot
        table = self.table.complete([*blocks, *plots, *covariates])
        if self.space:
            spelling = {table.column(name): name for name in self.space.names}
            plots, (table, space) = [spelling.get(name, name) for name in plots], _declared_space(table, self.space)
            frame = table.frame.set_axis(table.rows)
        else:
            types = dict.fromkeys(roles.factors) | dict.fromkeys(roles.having("label"), "categorical") | self.types
            table, inferred = _inferred_space(table, {name: types[name] for name in roles.factors})
            if inferred is None:
                reasons = f" ({roles.reasons()})" if roles.left_out else ""
                raise InputError(f"{table.source}: no column is left to be a factor{reasons}; name factors that vary")
            roles = roles.without({name: "constant" for name in roles.factors if name not in inferred.factors})
            space, frame = with_mixtures(inferred, table.frame.set_axis(table.rows), list(self.types))
        said = [*roles.diagnostics, *stacking_hints(frame, list(self.goals), list(roles.left_out))]
        if instances := [name for name in blocks if is_instance(name) and frame[name].nunique() > 1]:
            frame = _on_common_scale(frame, self.goals, instances)
        said += [
            *(diagnose("table-read", text=text) for text in table.notes),
            *_notes(space, roles, self.declared, instances),
        ]
        trials = [goal.trials for goal in self.goals.values() if isinstance(goal.trials, str)]
        frame = frame[list(dict.fromkeys([*space.names, *self.goals, *trials, *blocks, *plots, *covariates]))]
        series = {name: curves.loc[frame.index].to_numpy(float) for name, curves in self.series.items()}
        runs = replace(Runs.of_table(space, self.goals, frame, blocks, plots, covariates), series=series)
        return Findings(runs, diagnostics=tuple(said))


def known_table(table: Table, factors: Names | Space | None = None) -> Known:
    """What its layout says. A factor keeps its column's name, unless the user calls it by its own."""
    known = recognise(table)
    asked = factors.names if isinstance(factors, Space) else [name.split(":")[0] for name in _names("factors", factors)]
    back = {new: old for old, new in known.renamed.items() if not known.space and not find_column(new, asked)}
    frame, cells = (each.rename(columns=back) for each in (known.table.frame, known.table.cells))
    names = tuple(back.get(name, name) for name in known.factors)
    return replace(known, table=replace(known.table, frame=frame, cells=cells), factors=names)


def _carried_space(known: Known, table: Table, roles: Roles) -> Space | None:
    """The one in a workbook, unless the table has been edited so that it no longer fits."""
    with suppress(InputError, KeyError, TypeError, AttributeError):
        if known.space and sorted((space := Space.from_dict(known.space)).names) == sorted(roles.factors):
            _declared_space(table, space)
            return space
    return None


def _with_curves(table: Table, responses: Goals) -> tuple[Table, dict[str, pd.DataFrame]]:
    records = {table.column(name): goal for name, goal in responses.items() if isinstance(goal, Record)}
    series = {name: curves for name in records if (curves := read_curves(table, name)) is not None}
    means = {
        name: curves.mean(axis=1, skipna=False).replace([np.inf, -np.inf], np.nan).to_numpy()
        for name, curves in series.items()
    }
    curves = {name: curves for name, curves in series.items() if curves.shape[1] > 1}
    return replace(table, frame=table.frame.assign(**means)), curves


def _with_responses(table: Table, responses: Goals) -> tuple[Table, dict[str, Goal]]:
    """The responses as numbers, successes as a share of their trials, and the goals by their columns' names."""
    goals, columns = dict[str, Goal](), dict[str, Any]()
    for wanted, goal in responses.items():
        if (name := table.column(wanted)) in goals:
            raise InputError(f"{table.source}: the column {name!r} is named twice as a response; name it once")
        values, trials = table.numbers(name), np.full(len(table.frame), 1.0)
        if isinstance(goal.trials, str):
            goal = replace(goal, trials=(column := table.column(goal.trials)))
            columns[column] = trials = table.numbers(column)
        elif goal.trials:
            trials *= goal.trials
        most = trials if goal.family == "binomial" else np.inf
        if (
            goal.family
            and (wrong := np.flatnonzero((values < 0) | (values % 1 > 0) | (values > most) | (most <= 0))).size
        ):
            needed = "a whole number from 0" + (" up to its trials; give those" if goal.family == "binomial" else "")
            raise InputError(
                f"{table.source}: row {table.rows[wrong[0]]}, column {name!r}: {values[wrong[0]]:g} is not {needed}"
            )
        goals[name], columns[name] = goal, values / trials
    return replace(table, frame=table.frame.assign(**columns)), goals


def _on_common_scale(frame: pd.DataFrame, goals: Goals, instances: list[str]) -> pd.DataFrame:
    """Counts stay as they are. So does a response that has no logarithm, so that the refusal shows the user's value."""
    groups, logs = group_codes(frame[instances]), [name for name, goal in goals.items() if goal.transform == "log"]
    usable = [name for name, goal in goals.items() if not goal.family and (name not in logs or frame[name].min() > 0)]
    return frame.assign(**{n: common_scale(frame[n].to_numpy(float), groups, log=n in logs) for n in usable})


def _columns(table: Table, what: str, names: Names | None) -> list[str] | None:
    """An empty name, which is all that a command line can give, means none."""
    return None if names is None else [table.column(name) for name in _names(what, names) if name]


def _written_columns(model: str, frame: pd.DataFrame, taken: list[str]) -> list[str]:
    """None if the text has a mistake, which the fit goes on to name."""
    names = [name for name in frame if name not in taken]
    try:
        return [names[j] for j in sorted({j for effect in parse_model(model, names) for j in effect})]
    except InputError:
        return []


def _names(what: str, names: Names | None) -> list[str]:
    given = [] if names is None else [names] if isinstance(names, str) or not np.iterable(names) else list(names)
    if not all(isinstance(name, str) for name in given):
        raise InputError(f"{what} must be a column's name or a list of names, not {names!r}")
    return given


def _named_factors(table: Table, factors: Names | Space | None) -> list[tuple[str, str | None]]:
    """Each named column, and the type that was asked for it."""
    if isinstance(factors, Space):
        return [(table.column(name), None) for name in factors.names]
    named: list[tuple[str, str | None]] = []
    for text in _names("factors", factors):
        name, _, kind = text.rpartition(":")
        if find_column(text, table.frame.columns) or not find_column(name, table.frame.columns):
            named.append((table.column(text), None))
        elif kind.strip().lower() in TYPES:
            named.append((table.column(name), kind.strip().lower()))
        else:
            raise InputError(f"factors: {text!r}: {unknown('type', kind, TYPES)}")
    if factors is not None and not named:
        raise InputError("factors is empty; name at least one, or leave it out to have them inferred")
    return named


def _check_roles(table: Table, named: dict[str, list[str]]) -> None:
    roles: dict[str, str] = {}
    for role, names in named.items():
        for name in names:
            if name in roles:
                how = f"twice as {role}" if roles[name] == role else f"both as {roles[name]} and as {role}"
                raise InputError(f"{table.source}: the column {name!r} is named {how}; name it once")
            roles[name] = role


def _inferred_space(table: Table, types: Mapping[str, str | None]) -> tuple[Table, Space | None]:
    if len(types) > MAX_FACTORS:
        raise InputError(f"{table.source}: {len(types):,} factors are beyond the limit of {MAX_FACTORS:,}; name fewer")
    numbers = {name: table.numbers(name) for name, kind in types.items() if kind not in (None, "categorical")}
    table = replace(table, frame=table.frame.assign(**numbers))
    own = table.frame[list(types)]
    conditional = [name for name in types if infer_condition(name, own)]
    table = table.complete([name for name in types if name not in conditional])
    factors: dict[str, Factor] = {}
    for name, kind in types.items():
        if (values := table.frame[name].dropna()).nunique() > 1:
            with at(f"{table.source}: column {name!r}"):
                factors[name] = infer_factor(values, kind)
    for name in factors.keys() & conditional:
        factors[name] = replace(factors[name], when=infer_condition(name, table.frame[list(factors)]))
    return table, Space(factors) if factors else None


def _declared_space(table: Table, space: Space) -> tuple[Table, Space]:
    """The table with the Space's own names and types, less the rows in which an active factor has no value."""
    spelling = {table.column(name): name for name in space.names}
    columns = {}
    for column, name in spelling.items():
        factor = space.factors[name]
        columns[name] = _levels(table, column, factor) if isinstance(factor, Listed) else table.numbers(column)
    table = replace(
        table,
        frame=pd.concat([table.frame.drop(columns=list(spelling)), pd.DataFrame(columns, table.frame.index)], axis=1),
    )
    gaps = table.frame[list(space.names)].isna().to_numpy() & space.active(space.points(table.frame))
    gaps &= [not takes_none(factor) for factor in space.factors.values()]
    table = table.keep(~gaps.any(axis=1), "in which a factor has no value")
    table = replace(table, frame=on_equalities(space, table.frame))
    with at(table.source):
        factors = {name: narrowed(name, factor, table.frame[name].dropna()) for name, factor in space.factors.items()}
        return table, Space(factors, space.constraints, correlation=space.correlation)


def _levels(table: Table, column: str, factor: Listed) -> pd.Series:
    """A column as the factor's own values, whether the table holds them as such or spells them."""
    known = {str(value): value for value in factor.values} | {value: value for value in factor.values}
    levels = []
    for row, value, cell in zip(table.rows, table.frame[column], table.cells[column], strict=True):
        if cell not in known and value not in known and not pd.isna(value):
            raise InputError(f"{table.source}: row {row}, column {column!r}: {unknown('value', cell, factor.values)}")
        levels.append(known.get(cell, known.get(value)))
    return pd.Series(levels, dtype=object)


def _notes(space: Space, roles: Roles, declared: Declared, instances: list[str]) -> Iterator[Diagnostic]:
    yield diagnose("factors", factors="; ".join(f"{name} ({describe(each)})" for name, each in space.factors.items()))
    if declared.blocks is None and (blocks := roles.having("block")):
        yield diagnose("blocks-assumed", columns=blocks)
    if declared.whole_plot is None and roles.whole_plot:
        yield diagnose("whole-plots-assumed", columns=roles.whole_plot)
    if roles.left_out:
        yield diagnose("columns-left-out", reasons=roles.reasons())
    if instances:
        yield diagnose("common-scale", column=instances[0])
