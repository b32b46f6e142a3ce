"""Split-plot designs, their evaluation, and sizing by power."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import doetune as dt
from doetune.analysis.columns.as_design import table_design
from doetune.tables.read import read_table


def information(matrix, plots, ratio):
    return matrix.T @ np.linalg.solve(np.eye(len(plots)) + ratio * (plots[:, None] == plots), matrix)


def quadratic(points):
    w, s = points.T
    return np.column_stack([w**0, w, s, w * s, w**2, s**2])


def holds_still(design, names):
    return (design.to_frame().groupby("whole_plot")[names].nunique(dropna=False) == 1).all().all()


@pytest.mark.parametrize("ratio", [0.1, 1, 10])
def test_a_small_design_is_the_best_of_all_on_its_grid(ratio):
    plots = np.repeat(range(4), 2)
    kinds = [[(w, a), (w, b)] for w in (-1, 0, 1) for a, b in itertools.combinations_with_replacement((-1, 0, 1), 2)]
    every = (np.concatenate(chosen) for chosen in itertools.combinations_with_replacement(kinds, 4))
    best = max(np.linalg.det(information(quadratic(points), plots, ratio)) for points in every)
    design = dt.optimal_design(2, 8, hard_to_change="x1", whole_plots=4, variance_ratio=ratio)
    assert np.linalg.det(information(quadratic(design.points), design.whole_plots, ratio)) == pytest.approx(best)


MIXTURE = {name: dt.Real(0, 1) for name in "abc"}
SPACES = {
    "categories": (
        dt.Space({"oven": dt.Categorical(list("pqr")), "t": dt.Real(1, 9), "n": dt.Integer(1, 4)}),
        ["oven"],
    ),
    "tied": (dt.Space({"oven": dt.Real(0, 1), "t": dt.Real(0, 1)}, ["oven + t <= 1.4"]), ["oven"]),
    "hard process": (dt.Space({"oven": dt.Real(0, 1), **MIXTURE}, ["a + b + c == 1"]), ["oven"]),
    "hard mixture": (dt.Space({"oven": dt.Real(0, 1), **MIXTURE}, ["a + b + c == 1"]), list("abc")),
    "hard component": (dt.Space(MIXTURE, ["a + b + c == 1"]), ["a"]),
}


@pytest.mark.parametrize("name", SPACES)
@pytest.mark.parametrize("criterion", "di")
def test_any_space_keeps_its_plots_and_fits_its_model(name, criterion):
    space, hard = SPACES[name]
    design = dt.optimal_design(space, 25, hard_to_change=hard, whole_plots=8, criterion=criterion)
    assert holds_still(design, hard) and space.feasible(design.points).all()
    assert sorted(np.bincount(design.whole_plots)[1:]) == [3] * 7 + [4] and (np.diff(design.whole_plots) >= 0).all()
    assert not dt.evaluate(design, model="quadratic").inestimable


def test_too_few_whole_plots_are_refused_with_the_least_that_works():
    with pytest.raises(dt.InputError, match="use 6 or more"):
        dt.optimal_design(3, 24, hard_to_change=["x1", "x2"], whole_plots=5)
    found = dt.evaluate(dt.optimal_design(3, 24, hard_to_change=["x1", "x2"], whole_plots=6), model="quadratic")
    assert found.effects["x1"].power is None and found.effects["x3"].power > 0.9


def test_a_balanced_split_plot_has_the_power_of_its_two_strata():
    table = pd.DataFrame({"WP": np.repeat([1, 2, 3, 4], 3), "A": np.repeat([-1, 1, 1, -1], 3), "B": [-1, 0, 1] * 4})
    found = dt.evaluate(table_design(read_table(table)), model="linear", variance_ratio=2).effects
    for name, df, variance in [("A", 2, (2 + 1 / 3) / 4), ("B", 7, 1 / 8)]:
        assert found[name].df == pytest.approx(df)
        assert found[name].power == pytest.approx(stats.ncf.sf(stats.f.isf(0.05, 1, df), 1, df, 1 / variance))


def test_the_sheet_is_analysed_as_a_split_plot_without_a_flag():
    sheet = dt.optimal_design(3, 24, hard_to_change=["x1"], whole_plots=6).to_frame()
    result = dt.analyze(sheet.assign(y=sheet.x2 + np.random.default_rng(0).normal(size=24)), {"y": dt.Maximize()})
    assert result.conclusion.surfaces["y"].whole_plots.count == 6


def test_arranging_and_folding_keep_the_plots_whole():
    design = dt.optimal_design(3, 12, model="linear", hard_to_change=["x1"], whole_plots=4)
    sheet = dt.arrange(dt.fold_over(design), centre_runs=2, replicates=3, blocks=2, randomise=True)
    assert sheet.whole_plots.max() == 27 and holds_still(sheet, ["x1", "block"])
    assert (np.diff(sheet.whole_plots) >= 0).all()


@pytest.mark.parametrize("keys", [{}, {"blocks": 3}, {"hard_to_change": ["x1"], "whole_plots": 10}])
def test_the_size_for_a_power_is_the_least(keys):
    def weakest(design):
        return min(effect.power for effect in dt.evaluate(design, model="linear", effect=2.5).effects.values())

    design = dt.optimal_design(2, model="linear", power=0.85, effect=2.5, **keys)
    assert weakest(design) >= 0.85 > weakest(dt.optimal_design(2, len(design) - 1, model="linear", **keys))
    assert len(dt.plots.power(design).lines) == 4


@pytest.mark.slow
def test_a_power_that_the_plots_cannot_give_names_how_many_can():
    # With 30 runs a plot, the hard factor's test is nearly a t test of the plots, which needs 14 for 90%.
    with pytest.raises(dt.InputError, match="use 14 or more"):
        dt.optimal_design(2, model="linear", power=0.9, hard_to_change=["x1"], whole_plots=10)
