import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import doetune as dt

SPACE = dt.Space({"a": dt.Real(0, 1), "b": dt.Real(0, 1)})
GOALS = {"cost": dt.Minimize(), "gain": dt.Maximize()}


def target(a, b):
    return {"cost": a + 2 * b, "gain": a}


def totals(record, response):
    return {name: round(index["value"], 1) for name, index in record["sensitivity"][response]["total"].items()}


@pytest.fixture
def table(cli):
    runs = pd.DataFrame(np.random.default_rng(0).random((200, 2)), columns=["a", "Temp (°C)"])
    runs = runs.assign(Yield=runs.sum(axis=1) + runs["Temp (°C)"], Run=range(1, 201))
    runs.loc[5, "Yield"] = np.nan
    runs.to_csv("runs.csv", index=False, sep=";", decimal=",", encoding="utf-16")
    return runs


def test_a_table_needs_no_flags_and_python_agrees(cli, table):
    record = json.loads(cli("sensitivity", "runs.csv", "--json", "--second-order").out)
    assert totals(record, "Yield") == {"Temp (°C)": 0.8, "a": 0.2}
    assert record["sensitivity"]["Yield"]["second"][0]["value"] == pytest.approx(0, abs=1e-6)
    assert {"Took Yield for the response.", "Left out 1 of 200 rows"} <= {
        n[:size] for n in record["notes"] for size in (28, 22)
    }
    assert dt.sensitivity(table, "yield", second_order=True).to_dict()["sensitivity"] == record["sensitivity"]
    assert totals(dt.sensitivity(dt.analyze(table, {"Yield": dt.Maximize()})).to_dict(), "Yield")["a"] == 0.2


def test_the_summary_names_the_model_and_a_report_is_written(cli, table):
    done = cli("sensitivity", "runs.csv", "--response", "yield", "--out", "found")
    assert "the intervals include its error" in " ".join(done.out.split())
    assert Path("found/report.html").exists()


@pytest.mark.parametrize(("method", "route"), [("morris", "model"), ("sobol", "sobol")])
def test_a_study_serves_as_its_folder_or_its_result(cli, method, route):
    result = dt.tune(target, SPACE, GOALS, method=method, samples=64, out="study")
    record = json.loads(cli("sensitivity", "study", "--response", "COST", "--json").out)
    assert (list(record["sensitivity"]), totals(record, "cost")) == (["cost"], {"b": 0.8, "a": 0.2})
    assert record["sensitivity"]["cost"]["method"] == route
    assert dt.sensitivity(result).to_dict()["sensitivity"]["cost"] == record["sensitivity"]["cost"]
    for flags, message in [(["--response", "cots"], "did you mean 'cost'"), (["--out", "study"], "holds a study")]:
        done = cli("sensitivity", "study", *flags)
        assert (done.code, message in done.err) == (2, True)


def test_bad_input_is_refused(cli, table):
    pd.DataFrame(np.random.default_rng(0).random((6, 1002))).add_prefix("x").to_csv("wide.csv", index=False)
    for arguments, message in [
        (["absent.csv"], "no such file"),
        (["."], "study"),
        ([".", "--factors", "a"], "knows its factors"),
        (["runs.csv", "--response", "Yeild"], "did you mean 'Yield'"),
        (["wide.csv"], "1,001 factors are beyond the limit of 1,000"),
    ]:
        done = cli("sensitivity", *arguments)
        assert (done.code, message in done.err) == (2, True), done.err


def test_a_declared_range_counts_where_the_runs_fill_it():
    runs = pd.DataFrame({"a": np.linspace(0.04, 0.96, 12), "b": np.arange(12) * 5 % 12 / 22})
    result = dt.sensitivity(runs.assign(y=runs.a + runs.b), "y", factors=SPACE)
    assert result.findings.sensitivity["y"].total["a"].mean == pytest.approx(1 / (1 + 0.5**2), abs=0.002)
