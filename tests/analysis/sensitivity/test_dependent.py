"""Groups, curves and dependent factors, against closed forms."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import doetune as dt

RECORD = {"y": dt.Record()}
ANGLES = dt.Space({name: dt.Real(-np.pi, np.pi) for name in "abc"})
SLOPES, PEARSON = np.array([1, 0.5, 1.2]), np.array([[1, 0.9, 0], [0.9, 1, 0], [0, 0, 1]])
NORMALS = {name: dt.Real(-5, 5, distribution=stats.norm()) for name in "abc"}
CORRELATED = dt.Space(NORMALS, correlation={("a", "b"): 6 / np.pi * np.arcsin(0.45)})
MIXTURE = dt.Space({name: dt.Real(0, 1) for name in "abc"}, ["a + b + c == 1"])


def ishigami(a, b, c):
    return np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2


def line(a, b, c):
    return SLOPES[0] * a + SLOPES[1] * b + SLOPES[2] * c


def linear_shapley(covariance):
    """Where conditional means are linear, as for normal and Dirichlet inputs."""

    def explained(known):
        cross = covariance[known] @ SLOPES
        return cross @ np.linalg.pinv(covariance[np.ix_(known, known)]) @ cross if known else 0

    effects = np.zeros(3)
    for order in map(list, permutations(range(3))):
        effects[order] += np.diff([explained(order[:size]) for size in range(4)]) / 6
    return effects / effects.sum()


def check(result, kind, truth, within):
    table = result.sensitivity.set_index("factor").loc[list(truth)]
    values = np.array(list(truth.values()))
    assert table[kind].to_numpy() == pytest.approx(values, abs=within)
    assert (table[f"{kind}_low"] <= values + 0.005).all() and (values - 0.005 <= table[f"{kind}_high"]).all()


def codes(result):
    return {each.code for each in result.diagnostics}


def test_groups_have_ishigamis_indices_and_save_runs():
    groups, truth = {"ac": ["a", "c"]}, {"ac": 0.5576, "b": 0.4424}
    direct = dt.tune(ishigami, ANGLES, RECORD, method="sobol", samples=1024, groups=groups)
    modelled = dt.sensitivity(dt.tune(ishigami, ANGLES, RECORD, 150), groups=groups)
    for result in (direct, modelled):
        check(result, "total", truth, 0.02)
        check(result, "first", truth, 0.02)
    assert len(direct.runs) == 1024 * 4 + 2


def test_morris_moves_a_group_as_one():
    space = dt.Space({name: dt.Real(0, 1) for name in "abcd"})
    groups = {"idle": ["c", "d"], "both": ["a", "b"]}
    result = dt.tune(lambda a, b, c, d: a + b, space, RECORD, method="morris", samples=16, groups=groups)
    assert dict(result.sensitivity[["factor", "verdict"]].to_numpy()) == {"both": "matters", "idle": "negligible"}
    assert len(result.runs) == 16 * 3 + 2


@pytest.mark.parametrize("route", ["sobol", "model"])
@pytest.mark.parametrize(("space", "covariance"), [(CORRELATED, PEARSON), (MIXTURE, 3 * np.eye(3) - 1)])
def test_shapley_effects_are_those_of_the_closed_form(route, space, covariance):
    result = dt.tune(
        line, space, RECORD, **({"method": "sobol", "samples": 1024} if route == "sobol" else {"budget": 30})
    )
    check(
        result, "shapley", dict(zip("abc", linear_shapley(covariance), strict=True)), 0.05 if route == "sobol" else 0.02
    )
    assert result.sensitivity.shapley.sum() == pytest.approx(1) and set(result.sensitivity.verdict) == {"matters"}


def test_under_an_inequality_an_ignored_factor_shares_what_it_implies():
    # For y = a, the first-order indices are 1 and 1/4, and the totals 3/4 and 0. Shapley effects are their means.
    space = dt.Space({"a": dt.Real(0, 1), "b": dt.Real(0, 1)}, ["a + b <= 1"])
    result = dt.tune(lambda a, b: a, space, RECORD, method="sobol", samples=64)
    check(result, "shapley", {"a": 0.875, "b": 0.125}, 0.02)
    assert result.sensitivity.verdict.tolist() == ["matters", "negligible"]


def test_a_tables_correlation_is_noticed_unless_it_is_declared_away():
    table = pd.DataFrame(np.random.default_rng(0).multivariate_normal([0] * 3, PEARSON, 400), columns=list("abc"))
    result = dt.sensitivity(table := table.assign(y=line(**table)), "y")
    check(result, "shapley", dict(zip("abc", linear_shapley(PEARSON), strict=True)), 0.05)
    assert "correlation-noticed" in codes(result)
    check(dt.sensitivity(table, "y", factors=dt.Space(NORMALS, correlation={})), "total", {"b": 0.25 / 2.69}, 0.01)


def test_a_search_that_correlates_its_runs_is_told_apart():
    rng = np.random.default_rng(0)
    valley = 0.5 + rng.normal(size=(80, 1)) * np.geomspace(0.25, 0.01, 80)[:, None] + rng.normal(0, 0.004, (80, 2))
    table = pd.DataFrame(np.vstack([rng.random((8, 2)), valley]), columns=["a", "b"])
    result = dt.sensitivity(table.assign(y=(table.a - table.b) ** 2 + table.a), "y")
    assert "correlation-ignored" in codes(result) and "shapley" not in result.sensitivity


TIMES = np.linspace(0, 2, 300)


def curve(a, b, c):
    return a + b * TIMES + 0 * c


@pytest.mark.parametrize("route", ["sobol", "model", "table", "file"])
def test_a_curve_has_shares_at_each_point_and_as_a_whole(route, tmp_path):
    if route == "table":
        table = dt.uniform_design(ANGLES, 30).to_frame()
        result = dt.sensitivity(table.assign(y=[curve(*row) for row in table.to_numpy()]), factors=ANGLES)
    else:
        keys = {"method": "sobol"} if route == "sobol" else {"budget": 30, "out": tmp_path if route == "file" else None}
        result = dt.tune(curve, ANGLES, RECORD, **keys)
    result = dt.sensitivity(tmp_path / "runs.csv", "y", factors=ANGLES) if route == "file" else result
    share = np.mean(TIMES**2) / (1 + np.mean(TIMES**2))
    check(result, "total", {"a": 1 - share, "b": share, "c": 0}, 0.02)
    assert result.to_dict()["sensitivity"]["y"]["pointwise"]["a"] == pytest.approx(1 / (1 + TIMES**2), abs=0.02)


def test_a_record_beside_a_goal_gets_shares_and_no_say():
    result = dt.tune(
        lambda a, b, c: {"loss": (a - 1) ** 2, "y": 100 * a + 300 * b}, ANGLES, {**RECORD, "loss": dt.Minimize()}, 24
    )
    assert result.best["a"] == pytest.approx(1, abs=0.1)
    assert result.sensitivity.query("response == 'y'").total.tolist() == pytest.approx([0.9, 0.1, 0], abs=0.02)


@pytest.mark.parametrize(
    "call",
    [
        lambda: dt.tune(lambda a, b, c: [a] * (3 + (b > 0)), ANGLES, RECORD, method="sobol"),
        lambda: dt.sensitivity(pd.DataFrame({"a": range(6), "y": [[1.0] * (2 + n // 5) for n in range(6)]}), "y"),
        lambda: dt.Space(NORMALS, correlation={("a", "b"): 0.9, ("b", "c"): 0.9, ("a", "c"): -0.9}),
        lambda: dt.tune(line, ANGLES, RECORD, method="sobol", groups={"g": ["a", "b"], "h": ["b", "c"]}),
        lambda: dt.tune(line, CORRELATED, RECORD, method="morris"),
        lambda: dt.tune(line, ANGLES, RECORD, 10, method="optuna"),
        lambda: dt.tune(curve, ANGLES, {"y": dt.Minimize()}, 10),
    ],
)
def test_what_has_no_answer_is_refused(call):
    with pytest.raises(dt.InputError):
        call()


def test_bounds_that_hold_next_to_nothing_of_a_distribution_are_doubted():
    space = dt.Space({"a": dt.Real(2000, 3000, distribution=stats.lognorm(1)), "b": dt.Real(0, 1)})
    assert "distribution-cut" in codes(dt.tune(lambda a, b: a + b, space, RECORD, method="sobol", samples=32))


def test_a_leading_correlated_input_is_not_dropped_without_a_doubt():
    a, b, c, noise = np.random.default_rng(0).normal(size=(4, 80))
    table = pd.DataFrame({"a": a, "b": 0.8 * a + 0.6 * b, "c": c}).eval("y = 3 * b + 0.3 * c")
    table["y"] += 0.1 * noise
    assert "input-or-outcome" in codes(dt.sensitivity(table, "y"))
