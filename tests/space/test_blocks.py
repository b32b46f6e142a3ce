"""A space treats its factors and rules in blocks, with the answers that each would give alone."""

import numpy as np
import pytest

from doetune import Categorical, Integer, Ordinal, Real, Space


def mixed(count):
    kinds = [
        lambda j: Real(-j, j + 0.5),
        lambda j: Real(10.0**-j, 3, log=True),
        lambda j: Real(0.1, j + 1, step=1 / (2 + j % 7)),
        lambda j: Integer(1, 2 + j, log=j % 2 == 0),
        lambda j: Integer(-j, 40, step=2 + j % 3),
        lambda j: Categorical([None, "a", (1, j), j][: 1 + j % 4]),
        lambda j: Ordinal([1, 2.5, 3 + j]),
    ]
    return Space({f"x{j}": kinds[j % 7](j) for j in range(count)})


@pytest.mark.parametrize("conversion", ["to_unit", "from_unit", "to_coded", "from_coded"])
def test_each_column_is_converted_by_its_own_factor(conversion):
    space = mixed(70)
    matrix = np.random.default_rng(0).random((4000, 70))
    matrix = space.from_unit(matrix) if conversion.startswith("to") else matrix
    alone = [getattr(factor, conversion)(column) for factor, column in zip(space.axes, matrix.T, strict=True)]
    np.testing.assert_allclose(getattr(space, conversion)(matrix), np.transpose(alone), rtol=1e-14)


def test_settings_hold_plain_values_and_lead_back_to_their_points():
    space = mixed(70)
    points = space.sample(20, np.random.default_rng(0))
    alone = [{name: space.factors[name].value(x) for name, x in zip(space.names, row, strict=True)} for row in points]
    assert repr(space.settings(points)) == repr(alone)
    assert (space.points(alone) == points).all()
    assert (space.points(space.to_frame(points)) == points).all()


def test_rules_of_one_form_keep_their_own_columns_and_numbers():
    factors = {f"c{j}": Categorical(["a", *range(j)]) for j in range(1, 9)}
    factors |= {f"x{j}": Real(0, 1, when=f"c{j} != {j - 1}") for j in range(1, 9)}
    factors |= {f"y{j}": Real(0, 1, when=f"x{j} > 0.{j}") for j in range(1, 9)}
    space = Space(factors, [f"x{j} + y{j} < 1.{j}" for j in range(1, 9)])
    points = space.from_unit(np.random.default_rng(0).random((300, 24)))
    (c, x, y), j = np.hsplit(points, 3), np.arange(1, 9)
    on = (c != j) & (x > j / 10)
    assert (space.active(points)[:, 8:] == np.hstack([c != j, on])).all()
    np.testing.assert_allclose(space.shortfalls(points), on * np.maximum(x + y - 1 - j / 10, 0), atol=1e-9)


def test_many_forbidden_pairs_are_sampled_evenly():
    """One random point in 1e19 is feasible."""
    factors = {f"x{j}": Categorical([0, 1]) for j in range(300)}
    space = Space(factors, [f"not (x{j} == 1 and x{j + 1} == 1)" for j in range(0, 300, 2)])
    pairs = space.sample(200, np.random.default_rng(0)).reshape(-1, 2) @ [2, 1]
    assert np.bincount(pairs.astype(int), minlength=4) / len(pairs) == pytest.approx([1 / 3] * 3 + [0], abs=0.01)


def test_a_grid_takes_any_number_of_factors():
    assert Space({f"x{j}": Integer(0, 9) for j in range(400)} | {"y": Real(0, 1)}).grid(100) is None
    single = {f"x{j}": Categorical(["a"]) for j in range(100)}
    assert Space(single | {"n": Integer(1, 3)}).grid(10)[:, -1].tolist() == [1, 2, 3]
