import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from sklearn.gaussian_process.kernels import Matern

from doetune import Categorical, Integer, Real, Space
from doetune.analysis.gaussian_process.covariance import Covariance
from doetune.analysis.gaussian_process.hyperparameters import OFFSET, Cells, Parameters, negative_log_likelihood
from doetune.analysis.gaussian_process.posterior import EXACT_LIMIT, fit_gaussian_process
from doetune.analysis.transform import LOG

SQUARE = Space({"a": Real(0, 1), "b": Real(0, 1)})
MIXED = Space(
    {"rate": Real(1e-3, 1, log=True), "op": Categorical(["x", "y", "z"]), "n": Integer(1, 9, when="op == 'y'")}
)
CATEGORICAL = np.array([False, True, False])


def wave(points):
    return np.sin(5 * points[:, 0]) + points[:, 0] * points[:, 1]


def mixed(points):
    return 3 + (np.log10(points[:, 0]) + 1) ** 2 + np.where(points[:, 1] == 1, points[:, 2] / 4, points[:, 1])


def plain_covariance(left, right, variance, shares, lengths, categorical):
    product = variance
    for j, share in enumerate(shares):
        a, b = left[:, [j]], right[:, [j]]
        product = product * (1 - share + share * (a == b.T if categorical[j] else Matern(lengths[j], nu=2.5)(a, b)))
    return product


def noisy_fit(space, function, runs, noise, seed=0, **options):
    rng = np.random.default_rng(seed)
    points = space.sample(runs, rng)
    return fit_gaussian_process(space, points, function(points) + noise * rng.normal(size=runs), **options), points


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_the_covariance_is_a_product_of_matern_terms(seed):
    rng = np.random.default_rng(seed)
    left, right = (MIXED.to_unit(MIXED.sample(count, rng)) for count in (7, 5))
    parts = (2.5, rng.random(3), 10 ** rng.uniform(-2, 1.5, 3), CATEGORICAL)
    np.testing.assert_allclose(Covariance(*parts)(left, right), plain_covariance(left, right, *parts), atol=1e-12)


@pytest.mark.parametrize("blocks", [None, np.arange(12) % 3])
def test_the_likelihood_of_cells_is_that_of_all_runs_and_its_gradient_is_right(blocks):
    rng = np.random.default_rng(0)
    unit, values = MIXED.to_unit(MIXED.sample(12, rng)), rng.normal(size=(12, 2))
    cells = Cells(unit, CATEGORICAL, blocks, values.mean(1), np.full(12, 2.0), 2 * values.var(1), np.ones(12))

    def of_all_runs(vector):
        parameters = Parameters.from_vector(vector, CATEGORICAL)
        signal, same = parameters.covariance(unit, unit), 0 if blocks is None else blocks[:, None] == blocks
        own = OFFSET + parameters.roughness * np.eye(12)
        matrix = np.kron(signal + own + same * (parameters.shift + parameters.bend * signal), np.ones((2, 2)))
        return -stats.multivariate_normal(cov=matrix + parameters.noise * np.eye(24)).logpdf(values.ravel())

    first, second = rng.normal(size=(2, 11))
    (value, gradient), (other, _) = (negative_log_likelihood(vector, cells) for vector in (first, second))
    assert value - other == pytest.approx(of_all_runs(first) - of_all_runs(second))
    np.testing.assert_allclose(gradient, optimize.approx_fprime(first, of_all_runs, 1e-7), atol=1e-4)


def test_it_learns_log_categorical_and_conditional_factors():
    model, _ = noisy_fit(MIXED, mixed, 70, 0)
    fresh = MIXED.sample(300, np.random.default_rng(1))
    assert np.abs(model.predict(fresh) - mixed(fresh)).mean() < 0.01
    assert np.ptp(model.predict(np.array([[0.1, 0, 1], [0.1, 0, 9]]))) < 1e-9


@pytest.mark.parametrize("runs", [80, 4 * EXACT_LIMIT])
def test_bands_cover_the_truth_and_residuals_are_standard(runs):
    fresh, covered = SQUARE.sample(200, np.random.default_rng(99)), []
    for seed in range(8 if runs < EXACT_LIMIT else 1):
        model, _ = noisy_fit(SQUARE, wave, runs, 0.2, seed)
        low, high = model.interval(fresh)
        covered.append((low < wave(fresh)) & (wave(fresh) < high))
        unseen = model.parameters.roughness * model.scale**2  # without repeats, no number of runs can rule it out
        assert np.median(model.moments(fresh)[1] ** 2) - unseen < 1 / runs and unseen < (model.noise / 5) ** 2
        assert model.quantile == pytest.approx(stats.t.ppf(0.975, 4), rel=0.15)
        assert model.noise == pytest.approx(0.2, rel=0.3)
        assert model.residuals()[1].std() == pytest.approx(1, abs=0.15)
    assert np.mean(covered) > 0.88


def test_left_out_predictions_equal_refits():
    model, points = noisy_fit(SQUARE, wave, 25, 0.1)
    matrix = model.parameters.prior(points, points)
    scaled = (model.observed - model.location) / model.scale
    weights = np.linalg.solve(matrix[1:, 1:] + model.parameters.noise * np.eye(24), scaled[1:])
    assert model.left_out[0] == pytest.approx(model.location + model.scale * matrix[0, 1:] @ weights, abs=1e-5)


def test_common_seeds_cancel_their_noise():
    rng = np.random.default_rng(0)
    points, blocks = SQUARE.sample(60, rng), np.arange(60) % 4
    model = fit_gaussian_process(SQUARE, points, wave(points) + rng.normal(size=4)[blocks], blocks=blocks)
    assert (model.predict(points) - wave(points)).std() < 0.01


@pytest.mark.parametrize("roughness, noise", [(0.5, 0.02), (0.0, 0.5)])
def test_repeats_tell_roughness_from_noise(roughness, noise):
    rng = np.random.default_rng(0)
    points = SQUARE.sample(40, rng)
    truth = wave(points) + roughness * rng.normal(size=40)
    values = np.repeat(truth, 3) + noise * rng.normal(size=120)
    model = fit_gaussian_process(SQUARE, np.repeat(points, 3, axis=0), values)
    assert model.noise == pytest.approx(noise, rel=0.25)
    assert (model.predict(points) - truth).std() < 0.7 * noise


def test_the_export_repeats_the_band():
    model, points = noisy_fit(MIXED, mixed, 30, 0.1, transform=LOG)
    data = json.loads(json.dumps(model.export()))
    parts = (data[key] for key in ("variance", "shares", "lengths", "categorical"))
    k = plain_covariance(MIXED.to_unit(points), np.array(data["centres"]), *parts) + data["offset"]
    k += data["roughness"] * (MIXED.to_unit(points)[:, None] == np.array(data["centres"])).all(axis=2)
    variance = (
        data["variance"]
        + data["offset"]
        + data["roughness"]
        - sum((k[:, : len(row)] @ row) ** 2 for row in data["root"])
    )
    high = np.exp(data["location"] + data["scale"] * (k @ data["weights"] + data["z"] * np.sqrt(variance)))
    np.testing.assert_allclose(model.interval(points)[1], high, rtol=1e-6)


def test_noise_and_constants_explain_nothing():
    assert noisy_fit(SQUARE, lambda points: 0, 80, 1)[0].r2 < 0.1
    model, points = noisy_fit(SQUARE, lambda points: 0.1, 10, 0)
    np.testing.assert_allclose(model.interval(points), 0.1)
    assert model.r2 == 0


def test_bands_widen_for_a_response_that_is_rough_only_where_a_search_seldom_went():
    def cliffs(points):
        return points[:, 1] + (points[:, 0] > 0.5) * np.sign(np.sin(12 * points[:, 1]))

    covered = []
    for rng in map(np.random.default_rng, range(5)):
        points, fresh = np.vstack([SQUARE.sample(25, rng), 0.3 * SQUARE.sample(75, rng)]), SQUARE.sample(200, rng)
        low, high = fit_gaussian_process(SQUARE, points, cliffs(points)).interval(fresh)
        covered.append((low <= cliffs(fresh)) & (cliffs(fresh) <= high))
    assert np.mean(covered) > 0.75  # 1.96 posterior deviations hold 0.55
