"""What UDE promises beyond tests/moea/test_search.py."""

import runpy
import tomllib

import numpy as np
import pytest

import doetune as dt
from doetune.moea import UDE, Problem, get_problem, igd, score
from doetune.moea.operators.moves import MOVES
from doetune.shipped import shipped_folder

LINE = np.linspace([0, 1], [1, 0], 500)


def line(x):
    """The front is LINE, where all but the first variable are 0.3."""
    distance = ((x[:, 1:] - 0.3) ** 2).sum(axis=1)
    return np.column_stack([x[:, 0] + distance, 1 - x[:, 0] + distance])


def on(function, variables=5):
    return Problem(function, 0, [1] * variables, vectorized=True)


def test_the_front_is_about_as_even_as_it_can_be():
    front = UDE(evaluations=10_000, archive=25).solve(on(line)).objectives
    assert len(front) == 25
    assert igd(front, LINE) < 1.1 * igd(np.linspace([0, 1], [1, 0], 25), LINE)
    assert front.min(axis=0).max() < 0.01


def test_the_objectives_units_change_nothing():
    solve = UDE(evaluations=3000).solve
    rescaled = solve(on(lambda x: line(x) * [2.0**40, 2.0**-40]))  # powers of two leave the rounding as it is
    np.testing.assert_array_equal(rescaled.variables, solve(on(line)).variables)
    shifted = solve(on(lambda x: line(x) + np.array([1e6, -1e6])))
    assert igd(shifted.objectives - [1e6, -1e6], LINE) < 0.01


@pytest.mark.parametrize("penalty", [1e6, 1e30, 1e300])
def test_a_huge_penalty_does_not_set_the_scale(penalty):
    problem = on(lambda x: line(x) + np.outer(x[:, 1] > 0.5, [penalty, 0]))
    assert igd(UDE(evaluations=10_000).solve(problem).objectives, LINE) < 0.006


def test_an_objective_that_is_nearly_always_zero_is_still_explored():
    def corner(x):
        a, b = x[:, 0], x[:, 1] ** 60
        return np.column_stack([a * b, a * (1 - b), 1 - a])

    for seed in range(4):
        assert np.median(UDE(evaluations=5000).solve(on(corner), seed).objectives[:, 0]) > 0.2


def test_objectives_that_agree_or_never_vary_give_one_point():
    for function in (lambda x: np.ones((len(x), 2)), lambda x: line(x)[:, [0, 0]]):
        assert len(UDE(evaluations=1000).solve(on(function)).objectives) == 1


def test_a_long_run_with_many_objectives_keeps_its_archive_small(monkeypatch):
    sizes, keep = [], dt.moea.search.Search.keep
    monkeypatch.setattr(
        "doetune.moea.search.Search.keep", lambda self, rows: (sizes.append(len(rows)), keep(self, rows))
    )
    front = UDE(evaluations=12_000).solve(on(lambda x: np.column_stack([x, -x.sum(axis=1)]), 3))
    assert len(front.objectives) == 100
    assert 2000 < max(sizes) <= 3004


@pytest.mark.parametrize(("name", "winner"), [("CF5", 0.0158), ("CF7", 0.0191)])
def test_it_beats_the_competitions_best_mean_where_the_variables_have_local_minima(name, winner):
    assert np.mean([score("ude", name, seed, evaluations=300_000)["igd"] for seed in range(2)]) < winner


def test_it_never_asks_for_the_true_front():
    problem = Problem(line, 0, [1] * 5, vectorized=True, reference=lambda: pytest.fail("asked"))
    assert UDE(evaluations=500).solve(problem).status == "feasible"


@pytest.mark.parametrize(("options", "size"), [({"breadth": 1}, 101), ({"breadth": 2}, 211), ({"population": 30}, 31)])
def test_the_first_points_fill_every_level_of_every_variable(options, size):
    batches = []
    UDE(evaluations=20_000, **options).solve(on(lambda x: (batches.append(x.copy()), line(x))[1], 2))
    assert (np.sort((batches[0] * size).astype(int), axis=0) == np.arange(size)[:, None]).all()


@pytest.mark.parametrize("sample", [dt.latin_hypercube(5, runs=3), dt.full_factorial(5)], ids=["small", "large"])
def test_any_design_gives_the_sample_and_the_directions(sample):
    batches = []
    solver = UDE(evaluations=4000, weight_design=dt.sobol_design(2, runs=16), sampling_design=sample)
    front = solver.solve(on(lambda x: (batches.append(x.copy()), line(x))[1]))
    np.testing.assert_array_equal(batches[0], dt.moea.uniform_sampling(0, [1] * 5, sample))
    assert len(batches[1]) == 16
    assert igd(front.objectives, LINE) < 0.01


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict.fromkeys(MOVES, 0), "no move to make"),
        ({"step": -1}, "step must be a number from 0"),
        ({"effort": 2}, "effort must be a number from 0 to 1"),
        ({"population": 3}, "population"),
        ({"exchange": "yes"}, "true or false"),
        ({"weight_design": "sobol"}, "lattice"),
        ({"weight_design": dt.uniform_array(2, 3)}, "weight_design's runs"),
        ({"weight_design": dt.uniform_array(2, 7), "population": 9}, "differs from weight_design's 7 runs"),
        ({"weight_design": dt.uniform_array(3, 7)}, "one for each of 2 objectives"),
        ({"sampling_design": dt.uniform_array(3, 7)}, "one for each of 2 variables"),
    ],
)
def test_bad_parameters_are_named(options, message):
    with pytest.raises(dt.InputError, match=message):
        UDE(**options).solve(get_problem("LW1"))


def test_the_tuning_study_tests_on_other_problems_and_can_recommend_the_defaults():
    study = tomllib.loads((shipped_folder("studies") / "ude-tuning.toml").read_text())
    seen, unseen = ({each.split()[0] for each in study["target"][key]} for key in ("instances", "test_instances"))
    assert not seen & unseen
    for name, factor in study["factors"].items():
        value = getattr(UDE(), name)
        assert value in factor["values"] if "values" in factor else factor["low"] <= value <= factor["high"]


def test_the_practice_problems_fronts_are_the_ones_that_they_reach():
    for name, problem in runpy.run_path(str(shipped_folder("studies") / "ude-tuning.py"))["PRACTICE"].items():
        front = problem.reference_front()
        places, x = front.shape[1] - 1, np.random.default_rng(0).random((200, len(problem.lower)))
        others = np.arange(x.shape[1] - places)
        x[:, places:] = others % 2 if name == "wall" else 0.2 + 0.6 * (0.618 * (others + 1) % 1)
        assert igd(front, problem.evaluate(x)[0]) < (0.02 if places == 2 else 0.002)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_no_objective_of_ten_is_lost(seed):
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem as pymoo_problem
    from pymoo.util.ref_dirs import get_reference_directions

    problem, directions = (
        pymoo_problem("dtlz2", n_var=19, n_obj=10),
        get_reference_directions("energy", 10, 100, seed=1),
    )
    found = UDE(evaluations=12_000).solve(problem, seed).objectives
    theirs = minimize(problem, NSGA3(directions), ("n_eval", 12_000), seed=seed).F
    truth = np.random.default_rng(0).dirichlet(np.ones(10), 2000)
    assert found.max(axis=0).min() > 0.5
    truth /= np.linalg.norm(truth, axis=1, keepdims=True)
    assert igd(found, truth) < igd(theirs, truth)
