"""UDE against pymoo's NSGA-III on DTLZ1 to 4 and WFG1 to 9, at equal evaluations and with 100 points each.

IGD is on objectives divided by the true front's range. An objective is lost if no point reaches a tenth of its range.
NSGA-III's fronts are kept in FOLDER. Develop on other numbers of objectives, and with `--first 100`.
"""

import argparse
from functools import cache
from pathlib import Path

import moocore
import numpy as np
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.ref_dirs import get_reference_directions

from doetune.moea import UDE, igd

PROBLEMS = [f"dtlz{number}" for number in range(1, 5)] + [f"wfg{number}" for number in range(1, 10)]


def problem_of(name, objectives):
    variables = 2 * (objectives - 1) + 20 if name.startswith("wfg") else objectives + (4 if name == "dtlz1" else 9)
    return get_problem(name, n_var=variables, n_obj=objectives)


@cache
def true_front(name, objectives):
    """Even directions on the simplex or the sphere; for WFG1 to 3, their shapes at random positions."""
    rng, scale = np.random.default_rng(0), 2 * np.arange(1, objectives + 1) if name.startswith("wfg") else 1
    if name not in ("wfg1", "wfg2", "wfg3"):
        shares = np.vstack([rng.dirichlet(np.ones(objectives), 4000), np.eye(objectives)])
        return shares / 2 if name == "dtlz1" else scale * shares / np.linalg.norm(shares, axis=1, keepdims=True)
    x = rng.random((4000, objectives - 1)) ** (1 / np.arange(objectives - 1, 0, -1))
    x = np.vstack([x, np.tri(objectives, objectives - 1, -1)])
    if name == "wfg3":
        x[:, 0], x[:, 1:] = rng.random(len(x)), 0.5
    kept, left = (x, 1 - x) if name == "wfg3" else (1 - np.cos(x * np.pi / 2), 1 - np.sin(x * np.pi / 2))
    shape = (np.cumprod(np.insert(kept, 0, 1, axis=1), axis=1) * np.append(left, np.ones((len(x), 1)), axis=1))[:, ::-1]
    if name == "wfg1":
        shape[:, -1] = 1 - x[:, 0] - np.cos(10 * np.pi * x[:, 0] + np.pi / 2) / (10 * np.pi)
    if name == "wfg2":
        shape[:, -1] = 1 - x[:, 0] * np.cos(5 * np.pi * x[:, 0]) ** 2
    return moocore.filter_dominated(scale * shape)


def nsga3(name, objectives, evaluations, seed, folder):
    if not (directions := folder / f"directions-{objectives}.npy").exists():
        np.save(directions, get_reference_directions("energy", objectives, 100, seed=1))
    if not (file := folder / f"{name}-{objectives}-{evaluations}-{seed}.npy").exists():
        found = minimize(problem_of(name, objectives), NSGA3(np.load(directions)), ("n_eval", evaluations), seed=seed)
        np.save(file, moocore.filter_dominated(found.pop.get("F")))
    return np.load(file)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--objectives", type=int, nargs="+", default=[5, 8, 10])
    for flag, usual in {"--evaluations": 12_000, "--seeds": 3, "--first": 0}.items():
        parser.add_argument(flag, type=int, default=usual)
    options = parser.parse_args()
    options.folder.mkdir(exist_ok=True)
    seeds, ratios, lost = range(options.first, options.first + options.seeds), [], 0
    print("| objectives |", " | ".join(PROBLEMS), "|")
    for objectives in options.objectives:
        for name in PROBLEMS:
            truth, problem = true_front(name, objectives), problem_of(name, objectives)
            ours = [UDE(evaluations=options.evaluations).solve(problem, seed).objectives for seed in seeds]
            theirs = [nsga3(name, objectives, options.evaluations, seed, options.folder) for seed in seeds]
            extent = np.ptp(truth, axis=0)
            ratios.append(
                np.divide(*(np.median([igd(f / extent, truth / extent) for f in own]) for own in (ours, theirs)))
            )
            lost += sum((front.max(axis=0) < extent / 10).any() for front in ours)
        print(f"| {objectives} |", " | ".join(f"{ratio:.2f}" for ratio in ratios[-len(PROBLEMS) :]), "|", flush=True)
    print(f"UDE is ahead in {np.less(ratios, 1).sum()} of {len(ratios)}, and lost an objective in {lost} runs.")


if __name__ == "__main__":
    main()
