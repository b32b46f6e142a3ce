"""Nothing that was evaluated is lost or paid for twice."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import doetune as dt
from doetune.moea import GAME, HGA, UDE, UGA, Problem

ALGORITHMS = [
    GAME(evaluations=700, population=20),
    UGA(evaluations=700),
    HGA(evaluations=700, population=20),
    UDE(evaluations=700),
]
each_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS, ids=lambda each: type(each).__name__)


def wells(x):
    return [x[0] ** 2 + x[1] ** 2, (x[0] - 2) ** 2 + x[1] ** 2]


class Counted:
    def __init__(self, fails_at=None, error=OSError):
        self.points, self.fails_at, self.error = [], fails_at, error

    def __call__(self, x):
        if len(self.points) == self.fails_at:
            raise self.error
        self.points.append(tuple(x))
        return wells(x)


def problem(function=wells, **keys):
    return Problem(function, [-5, -5], [5, 5], **keys)


@each_algorithm
@pytest.mark.parametrize("threads", [0, 2])
def test_a_run_goes_on_from_its_checkpoint_to_the_same_front(algorithm, threads, tmp_path):
    first, second = Counted(fails_at=611), Counted()
    with ThreadPoolExecutor(2) as pool:
        keys = {"checkpoint": tmp_path / "run.sqlite", "executor": pool if threads else None}
        with pytest.raises(OSError):
            algorithm.solve(problem(first), 3, **keys)
        resumed = algorithm.solve(problem(second), 3, **keys)
    np.testing.assert_array_equal(resumed.variables, algorithm.solve(problem(), 3).variables)
    assert len(first.points) + len(second.points) == 700 + 1  # one is repeated, to see that the problem is the same


def test_a_checkpoint_refuses_another_problem_and_another_file(tmp_path):
    def shifted(by):
        return problem(lambda x: wells(x - by))

    path, text = tmp_path / "run.sqlite", tmp_path / "notes.txt"
    UDE(evaluations=50).solve(shifted(0), checkpoint=path)
    text.write_text("my notes " * 30)
    for other, file in [
        (shifted(1), path),
        (Problem(wells, [0, 0], [5, 5]), path),
        (shifted(0), text),
        (shifted(0), tmp_path),
    ]:
        with pytest.raises(dt.InputError, match="checkpoint"):
            UDE(evaluations=50).solve(other, checkpoint=file)
    assert text.read_text() == "my notes " * 30
    assert UDE(evaluations=50).solve(shifted(0), checkpoint=path).evaluations == 50


def test_a_checkpoint_of_the_first_format_opens(tmp_path):
    path, function = shutil.copy(Path(__file__).with_name("checkpoint-1.sqlite"), tmp_path), Counted()
    assert HGA(evaluations=30, population=20).solve(problem(function), checkpoint=path).evaluations == 30
    assert len(function.points) == 10 + 1


@each_algorithm
@pytest.mark.parametrize(("at", "error"), [(5, OSError), (611, KeyboardInterrupt)])
def test_an_exception_carries_the_front_so_far(algorithm, at, error):
    function = Counted(at, error)
    with pytest.raises(error) as raised:
        algorithm.solve(problem(function))
    front = raised.value.front
    assert front.evaluations == at
    assert set(map(tuple, front.variables)) <= set(function.points)
    assert front.objectives[:, 0].min() == pytest.approx(min(wells(x)[0] for x in function.points), abs=0.05)


@each_algorithm
def test_start_and_callback(algorithm):
    function, seen = Counted(), []
    front = algorithm.solve(
        problem(function), start=[[0, 0], [2, 0]], callback=lambda now: seen.append(now) or len(seen) == 2
    )
    assert function.points[:2] == [(0, 0), (2, 0)]
    assert front.objectives.min(axis=0).tolist() == [0, 0]
    assert seen[0].evaluations < seen[1].evaluations == front.evaluations == len(function.points) < 700
    with pytest.raises(dt.InputError, match="point 1: x2"):
        algorithm.solve(problem(), start=[0, 6])


@each_algorithm
@pytest.mark.parametrize(("high", "calls"), [(5, 121), (50, 700)])
def test_no_integer_point_is_evaluated_twice(algorithm, high, calls):
    function = Counted()
    front = algorithm.solve(Problem(function, [-high] * 2, [high] * 2, integer=True))
    assert len(function.points) == len(set(function.points)) == front.evaluations == calls
    assert front.variables.tolist() == [[0, 0], [1, 0], [2, 0]] or (high > 5 and not isinstance(algorithm, UDE))


def test_every_batch_of_ude_is_as_large_as_its_population():
    sizes = []
    wide = Problem(lambda x: sizes.append(len(x)) or wells(x.T), [-5] * 2, [5] * 2, vectorized=True)
    UDE(evaluations=2000, population=64).solve(wide)
    assert min(sizes[:-1]) >= 64


@each_algorithm
def test_a_problem_takes_a_space(algorithm):
    factors = {
        "rate": dt.Real(1e-6, 1, log=True),
        "kind": dt.Categorical(["a", "b"]),
        "n": dt.Integer(1, 9, when="kind == 'b'"),
    }
    space, calls = dt.Space(factors, ["rate * n < 0.5"]), []

    def costs(rate, kind, n=None):
        assert (n is None) == (kind == "a") and rate * (n or 0) < 0.5
        calls.append(rate)
        return {"error": (np.log10(rate) + 4) ** 2 + 1 / (n or 0.5), "size": n or 0}

    front = algorithm.solve(Problem(costs, space), start=[{"rate": 0.1, "kind": "a"}])
    assert calls[0] == pytest.approx(0.1)
    assert np.mean(np.array(calls) < 1e-3) > 0.25
    assert [list(costs(**setting).values()) for setting in front.settings] == front.objectives.tolist()
    assert front.objectives[:, 0].min() < 0.3


def test_permutations_are_refused():
    from pymoo.problems.single.traveling_salesman import create_random_tsp_problem

    with pytest.raises(dt.InputError, match="permutations"):
        UDE().solve(create_random_tsp_problem(5, 100, seed=1))
