import zlib

import numpy as np
import pandas as pd
import pytest
from support import codes

import doetune as dt

pytestmark = pytest.mark.slow

COST = {"cost": dt.Minimize()}
OPTIONS = dt.Space({f"o{j}": dt.Categorical([0, 1], default=0) for j in range(100)})
FACTORS = {"o3": 0.6, "o20": 0.7, "o55": 0.8, "o8": 1.5, "o9": 3.0, "o70": 1.2}


def solver(instance, **setting):
    """Six options act. Any change of those also redraws the luck, as it alters a solver's path."""
    path = [setting[name] for name in FACTORS]
    luck = np.random.default_rng(zlib.crc32(bytes([instance, *path]))).normal(0, 0.1)
    return 10 ** (instance % 3) * np.exp(luck) * np.prod(np.power(list(FACTORS.values()), path))


def reals(count, **keys):
    return dt.Space({f"x{j}": dt.Real(0, 1, default=0.5) for j in range(count)}, **keys)


def test_of_a_hundred_options_only_those_that_gain_are_changed():
    result = dt.tune(solver, OPTIONS, COST, 400, instances=range(12), seed=1)
    assert result.changes == result.to_dict()["changes"] == {"o3": 1, "o20": 1, "o55": 1}
    assert result.verdict == "better"
    assert (~result.runs.stage.isin(["confirm"])).sum() <= 400
    assert "o55" in str(result).partition("Confirmation")[0]
    assert "o56" not in str(result).partition("Confirmation")[0]


def test_250_factors_are_searched_and_ranked_within_a_constraint_and_beside_failures():
    def target(x3, x17, x40, x99, **_):
        if x99 > 0.9:
            raise RuntimeError("diverged")
        return 4 * (x3 - 0.8) ** 2 + 2 * x17 - x40

    result = dt.tune(target, reals(250, constraints=["x40 - x17 <= 0.75"]), COST, 300, seed=2)
    assert set(result.changes) == {"x3", "x17", "x40"}
    assert target(**result.best) < -0.7  # the least is -0.75, and the default has 0.86
    assert set(result.sensitivity.factor[:3]) == {"x3", "x17", "x40"}


def test_a_large_study_goes_on_after_an_interruption_as_if_unbroken(tmp_path):
    def stopping(instance, **setting):
        with (tmp_path / "calls").open("a") as calls:
            calls.write(".")
        if (tmp_path / "calls").stat().st_size in (90, 150):
            raise KeyboardInterrupt
        return solver(instance, **setting)

    keys = {"instances": range(4), "parallel": 8, "confirm": 0}
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            dt.tune(stopping, OPTIONS, COST, 200, out=tmp_path / "out", **keys)
    resumed, whole = (dt.tune(stopping, OPTIONS, COST, 200, out=out, **keys) for out in (tmp_path / "out", None))
    pd.testing.assert_frame_equal(resumed.runs.drop(columns="seconds"), whole.runs.drop(columns="seconds"))


def test_shares_among_300_factors_hold_the_truth_and_noise_names_nothing():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.random((300, 300))).add_prefix("x")
    result = dt.sensitivity(table.assign(y=2 * table.x7 + table.x250 + rng.normal(0, 0.1, 300)), "y")
    shares = result.to_dict()["sensitivity"]["y"]
    assert (shares["clear"], len(shares["total"]), "shares-screened" in codes(result)) == (["x7", "x250"], 300, True)
    for name, truth in {"x7": 0.8, "x250": 0.2, "x8": 0}.items():
        assert shares["total"][name]["low"] <= truth <= shares["total"][name]["high"] < truth + 0.1
    assert "no-effect" in codes(dt.sensitivity(table.assign(y=rng.normal(size=300)), "y"))


def test_of_very_many_earlier_runs_the_best_still_guide_the_search():
    table = pd.DataFrame(np.random.default_rng(0).random((6000, 3))).add_prefix("x")
    table["cost"] = ((table - 0.3) ** 2).sum(axis=1)
    result = dt.tune(lambda **x: sum((v - 0.3) ** 2 for v in x.values()), reals(3), COST, 8, earlier=table)
    assert result.confirmed.loc["cost", "mean"] < table.cost.min()
