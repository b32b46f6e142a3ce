from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import doetune as dt


def test_exactly_the_values_given_each_in_its_own_type():
    space = dt.Space({"p": dt.Real(0.2, 0.4), "q": dt.Categorical([0.2, 0.4]), "n": dt.Integer(10, 14)})
    frame = dt.full_factorial(space).to_frame()
    assert frame.to_numpy().tolist() == [[p, q, n] for n in range(10, 15) for q in (0.2, 0.4) for p in (0.2, 0.4)]
    assert list(map(str, frame.dtypes)) == ["float64", "float64", "int64"]
    assert sorted(set(dt.full_factorial(space, {"p": 3}).to_frame()["p"])) == [0.2, 0.3, 0.4]


def test_forbidden_and_inactive_combinations_are_left_out():
    space = dt.Space({"op": dt.Categorical(["a", "b"]), "n": dt.Integer(1, 4, when="op == 'b'")}, ["n != 2"])
    design = dt.full_factorial(space)
    assert space.settings(design.points) == [{"op": "a"}] + [{"op": "b", "n": n} for n in (1, 3, 4)]


@pytest.mark.parametrize(
    ("levels", "runs"), [([3] * 4, 9), ([2] + [3] * 7, 18), ([4, 2, 2, 2, 2], 8), ([2, 2, 2, 2, 3], 12), ([7] * 5, 49)]
)
def test_mixed_fractions_are_the_smallest_orthogonal_arrays(levels, runs):
    frame = dt.mixed_fraction(len(levels), levels=levels).to_frame()
    assert (len(frame), frame.nunique().tolist()) == (runs, levels)
    for a, b in combinations(frame, 2):
        assert pd.crosstab(frame[a], frame[b]).to_numpy().std() == 0


def test_a_size_without_an_orthogonal_array_says_so():
    design = dt.mixed_fraction(3, 8, levels=[2, 3, 4])
    assert len(design) == 8
    assert "not orthogonal" in repr(design)


def test_limits():
    with pytest.raises(dt.InputError, match="use 7 or more"):
        dt.mixed_fraction(3, 6, levels=[2, 3, 4])
    with pytest.raises(dt.InputError, match="above the limit"):
        dt.full_factorial(200, 5)
    with pytest.raises(dt.InputError, match="n has 2 values, so it cannot take 3 levels"):
        dt.full_factorial(dt.Space({"n": dt.Integer(0, 1)}), [3])


@pytest.mark.parametrize(
    ("levels", "runs"), [([2] * 3 + [3] * 13, 36), ([2] * 11 + [3] * 12, 36), ([2] + [3] * 7, 18), ([2] + [4] * 9, 32)]
)
def test_the_standard_mixed_arrays_are_orthogonal(levels, runs):
    columns = dt.mixed_fraction(len(levels), levels=levels).levels.T
    assert columns.shape == (len(levels), runs)
    for i, j in zip(*np.triu_indices(len(levels), 1), strict=True):
        counts = np.unique(columns[[i, j]], axis=1, return_counts=True)[1]
        assert counts.tolist() == [runs // (levels[i] * levels[j])] * (levels[i] * levels[j])
