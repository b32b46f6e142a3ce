"""report.html while a study runs."""

import re

import pytest

import doetune as dt
from doetune.report.figures.style import distinct_labels

SPACE, GOALS = dt.Space({"x": dt.Real(0, 1)}), {"y": dt.Minimize()}


def state(folder):
    return "".join(re.findall(r'<header id="answer" data-state="(\w+)"', (folder / "report.html").read_text("utf-8")))


def test_a_study_says_that_it_runs_also_when_extended_and_that_it_stopped(tmp_path):
    seen = []

    def target(x):
        seen.append(state(tmp_path))
        if (tmp_path / "stop").exists():
            raise KeyboardInterrupt
        return x

    for budget in (5, 8):
        dt.tune(target, SPACE, GOALS, budget, method="optuna", out=tmp_path)
        assert (set(seen), state(tmp_path)) == ({"running"}, "")
        seen.clear()
    (tmp_path / "stop").touch()
    with pytest.raises(KeyboardInterrupt):
        dt.tune(target, SPACE, GOALS, 12, method="optuna", out=tmp_path)
    assert state(tmp_path) == "stopped"


def test_labels_that_differ_only_in_the_middle_stay_distinct():
    labels = distinct_labels([f"{'a' * 30}{middle}{'z' * 30}" for middle in ("one", "two")] + ["short"], 12)
    assert ["one" in labels[0], "two" in labels[1], labels[2]] == [True, True, "short"]
    assert max(len(line) for label in labels for line in label.split("\n")) <= 12
