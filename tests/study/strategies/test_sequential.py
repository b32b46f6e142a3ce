import math

import numpy as np
import pandas as pd
import pytest
from support import codes, figures

import doetune as dt
from doetune.analysis.runs.runs import Runs
from doetune.study.strategies.protocol import Task
from doetune.study.strategies.sequential import Sequential

LOSS = {"y": dt.Minimize()}
SQUARE = dt.Space({"a": dt.Real(0, 1), "b": dt.Real(0, 1)})


def tune(target, space, budget, goals=LOSS, **options):
    return dt.tune(target, space, goals, budget=budget, confirm=0, **options)


def noise(seed, *keys):
    """Standard normal, and unrelated between settings."""
    return np.random.default_rng([seed, *(int(abs(key) * 1e9) for key in keys)]).normal()


def bowl(a, b):
    return (a - 0.3) ** 2 + (b - 0.8) ** 2


def test_a_budget_of_20_finds_a_smooth_optimum_without_repeating_a_run():
    result = tune(bowl, SQUARE, 20)
    assert bowl(**result.best) == result.runs.y.min() < 1e-4
    assert not result.runs.duplicated(["a", "b"]).any()


def test_it_opens_with_the_default_and_ends_with_contenders_on_common_seeds():
    space = dt.Space({"a": dt.Real(0, 1, default=0.9), "b": dt.Real(0, 1, default=0.1)})
    result = tune(lambda a, b, seed: bowl(a, b) + 0.03 * noise(seed, a, b), space, 100)
    runs = result.runs
    assert list(runs.stage.unique()) == ["design", "search", "race"]
    assert runs.loc[0, ["a", "b"]].tolist() == [0.9, 0.1]
    seeds = runs.groupby(["a", "b"]).seed.agg(set)
    raced = [seeds[a, b] for a, b in runs[runs.stage == "race"][["a", "b"]].drop_duplicates().to_numpy()]
    assert all(sum(len(own & other) >= 2 for other in seeds) >= 2 for own in raced)
    assert ((runs.a == result.best["a"]) & (runs.b == result.best["b"])).sum() >= 3
    assert bowl(**result.best) < 0.01


def test_what_a_seed_adds_to_every_setting_cancels():
    result = tune(lambda a, b, seed: bowl(a, b) + noise(seed), SQUARE, 60)
    assert bowl(**result.best) < 0.003


def test_mixed_conditional_and_constrained_factors():
    space = dt.Space(
        {
            "rate": dt.Real(1e-5, 1e-1, log=True),
            "size": dt.Integer(10, 200),
            "op": dt.Categorical(["sbx", "de"]),
            "scale": dt.Real(0.1, 1, when="op == 'de'"),
        },
        constraints=["rate * size < 0.5"],
    )

    def loss(rate, size, op, scale=None):
        return (math.log10(rate) + 3) ** 2 + (size / 50 - 3) ** 2 + (0.5 if op == "sbx" else 8 * (scale - 0.7) ** 2)

    assert loss(**tune(loss, space, 70).best) < 0.03


def test_two_responses_reach_the_closed_form_compromise():
    goals = {"cost": dt.Minimize(0, 1), "gain": dt.Maximize(0, 1), "size": dt.Target(0, 0.25, 1)}
    result = tune(lambda a, b: {"cost": a, "gain": a**2, "size": b}, SQUARE, 40, goals)
    assert result.best == pytest.approx({"a": 2 / 3, "b": 0.25}, abs=0.02)


def test_it_finds_the_acceptable_region_that_the_design_missed():
    goals = {"near": dt.Minimize(0, 0.002), "sum": dt.Maximize(1.08, 1.2)}
    result = tune(lambda a, b: {"near": bowl(a, b), "sum": a + b}, SQUARE, 40, goals)
    assert result.runs[result.runs.stage == "design"].near.min() > 0.002
    assert result.findings.desirability > 0.3


def test_limits_that_conflict_are_named():
    result = tune(lambda a, b: {"u": a, "v": a}, SQUARE, 20, {"u": dt.Minimize(0, 0.2), "v": dt.Maximize(0.8, 1)})
    assert "limit-missed" in codes(result)


@pytest.mark.parametrize("noisy", [False, True])
def test_instances_of_any_size_have_an_equal_say(noisy):
    def loss(a, b, instance, seed):
        size, centre = instance
        return size * (1 + (a - centre) ** 2 + (b - 0.5) ** 2 + noisy * 0.005 * noise(seed, a, b))

    result = tune(loss, SQUARE, 90, instances={"small": (1, 0.2), "large": (1000, 0.8)}, noisy=noisy)
    assert result.best == pytest.approx({"a": 0.5, "b": 0.5}, abs=0.12)


def test_more_instances_than_the_budget_serves_are_sampled_and_said_to_be():
    result = tune(lambda a, b, instance: instance + bowl(a, b), SQUARE, 40, instances=list(range(50)))
    assert bowl(**result.best) < 0.02
    assert figures(result, "instances-sampled") == {"searched": 4, "instances": 50}


def test_outliers_do_not_lead_it_astray():
    def loss(a, b, seed):
        return bowl(a, b) + 0.02 * noise(seed, a, b) / abs(noise(seed + 1, a, b)) ** 0.5

    assert bowl(**tune(loss, SQUARE, 80).best) < 0.01


@pytest.mark.parametrize("penalty", [1e9, 1e300])
def test_a_huge_penalty_does_not_flatten_the_rest(penalty):
    result = tune(lambda a, b, seed: penalty if a > 0.6 else bowl(a, b) - 1 + 0.01 * noise(seed, a, b), SQUARE, 50)
    assert bowl(**result.best) < 0.01


def test_an_instance_that_always_fails_is_passed_over():
    result = tune(lambda a, b, instance: bowl(a, b) / instance, SQUARE, 75, instances=[1, 0, 2])
    assert bowl(**result.best) < 0.001


def test_a_rare_disaster_counts_towards_the_mean():
    def loss(way, seed):
        return 2.0 if way == "steady" else 1.0 if np.random.default_rng(seed).random() < 0.8 else 30.0

    assert tune(loss, dt.Space({"way": dt.Categorical(["wild", "steady"])}), 60).best == {"way": "steady"}


def test_a_rare_disaster_counts_where_a_model_guides_the_search_too():
    def loss(x, way, seed):
        rng = np.random.default_rng([seed, int(x * 1e9)])
        return (x - 0.3) ** 2 + 0.05 * rng.normal() + (2 if way == "steady" else 1 + 30 * (rng.random() < 0.3))

    space = dt.Space({"x": dt.Real(0, 1), "way": dt.Categorical(["wild", "steady"])})
    assert tune(loss, space, 120).best["way"] == "steady"


def test_an_unseeded_noisy_target_is_noticed():
    rng = np.random.default_rng(0)
    result = tune(lambda a, b: bowl(a, b) + 0.05 * rng.normal(), SQUARE, 80)
    assert "race" in set(result.runs.stage)
    assert "noise-detected" in codes(result)


@pytest.mark.parametrize(
    "target", [lambda a, b, seed: noise(seed, a, b), lambda a, b, seed: noise(seed), lambda a, b: 3]
)
def test_no_effect_gives_no_confident_optimum(target):
    assert "no-effect" in codes(tune(target, SQUARE, 40))


def test_a_clear_effect_raises_no_doubt():
    assert tune(lambda a, b, seed: bowl(a, b) + 0.02 * noise(seed, a, b), SQUARE, 40).doubts == []


def test_a_bound_is_a_doubt_only_for_a_factor_that_matters():
    result = tune(lambda a, b, seed: a + 0.02 * noise(seed, a, b), SQUARE, 40)
    assert figures(result, "on-bound")["values"] == {"a": 0}


def test_a_larger_budget_goes_on_searching(tmp_path):
    def loss(a, b, seed):
        return bowl(a, b) + 0.02 * noise(seed, a, b)

    first, second = (tune(loss, SQUARE, budget, out=tmp_path).runs for budget in (20, 50))
    assert second[:20].y.tolist() == first.y.tolist()
    assert list(second[20:].stage.unique()) == ["search", "race"]
    assert len(second) == 50


@pytest.mark.parametrize("centre", [(0.3, 0.6, 0.4), (0.97, 0.02, 0.5)])
def test_it_follows_a_narrow_rotated_valley(centre):
    def loss(**setting):
        u, v, w = np.subtract(list(setting.values()), centre)
        return 1e4 * (u + v - w) ** 2 + 100 * (u - v) ** 2 + (u + v + 2 * w) ** 2

    assert loss(**tune(loss, dt.Space({name: dt.Real(0, 1) for name in "abc"}), 36).best) < 1e-4


@pytest.mark.parametrize("noisy", [False, True])
def test_idle_factors_stay_at_their_defaults(noisy):
    space = dt.Space({name: dt.Real(0, 1, default=0.5) for name in "abcdefghij"})
    best = tune(lambda seed, a, b, **idle: bowl(a, b) + noisy * 0.01 * noise(seed, a, b), space, 50, noisy=noisy).best
    changed = {name for name, value in best.items() if value != 0.5}
    assert changed >= {"a", "b"}
    assert len(changed) <= (4 if noisy else 2)  # with noise, one or two of the eight can seem to matter


@pytest.mark.parametrize("goal", [dt.Maximize(0.09, 0.0901), dt.Limit(low=0.09)])
def test_the_cheapest_setting_that_is_strong_enough_is_not_reset_to_the_default(goal):
    def target(x, z, seed):
        return {"cost": x + z, "strength": x * z + 0.01 * noise(seed, x, z)}

    space = dt.Space({name: dt.Real(0, 1, default=0.5) for name in "xz"})
    x, z = tune(target, space, 50, {"cost": dt.Minimize(), "strength": goal}).best.values()
    assert x + z < 0.7
    assert x * z >= (0.09 if isinstance(goal, dt.Limit) else 0.08)


@pytest.mark.parametrize("noisy", [False, True])
def test_a_limit_that_nothing_keeps_to_gives_the_nearest(noisy):
    def target(a, b, seed):
        return {"y": a + b, "u": a + noisy * 0.01 * noise(seed, a, b)}

    result = tune(target, SQUARE, 14, LOSS | {"u": dt.Limit(low=2)}, noisy=noisy)
    assert result.best["a"] > 0.95
    assert list(figures(result, "limit-missed")["limits"]) == ["u"]


def test_the_plain_mean_follows_the_costly_instances():
    def cost(x, instance):
        return 100 * (1 + 2 * (x - 1) ** 2) if instance < 4 else 1 + 2 * x**2

    result = tune(cost, dt.Space({"x": dt.Real(0, 1, default=0.8)}), 200, instances=list(range(20)), aggregate="mean")
    assert result.best["x"] == pytest.approx(25 / 26, abs=0.02)


def test_ordered_sizes_tune_exactly_as_their_index_does():
    sizes = [2**k for k in range(20)]
    found = [
        tune(lambda n, b, at=values.index: bowl(at(n) / 19, b), dt.Space({"n": factor, "b": dt.Real(0, 1)}), 12).runs.y
        for factor, values in ((dt.Ordinal(sizes), sizes), (dt.Integer(0, 19), range(20)))
    ]
    assert found[0].tolist() == pytest.approx(found[1].tolist())


def test_earlier_runs_guide_the_search_and_the_design_fills_their_gaps():
    earlier = pd.DataFrame(np.random.default_rng(0).random((30, 2)) * [1, 0.6], columns=["a", "b"])
    result = tune(bowl, SQUARE, 8, earlier=earlier.assign(y=bowl(earlier.a, earlier.b)), try_first=[{"a": 1, "b": 0}])
    first, *design = result.runs[result.runs.stage == "design"].b
    assert (len(result.runs), first) == (8, 0)
    assert min(design) > 0.6
    assert bowl(**result.best) < 1e-5


def test_an_instance_that_is_never_solved_is_spared_but_tried_again():
    def loss(a, b, instance):
        return bowl(a, b) / instance

    runs = tune(loss, SQUARE, 120, instances=[0, 1, 2, 3]).runs
    lost = np.flatnonzero(runs.instance == 0)
    assert len(lost) <= 10
    assert lost.max() > 90


@pytest.mark.parametrize("count", [1, 2, 5])
@pytest.mark.parametrize("noisy", [False, True])
def test_a_few_runs_give_a_best_so_far(count, noisy):
    task = Task(SQUARE, LOSS, 0, noisy=noisy)
    points = SQUARE.sample(count, np.random.default_rng(0))
    runs = Runs(SQUARE, LOSS, points, bowl(*points.T)[:, None], *np.zeros((3, count), dtype=int))
    assert Sequential(200).conclude(task, runs, None).best in SQUARE.settings(points[np.argsort(bowl(*points.T))[:2]])


@pytest.mark.parametrize("budget", [1, 2.5, "20", True, 10**7])
def test_a_bad_budget_is_refused(budget):
    with pytest.raises(dt.InputError, match="budget"):
        tune(bowl, SQUARE, budget)


@pytest.mark.parametrize("floor", [0, 1])
def test_a_bowl_is_explained_on_its_own_scale_however_near_to_zero_the_runs_come(floor):
    result = tune(lambda a, b: floor + bowl(a, b), SQUARE, 50)
    assert result.to_dict()["models"]["y"]["transform"] == "none"
    low, high = result.predict({"a": 0.6, "b": 0.5}).iloc[0, -2:]
    assert low < floor + 0.18 < high < low + 0.1


def test_a_minimum_of_zero_in_a_mixture_is_not_modelled_as_a_pit():
    shares = dt.Space(dict.fromkeys("abcd", dt.Real(0, 1)), constraints=["a + b + c + d == 1"])
    result = tune(lambda **blend: sum((share - 0.25) ** 2 for share in blend.values()), shares, 40)
    assert result.predict({"a": 0.4, "b": 0.2, "c": 0.2, "d": 0.2})["y", "mean"][0] == pytest.approx(0.03, abs=0.01)
