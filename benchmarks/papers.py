"""The tables and figures of docs/algorithms.md: the two papers' experiments, run as ready studies.

    python benchmarks/papers.py [uga] [tuning] [fronts] [table] [readings]

Without a name it does all, in about three minutes of one core. The figures go to docs/images.
"""

import itertools
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt

import doetune as dt
from doetune.moea import GAME, HGA, UGA, get_problem, score
from doetune.report.figures.fronts import convergence, front

ROOT = Path(__file__).parents[1]


def study(name):
    """Run a ready study as a user does. Returns its runs and what it printed."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "doetune", "run", ROOT / "studies" / f"{name}.toml", "--out", folder]
        printed = subprocess.check_output(command, text=True)
        return pd.read_csv(Path(folder) / "runs.csv"), printed


def compared(runs, contender, responses):
    """Print the table of a paper. `contender` names the columns that tell the contenders apart."""
    runs = runs.assign(contender=runs[contender].agg(lambda row: " ".join(map(str, row.dropna())), axis=1))
    goals = {name: dt.Minimize() if name.startswith("igd") else dt.Maximize() for name in responses}
    table = runs[runs.columns.intersection(["contender", "instance", "seed", *responses])]
    print(dt.compare(table, goals, by="contender", summary="mean").table(), flush=True)


def show(table):
    print(table.to_string(float_format="{:.4g}".format), end="\n\n", flush=True)


def save(figure, name):
    figure.savefig(ROOT / "docs" / "images" / name, dpi=80)


def uga():
    """Leung and Wang's Tables III to V and Figures 5 to 7."""
    compared(study("uga-vs-hga")[0], ["algorithm", "evaluations", "fitness", "keep"], ["points", "igd", "hypervolume"])
    figure, grid = plt.subplots(2, 3, figsize=(11.5, 6), layout="constrained", sharex="col", sharey="col")
    for (row, algorithm), (column, name) in itertools.product(
        enumerate([UGA(), HGA()]), enumerate(["LW1", "LW2", "LW3"])
    ):
        problem = get_problem(name)
        found = algorithm.solve(problem, seed=0)
        ax = front(found.objectives, problem.reference_front(), grid[row, column])
        counts = f"{len(found.objectives):,} points of {found.evaluations:,}"
        ax.set_title(f"{type(algorithm).__name__} on {name}: {counts}", fontsize="medium")
    save(figure, "uga-hga.png")


def tuning():
    """UGA's own parameters."""
    runs, printed = study("uga-tuning")
    print(printed)
    compared(runs[runs.stage == "confirm"], ["mutation"], ["points", "igd", "hypervolume"])


def fronts():
    """The GAME paper's Figures 2 and 3, on the seeds of the study."""
    runs, printed = study("game-fronts")
    print(printed)
    compared(runs, ["fronts"], ["igd", "spread", "spread_diagonal"])
    problem = get_problem("CF1")
    traces = {
        f"{count} fronts": [GAME(fronts=count).solve(problem, seed, trace=True).trace for seed in own.seed]
        for count, own in runs.groupby("fronts")
    }
    figure, axes = plt.subplots(1, 3, figsize=(11.5, 3.5), layout="constrained")
    labels = {"igd": "IGD", "spread_diagonal": "maximum spread, the paper's form", "spread": "maximum spread, overlap"}
    for ax, (key, label) in zip(axes, labels.items(), strict=True):
        convergence(traces, key, ax).set(ylabel=label, xticks=range(0, 30_001, 10_000))
    save(figure, "game-fronts.png")


def table():
    """The GAME paper's Table 1."""
    show(study("game-cec2009")[0].groupby("instance")[["igd", "igd_jmetal"]].agg(["mean", "sem"]))


def readings():
    """What the GAME paper leaves open: the mean IGD over 10 seeds of the defaults, and of each other choice."""
    choices = [{}, {"infeasible": "last"}, {"archive_parents": False}, {"put_back": True}, {"bits": 10}, {"bits": 24}]
    choices += [{"variation": "sbx"}, {"variation": "de"}]
    means = pd.DataFrame(
        [
            {
                f"CF{i}": np.mean([score("game", f"CF{i}", seed, **choice)["igd"] for seed in range(10)])
                for i in range(1, 8)
            }
            for choice in choices
        ],
        index=map(str, choices),
    )
    show(means.assign(geometric=np.exp(np.log(means).mean(axis=1))))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (uga, tuning, fronts, table, readings)}
    for name in sys.argv[1:] or parts:
        parts[name]()
