import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import qmc

import doetune as dt

PYUNIDOE = {(12, 4): 0.011742, (20, 5): 0.010116, (30, 10): 0.067168, (30, 20): 1.621932, (100, 10): 0.014004}


@pytest.mark.parametrize(("runs", "factors"), PYUNIDOE)
def test_the_search_beats_pyunidoe(runs, factors):
    design = dt.uniform_design(factors, runs, catalogue=False)
    assert qmc.discrepancy((design.levels - 0.5) / runs) == pytest.approx(design.discrepancy())
    assert design.discrepancy() < PYUNIDOE[runs, factors]


@given(st.lists(st.integers(2, 6), min_size=1, max_size=5), st.integers(1, 2), st.sampled_from(["cd", "wd", "md"]))
def test_every_level_is_used_equally_often(levels, copies, criterion):
    runs = np.lcm.reduce(levels) * copies
    design = dt.uniform_design(len(levels), runs, levels=levels, criterion=criterion, effort=0.02)
    for column, count in zip(design.levels.T, levels, strict=True):
        assert np.bincount(column).tolist() == [0] + [runs // count] * count
    np.testing.assert_allclose(design.unit, (design.levels - 0.5) / levels)


def test_each_criterion_is_best_at_its_own_measure():
    designs = {name: dt.uniform_design(5, 24, criterion=name, catalogue=False) for name in ("cd", "wd", "md")}
    for name in designs:
        assert min(designs, key=lambda other: designs[other].discrepancy(name)) == name


def test_a_seed_fixes_the_design_and_effort_improves_it():
    first, again, other = (dt.uniform_design(8, 33, effort=0.02, seed=seed) for seed in (1, 1, 2))
    assert (first.levels == again.levels).all()
    assert (first.levels != other.levels).any()
    assert dt.uniform_design(8, 33, seed=1).discrepancy() < first.discrepancy()


def test_the_catalogue_is_consulted_and_varied_by_the_seed():
    first, other = (dt.uniform_design(12, 48, levels=4, seed=seed) for seed in (0, 1))
    assert (first.levels != other.levels).any()
    assert first.discrepancy() == pytest.approx(other.discrepancy())
    assert first.discrepancy() < dt.uniform_design(12, 48, levels=4, catalogue=False).discrepancy()
    assert dt.uniform_design(12, 48, levels=4, effort=1.1).discrepancy() == pytest.approx(first.discrepancy())


def test_integers_and_categories_are_as_balanced_as_the_runs_allow():
    space = dt.Space(
        {
            "n": dt.Integer(0, 10),
            "op": dt.Categorical(["a", "b", "c", "d"]),
            "wide": dt.Integer(1, 1000),
            "rate": dt.Real(1e-4, 1e-1, log=True),
        }
    )
    frame = dt.uniform_design(space, 30, effort=0.1).to_frame()
    assert sorted(frame["n"].value_counts()) == [2] * 3 + [3] * 8
    assert sorted(frame["op"].value_counts()) == [7, 7, 8, 8]
    assert frame["wide"].nunique() == 30
    assert np.histogram(np.log10(frame["rate"]), [-4, -3, -2, -1])[0].tolist() == [10, 10, 10]


def test_a_triangle_is_covered_in_proportion_to_area():
    space = dt.Space({name: dt.Real(0, 1) for name in "xyz"}, ["x + y <= 1"])
    x, y, z = dt.uniform_design(space, 40).points.T
    assert (x + y <= 1).all()
    for quarter in (x > 0.5, y > 0.5, x + y < 0.5):
        assert abs(quarter.sum() - 10) <= 1
        assert abs(z[quarter].mean() - 0.5) < 0.05
    np.testing.assert_allclose(np.sort(z), (np.arange(40) + 0.5) / 40)


def test_many_constrained_factors_do_not_shrink_to_the_centre():
    names = [f"x{j}" for j in range(15)]
    space = dt.Space({name: dt.Real(0, 1) for name in names}, [" + ".join(names) + " < 8"])
    design = dt.uniform_design(space, 30)
    assert (design.points.sum(axis=1) < 8).all()
    assert design.points.std(axis=0).mean() > 0.265  # 0.286 over the region


def test_a_sliver_is_covered_from_end_to_end():
    space = dt.Space({"x": dt.Real(0, 1), "y": dt.Real(0, 1)}, ["abs(x - y) < 0.001"])
    x, y = dt.uniform_design(space, 10).points.T
    assert (np.abs(x - y) < 0.001).all()
    assert np.diff([0, *np.sort(x), 1]).max() < 0.2


def test_levels_hold_under_constraints():
    space = dt.Space({"x": dt.Real(0, 1), "y": dt.Real(0, 1)}, ["x + y < 1.1"])
    design = dt.uniform_design(space, 6, levels=3)
    assert sorted(map(tuple, design.levels.tolist())) == [(1, 1), (1, 2), (1, 3), (2, 1), (2, 2), (3, 1)]
    with pytest.raises(dt.InputError, match="no combination of these levels"):
        dt.uniform_design(dt.Space(space.factors, ["x + y < 0.1"]), 6, levels=3)


def test_distinct_settings_where_the_space_has_enough():
    space = dt.Space({"op": dt.Categorical(["a", "b"]), "n": dt.Integer(1, 7, when="op == 'b'")})
    assert len(np.unique(dt.uniform_design(space, 8, distinct=True).points, axis=0)) == 8
    assert len(dt.uniform_design(space, 12, distinct=True)) == 12


def test_progress_rises_to_the_total():
    calls = []
    dt.uniform_design(4, 31, effort=3, progress=lambda done, total: calls.append(done / total))
    assert calls == sorted(calls)
    assert calls[0] < calls[-1] == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"runs": 20, "levels": 3}, "use 18 or 21 runs"),
        ({"runs": 10, "levels": [2, 3, 4]}, "use 12 runs"),
        ({"runs": 12, "levels": [2, 3]}, "2 counts for 3 factors"),
        ({"runs": 12, "levels": {"y": 3}}, "unknown factor 'y'"),
        ({"runs": 0}, "runs must be a whole number"),
        ({"runs": 10**9}, "at most 5,000"),
        ({"runs": 9, "criterion": "l2"}, "cd, wd, md"),
        ({"runs": 9, "effort": float("nan")}, "effort must be"),
        ({"runs": 9, "seed": -1}, "seed must be"),
    ],
)
def test_bad_requests(arguments, message):
    with pytest.raises(dt.InputError, match=message):
        dt.uniform_design(3, **arguments)


def test_workers_need_not_load_the_heavy_libraries():
    program = (
        "import sys, doetune as dt; dt.uniform_design(3, 31, effort=0.1); dt.fractional_factorial(5, runs=8);"
        "print([name for name in ('pandas', 'pydoe', 'scipy.stats') if name in sys.modules])"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout.strip() == "[]"
