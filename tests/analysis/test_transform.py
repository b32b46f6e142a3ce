import numpy as np
import pytest

import doetune as dt
from doetune.analysis.gaussian_process.posterior import fit_gaussian_process
from doetune.analysis.transform import choose_transform, transforms

SPACE = dt.Space({"x": dt.Real(0, 1), "y": dt.Real(0, 1)})


def chosen(response, purpose, goal=None):
    rng = np.random.default_rng(0)
    points = rng.random((60, 2))
    values = response(*points.T, rng.normal(size=60))

    def fit(transform):
        return fit_gaussian_process(SPACE, points, values, transform=transform)

    return choose_transform(values, goal or dt.Minimize(), purpose, fit)


@pytest.mark.parametrize("goal", [dt.Minimize(), dt.Maximize()])
@pytest.mark.parametrize("seed", range(10))
def test_every_transform_rises_is_undone_by_back_and_knows_its_slope(goal, seed):
    rng = np.random.default_rng(seed)
    values = np.sort(rng.lognormal(size=20) + rng.normal()) * 10.0 ** rng.integers(-6, 6)
    for transform in transforms(values, goal, "search"):
        step = 1e-7 * np.ptp(values)
        slopes = (transform(values + step) - transform(values - step)) / (2 * step)
        assert (np.diff(transform(values)) > 0).all()
        assert transform.back(transform(values)) == pytest.approx(values)
        assert transform.log_slope(values) == pytest.approx(np.log(slopes), abs=1e-4)


@pytest.mark.parametrize("purpose", ["search", "explain"])
def test_noise_that_multiplies_takes_a_logarithm_and_noise_that_adds_does_not(purpose):
    assert chosen(lambda x, y, noise: np.exp(5 * x + 2 * y + 0.3 * noise), purpose).sign == 1
    assert chosen(lambda x, y, noise: 1 + 5 * x + 2 * y + 0.3 * noise, purpose).sign == 0


def test_only_a_search_shifts_its_logarithm():
    def negative(x, y, noise):
        return np.exp(5 * x + 2 * y + 0.3 * noise) - 100

    assert (chosen(negative, "search").sign, chosen(negative, "explain").sign) == (1, 0)


@pytest.mark.parametrize("purpose", ["search", "explain"])
def test_a_transform_that_the_goal_names_is_kept(purpose):
    assert chosen(lambda x, y, noise: np.exp(9 * x + noise), purpose, dt.Minimize(transform="none")).sign == 0
    assert chosen(lambda x, y, noise: 9 + x + 0.1 * noise, purpose, dt.Minimize(transform="log")).name == "log"
