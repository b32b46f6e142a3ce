"""The scales on which a search sees its runs: penalties, rounding error and instances."""

import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import codes

import doetune as dt
from doetune.analysis.instance_scale import weighted_scale
from doetune.analysis.ranking import best_observed
from doetune.analysis.runs.runs import Runs

SPACE = dt.Space({"n": dt.Integer(0, 99, default=0)})


def runs_of(values, goals=None, **keys):
    """`values` is settings x instances x replicates, with a last axis for several responses."""
    goals, values = goals or {"y": dt.Minimize()}, np.array(values, dtype=float)
    setting, instance, replicate = np.indices((*values.shape, 1, 1)[:3]).reshape(3, -1)
    observed = values.reshape(-1, len(goals))
    return Runs(SPACE, goals, setting[:, None] * 1.0, observed, instance, replicate, 0 * setting, **keys)


@settings(max_examples=25)
@given(
    values=st.lists(st.integers(-1000, 1000), min_size=2, max_size=20, unique=True),
    penalty=st.sampled_from([1e18, float(sys.maxsize), 1e300, sys.float_info.max]),
    count=st.integers(1, 30),
    sign=st.sampled_from([1, -1]),
)
def test_the_best_run_leads_whatever_the_penalty(values, penalty, count, sign):
    runs = runs_of(sign * np.array([penalty] * count + values), {"y": dt.Minimize() if sign > 0 else dt.Maximize()})
    assert best_observed(runs).best == {"n": count + int(np.argmin(values))}
    assert np.abs(runs.scaled["y"]).max() < 2000


def test_a_penalty_now_and_then_counts_in_full():
    assert best_observed(runs_of([[[1, 1, 1, 1e300]], [[5, 5, 5, 6]], [[7, 7, 8, 7]]])).best == {"n": 1}


@pytest.mark.parametrize("aggregate", ["equal", "mean"])
def test_an_instance_that_always_gives_the_penalty_hides_nothing(aggregate):
    assert best_observed(runs_of([[3, 1e300], [1, 1e300], [2, 1e300]], aggregate=aggregate)).best == {"n": 1}


def test_a_large_instance_is_no_penalty():
    assert not runs_of([[1, 3e15], [2, 1e15], [3, 2e15]]).penalties["y"].any()


def test_rounding_error_is_no_reason_to_leave_the_default():
    x = np.random.default_rng(0).random(30) * 100
    runs = runs_of(np.sort((192.53 + x) - x)[::-1])
    assert np.ptp(runs.observed) > 0 == np.ptp(runs.scaled["y"])
    assert best_observed(runs).best == {"n": 0}


def test_the_plain_mean_and_an_equal_say_can_disagree():
    values = [[1, 1, 1000], [2, 2, 900]]
    assert best_observed(runs_of(values)).best == {"n": 0}
    assert best_observed(runs_of(values, aggregate="mean")).best == {"n": 1}


def test_one_disastrous_run_does_not_give_its_instance_all_the_weight():
    instance = np.repeat(np.arange(10), 5)
    values = np.random.default_rng(0).uniform(1000, 2000, 50)
    values[0] = 957_253
    scaled, weights = weighted_scale(values, instance)
    assert weights.max() < 2
    assert scaled.min() > 700
    assert np.average(scaled, weights=weights) == pytest.approx(values.mean())


def test_a_positive_response_stays_positive_on_the_common_scale():
    rng = np.random.default_rng(0)
    values = rng.lognormal(0, np.linspace(0.1, 2, 10), (40, 10)) * np.geomspace(1, 1e4, 10)
    assert runs_of(values).scaled["y"].min() > 0


def test_a_setting_must_keep_to_a_limit_allowing_for_noise():
    goals = {"cost": dt.Minimize(), "strength": dt.Limit(low=10)}
    near, safe = [[1, 9], [1, 11.5], [1, 10]], [[2, 12], [2, 12.5], [2, 12.2]]
    assert best_observed(runs_of([[near], [safe]], goals)).best == {"n": 1}
    assert codes(best_observed(runs_of([[near]], goals))) == {"limit-undecided"}
