import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import analysed, codes, figures

from doetune import Categorical, Integer, Limit, Maximize, Minimize, Ordinal, Real, Space, Target
from doetune.analysis.desirability import overall
from doetune.analysis.explain import explained
from doetune.analysis.surface.fit import fit_surface

SQUARE = Space({"a": Real(-1, 1), "b": Real(-1, 1)})
GRID = pd.DataFrame(itertools.product([-1.0, 0.0, 1.0], repeat=2), columns=["a", "b"])
TWICE = pd.concat([GRID, GRID], ignore_index=True)
NOISE = np.random.default_rng(0).normal(size=18)


def test_the_optimum_of_myers_and_montgomery():
    space = Space(dict.fromkeys(["x1", "x2", "x3"], Real(-1.682, 1.682)))
    points = np.vstack([list(itertools.product([-1, 1], repeat=3)), 1.682 * np.eye(3), -1.682 * np.eye(3), [[0, 0, 0]]])
    a, b, c = points.T
    terms = np.array([a**0, a, b, c, a**2, b**2, c**2, a * b, a * c, b * c])
    runs = space.to_frame(points).assign(
        conversion=[81.09, 1.0284, 4.043, 6.2037, -1.8366, 2.9382, -5.1915, 2.215, 11.375, -3.875] @ terms,
        activity=[59.85, 3.583, 0.2546, 2.2298, 0.83479, 0.07484, 0.05716, -0.3875, -0.375, 0.3125] @ terms,
    )
    goals = {"conversion": Maximize(80, 97), "activity": Target(55, 57.5, 60)}
    for seed in range(3):
        findings = analysed(space, goals, runs, seed=seed)
        assert findings.desirability == pytest.approx(0.942509, abs=1e-6)
        assert list(findings.best.values()) == pytest.approx([-0.5117, 1.682, -0.5864], abs=1e-4)
    at_centre = {name: model.predict(np.zeros((1, 3))) for name, model in findings.models.items()}
    assert overall(goals, at_centre) == pytest.approx(0.062025, abs=1e-6)


def test_the_optimiser_and_the_fit_share_one_prediction():
    space = Space({"a": Real(-1, 3), "b": Real(0, 10)})
    runs = space.to_frame(space.from_coded(GRID.to_numpy())).eval("y = a**2 + b")
    findings = analysed(space, {"y": Minimize()}, runs)
    assert findings.best == pytest.approx({"a": 0, "b": 0}, abs=1e-5)
    assert findings.models["y"].predict(np.zeros((1, 2))) == pytest.approx(0, abs=1e-9)
    assert findings.models["y"].prediction["mean"] == pytest.approx(0, abs=1e-9)


def test_a_small_acceptable_region_is_found_when_no_run_is_in_it():
    runs, goals = (
        GRID.eval("y = a + b").eval("z = a - b"),
        {"y": Target(0.499, 0.5, 0.501), "z": Target(0.2, 0.21, 0.22)},
    )
    assert not overall(goals, runs).any()
    findings = analysed(SQUARE, goals, runs)
    assert findings.best == pytest.approx({"a": 0.355, "b": 0.145}, abs=1e-4)
    assert findings.desirability > 0.999


def test_limits_that_cannot_be_met_are_named():
    runs = GRID.eval("y = a").eval("z = a")
    findings = analysed(SQUARE, {"y": Maximize(0.5, 1), "z": Minimize(-1, -0.5)}, runs)
    assert findings.desirability == 0
    assert set(figures(findings, "limit-missed")["limits"]) == {"y", "z"}
    alone = analysed(SQUARE, {"y": Maximize(5, 6)}, runs)
    assert alone.best["a"] == 1 and figures(alone, "limit-missed")["values"] == pytest.approx({"y": 1})


@pytest.mark.parametrize("y", [NOISE, 0.1, 0.0])
def test_noise_or_a_constant_gives_no_confident_optimum(y):
    silent, guessing = (analysed(SQUARE, {"y": Maximize()}, TWICE.assign(y=y), guess=g) for g in (False, True))
    assert silent.best is None and not figures(explained(silent), "no-effect")["steers"]
    assert figures(explained(guessing), "no-effect")["steers"] and guessing.models["y"].to_dict()["shape"] is None


@pytest.mark.parametrize("points", [TWICE.to_numpy(), np.array(list(itertools.product([-1.0, 1.0], repeat=3)))])
@pytest.mark.slow
def test_noise_is_called_an_effect_at_most_one_time_in_twenty(points):
    rng, space = np.random.default_rng(0), Space(dict.fromkeys("abc"[: points.shape[1]], Real(-1, 1)))
    alarms = sum(fit_surface(space, points, rng.normal(size=len(points))).significant for _ in range(120))
    assert stats.binomtest(alarms, 120, 0.05, alternative="greater").pvalue > 0.05


def test_a_constant_response_leaves_the_optimum_of_the_others():
    runs = TWICE.eval("y = -(a - 0.5)**2 - b**2").assign(z=1.0)
    findings = analysed(SQUARE, {"y": Maximize(), "z": Maximize()}, runs)
    assert findings.best == pytest.approx({"a": 0.5, "b": 0}, abs=1e-4) and findings.desirability > 0


def test_every_response_with_a_goal_counts_though_its_test_fails():
    runs = TWICE.assign(y=TWICE.a, z=TWICE.a + np.repeat([5, -5], 9))
    findings = analysed(SQUARE, {"y": Maximize(-1, 1), "z": Minimize(-1, 2)}, runs)
    assert not findings.models["z"].significant
    assert findings.best["a"] == pytest.approx(0.5, abs=1e-4)  # where (1 + a) (2 - a) is greatest


def test_lack_of_fit_does_not_hide_that_the_settings_differ():
    a = np.append(np.linspace(-1, 1, 9), [0] * 5)
    y = np.cos(4 * np.pi * a) + 0.3 * a + 0.01 * NOISE[:14]
    assert fit_surface(Space({"a": Real(-1, 1)}), a[:, None], y).significant


def test_a_response_without_clear_effects_is_still_kept_within_its_limits():
    runs = TWICE.assign(y=TWICE.a, z=TWICE.a + np.repeat([5, -5], 9))
    findings = analysed(SQUARE, {"y": Maximize(), "z": Minimize(-1, 0)}, runs)
    assert findings.best["a"] == pytest.approx(-0.5, abs=1e-4)
    assert figures(explained(findings), "no-significant-term")["steers"]


def test_weights_move_the_compromise_to_the_closed_form():
    goals = {"y": Maximize(-1, 1, weight=3), "z": Minimize(-1, 1)}  # (1 + a)^3 (1 - a) is greatest at 1/2
    assert analysed(SQUARE, goals, GRID.eval("y = a").eval("z = a")).best["a"] == pytest.approx(0.5, abs=1e-4)


def test_integers_and_constraints_give_the_best_of_an_enumeration():
    space = Space({"a": Integer(0, 10), "b": Integer(0, 10)}, ["a + b <= 11"])
    every = space.to_frame(space.grid(121)).eval("y = (a - 8.2)**2 + 2 * (b - 6.4)**2 + a * b / 10")
    findings = analysed(space, {"y": Minimize()}, every[::3])
    assert findings.best == every.sort_values("y").iloc[0][["a", "b"]].to_dict()
    assert {type(value) for value in findings.best.values()} == {int}


def test_a_pair_of_categories_that_was_never_run_is_not_recommended():
    space = Space({"p": Categorical(list("abc")), "q": Categorical(list("xyz")), "t": Real(-1, 1)})
    points = np.array([row for row in itertools.product(range(3), range(3), (-1, 0, 1)) if row[:2] != (2, 2)], float)
    runs = space.to_frame(points).assign(y=2 * points[:, 0] + points[:, 1] - points[:, 2] ** 2)
    findings = analysed(space, {"y": Maximize()}, runs)
    assert (findings.best["p"], findings.best["q"]) == ("c", "y") and "terms-aliased" in codes(findings)


@pytest.mark.parametrize(("digits", "code"), [(15, "factors-aliased"), (2, "optimum-unsupported")])
def test_shares_that_sum_to_one_still_do_in_the_recommendation(digits, code):
    rng = np.random.default_rng(0)
    shares = rng.dirichlet([1, 1, 1], 30).round(digits)
    runs = pd.DataFrame(shares, columns=list("abc")).eval("y = a + 2*b + 3*c + 8*a*b")
    findings = analysed(Space(dict.fromkeys("abc", Real(0, 1))), {"y": Maximize()}, runs)
    assert sum(findings.best.values()) == pytest.approx(1, abs=0.011) and code in codes(findings)


def test_a_shape_that_the_quadratic_misses_is_owned_up_to():
    points = np.repeat(np.linspace(-1, 1, 6), 3)
    runs = pd.DataFrame({"a": points, "y": 3 * points**3 + NOISE / 20})
    findings = analysed(Space({"a": Real(-1, 1)}), {"y": Maximize()}, runs, model="quadratic")
    share = np.corrcoef(points, points**3)[0, 1] ** 2
    assert findings.models["y"].fit.r2_of_settings == pytest.approx(share, abs=0.02)
    assert "lack-of-fit" in codes(findings) and figures(explained(findings), "on-bound")["values"] == {"a": 1}


def test_an_outlier_is_a_doubt_only_where_it_blurs_the_fit():
    runs = pd.concat([GRID] * 40, ignore_index=True).rename_axis("run")
    runs["y"] = np.square(runs).sum(axis=1) + np.resize([0.1, -0.1], 360) + 0.5 * (runs.index == 4)
    few, many = (analysed(SQUARE, {"y": Minimize()}, runs[:count]) for count in (54, 360))
    assert figures(few, "outliers")["rows"] == [4]
    assert not many.doubts and figures(many, "mild-outliers")["rows"] == [4]


def test_a_log_is_suggested_until_it_is_used_or_ruled_out():
    runs = TWICE.assign(y=np.exp(2 * TWICE.a + TWICE.b + NOISE / 10))
    found = [analysed(SQUARE, {"y": Minimize(transform=t)}, runs) for t in (None, "log", "none")]
    assert ["transform-suggested" in codes(each) for each in found] == [True, False, False]


def test_an_idle_factor_is_pointed_out_and_raises_no_doubt_about_its_bound():
    findings = explained(analysed(SQUARE, {"y": Minimize()}, TWICE.assign(y=TWICE.a**2 + np.repeat([0.1, -0.1], 9))))
    assert findings.best == pytest.approx({"a": 0, "b": 0}, abs=1e-5) and not findings.doubts
    assert figures(findings, "idle-factors")["factors"] == ["b"]


def test_a_limit_is_kept_with_its_whole_interval():
    runs = TWICE.eval("y = a - b**2").assign(z=TWICE.a + NOISE / 10)
    findings = analysed(SQUARE, {"y": Maximize(), "z": Limit(high=0.5)}, runs)
    assert findings.models["z"].prediction["high"] == pytest.approx(0.5, abs=1e-4) and 0.3 < findings.best["a"] < 0.5


def test_a_limit_that_nothing_keeps_gives_the_nearest_setting():
    space = Space({"a": Real(-1, 1, step=0.5), "b": Real(-1, 1, step=0.5)})
    runs = TWICE.eval("y = a").assign(z=TWICE.a + TWICE.b + np.repeat([0.1, -0.1], 9))
    beyond, unsure = (analysed(space, {"y": Maximize(), "z": Limit(high=high)}, runs) for high in (-3, -1.99))
    assert beyond.best == unsure.best == {"a": -1, "b": -1}
    assert figures(beyond, "limit-missed")["limits"] == {"z": {"low": None, "high": -3}}
    assert list(figures(unsure, "limit-undecided")["limits"]) == ["z"]


def test_an_order_of_labels_is_modelled_by_position():
    space = Space({"heat": Ordinal(["off", "low", "mid", "high", "full"])})
    runs = pd.DataFrame({"heat": ["off", "mid", "full"] * 2, "y": [0, 8, 8, 0.1, 8.1, 8.1]})
    assert analysed(space, {"y": Maximize()}, runs).best == {"heat": "high"}


@pytest.mark.parametrize("penalty", [1e6, 2.0**63, 1e300])
def test_a_penalty_is_left_out_and_avoided(penalty):
    n = np.tile(np.arange(1, 7), 2)
    for values, best in ((10 - n / 2, 6), (10 + n / 2, 2)):
        runs = pd.DataFrame({"n": n, "y": np.where(n == 1, penalty, values)})
        findings = analysed(Space({"n": Integer(1, 6)}), {"y": Minimize()}, runs)
        assert findings.best == {"n": best} and figures(findings, "penalty-left-out")["rows"] == [0, 6]


def test_rounding_error_is_no_effect():
    x, z = np.random.default_rng(0).uniform(-1, 1, (2, 40))
    runs = pd.DataFrame({"a": x, "b": z, "y": (192.53 + 99 * x) - 99 * x + 7 * z - 7 * z})
    assert np.ptp(runs.y) > 0 and analysed(SQUARE, {"y": Maximize()}, runs, guess=False).best is None
