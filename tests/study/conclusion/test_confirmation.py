import time

import numpy as np
import pytest
from support import codes

import doetune as dt

X = dt.Space({"x": dt.Real(0, 1, default=0.8)})
COST = {"cost": dt.Minimize()}


def chosen(target, x, goals=COST, **options):
    return dt.tune(target, X, goals, method="compare", settings=[{"x": x}], **options)


def words(result):
    return " ".join(str(result).split())


def test_the_headline_names_its_scale_and_the_plain_mean_may_disagree():
    def cost(x, instance):
        return 100 * (1 + 2 * (x - 1) ** 2) if instance < 4 else 1 + 2 * x**2

    equal, mean = (chosen(cost, 0.2, instances=range(20), aggregate=each) for each in ("equal", "mean"))
    assert (equal.verdict, mean.verdict) == ("better", "worse")
    assert "better than the default, with an equal say for each instance" in words(equal)
    assert "scales-disagree" in codes(equal)
    assert mean.confirmed.difference_mean["cost"] == pytest.approx((4 * 120 - 16 * 1.2) / 20)


@pytest.mark.parametrize(("elsewhere", "verdict"), [(0.2, "better"), (0.8, "worse")])
def test_the_verdict_is_measured_on_the_test_instances(elsewhere, verdict):
    def cost(x, instance):
        return 1 + instance + (x - (0.2 if instance < 3 else elsewhere)) ** 2

    result = chosen(cost, 0.2, instances=range(3), test_instances=range(3, 6))
    found = result.to_dict()
    assert (result.verdict, found["training"]["verdict"]) == (verdict, "better")
    assert found["confirmed"]["cost"]["mean"] == pytest.approx(5 + (0.2 - elsewhere) ** 2)
    assert set(result.runs.instance[result.runs.stage != "confirm"]) == {0, 1, 2}
    assert ("gain-not-transferred" in codes(result)) == (verdict == "worse")
    assert "On the test instances" in words(result)
    assert "On the training instances" in words(result)


def test_an_instance_cannot_be_both_searched_and_tested():
    with pytest.raises(dt.InputError, match="'b' is among the instances too"):
        chosen(lambda x, instance: x, 0.2, instances=["a", "b"], test_instances=["b"])


@pytest.mark.parametrize(
    ("x", "kept", "verdict"), [(0.6, "kept", "better"), (0.2, "broken", "worse"), (0.5, "undecided", None)]
)
def test_the_confirmation_says_whether_a_limit_was_kept(x, kept, verdict):
    def target(x, seed):
        return x, x + np.random.default_rng(seed).normal(0, 0.02)

    result = chosen(target, x, {"cost": dt.Minimize(), "strength": dt.Limit(low=0.5)}, replicates=2)
    assert result.to_dict()["limits"] == {"strength": kept}
    assert verdict is None or result.verdict == verdict
    assert bool({"limit-missed", "limit-undecided"} & codes(result)) == (kept != "kept")


def test_a_time_out_counts_as_its_penalty():
    def solve(x, instance):
        time.sleep(60 if x > 0.5 and instance == "hard" else 0)
        return {"cpu": 0.1}

    goals = {"cpu": dt.Minimize(penalty=10)}
    result = chosen(solve, 0.2, goals, instances=["easy", "hard"], timeout=1, aggregate="mean", confirm=2)
    assert result.confirmed.loc["cpu", ["mean", "default_mean"]].tolist() == pytest.approx([0.1, 5.05])
    assert "each counts as cpu = 10" in words(result)
    with pytest.raises(dt.InputError, match="penalty is a multiple of the timeout"):
        chosen(solve, 0.2, goals, instances=["easy"])


def test_a_prediction_that_the_confirmation_refutes_is_a_doubt():
    def doubted(power):
        def target(x, seed):
            return abs(x - 0.4) ** power + np.random.default_rng([seed, int(x * 1e6)]).normal(0, 0.002)

        result = dt.tune(target, X, COST, method="surface", runs=9, replicates=3)
        return "prediction-refuted" in codes(result)

    assert doubted(0.5)
    assert not doubted(2)


def test_test_instances_that_cannot_tell_are_not_said_to_refute_the_gain():
    gains = {0: 1, 1: 1, 2: 6, 3: -4, 4: 3, 5: -1, 6: 1}
    result = chosen(lambda x, instance: 20 + gains[instance] * x, 0.2, instances=[0, 1], test_instances=range(2, 7))
    assert result.verdict == "no clear difference"
    assert {code for code in codes(result) if "transfer" in code} == {"transfer-undecided"}


def test_a_default_with_a_huge_penalty_is_compared_explained_and_drawn(tmp_path):
    result = dt.tune(lambda x: 1e300 if x > 0.6 else (x - 0.3) ** 2, X, COST, budget=12, explain=6, out=tmp_path)
    assert (result.verdict, result.ablation["mean"].tolist()) == ("better", [-1e300])
    assert dt.plots.progress(result).get_ylim()[1] < 1
