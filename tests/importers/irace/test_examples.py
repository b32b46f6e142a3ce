"""The examples that irace installs, and irace's own reading of them."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

IRACE = Path("/usr/lib/R/site-library/irace")
# Under Wine the folder is there, but its path lacks a drive, and the target runners are shell scripts.
pytestmark = pytest.mark.skipif(
    not (IRACE.is_absolute() and IRACE.is_dir()), reason="Debian's r-cran-irace is not installed"
)
COUNTS = {
    "examples/acotsp/parameters-acotsp.txt": 11,
    "examples/moaco/parameters.txt": 16,
    "examples/Spear/parameters-cat.txt": 26,
    "examples/Spear/parameters-mixed.txt": 26,
    "templates/parameters.txt.tmpl": 5,
}
COMMAND_LINES = """
parameters <- irace::readParameters("parameters.txt", digits = 15)
values <- read.csv("values.csv", colClasses = "character", check.names = FALSE)
for (name in parameters$names[parameters$types %in% c("i", "r")]) values[[name]] <- as.numeric(values[[name]])
for (row in seq_len(nrow(values))) {
  setting <- values[row, ]
  for (name in names(parameters$conditions))
    if (!irace:::conditionsSatisfied(parameters, setting, name)) setting[[name]] <- NA
  cat(irace::buildCommandLine(setting, parameters$switches), "\\n")
}
"""


@pytest.mark.parametrize(("name", "count"), COUNTS.items())
def test_every_parameter_and_condition_is_carried_over(name, count, imported):
    study = imported(IRACE / name)
    assert len(study.space) == count
    assert "not carried over" not in study.notes


@pytest.mark.parametrize(
    ("name", "budget", "runnable"),
    [("acotsp", 5000, True), ("Spear", 10000, True), ("moaco", 10000, False), ("matlab", 100, False)],
)
def test_the_scenarios(name, budget, runnable, imported):
    study = imported(IRACE / "examples" / name / "scenario.txt")
    assert study.keys["strategy"]["budget"] == budget
    assert ("command" in study.keys["target"]) == runnable != ("the command is only a comment" in study.notes)


def test_the_acotsp_scenario_passes_a_dry_run(cli):
    shutil.copytree(IRACE / "examples/acotsp", ".", dirs_exist_ok=True)
    Path("Instances").mkdir()
    Path("acotsp-arena").mkdir()
    Path("Instances/a.tsp").touch()
    Path("target-runner").write_text("#!/bin/sh\necho $# 0.5\n")  # the example's needs the solver
    Path("target-runner").chmod(0o755)
    assert cli("import", "scenario.txt", "-o", "study.toml").code == 0
    ended = cli("run", "study.toml", "--dry-run")
    assert ended.code == 0, ended.err


@pytest.mark.slow
@pytest.mark.parametrize("name", COUNTS)
def test_a_runner_gets_the_arguments_that_irace_would_give_it(name, imported):
    shutil.copy(IRACE / name, "parameters.txt")
    study = imported("maxExperiments = 100")
    space = study.space
    points = space.from_unit(np.random.default_rng(0).integers(0, 101, (60, len(space))) / 100)
    # Where irace spells 0.0001 as 1e-04 and so misses it in a condition, the import says that it differs.
    rows = [[str(factor.value(x)) for factor, x in zip(space.axes, row, strict=True)] for row in points]
    kept = [index for index, row in enumerate(rows) if "0.0001" not in row or "decides otherwise" not in study.notes]
    Path("values.csv").write_text("".join(",".join(row) + "\n" for row in [space.names, *(rows[i] for i in kept)]))
    lines = subprocess.check_output(["Rscript", "-e", COMMAND_LINES], text=True).splitlines()
    assert len(kept) >= 20
    for line, setting in zip(lines, space.settings(points[kept]), strict=True):
        assert study.arguments(setting)[5:] == line.split()
