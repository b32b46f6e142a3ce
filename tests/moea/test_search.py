"""What every algorithm promises."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import moocore
import numpy as np
import pytest

from doetune import InputError
from doetune.moea import GAME, HGA, UDE, UGA, Problem, get_problem, hypervolume, igd, maximum_spread

ALGORITHMS = {
    "game": GAME,
    "game-sbx": partial(GAME, variation="sbx", population=31, start="uniform", infeasible="last"),
    "game-de": partial(GAME, variation="de", put_back=True, archive_parents=False),
    "uga": UGA,
    "uga-options": partial(UGA, weights="simplex", fitness="tchebycheff", crossover_design="factorial"),
    "hga": HGA,
    "hga-options": partial(HGA, normalize=True, keep="population"),
    "ude": UDE,
    "ude-options": partial(UDE, population=4, adaptation=1, isolation=0, exchange=False, refinement=0.5),
}
pytestmark = pytest.mark.parametrize("algorithm", ALGORITHMS.values(), ids=ALGORITHMS)


@pytest.mark.parametrize("budget", [1, 77, 1234])
def test_the_budget_is_exact_and_the_bounds_hold(algorithm, budget):
    seen = []

    def recorded(x):
        seen.append(x.copy())
        objectives = x[:, :2] * [1, -1] + x[:, 2:] ** 2
        x[:] = np.nan  # a function may overwrite its argument
        return objectives

    front = algorithm(evaluations=budget).solve(Problem(recorded, [0.1, -7, 2], [0.3, -6.9, 2], vectorized=True))
    x = np.concatenate(seen)
    assert len(x) == front.evaluations == budget
    assert ((x >= [0.1, -7, 2]) & (x <= [0.3, -6.9, 2])).all()


def test_the_front_is_feasible_distinct_and_true_to_its_variables(algorithm):
    problem = get_problem("CF6")
    front = algorithm(evaluations=2000).solve(problem, seed=3)
    objectives, violation = problem.evaluate(front.variables)
    assert (front.status, front.violation, violation.max()) == ("feasible", 0, 0)
    np.testing.assert_array_equal(objectives, front.objectives)
    assert moocore.is_nondominated(objectives).all()
    assert pickle.loads(pickle.dumps(front)).evaluations == 2000


def test_only_the_seed_decides_the_front(algorithm):
    solve = partial(algorithm(evaluations=600).solve, get_problem("LW3"))
    serial = solve(seed=0)
    with ThreadPoolExecutor(3) as threads:
        for other in (solve(seed=0, executor=threads), solve(seed=0, trace=True)):
            np.testing.assert_array_equal(other.variables, serial.variables)
    assert not np.array_equal(solve(seed=1).variables, serial.variables)


def test_the_trace_ends_at_the_result(algorithm):
    problem = get_problem("CF1")
    front, reference = algorithm(evaluations=3000).solve(problem, trace=True), problem.reference_front()
    last = {name: values[-1] for name, values in front.trace.items()}
    assert last == {
        "evaluations": 3000,
        "igd": igd(front.objectives, reference),
        "spread": maximum_spread(front.objectives, reference),
        "spread_diagonal": maximum_spread(front.objectives, reference, "diagonal"),
        "hypervolume": hypervolume(front.objectives, reference),
    }
    assert front.trace["igd"][0] > last["igd"]


def test_nothing_feasible_gives_a_status_and_the_least_violation(algorithm):
    seen = []

    def impossible(x):
        seen.append(1 + (x[0] - 0.3) ** 2)
        return x, [seen[-1], -5]

    front = algorithm(evaluations=1500).solve(Problem(impossible, [0, 0], [1, 1], reference=np.eye(2)), trace=True)
    assert (front.status, front.objectives.shape) == ("infeasible", (1, 2))
    assert front.violation == pytest.approx(min(seen), abs=1e-4)
    assert "infeasible, least violation 1" in repr(front)
    assert np.isnan(front.trace["igd"]).all()


def test_a_small_feasible_region_is_found(algorithm):
    def ball(x):
        return x[:, :2], ((x - 0.3) ** 2).sum(axis=1) - 0.15**2

    assert algorithm(evaluations=8000).solve(Problem(ball, 0, [1] * 8, vectorized=True)).status == "feasible"


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_points_without_finite_values_are_left_out(algorithm, bad):
    solve = algorithm(evaluations=1500).solve
    front = solve(Problem(lambda x: (x[0], 1 - x[0] if x[0] < 0.5 else bad), [0], [1]))
    assert 0.45 < front.variables.max() < 0.5
    assert solve(Problem(lambda x: (bad, bad), [0], [1])).violation == np.inf


@pytest.mark.parametrize("objectives", [1, 3, 5])
def test_any_number_of_objectives(algorithm, objectives):
    corners = np.eye(objectives, 6)
    problem = Problem(lambda x: ((x[:, None] - corners) ** 2).sum(axis=2), -1, [2] * 6, vectorized=True)
    front = algorithm(evaluations=3000).solve(problem)
    assert front.objectives.shape[1] == objectives
    assert (
        front.objectives.sum(axis=1).min() < (objectives - 1) + 0.4 * objectives
    )  # the least possible is the first term


def test_a_changing_number_of_objectives_is_refused(algorithm):
    lengths = iter([2] + [3] * 99)
    problem = Problem(lambda x: np.zeros((len(x), next(lengths))), [0], [1], vectorized=True)
    with pytest.raises(InputError, match="as many objectives"):
        algorithm(evaluations=900).solve(problem)
