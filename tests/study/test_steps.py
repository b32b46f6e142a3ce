"""Targets that report after each step."""

import json
import math
import random
import sys
from pathlib import Path

import numpy as np
import optuna
import pandas as pd
import pytest
from support import codes

import doetune as dt

pytestmark = pytest.mark.slow

SPACE = dt.Space({"x": dt.Real(0, 1), "y": dt.Real(0, 1)})
GOAL = {"loss": dt.Minimize()}
STEPS = 18


def final(x, y):
    return (x - 0.3) ** 2 + (y - 0.7) ** 2


def smooth(x, y):
    yield from (final(x, y) + 1 / step - 1 / STEPS for step in range(1, STEPS + 1))


def noisy(x, y, seed):
    rng = random.Random(f"{seed} {x} {y}")
    yield from (loss + rng.gauss(0, 0.01) for loss in smooth(x, y))


def searched(result):
    return result.runs[~result.runs.stage.isin(["confirm", "explain"])]


def test_the_budget_counts_steps_and_only_finished_runs_are_measurements(tmp_path):
    taken = []

    def counted(x, y):
        for loss in smooth(x, y):
            taken.append(loss)
            yield loss

    result = dt.tune(counted, SPACE, GOAL, 6, max_steps=STEPS, baseline={"x": 0.9, "y": -1}, explain=12, out=tmp_path)
    runs, search = result.runs, searched(result)
    assert len(taken) == runs.steps.sum()
    assert 5 * STEPS < search.steps.sum() <= 6 * STEPS < len(search) * STEPS / 2
    assert runs.loss.isna().tolist() == (runs.status == "stopped").tolist() == (runs.steps < STEPS).tolist()
    assert (runs.steps[runs.stage.isin(["confirm", "explain"])] == STEPS).all()
    assert final(**result.best) < 0.005
    assert result.confirmed.loc["loss", "mean"] == pytest.approx(final(**result.best))
    assert result.ablation.set_index("factor")["mean"].to_dict() == pytest.approx({"x": -0.36, "y": -2.89}, abs=0.01)
    assert result.predict({"x": 0.8, "y": 0.2})["loss"]["mean"][0] == pytest.approx(0.5, abs=0.15)
    assert {"runs-stopped", "runs-failed"} & codes(result) == {"runs-stopped"}
    assert len(
        dt.plots.curves(result, ax=pytest.importorskip("matplotlib.figure").Figure().add_subplot()).lines
    ) == len(search)
    assert 'id="curves"' in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("seed", range(3))
def test_a_slow_starter_wins(seed):
    def curve(x, y):
        yield from (final(x, y) + 4 * (1 - x) * (1 - step / STEPS) for step in range(1, STEPS + 1))

    assert final(**dt.tune(curve, SPACE, GOAL, 10, max_steps=STEPS, seed=seed, confirm=0).best) < 0.05


@pytest.mark.parametrize("keys", [{}, {"parallel": 3}, {"method": "optuna", "pruner": "halving"}], ids=str)
def test_an_interrupted_study_ends_as_an_unbroken_one(keys, tmp_path):
    def run(out, at=None):
        def interrupt(state):
            if len(state.runs) == at:
                raise KeyboardInterrupt

        budget = 14 if "pruner" in keys else 6
        return dt.tune(noisy, SPACE, GOAL, budget, max_steps=STEPS, confirm=2, out=out, callback=interrupt, **keys).runs

    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, 13)
    resumed, whole = (each.drop(columns="seconds") for each in (run(tmp_path), run(None)))
    assert (whole.status == "stopped").any()
    pd.testing.assert_frame_equal(resumed, whole)


@pytest.mark.parametrize(
    "keys", [{}, {"method": "optuna", "pruner": optuna.pruners.MedianPruner()}], ids=["ours", "pruner"]
)
def test_workers_and_dask_make_no_difference(keys):
    from distributed import Client

    with Client(processes=False, n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        tables = [dt.tune(noisy, SPACE, GOAL, 14, max_steps=STEPS, workers=w, **keys).runs for w in (1, 2, client)]
    assert (tables[0].status == "stopped").any()
    for table in tables[1:]:
        pd.testing.assert_frame_equal(*(each.drop(columns="seconds") for each in (tables[0], table)))


def test_each_matching_line_of_a_command_is_a_step(tmp_path):
    script = tmp_path / "train.py"
    script.write_text(
        "import sys\nx, steps = float(sys.argv[1]), int(sys.argv[2])\nprint('loading')\n"
        "for step in range(1, steps + 1):\n    print(f'epoch {step} loss: {(x - 0.3) ** 2 + 1 / step}')\n"
    )
    command, goal = (
        [sys.executable, "-S", str(script), "{x}", "{max_steps}"],
        {"loss": dt.Minimize(pattern=r"loss: (\S+)")},
    )
    result = dt.tune(command, dt.Space({"x": dt.Real(0, 1)}), goal, 4, max_steps=9)
    finished = result.runs.query("status == 'ok'")
    assert set(result.runs.status) == {"ok", "stopped"}
    assert finished.loss.tolist() == pytest.approx(((finished.x - 0.3) ** 2 + 1 / 9).tolist())


def test_divergence_an_early_end_and_steps_without_a_result():
    def awkward(x, y):
        for step, loss in enumerate(smooth(x, y), 1):
            yield math.nan if x > 0.8 else None if step < 4 else loss
            if step == 15 and y > 0.5:
                return

    result = dt.tune(awkward, SPACE, GOAL, 10, max_steps=STEPS)
    assert (result.runs.status[result.runs.x > 0.8] == "failed").all()
    assert final(**result.best) < 0.1
    assert searched(result).steps.sum() <= 10 * STEPS


@pytest.mark.parametrize(
    "keys",
    [
        {"instances": [1, 2], "budget": 10},
        {"budget": 2},
        {"method": "surface", "runs": 8},
        {"budget": 8, "responses": {"loss": dt.Minimize(), "x_again": dt.Limit(low=0.5)}},
        {"budget": 8, "responses": {"loss": dt.Minimize(), "x_again": dt.Minimize()}, "pareto": True},
        {
            "budget": 5,
            "earlier": pd.DataFrame({"x": [0.1, 0.5, 0.9], "y": [0.2, 0.6, 0.4], "loss": [0.29, 0.05, 0.45]}),
        },
        {"budget": 6, "callback": lambda state: len(state.runs) == 3},
    ],
    ids=lambda keys: " ".join(keys),
)
def test_every_kind_of_study_recommends_a_finished_run(keys):
    def both(x, y, instance=1):
        yield from ({"loss": loss * instance, "x_again": x} for loss in smooth(x, y))

    result = dt.tune(both, SPACE, **{"responses": GOAL, "max_steps": STEPS} | keys)
    assert result.confirmed.loc["loss", "mean"] == pytest.approx(
        final(**result.best) * np.mean(keys.get("instances", 1))
    )
    assert searched(result).steps.sum() <= keys.get("budget", 8) * STEPS
    assert len({"runs-stopped", "none-stopped"} & codes(result)) == 1


def test_a_target_that_always_fails_at_its_end_stops_the_study():
    def broken(x, y):
        yield from [x] * (STEPS - 1)
        raise OSError

    with pytest.raises(dt.StudyError, match="OSError"):
        dt.tune(broken, SPACE, GOAL, 6, max_steps=STEPS)


@pytest.mark.parametrize(
    ("target", "keys"),
    [
        (smooth, {}),
        (final, {"max_steps": 5}),
        (smooth, {"max_steps": 1}),
        (final, {"method": "optuna", "pruner": "median"}),
    ],
)
def test_steps_need_both_a_generator_and_their_number(target, keys):
    with pytest.raises(dt.InputError, match="max_steps"):
        dt.tune(target, SPACE, GOAL, 6, **keys)


def test_an_algorithm_is_tuned_by_its_generations(cli):
    Path("game.toml").write_text(
        '[target]\nfunction = "doetune.moea:score"\nmax_steps = 10\nfixed = { evaluations = 2000 }\n'
        '[factors]\na = { type = "real", low = 0, high = 10 }\n[responses]\nigd = { goal = "minimize" }\n'
        "[strategy]\nbudget = 5\nconfirm = 2\n"
    )
    assert cli("run", "game.toml", "--workers", 1).code == 0
    assert json.loads(cli("status", "game-results", "--json").out)["runs"]["stopped"] > 5
    last = pd.read_csv("game-results/runs.csv").iloc[-1]
    assert last.igd == pytest.approx(dt.moea.score(a=last.a, seed=int(last.seed), evaluations=2000)["igd"])
