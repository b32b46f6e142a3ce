import itertools

import numpy as np
import pytest
from scipy import integrate, stats

import doetune as dt
from doetune.analysis.blocks import Blocking
from doetune.analysis.surface.fit import fit_surface
from doetune.analysis.surface.least_squares import condense
from doetune.analysis.surface.selection.averaging import Posterior
from doetune.analysis.surface.selection.candidates import Candidates
from doetune.analysis.surface.term_selection import candidate_terms


def box(points):
    return dt.Space(dict.fromkeys("ABCDEFGHIJK"[: points.shape[1]], dt.Real(-1, 1)))


def candidates(points, y, model="auto"):
    terms = candidate_terms(box(points), points, model)
    system = condense(box(points), terms, points, y, Blocking(np.zeros(len(y), int)), 1e-12)
    return Candidates.of(terms, system, range(len(terms)))


def coded(design):
    return design.space.to_coded(design.points)


def test_the_prior_sums_to_one():
    found = candidates(np.random.default_rng(0).uniform(-1, 1, (12, 3)), np.arange(12.0), "quadratic")
    assert np.exp(found.prior(np.array(list(itertools.product([False, True], repeat=9))))[0]).sum() == pytest.approx(1)


def test_one_effect_has_the_bayes_factor_of_zellner_and_siow():
    rng = np.random.default_rng(1)
    x = rng.uniform(-1, 1, (12, 1))
    y = 1.5 * x[:, 0] + rng.normal(size=12)
    left = 1 - np.corrcoef(x[:, 0], y)[0, 1] ** 2

    def integrand(g):
        return (1 + g) ** 5 / (1 + g * left) ** 5.5 * stats.invgamma.pdf(g, 0.5, scale=11 / 8)

    odds = (0.4 + 0.03) / 0.6 * integrate.quad(integrand, 0, np.inf)[0]
    assert Posterior.of(candidates(x, y, "linear")).probabilities[0] == pytest.approx(odds / (1 + odds), abs=0.02)


def test_the_p_value_is_uniform_under_noise():
    points, rng = coded(dt.plackett_burman(11))[:, :6], np.random.default_rng(5)
    p = [Posterior.of(candidates(points, rng.normal(size=12), "interactions")).p for _ in range(100)]
    assert stats.kstest(p, "uniform").pvalue > 0.01


def test_an_outlier_does_not_hide_the_effects_and_is_named():
    points = np.array(list(itertools.product([-1.0, 1.0], repeat=4)))
    y = 2 * points[:, 1] - 1.6 * points[:, 2] + np.random.default_rng(3).normal(0, 0.5, 16) + 9 * (np.arange(16) == 12)
    surface = fit_surface(box(points), points, y)
    assert surface.significant and surface.outliers.row.tolist() == [12]
    assert set(list(surface.likeliest)[:2]) == {"B", "C"}


@pytest.mark.parametrize("runs", [12, 14, 16])
def test_a_uniform_design_of_any_size_gives_up_an_interaction(runs):
    points = coded(dt.uniform_design(4, runs=runs))
    a, b, *_ = points.T
    surface = fit_surface(
        box(points), points, 4 * a + 3 * b + 5 * a * b + np.random.default_rng(0).normal(0, 0.3, runs)
    )
    assert "A:B" in set(surface.effects.term[surface.effects.significant])


def test_a_huge_effect_does_not_hide_modest_ones():
    points = coded(dt.plackett_burman(19))[:, :11]
    y = points[:, :3] @ [300, 1.5, -1.5] + np.random.default_rng(0).normal(size=20)
    chances = fit_surface(box(points), points, y).choice.evidence.effects
    assert {name for name, chance in chances.items() if chance > 0.9} == {"A", "B", "C"}
