"""Rank correlations between factors, as a Gaussian copula."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from doetune.arrays import Floats
from doetune.errors import InputError, unknown
from doetune.space.factors import Factor
from doetune.text import listed

Correlation = Mapping[tuple[str, str], float]


def read_correlation(given: Any, factors: Mapping[str, Factor]) -> dict[tuple[str, str], float]:
    """From a dict by pairs, or a study file's list of two names and a number. Pairs come in the factors' order."""
    entries = [(*_pair(key), value) for key, value in given.items()] if isinstance(given, Mapping) else given
    if not isinstance(entries, list | tuple) or any(not isinstance(e, list | tuple) or len(e) != 3 for e in entries):
        raise InputError('expected pairs with a number, as in {("a", "b"): 0.9}, or in a study file [["a", "b", 0.9]]')
    found: dict[tuple[str, str], float] = {}
    for *pair, value in entries:
        for name in pair:
            if not isinstance(name, str) or name not in factors:
                raise InputError(unknown("factor", name, factors))
            if not factors[name].ordered or factors[name].when:
                raise InputError(f"{name} has no rank in every run, being categorical or conditional; leave it out")
        first, second = sorted(pair, key=list(factors).index)
        if isinstance(value, bool) or not isinstance(value, Real) or not -1 < float(value) < 1 or first == second:
            raise InputError(f"{first} and {second}: give two different factors and a number between -1 and 1")
        if found.setdefault((first, second), float(value)) != value:
            raise InputError(f"{first} and {second} are given twice, with different values; keep one")
    values, vectors = np.linalg.eigh(copula(found, tuple(factors)))
    if values[0] < 1e-9:
        raise InputError(
            f"the matrix is not positive definite: {listed(np.compress(np.abs(vectors[:, 0]) > 1e-6, list(factors)))} "
            "cannot have all these correlations at once. A pair that is left out counts as 0; weaken one, or add those"
        )
    return found


def _pair(key: Any) -> tuple[Any, ...]:
    return key if isinstance(key, tuple) else (key,)


def copula(correlation: Correlation, names: tuple[str, ...]) -> Floats:
    """The correlations of the normal scores that give these rank correlations."""
    matrix = np.eye(len(names))
    for pair, value in correlation.items():
        i, j = map(names.index, pair)
        matrix[i, j] = matrix[j, i] = 2 * np.sin(np.pi / 6 * value)
    return matrix
