"""Tables that can be read in two ways, and tables that other tools wrote."""

import itertools
import shlex

import numpy as np
import optuna
import pandas as pd
import pytest
from support import codes, figures

import doetune as dt
from doetune.report.content.answer import answer

MOST = {"y": dt.Maximize()}
WORDS = [
    "Heat",
    "Load",
    "Day",
    "Batch",
    "Run",
    "Trial",
    "Order",
    "Sample",
    "Group",
    "State",
    "Row",
    "Subject",
    "Pattern",
]


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def generated(rng):
    levels = [[1, 2, 3], [1, 2, 3, 4], [10, 20], [0.5, 1.0, 1.5], ["p", "q", "r"]]
    runs = pd.DataFrame(itertools.product(*(levels[j] for j in rng.integers(5, size=3))), columns=list("abc"))
    runs = pd.concat([runs, runs], ignore_index=True).sample(frac=1, random_state=0).reset_index(drop=True)
    signal = runs.rank(method="dense").to_numpy() @ rng.choice([-4, 0, 2, 5], 3)
    runs = runs.assign(y=signal + rng.normal(size=len(runs)))
    return runs.assign(m=np.exp(signal / 5 + rng.normal(size=len(runs)))) if rng.random() < 0.4 else runs


@pytest.mark.parametrize("seed", range(16))
def test_renaming_and_reordering_never_change_the_answer_without_a_doubt(seed):
    rng = np.random.default_rng(seed)
    runs = generated(rng)
    names = dict(zip(runs.columns.drop("y"), rng.permutation(WORDS).tolist(), strict=False))
    before = dt.analyze(runs, MOST)
    after = dt.analyze(runs[rng.permutation(runs.columns)].rename(columns=names), MOST)
    matter = [own.conclusion.surfaces["y"].influential for own in (before, after)]
    same = {names[name]: before.best[name] for name in matter[0]} == pytest.approx(
        {n: after.best[n] for n in matter[1]}, abs=1e-3
    )
    assert same or codes(after.conclusion) & {"readings-differ", "role-matters"}


@pytest.mark.parametrize("names", [("Temp", "Speed"), ("Heat", "Load")])
def test_an_ordinary_word_does_not_take_a_factor_from_the_answer(names):
    first, second = np.divmod(np.arange(9), 3)
    runs = pd.DataFrame({names[0]: first + 1, names[1]: second + 1, "dose": 5 + 5 * ((first + second) % 3)})
    result = dt.analyze(runs.assign(y=runs.to_numpy() @ [5, 2, 0.5] + noise(9) / 10), MOST)
    assert result.best == {names[0]: 3, names[1]: 3, "dose": 15}


def split_plot():
    """Sixteen whole plots in a random order, whose own error passes for the effects of their factors."""
    plots = pd.DataFrame(itertools.product([-1, 1], repeat=4), columns=list("ABCD")).sample(frac=1, random_state=1)
    runs = plots.loc[plots.index.repeat(4)].assign(E=np.tile([-1, 1], 32)).reset_index(drop=True)
    return runs.assign(y=3 * runs.E + 4 * noise(16).repeat(4) + noise(64, 1) / 3)


def test_the_order_of_the_rows_can_show_a_split_plot_and_the_flags_settle_it(cli, tmp_path):
    result = dt.analyze(runs := split_plot(), MOST)
    found = figures(result, "readings-differ")
    assert (found["other_options"], list(found["other_answer"])) == ({"whole_plot": list("ABCD")}, ["E"])
    assert "A, B, C and D" in answer(result.findings, None).headline
    runs.to_csv(tmp_path / "runs.csv", index=False)
    for flags in (found["flags"], found["other_flags"]):
        done = cli("analyze", str(tmp_path / "runs.csv"), "--response", "y:max", "--json", *shlex.split(flags))
        assert done.code == 0 and "readings-differ" not in done.out


@pytest.mark.parametrize(
    "design", [dt.full_factorial(4), dt.fractional_factorial(6, runs=16), dt.fractional_factorial(7, runs=32)]
)
def test_a_table_in_standard_order_is_not_taken_for_a_split_plot(design):
    runs = design.to_frame().sort_values(list(design.space.names)[:4], ignore_index=True)
    found = [dt.analyze(runs.assign(y=5 * runs.x1 + 3 * runs.x2 + noise(len(runs), seed)), MOST) for seed in range(4)]
    assert sum("readings-differ" in codes(each.conclusion) for each in found) <= 1


def test_numbers_whose_effect_shows_only_as_labels_are_labels():
    runs = pd.DataFrame(list(itertools.product([1, 2, 3], [10, 20, 30])) * 3, columns=["nozzle", "speed"])
    result = dt.analyze(runs.assign(y=(runs.nozzle == 2) * (runs.speed - 20) / 3 + noise(27)), MOST)
    assert result.best == {"nozzle": 2, "speed": 30}


def test_the_parameters_of_scikit_learn_are_the_factors():
    from sklearn.datasets import load_iris
    from sklearn.model_selection import GridSearchCV
    from sklearn.svm import SVC

    grid = {"kernel": ["linear", "sigmoid"], "C": [0.1, 1, 10], "shrinking": [True, False]}
    runs = pd.DataFrame(GridSearchCV(SVC(), grid, cv=3).fit(*load_iris(return_X_y=True)).cv_results_)
    shares = dt.sensitivity(runs).sensitivity.set_index("factor")
    assert set(shares.index) == {"param_C", "param_kernel", "param_shrinking"}
    assert shares.total["param_kernel"] > 0.9 and set(shares.response) == {"mean_test_score"}


def test_the_parameters_of_optuna_are_the_factors_under_either_name():
    def objective(trial):
        trial.set_user_attr("seconds", trial.number**0.5)
        return (trial.suggest_float("x", 0, 1) - 0.3) ** 2 + trial.suggest_float("z", 0, 1)

    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(objective, 20)
    goals, runs = {"value": dt.Minimize()}, study.trials_dataframe()
    assert dt.analyze(runs, goals).best["params_x"] == pytest.approx(0.3, abs=1e-3)
    assert list(dt.analyze(runs, goals, factors=["x", "params_z"]).best) == ["x", "params_z"]
    assert set(dt.sensitivity(runs).sensitivity.response) == {"value"}


def test_only_the_completed_trials_of_ax_count():
    x, z = np.random.default_rng(0).random((2, 24))
    runs = pd.DataFrame({"trial_index": range(24), "arm_name": [f"{n}_0" for n in range(24)]})
    runs["trial_status"], runs["generation_method"] = ["FAILED"] + ["COMPLETED"] * 23, ["Sobol"] * 8 + ["BoTorch"] * 16
    runs = runs.assign(loss=np.r_[-9, ((x - 0.3) ** 2 + (z - 0.6) ** 2)[1:]], x=x, z=z)
    result = dt.analyze(runs, {"loss": dt.Minimize()})
    assert result.best == pytest.approx({"x": 0.3, "z": 0.6}, abs=1e-3) and not result.doubts


@pytest.mark.parametrize("seed", range(4))
def test_another_outcome_of_weights_and_biases_does_not_take_the_answer(seed):
    rng = np.random.default_rng(seed)
    runs = pd.DataFrame({"Name": [f"run-{n}" for n in range(40)], "Runtime": rng.integers(50, 900, 40)})
    runs["State"] = ["crashed", "running", "killed"] + ["finished"] * 37
    runs = runs.assign(dropout=rng.random(40), lr=rng.random(40))
    runs["loss"] = (runs.lr - 0.4) ** 2 + runs.dropout / 5 + noise(40) / 100
    result = dt.analyze(runs.assign(val_loss=runs.loss + noise(40, 1) / 100), {"loss": dt.Minimize()})
    assert (list(result.best), len(result.runs)) == (["dropout", "lr"], 37)


def test_a_workbook_brings_its_space_and_is_not_guessed_at(cli, tmp_path):
    from openpyxl import load_workbook

    study, sheet = tmp_path / "study.toml", tmp_path / "plan.xlsx"
    study.write_text(
        '[factors]\nBlock = {type = "integer", low = 1, high = 4}\n'
        'rate = {type = "real", low = 1, high = 9, log = true}\n'
    )
    assert cli("design", "uniform", "--space", str(study), "--runs", "16", "-o", str(sheet)).code == 0
    book = load_workbook(sheet)
    header = [cell.value for cell in book.active[1]]
    for number, row in enumerate(book.active.iter_rows(), 1):
        values = dict(zip(header, (cell.value for cell in row), strict=False))
        book.active.cell(number, len(header) + 1, "y" if number == 1 else values["Block"] + np.log(values["rate"]))
    book.save(sheet)
    space = dt.analyze(sheet, MOST).conclusion.space
    assert space.names == ("Block", "rate") and space.factors["rate"].log
