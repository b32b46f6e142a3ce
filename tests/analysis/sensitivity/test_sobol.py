import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from doetune import Categorical, Integer, Real, Space
from doetune.analysis.sensitivity.samples import saltelli_sample
from doetune.analysis.sensitivity.sobol import sobol_indices

CUBE = {name: Real(0, 1) for name in "abc"}
ANGLES = Space({name: Real(-np.pi, np.pi) for name in "abc"})


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def indices(space, function, rows=4096, seed=0, **options):
    sample = saltelli_sample(space, rows, seed, **options)
    return sobol_indices(space, sample, np.array([function(points) for points in sample.columns()])[..., None], None)


def values(found, names="abc"):
    return [found[name].mean for name in names]


def test_ishigami_agrees_with_the_closed_form_and_with_salib():
    from SALib.analyze.sobol import analyze
    from SALib.sample.sobol import sample

    found = indices(ANGLES, ishigami, second_order=True)
    assert values(found.first) == pytest.approx([0.3139, 0.4424, 0], abs=0.01)
    assert values(found.total) == pytest.approx([0.5576, 0.4424, 0.2437], abs=0.01)
    assert values(found.second, [("a", "c"), ("a", "b"), ("b", "c")]) == pytest.approx([0.2437, 0, 0], abs=0.015)
    problem = {"num_vars": 3, "names": list("abc"), "bounds": [[-np.pi, np.pi]] * 3}
    peer = analyze(problem, ishigami(sample(problem, 4096, seed=1)), num_resamples=2, seed=1)
    assert values(found.total) == pytest.approx(peer["ST"], abs=0.015)


def test_integers_and_categories_against_enumeration():
    space = Space({"n": Integer(1, 4), "op": Categorical(["x", "y", "z"])})
    table = np.random.default_rng(0).normal(size=(4, 3))
    found = indices(space, lambda x: table[x[:, 0].astype(int) - 1, x[:, 1].astype(int)])
    first = np.array([table.mean(axis=1).var(), table.mean(axis=0).var()]) / table.var()
    assert values(found.first, space.names) == pytest.approx(first, abs=0.02)
    assert values(found.total, space.names) == pytest.approx(1 - first[::-1], abs=0.02)


def test_under_a_constraint_the_indices_are_those_of_the_feasible_region():
    # On the triangle, y = a has the variance 1/18, and E[a | b] = (1 - b) / 2 has a quarter of that.
    found = indices(Space(CUBE, ["a + b <= 1"]), lambda x: x[:, 0], second_order=True)
    assert values(found.first) == pytest.approx([1, 0.25, 0], abs=0.05)
    assert values(found.total) == pytest.approx([0.75, 0, 0], abs=0.05)
    assert (found.significant, found.second) == (("a",), {})


@given(scale=st.sampled_from([1e-200, -3.0, 1e200]), shift=st.floats(-1e4, 1e4), seed=st.integers(0, 99))
def test_units_change_nothing_and_an_unused_factor_scores_exactly_zero(scale, shift, seed):
    plain = indices(Space(CUBE), lambda x: x[:, 0] * np.exp(x[:, 1]), 32, seed)
    moved = indices(Space(CUBE), lambda x: scale * (shift + x[:, 0] * np.exp(x[:, 1])), 32, seed)
    assert values(moved.total) + values(moved.first) == pytest.approx(
        values(plain.total) + values(plain.first), abs=1e-8
    )
    assert moved.total["c"].high == moved.first["c"].high == 0


def test_with_noise_the_intervals_cover_the_indices_of_the_mean():
    covered = []
    for seed in range(60):
        sample, rng = saltelli_sample(ANGLES, 128, seed), np.random.default_rng(seed)
        exact = np.array([ishigami(points) for points in sample.columns()])[..., None]
        found = sobol_indices(ANGLES, sample, *(exact + rng.normal(0, 3, (2, *exact.shape))))
        covered += [
            found.total[n].low <= t <= found.total[n].high for n, t in zip("abc", [0.558, 0.442, 0.244], strict=True)
        ]
    assert 0.9 <= np.mean(covered) < 1
