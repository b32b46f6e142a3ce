"""Watching a study, ending it, and comparing it with a baseline."""

import json
import random
import re
from pathlib import Path

import pandas as pd
import pytest
from support import codes

import doetune as dt

SPACE = dt.Space({"x": dt.Real(0, 1, default=0.9), "n": dt.Integer(1, 20, default=3)})
GOAL = {"loss": dt.Minimize()}


def bowl(x, n, seed):
    return (x - 0.3) ** 2 + ((n or 30) - 12) ** 2 / 400 + random.Random(f"{seed} {x} {n}").gauss(0, 0.02)


@pytest.mark.parametrize("progress", [None, False, True])
def test_a_log_gets_progress_only_if_asked(progress, capsys):
    dt.tune(bowl, SPACE, GOAL, 8, progress=progress, confirm=2)
    out, err = capsys.readouterr()
    assert (out, bool(re.search(r"design: 1 of 12 runs.* left.*x = 0.9", err)), bool(err)) == (
        "",
        *[bool(progress)] * 2,
    )


def test_a_terminal_gets_progress_by_itself(monkeypatch, capsys):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    dt.tune(bowl, SPACE, GOAL, 8, confirm=2)
    assert "x = 0.9" in capsys.readouterr().err


@pytest.mark.parametrize("keys", [{}, {"method": "optuna"}, {"method": "surface"}, {"parallel": 4}], ids=str)
def test_a_callback_sees_each_run_and_ends_the_search(keys):
    seen = []

    def watch(state):
        seen.append((len(state.runs), state.best))
        return len(state.runs) >= 13

    result = dt.tune(bowl, SPACE, GOAL, 40, callback=watch, confirm=5, **keys)
    assert [count for count, _ in seen] == list(range(1, 24))
    assert (result.runs.stage == "confirm").tolist() == [False] * 13 + [True] * 10
    assert seen[-1][1] == result.best
    assert result.verdict == "better"
    assert "ended-by-callback" in codes(result)


def test_what_was_under_way_when_a_callback_ended_the_search_does_not_count(tmp_path):
    def run(**keys):
        return dt.tune(bowl, SPACE, GOAL, 60, confirm=2, **keys).runs.drop(columns="seconds")

    alone = run(callback=lambda state: len(state.runs) == 5)
    pd.testing.assert_frame_equal(run(callback=lambda state: len(state.runs) == 5, workers=2, out=tmp_path), alone)
    pd.testing.assert_frame_equal(run(out=tmp_path), alone)


@pytest.mark.parametrize("noisy", [True, False])
def test_patience_ends_a_search_once_it_gains_nothing(noisy):
    result = dt.tune(
        lambda x, n, seed: bowl(x, n, seed) if noisy else abs(round(x, 1) - 0.3) + abs(n - 12),
        SPACE,
        GOAL,
        400,
        patience=12,
        noisy=noisy,
    )
    assert 24 <= (result.runs.stage != "confirm").sum() < 90
    assert result.best == {"x": pytest.approx(0.3, abs=0.12), "n": pytest.approx(12, abs=3)}
    assert "ended-by-patience" in codes(result)


def test_patience_waits_while_the_search_gains():
    space = dt.Space({name: dt.Real(0, 1) for name in "abcdef"})
    result = dt.tune(lambda **x: sum((v - 0.3) ** 2 for v in x.values()), space, GOAL, 30, patience=10, confirm=0)
    assert len(result.runs) == 30


def test_status_shows_the_best_so_far_and_the_time_left(cli):
    def interrupt(state):
        if len(state.runs) == 6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        dt.tune(bowl, SPACE, GOAL, 40, callback=interrupt, out="study")
    now = json.loads(cli("status", "study", "--json").out)
    assert (now["stage"], now["best"], set(now["best_so_far"])) == ("design", None, {"x", "n"})
    assert now["seconds_left"] > 0


def test_a_baseline_outside_the_space_is_run_as_it_is(cli):
    result = dt.tune(bowl, SPACE, GOAL, 20, baseline={"n": None}, explain=30, out="study")
    assert result.confirmed.loc["loss", "default_mean"] == pytest.approx(0.36 + 0.81, abs=0.03)
    assert result.ablation.set_index("factor")["mean"].to_dict() == pytest.approx({"n": -0.81, "x": -0.36}, abs=0.06)
    assert result.runs.n[result.runs.stage.isin(["design", "search", "race"])].notna().all()
    assert json.loads(cli("report", "study", "--json").out) == json.loads(Path("study/result.json").read_text("utf-8"))


@pytest.mark.parametrize(
    "keys", [{"baseline": {"m": 1}}, {"baseline": 3}, {"patience": 0}, {"callback": 1}, {"progress": "yes"}]
)
def test_a_mistake_names_its_argument(keys):
    with pytest.raises(dt.InputError, match=next(iter(keys))):
        dt.tune(bowl, SPACE, GOAL, 20, **keys)


def test_values_that_only_python_finds_equal_are_told_apart():
    costs = {"1": 2, "1.0": 0, "True": 3, "'sqrt'": 1}
    result = dt.tune(
        lambda m: costs[repr(m)], dt.Space({"m": dt.Categorical([1, 1.0, True, "sqrt"], default=1)}), GOAL, 4
    )
    assert (repr(result.best), repr(result.changes), result.verdict) == ("{'m': 1.0}", "{'m': 1.0}", "better")


def test_texts_and_lists_beside_the_responses_are_kept():
    result = dt.tune(
        lambda x, n: {"loss": x, "path": f"model-{n}", "folds": [1, n], "log": "a" * 5000, "z": 2}, SPACE, GOAL, 4
    )
    first, exported = result.runs.iloc[0], dt.to_optuna(result).trials[0].user_attrs
    assert (first.path, first.folds, len(first.log)) == ("model-3", [1, 3], 1000)
    assert (exported["path"], exported["folds"], exported["z"]) == ("model-3", [1, 3], 2)


def test_a_surface_of_a_log_integer_warns_of_nothing():
    space = dt.Space({"n": dt.Integer(1, 1000, log=True), "x": dt.Real(0, 1)})
    for design in ("optimal", "composite"):
        assert dt.tune(lambda x, n: x + 1 / n, space, GOAL, method="surface", design=design).to_dict()["best"]["x"] == 0
