"""Stores as each format's first release wrote them. They are never made again."""

import csv
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from doetune.study.store import VERSION

STORES = Path(__file__).parent / "stores"
EXPECTED = {
    (path.parent.name, name): expected
    for path in STORES.glob("v*/expected.json")
    for name, expected in json.loads(path.read_text("utf-8")).items()
}


def restore(name, version="v1"):
    """Put the store in the folder `old`, and give the setting, seed and loss of its finished runs."""
    shutil.copytree(STORES / version, ".", dirs_exist_ok=True)
    Path("old").mkdir()
    shutil.copy(f"{name}.sqlite", "old/study.sqlite")
    with closing(sqlite3.connect(f"{name}.sqlite")) as database:
        database.row_factory = sqlite3.Row
        rows = [dict(row) for row in database.execute("SELECT * FROM runs WHERE status IS NOT NULL ORDER BY number")]
    made = [json.loads(row.get("actual") or "null") or json.loads(row["setting"]) for row in rows]
    return [
        (setting["rate"], row["seed"], json.loads(row["responses"]).get("loss", -1))
        for setting, row in zip(made, rows, strict=True)
    ]


def format_version():
    with closing(sqlite3.connect("old/study.sqlite")) as database:
        return database.execute("PRAGMA user_version").fetchone()[0]


def reported_runs():
    with Path("old/runs.csv").open(encoding="utf-8-sig", newline="") as file:
        return [(float(row["rate"]), int(row["seed"]), float(row["loss"] or -1)) for row in csv.DictReader(file)]


def test_the_current_format_has_a_fixture():
    assert (STORES / f"v{VERSION}").is_dir()


@pytest.mark.parametrize(("version", "name"), sorted(EXPECTED))
def test_a_finished_study_opens_whole(version, name, cli):
    stored = restore(name, version)
    found = json.loads(cli("report", "old", "--json").out)
    assert reported_runs() == stored
    for key, expected in EXPECTED[version, name].items():
        if key in ("confirmed", "default"):
            assert found[key]["loss"] == pytest.approx(expected["loss"])
        elif key == "ablation":
            assert pd.json_normalize(found[key]).iloc[0].to_dict() == pytest.approx(
                pd.json_normalize(expected).iloc[0].to_dict()
            )
        else:
            assert found[key] == expected
    assert Path("old/study.sqlite").read_bytes() == Path(f"{name}.sqlite").read_bytes()


@pytest.mark.parametrize(("version", "searched"), [("v1", 60), ("v2", 40)])
def test_an_interrupted_study_reports_its_runs_and_goes_on(version, searched, cli):
    stored = restore("interrupted", version)
    so_far = json.loads(cli("report", "old", "--json").out)
    assert ("best" in so_far, "verdict" in so_far, so_far["finished"]) == (True, False, False)
    ended = cli("run", "sequential.toml", "--out", "old", "--workers", 1, "--json")
    assert ended.code == 0, ended.err
    assert json.loads(ended.out)["verdict"] == "better"
    assert reported_runs()[: len(stored)] == stored
    assert (~pd.read_csv("old/runs.csv").stage.isin(["confirm", "explain"])).sum() == searched
    assert format_version() == VERSION


def test_a_finished_study_of_the_first_format_takes_an_ablation_and_keeps_its_answer(cli):
    stored = restore("sequential")
    ended = cli("explain", "old", "--workers", 1, "--json")
    assert ended.code == 0, ended.err
    found, before = json.loads(ended.out), EXPECTED["v1", "sequential"]
    assert (found["best"], found["confirmed"]["loss"]) == (before["best"], pytest.approx(before["confirmed"]["loss"]))
    assert found["ablation"]["loss"]["size"]["mean"] == pytest.approx(-0.2, abs=0.05)
    assert reported_runs()[: len(stored)] == stored
    assert format_version() == VERSION


def test_an_old_study_grows_on_its_old_seeds(cli):
    restore("compare")
    Path("compare.toml").write_text(
        Path("compare.toml").read_text("utf-8").replace("replicates = 2", "replicates = 3"), "utf-8"
    )
    assert cli("run", "compare.toml", "--out", "old").code == cli("run", "compare.toml", "--out", "new").code == 0
    old, new = (pd.read_csv(f"{name}/runs.csv").seed.sort_values().tolist() for name in ("old", "new"))
    assert old == new


def test_an_interrupted_study_with_steps_goes_on_within_its_budget(cli):
    stored = restore("interrupted", "v3")
    assert cli("run", "steps.toml", "--out", "old", "--workers", 1).code == 0
    assert reported_runs()[: len(stored)] == stored
    assert 7 * 9 < pd.read_csv("old/runs.csv").query("stage != 'confirm'").steps.sum() <= 8 * 9
