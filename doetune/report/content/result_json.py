"""The content of result.json. A key that does not apply is left out, and a number that does not exist is null."""

from typing import Any

from doetune.analysis.findings import Findings
from doetune.analysis.front import Front
from doetune.json_data import json_data
from doetune.report.content.ablation import ablation_json
from doetune.report.content.ranks import pairs_frame, ranks_frame
from doetune.study.conclusion.confirmation import Confirmation
from doetune.study.conclusion.outcome import Outcome

FORMAT = 1
"""Raised when a key changes its meaning or goes away. New keys may appear under the same number."""


def record(findings: Findings, outcome: Outcome | None) -> dict[str, Any]:
    optional = {
        "best": findings.best,
        "changes": findings.changes,
        "desirability": findings.desirability,
        **(_confirmation(outcome.confirmation) if outcome and outcome.confirmation else {}),
        "training": _confirmation(outcome.training) if outcome and outcome.training else None,
        **(ablation_json(outcome.ablation) if outcome and outcome.ablation else {}),
        "finished": outcome and outcome.finished,
        "runs": outcome.counts
        if outcome
        else {
            "ok": len(findings.table),
            "failed": int((~findings.runs.ok).sum()) * bool(findings.comparison),
            "timeout": 0,
        },
        "goals": {name: goal.to_dict() for name, goal in findings.goals.items()} or None,
        "models": {name: _model(findings, name) for name in findings.models} or None,
        "sensitivity": {name: each.to_dict() for name, each in findings.sensitivity.items()} or None,
        "groups": findings.groups or None,
        "variation": {name: each.to_dict() for name, each in findings.variation.items()} or None,
        "comparison": findings.comparison and findings.comparison.to_dict(),
        "ranks": ranks_frame(findings.comparison).to_dict("records") or None,
        "pairs": pairs_frame(findings.comparison).to_dict("records") or None,
        "pareto": None if (pareto := findings.pareto) is None else pareto.to_dict("records"),
        "trade_off": _trade_off(findings.front) if findings.front and findings.front.estimated else None,
        "failures": outcome and [{"cause": cause, "count": count} for cause, count, _ in outcome.failures],
        "doubts": findings.doubts,
        "notes": findings.notes,
        "diagnostics": findings.diagnostics,
        "space": findings.space.to_dict(),
        "study": outcome and outcome.definition,
        "versions": outcome and outcome.versions,
    }
    return json_data({"format": FORMAT} | {key: value for key, value in optional.items() if value is not None})


def _trade_off(front: Front) -> dict[str, Any]:
    return {"conflict": front.conflict if front.members else None, "factors": front.movers}


def _model(findings: Findings, name: str) -> dict[str, Any]:
    """A surface keeps its keys when another model predicts in its place."""
    model, surface = findings.models[name], findings.surfaces.get(name)
    return surface.to_dict() | {"predictor": model.to_dict()} if surface and surface is not model else model.to_dict()


def _confirmation(confirmation: Confirmation) -> dict[str, Any]:
    best, default = confirmation.best, confirmation.default
    keys = {
        "confirmed": best.responses,
        "default": default and default.responses,
        "difference": confirmation.difference,
        "verdict": confirmation.verdict,
        "limits": confirmation.limits or None,
        "confirmation": {
            name: {"setting": each.setting, "runs": each.runs, "failed": each.failed, "instances": each.instances}
            for name, each in (("best", best), ("default", default))
            if each
        },
    }
    return {key: value for key, value in keys.items() if value is not None}
