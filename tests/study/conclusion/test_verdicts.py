"""Studies whose right answer is known, and which tempt a wrong one."""

import numpy as np
import pytest
from support import codes, figures

import doetune as dt
from doetune.analysis.estimate import Estimate
from doetune.analysis.importance import Sensitivity

COST = {"cost": dt.Minimize()}


def box(count, **keys):
    return dt.Space({f"x{j}": dt.Real(0, 1, **keys) for j in range(count)})


@pytest.mark.parametrize("seed", range(8))
def test_a_default_at_its_limit_is_neither_beaten_nor_equalled_by_a_costly_safe_setting(seed):
    def plant(way, seed):
        noise = np.random.default_rng([seed, way == "old"]).normal(0, [1, 0.3])
        return tuple(noise + ((100, 5) if way == "old" else (40, 2)))

    space = dt.Space({"way": dt.Categorical(["old", "new"], default="old")})
    result = dt.tune(plant, space, {"profit": dt.Maximize(), "waste": dt.Limit(high=5)}, budget=20, seed=seed)
    if result.best == {"way": "new"} and result.verdict != "worse":
        assert figures(result, "default-near-limit")["costs"]["profit"] == pytest.approx(-60, abs=2)
    else:  # by chance the default was seen to keep to the limit
        assert result.confirmed.default_mean["waste"] < 5 or "limit-undecided" in codes(result)


def test_real_jumps_between_near_settings_are_not_taken_for_noise():
    def ratio(study):
        def mean(x):
            return (1 + np.square(x - 0.4).sum()) * np.random.default_rng([study, *(50 * x).astype(int)]).lognormal()

        def cost(seed, **setting):
            x = np.array(list(setting.values()))
            return mean(x) * (1 + 0.03 * np.random.default_rng([seed, *(1e6 * x).astype(int)]).normal())

        result = dt.tune(cost, box(5), COST, budget=24, seed=study, confirm=0)
        return mean(np.array(list(result.best.values()))) / min(map(mean, result.runs[list(result.best)].to_numpy()))

    assert max(map(ratio, range(6))) < 1.15


@pytest.mark.parametrize(("instances", "code"), [(None, "same-computation"), (range(3), "same-instances")])
def test_a_repeated_computation_is_not_called_a_fresh_measurement(instances, code):
    def score(x0, instance=0):
        return np.random.default_rng([instance, int(1e9 * x0)]).normal(0.5, 0.01) + 0.1 * x0

    keys = {"instances": instances} if instances else {}
    result = dt.tune(score, box(1, default=0.5), {"auc": dt.Maximize()}, budget=45, **keys)
    assert result.verdict == "better"
    assert code in codes(result)


def test_a_default_that_nobody_gave_is_marked():
    space = dt.Space({"x": dt.Real(0, 1, default=0.9), "y": dt.Real(0, 1)})
    result = dt.tune(lambda x, y: x + y, space, COST, budget=10)
    assert figures(result, "default-assumed")["factors"] == ["y"]


def test_the_confirmation_decides_whether_limits_are_kept():
    def target(x0, seed):
        return tuple(np.random.default_rng(seed).normal([x0, 1 - x0], 0.2))

    for seed in range(4):
        goals = {"cost": dt.Minimize(), "waste": dt.Limit(high=0.15)}
        result = dt.tune(target, box(1, default=0.5), goals, budget=10, confirm=60, seed=seed)
        assert ("limit-missed" in codes(result)) == (result.confirmed.low["waste"] > 0.15)


def test_a_factor_does_not_lead_while_a_noisier_one_may_be_larger():
    sizes = {"a": Estimate(0.040, 0, 0.09), "b": Estimate(0.034, 0, 0.08), "c": Estimate(0.021, 0.015, 0.027)}
    assert Sensitivity("morris", mu_star=sizes, significant=("c",)).leaders == ()
    assert Sensitivity("morris", mu_star=sizes | {"c": Estimate(1, 0.9, 1.1)}, significant=("c",)).leaders == ("c",)
