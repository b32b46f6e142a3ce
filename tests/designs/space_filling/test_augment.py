import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import qmc

import doetune as dt
from doetune.designs.space_filling.augment import augment_points
from doetune.designs.space_filling.herding import uniform_subset

SQUARE = dt.Space({"x": dt.Real(0, 1), "y": dt.Real(0, 1)})
MIXED = dt.Space(
    {
        "rate": dt.Real(1e-5, 1e-1, log=True),
        "size": dt.Integer(10, 200),
        "op": dt.Categorical(["sbx", "de", "pm"]),
        "scale": dt.Real(0.1, 1.0, when="op == 'de'"),
    },
    ["rate * size < 1"],
)


def test_half_a_good_design_is_completed_as_well_as_it_was():
    whole = dt.uniform_design(3, 20)
    half = whole.select(np.random.default_rng(0).permutation(20)[:10])
    grown = dt.augment(half, 10)
    assert (grown.points[:10] == half.points).all()
    assert grown.discrepancy() <= whole.discrepancy() * (1 + 1e-9)


def test_arbitrary_runs_gain_more_than_from_a_separate_design():
    old = np.random.default_rng(0).random((15, 2)) ** 2
    grown = dt.augment(pd.DataFrame(old, columns=["x", "y"]), 15, space=SQUARE)
    assert (grown.points[:15] == old).all()
    assert grown.discrepancy() < qmc.discrepancy(np.vstack([old, dt.uniform_design(2, 15).unit])) / 2


def test_one_run_goes_to_the_empty_quarter():
    runs = [{"x": 0.25, "y": 0.25}, {"x": 0.25, "y": 0.75}, {"x": 0.75, "y": 0.25}]
    assert (dt.augment(runs, 1, space=SQUARE).points[-1] > 0.5).all()


def test_a_box_holds_the_new_runs_and_only_old_runs_in_it_count():
    old = [{"x": 0.9, "y": 0.9}, {"x": 0.05, "y": 0.3}, {"x": 0.15, "y": 0.6}]
    added = dt.augment(old, 2, space=SQUARE, within={"x": (0, 0.4)}).points[3:]
    np.testing.assert_allclose(np.sort(added[:, 0]), [0.25, 0.35])


def test_a_box_of_integers_and_categories():
    within = {"size": (20, 22), "op": ["sbx", "pm"], "rate": (1e-3, 1e-1)}
    added = dt.augment(dt.uniform_design(MIXED, 9, effort=0.1), 12, within=within, effort=0.1).to_frame()[9:]
    assert (set(added["size"]), set(added["op"])) == ({20, 21, 22}, {"sbx", "pm"})
    assert added["rate"].between(1e-3, 1 / added["size"]).all()


def test_the_rarest_categories_are_filled_first():
    space = dt.Space({"op": dt.Categorical(["a", "b", "c"]), "x": dt.Real(0, 1)})
    grown = dt.augment([{"op": "a", "x": x} for x in (0.1, 0.4, 0.6, 0.9)], 6, space=space)
    assert grown.to_frame()["op"].value_counts().to_dict() == {"a": 4, "b": 3, "c": 3}


@given(st.integers(0, 6), st.integers(1, 5))
def test_points_are_new_and_feasible(known, runs):
    rng = np.random.default_rng(0)
    old = MIXED.sample(known, rng)
    new = augment_points(MIXED, old, runs, rng, effort=0.01)
    assert MIXED.feasible(new).all()
    assert len(new) == runs
    assert len(np.unique(np.vstack([old, new]), axis=0)) == known + len(new)


def test_a_small_space_runs_out():
    space = dt.Space({"a": dt.Integer(0, 1), "b": dt.Categorical(list("xyz"))}, ["not (a == 0 and b == 'x')"])
    rng = np.random.default_rng(0)
    first = augment_points(space, np.empty((0, 2)), 3, rng)
    assert len(augment_points(space, first, 20, rng)) == 2
    assert "2 of the added runs repeat" in repr(dt.augment(space.settings(first), 4, space=space))


def test_a_subset_follows_the_candidates_and_avoids_the_fixed():
    candidates = (np.arange(1000)[:, None] + 0.5) / 1000
    chosen = candidates[uniform_subset(candidates, 3, fixed=np.array([[0.1], [0.5]]))]
    np.testing.assert_allclose(np.sort(chosen[:, 0]), [0.3, 0.7, 0.9], atol=0.002)


@pytest.mark.parametrize(
    ("runs", "options", "message"),
    [
        ([{"x": 0.5, "y": 0.5}], {}, "say what its factors are"),
        ([{"x": 0.5}], {"space": SQUARE}, "run 1 has no usable value for y"),
        ("runs.csv", {"space": SQUARE}, "no such file"),
        ([], {"space": SQUARE, "within": {"x": (0.5, 2)}}, "within: x: value .2. is outside"),
        ([], {"space": SQUARE, "within": {"x": (0.5, 0.2)}}, "expected .low, high."),
        ([], {"space": MIXED, "within": {"rate": (0.05, 0.1), "size": (100, 200)}}, "no setting within"),
    ],
)
def test_bad_requests(runs, options, message):
    with pytest.raises(dt.InputError, match=message):
        dt.augment(runs, 3, **options)
