"""A result's estimates as DataFrames. One that does not apply has its columns and no rows."""

from dataclasses import astuple

import numpy as np
import pandas as pd

from doetune.analysis.estimate import Estimate
from doetune.analysis.findings import Findings
from doetune.study.ablation.stage import Ablation
from doetune.study.conclusion.confirmation import Confirmation

_PARTS = ("mean", "low", "high")


def _cells(estimate: Estimate | None) -> tuple[float, ...]:
    return astuple(estimate) if estimate else (np.nan,) * 3


def confirmed_frame(found: Confirmation | None) -> pd.DataFrame:
    columns = [*_PARTS, *(f"{whose}_{part}" for whose in ("default", "difference") for part in _PARTS)]
    rows = {}
    if found:
        default, difference = found.default.responses if found.default else {}, found.difference or {}
        for name, mean in found.best.responses.items():
            rows[name] = [*_cells(mean), *_cells(default.get(name)), *_cells(difference.get(name))]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="response"), columns, dtype=float)


def sensitivity_frame(findings: Findings) -> pd.DataFrame:
    morris = any(found.mu_star for found in findings.sensitivity.values())
    shapley = ["shapley"] * any(found.shapley for found in findings.sensitivity.values())
    measures = ["mu_star"] if morris else ["total", "first", *shapley]
    rows = [
        [
            name,
            factor,
            *(cell for measure in measures for cell in _cells(getattr(found, measure).get(factor))),
            *([found.mu.get(factor, np.nan), found.sigma.get(factor, np.nan)] if morris else []),
            found.verdict(factor),
            "log" if found.log else "none",
        ]
        for name, found in findings.sensitivity.items()
        for factor in found.importance
    ]
    columns = [f"{measure}{end}" for measure in measures for end in ("", "_low", "_high")]
    columns += ["mu", "sigma"] if morris else []
    return pd.DataFrame(rows, columns=["response", "factor", *columns, "verdict", "transform"])


def variation_frame(findings: Findings) -> pd.DataFrame:
    kinds = ("mean", "sd", "outside")
    rows = [
        [*(cell for kind in kinds for cell in _cells(getattr(own, kind))), own.tighten]
        for own in findings.variation.values()
    ]
    columns = [f"{kind}{end}" for kind in kinds for end in ("", "_low", "_high")]
    return pd.DataFrame(rows, pd.Index(list(findings.variation), name="response"), [*columns, "tighten"])


def ablation_frame(found: Ablation | None) -> pd.DataFrame:
    rows = [
        [name, label, *_cells(effects.main[j]), effects.worth[j], *_cells(effects.undo[j])]
        for name, effects in (found.effects.items() if found else ())
        for j, label in enumerate(found.labels if found else ())
    ]
    return pd.DataFrame(rows, columns=["response", "factor", *_PARTS, "worth", "undo", "undo_low", "undo_high"])
