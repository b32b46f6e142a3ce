"""The default strategy against Optuna's GPSampler, TPE and random search, on tables and functions made elsewhere.

Prints the table from the results in `results/outside/`, for the development problems or with `--validation` for the
others. `--run CONTENDER...` first measures the seeds that those lack, and `--redo` all of them again. `--time` times
one whole `dt.tune` call a task; the regrets do without its confirmation and report. GPSampler needs torch.
"sampler" is `dt.SequentialSampler`, judged like the peers by its study's `best_params`.
"""

import argparse
import time
from itertools import product

import numpy as np
import peers
from problems import DEVELOPMENT, VALIDATION, problem
from scipy.stats import gmean
from simulated import regret_of_search
from stored import Stored

import doetune as dt

PEERS = {"GPSampler": peers.gp_sampler, "TPE": peers.tpe, "random": peers.random_search}
PEERS["sampler"] = peers.optuna_with(None)
OURS, RELEASED = "sequential", "0.2.0"


def measure(contender, name, seed):
    task = problem(name, seed)
    if contender in PEERS:
        return {"regret": task.regret(PEERS[contender](task.loss, task.space, task.budget, seed))}
    return {"regret": regret_of_search(task, seed)}


def whole_study_seconds(name):
    task, start = problem(name, 0), time.process_time()
    goals, keys = {"y": dt.Minimize()}, {"budget": task.budget, "noisy": task.noisy}
    dt.tune(lambda seed, **setting: task.loss(setting, seed), task.space, goals, **keys).to_dict()
    return time.process_time() - start


def ratio(ours, theirs, names):
    """The geometric mean of the ratios of mean regret, each cut to 0.1..10, and its 95% bootstrap interval."""
    rng = np.random.default_rng(0)

    def means(rows):
        regrets = np.array([row["regret"] for row in rows])
        return np.append(regrets.mean(), rng.choice(regrets, (2000, len(regrets))).mean(axis=1)) + 1e-12

    found = gmean([np.clip(means(ours[name]) / means(theirs[name]), 0.1, 10) for name in names], axis=0)
    low, high = np.quantile(found[1:], [0.025, 0.975])
    return f"{found[0]:.2f} ({low:.2f} to {high:.2f})"


def report(rows, families):
    """`rows` is {contender: {task: rows}}. A contender that lacks a task is left out."""
    rows = {contender: own for contender, own in rows.items() if all(own.values())}
    lines = [["task", *rows, "ratio to GPSampler"], ["---"] * (len(rows) + 2)]
    for name in rows[OURS]:
        cells = [f"{np.mean([row['regret'] for row in own[name]]):.3g} ({len(own[name])})" for own in rows.values()]
        lines.append([name, *cells, ratio(rows[OURS], rows["GPSampler"], [name])])
    print("Mean regret (seeds)", *(f"| {' | '.join(line)} |" for line in lines), "", sep="\n")
    for family, members in families.items():
        print(f"{family} against GPSampler: {ratio(rows[OURS], rows['GPSampler'], members)}")
    for peer in list(rows)[1:]:
        print(f"all against {peer}: {ratio(rows[OURS], rows[peer], rows[OURS])}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--validation", action="store_true")
    parser.add_argument("--time", action="store_true")
    for flag in ("--run", "--redo"):
        parser.add_argument(flag, nargs="+", default=[], choices=[OURS, *PEERS])
    parser.add_argument("--tasks", nargs="+", help="measure only these")
    parser.add_argument("--seeds", type=int, default=15)
    options = parser.parse_args()
    families = VALIDATION if options.validation else DEVELOPMENT
    names = [name for members in families.values() for name in members]
    stores = {OURS: Stored("outside", OURS), RELEASED: Stored("outside", OURS, RELEASED)}
    stores |= {peer: Stored("outside", peer) for peer in PEERS}
    for contender in options.redo:
        stores[contender].forget(options.tasks or names)
    for seed, contender, name in product(range(options.seeds), options.run + options.redo, options.tasks or names):
        stores[contender].complete(name, [seed], measure)
    rows = {contender: {name: store.rows(name) for name in names} for contender, store in stores.items()}
    report(rows, families)
    if options.time:
        theirs = sum(np.median([row["seconds"] for row in rows["GPSampler"][name]]) for name in names)
        whole_study_seconds(names[0])  # loads the compiled loops
        print(f"CPU time as a share of GPSampler's: {sum(map(whole_study_seconds, names)) / theirs:.2f}")


if __name__ == "__main__":
    main()
