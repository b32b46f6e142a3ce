"""Imported studies with real runners."""

import json
import sys
from pathlib import Path

import pytest

from doetune.importers.irace import adapter
from doetune.study.setup.study_file import read_study
from doetune.study.targets.call import Job

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform == "win32", reason="the runners are shell scripts")]
RIVALS = 'way "" c (risky, steady)'


def write_runner(script, start="#!/bin/sh\n"):
    Path("target-runner").write_text(start + script)
    Path("target-runner").chmod(0o755)


def one_run():
    return read_study("study.toml").evaluator(Job({"way": "steady"}, 0, 1))


@pytest.mark.parametrize(
    ("options", "script"),
    [
        (
            "capping = 1\nboundMax = 10\nboundPar = 10",
            'case "$4 $6" in "e risky") echo 10 10;; *risky) echo 1 1;; *) echo 5 5;; esac',
        ),
        (
            "aclib = 1",
            'case "$2 $7" in [a-d]*risky) set CRASHED 0.01;; *risky) set SUCCESS 6;; *) set SUCCESS 5;; esac\n'
            'printf \'Result of this algorithm run: {"status": "%s", "cost": %s}\\n\' $1 $2',
        ),
        ("", 'case "$4 $5" in "e risky") echo Inf;; *risky) echo 1;; *) echo 5;; esac'),
    ],
    ids=["timed out", "crashed", "rejected"],
)
def test_a_setting_that_times_out_or_crashes_is_not_recommended(options, script, imported, cli):
    write_runner(script)
    text = f'instances = c("a", "b", "c", "d", "e")\nmaxExperiments = 10\ndeterministic = 1\n{options}'
    imported(text, parameters=RIVALS)
    assert json.loads(cli("run", "study.toml", "--json", "--workers", "1").out)["best"] == {"way": "steady"}


@pytest.mark.parametrize("folder", ["my data", "."])
@pytest.mark.parametrize("listing", ["", 'trainInstancesFile = "train.txt"'])
def test_a_runner_starts_in_its_folder_and_may_leave_it(folder, listing, imported):
    for name in (folder, "arena"):
        Path(name).mkdir(exist_ok=True)
    Path(folder, "a").write_text("7")
    write_runner('touch started; cd /; test -f "$0" && cat "$4"')
    imported(f'execDir = "arena"\ntrainInstancesDir = "{folder}"\n{listing}', parameters=RIVALS, train="a")
    assert one_run().values == {"cost": 7}
    assert Path("arena/started").exists()


def test_a_runner_without_a_first_line_and_a_variable_in_an_instance(imported, monkeypatch):
    monkeypatch.setenv("SIZE", "12")
    write_runner("echo $4 >&2", start="")
    imported('trainInstancesFile = "train.txt"', parameters=RIVALS, train="${SIZE}3")
    assert one_run().values == {"cost": 123}


@pytest.mark.parametrize(("retries", "status"), [(1, "failed"), (2, "ok")])
def test_a_failed_run_is_tried_again(retries, status, imported):
    write_runner("echo >> tries; echo 1; test $(wc -l < tries) -ge 3")
    imported(f'instances = "a"\ntargetRunnerRetries = {retries}', parameters=RIVALS)
    assert (one_run().status, len(Path("tries").read_text())) == (status, retries + 1)


@pytest.mark.parametrize(
    "last", ["--colour 1", "--par x", "--output xml", "--exec-dir lost", "--runner ./lost", "--par"]
)
def test_a_mistake_in_the_command_is_named(last, imported, capsys):
    write_runner("echo 1")
    usual = ["--runner", "./target-runner", "--instance", "a", "--line", "<instance>"]
    assert adapter.main([*usual, *last.split()]) == 1
    out, err = capsys.readouterr()
    assert not out
    assert any(word.removeprefix("./") in err for word in last.split())
