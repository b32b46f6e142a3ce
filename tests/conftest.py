import logging
import os
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of independent reference values beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "reference").is_dir():
        pytest.skip("the reference values in ../shared are absent")
    return folder


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs `doetune` in this process, in an empty folder, and gives its `code`, `out` and `err`."""
    from doetune.cli.app import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    logger = logging.getLogger("doetune")

    def run(*arguments):
        level = logger.level
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as ended:
            patch.setattr(sys, "argv", ["doetune", *map(str, arguments)])
            patch.setattr(signal, "signal", lambda *_: None)
            patch.setattr(logger, "handlers", [])
            patch.setattr(logger, "propagate", True)
            main()
        logger.setLevel(level)
        out, err = capsys.readouterr()
        return SimpleNamespace(code=ended.value.code or 0, out=out, err=err)

    return run


@pytest.fixture(autouse=True)
def no_figure_left_open():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
