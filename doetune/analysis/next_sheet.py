"""For a table that leaves a question open: the command that writes the runs which would settle it."""

import shlex
from pathlib import PurePath

import numpy as np

from doetune.analysis.findings import Findings
from doetune.analysis.surface.response_surface import ResponseSurface
from doetune.analysis.surface.term_selection import kind_of
from doetune.designs.model_matrix import effect_terms, estimable, model_matrix
from doetune.designs.model_text import Effect, model_text
from doetune.designs.optimal.candidates import MAX_TERMS
from doetune.diagnostics.diagnostic import Diagnostic, diagnose
from doetune.space.factors import Categorical, Integer, Real

_ALIASED = ("factors-aliased", "terms-aliased")
_WEAK = ("few-error-df", "few-whole-plot-df", "whole-plots-unrepeated", "possible-effects", "unreplicated", "overfit")
_OPEN = (*_ALIASED, *_WEAK, "curvature", "rival-models")
_SPARE = 4
"""Degrees of freedom to add for the error, with which t is within 1.42 times its limit."""


def next_sheet(findings: Findings, path: str | None) -> list[Diagnostic]:
    """`path` is the table's file, if it has one."""
    codes, runs = {each.code for each in findings.diagnostics}, findings.runs
    if not codes.intersection(_OPEN) or runs.sheet is None:
        return []
    space, wanted = runs.space, {each for surface in findings.surfaces.values() for each in _effects(surface, codes)}
    effects = sorted(wanted | {(j,) for j in range(len(space))}, key=lambda effect: (len(effect), effect))
    if len(terms := effect_terms(space, [(), *effects])) > MAX_TERMS:
        return []
    missing = len(terms) - int(estimable(model_matrix(space, terms, runs.points)).sum())
    count = missing + 1 + _SPARE if missing else max(2 * _SPARE, len(runs) // 2)
    if (plots := runs.whole_plots) is not None:
        count = max(missing + 1, _SPARE) * round(len(plots) / (plots.max() + 1))
    table, model = (
        PurePath(path or "runs.csv"),
        "quadratic" if len(space.equalities) else model_text(effects, space.names),
    )
    words = ["doetune", "design", "optimal", "--augment", str(table), "--factors", _factors(findings), "--model", model]
    for flag, columns in (("--block", runs.sheet.blocks), ("--whole-plot", runs.sheet.whole_plot)):
        words += [flag, columns[0]] if len(columns) == 1 else []
    words += ["--runs", str(count), "--new-block", "-o", str(table.with_name(f"{table.stem}-next.csv"))]
    return [diagnose("next-sheet", runs=count, model=model, command=shlex.join(words), saved=path is not None)]


def _effects(surface: ResponseSurface, codes: set[str]) -> set[Effect]:
    """The fitted ones, those of rival models, and those that a fitted one may stand for."""
    choice = surface.choice
    fitted = [choice.terms[j] for shared in choice.columns for j in shared if len(shared) == 1 or "curvature" in codes]
    named = {name for rival in surface.rivals for name in rival.effects} | set(surface.likeliest)
    terms = [*fitted, *(term for term in choice.terms if term.effect in named)]
    terms += [alias.term for alias in choice.aliases if kind_of(alias.term) == "interactions"]
    return {term.factors for term in terms if term.factors}


def _factors(findings: Findings) -> str:
    """With the types that the analysis gave them, where numbers could be read otherwise."""
    entries = []
    for name, factor in findings.space.factors.items():
        numbered = isinstance(factor, Categorical) and np.array(factor.values).dtype.kind in "iuf"
        kind = ":categorical" if numbered else ":log" if isinstance(factor, Real | Integer) and factor.log else ""
        entries.append(f'"{name.replace(chr(34), 2 * chr(34))}{kind}"' if {",", '"'} & set(name) else name + kind)
    return ",".join(entries)
