"""What each option of the default search is worth, by a screening design that doetune makes and analyses.

A block is one development problem with one seed, searched under every run of a Plackett-Burman design. Each block has
its own order and signs of the columns, so that interactions do not bias the effects. The response is the logarithm of
the regret, and a negative effect says that the option's second level is the better. `--runs FILE` keeps the runs, so
that the script can go on later.
"""

import argparse
import json
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from problems import DEVELOPMENT, HOSTILE, NOISY, problem
from simulated import regret_of_search

import doetune as dt
from doetune.search.options import SearchOptions

LEVELS = {
    "design_share": (0.25, 0.1),
    "race_share": (0.15, 0.04),
    "warping": (False, True),
    "roughness": (0.0, 0.05),
    "mean_check": (1e9, 1.5),
    "greedy_first": (False, True),
    "variance_reduction": (False, True),
    "local_share": (0.0, 0.75),
}
SHORT = ["f8@20", "f21@20", "phoneme@20", "naval_propulsion@20"]
FAMILIES = DEVELOPMENT | {"noisy": NOISY, "short": SHORT} | {name: [name] for name in HOSTILE}


def block(name, seed):
    """A regret counts as no less than a tenth of the block's mean, since a table's optimum can be hit exactly."""
    rng, task = np.random.default_rng([seed, *name.encode()]), problem(name, seed)
    design = dt.plackett_burman(len(LEVELS)).to_frame().to_numpy(float)
    second = ((design > design.mean()) ^ (rng.random(len(LEVELS)) < 0.5))[:, rng.permutation(len(LEVELS))]
    rows = [dict(zip(LEVELS, row, strict=True)) for row in second.astype(int).tolist()]
    options = [replace(SearchOptions(), **{key: LEVELS[key][level] for key, level in row.items()}) for row in rows]
    regrets = np.array([regret_of_search(task, seed, each) for each in options])
    logs = np.log(regrets + 0.1 * regrets.mean() + 1e-12).tolist()
    return [row | {"task": name, "seed": seed, "log_regret": log} for row, log in zip(rows, logs, strict=True)]


def effects(table):
    """Each option's effect on the log regret, starred where it is significant."""
    table = table.assign(block=table.task + table.seed.astype(str))
    found = dt.analyze(table, {"log_regret": dt.Minimize()}, factors=list(LEVELS), block="block", model="linear")
    terms = {term["term"]: term for term in found.to_dict()["models"]["log_regret"]["coefficients"]}
    return {key: f"{2 * terms[key]['estimate']:+.2f}{'*' * (terms[key]['p'] < 0.05)}" for key in LEVELS}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=Path, required=True)
    parser.add_argument("--seeds", type=int, default=4)
    options = parser.parse_args()
    rows = list(map(json.loads, options.runs.read_text().splitlines())) if options.runs.exists() else []
    made = {(row["task"], row["seed"]) for row in rows}
    for seed, name in product(range(100, 100 + options.seeds), [name for own in FAMILIES.values() for name in own]):
        if (name, seed) not in made:
            rows += block(name, seed)
            options.runs.write_text("".join(json.dumps(row) + "\n" for row in rows))
    table = pd.DataFrame(rows)
    parts = {"all": table} | {family: table[table.task.isin(own)] for family, own in FAMILIES.items()}
    found = pd.DataFrame({key: effects(part) for key, part in parts.items()})
    print(f"{len(table)} studies", found.to_string(), sep="\n")


if __name__ == "__main__":
    main()
