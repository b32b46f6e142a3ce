"""Results that are slow to get, kept by contender, version, task and seed."""

import json
import sys
import time
from importlib.metadata import version
from pathlib import Path

RESULTS = Path(__file__).with_name("results")
_PACKAGES = {"sequential": "doetune", "random": "numpy", "TPE": "optuna", "GPSampler": "optuna"}
_PACKAGES |= {"whole": "doetune", "Hyperband": "optuna", "sampler": "doetune"}


class Stored:
    """The file `results/BENCHMARK/CONTENDER-VERSION.jsonl`, with a row for each task and seed."""

    def __init__(self, benchmark, contender, release=None):
        self.contender = contender
        self.path = RESULTS / benchmark / f"{contender}-{release or version(_PACKAGES[contender])}.jsonl"

    def _lines(self):
        return self.path.read_text().splitlines(keepends=True) if self.path.exists() else []

    def rows(self, task):
        return [row for row in map(json.loads, self._lines()) if row["task"] == task]

    def forget(self, tasks):
        self.path.write_text("".join(line for line in self._lines() if json.loads(line)["task"] not in tasks))

    def complete(self, task, seeds, measure):
        """Add the rows that it lacks. `measure(contender, task, seed)` gives a row's other entries."""
        self.path.parent.mkdir(exist_ok=True)
        for seed in sorted(set(seeds) - {row["seed"] for row in self.rows(task)}):
            print(f"{self.contender}: {task}, seed {seed}", file=sys.stderr)
            row = timed(measure, self.contender, task, seed)
            with self.path.open("a") as file:
                print(json.dumps(row), file=file)


def timed(measure, contender, task, seed):
    start = time.process_time()
    found = measure(contender, task, seed)
    return {"task": task, "seed": seed, **found, "seconds": round(time.process_time() - start, 2)}
