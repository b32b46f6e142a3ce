"""Fitted surfaces against R's rsm, and against statsmodels' formulas with the blocks as dummy columns."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.anova import anova_lm

from doetune import Categorical, InputError, Maximize, Real, Space
from doetune.analysis.blocks import group_codes
from doetune.analysis.surface.fit import fit_surface
from doetune.analysis.transform import LOG

SQUARE = Space({"a": Real(-1, 1), "b": Real(-1, 1)})
MIXED = Space({"a": Real(-1, 1), "b": Real(-1, 1), "op": Categorical(["x", "y", "z"])})
GRID = np.array([(a, b) for a in (-1.0, 0.0, 1.0) for b in (-1.0, 0.0, 1.0)])
FORMULA = "y ~ C(day, Sum) + (a + b + C(op, Sum))**2 + I(a**2) + I(b**2)"


def unbalanced(seed):
    """Thirty settings, each run up to three times, scattered over four days."""
    rng = np.random.default_rng(seed)
    distinct = np.column_stack([rng.uniform(-1, 1, (30, 2)), np.arange(30) % 3])
    setting = np.repeat(np.arange(30), np.arange(30) // 10 + 1)
    runs = MIXED.to_frame(distinct[setting]).assign(setting=setting, day=rng.permutation(60) % 7 % 4)
    signal = 2 * runs.a - 3 * runs.b**2 + runs.a * (runs.op == "y") + np.sin(4 * runs.a) / 2
    runs["y"] = 20 + signal + runs.day + rng.normal(size=60) / 2
    return runs, fit_surface(MIXED, MIXED.points(runs), runs.y.to_numpy(), blocks=group_codes(runs[["day"]]))


RSM = {
    "chemical-reaction": ("Yield", ["Block"], 0.9980822, 0.5307, 0.6851, "maximum"),
    "helicopter": ("ave", ["block"], 0.9554993, 4.6660, 0.0755, "saddle"),
    "engine-emissions": ("y", [], 0.9544842, 2.1254, 0.1671, "ridge"),
}
RSM_POINTS = {
    "chemical-reaction": ({"Time": 86.86148, "Temp": 176.67190}, [-0.9233027, -1.3186949]),
    "helicopter": (
        {"A": 12.916426, "R": 2.434015, "W": 1.040128, "L": 1.941927},
        [3.258222, -1.198324, -3.807935, -4.651963],
    ),
    "engine-emissions": ({"x1": -14.81387, "x2": 15.44149}, [0.1868328, -8.8868328]),
}


@pytest.mark.parametrize("name", RSM)
def test_published_experiments_give_the_results_of_rsm(shared, name):
    (response, blocks, r2, f, p, shape), (point, eigenvalues) = RSM[name], RSM_POINTS[name]
    runs = pd.read_csv(shared / "reference" / f"{name}.csv")
    space = Space({factor: Real(runs[factor].min(), runs[factor].max()) for factor in point})
    points = space.points(runs)
    surface = fit_surface(space, points, runs[response].to_numpy(float), blocks=group_codes(runs[blocks]))
    found = surface.around(points[0], Maximize()).to_dict()
    assert found["r2"] == pytest.approx(r2, abs=1e-7)
    assert surface.anova.set_index("source").f["Lack of fit"] == pytest.approx(f, abs=5e-5)
    assert found["lack_of_fit_p"] == pytest.approx(p, abs=5e-5)
    assert found["stationary_point"] == pytest.approx(point, abs=1e-5)
    assert found["eigenvalues"] == pytest.approx(eigenvalues, abs=1e-6)
    assert (found["shape"], found["shape_sure"], found["order"]) == (shape, True, "quadratic")


@settings(max_examples=5)
@given(st.integers(0, 1000))
def test_the_tables_equal_those_of_a_regression_on_dummy_columns(seed):
    runs, surface = unbalanced(seed)
    peer = smf.ols(FORMULA, runs).fit()
    ours = surface.coefficients.set_index("term")
    for term, theirs in {"Intercept": "Intercept", "a": "a", "a:b": "a:b", "b^2": "I(b ** 2)"}.items():
        expected = [peer.params[theirs], peer.bse[theirs], *peer.conf_int().loc[theirs], peer.pvalues[theirs]]
        assert ours.loc[term, ["estimate", "error", "low", "high", "p"]].tolist() == pytest.approx(expected)
    tests, effects = anova_lm(peer, typ=3), surface.effects.set_index("term")
    for term, theirs in {"op": "C(op, Sum)", "a:op": "a:C(op, Sum)", "a^2": "I(a ** 2)"}.items():
        assert effects.loc[term, ["sum_sq", "df", "f", "p"]].tolist() == pytest.approx(tests.loc[theirs].tolist())
    saturated = smf.ols("y ~ C(day) + C(setting)", runs).fit()
    press = np.square(peer.get_influence().resid_press).sum()
    fit = surface.fit
    assert [fit.r2, fit.adjusted_r2] == pytest.approx([peer.rsquared, peer.rsquared_adj])
    assert fit.predicted_r2 == pytest.approx(1 - press / peer.centered_tss)
    assert fit.lack_of_fit_p == pytest.approx(saturated.compare_f_test(peer)[1])
    assert np.array(surface.residuals()) == pytest.approx(
        np.array([peer.fittedvalues, peer.get_influence().resid_studentized_internal])
    )
    parts = surface.anova.set_index("source").sum_sq
    assert parts[["Blocks", "Linear", "Interactions", "Squares", "Residual"]].sum() == pytest.approx(parts["Total"])


def test_intervals_for_the_mean_and_for_a_new_run_equal_those_of_statsmodels():
    points = np.repeat(GRID, 2, axis=0)
    runs = SQUARE.to_frame(points).assign(y=points[:, 0] + np.random.default_rng(0).normal(size=18))
    peer = smf.ols("y ~ a * b + I(a**2) + I(b**2)", runs).fit()
    expected = peer.get_prediction(pd.DataFrame({"a": [0.3], "b": [-0.8]})).summary_frame().iloc[0].drop("mean_se")
    surface = fit_surface(SQUARE, points, runs.y.to_numpy()).around(np.array([0.3, -0.8]), Maximize())
    assert list(surface.prediction.values()) == pytest.approx(expected.tolist())


@pytest.mark.slow
def test_intervals_for_the_average_block_cover_the_truth():
    rng, blocks = np.random.default_rng(0), np.repeat([0, 1, 2], [9, 9, 4])
    points, at = np.vstack([GRID, GRID, GRID[:4]]), np.array([[0.5, 0.5]])
    truth = points[:, 0] - points[:, 1] ** 2 + np.array([-10, 3, 7])[blocks]
    bands = [fit_surface(SQUARE, points, truth + rng.normal(size=22), blocks=blocks).interval(at) for _ in range(200)]
    covered = sum(low[0] < 0.25 < high[0] for low, high in bands)
    assert stats.binomtest(covered, 200, 0.95).pvalue > 0.01


def test_common_seeds_as_blocks_reveal_an_effect_that_their_noise_hides():
    rng, points, seeds = np.random.default_rng(0), np.tile(GRID, (5, 1)), np.repeat(np.arange(5), 9)
    y = points[:, 0] / 2 + 20 * rng.normal(size=5)[seeds] + rng.normal(size=45) / 10
    blocked = fit_surface(SQUARE, points, y, blocks=seeds)
    assert blocked.significant and not fit_surface(SQUARE, points, y).significant
    assert blocked.anova.set_index("source").df["Pure error"] == 8 * 4


def test_a_log_transform_fits_the_logarithm_and_predicts_in_real_units():
    y = np.exp(1 + 2 * GRID[:, 0] - GRID[:, 1] ** 2)
    assert fit_surface(SQUARE, GRID, y, transform=LOG).predict(np.array([[0.5, 0.5]])) == pytest.approx(np.exp(1.75))
    with pytest.raises(InputError, match=r"needs values above 0, but row 0 has -0\.86"):
        fit_surface(SQUARE, GRID, y - 1, transform=LOG)


def test_the_export_is_enough_to_repeat_predictions_and_bands():
    _, surface = unbalanced(0)
    data, point = json.loads(json.dumps(surface.export())), [0.4, -0.7, 0]

    def part(factor, level):
        return point[factor] if level is None else (point[factor] == level) - (point[factor] == 0)

    x = np.array([np.prod([part(*own) for own in term]) for term in data["terms"]])
    mean, half = x @ data["coefficients"], data["quantile"] * np.sqrt(x @ data["covariance"] @ x)
    assert np.ravel(surface.interval(np.array([point]))) == pytest.approx([mean - half, mean + half])


def test_drawn_coefficients_spread_as_the_intervals_say():
    _, surface = unbalanced(0)
    draws = surface.polynomial.draws(40_000, np.random.default_rng(0))
    ends = surface.coefficients[["low", "high"]].to_numpy().T
    assert np.quantile(draws, [0.025, 0.975], axis=0) == pytest.approx(ends, abs=0.03)


@settings(max_examples=10)
@given(st.integers(-60, 60), st.integers(-1000, 1000))
def test_the_units_of_the_response_change_no_conclusion(power, shift):
    runs, surface = unbalanced(1)
    y = (runs.y.to_numpy() + shift) * 10.0**power
    moved = fit_surface(MIXED, MIXED.points(runs), y, blocks=group_codes(runs[["day"]]))
    assert list(vars(moved.fit).values()) == pytest.approx(list(vars(surface.fit).values()), rel=1e-5)


def test_runs_beyond_one_chunk_give_the_least_squares_solution():
    rng = np.random.default_rng(0)
    points = rng.uniform(-1, 1, (25_000, 2))
    a, b = points.T
    y, matrix = a * b + rng.normal(size=len(a)), np.column_stack([a**0, a, b, a * b, a**2, b**2])
    assert fit_surface(SQUARE, points, y).checks.fitted == pytest.approx(matrix @ np.linalg.lstsq(matrix, y)[0])


def test_values_too_large_to_square_are_refused():
    with pytest.raises(InputError, match="rescale"):
        fit_surface(SQUARE, GRID, np.arange(9) * 1e200)
