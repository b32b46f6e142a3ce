import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import doetune as dt
from doetune import plots
from doetune.report.content.study_tables import pareto_table
from doetune.report.figures.style import save_figure

DRAWN_FROM = {
    "comparison": "compare",
    "contour": "sequential",
    "effects": "surface",
    "failures": "hostile",
    "half_normal": "two_level",
    "morris": "morris",
    "normal_quantiles": "two_factors",
    "progress": "surface",
    "residuals": "sequential",
    "sensitivity": "sobol",
    "trade_off": "surface",
}


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def line(ax, label):
    [found] = [each for each in ax.lines if each.get_label() == label]
    return found.get_xydata()


@pytest.mark.parametrize("name", DRAWN_FROM)
def test_a_figure_takes_and_returns_axes(result_of, name, ax):
    draw, result = getattr(plots, name), result_of(DRAWN_FROM[name])
    assert draw(result, ax=ax) is ax
    assert ax.has_data()
    assert pyplot.get_fignums() == []
    assert draw(result).figure is pyplot.gcf()
    with pytest.raises(dt.InputError, match=r"unknown .* 'nothing'"):
        draw(result, "nothing")


@pytest.mark.parametrize("name", sorted(set(DRAWN_FROM) - {"contour", "normal_quantiles", "residuals"}))
def test_a_figure_that_does_not_apply_says_so(result_of, name):
    with pytest.raises(dt.InputError):
        getattr(plots, name)(result_of("constant"))
    assert pyplot.get_fignums() == []


def test_the_profiler_draws_the_predictions_through_the_recommendation(result_of, tmp_path):
    result = result_of("surface")
    axes = plots.profiler(result)
    assert axes.shape == (3, 3)
    points = result.findings.space.points([result.best | {"b": b} for b in range(11)])
    expected = np.where(points[:, 0] + points[:, 1] > 3, result.findings.models["purity"].predict(points), np.nan)
    np.testing.assert_allclose(axes[1, 1].lines[0].get_ydata(), expected)
    assert np.nanmax(axes[2, 1].lines[0].get_ydata()) == pytest.approx(result.to_dict()["desirability"])
    with pytest.raises(dt.InputError, match="3 rows and 1 columns"):
        plots.profiler(result, ["a"], axes=axes)


def test_names_are_not_read_as_mathematics(result_of, tmp_path):
    save_figure(plots.profiler(result_of("hostile"))[0, 0].figure, tmp_path / "profiler.png")
    assert (tmp_path / "profiler.png").read_bytes().startswith(b"\x89PNG")


def test_a_contour_picks_the_factors_that_matter_and_is_darkest_at_the_best(result_of, ax):
    plots.contour(result_of("surface"), "cost", ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("a", "b")
    assert (np.diff(ax.collections[0].get_facecolor().sum(axis=1)) > 0).all()


def test_progress_follows_means_and_not_the_best_draw(ax):
    draws = {0: iter([0.0, 10.0]), 1: iter([3.0, 3.0])}
    space, keys = dt.Space({"x": dt.Integer(0, 1)}), {"method": "compare", "replicates": 2, "confirm": 0}
    result = dt.tune(lambda x, seed: next(draws[x]), space, {"y": dt.Minimize()}, **keys)
    assert line(plots.progress(result, ax=ax), "Incumbent's mean").tolist() == [[1, 0], [2, 0], [3, 3], [4, 3]]


def test_the_trade_off_picks_out_the_unbeaten_settings(ax):
    table = pd.DataFrame({"x": [1, 2, 3, 4, 5, 5], "cost": [1, 2, 3, 4, 4, 6], "gain": [1, 3, 2, 3, 7, 9]})
    result = dt.analyze(table, {"cost": dt.Minimize(), "gain": dt.Maximize()}, factors=["x"])
    assert line(plots.trade_off(result, ax=ax), "Non-dominated").tolist() == [[1, 1], [2, 3], [5, 8]]
    assert sorted(row[-1] for row in pareto_table(result.findings).rows) == ["1", "2", "5"]


def test_failures_are_drawn_over_the_factor_that_causes_them(ax):
    space = dt.Space({"a": dt.Real(0, 1), "b": dt.Real(0, 1, when="c < 0.85"), "c": dt.Real(0, 1)})
    keys = {"method": "surface", "design": "uniform", "runs": 30, "confirm": 0}
    result = dt.tune(lambda a, c, b=0: a + b if c < 0.8 else np.nan, space, {"y": dt.Minimize()}, **keys)
    plots.failures(result, ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("c", "a")
    assert line(ax, "Failed")[:, 0].min() >= 0.8 > line(ax, "Successful")[:, 0].max()
