import re
import tomllib
from dataclasses import fields
from pathlib import Path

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


def test_the_template_shows_every_key_and_a_report_writes_them_all_back(cli):
    cli("init", "template")
    text = re.sub(r"(?m)^# (?=\w+ = )", "", Path("template.toml").read_text())
    keys = tomllib.loads(text)
    assert set(keys["target"]) == set(TargetKeys.model_fields)
    assert set().union(*keys["factors"].values()) >= {field.name for field in fields(dt.Real)}
    assert set().union(*keys["responses"].values()) >= {field.name for field in fields(dt.Minimize)}
    Path("all.toml").write_text(re.sub(r"(?m)^(function|earlier|passed) = .*", "", text))
    definition = read_study("all.toml").definition.to_dict()
    Path("again.toml").write_text(study_file(definition))
    assert read_study("again.toml").definition.to_dict() == definition
    written = tomllib.loads(Path("again.toml").read_text())
    for table in ("target", "strategy"):
        assert set(keys[table]) - set(written[table]) <= {"function", "earlier"}
