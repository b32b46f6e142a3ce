import itertools

import numpy as np
import pytest
from scipy import stats

import doetune as dt
from doetune.analysis.surface.fit import fit_surface


def coded(design):
    return design.space.to_coded(design.points)


def fit(points, signal, seed=0, **options):
    space = dt.Space(dict.fromkeys("ABCDEFGH"[: points.shape[1]], dt.Real(-1, 1)))
    return fit_surface(space, points, signal + np.random.default_rng(seed).normal(size=len(points)), **options)


def significant(surface):
    return set(surface.effects.term[surface.effects.significant])


def test_an_orthogonal_array_gets_its_main_effects():
    scheme = np.array([list(map(int, row)) for row in ("00000", "01122", "10212", "22110", "12021", "21201")])
    points = np.vstack([(scheme + shift) % 3 for shift in range(3)]) - 1.0
    surface = fit(points, 3 * points[:, 1] - 3 * points[:, 2])
    assert surface.effects.term.tolist() == list("ABCDE") and significant(surface) == {"B", "C"}
    corner = np.ones((1, 5))  # where an interaction that the runs cannot rule out would show
    assert np.ptp(surface.interval(corner)) > np.ptp(surface.plain.interval(corner))


def test_a_plackett_burman_design_gives_up_an_interaction_of_its_last_factors():
    points = coded(dt.plackett_burman(11))[:, :7]
    *_, e, f, g = points.T
    surface = fit(points, 9 * e + 7 * f + 8 * g + 8 * f * g)
    assert significant(surface) == {"E", "F", "G", "F:G"}
    assert not {"A:B", "A:C"} & set(surface.lenth.effects.term if surface.lenth else ())


def test_a_definitive_screening_design_gives_up_an_interaction_and_a_square():
    points = coded(dt.definitive_screening(8))[:, :6]
    a, b, c, *_ = points.T
    surface = fit(points, 6 * a + 5 * b - 4 * c + 6 * a * c + 9 * b**2)
    assert significant(surface) == {"A", "B", "C", "A:C", "B^2"}


def test_a_factorial_keeps_an_interaction_of_three_only_on_evidence():
    points = np.array(list(itertools.product([-1.0, 1.0], repeat=5)))
    a, b, c, *_ = points.T
    assert "A:B:C" in significant(fit(points, 3 * a + 3 * a * b * c))
    assert len(fit(points, 3 * a).effects) == 15


def test_aliased_interactions_are_rivals_and_the_proposed_runs_tell_them_apart():
    points = np.tile([(a, b, c, a * b * c) for a, b, c in itertools.product([-1.0, 1.0], repeat=3)], (2, 1))
    a, b, c, d = points.T
    surface = fit(points, 6 * a + 6 * b + 4 * c + 4 * d + 5 * a * b)
    assert any("C:D" in rival.effects for rival in surface.rivals)
    assert all(run["A"] * run["B"] != run["C"] * run["D"] for run in surface.deciding_runs) and surface.deciding_runs


def test_written_terms_are_fitted_as_they_are_or_refused_with_their_alias():
    points = np.tile([(a, b, a * b) for a, b in itertools.product([-1.0, 1.0], repeat=2)], (3, 1))
    assert fit(points, 0, model="A*B").coefficients.term.tolist() == ["Intercept", "A", "B", "A:B"]
    with pytest.raises(dt.InputError, match="alias A:B with C"):
        fit(points, 0, model="A + B + C + A:B")


@pytest.mark.slow
@pytest.mark.parametrize("points", [coded(dt.plackett_burman(11))[:, :7], coded(dt.definitive_screening(6))])
def test_a_search_finds_effects_in_noise_at_most_one_time_in_twenty(points):
    alarms = sum(fit(points, 0, seed).significant for seed in range(150))
    assert stats.binomtest(alarms, 150, 0.05, alternative="greater").pvalue > 0.05


@pytest.mark.parametrize(("factors", "runs"), [(1, 3), (2, 4), (3, 6), (7, 12)])
def test_models_that_fit_far_worse_do_not_widen_the_interval(factors, runs):
    points = np.random.default_rng(1).uniform(-1, 1, (runs, factors))
    surface = fit(points, 1e4 * points @ np.arange(1, factors + 1))
    corner = np.ones((1, factors))
    assert np.ptp(surface.interval(corner)) < 3 * np.ptp(surface.plain.interval(corner))
