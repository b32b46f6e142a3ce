"""What the benchmarks of real solvers share: the program of a ready study, its instances, and stored results."""

import json
import re
import runpy
import subprocess
import tempfile
import tomllib
from contextlib import chdir, contextmanager
from importlib.metadata import version
from pathlib import Path

import doetune as dt

STUDIES = Path(__file__).parents[2] / "studies"


class Solver:
    def __init__(self, name):
        self.study = tomllib.loads((STUDIES / f"{name}.toml").read_text())
        self.space = dt.Space.from_dict({"factors": self.study["factors"], "constraints": []})
        [keys] = self.study["responses"].values()
        self._pattern = keys["pattern"]
        self._words = [(word, set(re.findall(r"{(\w+)}", word))) for word in self.study["target"]["command"]]

    def __call__(self, setting, formula):
        """The response; ten times that where the solver gave up, since the peers know no failed runs."""
        values = {**setting, "instance": formula}
        command = [word.format(**values) for word, names in self._words if names <= set(values)]
        done = subprocess.run(command, capture_output=True, text=True)
        penalty = 1 if done.returncode in self.study["target"]["exit_codes"] else 10
        return penalty * int(re.search(self._pattern, done.stdout)[1])


@contextmanager
def formulas(name, **sizes):
    """Works in a new folder with the instances of a ready study, and gives those to train on and those to test on."""
    files = runpy.run_path(str(STUDIES / f"{name}.inputs.py"))["files"](**sizes)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for path, content in files.items():
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            Path(path).write_bytes(content)
        yield ([path for path in files if part in path] for part in ("train", "test"))


def version_of(tuner):
    if tuner == "irace":
        return subprocess.check_output(["Rscript", "-e", 'cat(format(packageVersion("irace")))'], text=True)
    return version({"SMAC3": "smac", "TPE": "optuna"}.get(tuner, tuner))


class Results:
    """One line of JSON for each contest."""

    def __init__(self, path):
        self._path = path

    def rows(self):
        return [json.loads(line) for line in self._path.read_text().splitlines()] if self._path.exists() else []

    def forget(self, tuners):
        self._path.write_text("".join(json.dumps(row) + "\n" for row in self.rows() if row["tuner"] not in tuners))

    def has(self, key):
        return any(key.items() <= row.items() for row in self.rows())

    def add(self, row):
        with self._path.open("a") as file:
            print(json.dumps(row), file=file)
