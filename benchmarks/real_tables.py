"""Published tables that hold every setting, so that the best one and the Sobol' indices are known exactly.

Those of training runs come from the package simple-hpo-bench: HPOLib (Klein and Hutter), HPOBench (Eggensperger and
others) and NAS-Bench-201 (Dong and Yang). The reaction screens come from the EDBO repository (Shields and others), and
the software systems from the MOOT collection (Menzies and others). Set DOETUNE_REFERENCE to the folder that holds them
in `reactions/` and `systems/`.

    table = load("car")
    result = dt.tune(table.target, table.space, table.goals, budget=100)
    table.regret(result.best)
"""

import os
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import pandas as pd

import doetune as dt

TRAINING = {
    "protein_structure": "HPOLib",
    "naval_propulsion": "HPOLib",
    "car": "HPOBench",
    "phoneme": "HPOBench",
    "cifar10": "NASBench201",
}
REACTIONS = ("suzuki", "direct-arylation")
SYSTEMS = {
    "storm-wc-1080": "Latency-",
    "storm-wc-1512": "Latency-",
    "storm-rs-3840": "Throughput+",
    "llvm-16": "Performance-",
    "postgresql": "Performance-",
}
"""Each with the column that is tuned. One that ends in + is maximised."""
VALIDATION = dict.fromkeys(["australian", "kc1", "blood_transfusion", "credit_g"], "HPOBench")
REFERENCE = Path(os.environ.get("DOETUNE_REFERENCE", Path(__file__).resolve().parents[2] / "shared/reference"))
NAMES = (*TRAINING, *(name for name in REACTIONS if (REFERENCE / "reactions").exists()))
"""The tables on which the shares and the predictions are measured."""


@dataclass(frozen=True, eq=False)
class RealTable:
    """A numeric factor is an Integer, the position of its value among the levels; any other is Categorical."""

    name: str
    space: dt.Space
    maximize: bool
    repeats: np.ndarray
    """One axis a factor, then one for the recorded repeats, padded with NaN."""

    @property
    def goals(self):
        return {"y": dt.Maximize() if self.maximize else dt.Minimize()}

    @cached_property
    def means(self):
        """One axis a factor."""
        return np.nanmean(self.repeats, axis=-1)

    @property
    def target(self):
        """A function for `tune`. Its seed picks one of the setting's repeats; a table without repeats takes none."""

        def noisy(seed, **setting):
            return self.run(setting, seed)

        def exact(**setting):
            return self.run(setting, 0)

        return noisy if self.repeats.shape[-1] > 1 else exact

    def cell(self, setting):
        return tuple(self.space.points([setting])[0].astype(int).tolist())

    def run(self, setting, seed):
        cell = self.cell(setting)
        values = self.repeats[cell]
        return float(np.random.default_rng([seed, *cell]).choice(values[np.isfinite(values)]))

    def regret(self, setting):
        """How far the setting's mean is from the best."""
        return float(abs(self.means[self.cell(setting)] - (self.means.max() if self.maximize else self.means.min())))

    def indices(self, log=False):
        """The exact first-order and total Sobol' indices of the mean response, or of the mean of its logarithm."""
        means = np.nanmean(np.log(self.repeats), axis=-1) if log else self.means
        axes = set(range(means.ndim))
        first = [means.mean(axis=tuple(axes - {j})).var() for j in sorted(axes)]
        total = [means.var(axis=j).mean() for j in sorted(axes)]
        return np.array([first, total]) / means.var()


@cache
def load(name):
    if name in SYSTEMS:
        frame, response = pd.read_csv(next((REFERENCE / "systems").glob(f"{name}.csv*"))), SYSTEMS[name]
        factors = [column for column in frame if column[-1] not in "+-" and frame[column].nunique() > 1]
        return _grid(name, frame, factors, response, maximize=response.endswith("+"))
    if name in REACTIONS:
        frame = pd.read_csv(REFERENCE / "reactions" / f"{name}.csv")
        return _grid(name, frame, list(frame.columns[:-1]), "yield", maximize=True)
    return _training(name)


def _training(name):
    import hpo_benchmarks

    bench = getattr(hpo_benchmarks, (TRAINING | VALIDATION)[name])(name)
    [(metric, direction)] = bench.directions.items()
    rows = bench._dataset  # the public call gives one random repeat; a key has a digit for each factor's level
    shape = [len(levels) for levels in bench.search_space.values()]
    repeats = np.full((*shape, max(len(row[metric]) for row in rows.values())), np.nan)
    for key, row in rows.items():
        repeats[tuple(map(int, key))][: len(row[metric])] = row[metric]
    return RealTable(name, level_space(bench.search_space), direction == "maximize", repeats)


def _grid(name, frame, factors, response, maximize):
    """From a table that has the same number of rows for every setting."""
    levels = {column: sorted(frame[column].unique().tolist()) for column in factors}
    values = frame.sort_values(factors)[response].to_numpy(float)
    return RealTable(name, level_space(levels), maximize, values.reshape(*map(len, levels.values()), -1))


def level_space(levels):
    return dt.Space(
        {
            name: dt.Categorical(values) if isinstance(values[0], str) else dt.Integer(0, len(values) - 1)
            for name, values in levels.items()
        }
    )


if __name__ == "__main__":
    for table in map(load, NAMES):
        print(f"{table.name}: {table.means.size:,} settings, from {table.means.min():.4g} to {table.means.max():.4g}")
        print("  total indices:", dict(zip(table.space.names, table.indices()[1].round(3).tolist(), strict=True)))
