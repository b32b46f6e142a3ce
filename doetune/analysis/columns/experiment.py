"""From a user's table to an experiment: its factors and their types, its blocks, and the rows that can be used."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from doetune.analysis.blocks import group_codes
from doetune.analysis.columns.bookkeeping import DATES_RUNS, failed, is_status
from doetune.analysis.columns.evidence import Evidence
from doetune.analysis.columns.factor_types import TYPES, describe, infer_condition, infer_factor, narrowed
from doetune.analysis.columns.groups import is_instance
from doetune.analysis.columns.mixtures import on_equalities, with_mixtures
from doetune.analysis.columns.open_roles import as_labels, numbered_labels, repeated_counter, role_doubts
from doetune.analysis.columns.replicates import stacking_hints
from doetune.analysis.columns.roles import MAX_FACTORS, Roles, column_roles
from doetune.analysis.desirability import Goals
from doetune.analysis.findings import Findings
from doetune.analysis.instance_scale import common_scale
from doetune.analysis.runs.runs import Runs
from doetune.designs.model_matrix import AUTO, MODELS
from doetune.designs.model_text import parse_model
from doetune.diagnostics.diagnostic import Diagnostic, diagnose
from doetune.errors import InputError, at, unknown
from doetune.space.factors import Factor, Listed, takes_none
from doetune.space.space import Space
from doetune.tables.read import Table, find_column

Names = str | Sequence[str]
_NAMED_MODELS = (AUTO, *MODELS)


def infer_experiment(
    table: Table,
    responses: Goals,
    *,
    factors: Names | Space | None = None,
    block: Names | None = None,
    whole_plot: Names | None = None,
    model: str | None = None,
) -> Findings:
    """The table as runs, with diagnostics on whatever was inferred. docs/analysis.md has the rules.

    `factors` are column names, each optionally ending in `:real`, `:integer`, `:log` or `:categorical`; or a Space,
    which is narrowed to the range of the data. `block` and `whole_plot` name one column or several; an empty list means
    none.

    `model` is the one to be fitted, if any. Under a named one numbers may turn out to be labels, and the columns in a
    written one are factors.
    """
    outputs = [table.column(name) for name in responses]
    goals = dict(zip(outputs, responses.values(), strict=True))
    logged = [name for name, goal in goals.items() if goal.transform == "log"]
    blocks, plots = _columns(table, "block", block), _columns(table, "whole_plot", whole_plot)
    named = _named_factors(table, factors)
    grouping = [*(blocks or ()), *(plots or ())]
    _check_roles(table, {"a response": outputs, "a block": blocks or [], "a factor": [name for name, _ in named]})
    _check_roles(table, {"a response": outputs, "a block": blocks or [], "a whole plot": plots or []})
    types = dict(named)
    table = replace(table, frame=table.frame.assign(**{name: table.numbers(name) for name in outputs}))
    table = _without_failed(table, [name for name in table.frame if name not in {*outputs, *grouping, *types}])
    table = table.complete(outputs + grouping)

    roles = column_roles(table.frame, outputs, factors=list(types) or None, blocks=blocks, whole_plot=plots)
    if not types and isinstance(model, str) and model not in _NAMED_MODELS:
        roles.make_factors(_written_columns(model, table.frame, outputs + grouping), table.frame)
    space, frame, notes = _space_and_rows(table, factors, types, roles)
    doubts = [*roles.doubts, *stacking_hints(frame, outputs, [*roles.measured.sure, *roles.measured.likely])]
    if counter := repeated_counter(roles, space, Evidence.of(frame, roles.blocks, outputs, logged)):
        if roles.left_out.get(counter) == DATES_RUNS:
            doubts.append(diagnose("date-as-block", column=counter))
        roles.release(counter)
        roles.blocks.append(counter)
    if instances := [name for name in roles.blocks if is_instance(name) and frame[name].nunique() > 1]:
        frame = _on_common_scale(frame, outputs, instances, logged)

    evidence = Evidence.of(frame, roles.blocks, outputs, logged)
    untyped = (
        [name for name in space.names if not types.get(name)]
        if model in _NAMED_MODELS and not isinstance(factors, Space)
        else []
    )
    labels = numbered_labels(space, evidence, untyped)
    space = as_labels(space, frame, labels)
    doubts += role_doubts(roles, space, evidence, inferred=not types)
    said = [*(diagnose("table-read", text=text) for text in notes), *_notes(space, roles, grouping, labels, instances)]
    frame = frame[list(dict.fromkeys([*space.names, *outputs, *roles.blocks, *roles.whole_plot]))]
    return Findings(Runs.of_table(space, goals, frame, roles.blocks, roles.whole_plot), diagnostics=(*doubts, *said))


def _space_and_rows(
    table: Table, factors: Names | Space | None, types: dict[str, str | None], roles: Roles
) -> tuple[Space, pd.DataFrame, list[str]]:
    """The space, the rows that have a value for each of its factors, and the table's notes."""
    if isinstance(factors, Space):
        spelling = {table.column(name): name for name in factors.names}
        roles.whole_plot = [spelling.get(name, name) for name in roles.whole_plot]
        table, declared = _declared_space(table, factors)
        return declared, table.frame.set_axis(table.rows), list(table.notes)
    table, space = _inferred_space(
        table, dict.fromkeys(roles.factors) | dict.fromkeys(roles.labels, "categorical") | types
    )
    if space is None:
        reasons = f" ({roles.reasons()})" if roles.left_out else ""
        raise InputError(f"{table.source}: no column is left to be a factor{reasons}; name factors that vary")
    roles.leave_out([name for name in roles.factors if name not in space.factors], "constant")
    space, frame = with_mixtures(space, table.frame.set_axis(table.rows), [name for name in types if types[name]])
    return space, frame, list(table.notes)


def _on_common_scale(frame: pd.DataFrame, responses: list[str], instances: list[str], logs: list[str]) -> pd.DataFrame:
    """A response that has no logarithm stays as it is, so that the refusal shows the user's own value."""
    groups, usable = group_codes(frame[instances]), [n for n in responses if n not in logs or frame[n].min() > 0]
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


def _without_failed(table: Table, others: list[str]) -> Table:
    for name in others:
        if is_status(name, table.frame[name]):
            table = table.keep(~failed(table.frame[name]), f"which {name!r} marks as failed or unfinished")
    return table


def _inferred_space(table: Table, types: dict[str, str | None]) -> tuple[Table, Space | None]:
    if len(types) > MAX_FACTORS:
        raise InputError(f"{table.source}: {len(types):,} factors are beyond the limit of {MAX_FACTORS}; name fewer")
    numbers = {name: table.numbers(name) for name, kind in types.items() if kind not in (None, "categorical")}
    table = replace(table, frame=table.frame.assign(**numbers))
    conditional = [name for name in types if infer_condition(name, table.frame[list(types)])]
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
    table = replace(table, frame=table.frame.drop(columns=list(spelling)).assign(**columns))
    gaps = table.frame[list(space.names)].isna().to_numpy() & space.active(space.points(table.frame))
    gaps &= [not takes_none(factor) for factor in space.factors.values()]
    table = table.keep(~gaps.any(axis=1), "in which a factor has no value")
    table = replace(table, frame=on_equalities(space, table.frame))
    with at(table.source):
        factors = {name: narrowed(name, factor, table.frame[name].dropna()) for name, factor in space.factors.items()}
        return table, Space(factors, space.constraints)


def _levels(table: Table, column: str, factor: Listed) -> pd.Series:
    """A column as the factor's own values, whether the table holds them as such or spells them."""
    known = {str(value): value for value in factor.values} | {value: value for value in factor.values}
    levels = []
    for row, value, cell in zip(table.rows, table.frame[column], table.cells[column], strict=True):
        if cell not in known and value not in known and not pd.isna(value):
            raise InputError(f"{table.source}: row {row}, column {column!r}: {unknown('value', cell, factor.values)}")
        levels.append(known.get(cell, known.get(value)))
    return pd.Series(levels, dtype=object)


def _notes(
    space: Space, roles: Roles, given: list[str], labels: list[str], instances: list[str]
) -> Iterator[Diagnostic]:
    yield diagnose("factors", factors="; ".join(f"{name} ({describe(each)})" for name, each in space.factors.items()))
    if labels:
        yield diagnose("labels-assumed", columns=labels)
    for code, columns in (("blocks-assumed", roles.blocks), ("whole-plots-assumed", roles.whole_plot)):
        if inferred := [name for name in columns if name not in given]:
            yield diagnose(code, columns=inferred)
    if roles.left_out:
        yield diagnose("columns-left-out", reasons=roles.reasons())
    if instances:
        yield diagnose("common-scale", column=instances[0])
