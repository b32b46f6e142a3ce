"""The data from which the report's script repeats the space's rules, the models' predictions and the desirability."""

import base64
from typing import Any

import numpy as np

from doetune.analysis.findings import Findings
from doetune.analysis.model import Model
from doetune.arrays import Floats
from doetune.json_data import json_data
from doetune.report.content.formatting import aim, shortened
from doetune.report.content.model_views import anchor, grain, has_desirability
from doetune.space.baseline import as_setting
from doetune.space.factors import Listed
from doetune.space.space import Space


def profiler_data(findings: Findings) -> dict[str, Any]:
    """Points are lists as in `Space`: real values, and a category's index."""
    space, goals = findings.space, findings.goals
    named = {"Recommended": findings.best, "Default": as_setting(space, findings.default)}
    presets = [[label, space.points([setting])[0]] for label, setting in named.items() if setting is not None]
    responses = [
        {"name": name, "label": shortened(name, 15), "model": _model(model), "grain": grain(findings, name)}
        | ({"goal": goals[name].to_dict(), "aim": aim(goals[name])} if name in goals else {})
        for name, model in findings.models.items()
    ]
    data = {
        "factors": _factors(space),
        "constraints": [{"text": each.text, "rule": each.rule} for each in space.rules.constraints],
        "equalities": {"matrix": space.equalities.matrix, "totals": space.equalities.totals},
        "responses": responses,
        "presets": presets or [["Start", anchor(findings)]],
        "desirability": has_desirability(findings),
    }
    return json_data(data)


def _factors(space: Space) -> list[dict[str, Any]]:
    rules = {column: condition.rule for column, condition in space.rules.conditions}
    factors = []
    for j, ((name, factor), rest) in enumerate(zip(space.factors.items(), space.points([{}])[0], strict=True)):
        low, high = factor.ends
        entry = {"name": name, "type": factor.kind, "low": low, "high": high, "log": factor.log, "when": factor.when}
        entry |= {"step": 1 if factor.listed else factor.step, "rest": rest, "rule": rules.get(j)}
        entry |= {"reach": factor.nearest(space.reach[j]), "tied": j in space.equalities.places}
        if isinstance(factor, Listed):
            entry["labels"] = [str(value) for value in factor.values]
        factors.append(entry)
    return factors


def _model(model: Model) -> dict[str, Any]:
    """Both kinds of band need the length of `root @ x`. Only a triangle with the same lengths is sent."""
    data = model.export()
    data.pop("covariance", None)
    if data["kind"] != "surface":
        data["centres"] = _packed(np.transpose(data["centres"]))
    root = np.array(data["root"])
    triangle = np.zeros((root.shape[1], root.shape[1]))
    triangle[: len(root)] = np.linalg.qr(root, mode="r")
    return data | {"root": _packed(triangle[np.triu_indices(len(triangle))])}


def _packed(values: Floats) -> str:
    """Exact, and half as long as decimal digits."""
    return base64.b64encode(values.astype("<f8").tobytes()).decode()
