"""Tuners at equal budget. Runs what `results/` lacks, then prints the table and draws docs/images/tuners.png.

`--redo sequential` measures a contender again. `--quick` takes a few minutes and keeps nothing: three repeats,
without irace and SMAC3. Those two need `r-cran-irace` and `pip install smac`.
"""

import argparse
import json
import sys
from pathlib import Path

import peers
import summary
from tasks import TASKS

import doetune as dt

RESULTS = Path(__file__).with_name("results")
PICTURE = Path(__file__).parents[2] / "docs" / "images" / "tuners.png"
REPEATS, QUICK_REPEATS = 10, 3


def ours(method):
    def tune(target, space, budget, seed):
        def function(seed, **setting):
            return target(setting, seed)

        return dt.tune(function, space, {"y": dt.Minimize()}, method=method, budget=budget, seed=seed, confirm=0).best

    return tune


CONTENDERS = {
    "sequential": ours("sequential"),
    "surface": ours("surface"),
    "random": peers.random_search,
    "TPE": peers.tpe,
    "irace": peers.irace,
    "SMAC3": peers.smac,
}


def contest(contender, name, repeat, stretch=1):
    task, calls = TASKS[name], []
    budget = stretch * task.budget

    def target(setting, seed):
        calls.append(seed)
        return task.target(setting, seed)

    setting = CONTENDERS[contender](target, task.space, budget, repeat)
    if len(calls) > budget:
        raise RuntimeError(f"{contender} made {len(calls)} calls on a budget of {budget}")
    return {"task": name, "repeat": repeat, "calls": len(calls), "score": task.score(setting), "setting": setting}


def stored(label):
    path = RESULTS / f"{label}.jsonl"
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def complete(label, names, repeats, contender=None, stretch=1):
    """The rows of `results/LABEL.jsonl`, after running and keeping those that it lacks."""
    done = {(row["task"], row["repeat"]) for row in stored(label)}
    for name in names:
        for repeat in range(repeats):
            if (name, repeat) not in done:
                print(f"{label}: {name}, repeat {repeat}", file=sys.stderr)
                row = contest(contender or label, name, repeat, stretch)
                with (RESULTS / f"{label}.jsonl").open("a") as file:
                    print(json.dumps(row), file=file)
    return stored(label)


def best_known(rows):
    """0 for a formula. Otherwise the best score of any recommendation, including one from ten times the budget."""
    long_runs = complete("long", [name for name, task in TASKS.items() if not task.exact], 1, "sequential", stretch=10)
    rows = [*rows, *long_runs, *(row for contender in CONTENDERS for row in stored(contender))]
    return {
        name: 0.0 if task.exact else min(row["score"] for row in rows if row["task"] == name)
        for name, task in TASKS.items()
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--redo", nargs="+", default=[], choices=[*CONTENDERS, "long"])
    options = parser.parse_args()
    if options.quick:
        names = list(TASKS)
        rows = {
            contender: [contest(contender, name, repeat) for name in names for repeat in range(QUICK_REPEATS)]
            for contender in ("sequential", "surface", "random", "TPE")
        }
    else:
        for label in options.redo:
            (RESULTS / f"{label}.jsonl").unlink(missing_ok=True)
        rows = {contender: complete(contender, TASKS, REPEATS) for contender in CONTENDERS}
    regrets = summary.regrets(rows, best_known(row for own in rows.values() for row in own))
    print(summary.table(regrets), summary.targets(regrets), sep="\n\n")
    if not options.quick:
        summary.plot(regrets, PICTURE)


if __name__ == "__main__":
    main()
