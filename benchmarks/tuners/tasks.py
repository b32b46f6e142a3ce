"""The benchmark's tasks. All are minimised.

A task's budget is the least that irace accepts with its defaults, rounded up.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import formulas
import numpy as np

from doetune import Categorical, Integer, Real, Space

FRESH_SEEDS = range(2**31 + 1, 2**31 + 101)  # above every seed that a contender is given


@dataclass(frozen=True)
class Task:
    space: Space
    target: Callable[[dict, int], float]
    exact: Callable[[dict], float] | None = None
    """The mean over all seeds, where a formula gives it. Its least value is 0."""

    @property
    def budget(self):
        return 100 if len(self.space) < 4 else 180 if len(self.space) < 8 else 300

    def score(self, setting):
        """The mean response on fresh seeds."""
        return float(self.exact(setting) if self.exact else np.mean([self.target(setting, s) for s in FRESH_SEEDS]))


def closed_form(factors, formula, noise):
    def target(setting, seed):
        mean = formula(setting)
        return float(mean + noise(mean, setting, seed))

    return Task(Space(factors), target, formula)


def box(count, low, high):
    return {f"x{j}": Real(low, high) for j in range(1, count + 1)}


def igd_of(algorithm, problem, **fixed):
    def target(setting, seed):
        from doetune.moea import score

        return score(algorithm=algorithm, instance=problem, seed=seed, **fixed, **setting)["igd"]

    return target


def evolution(setting, seed):
    """What SciPy's differential evolution reaches on Ackley's function of 4 variables in 400 evaluations."""
    from scipy.optimize import differential_evolution

    def ackley(x):
        return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt((x**2).mean(0))) - np.exp(np.cos(2 * np.pi * x).mean(0))

    generations = 100 // setting["popsize"] - 1
    options = {"tol": 0, "polish": False, "vectorized": True, "updating": "deferred"}
    return float(
        differential_evolution(ackley, [(-20, 30)] * 4, maxiter=generations, rng=seed, **options, **setting).fun
    )


def support_vectors(setting, seed):
    """The test error of scikit-learn's support vector regression, on a fresh sample of Friedman's first problem."""
    from sklearn.datasets import make_friedman1
    from sklearn.svm import SVR

    x, y = make_friedman1(300, n_features=6, noise=1.0, random_state=seed)
    with warnings.catch_warnings(action="ignore"):
        model = SVR(max_iter=3000, **setting).fit(x[:80] - 0.5, y[:80])
    return float(np.abs(model.predict(x[80:] - 0.5) - y[80:]).mean())


COEFFICIENTS = {
    "a": Integer(1, 10, default=6),
    "b": Integer(0, 10, default=5),
    "a_prime": Integer(1, 10, default=5),
    "b_prime": Integer(0, 10, default=4),
}
GAME = COEFFICIENTS | {
    "fronts": Integer(2, 8, default=5),
    "population": Integer(30, 200, log=True, default=100),
    "variation": Categorical(["binary", "sbx", "de"], default="binary"),
    "crossover": Real(0.1, 1, default=0.8),
    "mutation": Real(0.002, 0.5, log=True, default=0.1),
    "mutation_index": Real(2, 100, log=True, default=20),
    "bits": Integer(6, 24, default=16, when="variation == 'binary'"),
    "crossover_index": Real(1, 50, log=True, default=20, when="variation == 'sbx'"),
    "scale": Real(0.1, 1, default=0.5, when="variation == 'de'"),
}
UGA = {
    "population": Integer(10, 400, log=True, default=200),
    "subspaces": Categorical([2, 4, 8, 16, 32], default=16),
    "directions": Categorical([3, 5, 7, 11, 19], default=7),
    "levels": Categorical([3, 5, 7, 11], default=5),
    "mutation": Real(0.005, 0.9, log=True, default=0.02),
    "weights": Categorical(["paper", "simplex"], default="paper"),
    "fitness": Categorical(["sum", "tchebycheff"], default="sum"),
}
EVOLUTION = {
    "strategy": Categorical(["best1bin", "rand1bin", "currenttobest1bin", "best2exp"], default="best1bin"),
    "popsize": Integer(2, 20, default=15),
    "mutation": Real(0.05, 1.5, default=0.75),
    "recombination": Real(0, 1, default=0.7),
    "init": Categorical(["latinhypercube", "random"], default="latinhypercube"),
}
SUPPORT_VECTORS = {
    "kernel": Categorical(["rbf", "poly"], default="rbf"),
    "C": Real(1e-2, 1e4, log=True, default=1),
    "gamma": Real(1e-3, 30, log=True, default=2),
    "epsilon": Real(1e-2, 10, log=True, default=0.1),
    "degree": Integer(2, 5, default=3, when="kernel == 'poly'"),
    "coef0": Real(0, 3, default=0, when="kernel == 'poly'"),
}
TRAINING = {
    "optimiser": Categorical(["sgd", "adam", "rmsprop"]),
    "rate": Real(1e-5, 1, log=True),
    "batch": Integer(8, 512, log=True),
    "decay": Real(1e-7, 0.1, log=True),
    "layers": Integer(1, 8),
    "activation": Categorical(["relu", "gelu", "tanh"]),
    "momentum": Real(0, 0.99, when="optimiser == 'sgd'"),
}
KIND = {"kind": Categorical(list("abcd"))}

TASKS = {
    "GAME, coefficients": Task(Space(COEFFICIENTS), igd_of("game", "CF1", evaluations=3000)),
    "GAME, all": Task(Space(GAME), igd_of("game", "CF4", evaluations=3000)),
    "differential evolution": Task(Space(EVOLUTION), evolution),
    "Branin": closed_form({"x1": Real(-5, 10), "x2": Real(0, 15)}, formulas.branin, formulas.normal(2.0)),
    "Rosenbrock": closed_form(box(4, -2, 2), formulas.rosenbrock, formulas.proportional(0.5)),
    "Hartmann, 1 idle": closed_form(box(7, 0, 1), formulas.hartmann, formulas.half_shared(0.2)),
    "training loss": closed_form(TRAINING, formulas.training, formulas.student(0.05)),
    "sparse, 9 idle": closed_form(box(15, 0, 1), formulas.sparse, formulas.normal(0.3)),
    "UGA": Task(Space(UGA), igd_of("uga", "CF6", evaluations=3000)),
    "support vectors": Task(Space(SUPPORT_VECTORS), support_vectors),
    "Levy, 1 idle": closed_form(box(6, -6, 10), formulas.levy, formulas.student(1.0)),
    "ellipsoid": closed_form(box(9, 0, 1) | KIND, formulas.ellipsoid, formulas.proportional(0.1)),
}
