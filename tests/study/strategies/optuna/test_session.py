"""The kinds of space, goal and history that a sampler has no word for."""

import numpy as np
import optuna
import pandas as pd
import pytest
from support import codes

import doetune as dt
from doetune.study.strategies.optuna.distributions import quiet

LOSS = {"y": dt.Minimize()}
SQUARE = dt.Space({"a": dt.Real(0, 1), "b": dt.Real(0, 1)})


def tune(target, budget, space=SQUARE, goals=LOSS, **options):
    return dt.tune(target, space, goals, budget, method="optuna", confirm=0, **options)


def bowl(a, b):
    return (a - 0.3) ** 2 + (b - 0.8) ** 2


def test_an_ordinal_is_searched_as_its_index_is():
    sizes = [2**power for power in range(20)]
    listed = tune(lambda n, a: abs(sizes.index(n) - 13) + a, 24, dt.Space({"n": dt.Ordinal(sizes), "a": dt.Real(0, 1)}))
    index = tune(lambda n, a: abs(n - 13) + a, 24, dt.Space({"n": dt.Integer(0, 19), "a": dt.Real(0, 1)}))
    assert listed.runs.y.tolist() == index.runs.y.tolist()


def test_none_tuples_and_thirds_reach_the_target_and_the_export():
    given = []
    space = dt.Space({"layers": dt.Categorical([None, 4, (8, 8)]), "share": dt.Real(0, 1, step=1 / 3)})
    result = tune(lambda layers, share: given.append(layers) or (layers != (8, 8)) - share, 20, space)
    assert sorted(map(repr, given)) == ["(8, 8)"] * 4 + ["4"] * 4 + ["None"] * 4
    assert result.best == {"layers": (8, 8), "share": 1}
    assert dt.to_optuna(result).best_params == {"layers": (8, 8), "share": pytest.approx(1)}


def test_a_mixture_is_searched_on_its_simplex():
    space = dt.Space({name: dt.Real(0, 1) for name in "abcd"}, ["a + b + c + d == 1"])
    runs = tune(lambda **shares: sum((x - 0.25) ** 2 for x in shares.values()), 50, space).runs
    assert runs[list("abcd")].sum(axis=1).tolist() == pytest.approx([1] * 50)
    assert runs.y[30:].median() < 0.15 / 3  # a uniform point on the simplex has 0.15 on average


@pytest.mark.parametrize("wrapped", [False, True], ids=["told as a constraint", "told as a worse score"])
def test_a_limit_is_kept_and_approached(wrapped):
    with quiet():
        sampler = optuna.samplers.PartialFixedSampler({}, optuna.samplers.TPESampler(seed=0)) if wrapped else "tpe"
    goals = {"gain": dt.Maximize(), "load": dt.Limit(high=2)}
    result = tune(lambda x: {"gain": x, "load": x}, 40, dt.Space({"x": dt.Real(0, 10)}), goals, sampler=sampler)
    assert 1.8 < result.best["x"] <= 2
    assert result.runs.x[20:].median() < 3
    assert dt.to_optuna(result).best_params == result.best


def test_a_pareto_set_leaves_out_what_breaks_a_limit():
    goals = {"cost": dt.Minimize(), "gain": dt.Maximize(0.5, 1), "load": dt.Limit(high=0.9)}
    findings = tune(lambda a, b: {"cost": a + b, "gain": a, "load": a}, 30, goals=goals, pareto=True).findings
    assert len(findings.pareto) > 1
    assert findings.pareto.a.between(0.5, 0.9).all()
    assert "pareto-limited" in codes(findings)
    goals["load"] = dt.Limit(high=0.1)
    result = tune(lambda a, b: {"cost": a + b, "gain": a, "load": a}, 10, goals=goals, pareto=True)
    assert "pareto-empty" in codes(result)
    assert "is empty" in str(result)


def test_a_huge_penalty_does_not_flatten_the_rest():
    result = tune(lambda a, b: 1e300 if a > 0.6 else bowl(a, b), 40)
    assert bowl(**result.best) == result.runs.y.min() < 0.02


@pytest.mark.parametrize(("aggregate", "best"), [("mean", 0.96), ("equal", 0.2)])
def test_the_aggregate_decides_the_optimum(aggregate, best):
    def cost(x, instance):
        return 100 * (1 + 2 * (x - 1) ** 2) if instance == 0 else 1 + 2 * x**2

    result = tune(cost, 150, dt.Space({"x": dt.Real(0, 1)}), instances=list(range(5)), aggregate=aggregate)
    assert result.best["x"] == pytest.approx(best, abs=0.2)


def test_settings_to_try_first_come_first():
    first = [{"a": n / 20, "b": 0.5} for n in range(12)]
    assert tune(bowl, 16, try_first=first).runs[["a", "b"]][:12].to_dict("records") == first
    with pytest.raises(dt.InputError, match="every instance"):
        tune(bowl, 16, try_first=first, instances=[1, 2])


@pytest.mark.parametrize("sampler", ["tpe", "nsga2"])
def test_earlier_runs_guide_the_first_proposals(sampler):
    earlier = pd.DataFrame(np.random.default_rng(0).random((60, 2)), columns=["a", "b"]).assign(
        y=lambda t: bowl(t.a, t.b)
    )
    runs = tune(bowl, 10, earlier=earlier, sampler=sampler).runs
    assert len(runs) == 10
    assert runs.y.median() < earlier.y.median() / 2


def test_an_optuna_study_serves_as_earlier_runs():
    with quiet():
        study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed=0))
        study.optimize(lambda trial: bowl(trial.suggest_float("a", 0, 1), trial.suggest_float("b", 0, 1)), n_trials=40)
    result = tune(bowl, 10, earlier=study)
    assert result.runs.y.median() < study.trials_dataframe().value.median() / 2
    with quiet(), pytest.raises(dt.InputError, match="only from its own trials"):
        tune(bowl, 10, earlier=study, sampler=optuna.samplers.CmaEsSampler())


@pytest.mark.parametrize("instances", [None, [1, 2, 3]])
def test_with_runs_pending_a_resumed_study_equals_an_unbroken_one(instances, tmp_path):
    calls = []

    class Target:
        def __call__(self, a, b, seed):
            calls.append(seed)
            if len(calls) in (25, 45):
                raise KeyboardInterrupt
            return bowl(a, b) + 0.01 * np.random.default_rng(seed).normal()

    def runs(**options):
        return tune(Target(), 54, instances=instances, parallel=16, **options).runs[["a", "b", "y"]]

    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            runs(out=tmp_path)
    assert runs(out=tmp_path).equals(unbroken := runs())
    assert len(unbroken[["a", "b"]].drop_duplicates()) == 54 // len(instances or [1])


def test_an_instance_that_always_fails_is_spared():
    def target(a, b, instance):
        return bowl(a, b) / instance

    runs = tune(target, 90, instances=[0, 1, 2]).runs
    assert runs.groupby("instance").size().tolist() == [10, 40, 40]


def test_by_hand_it_asks_for_values_that_can_be_set_and_learns_what_was_run(tmp_path):
    seen = []

    class Spy(optuna.samplers.RandomSampler):
        def before_trial(self, study, trial):
            seen[:] = [each.params.get("a") for each in study.trials[:10]]

    experiment = dt.Experiment(SQUARE, LOSS, budget=12, method="optuna", sampler=Spy(seed=0), out=tmp_path)
    sheet = experiment.ask()
    assert sheet.a.equals(sheet.a.round(3))
    made = sheet.assign(a=sheet.a * 0.995, y=bowl(sheet.a, sheet.b))
    experiment.tell(made)
    assert len(experiment.ask()) == 2
    assert seen == pytest.approx(made.a.tolist())
