"""What every strategy owes: bounds, constraints, budget, one result for one seed, and resuming."""

import math
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import codes

import doetune as dt
from doetune.study.strategies.registry import METHODS, strategy_class

pytestmark = pytest.mark.slow

LOSS = {"y": dt.Minimize()}
SPACE = dt.Space(
    {
        "rate": dt.Real(1e-5, 1e-1, log=True, default=1e-2),
        "size": dt.Integer(10, 14, default=11),
        "op": dt.Categorical(["sbx", "de"], default="sbx"),
        "scale": dt.Real(0.1, 1, default=0.5, when="op == 'de'"),
    },
    constraints=["rate * size < 0.5", "not (op == 'de' and size == 13)"],
)
CASES = {
    "sequential": {"budget": 24},
    "surface": {"budget": 24},
    "optuna": {"budget": 24},
    "optuna, nsga2": {"budget": 24, "sampler": "nsga2", "start": "uniform"},
    "optuna, random": {"budget": 24, "sampler": "random"},
    "compare": {"budget": 24, "settings": [{}, {"op": "de"}, {"size": 14}]},
    "sobol": {"budget": 200},
    "morris": {"budget": 40},
}
ADAPTIVE = ["sequential", "optuna"]
every_case = pytest.mark.parametrize("case", CASES)


class Counted:
    """A noisy target that counts its calls, and is interrupted in the one that the environment names."""

    def __init__(self):
        self.calls = 0

    def __call__(self, rate, size, op, seed, scale=0.0):
        self.calls += 1
        if str(self.calls) == os.environ.get("STOP_AT"):
            raise KeyboardInterrupt
        noise = np.random.default_rng([seed, size]).normal()
        return (math.log10(rate) + 1) ** 2 + (size - 13) ** 2 - (op == "de") - scale + 0.1 * noise


def run(case, target, space=SPACE, **options):
    return dt.tune(target, space, LOSS, method=case.split(",")[0], **{"confirm": 0} | CASES[case] | options)


@cache
def unbroken(case):
    target = Counted()
    return run(case, target), target.calls


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.runs.drop(columns="seconds"), other.runs.drop(columns="seconds"))
    assert one.best == other.best


def test_every_method_is_held_to_the_contract():
    assert {case.split(",")[0] for case in CASES} == set(METHODS)


@every_case
def test_runs_and_recommendation_keep_to_bounds_and_constraints(case):
    result, _ = unbroken(case)
    table = pd.concat([result.runs, pd.DataFrame([result.best] if result.best else [])])
    assert (result.best is None) != strategy_class(case.split(",")[0]).abilities.recommends
    assert table.rate.between(1e-5, 1e-1).all()
    assert set(table["size"]) <= {10, 11, 12, 13, 14}
    assert set(table.op) == {"sbx", "de"}
    assert (table.rate * table["size"] < 0.5).all()
    assert not ((table.op == "de") & (table["size"] == 13)).any()
    assert (table.scale.between(0.1, 1) == (table.op == "de")).all()


@every_case
def test_the_budget_holds_and_is_mostly_used(case):
    result, calls = unbroken(case)
    assert CASES[case]["budget"] / 2 < calls == len(result.runs) <= CASES[case]["budget"]


@every_case
def test_the_seed_alone_decides_the_result(case):
    with ThreadPoolExecutor(3) as workers:
        assert_same(run(case, Counted(), workers=workers), unbroken(case)[0])
    assert not set(run(case, Counted(), seed=1).runs.y) & set(unbroken(case)[0].runs.y)


@every_case
def test_a_resumed_study_equals_an_unbroken_one(case, tmp_path, monkeypatch):
    monkeypatch.setattr(dt.Result, "save", lambda *_: None)
    expected, calls = unbroken(case)
    for stop_at in ("6", "11"):
        monkeypatch.setenv("STOP_AT", stop_at)  # a change in the target itself would be refused
        with pytest.raises(KeyboardInterrupt):
            run(case, Counted(), out=tmp_path)
    monkeypatch.delenv("STOP_AT")
    target = Counted()
    assert_same(run(case, target, out=tmp_path), expected)
    assert target.calls == calls - 15


def two_settings(case, results):
    """The choice between A and B, whose runs give `results` in turn."""
    streams = {name: iter(values * 20) for name, values in results.items()}
    keys = {"settings": None} if case == "compare" else {"start": "uniform"} if case == "optuna" else {}
    space = dt.Space({"way": dt.Categorical(["A", "B"])})
    return run(case, lambda way, seed: 1 * next(streams[way]), space, budget=16, **keys)


@pytest.mark.parametrize("case", [*ADAPTIVE, "surface", "compare"])
def test_a_setting_is_ranked_by_its_mean_and_not_its_best_draw(case):
    assert two_settings(case, {"A": [0.583, 0.646, 0.500, 0.438], "B": [0.48]}).best == {"way": "B"}


@pytest.mark.parametrize("case", [*ADAPTIVE, "surface", "compare"])
def test_a_setting_that_crashes_loses_to_a_worse_one_that_does_not(case):
    result = two_settings(case, {"A": [1, 1, None], "B": [2]})
    assert result.best == {"way": "B"}
    assert "runs-failed" in codes(result)


@pytest.mark.parametrize("case", ADAPTIVE)
def test_the_search_moves_away_from_a_failing_region(case):
    def target(a, b):
        if a > 0.5:
            raise ValueError("diverged")
        return (a - 0.4) ** 2 + (b - 0.5) ** 2

    result = run(case, target, dt.Space({"a": dt.Real(0, 1), "b": dt.Real(0, 1)}), budget=60)
    assert (result.runs.status[30:] == "failed").mean() < 1 / 3  # against a half for runs placed blindly
    assert target(**result.best) < 0.01


@pytest.mark.parametrize("case", [*ADAPTIVE, "optuna, random", "optuna, nsga2"])
def test_six_settings_without_noise_take_six_runs(case):
    space = dt.Space({"a": dt.Categorical(["x", "y"]), "b": dt.Integer(1, 3)})
    result = run(case, lambda a, b: (a == "x") + (b - 2) ** 2, space, budget=20)
    assert len(result.runs) == 6
    assert result.best == {"a": "y", "b": 2}


RECOMMENDING = [*ADAPTIVE, "surface", "compare"]
KINDS = dt.Space(
    {
        "a": dt.Real(20, 60),
        "b": dt.Real(10, 45),
        "c": dt.Real(5, 37),
        "dose": dt.Real(1, 2, step=0.1),
        "grade": dt.Ordinal(["low", "mid", "high"]),
        "shape": dt.Categorical([None, (8, 8)]),
    },
    ["a + b + c == 100", "a <= 3 * b"],
)


@pytest.mark.parametrize("case", ["sequential", "surface"])
def test_steps_orders_tuples_and_a_mixture_reach_the_target_as_declared(case):
    seen = []

    def target(a, b, c, dose, grade, shape):
        seen.append((a, b, c, dose, grade, shape))
        return ((a - 45) ** 2 + (b - 30) ** 2) / 100 + (dose - 1.3) ** 2 + (grade != "mid") + (shape is None)

    loss = target(**run(case, target, KINDS, budget=36).best)
    a, b, c, dose, grade, shape = zip(*seen, strict=True)
    assert np.add(a, b) + c == pytest.approx(100, abs=1e-8)
    assert (np.array(a) <= 3 * np.array(b) + 1e-8).all()
    assert len(set(a)) > 3
    assert set(dose) <= {tenths / 10 for tenths in range(10, 21)}
    assert (set(grade), set(shape)) == ({"low", "mid", "high"}, {None, (8, 8)})
    assert loss < 0.2


@pytest.mark.parametrize("case", RECOMMENDING)
@pytest.mark.parametrize("penalty", [sys.maxsize, 1e300])
def test_a_huge_penalty_does_not_hide_the_best_setting(case, penalty):
    keys = {"settings": None} if case == "compare" else {}
    result = run(case, lambda n: penalty if n == 1 else 10 - n / 2, dt.Space({"n": dt.Integer(1, 6)}), **keys)
    assert result.best == {"n": 6}


@pytest.mark.parametrize("case", [*ADAPTIVE, "surface"])
def test_without_noise_no_run_beats_the_recommendation(case):
    def target(x, z):
        return sys.maxsize if x > 0.6 else (x - 0.3) ** 2 + (z - 0.5) ** 2

    result = run(case, target, dt.Space({"x": dt.Real(0, 1), "z": dt.Real(0, 1)}))
    assert target(**result.best) <= result.runs.y.min()


@pytest.mark.parametrize("case", RECOMMENDING)
def test_a_limit_is_kept_and_not_traded(case):
    goals, keys = {"cost": dt.Minimize(), "strength": dt.Limit(low=3.5)}, {"budget": 12, "confirm": 0}
    space = dt.Space({"n": dt.Integer(1, 6)})
    assert dt.tune(lambda n: {"cost": n, "strength": n}, space, goals, method=case, **keys).best == {"n": 4}


FACTOR = st.sampled_from(
    [
        dt.Real(0, 1),
        dt.Real(1e-9, 1e3, log=True),
        dt.Integer(0, 1),
        dt.Integer(1, 40),
        dt.Categorical([1, 2, 5]),
        dt.Real(0, 1, step=0.25),
        dt.Integer(32, 640, step=32),
        dt.Ordinal([8, 16, 64]),
    ]
)


@pytest.mark.parametrize("case", ADAPTIVE)
@settings(max_examples=12)
@given(
    factors=st.lists(FACTOR, min_size=1, max_size=3),
    budget=st.integers(2, 30),
    instances=st.sampled_from([None, [1, 2], list(range(9))]),
    noisy=st.booleans(),
    size=st.sampled_from([0, 1e-12, -1, 1e12]),
    parallel=st.sampled_from([None, 1, 5, 40]),
)
def test_any_small_study_ends_within_budget_on_a_setting_that_was_run(
    case, factors, budget, instances, noisy, size, parallel
):
    def target(seed, instance=None, **setting):
        return size * (sum(setting.values()) + (instance or 0) + noisy * np.random.default_rng(seed).normal())

    space = dt.Space({f"x{j}": factor for j, factor in enumerate(factors)})
    result = run(case, target, space, budget=budget, instances=instances, noisy=noisy, parallel=parallel)
    assert (result.runs.status == "ok").sum() == len(result.runs) <= budget
    assert result.best in result.runs[list(space.names)].to_dict("records")
