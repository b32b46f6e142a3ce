"""`pareto=True` against Optuna's GPSampler and TPE: the share of the true front's hypervolume that 60 runs miss.

Prints the table from the results in `results/fronts/`. `--run CONTENDER...` first measures the seeds that those lack,
and `--redo` all of them again. A task that ends in `~` has noise, and each contender's reported front is then judged by
its true means. Develop on seeds from 100. GPSampler needs torch, and is too slow for five objectives.
"""

import argparse
from itertools import product

import numpy as np
import peers
from front_problems import FORMULAS, TABLES, VALIDATION, front_problem
from outside import ratio
from stored import Stored

import doetune as dt

BUDGET, NOISE, FLOOR = 60, 0.1, 0.005
OURS, SAMPLERS = "sequential", {"GPSampler": "GPSampler", "TPE": "TPESampler"}
FAMILIES = {
    "tables": TABLES,
    "formulas": FORMULAS,
    "validation": VALIDATION,
    "noisy": ["storm-wc-1512~", "protein_structure~", "RE37~"],
}


def measure(contender, name, seed):
    task, noise = front_problem(name.rstrip("~")), NOISE * name.endswith("~")
    if contender != OURS:
        import optuna

        rng, sampler = np.random.default_rng(seed), getattr(optuna.samplers, SAMPLERS[contender])(seed=seed)
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        study = optuna.create_study(directions=["minimize"] * len(task.goals), sampler=sampler)
        study.optimize(lambda t: task.run(peers.suggested(t, task.space), rng.integers(2**30), noise).tolist(), BUDGET)
        return {"regret": task.missing([trial.params for trial in study.best_trials])}
    keys = {"pareto": True, "seed": seed, "noisy": bool(noise)}
    front = dt.tune(lambda seed, **x: tuple(task.run(x, seed, noise)), task.space, task.goals, BUDGET, **keys).pareto
    settings = front[list(task.space.names)].to_dict("records")
    truth = task.means(task.space.points(settings))
    low, high = (front[[f"{response}_{end}" for response in task.goals]].to_numpy() for end in ("low", "high"))
    held = ((low <= truth) & (truth <= high)).mean(axis=1)
    covered = {"confirmed": held[front.confirmed].tolist(), "modelled": held[~front.confirmed].tolist()}
    return {"regret": task.missing(settings), **(covered if noise else {})}


def report(rows, families):
    """`rows` is {contender: {task: rows}}. A peer is compared on the tasks that it has."""
    print(f"| task | {' | '.join(rows)} | ratio to GPSampler |", "| --- " * (len(rows) + 2) + "|", sep="\n")
    for name in rows[OURS]:
        regrets = [[row["regret"] for row in own[name]] for own in rows.values()]
        cells = [f"{np.mean(own):.3f} ({len(own)})" if own else "" for own in regrets]
        print(f"| {name} | {' | '.join(cells)} | {_ratio(rows, 'GPSampler', [name]) if regrets[1] else ''} |")
    for (family, members), peer in product(families.items(), SAMPLERS):
        if names := [name for name in members if rows[peer][name]]:
            ours, theirs = (sum(np.median([r["seconds"] for r in rows[c][n]]) for n in names) for c in (OURS, peer))
            print(f"{family} against {peer}: {_ratio(rows, peer, names)}, in {ours / theirs:.2f} of its time")
    for kind in ("confirmed", "modelled") if "noisy" in families else ():
        held = [each for own in rows[OURS].values() for row in own for each in row.get(kind, ())]
        print(f"With noise, the {kind} intervals of {len(held)} settings hold {np.mean(held):.1%}")


def _ratio(rows, peer, names):
    """A study that misses less than `FLOOR` counts as missing that much, lest one solved task decide the mean."""
    floored = [{n: [{"regret": max(row["regret"], FLOOR)} for row in rows[c][n]] for n in names} for c in (OURS, peer)]
    return ratio(*floored, names)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for flag in ("--run", "--redo"):
        parser.add_argument(flag, nargs="+", default=[], choices=[OURS, *SAMPLERS])
    parser.add_argument("--families", nargs="+", default=list(FAMILIES), choices=list(FAMILIES))
    parser.add_argument("--tasks", nargs="+", help="measure only these")
    parser.add_argument("--seeds", type=int, default=6)
    options = parser.parse_args()
    families = {family: FAMILIES[family] for family in options.families}
    names = [name for members in families.values() for name in members]
    stores = {contender: Stored("fronts", contender) for contender in (OURS, *SAMPLERS)}
    for contender in options.redo:
        stores[contender].forget(options.tasks or names)
    for seed, contender, name in product(range(options.seeds), options.run + options.redo, options.tasks or names):
        front_problem(name.rstrip("~")).missing([{}])  # so that finding the true front is not timed
        stores[contender].complete(name, [seed], measure)
    report({contender: {name: store.rows(name) for name in names} for contender, store in stores.items()}, families)


if __name__ == "__main__":
    main()
