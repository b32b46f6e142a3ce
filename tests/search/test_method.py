"""The search as a function of runs, with no study around it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import doetune as dt
from doetune.analysis.runs.runs import Runs
from doetune.search.defaults import simplest_as_good, with_defaults
from doetune.search.initial_design import stretched_gaps
from doetune.search.local_model import local_points
from doetune.search.method import Allowance, default_search
from doetune.search.options import SearchOptions
from doetune.search.race import by_own_means
from doetune.search.surrogate import fit_surrogate

SPACE = dt.Space({"x": dt.Real(0, 1, default=0.9), "y": dt.Real(0, 1, default=0.9)})
OPTIONS, COST = SearchOptions(), {"cost": dt.Minimize()}


def rng():
    return np.random.default_rng(0)


def runs_of(cost, count=30, noise=0.0):
    table = pd.DataFrame(rng().random((count, 2)), columns=["x", "y"])
    table["cost"] = cost(table.x, table.y) + np.random.default_rng(1).normal(0, noise, count)
    return Runs.of_table(SPACE, COST, table)


def bowl(x, y):
    return (x - 0.3) ** 2 + (y - 0.6) ** 2


@pytest.mark.parametrize("noisy", [False, True])
def test_the_same_runs_and_seed_give_the_same_step(noisy):
    search, runs = default_search(OPTIONS, noisy=noisy), runs_of(bowl, noise=0.01 * noisy)
    first, second = (search.next_step(runs, Allowance(0, 4, 0), {}, rng()) for _ in range(2))
    assert first.stage == "search"
    assert np.array_equal(first.points, second.points)
    assert first.points[0] == pytest.approx([0.3, 0.6], abs=0.05)


def test_the_initial_design_and_the_acquisition_can_be_replaced():
    search = replace(
        default_search(OPTIONS, noisy=False),
        initial_design=lambda space, known, count, rng: np.full((count, 2), 0.25),
        acquisition=lambda surrogate, size, rng: surrogate.runs.points[:size] / 2,
    )
    runs = runs_of(bowl)
    design = search.next_step(runs, Allowance(3, 0, 0), {}, rng(), given=np.array([[0.9, 0.9]]))
    assert design.points.tolist() == [[0.9, 0.9], [0.25, 0.25], [0.25, 0.25]]
    assert np.array_equal(search.next_step(runs, Allowance(0, 2, 0), {}, rng()).points, runs.points[:2] / 2)


def test_a_race_goes_on_with_its_better_half():
    runs = runs_of(bowl, noise=0.001)
    order = np.argsort(runs.observed[:, 0])[[20, 0, 29, 5]]
    state = {"racing": runs.points[order].tolist()}
    step = default_search(OPTIONS, noisy=True).next_step(runs, Allowance(0, 0, 8), state, rng())
    assert step.stage == "race"
    assert np.array_equal(step.points, runs.points[order[[1, 3]]])


def test_an_idle_factor_goes_back_to_its_default_and_an_active_one_does_not():
    surrogate = fit_surrogate(runs_of(lambda x, y: (x - 0.3) ** 2, noise=0.01), OPTIONS, exact=False)
    assert with_defaults(surrogate, np.array([[0.3, 0.2]])).tolist() == [[0.3, 0.9]]


def test_the_local_model_steps_along_a_rotated_valley():
    def valley(x, y):
        return 1000 * (x - y) ** 2 + (x + y - 1.2) ** 2

    runs = runs_of(valley)
    points = local_points(fit_surrogate(runs, OPTIONS, exact=True), 8, OPTIONS, rng())
    assert valley(*points.T).min() < runs.observed.min() / 10


def test_own_means_are_compared_on_the_seeds_that_settings_share():
    points, cost = np.repeat([[0.1, 0.1], [0.2, 0.2]], [3, 2], axis=0), np.array([[5.0], [6], [-50], [4], [5]])
    runs = Runs(SPACE, COST, points, cost, np.zeros(5, int), np.array([0, 1, 2, 0, 1]), np.zeros(5, int))
    ranked = by_own_means(runs)
    assert ranked.points[:, 0].tolist() == [0.2, 0.1]
    assert ranked.means.tolist() == [[4.5, 5.5]]


def test_many_changes_need_no_more_evidence_in_the_race_than_one():
    points, cost = np.repeat([[0.2, 0.3], [0.9, 0.9]], 8, axis=0), np.tile([-1.0, 1.0], 8) + np.repeat([0, 1], 8)
    runs = Runs(SPACE, COST, points, cost[:, None], *np.zeros((3, 16), int))
    surrogate = fit_surrogate(runs, replace(OPTIONS, warping=False), exact=False)
    mean, deviation = surrogate.differences(points[-1:], points[:1])[:, 0, 0]
    assert 1 < (mean - surrogate.models[0].mean(points[:1])[0]) / deviation < 2
    assert simplest_as_good(surrogate, points[[0, -1]]) == 0


def test_a_stretched_design_reaches_the_bounds_and_stays_feasible_and_distinct():
    space = dt.Space({"a": dt.Real(0, 1), "b": dt.Real(0, 1), "n": dt.Integer(1, 20)}, ["a + b <= 1.7"])
    points = stretched_gaps(space, np.zeros((0, 3)), 16, np.random.default_rng(0))
    assert (len(np.unique(points, axis=0)), space.feasible(points).all()) == (16, True)
    assert (points.min(axis=0).tolist(), points[:, 2].max()) == ([0, 0, 1], 20)
