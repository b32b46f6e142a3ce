import numpy as np
import pytest
from support import codes, figures

import doetune as dt
from doetune.analysis.sensitivity.samples import RadialSample
from doetune.errors import InputError
from doetune.study.strategies.morris import Morris
from doetune.study.strategies.protocol import Task
from doetune.study.strategies.sobol import Sobol

SQUARE = dt.Space({"a": dt.Real(0, 1), "b": dt.Real(0, 1)})
CUBE = dt.Space({name: dt.Real(0, 1) for name in "abc"})
GOAL = {"y": dt.Minimize()}


def study(target, space=CUBE, method="sobol", **keys):
    result = dt.tune(target, space, GOAL, method=method, **keys)
    return result, result.findings.sensitivity["y"]


def chaotic(a, b, c, seed):
    """Any change of setting changes the noise, as in a stochastic algorithm."""
    return a + 2 * b + 0.5 * np.random.default_rng([seed, *(int(1e9 * x) for x in (a, b, c))]).normal()


def test_one_missing_output_costs_its_sample_and_is_told():
    calls = iter(range(10**6))
    result, found = study(lambda a, b: np.nan if next(calls) == 300 else a + 2 * b, SQUARE, samples=128)
    assert [found.total[n].mean for n in "ab"] == pytest.approx([0.2, 0.8], abs=0.03)
    assert figures(result, "samples-left-out") == {"lost": 1, "samples": 128}
    assert result.best is None
    assert set(result.to_dict()["sensitivity"]["y"]["first"]["a"]) == {"value", "low", "high"}


def test_when_most_samples_fail_a_model_takes_over():
    calls = iter(range(10**6))
    result, found = study(lambda a, b, c: np.nan if hash((next(calls), 1)) % 3 == 0 else a + 2 * b, samples=32)
    assert (found.method, found.significant) == ("model", ("b", "a"))
    assert "samples-incomplete" in codes(result)


def test_noise_is_a_share_of_its_own_and_is_not_credited_to_a_factor():
    _, found = study(chaotic, samples=256)
    assert found.noise.mean == pytest.approx(0.25 / (0.25 + 5 / 12), abs=0.04)
    assert [found.total[n].mean for n in "abc"] == pytest.approx([0.2, 0.8, 0], abs=0.12)
    assert "c" not in found.significant


@pytest.mark.parametrize("method", ["sobol", "morris"])
def test_noise_is_noticed_in_a_target_without_a_seed_and_the_budget_holds(method):
    rng = np.random.default_rng(0)
    result, found = study(lambda a, b, c: 3 * a + 0.2 * rng.normal(), method=method, budget=500)
    assert 450 < len(result.runs) <= 500
    assert found.significant == ("a",)
    assert found.noise.low < 0.04 / 0.79 < found.noise.high


@pytest.mark.parametrize("method", ["sobol", "morris"])
@pytest.mark.parametrize("target", [lambda a, b, c: 1.0, lambda a, b, c, seed: chaotic(a, b, c, seed) - a - 2 * b])
def test_a_constant_and_pure_noise_have_no_significant_effect(method, target):
    assert study(target, method=method, samples=32)[1].summary("y").startswith("No factor has a significant effect")


def test_morris_gives_the_slopes_of_a_plane_and_keeps_to_the_constraints():
    factors = {"a": dt.Real(0, 10), "n": dt.Integer(2, 6), "op": dt.Categorical(["x", "y"]), "idle": dt.Real(0, 1)}
    space = dt.Space(factors, ["a + n < 12"])
    result, found = study(lambda a, n, op, idle: -a + 2 * n + 3 * (op == "y"), space, "morris", samples=12)
    assert {n: index.mean for n, index in found.mu_star.items()} == pytest.approx({"a": 10, "n": 8, "op": 3, "idle": 0})
    assert found.mu == pytest.approx({"a": -10, "n": 8, "idle": 0})
    assert found.significant == ("a", "n", "op")
    assert (result.runs.a + result.runs.n < 12).all()


def test_morris_sees_a_periodic_effect_and_names_a_factor_that_cannot_move():
    space = dt.Space({"a": dt.Real(0, 1), "m": dt.Integer(0, 4), "n": dt.Integer(0, 4)}, ["m + n == 4"])
    result, found = study(lambda a, m, n: np.sin(12 * np.pi * a), space, "morris")
    assert found.sigma["a"] > found.mu_star["a"].mean > 1
    assert figures(result, "factors-locked")["factors"] == ["m", "n"]


def test_instances_count_equally_whatever_their_scale():
    _, found = study(lambda a, b, instance: a if instance == 1 else 1000 * b, SQUARE, instances=[1, 2], samples=64)
    assert [found.total[n].mean for n in "ab"] == pytest.approx([0.5, 0.5], abs=0.1)


@pytest.mark.parametrize("method", ["sobol", "morris"])
def test_an_extended_study_keeps_its_runs_and_equals_a_fresh_one(method, tmp_path, monkeypatch):
    monkeypatch.setattr(dt.Result, "save", lambda *_: None)
    study(chaotic, method=method, samples=8, out=tmp_path)
    (extended, found), (fresh, expected) = (study(chaotic, method=method, samples=24, out=o) for o in (tmp_path, None))
    assert (len(extended.runs), found) == (len(fresh.runs), expected)


def test_a_small_discrete_space_is_run_once():
    result, found = study(lambda op: op == "x", dt.Space({"op": dt.Categorical(["x", "y"])}))
    assert len(result.runs) <= 4
    assert found.total["op"].mean == pytest.approx(1)


def test_a_stored_plan_keeps_its_meaning():
    stored = {"bases": [[[0.1, 0.2]], [[0.3, 0.4]]], "moves": [[[0.3, 0.5]]], "tied": [False, True]}
    columns = [points[0].tolist() for points in RadialSample.from_dict(stored, {"a": [0], "b": [1]}).columns()]
    assert columns == [[0.1, 0.2], [0.3, 0.4], [0.3, 0.2], [0.1, 0.5]]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"samples": 2}, "at least 8"),
        ({"samples": 500_000}, "limit of 1,000,000.* 199,999"),
        ({"budget": 20}, "raise the budget"),
        ({"samples": 64, "budget": 100}, "above the budget of 100"),
        ({"second_order": "yes"}, "true or false"),
    ],
)
def test_impossible_sizes_are_refused_before_anything_runs(keys, message):
    with pytest.raises(dt.InputError, match=message):
        study(lambda a, b, c: pytest.fail("ran"), **keys)


@pytest.mark.parametrize(("samples", "doubted"), [(16, True), (32, False)])
def test_intervals_from_few_samples_are_doubted(samples, doubted):
    result, _ = study(lambda a, b, c: a + 2 * b, samples=samples)
    assert ("samples-few" in codes(result)) == doubted


def wide_task(factors, **keys):
    return Task(dt.Space({f"x{j}": dt.Real(0, 1) for j in range(factors)}), GOAL, 0, **keys)


def test_the_usual_samples_fall_as_factors_rise():
    sizes = [kind().size(wide_task(factors)) for kind in (Sobol, Morris) for factors in (200, 400, 1000)]
    assert sizes == [2 * runs for runs in (256 * 202, 64 * 402, 32 * 1002, 32 * 201, 32 * 401, 8 * 1001)]


@pytest.mark.parametrize("keys", [{"samples": 500}, {"budget": 1_000_000}, {"samples": 64, "budget": 50_000}])
def test_a_refusal_names_the_most_samples_that_are_accepted(keys):
    task = wide_task(1000)
    with pytest.raises(InputError) as refusal:
        Sobol(**keys).size(task)
    most = int(str(refusal.value).split()[-1])
    assert Sobol(**keys | {"samples": most}).size(task) == most * 2 * 1002
    with pytest.raises(InputError):
        Sobol(**keys | {"samples": most + 1}).size(task)


def test_morris_finds_the_slopes_of_250_factors():
    slopes = np.arange(250) % 5
    _, found = study(lambda **x: slopes @ list(x.values()), wide_task(250).space, "morris", samples=4)
    assert [found.mu[f"x{j}"] for j in range(250)] == pytest.approx(slopes, abs=1e-9)
