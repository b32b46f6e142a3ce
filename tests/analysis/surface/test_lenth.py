import itertools

import numpy as np
import pytest

from doetune import Real, Space
from doetune.analysis.surface.fit import fit_surface

# Montgomery's filtration experiment, a 2^4 in standard order
FILTRATION = np.array([45, 71, 48, 65, 68, 60, 80, 65, 43, 100, 45, 104, 75, 86, 70, 96], dtype=float)


def factorial(factors):
    return np.array(list(itertools.product([-1.0, 1.0], repeat=factors)))[:, ::-1]


def fit(points, y, **options):
    return fit_surface(Space(dict.fromkeys("ABCDEFG"[: points.shape[1]], Real(-1, 1))), points, y, **options)


def test_the_filtration_experiment_gives_the_textbook_effects_and_margins():
    lenth = fit(factorial(4), FILTRATION).lenth
    active = lenth.effects[lenth.effects.active].set_index("term").effect.to_dict()
    assert active == pytest.approx({"A": 21.625, "A:C": -18.125, "A:D": 16.625, "D": 14.625, "C": 9.875})
    margins = lenth.pseudo_error, lenth.margin, lenth.simultaneous_margin
    assert margins == pytest.approx((2.625, 6.75, 13.70), abs=0.005)
    assert len(lenth.effects) == 15 and lenth.effects["quantile"].is_monotonic_decreasing


def test_an_effect_that_is_confounded_with_blocks_is_not_listed():
    points = factorial(4)
    blocks = (points.prod(axis=1) > 0).astype(np.int64)
    effects = fit(points, FILTRATION - 20 * blocks, blocks=blocks).lenth.effects.set_index("term").effect
    assert len(effects) == 14 and "A:B:C:D" not in effects
    assert effects["A"] == pytest.approx(21.625)


def test_a_half_fraction_names_the_alias_of_each_interaction():
    points = np.column_stack([factorial(3), factorial(3).prod(axis=1)])
    y = (
        9 * points[:, 2]
        + 8 * points[:, 3]
        + 7 * points[:, 2] * points[:, 3]
        + np.random.default_rng(0).normal(size=8) / 9
    )
    surface = fit(points, y)
    assert surface.lenth.effects.set_index("term").aliases["A:B"] == ["C:D"]
    assert surface.coefficients.term.tolist() == ["Intercept", "C", "D", "C:D"]


def test_eight_runs_with_a_few_strong_effects_are_called_clear():
    assert fit(factorial(3), np.array([60.0, 72, 54, 68, 52, 83, 45, 80])).significant


def test_repeated_or_incomplete_designs_get_no_test():
    assert fit(np.tile(factorial(3), (2, 1)), FILTRATION).lenth is None
    assert fit(factorial(4)[1:], FILTRATION[1:]).lenth is None
