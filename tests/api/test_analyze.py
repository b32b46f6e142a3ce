import itertools
import json

import numpy as np
import pandas as pd
import pytest
from support import codes

import doetune as dt


@pytest.fixture
def runs():
    """The yield peaks at 63.5 degrees with Pt, and stirring has no effect."""
    levels = itertools.product(["Mon", "Tue"], [50.5, 60.5, 70.5], ["Pd", "Pt"], [100, 200, 300])
    runs = pd.DataFrame(levels, columns=["Day", "Temp (°C)", "Catalyst", "Stirring"])
    signal = 80 - (runs["Temp (°C)"] - 63.5) ** 2 / 20 + 3 * (runs.Catalyst == "Pt") + 10 * (runs.Day == "Tue")
    runs.insert(0, "Run", runs.index + 1)
    return runs.assign(Yield=(signal + np.random.default_rng(0).normal(size=36) / 10).round(2))


def test_a_table_gives_the_best_setting_and_the_factors_that_matter(runs, tmp_path):
    before = runs.copy()
    result = dt.analyze(runs, {" yield": dt.Maximize()}, block="day", out=tmp_path)
    assert result.best["Temp (°C)"] == pytest.approx(63.5, abs=0.1)
    assert result.best["Catalyst"] == "Pt" and type(result.best["Stirring"]) is int
    saved = json.loads((tmp_path / "result.json").read_text(encoding="utf-8"))
    prediction, total = saved["models"]["Yield"]["prediction"], saved["sensitivity"]["Yield"]["total"]
    assert prediction["run_low"] < prediction["low"] < 88.1 and 87.9 < prediction["high"] < prediction["run_high"]
    assert total["Temp (°C)"]["low"] > total["Catalyst"]["high"] and total["Stirring"]["low"] == 0
    assert any("Run: numbers the runs" in note for note in saved["notes"])
    assert runs.equals(before)


def test_files_in_any_form_give_the_result_of_the_frame(runs, tmp_path):
    runs.to_excel(tmp_path / "runs.xlsx", index=False, startrow=2)
    runs.to_csv(tmp_path / "runs.csv", sep=";", decimal=",", encoding="utf-16")
    tables = runs, tmp_path / "runs.xlsx", str(tmp_path / "runs.csv")
    first, *others = (dt.analyze(table, {"Yield": dt.Maximize()}, block="Day").to_dict() for table in tables)
    for other in others:
        assert (other["best"], other["sensitivity"]) == (first["best"], first["sensitivity"])


def test_a_forbidden_combination_is_never_recommended(runs):
    factors = {"temp (°c)": dt.Real(0, 100), "Catalyst": dt.Categorical(["Pd", "Pt"])}
    space = dt.Space(factors, ["Catalyst == 'Pd' or `temp (°c)` <= 52"])
    best = dt.analyze(runs, {"Yield": dt.Maximize()}, factors=space, block="Day").best
    assert best == {"temp (°c)": pytest.approx(63.5, abs=0.1), "Catalyst": "Pd"}


def test_a_constant_response_gives_no_setting_and_no_ranking(runs):
    result = dt.analyze(runs.assign(Yield=7), {"Yield": dt.Maximize()})
    assert result.best is None and "no-effect" in codes(result)
    assert not result.to_dict()["sensitivity"]["Yield"].get("total")


def test_the_helicopter_needs_only_its_response_named(shared):
    result = dt.analyze(shared / "reference" / "helicopter.csv", {"ave": dt.Maximize()}).to_dict()
    assert list(result["best"]) == ["A", "R", "W", "L"]
    assert result["models"]["ave"]["r2"] == pytest.approx(0.9554993, abs=1e-7)


def test_the_runs_of_a_study_give_its_factors_back_and_leave_its_report_alone(tmp_path):
    def target(x, op, seed, scale=0.0):
        return {"loss": (x - 0.3) ** 2 - scale + seed % 7 / 100, "extra": x * scale + seed % 5}

    factors = {"x": dt.Real(0, 1), "op": dt.Categorical(["de", "sbx"]), "scale": dt.Real(0, 1, when="op == 'de'")}
    goals = {"loss": dt.Minimize()}
    study = dt.tune(target, dt.Space(factors), goals, method="surface", runs=12, replicates=2, confirm=0, out=tmp_path)
    assert dt.analyze(tmp_path / "runs.csv", goals).best == pytest.approx(study.best, abs=1e-4)
    with pytest.raises(dt.InputError, match="holds a study"):
        dt.analyze(tmp_path / "runs.csv", goals, out=tmp_path)
    with pytest.raises(dt.InputError, match="is a file"):
        dt.analyze(tmp_path / "runs.csv", goals, out=tmp_path / "runs.csv")


def test_instances_of_different_size_have_an_equal_say_as_in_the_study():
    def target(a, b, instance):
        return instance * ((a - (0.2 if instance == 1 else 0.4)) ** 2 + (b if instance == 1 else 0) / 4)

    space, goals = dt.Space({"a": dt.Real(0, 1), "b": dt.Real(0, 1)}), {"y": dt.Minimize()}
    study = dt.tune(target, space, goals, method="surface", runs=20, instances=[1, 1000], confirm=0)
    expected = {name: index.mean for name, index in study.findings.sensitivity["y"].total.items()}
    analysis = dt.analyze(study.runs, goals)
    assert analysis.best == pytest.approx(study.best, abs=1e-4) and analysis.best["a"] < 0.38
    for result in (analysis, dt.sensitivity(study.runs, "y")):
        assert {n: i.mean for n, i in result.findings.sensitivity["y"].total.items()} == pytest.approx(
            expected, abs=0.01
        )
        assert "common-scale" in codes(result)
    with pytest.raises(dt.InputError, match=r"has -0\.5;"):
        dt.analyze(study.runs.assign(y=[-0.5, *study.runs.y[1:]]), {"y": dt.Minimize(transform="log")})


def test_a_counting_column_that_the_response_follows_is_a_doubt(runs):
    rng, threads, goals = np.random.default_rng(0), np.arange(1, 17), {"time": dt.Minimize()}
    table = pd.DataFrame({"threads": threads, "chunk": rng.choice([10, 20, 30, 40], 16)})
    table["time"] = (threads - 8) ** 2 + rng.normal(size=16)

    def doubted(result):
        return any(
            each.severity == "doubt" and each.figures.get("columns") == ["threads"] for each in result.diagnostics
        )

    assert doubted(dt.analyze(table, goals)) and doubted(dt.sensitivity(table))
    assert dt.analyze(table, goals, factors=["threads", "chunk"]).best["threads"] == 8
    assert not doubted(dt.analyze(table.assign(time=table.chunk + rng.normal(size=16)), goals))
    in_standard_order = runs.rename(columns={"Run": "threads", "Yield": "time"})
    assert not doubted(dt.analyze(in_standard_order, goals))
