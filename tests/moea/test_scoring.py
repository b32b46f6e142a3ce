import subprocess
import sys

import pytest

import doetune as dt
from doetune import InputError, StudyError
from doetune.moea import GAME, Problem, get_problem, igd, maximum_spread, score


def test_score_measures_the_run_that_it_names():
    problem = get_problem("CF4")
    points, reference = GAME(a=2, evaluations=900).solve(problem, seed=5).objectives, problem.reference_front()
    found = score(algorithm="game", instance="CF4", seed=5, a=2, evaluations=900)
    assert (found["igd"], found["spread"]) == (igd(points, reference), maximum_spread(points, reference))
    assert (found["points"], found["evaluations"]) == (len(points), 900)


def test_nothing_feasible_is_a_failed_run():
    problem = Problem(lambda x: (x, 2.5), [0, 0], [1, 1], reference=[[0, 1], [1, 0]])
    with pytest.raises(StudyError, match=r"no feasible point in 200 evaluations; the least violation was 2\.5"):
        score(instance=problem, evaluations=200)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"algorithm": "gam"}, "'game'"), ({"instance": "CF8"}, "CF7"), ({"aprime": 1}, "did you mean 'a_prime'")],
)
def test_misspellings_get_the_mend(arguments, message):
    with pytest.raises(InputError, match=message):
        score(**arguments)


def test_a_worker_loads_no_heavy_library():
    code = "import sys, doetune.moea; print(*{'pandas', 'statsmodels', 'scipy.stats', 'matplotlib'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"


def test_other_algorithms_are_measured_as_ours_are():
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.indicators.igd import IGD
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem

    def theirs(problem, seed):
        return minimize(problem, NSGA2(pop_size=20), ("n_eval", 400), seed=seed)

    zdt = get_problem("zdt1")
    found = [dt.moea.score(NSGA2(pop_size=20), zdt, 1, evaluations=400), dt.moea.score(theirs, zdt, 1)]
    found.append(dt.moea.score(NSGA2, zdt, 1, evaluations=400, pop_size=20))
    assert [each["igd"] for each in found] == pytest.approx([IGD(zdt.pareto_front())(theirs(zdt, 1).F)] * 3)
    assert dt.moea.score(NSGA2(pop_size=20), "LW1", evaluations=100)["evaluations"] == 100


def test_a_reference_point_stands_in_for_an_unknown_front():
    line = dt.moea.Problem(lambda x: [x[0], 1 - x[0]], [0], [1])
    assert dt.moea.score("ude", line, point=[1, 1], evaluations=1000)["hypervolume"] == pytest.approx(0.5, abs=0.01)
    trace = dt.moea.UDE(evaluations=500).solve(line, trace=True, point=[1, 1]).trace
    assert trace["hypervolume"][0] < trace["hypervolume"][-1] < 0.5


@pytest.mark.parametrize("algorithm", ["game", "uga", "hga", "ude"])
def test_steps_end_at_the_whole_runs_score(algorithm):
    steps = list(dt.moea.score(algorithm, "LW1", evaluations=1500, max_steps=7))
    assert len(steps) == 7
    assert steps[-1] == dt.moea.score(algorithm, "LW1", evaluations=1500)
    assert all(step["evaluations"] >= 1500 * number // 7 for number, step in enumerate(steps, 1))
