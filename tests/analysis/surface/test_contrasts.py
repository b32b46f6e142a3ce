import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from support import figures

import doetune as dt
from doetune.analysis.surface.contrasts import range_p

MOST = {"y": dt.Maximize()}


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def table(result, key):
    return pd.DataFrame(result.to_dict()["models"]["y"][key])


@pytest.mark.parametrize(("count", "df"), [(2, 1), (3, 4), (6, 15), (25, 300)])
def test_the_studentized_range_is_scipy_s(count, df):
    sizes = np.array([0.5, 2, 4, 6, 20])
    assert range_p(sizes, count, df) == pytest.approx(stats.studentized_range.sf(sizes, count, df), abs=1e-4)


def test_pairs_of_categories_are_tukey_s():
    runs = pd.DataFrame({"diet": np.repeat(list("pqrs"), [5, 6, 4, 7])})
    runs["y"] = runs.diet.map({"p": 0, "q": 3.5, "r": 4, "s": 1}) + noise(22)
    theirs, result = stats.tukey_hsd(*(rows for _, rows in runs.groupby("diet").y)), dt.analyze(runs, MOST)
    pairs, upper = table(result, "pairs"), np.triu_indices(4, 1)
    assert pairs.p.tolist() == pytest.approx(theirs.pvalue[upper], abs=1e-4)
    assert pairs.low.tolist() == pytest.approx(theirs.confidence_interval().low[upper], abs=2e-3)
    assert {result.best["diet"], *figures(result, "values-undecided")["others"]} == {"q", "r"}


def test_a_covariate_is_allowed_for_and_not_recommended():
    runs = pd.DataFrame(itertools.product([1, 2, 3, 4], "pqr"), columns=["Block", "diet"]).assign(
        start=50 + 5 * noise(12, 1)
    )
    runs["y"] = 2 * runs.start + 4 * (runs.diet == "q") + runs.Block + noise(12)
    theirs, result = smf.ols("y ~ C(Block) + start + diet", runs).fit(), dt.analyze(runs, MOST, covariates="start")
    assert result.best == {"diet": "q"}
    assert table(result, "effects").p[0] == pytest.approx(theirs.wald_test_terms(scalar=True).table.pvalue["diet"])
    assert table(result, "covariates").loc[0, ["slope", "low"]].tolist() == pytest.approx(
        [theirs.params.start, theirs.conf_int()[0].start]
    )
    average = theirs.predict(runs.assign(diet="q")).mean()
    assert result.predict(result.best)["y", "mean"][0] == pytest.approx(average)


def test_a_component_s_effect_keeps_the_others_in_proportion():
    blends = [*np.eye(3), *(1 - np.eye(3)) / 2, np.ones(3) / 3]
    runs = pd.DataFrame(blends * 2, columns=list("abc"))
    effects = table(dt.analyze(runs.assign(y=runs @ [10, 4, 0] + noise(14) / 100), MOST), "components")
    assert effects.set_index("component").effect.to_dict() == pytest.approx({"a": 8, "c": -7, "b": -1}, abs=0.05)


@pytest.mark.parametrize(("name", "back"), [("sqrt", np.square), ("inverse", np.reciprocal)])
def test_a_response_is_fitted_on_the_scale_that_its_goal_names(name, back):
    runs = pd.DataFrame(itertools.product([-1.0, 0, 1], repeat=2), columns=["a", "b"])
    result = dt.analyze(
        runs.assign(y=back(4 + 2 * runs.a - runs.b + noise(9) / 100)), {"y": dt.Maximize(transform=name)}
    )
    mean, low, high = result.predict({"a": 0.5, "b": 0.5}).iloc[0]
    assert table(result, "coefficients").estimate[:3].tolist() == pytest.approx([4, 2, -1], abs=0.03)
    assert low < mean < high and mean == pytest.approx(back(4.5), rel=0.02)
    assert result.best["a"] == table(result, "path").setting.iloc[-1]["a"] / abs(
        table(result, "path").setting.iloc[-1]["a"]
    )


@pytest.mark.parametrize(("name", "back"), [("sqrt", np.square), ("inverse", np.reciprocal)])
def test_a_search_keeps_to_that_scale_too(name, back):
    sign = 1 if name == "sqrt" else -1
    result = dt.tune(
        lambda x: back(2 + sign * (x - 0.3) ** 2),
        dt.Space({"x": dt.Real(0, 1)}),
        {"y": dt.Minimize(transform=name)},
        budget=14,
    )
    assert result.best["x"] == pytest.approx(0.3, abs=0.02) and result.to_dict()["models"]["y"]["transform"] == name
