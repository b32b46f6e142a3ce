import numpy as np
import pandas as pd
import pytest
from support import figures

import doetune as dt
from doetune.study.setup.earlier import read_earlier
from doetune.study.strategies.protocol import Task

pytestmark = pytest.mark.slow

LOSS = {"loss": dt.Minimize()}
WIDE = dt.Space({"x": dt.Real(0, 2, default=0.1), "op": dt.Categorical(["a", "b"])}, ["x != 0.5"])


def loss(x, op):
    return (x - 1.3) ** 2 + (op == "a")


def test_a_wider_range_is_refused_with_the_way_to_keep_the_runs(tmp_path):
    narrow = dt.Space({"x": dt.Real(0, 1, default=0.1), "op": dt.Categorical(["a", "b"])})
    first = dt.tune(loss, narrow, LOSS, budget=14, out=tmp_path)
    assert figures(first, "on-bound")["study"]
    with pytest.raises(dt.InputError, match="earlier"):
        dt.tune(loss, WIDE, LOSS, budget=14, out=tmp_path)
    folder, table, result = (
        dt.tune(loss, WIDE, LOSS, budget=8, earlier=source) for source in (tmp_path, tmp_path / "runs.csv", first)
    )
    assert folder.best == result.best == pytest.approx(table.best)
    assert result.best == {"x": pytest.approx(1.3, abs=0.05), "op": "b"}
    assert (result.runs.stage != "confirm").sum() <= 8
    assert f"drew on {(first.runs.stage != 'confirm').sum()} earlier runs" in str(result)


def test_rows_outside_the_space_are_counted_and_named():
    rows = [(0.2, "a", 2), (3, "a", 1), (0.5, "b", 1), (1, "c", 1), (1.1, "B", 0.04), (0.3, "a", None), (4, "b", 1)]
    result = dt.tune(loss, WIDE, LOSS, budget=6, earlier=pd.DataFrame(rows, columns=["X", "op", "loss"]))
    assert [each.message for each in result.diagnostics if each.code == "study-input"] == [
        "The search also drew on 2 earlier runs.",
        "Left out 2 earlier runs, since x is missing or outside its range (rows 2 and 7).",
        "Left out 1 earlier run, since op is missing or outside its range (rows 4).",
        "Left out 1 earlier run, since they break a constraint (rows 3).",
        "Left out 1 earlier run, since they have no result (rows 6).",
    ]


def test_an_optuna_study_serves():
    import optuna

    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(lambda t: loss(t.suggest_float("x", 0, 2), t.suggest_categorical("op", ["a", "b"])), 12)
    assert "drew on 12 earlier runs" in str(dt.tune(loss, WIDE, LOSS, budget=4, earlier=study))


def read(source, space=WIDE, goals=LOSS):
    return read_earlier(source, Task(space, goals, 0, (None,), False, "mean"))


@pytest.mark.parametrize("as_file", [False, True])
def test_optunas_table_gives_its_complete_and_failed_trials(as_file, tmp_path):
    import optuna

    study, states = optuna.create_study(), optuna.trial.TrialState
    for duration, state in enumerate([states.COMPLETE, states.FAIL, states.PRUNED, None, states.COMPLETE], 1):
        study.enqueue_trial({"duration": duration})
        trial = study.ask()
        trial.set_user_attr("cost", 10 * trial.suggest_int("duration", 1, 9))
        trial.report(0.5, 0)
        if state is not None:
            study.tell(trial, duration if state == states.COMPLETE else None, state)
    study.enqueue_trial({"duration": 9})
    study.trials_dataframe().to_csv(tmp_path / "t.csv")
    source = tmp_path / "t.csv" if as_file else study.trials_dataframe()
    space = dt.Space({"duration": dt.Integer(1, 9, default=7)})
    found = read(source, space)
    assert (found["points"], found["observed"]) == ([[1], [2], [5]], [[1], [None], [5]])
    assert read(source, space, {"cost": dt.Minimize()})["observed"] == [[10], [None], [50]]
    with pytest.raises(dt.InputError, match="'loss'"):
        read(source, space, {**LOSS, "cost": dt.Minimize()})
    with pytest.raises(dt.InputError, match="any of the factors"):
        read(source, dt.Space({"number": dt.Integer(0, 9, default=7)}))


def test_scikit_learns_results_keep_their_levels():
    from sklearn.model_selection import GridSearchCV
    from sklearn.tree import DecisionTreeRegressor

    x = np.random.default_rng(0).random((20, 1))
    results = GridSearchCV(DecisionTreeRegressor(), {"max_depth": [2, None]}, cv=2).fit(x, x[:, 0]).cv_results_
    found = read(results, dt.Space({"max_depth": dt.Categorical([None, 2])}), {"r2": dt.Maximize()})
    assert (found["points"], np.ravel(found["observed"]).tolist()) == ([[1], [0]], results["mean_test_score"].tolist())


def test_a_crashed_runs_last_value_is_no_result():
    table = {"Name": list("abcd"), "State": ["finished", "crashed", "killed", "finished"], "x": 1.0, "op": "b"}
    assert read(pd.DataFrame({**table, "loss": [1, 2, 3, None]}))["observed"] == [[1], [None]]


def test_a_frames_levels_are_not_read_as_numbers():
    levels = ["1,234", "5%", "NA", (1, 2)]
    found = read(pd.DataFrame({"c": levels, "loss": 1}), dt.Space({"c": dt.Categorical(levels)}))
    assert found["points"] == [[0], [1], [2], [3]]


def test_given_settings_are_run_first():
    runs = dt.tune(loss, WIDE, LOSS, budget=8, try_first=[{"x": 1.25, "op": "b"}, {"x": 0.7}]).runs
    assert runs[["x", "op"]].head(2).to_numpy().tolist() == [[1.25, "b"], [0.7, "a"]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"earlier": pd.DataFrame({"x": [1.0], "op": ["a"]})}, "no column for the response 'loss'"),
        ({"earlier": pd.DataFrame({"x": [9.0], "op": ["a"], "loss": [1]})}, "none of its 1 runs succeeded"),
        ({"earlier": 7}, "expected a table"),
        ({"try_first": [{"x": 9}]}, "try_first, entry 1: x"),
        ({"try_first": [{"x": 1}], "method": "surface"}, "try_first is for a method that adapts"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(dt.InputError, match=message):
        dt.tune(loss, WIDE, LOSS, budget=20, **options)
