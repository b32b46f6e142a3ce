"""The acquisition criteria on posteriors that are written down, against quadrature and plain linear algebra."""

import numpy as np
import pytest
from scipy import integrate, stats

from doetune.search import criteria


def pool(means, covariance, noise=0.0):
    return criteria.Pool(
        np.array([means], float), np.array([covariance], float), np.array([[noise]]), lambda m, d: (m[0], d)
    )


def random_pool(seed, size=6, noise=0.3):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(size, size))
    return pool(-np.sort(rng.random(size)), root @ root.T, noise)


@pytest.mark.parametrize(("mean", "deviation"), [(0, 1), (-2, 0.5), (3, 2), (-1e-3, 1e-3)])
def test_expected_improvement_is_the_integral(mean, deviation):
    ends = 0, max(mean, 0) + 12 * deviation
    expected = integrate.quad(lambda x: x * stats.norm.pdf(x, mean, deviation), *ends, epsabs=0)[0]
    found = criteria.log_expected_improvement(np.array([mean]), np.array([[deviation]]))
    assert found[0] == pytest.approx(np.log(expected), abs=1e-6)


def test_hopeless_points_keep_their_order():
    found = criteria.log_expected_improvement(-np.geomspace(1, 5000, 40), np.ones((1, 40)))
    assert np.isfinite(found).all()
    assert (np.diff(found) < 0).all()


def test_what_a_point_shares_with_the_incumbent_promises_nothing():
    twin_and_stranger = pool([0, -0.1, -0.1], [[9, 8.99, 0], [8.99, 9, 0], [0, 0, 1]])
    assert criteria.expected_improvement(twin_and_stranger).argmax() == 2


@pytest.mark.parametrize("seed", range(5))
def test_believed_runs_give_the_covariance_of_a_joint_update(seed):
    before, run = random_pool(seed), [2, 4, 2]
    [prior], after = before.covariances, before.after_run(2).after_run(4).after_run(2)
    expected = prior - prior[:, run] @ np.linalg.solve(prior[np.ix_(run, run)] + 0.3 * np.eye(3), prior[run])
    assert after.covariances[0] == pytest.approx(expected)


def test_a_batch_spreads_over_points_that_do_not_tell_about_each_other():
    twins = pool([0, -0.1, -0.1, -0.3], [[1e-6, 0, 0, 0], [0, 1, 0.999, 0], [0, 0.999, 1, 0], [0, 0, 0, 1]])
    assert criteria.select_batch(twins, criteria.expected_improvement, np.ones(4), 2, False) == [1, 3]
    assert criteria.challengers(twins, 2).tolist() == [1, 3]


@pytest.mark.parametrize("seed", range(20))
def test_a_batch_keeps_to_its_size_and_to_each_point_s_room(seed):
    rng = np.random.default_rng(seed)
    room, size = rng.integers(0, 3, 6), int(rng.integers(1, 10))
    chosen = criteria.select_batch(random_pool(seed), criteria.expected_improvement, room.astype(float), size, True)
    assert len(chosen) == min(size, room.sum())
    assert (np.bincount(chosen, minlength=6) <= room).all()
    assert (chosen[0] == 0) == (room[0] > 0) or room.sum() == room[0]


def test_a_slope_is_learnt_far_out_and_not_at_the_challenger():
    x = np.array([0, 0.05, 0.3, -1])
    line = pool(-0.01 * np.abs(x), np.outer(x, x), noise=4.0)
    assert criteria.variance_reduction(np.array([1]))(line).argmax() == 3


@pytest.mark.parametrize("seed", range(5))
def test_variance_reduction_is_the_fall_in_expected_improvement(seed):
    before, among = random_pool(seed, noise=1e5), np.array([1, 2, 3])

    def promise(each):
        return np.exp(criteria.expected_improvement(each))[among].sum()

    falls = np.array([promise(before) - promise(before.after_run(point)) for point in range(6)])
    worth = criteria.variance_reduction(among)(before)
    assert worth / worth.sum() == pytest.approx(falls / falls.sum(), rel=1e-2)
