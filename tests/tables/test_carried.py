from pathlib import Path

import pandas as pd
import pytest
from openpyxl import load_workbook

import doetune as dt
from doetune.tables.carried import SHEET, Carried
from doetune.tables.exports import recognise
from doetune.tables.read import read_table
from doetune.tables.write import write_table

STUDY = """
constraints = ["size < most"]
[target]
fixed = { most = 14 }
[factors]
size = { type = "integer", low = 10, high = 14 }
op = { type = "categorical", values = ["=sbx", "_x0041_ é"] }
[responses]
loss = { goal = "minimize" }
"""


@pytest.fixture
def sheet(cli):
    Path("study.toml").write_text(STUDY, "utf-8")
    assert cli("design", "optimal", "--space", "study.toml", "--runs", 8, "--blocks", 2, "-o", "t.xlsx").code == 0
    return "t.xlsx"


def edited(path, title="runs", **cells):
    book = load_workbook(path)
    for place, value in cells.items():
        book[title][place] = value
    book.save(path)
    return recognise(read_table(path))


def test_a_workbook_of_version_1_keeps_its_roles():
    found = recognise(read_table(Path(__file__).with_name("design-1.xlsx")))
    assert (found.factors, found.blocks, found.response) == (("size", "op"), ("block",), "loss")
    assert dt.Space.from_dict(found.space).factors["op"].values == ("sbx", "de")


def test_a_design_keeps_its_roles_through_editing(sheet):
    found = edited(sheet, B1=" Size", D2=1.5, E1="humidity", E2=60)
    assert (found.tool, found.factors, found.blocks) == ("doetune", ("size", "op"), ("block",))
    assert (found.outcomes, found.response, found.renamed) == (("loss", "humidity"), "loss", {"Size": "size"})
    space = dt.Space.from_dict(found.space)
    assert space.factors["op"].values == ("=sbx", "_x0041_ é")
    assert space.feasible(space.points([{"size": 13}, {"size": 14}])).tolist() == [True, False]
    assert not found.table.notes


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("runs", {"B1": "width"}),
        ("runs", {"B1": None}),
        (SHEET, {"A1": None}),
        (SHEET, {"A1": 7}),
        (SHEET, {"A1": '|{"version": 2}|'}),
        (SHEET, {"A1": '|{"version": 1, "factors": [3]}|'}),
        (SHEET, {"A2": "typed by accident"}),
    ],
)
def test_a_record_that_no_longer_serves_is_ignored_with_a_note(sheet, title, cells):
    found = edited(sheet, title, **cells)
    assert (found.tool, found.space, len(found.table.rows)) == ("", None, 8)
    assert found.table.notes


def test_a_lost_column_of_blocks_leaves_the_factors(sheet):
    found = edited(sheet, A1="day")
    assert (found.factors, found.blocks, len(found.table.notes)) == (("size", "op"), (), 1)


def test_a_space_may_be_longer_than_a_cell(tmp_path):
    space = dt.Space({"c": dt.Categorical([f"= level {n} _x0041_" for n in range(4000)])})
    frame = pd.DataFrame({"c": ["a", "b"], "plot": [1, 2]})
    write_table(frame, tmp_path / "t.xlsx", Carried(("c",), space.to_dict(), whole_plot=("plot",)))
    assert load_workbook(tmp_path / "t.xlsx")[SHEET].max_row > 2
    found = edited(tmp_path / "t.xlsx")
    assert (found.space, found.whole_plot) == (space.to_dict(), ("plot",))


def test_coded_values_carry_no_space(cli):
    cli("design", "factorial", "--factors", 2, "--units", "coded", "-o", "t.xlsx")
    found = edited("t.xlsx")
    assert (found.factors, found.space) == (("x1", "x2"), None)


def test_augmenting_keeps_the_roles_that_are_known(cli, sheet):
    read_table(sheet).frame.to_csv("t.csv", index=False)
    for source, blocks in ((sheet, ("block",)), ("t.csv", ())):
        done = cli("design", "uniform", "--space", "study.toml", "--augment", source, "--runs", 2, "-o", "u.xlsx")
        assert done.code == 0, done.err
        found = edited("u.xlsx")
        assert (found.blocks, "block" in found.outcomes) == (blocks, False)


def test_a_workbook_from_ask(cli):
    factors = '[factors]\nheat = { type = "real", low = 1, high = 9 }\n[responses]\nrise = { goal = "maximize" }\n'
    Path("s.toml").write_text(f'{factors}[strategy]\nmethod = "surface"\nruns = 6\n')

    def asked():
        assert cli("ask", "s.toml", "--out", "lab", "--xlsx").code == 0
        return len(list(Path("lab").glob("sheet-*")))

    assert [asked(), asked()] == [1, 1]
    found = edited("lab/sheet-001.xlsx", C2=3.5)
    assert (found.factors, found.outcomes, found.bookkeeping) == (("heat",), ("rise",), ("run",))
    assert asked() == 2
    assert cli("tell", "lab", "lab/sheet-001.xlsx").code == 0
    assert read_table("lab/sheet-001.xlsx").frame.rise[0] == 3.5
