import numpy as np
import pytest
from scipy import stats
from scipy.optimize import approx_fprime

from doetune.analysis.gaussian_process.covariance import Covariance
from doetune.analysis.sensitivity.posterior.density import (
    CONSTANT,
    SCALARS,
    Hyperparameters,
    Observations,
    negative_log_likelihood,
)
from doetune.analysis.sensitivity.posterior.functions import random_waves
from doetune.analysis.sensitivity.posterior.link import Link

ACTING = np.array([True, False, True])


def drawn(seed):
    """Runs with repeats and a categorical factor, and two vectors of parameters."""
    rng = np.random.default_rng(seed)
    unit = np.column_stack([rng.random((8, 2)), rng.integers(3, size=8) / 3])
    setting = np.array([*range(8), 0, 0, 5])
    runs = Observations(
        unit, np.array([False, False, True]), np.array([0.3, 0, 0]), setting, rng.random(11), np.zeros(2)
    )
    return runs, rng.normal(-1, 1, (2, SCALARS + 9))


@pytest.mark.parametrize("seed", range(3))
def test_the_likelihood_is_that_of_every_run_through_the_link(seed):
    runs, vectors = drawn(seed)

    def direct(vector):
        model = Hyperparameters.of(vector, ACTING, runs)
        covariance = sum(model.signals(runs))[np.ix_(runs.setting, runs.setting)] + CONSTANT + model.noise * np.eye(11)
        slopes = (model.link(runs.positions + 1e-7) - model.link(runs.positions - 1e-7)) / 2e-7
        return -stats.multivariate_normal(cov=covariance).logpdf(model.link(runs.positions)) - np.log(slopes).sum()

    one, other = (negative_log_likelihood(vector, ACTING, runs) for vector in vectors)
    assert one[0] - other[0] == pytest.approx(direct(vectors[0]) - direct(vectors[1]), abs=1e-4)
    differences = approx_fprime(vectors[0], lambda vector: negative_log_likelihood(vector, ACTING, runs)[0], 1e-7)
    assert one[1] == pytest.approx(differences, abs=1e-4)


@pytest.mark.parametrize("categorical", [False, True])
def test_random_waves_have_the_covariance_of_the_process(categorical):
    process, values = Covariance(1.0, np.array([0.7]), np.array([0.4]), np.array([categorical])), np.linspace(0, 1, 5)
    waves = random_waves(process, 0, values, 100_000, np.random.default_rng(0))
    assert waves @ waves.T / 100_000 == pytest.approx(process(values[:, None], values[:, None]), abs=0.02)


def test_the_link_is_undone_within_the_observed_range_and_goes_on_straight():
    positions = np.linspace(0, 1, 9)
    link = Link.of(positions, np.array([0.01, 2.0]))
    assert link.inverse(link(positions)) == pytest.approx(positions)
    assert np.diff(link.inverse(np.array([5.0, 6, 7])), 2) == pytest.approx(0)
