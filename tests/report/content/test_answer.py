"""The plain words, against studies whose truth is known."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import doetune as dt
from doetune.analysis.estimate import Estimate
from doetune.report.content.answer import answer
from doetune.report.content.formatting import interval, level, number, percent, rounded, shortened


def told(result):
    return answer(result.findings, result.outcome)


def versus_default(goal, shift):
    """The only candidate gives 10 + shift, and the default 10; each with noise that has a mean of about 0."""

    def target(x, seed):
        return 10 + shift * x + 0.01 * np.random.default_rng([seed, x]).normal()

    space = dt.Space({"x": dt.Integer(0, 1, default=0)})
    return told(dt.tune(target, space, {"y": goal}, method="compare", settings=[{"x": 1}], confirm=20))


@pytest.mark.parametrize(
    ("goal", "shift", "headline", "gain"),
    [
        (dt.Minimize(), -2, "is better", r"y is (1.99|2.00)\d* lower .*, which is a gain of 20%"),
        (dt.Maximize(), 2, "is better", r"y is (1.99|2.00)\d* higher .*, which is a gain of 20%"),
        (dt.Minimize(), 2, "is worse", "higher .*, which is a loss of 20%"),
        (dt.Target(0, 13, 20), 2, "is better", "higher .*, which is nearer its target"),
        (dt.Target(0, 13, 20), 7, "is worse", "higher .*, which is further from its target"),
        (dt.Minimize(), 0, "No significant difference", "no significant change"),
    ],
)
def test_the_gain_has_the_right_size_and_sense(goal, shift, headline, gain):
    found = versus_default(goal, shift)
    assert headline in found.headline
    assert re.search(gain, found.gains[0])


def test_a_default_that_is_already_best_is_said_to_be():
    space = dt.Space({"x": dt.Integer(0, 2, default=0)})
    found = told(dt.tune(lambda x: x, space, {"y": dt.Minimize()}, method="compare"))
    assert (found.headline, found.gains) == ("The default is the best setting found", [])


def test_a_recommendation_that_never_ran_again_is_not_called_confirmed():
    results = iter([1.0, 2.0])
    space, keys = dt.Space({"x": dt.Integer(0, 1)}), {"method": "compare", "replicates": 1, "confirm": 3}
    found = told(dt.tune(lambda x, seed: next(results), space, {"y": dt.Minimize()}, **keys))
    assert (found.headline, found.tone) == ("The recommended setting failed in every confirmation run", "bad")


def test_an_unconfirmed_or_missing_recommendation_is_not_dressed_up(result_of):
    assert "not yet confirmed" in told(result_of("two_factors")).headline
    assert told(result_of("constant")).headline == "No setting is recommended"
    assert re.fullmatch("The leading factors? (is|are) b( and a)?", told(result_of("morris")).headline)


def test_the_summary_of_an_analysis_has_the_figures_of_rsm(shared):
    text = repr(dt.analyze(shared / "reference/chemical-reaction.csv", {"Yield": dt.Maximize()}, block="Block"))
    for pattern in (r"Lack of fit .* 0\.5307 +0\.69", "R² 0.9981", r"Time +86\.8615", r"-0\.9233 +-1\.319", "maximum"):
        assert re.search(pattern, text)


def test_a_poor_fit_is_called_poor():
    def target(x, seed):
        return np.cos(9 * x) + 0.01 * np.random.default_rng([seed, int(1000 * x)]).normal()

    keys = {"method": "surface", "design": "uniform", "runs": 9, "replicates": 3}
    result = dt.tune(target, dt.Space({"x": dt.Real(0, 1)}), {"y": dt.Minimize()}, **keys)
    named = dt.analyze(result.runs.query("stage == 'design'"), {"y": dt.Minimize()}, factors=["x"], model="x + x^2")
    assert "refute" in told(result).fits[0] and "(p < 0.001)" in told(named).fits[0]


@given(st.floats(-1e12, 1e12), st.floats(1e-8, 10))
def test_rounding_moves_no_bound_by_more_than_a_twentieth_of_the_interval(mean, share):
    half = share * max(abs(mean), 1e-30)
    values = mean, mean - half, mean + half
    assert list(map(float, rounded(Estimate(*values)))) == pytest.approx(values, abs=0.051 * half)


def test_numbers_read_well():
    assert interval(Estimate(0.048812, 0.04781, 0.04979)) == "0.04881 (0.04781 to 0.04979)"
    assert interval(Estimate(3.0, np.nan, np.nan)) == "3"
    assert [number(value) for value in (123456.7, -0.0, 1.23456e-7, np.nan)] == ["123457", "0", "1.235e-07", ""]
    assert [percent(share) for share in (0, 0.001, 0.5, 0.999, 1)] == ["0%", "<1%", "50%", ">99%", "100%"]
    assert level(dt.Real(1e6, 1e6 + 1), 1e6 + 0.125) == "1000000.125"
    assert shortened("a_long\nname_1", 9) == "a_lo…me_1"


def test_a_gain_without_a_percentage_is_a_whole_sentence():
    space = dt.Space({"x": dt.Integer(0, 1, default=0)})
    found = told(dt.tune(lambda x: -1 - x, space, {"y": dt.Minimize()}, method="compare"))
    assert found.gains == ["y is 1 lower than with the default, which is a gain."]


def test_a_saturated_model_and_a_model_of_noise_are_not_praised():
    runs = dt.fractional_factorial(7, resolution=3).to_frame()
    noise = np.random.default_rng(0).normal(0, 0.2, 8)
    saturated = dt.analyze(runs.assign(y=3 * runs.x2 + noise), {"y": dt.Maximize()}, model="linear")
    assert "says nothing" in told(saturated).fits[0] and "by construction" in repr(saturated)
    idle = dt.analyze(runs[["x1", "x2", "x3"]].assign(y=noise), {"y": dt.Maximize()})
    assert "which noise alone could do" in told(idle).fits[0]


@pytest.mark.parametrize("method", ["compare", "surface", "morris"])
def test_intervals_are_announced_only_where_some_are_shown(method):
    space, goals = dt.Space({"x": dt.Integer(0, 4)}), {"y": dt.Minimize()}

    def noisy(x, seed):
        return x + np.random.default_rng([seed, x]).normal(0, 0.1)

    exact, rough = (dt.tune(f, space, goals, method=method, confirm=0, budget=40) for f in (lambda x: 2 * x, noisy))
    assert "95% intervals" not in repr(exact) and "95% intervals" in repr(rough)


def test_a_ranking_without_a_model_says_what_the_model_is_for(result_of):
    assert "uses no model" in told(result_of("morris")).fits[0]
    assert "uses no model" not in told(result_of("two_factors")).fits[0]


def test_a_ranking_that_was_declined_is_not_headed_as_a_finding():
    shares = dt.Space(dict.fromkeys("abc", dt.Real(0, 1)), constraints=["a + b + c == 1"])
    result = dt.tune(lambda a, b, c: a, shares, {"y": dt.Minimize()}, method="morris", samples=16)
    assert "\nThe factors are not ranked\n" in repr(result)
