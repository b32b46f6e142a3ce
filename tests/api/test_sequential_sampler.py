import pickle
import warnings

import numpy as np
import optuna
import pytest
from support import codes

import doetune as dt
from doetune.study.strategies.optuna.learnt_space import learn_space

optuna.logging.set_verbosity(optuna.logging.ERROR)


def branching(trial):
    rate = trial.suggest_float("rate", 1e-4, 1, log=True)
    loss = (np.log10(rate) + 2) ** 2
    if trial.suggest_categorical("kind", ["tree", "net", None]) != "net":
        return loss + 0.5
    for layer in range(layers := trial.suggest_int("layers", 1, 3)):
        loss += (trial.suggest_float(f"width {layer}", 0, 1) - 0.6) ** 2
    return loss + 0.1 * abs(layers - 2)


def run(objective, trials, **keys):
    study = optuna.create_study(**{"sampler": dt.SequentialSampler(trials)} | keys)
    study.optimize(objective, trials)
    return study


def test_conditions_are_learnt_and_searched():
    study = run(branching, 40)
    space = learn_space(study.trials).space
    assert [set(setting) for setting in space.settings(learn_space(study.trials).points(study.trials))] == [
        set(trial.params) for trial in study.trials
    ]
    assert study.best_value < 0.12
    shares = dt.sensitivity(study).sensitivity
    assert (shares.response[0], shares.factor[0]) == ("value", "rate")


def test_samplers_that_share_a_storage_search_as_one(tmp_path):
    def objective(trial):
        return (trial.suggest_float("x", 0, 1) - 0.3) ** 2 + trial.suggest_int("n", 1, 9) / 10

    whole = run(objective, 12)
    storage = optuna.storages.JournalStorage(optuna.storages.journal.JournalFileBackend(str(tmp_path / "log")))
    for _ in range(4):
        sampler = pickle.loads(pickle.dumps(dt.SequentialSampler(12)))
        shared = optuna.create_study(storage=storage, study_name="it", sampler=sampler, load_if_exists=True)
        shared.optimize(objective, 3)
    assert [trial.params for trial in shared.trials] == [trial.params for trial in whole.trials]
    running = [objective(shared.ask()) for _ in range(5)]
    assert len(set(running)) == 5


@pytest.mark.parametrize("pruner", [optuna.pruners.MedianPruner(), optuna.pruners.HyperbandPruner(1, 9)])
def test_pruned_trials_inform_it(pruner):
    def objective(trial):
        score = -((trial.suggest_float("x", 0, 1) - 0.3) ** 2) - (trial.suggest_float("y", 0, 1) - 0.6) ** 2
        for step in range(9):
            trial.report(score - 1 / (step + 1), step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return score - 1 / 9

    study = run(objective, 24, pruner=pruner, direction="maximize", study_name="pruned")
    assert any(trial.state.name == "PRUNED" for trial in study.trials)
    assert study.best_value + 1 / 9 > -0.005


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="before Optuna 5 a sampler sets them")
def test_constraints_are_kept_to_or_doubted():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        with warnings.catch_warnings(action="ignore"):
            trial.set_constraint("least", 0.6 - x)
        return (x - 0.3) ** 2

    study = run(objective, 16)
    assert 0.6 <= study.best_params["x"] < 0.63
    assert dt.analyze(study).best["x"] == pytest.approx(0.6, abs=0.03)
    space, goal = dt.Space({"x": dt.Real(0, 1)}), {"loss": dt.Minimize()}
    assert "constraints-unknown" in codes(dt.tune(lambda x: (x - 0.3) ** 2, space, goal, 3, earlier=study), "doubt")


def test_several_objectives_get_a_front_and_failures_are_avoided():
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        return (np.nan if y > 0.8 else x + y), x - y

    study = run(objective, 20, directions=["minimize", "maximize"])
    assert len(study.best_trials) >= 8
    assert set(dt.analyze(study).sensitivity.response) == {"values_0", "values_1"}


def test_a_design_costs_a_grid_nothing_and_joins_a_genetic_population():
    design = dt.uniform_design(dt.Space({"x": dt.Real(0, 8)}), runs=4)
    grid = optuna.create_study(sampler=dt.DesignSampler(design, optuna.samplers.GridSampler({"x": [0, 2, 4]})))
    grid.optimize(lambda trial: trial.suggest_float("x", 0, 8), 20)
    assert sorted(trial.params["x"] for trial in grid.trials) == [0, 1, 2, 3, 4, 5, 7]
    genetic = optuna.samplers.NSGAIISampler(population_size=4, mutation_prob=0, seed=0)
    study = run(lambda trial: trial.suggest_float("x", 0, 8), 8, sampler=dt.DesignSampler(design, genetic))
    assert {trial.params["x"] for trial in study.trials} == {1, 3, 5, 7}
