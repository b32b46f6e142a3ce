"""One scenario, run by irace and by its import. The first Rscript on the PATH decides between irace 3.5 and 4."""

import csv
import re
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

from doetune.study.setup.study_file import read_study

pytestmark = pytest.mark.slow
REPLAYED = 25
RACE = """
invisible(irace::%s("--scenario given.txt"))
load("race.Rdata")
write.csv(format(iraceResults$allConfigurations, digits = 15, trim = TRUE), "settings.csv", row.names = FALSE)
write.csv(iraceResults$experiments, "costs.csv", row.names = FALSE)
state <- iraceResults$state
pairs <- if (is.null(state$.irace)) state$instances_log else state$.irace$instancesList
write.csv(data.frame(instance = pairs[[1]], seed = pairs$seed), "pairs.csv", row.names = FALSE)
"""
PARAMETERS = """
way   "--way "   c     ("{a,b}", "two words", "'one word'", "")
rate  "--rate="  r,log (0.00001, 0.001)
share "-s "      r     (-1, 1)        | way != ""
size  "--size "  i     (2, 9)
part  "-p{"      i     (1, "round(size / 2) + 1")
flag  "--flag "  c     ("", on)       | size > 4 & !is.na(share)
extra ""         c     (x, y)         | flag %in% c("on")
level "-l"       o     (0.50, 1, 2e1)
home  "--home "  c     ("$HOME/x")
"""
RUNNER = """#!/bin/sh
for word in "$PWD" "$0" "$@"; do printf '%s|' "$word"; done >> "$CALLS"
echo >> "$CALLS"
cost=$(echo "$*" | sed 's/.*-size *\\([0-9]\\).*/\\1/')
{}
"""
PLAIN = "echo $((cost * 2)) 0.01"
ACLIB = """printf 'Result of this algorithm run: {"status": "TIMEOUT", "cost": %s, "runtime": 0.01}\\n\\n' $cost"""
LISTED = 'trainInstancesFile = "train.txt"\n'
IN_FOLDER = 'trainInstancesDir = "Instances"\nmaxExperiments = 150\n'
BOUND = "boundMax = 6\nboundPar = 10\nboundAsTimeout = 0\n"
TIMED = 'trainInstancesDir = "Instances"\nmaxTime = 900\nbudgetEstimation = 0.1\n'  # with less, irace 4 lowers boundMax
LAUNCHED = IN_FOLDER + 'targetRunnerLauncher = "env"\n'
CASES = {
    "a folder": ((3, 4), IN_FOLDER + 'execDir = "arena"', PLAIN),
    "a list in a folder": ((3, 4), IN_FOLDER + LISTED, PLAIN + " >&2"),
    "a list alone": ((3, 4), LISTED + "maxExperiments = 150", PLAIN),
    "capping": ((3, 4), IN_FOLDER + BOUND + "capping = 1", PLAIN),
    "a bound without capping": ((3, 4), IN_FOLDER + BOUND, PLAIN),
    "a time budget": ((3, 4), TIMED + BOUND, "echo $((cost * 2)) $5"),
    "aclib": ((3, 4), IN_FOLDER + BOUND + "aclib = 1\ncapping = 1", ACLIB),
    "a launcher": ((3,), LAUNCHED + 'targetRunnerLauncherArgs = "A=1 {targetRunner} -v {targetRunnerArgs}"', PLAIN),
    "a command line": ((4,), LAUNCHED + "targetCmdline = \"-s={seed} 'in {instance}' {targetRunnerArgs}\"", PLAIN),
}


@cache
def irace_version():
    if sys.platform == "win32" or not shutil.which("Rscript"):
        return None
    ended = subprocess.run(["Rscript", "-e", 'cat(packageVersion("irace")$major)'], capture_output=True, text=True)
    return None if ended.returncode else int(ended.stdout)


def table(name):
    with Path(name).open() as file:
        return list(csv.DictReader(file))


def calls():
    return [line.split("|")[:-1] for line in Path("calls").read_text().splitlines()]


def raced(version, study):
    """For each run that irace made, the arguments of the study's target and the cost that irace counted."""
    script = RACE % ("irace.cmdline" if version == 3 else "irace_cmdline")
    ended = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    space, runs = study.definition.task.space, []
    for pair, costs in zip(table("pairs.csv"), table("costs.csv"), strict=False):
        number = int(pair["instance"])
        labels = {"instance": study.evaluator.instances[number - 1], "instance_number": number, "seed": pair["seed"]}
        for row in table("settings.csv"):
            if costs.get(row[".ID."], "NA") != "NA":
                kinds = {"rate": float, "share": float, "size": int, "part": int}
                setting = {name: kinds.get(name, str)(row[name]) for name in space.names if row[name] != "NA"}
                assert set(space.complete(setting)) == set(setting)  # allowed, and with the same parameters active
                runs.append(({**labels, "setting_id": row[".ID."], **setting}, float(costs[row[".ID."]])))
    return runs


def comparable(call, capping):
    """Without the bound, which irace lowers when it caps. For AClib it may write 7 digits and an exponent."""
    if "--config" in call:
        return [f"{float(word):.5g}" if re.fullmatch(r"-?\d[-.\de]*", word) else word for word in call[:3] + call[4:]]
    return call[:6] + call[7:] if capping else call


@pytest.mark.parametrize(("versions", "options", "answer"), CASES.values(), ids=CASES)
def test_the_runner_gets_the_same_calls_and_the_costs_agree(versions, options, answer, imported, monkeypatch):
    if (version := irace_version()) not in versions:
        pytest.skip(f"no Rscript with irace {' or '.join(map(str, versions))} is on the PATH")
    monkeypatch.setenv("CALLS", str(Path("calls").absolute()))
    for folder in ("Instances/more", "arena"):
        Path(folder).mkdir(parents=True)
    for name in ("a", "b", "more/c"):
        Path("Instances", name).touch()
    Path("target-runner").write_text(RUNNER.format(answer))
    Path("target-runner").chmod(0o755)
    rule = "size == 3 & share > 0"
    own = (
        ('digits = 7\nforbiddenFile = "no.txt"', "")
        if version == 3
        else ("", f"[forbidden]\n{rule}\n[global]\ndigits = 7")
    )
    imported(
        f'logFile = "{Path("race.Rdata").absolute()}"\nseed = 1\nnbIterations = 2\n{own[0]}\n{options}',
        parameters=PARAMETERS + own[1],
        no=rule,
        train="a  # the first\n  b --name 'x  y'\nmore/c $HOME ~/z\n",
    )
    study = read_study("study.toml")
    runs, capping = raced(version, study), "capping" in options or "maxTime" in options
    made = [comparable(call, capping) for call in calls()]
    assert len(runs) >= 2 * REPLAYED
    for arguments, cost in runs[:: len(runs) // REPLAYED]:
        assert study.evaluator.target(arguments) == cost
        assert comparable(calls()[-1], capping) in made
    assert (60 in [cost for _, cost in runs]) == ("--par" in study.evaluator.target.words)
