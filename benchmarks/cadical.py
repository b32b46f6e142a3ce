"""doetune, irace and TPE tune the hundred options of studies/cadical.toml, and are scored on formulas that none saw.

Runs what cadical.jsonl lacks for the tuners that are named, then prints the table. `--redo` forgets their results
first. `--development` takes other families and seeds, and keeps nothing: use it while changing the search. Needs
`cadical`, and for the peers `r-cran-irace` and Optuna.
"""

import argparse
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from tuners import peers
from tuners.solvers import Results, Solver, formulas, version_of

import doetune as dt

RESULTS = Results(Path(__file__).with_suffix(".jsonl"))
propagations = Solver("cadical")
SPACE = propagations.space
BUDGET, EXPLAIN = (propagations.study["strategy"][key] for key in ("budget", "explain"))
FAMILIES = {
    "5-colouring": ("cadical", {"test": 200}),
    "random 3-SAT": ("minisat", {"variables": 140, "clauses": 650, "train": 40, "test": 200}),
}
DEVELOPMENT = {
    "4-colouring": ("cadical", {"nodes": 85, "edges": 400, "colours": 4, "test": 100}),
    "sparser 5-colouring": ("cadical", {"nodes": 65, "edges": 500, "test": 100}),
}
SEEDS = 5
TPE_INSTANCES = 10
"""TPE knows no instances, so each of its trials is the geometric mean on so many, which are drawn once."""


def doetune(seed, train, test):
    """The search alone for its own time, and then the same study with its ablation."""

    inside = [0.0]

    def function(instance, **setting):
        start, value = time.process_time(), propagations(setting, instance)
        inside[0] += time.process_time() - start
        return value

    keys = {"instances": train, "test_instances": test[:40], "seed": seed, "out": f"study-{seed}"}
    start = time.process_time()
    best = dt.tune(function, SPACE, {"y": dt.Minimize()}, BUDGET, **keys).best
    seconds = time.process_time() - start - inside[0]
    result = dt.tune(function, SPACE, {"y": dt.Minimize()}, BUDGET, explain=EXPLAIN, **keys).to_dict()
    labels = [label for label, worth in result["ablation_details"]["worth"]["y"].items() if worth == "gain"]
    named = SPACE.default | {name: best[name] for label in labels for name in label.split(" + ")}
    return best, {
        "seconds": round(seconds, 1),
        "named": score(named, test),
        "simplest": score(result["simplest"], test),
    }


def irace(seed, train, test):
    return peers.irace(propagations, SPACE, BUDGET, seed, train), {}


def tpe(seed, train, test):
    drawn = np.random.default_rng(seed).choice(train, TPE_INSTANCES, replace=False).tolist()
    return peers.tpe(lambda setting, _: np.log(score(setting, drawn)), SPACE, BUDGET // TPE_INSTANCES, seed), {}


TUNERS = {"doetune": doetune, "irace": irace, "TPE": tpe}


def score(setting, test):
    """The geometric mean."""
    return _score(tuple(setting.items()), tuple(test), Path.cwd())


@cache
def _score(items, test, folder):
    return round(float(np.exp(np.log([propagations(dict(items), folder / formula) for formula in test]).mean())))


def contests(tuner, families, seeds, known):
    for family, (inputs, sizes) in families.items():
        with formulas(inputs, **sizes) as (train, test):
            keys = [{"tuner": tuner, "version": version_of(tuner), "family": family, "seed": seed} for seed in seeds]
            for key in (key for key in keys if not known(key)):
                setting, further = TUNERS[tuner](key["seed"], train, test)
                changes = {name: value for name, value in setting.items() if value != SPACE.default[name]}
                row = key | {"default": score(SPACE.default, test), "tuned": score(setting, test), **further}
                print(row | {"changes": len(changes)}, file=sys.stderr, flush=True)
                yield row | {"changes": changes}


def table(rows):
    """Medians and ranges over the seeds. `named` and `simplest` are shares of the recommendation's gain."""
    found = pd.DataFrame(rows).assign(changes=lambda frame: frame.changes.map(len))
    found["gain"] = 1 - found.tuned / found.default
    for name in found.columns.intersection(["named", "simplest"]):
        found[name] = (1 - found[name] / found.default) / found.gain
    columns = found.columns.intersection(["gain", "changes", "named", "simplest", "seconds"])
    return found.groupby(["family", "tuner", "version"])[columns].agg(["median", "min", "max"]).round(2).to_string()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tuners", nargs="*", metavar="TUNER", help=", ".join(TUNERS))
    parser.add_argument("--development", type=int, metavar="SEEDS")
    parser.add_argument("--redo", action="store_true")
    options = parser.parse_args()
    if options.development:
        seeds = range(100, 100 + options.development)
        print(table([row for each in options.tuners for row in contests(each, DEVELOPMENT, seeds, lambda key: False)]))
        return
    if options.redo:
        RESULTS.forget(options.tuners)
    for tuner in options.tuners:
        for row in contests(tuner, FAMILIES, range(SEEDS), RESULTS.has):
            RESULTS.add(row)
    print(table(RESULTS.rows()))


if __name__ == "__main__":
    main()
