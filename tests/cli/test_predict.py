import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import doetune as dt

STORED = Path(__file__).with_name("analysis-1.json")


@pytest.fixture
def table(tmp_path):
    runs = dt.central_composite(3).to_frame()
    y = 50 + 4 * runs.x1 - 3 * runs.x2**2 + 2 * runs.x1 * runs.x3 + np.random.default_rng(0).normal(size=len(runs))
    runs.assign(y=y).to_csv(tmp_path / "runs.csv", index=False)
    return str(tmp_path / "runs.csv")


def predicted(cli, *words):
    return json.loads(cli("predict", *words, "--json").out)


def test_a_table_and_its_analysis_give_one_prediction(cli, table, tmp_path):
    setting, result = (
        ["x1=0.9", "x2=0.2", "x3=0.7"],
        dt.analyze(table, {"y": dt.Maximize(40, 70)}, out=tmp_path / "out"),
    )
    mean = result.predict({"x1": 0.9, "x2": 0.2, "x3": 0.7})["y", "mean"][0]
    for source in ([table], [table, "--response", "y"], [table, "--response", "y:max"], [str(tmp_path / "out")]):
        assert (found := predicted(cli, *source, *setting))["predicted"]["y"]["mean"] == pytest.approx(mean)
    assert found["desirability"] == pytest.approx((mean - 40) / 30)


def test_a_stored_analysis_of_format_1_predicts(cli, tmp_path):
    """Of y = 3 x + 2 (op is b) + start + the day's offset, where start averages 10."""
    shutil.copy(STORED, tmp_path / "analysis.json")
    (tmp_path / "result.json").touch()
    assert predicted(cli, str(tmp_path), "x=1", "op=b")["predicted"]["y"]["mean"] == pytest.approx(15.5)


@pytest.mark.parametrize("content", [None, "", "[]", '{"format": 1}', '{"format": 2}'])
def test_a_folder_without_usable_runs_is_refused(cli, tmp_path, content):
    (tmp_path / "result.json").touch()
    if content is not None:
        (tmp_path / "analysis.json").write_text(content)
    assert cli("predict", str(tmp_path)).code == 2
