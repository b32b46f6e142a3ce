import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import codes

import doetune as dt
from doetune.study.conclusion.conclude import load_outcome

SWITCHES = dt.Space({name: dt.Integer(0, 1, default=0) for name in "abc"})
COST = {"cost": dt.Minimize()}
ALL_ON = {"method": "compare", "settings": [{"a": 1, "b": 1, "c": 1}], "replicates": 2}
STUDY = """
[target]
function = "model.py:run"
[factors]
a = { type = "integer", low = 0, high = 1, default = 0 }
b = { type = "integer", low = 0, high = 1, default = 0 }
[responses]
cost = { goal = "minimize" }
[strategy]
method = "compare"
"""


def cost(a, b, c, seed):
    return 10 - 3 * a - b + np.random.default_rng([seed, a, b, c]).normal(0, 0.05)


def test_the_simplest_setting_is_measured_and_does_not_replace_the_best():
    result = dt.tune(cost, SWITCHES, COST, explain=80, **ALL_ON)
    found, runs = result.to_dict(), result.runs
    assert {name: each["mean"] for name, each in found["ablation"]["cost"].items()} == pytest.approx(
        {"a": -3, "b": -1, "c": 0}, abs=0.05
    )
    assert (result.best, found["simplest"]) == ({"a": 1, "b": 1, "c": 1}, {"a": 1, "b": 1, "c": 0})
    assert found["ablation_details"]["simplest"]["confirmed"]["cost"]["mean"] == pytest.approx(6, abs=0.1)
    assert 64 < (runs.stage == "explain").sum() <= 80
    assert not set(runs.seed[runs.stage == "explain"]) & set(runs.seed[runs.stage == "compare"])
    assert result.ablation.worth.tolist() == ["gain", "gain", "slight"]
    assert "The simplest setting leaves c at the default" in " ".join(str(result).split())


def test_without_noise_the_effects_are_exact_and_a_change_may_serve_another_response():
    goals = {"cost": dt.Minimize(), "size": dt.Minimize()}
    result = dt.tune(lambda a, b, c: (9 - 4 * a * b, 5 - c), SWITCHES, goals, explain=20, **ALL_ON)
    table = result.ablation.set_index(["response", "factor"])
    assert table["mean"].tolist() == table.low.tolist() == [-2, -2, 0, 0, 0, -1]
    assert result.to_dict()["simplest"] == result.best


def test_a_conditional_factor_earns_only_while_it_is_active():
    space = dt.Space({"op": dt.Categorical(["off", "on"], default="off"), "k": dt.Real(0, 1, when="op == 'on'")})
    result = dt.tune(
        lambda op, k=None: 5 if k is None else 4 - 2 * k,
        space,
        COST,
        method="compare",
        settings=[{"op": "on", "k": 1}],
        explain=10,
    )
    assert result.ablation["mean"].tolist() == [-2.5, -0.5]  # the corners are 5, 5, 3 and 2


def test_too_few_runs_name_a_number_that_suffices():
    said = dt.tune(cost, SWITCHES, COST, explain=8, **ALL_ON).diagnostics
    [needed] = [each.figures["needed"] for each in said if each.code in ("ablation-too-short", "ablation-grouped")]
    assert dt.tune(cost, SWITCHES, COST, explain=needed, **ALL_ON).ablation.factor.tolist() == ["a", "b", "c"]


def test_an_interrupted_ablation_goes_on(tmp_path):
    def stopping(a, b, c, seed):
        with (tmp_path / "calls").open("a") as calls:
            calls.write(".")
        if (tmp_path / "calls").stat().st_size == 40:
            raise KeyboardInterrupt
        return cost(a, b, c, seed)

    with pytest.raises(KeyboardInterrupt):
        dt.tune(stopping, SWITCHES, COST, explain=50, out=tmp_path / "out", **ALL_ON)
    resumed = dt.tune(stopping, SWITCHES, COST, explain=50, out=tmp_path / "out", **ALL_ON)
    pd.testing.assert_frame_equal(resumed.ablation, dt.tune(cost, SWITCHES, COST, explain=50, **ALL_ON).ablation)
    assert (tmp_path / "calls").stat().st_size == len(resumed.runs) + 1
    assert "What each change does to cost" in (tmp_path / "out/report.html").read_text("utf-8")


def test_the_command_explains_a_finished_study(cli):
    Path("model.py").write_text("def run(a, b):\n    return 10 - 3 * a - b\n")
    Path("s.toml").write_text(STUDY)
    assert "doetune explain s-results" in cli("run", "s.toml", "--workers", 1).out
    found = json.loads(cli("explain", "s-results", "--workers", 1, "--json").out)
    assert {name: each["mean"] for name, each in found["ablation"]["cost"].items()} == {"a": -3, "b": -1}
    assert json.loads(cli("run", "s.toml", "--json").out)["ablation"] == found["ablation"]


def test_an_ablation_needs_a_default():
    with pytest.raises(dt.InputError, match="give the factors defaults"):
        dt.tune(lambda a: a, dt.Space({"a": dt.Real(0, 1)}), COST, budget=9, explain=20)


def test_a_factor_whose_change_earns_something_is_never_called_zero():
    """Beside the range of a, b has a share of one in a million; yet from the default, b earns half of the gain."""
    space = dt.Space({"a": dt.Real(0, 1000, default=1), "b": dt.Integer(0, 1, default=1)})
    without, explained = (
        dt.tune(lambda a, b: a + b + 0.2 * np.sin(a), space, COST, method="surface", explain=runs) for runs in (0, 10)
    )
    assert explained.ablation.worth.tolist() == ["gain", "gain"]
    assert explained.sensitivity.verdict.tolist() == ["matters", "matters"]
    assert explained.sensitivity.total.tolist() == without.sensitivity.total.tolist()


def test_a_simplest_setting_that_is_exactly_worse_is_doubted():
    result = dt.tune(lambda a, b, c: 1000 - 500 * a - b - 400 * c, SWITCHES, COST, explain=12, **ALL_ON)
    assert result.to_dict()["simplest"] == {"a": 1, "b": 0, "c": 1}
    assert "simplest-worse" in codes(result)


def test_with_test_instances_an_effect_has_to_hold_beyond_the_instances_that_were_run():
    luck = [3, -4, 2, -3, 1, -2, 0]

    def target(a, b, c, instance):
        return 50 - 9 * a + luck[instance] * b

    these, others = (
        dt.tune(target, SWITCHES, COST, instances=range(6), test_instances=tests, explain=60, **ALL_ON).ablation
        for tests in (None, [6])
    )
    assert these["mean"].tolist() == others["mean"].tolist() == [-9, -0.5, 0]
    assert (these.worth[1], others.worth[1]) == ("gain", "undecided")


@pytest.mark.parametrize("idle", [0, 1])
def test_a_stored_simplest_setting_stays_when_a_later_release_would_find_another(tmp_path, monkeypatch, idle):
    stored = dt.tune(lambda a, b, c: 9 - a - b - (1 - idle) * c, SWITCHES, COST, explain=20, out=tmp_path, **ALL_ON)
    monkeypatch.setattr("doetune.study.ablation.effects._needed", lambda *_: [False, True, False])
    assert load_outcome(tmp_path).ablation.simplest == stored.to_dict()["simplest"] == {"a": 1, "b": 1, "c": 1 - idle}
