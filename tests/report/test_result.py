import io
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from rich.console import Console
from scipy import stats

import doetune as dt
from doetune.report.content.definition_toml import study_file
from doetune.study.setup.study_file import read_study


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is no JSON"))


def test_every_kind_saves_strict_json_and_a_small_report(kind, result_of, report_of):
    result, report = result_of(kind), report_of(kind)
    assert strict(report.with_name("result.json").read_text()) == result.to_dict()
    assert report.stat().st_size < 2e6
    ranked = {"ranked.tex", "ranked.md", "ranked.csv"} if kind == "compare" else set()
    assert {path.name for path in report.parent.iterdir()} == ranked | {"report.html", "result.json"} | (
        {"runs.csv"} if result.outcome else {"analysis.json"} if result.conclusion.surfaces else set()
    )
    for shown in (
        repr(result),
        result._repr_html_(),
        re.sub("<script.*?</script>", "", report.read_text("utf-8"), flags=re.S),
    ):
        assert not re.search(r"[\s>(](nan|None|inf|<NA>|np\.\w+)[\s<),(]", shown)


def test_the_json_holds_what_the_runs_show(result_of):
    result = result_of("surface")
    found, runs = result.to_dict(), result.runs
    assert found["best"] == result.best
    assert [type(value) for value in result.best.values()] == [int, int, float]
    assert found["runs"] == {"ok": len(runs), "failed": 0, "timeout": 0}
    for key, setting in [("confirmed", result.best), ("default", {"a": 8, "b": 2})]:
        own = runs.query(f"stage == 'confirm' and a == {setting['a']} and b == {setting['b']}")["cost"]
        low, high = stats.t.interval(0.95, len(own) - 1, own.mean(), stats.sem(own))
        mean, lower, upper = found[key]["cost"].values()
        assert mean == pytest.approx(own.mean())
        if stats.skew(own) > 0:  # only the side of the tail is longer than Student's
            assert (lower, upper > high) == (pytest.approx(low), True)
        else:
            assert (lower < low, upper) == (True, pytest.approx(high))
    assert found["verdict"] == "better"


def keys(value, path=""):
    """Every path to a value, with the positions in lists left out."""
    if isinstance(value, dict):
        return {path}.union(*(keys(item, f"{path}/{key}") for key, item in value.items()))
    return {path}.union(*(keys(item, path) for item in value)) if isinstance(value, list) else {path}


def test_no_key_of_the_first_format_has_gone(result_of):
    stored, found = json.loads(Path(__file__).with_name("result-1.json").read_text()), result_of("surface").to_dict()
    assert found["format"] == stored["format"] == 1
    assert keys(stored) <= keys(found)


def test_what_does_not_apply_is_left_out_and_what_does_not_exist_is_null():
    space = dt.Space({"x": dt.Real(0, 1)})
    found = strict(dt.tune(lambda x, seed: x, space, {"y": dt.Minimize()}, method="surface", confirm=1).to_json())
    assert found["confirmed"] == {"y": {"mean": 0, "low": None, "high": None}}
    assert not {"default", "verdict", "comparison"} & set(found)


def test_saving_an_analysis_leaves_its_table_alone(result_of, tmp_path):
    table = tmp_path / "runs.csv"
    table.write_text("mine")
    result_of("constant").save(tmp_path)
    assert table.read_text() == "mine"


def test_a_folder_that_cannot_be_made_is_refused(result_of, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(dt.InputError, match="cannot write"):
        result_of("constant").save(tmp_path / "file")


def test_the_same_result_gives_the_same_report(result_of, report_of, tmp_path):
    import matplotlib

    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "black"}):
        assert result_of("one_factor").save(tmp_path).read_bytes() == report_of("one_factor").read_bytes()


def test_a_summary_loads_no_drawing_library():
    check = "import sys, doetune.report.result; assert not {'matplotlib', 'jinja2'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


def test_names_stay_text_in_the_terminal_and_the_notebook(result_of):
    result, screen = result_of("hostile"), io.StringIO()
    Console(file=screen, width=200).print(result)
    assert "[red]$\\frac{$ 温度 {{7*7}}" in screen.getvalue()
    assert "\x1b" not in screen.getvalue()
    assert "&lt;/script&gt;&lt;b&gt;x" in result._repr_html_()
    assert "script>" not in result._repr_html_()


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("surface", "profiler factors contours trade-off progress checks runs repeat"),
        ("compare", "comparison runs repeat"),
        ("hostile", "profiler factors contours trade-off progress checks failures runs repeat"),
        ("one_factor", "profiler factors checks runs repeat"),
        ("sensitivity", "factors profiler contours checks runs repeat"),
        ("constant", "runs repeat"),
    ],
)
def test_only_the_sections_that_apply_are_shown(report_of, kind, expected):
    assert re.findall('<section id="(.*?)"', report_of(kind).read_text("utf-8")) == expected.split()


def test_the_report_of_many_runs_stays_small(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.integers(0, 9, (30_000, 1)), columns=["x"]).assign(
        y=lambda t: t.x + rng.normal(size=len(t))
    )
    report = dt.analyze(table, {"y": dt.Maximize()}).save(tmp_path)
    assert report.stat().st_size < 1e6
    assert "The first 500 and the last 500 of 30,000 runs." in report.read_text("utf-8")


def test_the_study_shown_for_repeating_is_a_study_file(result_of, tmp_path):
    outcome = result_of("hostile").outcome
    definition = outcome.definition | {"target": {"function": "model.py:run", "code": "digest"}}
    (tmp_path / "model.py").write_text("def run(seed, **values): ...")
    (tmp_path / "study.toml").write_text(study_file(definition), encoding="utf-8")
    again = read_study(tmp_path / "study.toml").definition.to_dict()
    assert again | {"target": None} == definition | {"target": None}
