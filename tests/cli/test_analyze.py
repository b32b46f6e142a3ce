import itertools
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def analyze(cli):
    runs = pd.DataFrame(itertools.product([0.5, 1.5, 2.5], [1, 2, 3], ["p", "q"]), columns=["a'", "b, mm", "lot"])
    a, b = runs["a'"], runs["b, mm"]
    runs["cost"], runs["ratio 1:2"] = np.exp((a - 1) ** 2 + (b - 2) ** 2), 10 * a
    runs.to_csv("runs.csv", index=False)
    return lambda *arguments, table="runs.csv": cli("analyze", str(table), *arguments)


def test_the_chemical_reaction_gives_the_results_of_rsm(analyze, shared):
    path = shared / "reference" / "chemical-reaction.csv"
    printed = json.loads(
        analyze("--response", "Yield:max", "--block", "Block", "--json", "--out", "out", table=path).out
    )
    model = printed["models"]["Yield"]
    assert (model["r2"], model["lack_of_fit_p"]) == pytest.approx((0.9980822, 0.6851), abs=2e-5)
    assert model["shape"] == "maximum"
    assert printed["best"] == pytest.approx({"Time": 86.86148, "Temp": 176.67190}, abs=1e-4)
    assert list(printed["sensitivity"]["Yield"]["total"]) == ["Time", "Temp"]
    assert printed == json.loads(Path("out/result.json").read_text(encoding="utf-8"))
    assert "86.86" in Path("out/report.html").read_text(encoding="utf-8")


def test_every_option_reaches_the_analysis(analyze):
    goals = "--response", "COST:Minimize::9", "--response", "ratio 1:2:target:5:10:15", "--log", "cost"
    printed = json.loads(analyze(*goals, "--factors", 'a\', "b, mm:real"', "--block", "lot", "--reduce", "--json").out)
    assert printed["best"] == pytest.approx({"a'": 1, "b, mm": 2}, abs=1e-4)
    assert (printed["goals"]["cost"]["high"], printed["models"]["cost"]["transform"]) == (9, "log")
    assert printed["models"]["cost"]["removed"] == ["a':b, mm"]


def test_a_study_file_gives_the_factors_and_constraints(analyze):
    factor = '"a\'" = { type = "real", low = 0, high = 9 }'
    Path("study.toml").write_text(f'constraints = ["`a\'` <= 2"]\n[factors]\n{factor}\n')
    printed = json.loads(analyze("--response", "ratio 1:2:max", "--space", "study.toml", "--json").out)
    assert printed["best"] == pytest.approx({"a'": 2})


def test_a_two_level_design_in_signs_gets_lenths_test(analyze):
    yields = [60, 52, 54, 45, 72, 83, 68, 80]
    runs = pd.DataFrame(itertools.product("-+", repeat=3), columns=["T", "C", "K"]).assign(y=yields)
    runs.to_csv("signs.csv", index=False)
    printed = analyze("--response", "y:max", "--out", "out", table="signs.csv")
    effects = json.loads(Path("out/result.json").read_text(encoding="utf-8"))["models"]["y"]["lenth"]
    assert {row["term"]: row["effect"] for row in effects["effects"] if row["active"]} == {"T": 23, "T:K": 10}
    assert "Lenth" in printed.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["cost"], "--response cost: the goal is missing or unknown; write NAME:min"),
        (["cost:best"], "the goal is missing or unknown"),
        (["cost:min:1"], "the number of limits is wrong"),
        (["cost:min:1,5:2"], "limits must be numbers"),
        (["cost:max:9:1"], r"low \(9\) must be below high \(1\)"),
        (["cost:target"], "the number of limits is wrong"),
        (["cost:min", "--model", "lot + lots"], "unknown factor .lots"),
        (["cost:min", "--stack"], "two or more"),
        (["cost:min", "--whole-plot", "cost"], "both as a response and as a whole plot"),
        (["cots:min"], "runs.csv: unknown column 'cots'; did you mean 'cost'"),
        (["lot:min"], "row 2, column 'lot': 'p' is not a number"),
        (["cost:min", "--response", "cost:max"], "'cost' already has a goal"),
        (["cost:min", "--log", "lot"], "--log: unknown response 'lot'"),
        (["cost:min", "--factors", "lot", "--space", "s.toml"], "give one of them"),
    ],
)
def test_mistakes_name_their_place_and_mend(analyze, arguments, message):
    ended = analyze("--response", *arguments)
    assert (ended.code, ended.out) == (2, "") and re.search(message, ended.err)


def test_a_written_model_and_a_limit_reach_the_analysis(analyze):
    goals = "--response", "cost:max", "--response", "ratio 1:2:limit::20", "--whole-plot", ""
    printed = json.loads(analyze(*goals, "--model", "`a'` + `b, mm`^2", "--block", "lot", "--json").out)
    assert [row["term"] for row in printed["models"]["cost"]["effects"]] == ["a'", "b, mm^2"]
    assert printed["best"]["a'"] == pytest.approx(2)
