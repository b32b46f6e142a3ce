import re
import shutil
import subprocess
import tomllib
from dataclasses import fields
from pathlib import Path

import pytest

import doetune as dt
from doetune.report.content.definition_toml import study_file
from doetune.study.setup.study_file import read_study
from doetune.study.setup.target_keys import TargetKeys


def test_minisat_comes_with_its_formulas_and_says_how_to_get_the_solver(cli, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "apt install minisat" in " ".join(cli("init", "minisat").err.split())
    train, test = ({path.read_text() for path in Path("formulas", part).iterdir()} for part in ("train", "test"))
    assert (len(train), len(test), train & test) == (50, 100, set())
    header, *clauses = train.pop().splitlines()
    assert header == f"p cnf 150 {len(clauses)}"
    assert all(len({abs(int(word)) for word in clause.split()} & set(range(1, 151))) == 3 for clause in clauses)


@pytest.mark.skipif(not shutil.which("cadical"), reason="needs cadical")
def test_the_ready_study_of_cadical_has_its_defaults_and_runs(cli):
    cli("init", "cadical")
    listing = subprocess.check_output(["cadical", "--help"], text=True)
    own = dict(re.findall(r"--(\w+)=.*\[(\S+)\]", listing))
    default = read_study("cadical.toml").definition.task.space.default
    assert default == {name: float({"true": 1, "false": 0}.get(own[name], own[name])) for name in default}
    assert (len(default), cli("run", "cadical.toml", "--dry-run", "--workers", 1).code) == (100, 0)


def test_the_template_shows_every_key_and_a_report_writes_them_all_back(cli):
    cli("init", "template")
    text = re.sub(r"(?m)^# (?=\w+ = )", "", Path("template.toml").read_text())
    keys = tomllib.loads(text)
    assert set(keys["target"]) == set(TargetKeys.model_fields)
    assert set().union(*keys["factors"].values()) >= {field.name for field in fields(dt.Real)}
    assert set().union(*keys["responses"].values()) >= {field.name for field in fields(dt.Minimize)}
    apart = "function|earlier|passed|candidates|hard_to_change|whole_plots|groups|noise_factors|tolerances|trace"
    Path("all.toml").write_text(
        re.sub(
            rf"(?m)^({apart}) = .*",
            "",
            text,
        )
    )
    definition = read_study("all.toml").definition.to_dict()
    Path("again.toml").write_text(study_file(definition))
    assert read_study("again.toml").definition.to_dict() == definition
    written = tomllib.loads(Path("again.toml").read_text())
    for table in ("target", "strategy"):
        assert set(keys[table]) - set(written[table]) <= {
            "function",
            "earlier",
            "candidates",
            "hard_to_change",
            "whole_plots",
            "groups",
            "noise_factors",
            "tolerances",
        }
