import io

import numpy as np
import optuna
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.tree import DecisionTreeRegressor

import doetune as dt
from doetune.tables.exports import recognise
from doetune.tables.read import read_table


def known(text, **options):
    return recognise(read_table(pd.read_csv(io.StringIO(text), dtype=str)), **options)


def searched(**options):
    x = np.random.default_rng(0).random((30, 2))
    grid = [{"max_depth": [None, 1, 3]}, {"splitter": ["best", "random"]}]
    return GridSearchCV(DecisionTreeRegressor(random_state=0), grid, cv=2, **options).fit(x, x[:, 0]).cv_results_


@pytest.fixture(params=["frame", "file"])
def given(request, tmp_path):
    def read(frame):
        frame.to_csv(tmp_path / "t.csv")
        return recognise(read_table(frame if request.param == "frame" else tmp_path / "t.csv"))

    return read


def test_scikit_learn(given):
    results = searched(return_train_score=True)
    found = given(pd.DataFrame(results))
    assert (found.factors, found.response) == (("max_depth", "splitter"), "mean_test_score")
    assert found.bookkeeping == ("params", "rank_test_score")
    assert {*found.factors, *found.outcomes, *found.bookkeeping} == set(found.table.frame)
    assert found.table.frame.max_depth.fillna("unused").tolist() == ["None", "1", "3", "unused", "unused"]
    assert found.table.numbers(found.response) == pytest.approx(results["mean_test_score"])


def test_a_dict_of_columns_with_several_scores():
    found = recognise(read_table(searched(scoring=["r2", "neg_max_error"], refit=False)))
    assert (found.factors, found.response) == (("max_depth", "splitter"), None)
    assert found.table.cells.max_depth.tolist() == ["None", "1", "3", "", ""]
    with pytest.raises(dt.InputError):
        read_table({"x": [1, 2], "y": [1]})


def test_optuna(given):
    study = optuna.create_study(pruner=optuna.pruners.HyperbandPruner(1, 9), study_name="s")

    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        trial.suggest_int("duration", 1, 9)
        trial.set_user_attr("cost", 2 * x)
        for step in range(9):
            trial.report(x, step)
            trial.should_prune()
        if trial.number == 1:
            raise optuna.TrialPruned
        return np.nan if trial.number == 2 else x

    study.optimize(objective, 6)
    study.ask()
    found = given(study.trials_dataframe())
    assert (found.factors, found.renamed) == (("params_duration", "x"), {"params_x": "x"})
    assert (found.outcomes, found.response) == (("value", "user_attrs_cost"), "value")
    assert any(name.startswith("system_attrs_") for name in found.bookkeeping)
    assert found.table.frame.number.tolist() == [0, 3, 4, 5]
    assert found.table.numbers("x") == pytest.approx(found.table.numbers("value"))


def test_optuna_with_two_objectives(given):
    study = optuna.create_study(directions=["minimize"] * 2)
    study.optimize(lambda trial: (trial.suggest_float("x", 0, 1), 1), 3)
    found = given(study.trials_dataframe())
    assert (found.outcomes, found.response) == (("values_0", "values_1"), None)


# The tool, its table, the factors, the outcomes, the columns left without a role, and the rows that are kept.
LAYOUTS = [
    ("Ax", "trial_index,arm_name,trial_status,generation_method,loss,x\n0,0_0,COMPLETED,Sobol,1,2\n"
     "1,1_0,FAILED,BoTorch,,3", "", "", "loss x", [1]),
    ("Ax", "trial_index,arm_name,trial_status,status_reason,generation_node,loss,x\n0,0_0,EARLY_STOPPED,slow,MBM,1,2\n"
     "1,1_0,COMPLETED,,MBM,2,3", "", "", "loss x", [2]),
    ("Ray Tune", "loss,timestamp,done,training_iteration,trial_id,time_total_s,pid,config/lr,config/net/depth,logdir\n"
     "1,17,False,1,a_0,2,77,0.1,2,a_0", "lr net/depth", "loss time_total_s", "", [1]),
    ("MLflow", "run_id,experiment_id,status,artifact_uri,metrics.rmse,params.lr,tags.mlflow.user\n"
     "a,0,KILLED,f,1,0.1,me\nb,0,FINISHED,f,2,1e-05,me", "lr", "metrics.rmse", "", [2]),
    ("MLflow", "Start Time,Duration,Run ID,Name,Source Type,Source Name,User,Status,lr,acc\n"
     "noon,2s,a,n,LOCAL,t.py,me,FINISHED,1,2\nnoon,,b,n,LOCAL,t.py,me,RUNNING,1,", "", "", "lr acc", [1]),
    ("Weights & Biases", "Name,State,Notes,User,Tags,Created,Runtime,Sweep,lr,val_loss\na,finished,-,me,,noon,9,s,1,2\n"
     "b,crashed,-,me,,noon,9,s,1,2\nc,killed,-,me,,noon,9,s,1,2\nd,,-,me,,noon,9,s,1,2",
     "", "Runtime", "lr val_loss", [1]),
    ("Minitab", "StdOrder,RunOrder,CenterPt,Blocks,A,y,FITS1,RESI1,COOK1\n1,2,1,1,-1,3,3,0,0", "", "", "A y", [1]),
    ("Minitab", "A,y,FITS1\n1,2,2", "", "", "A y", [1]),
    ("Design-Expert", "Std,Run,Build Type,A:Time,B:Heat,Yield\n1,2,Model,3,4,5", "Time Heat", "Yield", "", [1]),
    ("Design-Expert", "Space Type,Time,Yield\nAxial,3,4", "", "", "Time Yield", [1]),
    ("JMP", "Pattern,A,B,Y\n+−,1,-1,3\na0,0,0,4", "", "", "A B Y", [1, 2]),
    ("JMP", "A,Y,Pred Formula Y,Residual Y\n1,2,2,0", "", "", "A Y", [1]),
    ("doetune", "run,x,y,instance,seed,stage,status,seconds,error,size\n1,2,3,0,7,initial,ok,1,,5\n"
     "2,2,3,0,8,search,capped,1,,5", "", "seconds size", "x y", [1]),
    ("doetune", "run,status,seconds,instance,seed,stage,run_status,run_seconds,error\n1,old,3,0,7,initial,ok,1,",
     "", "run_seconds", "status seconds", [1]),
    ("doetune", "run,x,y,seed\n1,2,3,4", "", "", "x y", [1]),
]  # fmt: skip


@pytest.mark.parametrize(("tool", "text", "factors", "outcomes", "rest", "rows"), LAYOUTS, ids=[x[0] for x in LAYOUTS])
def test_each_layout(tool, text, factors, outcomes, rest, rows):
    found = known(text)
    assert (found.tool, found.factors, found.outcomes) == (tool, tuple(factors.split()), tuple(outcomes.split()))
    roles = [*found.factors, *found.outcomes, *found.bookkeeping, *rest.split()]
    assert sorted(roles) == sorted(found.table.frame) == sorted(found.table.cells)
    assert found.table.rows.tolist() == rows
    assert len(known(text, keep_unfinished=True).table.rows) == text.count("\n")
    assert len(found.table.notes) == (len(rows) < text.count("\n"))


def test_parameters_that_are_stored_as_text_are_numbers():
    found = known("params.lr,metrics.rmse\n1e-05,1\n0.1,2")
    assert (found.table.frame.lr.tolist(), found.response) == ([1e-5, 0.1], "metrics.rmse")


@pytest.mark.parametrize(
    "header", ["StdOrder,RunOrder,Blocks,WP", "Std,Run,Block,Group", "A,Y,Random Block,Whole Plots"]
)
def test_blocks_and_whole_plots(header):
    *_, block, plot = header.split(",")
    found = known(f"{header}\n1,1,1,1\n2,2,2,2")
    assert (found.blocks, found.whole_plot) == ((block,), (plot,))
    assert known(f"{header}\n1,1,1,1\n2,2,1,2").blocks == ()


@pytest.mark.parametrize(
    "text",
    [
        "Run,Blocks,value,state\n1,2,3,solid",
        "Name,State,Runtime\na,failed,3",
        "Pattern,y\nstripes,1",
        "Pattern,y\n-1,1\n+1,2",
        "Build Type,y\nDebug,1",
        "Residual stress,y\n1,2",
        "param_a,y\n1,2",
    ],
)
def test_ordinary_words_decide_nothing(text):
    table = read_table(pd.read_csv(io.StringIO(text), dtype=str))
    found = recognise(table)
    assert (found.tool, found.table, found.bookkeeping) == ("", table, ())


def test_a_studys_own_runs():
    space = dt.Space({"stage": dt.Real(0, 1)})
    runs = dt.tune(lambda stage: {"y": stage, "size": 2.0}, space, {"y": dt.Minimize()}, budget=5).runs
    found = recognise(read_table(runs))
    assert set(found.table.frame) - {*found.bookkeeping, *found.outcomes} == {"stage", "y"}
