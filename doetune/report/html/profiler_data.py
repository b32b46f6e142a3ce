"""The data from which the report's script repeats the space's rules, the models' predictions and the desirability."""

import base64
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from doetune.analysis.findings import Findings
from doetune.analysis.model import Model
from doetune.arrays import Floats
from doetune.json_data import json_data
from doetune.report.content.definition_toml import toml_key, toml_value
from doetune.report.content.formatting import aim, shortened
from doetune.report.content.front import whole_front
from doetune.report.content.model_views import anchor, grain, has_desirability, modelled_limits
from doetune.report.html.command_data import command_pieces
from doetune.space.baseline import as_setting
from doetune.space.factors import Listed
from doetune.space.space import Space


def profiler_data(findings: Findings, target: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Points are lists as in `Space`: real values, and a category's index."""
    space, goals, limits = findings.space, findings.goals, modelled_limits(findings)
    named = {"Recommended": findings.best, "Default": as_setting(space, findings.default)}
    presets = [[label, space.points([setting])[0]] for label, setting in named.items() if setting is not None]
    responses = [
        {"name": name, "label": shortened(name, 15), "model": _model(model), "grain": grain(findings, name)}
        | ({"goal": goals[name].to_dict(), "aim": aim(goals[name])} if name in goals else {})
        | ({"limit": {"low": limits[name].low, "high": limits[name].high}} if name in limits else {})
        for name, model in findings.models.items()
    ]
    regions = findings.failure_regions
    data = {
        "factors": _factors(space),
        "constraints": [{"text": each.text, "rule": each.rule} for each in space.rules.constraints],
        "equalities": {"matrix": space.equalities.matrix, "totals": space.equalities.totals},
        "responses": responses,
        "presets": presets or [["Start", anchor(findings)]],
        "desirability": has_desirability(findings),
        "failures": regions and {"model": _model(regions.chance), "bar": regions.bar},
        "front": _front(findings),
        "command": command_pieces(space, target or {}),
    }
    return json_data(data)


def _front(findings: Findings) -> dict[str, Any] | None:
    members = [
        {
            "point": findings.space.points([each.setting])[0],
            "means": [each.responses[name].mean for name in findings.goals],
            "best": each.setting == findings.best,
            "outside": each.outside,
        }
        for each in whole_front(findings)
    ]
    return (
        {"goals": [f"{name} ({aim(goal)})" for name, goal in findings.goals.items()], "members": members}
        if members
        else None
    )


def _factors(space: Space) -> list[dict[str, Any]]:
    rules = {column: condition.rule for column, condition in space.rules.conditions}
    factors = []
    for j, ((name, factor), rest) in enumerate(zip(space.factors.items(), space.points([{}])[0], strict=True)):
        low, high = factor.ends
        entry: dict[str, Any] = {
            "name": name,
            "type": factor.kind,
            "low": low,
            "high": high,
            "log": factor.log,
            "when": factor.when,
        }
        entry |= {"step": 1 if factor.listed else factor.step, "rest": rest, "rule": rules.get(j)}
        entry |= {"reach": factor.nearest(space.reach[j]), "tied": j in space.equalities.places}
        entry |= {"python": {"key": json.dumps(name, ensure_ascii=False)}, "toml": {"key": toml_key(name)}}
        if isinstance(factor, Listed):
            entry["python"]["values"] = [repr(value) for value in factor.values]
            entry["toml"]["values"] = [toml_value(json_data(value)) for value in factor.values]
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
