"""Noise factors and tolerances."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import doetune as dt

SPACE = dt.Space({"x": dt.Real(-1, 1, default=-0.8), "w": dt.Real(-1, 1, default=0), "z": dt.Real(-1, 1)})


def product(x, w, z):
    """z has no effect at x = 0.5, and the mean is then 10 at w = -0.25."""
    return 10 + x + 2 * w + 3 * (x - 0.5) * z


def test_a_combined_array_gives_the_setting_at_which_the_noise_has_no_effect(cli):
    table = dt.arrange(dt.full_factorial(SPACE, levels=3)).to_frame()
    table.assign(y=product(**table) + np.random.default_rng(0).normal(0, 0.05, 27)).to_csv("runs.csv", index=False)
    Path("space.toml").write_text(
        "[factors]\n" + "".join(f'{n} = {{ type = "real", low = -1, high = 1 }}\n' for n in "xwz")
    )
    found = json.loads(
        cli(
            "analyze",
            "runs.csv",
            "--response",
            "y:target:9:10:11",
            "--noise-factors",
            "z",
            "--space",
            "space.toml",
            "--json",
            "--out",
            "o",
        ).out
    )
    assert found["best"] == pytest.approx({"x": 0.5, "w": -0.25}, abs=0.03)
    assert found["variation"]["y"]["sd"]["low"] < 0.05 < found["variation"]["y"]["sd"]["high"]
    assert cli("predict", "o", "x=1", "w=0", "--json").code == 0


@pytest.mark.parametrize("method", ["sequential", "surface"])
def test_a_study_finds_it_too_and_confirms_it_under_the_noise(method):
    result = dt.tune(product, SPACE, {"y": dt.Target(8, 10, 12)}, 30, method=method, noise_factors=["z"])
    assert result.best == pytest.approx({"x": 0.5, "w": -0.25}, abs=0.05) and result.verdict == "better"
    assert result.runs.query("stage == 'confirm'").z.nunique() == 10
    assert result.predict({"x": 1, "w": 0})["y"]["mean"][0] == pytest.approx(11, abs=0.05)


def test_tolerances_propagate_as_in_the_closed_form():
    table = dt.uniform_design(2, 40).to_frame()
    table["y"] = 10 * table.x1 + 4 * table.x2 + np.random.default_rng(0).normal(0, 0.2, 40)
    result = dt.analyze(table, {"y": dt.Target(6, 7, 8)}, model="linear", tolerances={"x1": 0.05, "x2": 0.03})
    row, sd = result.variation.loc["y"], np.hypot(np.hypot(0.5, 0.12), 0.2)
    assert row.sd_low < sd < row.sd_high and row.sd == pytest.approx(sd, rel=0.05)
    assert row.outside_low < 2 * stats.norm.sf(1 / sd) < row.outside_high and row.tighten == "x1"


def test_a_plateau_is_preferred_to_a_sharp_peak():
    def hills(x):
        return 1.2 * np.exp(-(((x - 0.2) / 0.05) ** 2)) + np.exp(-(((x - 0.7) / 0.2) ** 2))

    space, goals = dt.Space({"x": dt.Real(0, 1, default=0.2)}), {"y": dt.Maximize()}
    table = dt.uniform_design(space, 40).to_frame().assign(y=lambda table: hills(table.x))
    assert dt.analyze(table, goals).best["x"] == pytest.approx(0.2, abs=0.02)
    assert dt.analyze(table, goals, tolerances={"x": 0.06}).best["x"] == pytest.approx(0.7, abs=0.03)
    result = dt.tune(hills, space, goals, 30, tolerances={"x": 0.06}, confirm=32)
    assert result.best["x"] == pytest.approx(0.7, abs=0.03) and result.verdict == "better"


def test_with_limits_alone_the_middle_of_their_region_is_recommended():
    table = dt.uniform_design(2, 15).to_frame().eval("sum = x1 + x2").eval("gap = x1 - x2")
    result = dt.analyze(table, {"sum": dt.Limit(1, 1.4), "gap": dt.Limit(-0.1, 0.3)})
    assert result.best == pytest.approx({"x1": 0.65, "x2": 0.55}, abs=0.02)
    cells = dt.plots.region(result, "x1", "x2").collections[-1].get_array()
    assert (cells > 0).mean() == pytest.approx(0.08 / np.ptp(table.x1) ** 2, abs=0.005)


@pytest.mark.parametrize(
    "keys",
    [
        {"noise_factors": ["q"]},
        {"noise_factors": ["x", "w", "z"]},
        {"tolerances": {"x": -1}},
        {"noise_factors": ["z"], "tolerances": {"z": 1}},
        {"noise_factors": ["z"], "method": "optuna"},
        {"tolerances": {"x": 0.1}, "explain": 20},
    ],
)
def test_bad_requests_are_refused(keys):
    with pytest.raises(dt.InputError):
        dt.tune(product, SPACE, {"y": dt.Maximize()}, 20, **keys)
