"""Ask and tell, as a program uses it."""

import math

import numpy as np
import pandas as pd
import pytest
from support import codes

import doetune as dt

SPACE = dt.Space({"x": dt.Real(0, 1, default=0.9), "kind": dt.Categorical(["a", "b"])})
GOAL = {"loss": dt.Minimize()}


@pytest.mark.parametrize("size", [1, 3, None])
def test_nan_is_a_failed_run(size):
    experiment = dt.Experiment(SPACE, GOAL, 10, confirm=2)
    for _ in range(60):
        if not (sheet := experiment.ask(size)).empty:
            assert len(sheet) <= (size or 99)
            experiment.tell(sheet.assign(loss=np.where(sheet.x < 0.3, np.nan, sheet.x)))
    runs = experiment.result().runs
    assert experiment.done
    assert (runs.status == "failed").tolist() == (runs.x < 0.3).tolist()
    assert (runs.status == "failed").any()


def test_a_sheet_that_is_not_filled_in_stays_open():
    experiment = dt.Experiment(SPACE, GOAL, 10)
    sheet = experiment.ask()
    experiment.tell(sheet)
    experiment.tell(sheet.assign(loss=[1.0] + [np.nan] * (len(sheet) - 1)))
    experiment.tell([{"run": 2, "loss": None}, {"run": 3, "loss": math.nan}])
    assert experiment.ask().run.tolist() == [2, *sheet.run[3:]]


@pytest.mark.parametrize("method", ["sequential", "optuna", "surface"])
def test_a_run_of_ones_own_counts_and_a_result_comes_before_the_end(method, tmp_path):
    def opened():
        return dt.Experiment(SPACE, GOAL, 12, method=method, confirm=2, out=tmp_path)

    opened().tell({"x": 0.4321, "kind": "b", "loss": 0.0})
    wanted = opened().ask(2)
    opened().tell(wanted.drop(columns="run").assign(loss=1.0))
    early, experiment = opened().result(), opened()
    assert (len(early.runs), early.verdict, "unfinished" in codes(early)) == (3, None, True)
    while not (sheet := experiment.ask()).empty:
        experiment.tell(sheet.assign(loss=(sheet.x - 0.4321) ** 2))
    runs = experiment.result().runs
    assert runs.query("stage == 'own'")[["x", "kind", "loss"]].to_numpy().tolist() == [[0.4321, "b", 0.0]]
    with pytest.raises(dt.InputError, match="row 1"):
        experiment.tell({"x": 0.5, "kind": "a", "loss": 1})


@pytest.mark.parametrize("row", [{"x": 2, "kind": "a"}, {"x": 0.5}, {"x": 0.5, "kind": "c"}])
def test_a_wrong_run_of_ones_own_is_refused_with_its_sheet(row):
    experiment = dt.Experiment(SPACE, GOAL, 10)
    before = experiment.ask()
    with pytest.raises(dt.InputError, match="row 2"):
        experiment.tell(pd.DataFrame([{"run": 1, "loss": 1}, row | {"loss": 1}]))
    assert experiment.ask().run.tolist() == before.run.tolist()
