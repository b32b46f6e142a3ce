"""Split plots, crossed blocks and mixtures, against the classical analyses and statsmodels."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from support import analysed, codes

from doetune import Categorical, Maximize, Real, Space
from doetune.analysis.explain import explained

SPACE = Space({"w": Real(-1, 1), "s": Real(-1, 1)})


def split_plot():
    rng = np.random.default_rng(0)
    runs = pd.DataFrame(itertools.product(range(8), [-1.0, -1.0, 1.0, 1.0]), columns=["plot", "s"])
    runs["w"] = runs["plot"] % 2 * 2.0 - 1
    return runs.assign(y=runs.w + runs.s + 2 * rng.normal(size=8)[runs["plot"]] + rng.normal(size=32))


def surface(space, runs, **options):
    return analysed(space, {"y": Maximize()}, runs, **options).models["y"]


def test_a_balanced_split_plot_equals_the_analysis_in_two_strata():
    runs = split_plot()
    effects = surface(SPACE, runs, whole_plot=["plot"]).effects.set_index("term")
    between, within = smf.ols("y ~ w", runs.groupby("plot").mean()).fit(), smf.ols("y ~ C(plot) + s + w:s", runs).fit()
    assert effects.p.tolist() == pytest.approx([between.pvalues["w"], *within.pvalues[["s", "w:s"]]], rel=1e-4)
    assert effects.error_df.tolist() == pytest.approx([6, 22, 22], rel=1e-4)


def test_an_unbalanced_split_plot_has_the_reml_estimates_of_statsmodels():
    runs = split_plot().drop(index=[0, 1, 6, 13, 30])
    ours, peer = surface(SPACE, runs, whole_plot=["plot"]), smf.mixedlm("y ~ w * s", runs, groups="plot").fit()
    assert ours.coefficients.estimate.tolist() == pytest.approx(peer.fe_params.tolist(), abs=1e-4)
    variances = [ours.whole_plots.noise**2, ours.plain.error.variance]
    assert variances == pytest.approx([peer.cov_re.iloc[0, 0], peer.scale], rel=2e-3)


def test_readings_of_one_unit_are_not_counted_as_replicates():
    runs = split_plot()
    ours = surface(Space({"w": Real(-1, 1)}), runs, whole_plot=["plot"])
    assert ours.fit.effect_p == pytest.approx(smf.ols("y ~ w", runs.groupby("plot").mean()).fit().f_pvalue, rel=1e-4)


def test_a_latin_square_has_additive_blocks():
    runs = pd.DataFrame(itertools.product(range(4), repeat=2), columns=["row", "column"])
    runs["t"] = np.array(list("abcd"))[(runs.row + runs.column) % 4]
    runs["y"] = runs.row**2 - runs.column + (runs.t == "c") + np.random.default_rng(0).normal(size=16)
    ours = surface(Space({"t": Categorical(list("abcd"))}), runs, blocks=["row", "column"])
    full, blocks = (smf.ols(f"y ~ C(row) + C(column){more}", runs).fit() for more in (" + t", ""))
    assert ours.effects.p[0] == pytest.approx(full.compare_f_test(blocks)[1])


@pytest.mark.parametrize("model", ["auto", "(a + b + c)^2"])
def test_a_mixture_has_the_coefficients_of_scheffe_and_stays_on_the_simplex(model):
    rng, space = np.random.default_rng(0), Space(dict.fromkeys("abc", Real(0, 1)), ["a + b + c == 1"])
    runs = space.to_frame(space.sample(20, rng)).eval("y = a + 2*b + 8*a*b")
    runs["y"] += rng.normal(size=20) / 100
    findings, peer = (
        analysed(space, {"y": Maximize()}, runs, model=model),
        smf.ols("y ~ 0 + (a + b + c)**2", runs).fit(),
    )
    ours = findings.models["y"]
    assert ours.coefficients.set_index("term").estimate.to_dict() == pytest.approx(peer.params.to_dict())
    assert ours.coefficients.error.tolist() == pytest.approx(peer.bse.tolist())
    assert findings.best == pytest.approx({"a": 7 / 16, "b": 9 / 16, "c": 0}, abs=0.01)
    assert [sum(step["setting"].values()) for step in ours.path] == pytest.approx([1] * 6)
    assert "on-bound" not in codes(explained(findings))


def test_it_does_so_too_where_the_plots_differ_less_than_their_runs_would_make_them():
    runs = split_plot()
    runs["y"] = runs.y - 0.97 * runs.groupby("plot").y.transform("mean") + runs.w / 5
    ours = surface(SPACE, runs, whole_plot=["plot"])
    assert ours.whole_plots.noise == 0
    between = smf.ols("y ~ w", runs.groupby("plot").mean()).fit()
    assert ours.effects.set_index("term").p["w"] == pytest.approx(between.pvalues["w"], rel=1e-3)


def test_a_few_unbalanced_plots_keep_their_degrees_of_freedom():
    rng, plots = np.random.default_rng(0), np.repeat(range(4), 3)
    runs = pd.DataFrame({"plot": plots, "w": np.repeat([-1, 1, 1, -1], 3), "s": [-1, 1, 1, -1, -1, 1] * 2})
    within = rng.normal(size=12)
    within -= np.bincount(plots, within)[plots] / 3  # so that the plots' variance is estimated below zero
    effects = surface(SPACE, runs.assign(y=8 * runs.w + within), whole_plot=["plot"], model="linear").effects
    assert effects.set_index("term").p["w"] < 0.01
