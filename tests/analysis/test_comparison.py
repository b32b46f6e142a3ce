import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from doetune import Maximize, Minimize
from doetune.analysis.comparison import verdict
from doetune.analysis.instance_scale import common_scale
from doetune.api.compare import compare


def one_instance(count):
    return np.zeros(count, dtype=int)


def test_paired_tests_carry_holms_correction():
    rng = np.random.default_rng(1)
    common = rng.normal(0, 10, 12)
    samples = [common + shift + rng.normal(size=12) for shift in (0, 0.6, 2)]
    raw = np.array([stats.ttest_rel(samples[i], samples[j]).pvalue for i, j in [(0, 1), (0, 2), (1, 2)]])
    table = pd.DataFrame({"who": np.repeat(list("abc"), 12), "seed": np.tile(range(12), 3), "y": np.ravel(samples)})
    adjusted = [pair["p"] for pair in compare(table, {"y": Minimize()}, by="who").to_dict()["comparison"]["pairs"]]
    assert np.sort(adjusted) == pytest.approx(np.maximum.accumulate(np.sort(raw) * [3, 2, 1]))


@given(st.integers(0, 2**32), st.floats(-2, 2))
def test_the_verdict_on_one_response_is_the_paired_t_test_and_more_cautious_with_skew(seed, shift):
    noise = np.random.default_rng(seed).normal(size=10)
    for differences, symmetric in ((shift + noise, False), (shift + np.append(noise[:5], -noise[:5]), True)):
        test = stats.ttest_1samp(differences, 0)
        expected = "no clear difference" if test.pvalue >= 0.05 else "better" if test.statistic < 0 else "worse"
        found = verdict({"y": Minimize(-1, 1)}, {"y": noise + differences}, {"y": noise}, one_instance(10))
        assert found == expected or (found == "no clear difference" and not symmetric)


def test_equal_settings_with_two_responses_are_seldom_told_apart():
    rng, goals = np.random.default_rng(2), {"a": Minimize(-3, 3), "b": Maximize(-3, 3)}
    draws = [[dict(zip(goals, rng.normal(size=(2, 15)), strict=True)) for _ in "12"] for _ in range(600)]
    assert 0.025 < np.mean([verdict(goals, *pair, one_instance(15)) != "no clear difference" for pair in draws]) < 0.075


def test_a_setting_that_fails_is_not_better_than_one_that_never_does():
    goals, successful = {"y": Minimize(0, 3)}, {"y": np.full(10, 2.0)}
    assert verdict(goals, {"y": np.array([np.nan] + 9 * [1.0])}, successful, one_instance(10)) == "no clear difference"
    assert verdict(goals, {"y": np.array(8 * [np.nan] + [1.0, 1])}, successful, one_instance(10)) == "worse"
    flaky = {"y": np.array(9 * [2.0] + [np.nan])}
    assert verdict(goals, {"y": np.array([np.nan] + 9 * [1.0])}, flaky, one_instance(10)) == "better"
    assert verdict(goals, {"y": np.array(5 * [np.nan] + 5 * [1.0])}, flaky, one_instance(10)) == "no clear difference"


@given(st.integers(0, 2**32), st.sampled_from([-9, 0, 9]), st.integers(0, 3))
def test_more_failures_never_make_a_verdict_kinder(seed, shift, theirs):
    rng = np.random.default_rng(seed)
    ours, default = rng.normal(shift, size=12), rng.normal(size=12)
    ours, default[:theirs] = ours if shift else default.copy(), np.nan
    kindness = []
    for run in rng.permutation(12):
        found = verdict({"y": Minimize(-20, 20)}, {"y": ours}, {"y": default}, one_instance(12))
        kindness.append(["worse", "no clear difference", "better"].index(found))
        ours[run] = np.nan
    assert kindness == sorted(kindness, reverse=True)


def test_the_common_scale_ignores_an_instances_size():
    values, instance = np.array([1.0, 2, 4, 3000, 1000, 2000]), np.repeat([0, 1], 3)
    scaled = common_scale(values, instance)
    assert stats.zscore(scaled[:3]) == pytest.approx(stats.zscore(values[:3]))
    assert (scaled[:3].mean(), scaled[:3].std()) == pytest.approx((scaled[3:].mean(), scaled[3:].std()))
