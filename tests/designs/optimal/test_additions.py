"""Going on from runs that were made, and choosing among candidates."""

import itertools
import shlex

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import doetune as dt
from doetune.cli.app import app

FIRST = dt.arrange(dt.fractional_factorial(4, runs=8), centre_runs=3)


def test_ten_more_runs_fit_a_quadratic_well():
    whole = dt.augment(FIRST, 10, model="quadratic")
    assert (whole.points[:11] == FIRST.points).all() and dt.evaluate(whole, model="quadratic").d_efficiency >= 41


@pytest.mark.parametrize("new_block", [False, True])
def test_the_added_runs_are_as_good_as_any_on_the_grid(new_block):
    def determinant(points):
        a, b = points.T
        return np.linalg.det(
            (x := np.column_stack([a**0, a, b, a * b, a * a, b * b, *[np.arange(9) > 4] * new_block])).T @ x
        )

    old = dt.arrange(dt.full_factorial(2), centre_runs=1)
    grid = list(itertools.product((-1, 0, 1), repeat=2))
    best = max(determinant(np.vstack([old.points, new])) for new in itertools.combinations_with_replacement(grid, 4))
    whole = dt.augment(old, 4, model="quadratic", new_block=new_block)
    assert best - 1e-6 < determinant(whole.points) < 1.2 * best and (whole.blocks is not None) == new_block


def test_too_few_runs_are_refused_with_the_least_that_works():
    with pytest.raises(dt.InputError, match="add 7 or more"):
        dt.augment(FIRST, 6, model="quadratic", new_block=True)
    assert not dt.evaluate(dt.augment(FIRST, 7, model="quadratic", new_block=True), model="quadratic").inestimable


def test_a_split_plot_goes_on_in_whole_plots():
    sheet = dt.optimal_design(3, 16, model="interactions", hard_to_change=["x1"], whole_plots=4).to_frame()
    whole = dt.augment(sheet.assign(y=np.linspace(3, 4, 16) ** 2), 8, model="quadratic", factors=["x1", "x2", "x3"])
    assert np.bincount(whole.whole_plots).tolist() == [0] + [4] * 6
    assert (whole.to_frame().groupby("whole_plot").x1.nunique() == 1).all()
    assert not dt.evaluate(whole, model="quadratic").inestimable


def test_an_open_analysis_ends_with_a_command_that_settles_it(tmp_path, monkeypatch):
    def measured(table):
        a, b, c = (table[name] for name in names[:3])
        return 5 * a + 4 * b + 4 * a * c - 6 * b**2 + np.random.default_rng(0).normal(0, 0.3, len(table))

    monkeypatch.chdir(tmp_path)
    names = ["oven heat", "it's", "c, d", "x4"]
    table = FIRST.to_frame().set_axis(names, axis=1)
    table.assign(y=measured(table)).to_csv("my runs.csv", index=False)
    result = dt.analyze("my runs.csv", {"y": dt.Maximize()})
    [note] = [each for each in result.diagnostics if each.code == "next-sheet"]
    assert repr(result).splitlines()[-1] == note.figures["command"]
    assert CliRunner().invoke(app, shlex.split(note.figures["command"])[1:]).exit_code == 0
    sheet = pd.read_csv("my runs-next.csv")
    assert sheet.y.notna().sum() == 11 and len(sheet) == 11 + note.figures["runs"]
    after = dt.analyze(sheet.assign(y=measured(sheet) + 3 * sheet.block), {"y": dt.Maximize()})
    assert not {"curvature", "terms-aliased", "rival-models"} & {each.code for each in after.diagnostics}
    assert after.best["it's"] == pytest.approx(1 / 3, abs=0.1)


PARTS = pd.DataFrame(np.random.default_rng(0).random((300, 2)).round(3), columns=["a", "b"]).assign(k=list("xyz") * 100)
SPACE = dt.Space({"a": dt.Real(0, 1), "b": dt.Real(0, 1), "k": dt.Categorical(list("xyz"))})


@pytest.mark.parametrize(
    "make",
    [
        lambda: dt.optimal_design(SPACE, 16, candidates=PARTS),
        lambda: dt.optimal_design(SPACE, 16, candidates=PARTS, criterion="i"),
        lambda: dt.optimal_design(SPACE, 16, candidates=PARTS, hard_to_change="k", whole_plots=4),
        lambda: dt.uniform_design(SPACE, 16, candidates=PARTS),
        lambda: dt.augment(PARTS[:4], 12, space=SPACE, candidates=PARTS),
        lambda: dt.augment(PARTS[:4], 12, space=SPACE, candidates=PARTS, model="quadratic"),
    ],
)
def test_designs_keep_to_the_candidates(make):
    design = make()
    assert len(design.to_frame().merge(PARTS)) == 16 and not dt.evaluate(design, model="quadratic").inestimable


def test_the_optimal_choice_is_the_best_of_all_subsets():
    def determinant(table):
        return np.linalg.det((matrix := np.column_stack([np.ones(len(table)), table])).T @ matrix)

    rows = PARTS[["a", "b"]][:14]
    best = max(determinant(np.array(chosen)) for chosen in itertools.combinations(rows.to_numpy(), 4))
    space = dt.Space({"a": dt.Real(0, 1), "b": dt.Real(0, 1)})
    assert determinant(
        dt.optimal_design(space, 4, model="linear", candidates=rows, distinct=True).points
    ) == pytest.approx(best)


def test_candidates_outside_the_space_are_left_out():
    narrow = dt.Space(SPACE.factors | {"a": dt.Real(0, 0.5)}, ["a < b"])
    chosen = dt.uniform_design(narrow, 20, candidates=PARTS).to_frame()
    assert ((chosen.a <= 0.5) & (chosen.a < chosen.b)).all()
    with pytest.raises(dt.InputError):
        dt.uniform_design(narrow, 200, candidates=PARTS)
