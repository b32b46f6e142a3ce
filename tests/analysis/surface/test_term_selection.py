import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from doetune import Categorical, InputError, Real, Space
from doetune.analysis.surface.fit import fit_surface
from doetune.analysis.surface.term_selection import fits_interactions


def box(factors):
    return Space({f"x{j}": Real(-1, 1) for j in range(factors)})


def fit(points, signal=0.0, seed=0, **options):
    y = signal + np.random.default_rng(seed).normal(size=len(points)) / 10
    return fit_surface(box(points.shape[1]), points, y, **options)


def grid(factors, levels):
    return np.array(list(itertools.product(np.linspace(-1, 1, levels), repeat=factors)))


@pytest.mark.parametrize(
    ("runs", "order"), [(6, "linear"), (10, "pure quadratic"), (16, "pure quadratic"), (30, "quadratic")]
)
def test_the_model_grows_with_the_runs(runs, order):
    points = np.random.default_rng(0).uniform(-1, 1, (runs, 4))
    assert fit(points, 9 * points.sum(axis=1) + (runs > 6) * 9 * np.square(points).sum(axis=1)).order == order


def test_two_levels_support_interactions_but_no_squares():
    surface = fit(np.tile(grid(3, 2), (2, 1)))
    assert (surface.order, surface.choice.aliases) == ("interactions", ())


def test_centre_runs_give_one_shared_curvature():
    points = np.vstack([grid(2, 2), np.zeros((4, 2))])
    surface = fit(points, 5 * points[:, 1] ** 2)
    assert surface.to_dict()["aliases"] == {"x1^2": ["x0^2"]}
    assert surface.coefficients.set_index("term").p["Curvature"] < 1e-4
    assert surface.significant and not surface.influential
    assert surface.predict(np.array([[1.0, 1.0], [0.0, 0.0]])) == pytest.approx([5, 0], abs=0.2)


def test_interactions_that_equal_main_effects_are_named():
    points = np.tile(np.column_stack([grid(2, 2), grid(2, 2).prod(axis=1)]), (2, 1))
    assert fit(points).to_dict()["aliases"] == {"x0:x1": ["x2"], "x0:x2": ["x1"], "x1:x2": ["x0"]}


def test_a_factor_that_changes_only_with_the_block_is_named():
    points = grid(3, 3)
    surface = fit(points, blocks=(points[:, 0] + 1).astype(np.int64))
    assert surface.confounded and surface.to_dict()["aliases"] == {"x0": [], "x0^2": []}


def test_too_few_runs_are_refused_with_the_number_needed():
    with pytest.raises(InputError, match=r"too few runs.* 5 distinct settings"):
        fit(np.random.default_rng(0).uniform(-1, 1, (5, 4)))


def test_reduction_keeps_the_idle_parents_of_real_effects():
    points = grid(4, 3)
    a, b, c, _ = points.T
    noise = 0.1 * a * b * c  # orthogonal to every term, so that no idle one can pass by chance
    surface = fit_surface(box(4), points, a * b + c**2 + noise, model="quadratic", reduce=True)
    assert surface.coefficients.term.tolist() == ["Intercept", "x0", "x1", "x2", "x0:x1", "x2^2"]
    assert len(surface.choice.removed) == 9


@settings(max_examples=15)
@given(st.integers(0, 10_000))
def test_reduction_leaves_a_hierarchy(seed):
    space, rng = Space({"a": Real(0, 1), "b": Real(0, 1), "op": Categorical(list("xyz"))}), np.random.default_rng(seed)
    points = space.sample(40, rng)
    surface = fit_surface(space, points, points[:, 0] * points[:, 2] + rng.normal(size=40), reduce=True)
    kept = surface.polynomial.terms
    for term in kept:
        lower = [other for other in surface.choice.terms if len(other.parts) < len(term.parts)]
        assert all(other in kept for other in lower if set(other.factors) <= set(term.factors))


def test_many_factors_keep_their_squares_and_too_many_are_refused():
    points = np.random.default_rng(0).uniform(-1, 1, (200, 70))
    surface = fit(points, points[:, 5] ** 2)
    assert (surface.order, next(iter(surface.likeliest))) in [("pure quadratic", term) for term in ("x5", "x5^2")]
    assert fits_interactions(box(10), 500_000) and not fits_interactions(box(30), 100_000)
    with pytest.raises(InputError, match="beyond the limits"):
        fits_interactions(box(300), 1_000)
