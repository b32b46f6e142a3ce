import moocore
import numpy as np
import pytest

from doetune.designs.space_filling.directions import uniform_directions
from doetune.search.hypervolume import FAR, Nodes, dominated_volume


@pytest.mark.parametrize("count", [2, 3, 6])
def test_directions_have_the_moments_of_a_flat_dirichlet(count):
    directions = uniform_directions(count, 307, np.random.default_rng(0))
    assert directions.sum(axis=1) == pytest.approx(1)
    assert directions.mean(axis=0) == pytest.approx(1 / count, abs=0.01)
    assert directions.var(axis=0) == pytest.approx((count - 1) / count**2 / (count + 1), rel=0.15)


@pytest.mark.parametrize("count", [2, 3, 4])
def test_the_sum_over_directions_is_the_expected_improvement_of_the_exact_hypervolume(count):
    rng = np.random.default_rng(count)
    front, means = (0.8 * rng.dirichlet(np.ones(count), size) + 0.1 for size in (8, 5))
    before = moocore.hypervolume(front, ref=np.ones(count))
    draws = means[:, None] + 0.08 * rng.standard_t(6, (len(means), 1500, count))
    truth = [np.mean([moocore.hypervolume([*front, y], ref=np.ones(count)) - before for y in own]) for own in draws]
    found = []
    for _ in range(8):
        nodes = Nodes.beyond(front, rng)
        highs = np.ascontiguousarray(nodes.losses.T)
        found.append(dominated_volume(0 * highs - FAR, highs, nodes.volumes, means.T.copy(), 0 * means.T.copy() + 0.08))
    assert np.mean(found, axis=0) == pytest.approx(truth, rel=0.15)
