"""Counts and successes, against statsmodels' formula interface."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from support import codes

import doetune as dt

GRID = pd.DataFrame(
    itertools.product([1, 2, 3], [-1.0, 0.0, 1.0], [-1.0, 1.0], range(2)), columns=["Block", "a", "b", "_"]
)
GRID = GRID.drop(columns="_").sample(frac=1, random_state=0).reset_index(drop=True)


def coefficients(result):
    return pd.DataFrame(result.to_dict()["models"]["y"]["coefficients"]).set_index("term").loc[["a", "b"]]


@pytest.mark.parametrize(("spread", "scale"), [(0, 1.0), (0.6, "X2")])
def test_poisson_regression_allows_for_overdispersion_where_there_is_some(spread, scale):
    rng = np.random.default_rng(1)
    runs = GRID.assign(
        y=rng.poisson(np.exp(2 + 0.7 * GRID.a - 0.4 * GRID.b + GRID.Block / 5 + rng.normal(0, spread, 36)))
    )
    theirs = smf.glm("y ~ a + b + C(Block, Sum)", runs, family=sm.families.Poisson()).fit(scale=scale)
    result = dt.analyze(runs, {"y": dt.Minimize(family="poisson")}, model="a + b")
    assert coefficients(result).estimate.tolist() == pytest.approx(theirs.params[["a", "b"]].tolist(), rel=1e-5)
    assert coefficients(result).error.tolist() == pytest.approx(theirs.bse[["a", "b"]].tolist(), rel=1e-3)
    assert result.to_dict()["models"]["y"]["prediction"]["mean"] == pytest.approx(
        np.exp(theirs.params[["Intercept", "a", "b"]] @ [1, -1, 1])
    )


def test_logistic_regression_weighs_each_row_by_its_trials():
    rng = np.random.default_rng(2)
    runs = GRID.drop(columns="Block").assign(n=rng.integers(5, 400, 36))
    runs["y"] = rng.binomial(runs.n, 1 / (1 + np.exp(1 - 0.5 * runs.a + 0.3 * runs.b)))
    theirs = smf.glm("y + I(n - y) ~ a + b", runs, family=sm.families.Binomial()).fit()
    result = dt.analyze(runs, {"y": dt.Maximize(family="binomial", trials="n")})
    assert result.best == {"a": 1, "b": -1}
    assert coefficients(result).estimate.tolist() == pytest.approx(theirs.params[["a", "b"]].tolist(), rel=1e-5)
    assert result.predict(result.best)["y", "mean"][0] == pytest.approx(theirs.predict(pd.DataFrame([result.best]))[0])


@pytest.mark.parametrize(("second", "found"), [(60, {"arm": "new"}), (25, None)])
def test_two_rows_of_successes_need_no_residual(second, found):
    runs = pd.DataFrame({"arm": ["old", "new"], "y": [22, second], "n": 1000})
    assert dt.analyze(runs, {"y": dt.Maximize(family="binomial", trials="n")}, factors="arm").best == found


def test_a_group_without_events_is_the_best_and_has_a_finite_interval():
    runs = pd.DataFrame({"g": list("pqr") * 6, "y": np.tile([0, 7, 9, 0, 11, 6], 3)})
    result = dt.analyze(runs, {"y": dt.Minimize(family="poisson")})
    assert result.best == {"g": "p"} and result.predict({"g": "p"})["y", "high"][0] < 5


@pytest.mark.slow
def test_pure_poisson_noise_seldom_shows_an_effect():
    tables = (GRID.assign(y=np.random.default_rng(seed).poisson(4, 36)) for seed in range(40))
    assert sum(dt.analyze(runs, {"y": dt.Minimize(family="poisson")}).best is not None for runs in tables) <= 5


def test_counts_that_nobody_declared_are_never_predicted_below_zero():
    runs = GRID.assign(y=np.random.default_rng(0).poisson(np.exp(1 + 1.5 * GRID.a + GRID.b)))
    result = dt.analyze(runs, {"y": dt.Minimize()}, model="a + b")
    assert "counts-assumed" in codes(result) and result.predict(result.best)["y", "low"][0] > 0
    assert (
        dt.analyze(runs, {"y": dt.Minimize(transform="none")}, model="a + b").predict(result.best)["y", "mean"][0] < 0
    )


def test_a_study_reports_successes_as_a_share_and_keeps_their_counts(tmp_path):
    def passed(x, seed):
        return int(np.random.default_rng([seed, int(100 * x)]).binomial(40, 1 / (1 + np.exp(8 * (x - 0.6) ** 2 - 1))))

    space, goals = dt.Space({"x": dt.Real(0, 1, default=0.1)}), {"y": dt.Maximize(family="binomial", trials=40)}
    result = dt.tune(passed, space, goals, method="surface", replicates=6, out=tmp_path)
    assert result.best["x"] == pytest.approx(0.6, abs=0.06) and result.runs.y.max() > 20
    assert result.confirmed["mean"]["y"] == pytest.approx(result.predict(result.best)["y", "mean"][0], abs=0.08)
    with pytest.raises(dt.InputError, match="family"):
        dt.tune(passed, space, goals, budget=20)


@pytest.mark.parametrize(("y", "keys"), [(-1, {}), (2.5, {}), (2, {"family": "binomial"})])
def test_what_is_no_count_is_refused_with_its_row(y, keys):
    with pytest.raises(dt.InputError, match="row 36"):
        dt.analyze(GRID.assign(y=[0, 1] * 17 + [0, y]), {"y": dt.Minimize(**{"family": "poisson"} | keys)})
