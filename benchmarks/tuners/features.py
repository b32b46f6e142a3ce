"""What `sequential` gains from limits, earlier runs and capping, and what `parallel` costs, on a simulated clock.

Name the parts to run; by default all. `--quick` takes three seeds.
"""

import argparse
import warnings

import formulas
import numpy as np
from scipy.stats import gmean
from simulated import play
from tasks import TASKS, box

import doetune as dt
from doetune.study.strategies.protocol import Task

LOSS = {"y": dt.Minimize()}


def gramacy(x, z):
    return x + z, 1.5 - x - 2 * z - 0.5 * np.sin(2 * np.pi * (x**2 - 2 * z)), x**2 + z**2 - 1.5


def gardner(x, z):
    return np.cos(2 * x) * np.cos(z) + np.sin(x), np.cos(x + z) - 0.5


def branin_in_a_disc(x, z):
    x, z = 15 * x - 5, 15 * z
    return formulas.branin({"x1": x, "x2": z}), (x - 2.5) ** 2 + (z - 7.5) ** 2 - 50


CONSTRAINED = {"Gramacy": (gramacy, 1), "Gardner": (gardner, 6), "Branin in a disc": (branin_in_a_disc, 1)}
"""Each gives the objective and then the values that must not exceed 0, on a square from 0 to the number."""


def limits(seeds, budget=50, noise=0.05):
    """The noise is a share of each response's deviation over the square. Optuna recommends its best feasible draw."""
    print(
        "| problem | tuner | truly feasible | median regret of those | mean regret, an infeasible one as a random one |"
    )
    for name, (function, high) in CONSTRAINED.items():
        everywhere = np.array(function(*np.meshgrid(*[np.linspace(0, high, 1001)] * 2))).reshape(-1, 1001**2)
        feasible = everywhere[0, (everywhere[1:] <= 0).all(axis=0)]
        space, deviations = dt.Space(box(2, 0, high)), noise * everywhere.std(axis=1)

        def target(setting, instance, seed, function=function, deviations=deviations):
            return function(*setting.values()) + formulas.stream(setting, seed).normal(0, deviations)

        goals = LOSS | {f"c{j}": dt.Limit(high=0) for j in range(1, len(deviations))}
        tasks = [Task(space, goals, seed) for seed in seeds]
        found = {"sequential": [play(task, budget, target, duration=lambda: 1).best(task) for task in tasks]}
        for sampler, count in (("TPESampler", len(seeds)), ("GPSampler", len(seeds) // 3)):
            found[sampler] = [constrained(sampler, target, high, budget, seed) for seed in seeds[:count]]
        for tuner, settings in found.items():
            truth = np.array([function(*setting.values()) for setting in settings])
            kept, regret = (truth[:, 1:] <= 0).all(axis=1), truth[:, 0] - feasible.min()
            overall = np.where(kept, regret, feasible.mean() - feasible.min()).mean()
            median = f"{np.median(regret[kept]):.2g}" if kept.any() else ""
            print(f"| {name} | {tuner} | {kept.sum()} of {len(kept)} | {median} | {overall:.2g} |", flush=True)


def constrained(sampler, target, high, budget, seed):
    import optuna

    def objective(trial):
        setting = {name: trial.suggest_float(name, 0, high) for name in ("x1", "x2")}
        value, *excesses = target(setting, 0, 1000 * seed + trial.number).tolist()
        trial.set_user_attr("excesses", excesses)
        return value

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        made = getattr(optuna.samplers, sampler)(seed=seed, constraints_func=lambda trial: trial.user_attrs["excesses"])
        study = optuna.create_study(sampler=made)
        study.optimize(objective, n_trials=budget)
    return study.best_params


def formula_regret(name, seed, budget, workers=1, seconds=(1, 1), **keys):
    """The regret of one study of a formula, and how it was played."""
    problem, rng = TASKS[name], np.random.default_rng(seed)
    task = Task(problem.space, LOSS, seed, **keys)
    played = play(task, budget, lambda s, _, seed: problem.target(s, seed), workers, lambda: rng.uniform(*seconds))
    return problem.exact(played.best(task)), played


def earlier(seeds):
    """The 60 earlier runs are at random settings, or those of another study."""
    for name in ("Branin", "training loss", "Hartmann, 1 idle"):
        problem, regrets = TASKS[name], []
        for seed in seeds:
            points = problem.space.sample(60, np.random.default_rng(seed))
            values = np.array([[problem.target(setting, seed)] for setting in problem.space.settings(points)])
            study = formula_regret(name, seed + 1000, 60)[1].runs
            histories = [
                Task(problem.space, LOSS, seed).earlier_runs(*h, np.zeros(60, dtype=int))
                for h in ((points, values), (study.points, study.observed))
            ]
            warm = [formula_regret(name, seed, 20, earlier=history)[0] for history in histories]
            regrets.append([*warm, formula_regret(name, seed, 50)[0]])
        medians = np.median(regrets, axis=0)
        print("{}: 20 after random runs {:.2g}, 20 after a study {:.2g}, 50 afresh {:.2g}".format(name, *medians))


def parallel(seeds):
    names, usual = ("training loss", "Hartmann, 1 idle"), None
    for in_flight in (None, 24, 100):
        found = [formula_regret(n, seed, 400, 16, (0.2, 2), parallel=in_flight) for n in names for seed in seeds]
        regret, busy = gmean([regret for regret, _ in found]), np.mean([played.busy for _, played in found])
        usual = usual or regret
        print(
            f"16 workers, parallel = {in_flight}: {busy:.0%} busy, regret {regret / usual:.2f} of the first", flush=True
        )
    played = formula_regret(names[0], 0, 5000, 256, (5, 15), parallel=384)[1]
    print(f"256 workers, 5,000 runs of 5 to 15 s, parallel = 384: {played.busy:.0%} busy")


class Solver:
    """Seconds on 20 instances of unequal size: a bowl in the logarithm of six factors, with log-normal noise."""

    space = dt.Space(box(6, 0, 1))

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.centre, self.sizes = rng.uniform(0.1, 0.9, 6), rng.lognormal(0, 0.7, 20)

    def slowdown(self, setting):
        return np.exp(np.array([8, 6, 4, 2, 1, 0]) @ (formulas.vector(setting, 6) - self.centre) ** 2)

    def __call__(self, setting, instance, seed):
        seconds = self.sizes[instance] * self.slowdown(setting) * formulas.stream(setting, seed).lognormal(0, 0.4)
        return seconds if seconds < 60 else 600


def capping(seeds):
    for timed in (False, True):
        seconds, excess = [], []
        for seed in seeds:
            solver = Solver(seed)
            task = Task(solver.space, {"y": dt.Minimize(penalty=10)}, seed, tuple(range(20)), timeout=60, timed=timed)
            played = play(task, 400, solver)
            seconds.append(played.target_seconds)
            excess.append(solver.slowdown(played.best(task)) - 1)
        error = np.std(excess) / len(excess) ** 0.5
        print(
            f"capping {timed}: {np.mean(seconds):.0f} s; {np.mean(excess):.1%} ± {error:.1%} slower than the best",
            flush=True,
        )


PARTS = {part.__name__: part for part in (limits, earlier, parallel, capping)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--seeds", type=int, default=12)
    parser.add_argument("--quick", action="store_const", const=3, dest="seeds")
    options = parser.parse_args()
    for name in options.parts:
        PARTS[name](range(options.seeds))
