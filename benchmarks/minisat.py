"""doetune, irace and SMAC3 tune the factors of studies/minisat.toml, and are scored on formulas that none of them saw.

Runs what minisat.jsonl lacks for the tuners that are named, then prints the table. A result is kept by tuner, version,
budget and seed; `--redo` forgets those of the named tuners first. Needs `minisat`, and for the peers `r-cran-irace`
and `pip install smac`.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from tuners import peers
from tuners.solvers import Results, Solver, formulas, version_of

import doetune as dt

RESULTS = Results(Path(__file__).with_suffix(".jsonl"))
conflicts = Solver("minisat")
STUDY, SPACE = conflicts.study, conflicts.space
BUDGETS = {"doetune": (1000, 3000), "irace": (1000, 3000), "SMAC3": (1000, 3000)}
REPEATS = 5
FORMULAS = {"variables": 125, "clauses": 532, "train": 50, "test": 500}
"""At 4.26 clauses a variable half of them can be satisfied, so luck plays a large part, and the test needs many."""


def doetune(target, space, budget, seed, instances):
    def function(instance, **setting):
        return target(setting, instance)

    keys = {"instances": instances, "aggregate": STUDY["target"]["aggregate"], "seed": seed, "confirm": 0}
    return dt.tune(function, space, {"conflicts": dt.Minimize()}, budget, **keys).best


TUNERS = {"doetune": doetune, "irace": peers.irace, "SMAC3": peers.smac}


def scores(setting, test):
    counts = np.array([conflicts(setting, formula) for formula in test])
    return {"mean": round(counts.mean(), 1), "geometric_mean": round(np.expm1(np.log1p(counts).mean()), 1)}


def contest(tuner, budget, seed, train, test):
    calls = []

    def target(setting, formula):
        calls.append(formula)
        return conflicts(setting, formula)

    setting = TUNERS[tuner](target, SPACE, budget, seed, train)
    if len(calls) > budget:
        raise RuntimeError(f"{tuner} made {len(calls)} calls on a budget of {budget}")
    return {"calls": len(calls), **scores(setting, test), "setting": setting}


def complete(tuner, budgets, train, test):
    release = version_of(tuner)
    for budget in budgets:
        for seed in range(REPEATS):
            key = {"tuner": tuner, "version": release, "budget": budget, "seed": seed}
            if not RESULTS.has(key):
                print(key, file=sys.stderr)
                RESULTS.add(key | contest(tuner, budget, seed, train, test))


def table(default):
    groups = {}
    for row in RESULTS.rows():
        groups.setdefault((row["budget"], row["tuner"], row["version"]), []).append(row)
    lines = ["| tuner | runs | repeats | mean conflicts | standard error | best and worst repeat | geometric mean |"]
    lines += ["| --- " * 7 + "|", f"| the default | | | {default['mean']:.0f} | | | {default['geometric_mean']:.0f} |"]
    for (budget, tuner, release), rows in sorted(groups.items()):
        means, typical = np.array([[row["mean"], row["geometric_mean"]] for row in rows]).T
        error = f"{means.std(ddof=1) / len(rows) ** 0.5:.0f}" if len(rows) > 1 else ""
        lines.append(
            f"| {tuner} {release} | {budget:,} | {len(rows)} | {means.mean():.0f} | {error} "
            f"| {means.min():.0f}, {means.max():.0f} | {typical.mean():.0f} |"
        )
    return "\n".join(lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tuners", nargs="*", metavar="TUNER", help=", ".join(TUNERS))
    parser.add_argument("--budgets", nargs="+", type=int)
    parser.add_argument("--redo", action="store_true")
    options = parser.parse_args()
    if options.redo:
        RESULTS.forget(options.tuners)
    with formulas("minisat", **FORMULAS) as (train, test):
        for tuner in options.tuners:
            complete(tuner, options.budgets or BUDGETS[tuner], train, test)
        print(table(scores(SPACE.default, test)))


if __name__ == "__main__":
    main()
