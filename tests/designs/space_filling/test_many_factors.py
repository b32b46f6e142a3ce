import re

import numpy as np
import pytest
from scipy.stats import qmc

import doetune as dt
from doetune.designs.space_filling.augment import augment_points
from doetune.errors import InputError


def shuffled(unit, count=10):
    return [np.random.default_rng(seed).permuted(unit, axis=0) for seed in range(100, 100 + count)]


def wrap_around_pairs(unit):
    """The only part of that discrepancy which differs between designs; the rest is 1e50 times as large."""
    apart = np.abs(unit[:, None] - unit)[np.triu_indices(len(unit), 1)]
    return (1.5 - apart * (1 - apart)).prod(axis=1).sum()


@pytest.mark.parametrize("criterion", ["cd", "wd", "md"])
def test_a_design_of_1000_factors_is_balanced_and_beats_shuffled_ones(criterion):
    design = dt.uniform_design(1000, 8, criterion=criterion, effort=0.3)
    assert (np.sort(design.levels, axis=0) == np.arange(1, 9)[:, None]).all()
    measure = wrap_around_pairs if criterion == "wd" else lambda unit: qmc.discrepancy(unit, method=criterion.upper())
    assert measure(design.unit) < min(map(measure, shuffled(design.unit))) < np.inf


def test_runs_are_added_among_1000_factors_in_the_free_slots():
    old = dt.uniform_design(1000, 4, effort=0.01)
    new = augment_points(old.space, old.points, 8, np.random.default_rng(0), effort=0.01)
    slots = np.floor(12 * np.sort(np.vstack([old.points, new]), axis=0))
    assert (slots == np.arange(12)[:, None]).all()


def test_a_refusal_names_the_most_runs():
    with pytest.raises(InputError) as refusal:
        dt.uniform_design(500, 2000)
    most = int(re.findall(r"\d[\d,]*\d", str(refusal.value))[-1].replace(",", ""))
    assert most**2 * 500 <= 10**9 < (most + 1) ** 2 * 500
