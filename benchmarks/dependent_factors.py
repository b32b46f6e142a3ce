"""Shapley effects, groups, curves and tolerances against closed forms: error, coverage, and the runs that they take.

Each repeat draws other coefficients and correlations. Develop on `--first 1000`.
"""

import argparse
from itertools import permutations

import numpy as np
import pandas as pd
from scipy import stats

import doetune as dt

NAMES, RECORD, TIMES = list("abcd"), {"y": dt.Record()}, np.linspace(0, 1, 200)
NORMALS = {name: dt.Real(-4.5, 4.5, distribution=stats.norm()) for name in NAMES}
ANGLES = dt.Space({name: dt.Real(-np.pi, np.pi) for name in "abc"})
GROUPS, GROUP_TOTALS = {"ac": ["a", "c"]}, {"ac": 0.5576, "b": 0.4424}


def linear_shapley(slopes, covariance):
    def explained(known):
        cross = covariance[known] @ slopes
        return cross @ np.linalg.pinv(covariance[np.ix_(known, known)]) @ cross if known else 0

    effects = np.zeros(len(slopes))
    for order in map(list, permutations(range(len(slopes)))):
        effects[order] += np.diff([explained(order[:size]) for size in range(len(slopes) + 1)])
    return dict(zip(NAMES, effects / effects.sum(), strict=True))


def gaussian(rng):
    slopes, pearson = rng.normal(size=4), np.eye(4)
    pearson[0, 1] = pearson[1, 0] = rng.choice([-1, 1]) * rng.uniform(0.5, 0.95)
    pearson[2, 3] = pearson[3, 2] = rng.choice([0, 0.6])
    ranks = {
        (NAMES[i], NAMES[i + 1]): 6 / np.pi * np.arcsin(pearson[i, i + 1] / 2) for i in (0, 2) if pearson[i, i + 1]
    }
    return slopes, pearson, dt.Space(NORMALS, correlation=ranks)


def noisy(values, rng):
    return values + rng.normal(0, 0.15 * np.std(values), np.shape(values))


def ishigami(a, b, c):
    return np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2


def declared(rng, seed, runs=40):
    slopes, pearson, space = gaussian(rng)
    table = dt.latin_hypercube(space, runs, seed=seed).to_frame()
    table["y"] = table @ slopes + rng.normal(0, 0.15 * np.sqrt(slopes @ pearson @ slopes), runs)
    return dt.sensitivity(table, "y", factors=space, seed=seed), "shapley", linear_shapley(slopes, pearson)


def direct(rng, seed, samples=256):
    slopes, pearson, space = gaussian(rng)
    result = dt.tune(lambda **x: slopes @ list(x.values()), space, RECORD, method="sobol", samples=samples, seed=seed)
    return dt.sensitivity(result), "shapley", linear_shapley(slopes, pearson)


def noticed(rng, seed):
    slopes, pearson, _ = gaussian(rng)
    table = pd.DataFrame(rng.multivariate_normal(np.zeros(4), pearson, 200), columns=NAMES)
    return (
        dt.sensitivity(table.assign(y=noisy(table @ slopes, rng)), "y", factors=NAMES, seed=seed),
        "shapley",
        linear_shapley(slopes, pearson),
    )


def mixture(rng, seed):
    space, slopes = dt.Space({name: dt.Real(0, 1) for name in NAMES}, ["a + b + c + d == 1"]), rng.normal(size=4)
    table = dt.uniform_design(space, 40, seed=seed).to_frame()
    result = dt.sensitivity(table.assign(y=noisy(table @ slopes, rng)), "y", factors=space, seed=seed)
    return result, "shapley", linear_shapley(slopes, 4 * np.eye(4) - 1)


def groups(rng, seed, runs=120):
    table = dt.latin_hypercube(ANGLES, runs, seed=seed).to_frame()
    result = dt.sensitivity(table.assign(y=ishigami(**table)), "y", factors=ANGLES, groups=GROUPS, seed=seed)
    return result, "total", GROUP_TOTALS


def direct_groups(rng, seed, samples=256):
    result = dt.tune(ishigami, ANGLES, RECORD, method="sobol", samples=samples, groups=GROUPS, seed=seed)
    return dt.sensitivity(result), "total", GROUP_TOTALS


def curves(rng, seed):
    """Sines of the factors, which have equal variances, each with a shape of its own."""
    shapes = np.cos(np.outer(rng.uniform(0, 9, 3), TIMES)) * rng.uniform(0.3, 1, (3, 1))
    table, sizes = dt.latin_hypercube(ANGLES, 60, seed=seed).to_frame(), np.square(shapes).sum(axis=1)
    result = dt.sensitivity(
        table.assign(y=list(noisy(np.sin(table.to_numpy()) @ shapes, rng))), "y", factors=ANGLES, seed=seed
    )
    return result, "total", dict(zip("abc", sizes / sizes.sum(), strict=True))


def tolerances(rng, seed):
    slopes, sizes, table = (
        rng.uniform(2, 6, 3),
        rng.uniform(0.02, 0.08, 3),
        dt.latin_hypercube(3, 30, seed=seed).to_frame(),
    )
    middle, tolerance = slopes.sum() / 2, dict(zip(table, sizes, strict=True))
    result = dt.analyze(
        table.assign(y=table @ slopes + rng.normal(0, 0.2, 30)),
        {"y": dt.Target(middle - 0.7, middle, middle + 0.7)},
        tolerances=tolerance,
        seed=seed,
    )
    true = stats.norm(slopes @ list(result.best.values()), np.hypot(np.linalg.norm(slopes * sizes), 0.2))
    return result, "outside", {"y": true.cdf(middle - 0.7) + true.sf(middle + 0.7)}


def measure(case, seeds, *size):
    errors, covered = [], []
    for seed in seeds:
        result, kind, truth = case(np.random.default_rng(seed), seed, *size)
        table = result.variation if kind == "outside" else result.sensitivity.set_index("factor")
        rows, values = (
            table.reindex(index=list(truth), columns=[kind, f"{kind}_low", f"{kind}_high"]).T.to_numpy(float),
            np.array([*truth.values()]),
        )
        errors.append(np.nan_to_num(np.abs(rows[0] - values).max(), nan=1))
        covered += list((rows[1] <= values) & (values <= rows[2]))
    return f"| {case.__name__} | {len(result.runs)} | {np.median(errors):.3f} | {np.mean(covered):.0%} |"


def against_salib():
    from SALib.analyze.sobol import analyze
    from SALib.sample.sobol import sample

    problem = {"num_vars": 3, "names": list("abc"), "bounds": [[-np.pi, np.pi]] * 3, "groups": ["ac", "b", "ac"]}
    points = sample(problem, 8192, calc_second_order=False, seed=0)
    theirs = analyze(problem, ishigami(*points.T), calc_second_order=False, seed=0)["ST"]
    ours = direct_groups(None, 0, 8192)[0].sensitivity.total.to_numpy()
    print(f"Total indices of the groups: {ours.round(4)}, and SALib's {theirs.round(4)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=30)
    parser.add_argument("--first", type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.repeats)
    print("| case | runs | median of the largest error | coverage |", "| --- " * 4 + "|", sep="\n")
    for case in (declared, direct, noticed, mixture, groups, direct_groups, curves, tolerances):
        print(measure(case, seeds), flush=True)
    for case, size in [(direct, 1024), (direct, 4096), (groups, 60), (groups, 80), (direct_groups, 512)]:
        print(measure(case, seeds[:10], size), flush=True)
    against_salib()
