"""Studies among candidates, and with factors that are hard to change."""

import numpy as np
import pandas as pd
import pytest

import doetune as dt
from doetune.study.conclusion.conclude import load_outcome

pytestmark = pytest.mark.slow

PARTS = pd.DataFrame(np.random.default_rng(0).random((3000, 2)).round(4), columns=["a", "b"])
SPACE = dt.Space({"a": dt.Real(0, 1, default=0.5), "b": dt.Real(0, 1)})
GOALS = {"y": dt.Minimize()}


def bowl(a, b):
    return (a - 0.7) ** 2 + (b - 0.2) ** 2


@pytest.mark.parametrize("method", ["sequential", "surface"])
def test_a_study_runs_only_candidates_and_keeps_them(method, tmp_path):
    result = dt.tune(bowl, SPACE, GOALS, 24, method=method, candidates=PARTS, out=tmp_path)
    assert len(result.runs.merge(PARTS)) == len(result.runs) and bowl(**result.best) < 0.003
    assert len(load_outcome(tmp_path).task.space.candidates) == 3000
    with pytest.raises(dt.InputError):
        dt.tune(bowl, SPACE, GOALS, 24, method=method, candidates=PARTS[1:], out=tmp_path)


@pytest.mark.parametrize("keys", [{"method": "optuna", "candidates": PARTS}, {"hard_to_change": ["a"]}])
def test_what_cannot_keep_to_a_restriction_is_refused(keys):
    with pytest.raises(dt.InputError):
        dt.tune(bowl, SPACE, GOALS, 24, **keys)


@pytest.mark.parametrize("method", ["sequential", "surface"])
def test_sheets_hold_the_hard_factor_still(method, tmp_path):
    rng, keys = np.random.default_rng(0), {"hard_to_change": ["a"], "whole_plots": 8, "confirm": 2, "out": tmp_path}
    shifts = rng.normal(0, 0.01, 100)
    while not (experiment := dt.Experiment(SPACE, GOALS, 32, method=method, **keys)).done:
        sheet = experiment.ask()
        experiment.tell(
            sheet.assign(y=bowl(sheet.a, sheet.b) + shifts[sheet.whole_plot] + rng.normal(0, 0.01, len(sheet)))
        )
    result = experiment.result()
    plots = result.runs[result.runs.stage != "confirm"].groupby("whole_plot").a
    assert plots.size().tolist() == [4] * 8 and (plots.nunique() == 1).all()
    assert bowl(**result.best) < 0.03 and result.runs.whole_plot.max() == 12
    assert method != "surface" or result.conclusion.surfaces["y"].whole_plots.count == 8
