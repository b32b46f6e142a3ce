"""The factors that never vary, in spaces too large to list."""

import itertools

import numpy as np
import pytest

from doetune import Categorical, Integer, Real, Space
from doetune.errors import InputError

TESTS = [
    "{0} == {2}",
    "{0} != {2}",
    "{0} + {1} > {2} + 3",
    "{0} * {1} <= {2}",
    "({0} < {2} or {1} == 3)",
    "not ({0} in [1, {2}] and {1} > 1)",
    "abs({0} - {1}) ** 2 > {2}",
    "({0} > 1) + ({1} > {2}) == 2",
    "({0} + {1}) % 3 == {2} % 3",
    "{0} / ({1} + 1) >= {2}",
]


def random_text(rng, names):
    parts = [rng.choice(TESTS).format(*rng.choice(names, 2), rng.integers(4)) for _ in range(rng.integers(1, 3))]
    return " and ".join(parts)


@pytest.mark.parametrize("seed", range(40))
def test_the_search_agrees_with_a_list_of_all_settings(seed, monkeypatch):
    rng, names, factors = np.random.default_rng(seed), list("abcde"), {}
    for j, name in enumerate(names):
        when = random_text(rng, names[:j]) if j > 1 else None
        factors[name] = Integer(0, 3, when=when) if rng.random() < 0.5 else Categorical([0, 1, 2, 3], when=when)
    constraints = [random_text(rng, names)]
    every = np.array(list(itertools.product(range(4), repeat=5)), dtype=float)
    try:
        space = Space(factors | {"x": Real(0, 1)}, constraints)
    except InputError:
        space = Space(factors | {"x": Real(0, 1)})
    every = np.column_stack([every, np.zeros(len(every))])
    settings = space.settings(every[space.feasible(every)])
    counts = {name: len({setting[name] for setting in settings if name in setting}) for name in names}
    monkeypatch.setattr("doetune.space.unvarying._SAMPLE", 1)  # so that the search has to answer for every factor
    assert set(space.unvarying) == {name for name, count in counts.items() if count < 2}


def test_a_factor_under_many_unlikely_conditions_varies():
    factors = {"c0": Categorical(range(20))}
    factors |= {f"c{j}": Categorical(range(20), when=f"c{j - 1} == {j}") for j in range(1, 15)}
    factors["deep"] = Real(0, 1, when="c14 == 3 and c2 == 3")
    factors["never"] = Real(0, 1, when="c14 == 3 and c2 == 4")
    factors["below"] = Real(0, 1, when="never > 0.5")
    assert list(Space(factors).unvarying) == ["never", "below"]
    assert list(Space(factors, ["not (c9 == 10 and c0 == 1)"]).unvarying) == [
        *(f"c{j}" for j in range(10, 15)),
        *("deep", "never", "below"),
    ]


@pytest.mark.parametrize(
    ("when", "constraints", "expected"),
    [
        ("a > 0", ["a <= 0"], "z"),
        ("a > 0.3", ["a <= 0.3"], "z"),
        ("a >= 0.3", ["a <= 0.3"], ""),
        ("a == 0.123456", [], ""),
        ("abs(a - 0.3) + abs(b - 0.6) + abs(c) < 1e-7", [], ""),
        ("a * a + b * b > 1.5", ["a * a + b * b < 1"], "z"),
        ("a > 0", ["b + c >= 2"], "bc"),
        ("a > -2", ["a + b + c == 1", "a + b == 0.7"], "c"),
    ],
)
def test_real_factors_are_named_only_on_proof(when, constraints, expected):
    factors = {name: Real(-1, 1) for name in "abc"} | {"z": Real(0, 1, when=when)}
    assert "".join(Space(factors, constraints).unvarying) == expected
