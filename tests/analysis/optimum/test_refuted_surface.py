"""A polynomial that the runs refute is reported, but does not predict."""

import numpy as np
import pandas as pd
import pytest
from support import codes

import doetune as dt

COST = {"cost": dt.Minimize()}


def truth(a, b):
    """As in GAME's selection, a has no effect where b is 0."""
    return 1 + 4 * b / (0.15 * a + 0.05 + b)


def table(response, seed):
    rng = np.random.default_rng(seed)
    a, b = np.tile(np.reshape(np.meshgrid(*[np.linspace(0, 1, 7)] * 2), (2, -1)), 3)
    return pd.DataFrame({"a": a, "b": b, "cost": response(a, b) + rng.normal(0, 0.1, len(a))})


def test_the_flexible_model_predicts_and_the_quadratic_is_still_reported():
    result = dt.analyze(table(truth, 0), COST)
    predicted = result.predict(pd.DataFrame({"a": [0.0, 0.5, 1.0], "b": 0.0}))
    assert {"surface-replaced"} == codes(result) & {"surface-replaced", "lack-of-fit"}
    assert predicted["cost", "mean"].tolist() == pytest.approx([1, 1, 1], abs=0.1)
    assert result.to_dict()["models"]["cost"]["lack_of_fit_p"] < 0.001


def test_a_model_that_the_user_names_is_kept():
    result = dt.analyze(table(truth, 0), COST, model="quadratic")
    assert {"lack-of-fit"} == codes(result) & {"surface-replaced", "lack-of-fit"}


@pytest.mark.slow
def test_a_true_quadratic_is_seldom_replaced():
    def bowl(a, b):
        return (a - 0.3) ** 2 + 2 * (b - 0.5) ** 2 + a * b

    assert sum("surface-replaced" in codes(dt.analyze(table(bowl, seed), COST)) for seed in range(20)) <= 2
