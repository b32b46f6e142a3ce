import json
from pathlib import Path

import moocore
import numpy as np
import pandas as pd
import pytest
from support import codes

import doetune as dt

pytestmark = pytest.mark.slow

SPACE = dt.Space({name: dt.Real(0, 1, default=0.6) for name in ("x", "waste", "idle")})
GOALS = {"cost": dt.Minimize(), "loss": dt.Minimize()}


def truth(x, waste, **_):
    """The front is loss = (1 - cost)**2 at waste = 0.2, and dominates 1.21 - 1/3 up to 1.1."""
    extra = 2 * (waste - 0.2) ** 2
    return x + extra, (1 - x) ** 2 + extra


def exact(x, waste, idle):
    return truth(x, waste)


def noisy(x, waste, idle, seed):
    noise = np.random.default_rng([seed, int(1e9 * x), int(1e9 * idle)]).normal(0, 0.04, 2)
    return tuple(np.add(truth(x, waste), noise))


def share_of_the_volume(front):
    return moocore.hypervolume(np.column_stack(truth(front.x, front.waste)), ref=[1.1, 1.1]) / (1.21 - 1 / 3)


def test_the_front_of_an_exact_target_is_nearly_whole_and_helps_to_choose():
    result = dt.tune(exact, SPACE, GOALS, 40, pareto=True)
    front, found = result.pareto, result.to_dict()
    assert share_of_the_volume(front) > 0.96
    assert moocore.is_nondominated(front[list(GOALS)].to_numpy()).all()
    assert front.cost.tolist() == front.cost_low.tolist() == pytest.approx(sorted(truth(front.x, front.waste)[0]))
    assert front.beats_default.tolist() == ((front.cost < 0.92) & (front.loss < 0.48)).tolist()
    assert (front.confirmed.sum(), front.confirmed.iloc[[0, -1]].all()) == (5, True)
    assert front.x[front.knee].item() == pytest.approx(0.5, abs=0.1)  # where the slope is -1
    assert front[front.recommended][list(SPACE.names)].to_dict("records") == [result.best]
    assert found["trade_off"] == {"conflict": True, "factors": ["x"]}
    assert found["pareto"] == front.to_dict("records")


def test_with_noise_the_means_do_not_flatter_and_the_intervals_cover():
    fronts = [dt.tune(noisy, SPACE, GOALS, 40, pareto=True, seed=seed).pareto for seed in range(4)]
    assert np.mean([share_of_the_volume(front) for front in fronts]) > 0.9
    front = pd.concat(fronts)
    true = np.column_stack(truth(front.x, front.waste))
    held = (front[["cost_low", "loss_low"]] <= true).to_numpy() & (true <= front[["cost_high", "loss_high"]]).to_numpy()
    assert min(held[front.confirmed].mean(), held[~front.confirmed].mean()) >= 0.87
    assert abs((front[list(GOALS)] - true).to_numpy().mean()) < 0.01
    assert (true[front.beats_default] < [0.92, 0.48]).all()
    assert 0 < front.beats_default.sum() == (front.beats_default & front.confirmed).sum()


def test_responses_that_agree_show_no_conflict():
    result = dt.tune(lambda x, waste, idle: ((x - 0.3) ** 2, abs(x - 0.3)), SPACE, GOALS, 16, pareto=True)
    assert (len(result.pareto), result.to_dict()["trade_off"]["conflict"], result.pareto.knee.any()) == (
        1,
        False,
        False,
    )


def test_limits_failures_and_every_kind_of_goal_bound_the_front():
    def target(x, waste, idle):
        if x > 0.9:
            raise RuntimeError("too much")
        return {"speed": x, "size": 3 + x - waste, "heat": x + idle, "load": 2 * x}

    goals = {
        "speed": dt.Maximize(low=0.3),
        "size": dt.Target(target=2),
        "heat": dt.Minimize(),
        "load": dt.Limit(high=1.5),
    }
    result = dt.tune(target, SPACE, goals, 30, pareto=True)
    front = result.pareto
    assert 0.3 <= front.x.min() < 0.4 < 0.68 < front.x.max() <= 0.75
    assert (front.waste.median(), front.idle.median()) == pytest.approx((1, 0), abs=0.05)
    assert "pareto-limited" in codes(result)
    empty = dt.tune(target, SPACE, goals | {"load": dt.Limit(high=-1)}, 10, pareto=True)
    assert (len(empty.pareto), {"pareto-empty", "limit-missed"} <= codes(empty)) == (0, True)


def test_six_responses_reach_each_corner():
    space = dt.Space({f"x{j}": dt.Integer(0, 4) for j in range(3)})
    goals = {f"y{k}": (dt.Minimize, dt.Maximize)[k % 2]() for k in range(6)}
    front = dt.tune(lambda x0, x1, x2: (x0, x0, x1, x1, x2, x2), space, goals, 20, pareto=True, confirm=0).pareto
    assert (len(front), front.confirmed.any()) == (20, False)


@pytest.mark.parametrize("count", [2, 12])
def test_on_instances_all_means_are_on_the_scale_of_the_confirmation(count):
    def target(x, waste, idle, instance):
        return tuple((1 + instance) * (1 + np.array(truth(x, waste))))

    front = dt.tune(target, SPACE, GOALS, 72, instances=range(count), test_instances=[20, 22], pareto=True).pareto
    assert front.cost.tolist() == pytest.approx(22 * (1 + truth(front.x, front.waste)[0]), rel=0.1)
    assert share_of_the_volume(front) > 0.85


def test_new_weights_choose_from_the_same_runs_and_confirm_that(tmp_path):
    first = dt.tune(noisy, SPACE, GOALS, 30, pareto=True, out=tmp_path)
    second = dt.tune(noisy, SPACE, GOALS | {"cost": dt.Minimize(weight=8)}, 30, pareto=True, out=tmp_path)
    assert second.best["x"] < first.best["x"] - 0.1
    assert set(second.runs.stage[len(first.runs) :]) <= {"confirm"}
    assert second.pareto.confirmed[second.pareto.recommended].item()
    assert second.pareto.cost[second.pareto.recommended].item() == second.confirmed.loc["cost", "mean"]


def test_it_goes_on_after_an_interruption_with_parallel_and_earlier_runs(tmp_path):
    def stopping(x, waste, idle, seed):
        with (tmp_path / "calls").open("a") as calls:
            calls.write(".")
        if (tmp_path / "calls").stat().st_size in (15, 40):
            raise KeyboardInterrupt
        return noisy(x, waste, idle, seed)

    earlier = dt.uniform_design(SPACE, 8).to_frame()
    earlier["cost"], earlier["loss"] = truth(earlier.x, earlier.waste)
    keys = {"pareto": True, "parallel": 6, "earlier": earlier}
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            dt.tune(stopping, SPACE, GOALS, 24, out=tmp_path / "out", **keys)
    resumed = dt.tune(stopping, SPACE, GOALS, 24, out=tmp_path / "out", **keys)
    pd.testing.assert_frame_equal(resumed.pareto, dt.tune(noisy, SPACE, GOALS, 24, **keys).pareto)
    assert share_of_the_volume(resumed.pareto) > 0.88


def test_by_hand_the_front_is_of_settings_that_a_person_can_set(tmp_path):
    experiment = dt.Experiment(SPACE, GOALS, 20, pareto=True, confirm=3, out=tmp_path)
    while len(sheet := experiment.ask()):
        sheet["cost"], sheet["loss"] = truth(sheet.x, sheet.waste)
        experiment.tell(sheet)
    front = experiment.result().pareto
    assert (front.confirmed.sum(), front.recommended.sum(), front.x.tolist()) == (5, 1, front.x.round(4).tolist())


def test_the_ready_study_takes_its_key_and_a_report_reads_the_front_again(cli):
    cli("init", "game-front")
    text = Path("game-front.toml").read_text().replace("budget = 200", "budget = 12\nconfirm = 2")
    Path("game-front.toml").write_text(text)
    found = json.loads(cli("run", "game-front.toml", "--workers", 1, "--json").out)
    assert {"igd", "spread", "evaluations", "confirmed"} <= set(found["pareto"][0])
    assert json.loads(cli("report", "game-front-results", "--json").out)["pareto"] == found["pareto"]


@pytest.mark.parametrize(("count", "key"), [(1, True), (7, True), (2, "yes")])
def test_what_it_cannot_do_is_refused(count, key):
    with pytest.raises(dt.InputError, match="pareto"):
        dt.tune(exact, SPACE, {f"y{k}": dt.Minimize() for k in range(count)}, 10, pareto=key)


def test_without_it_a_compromise_that_guessed_limits_decided_is_doubted():
    def lopsided(x, waste, idle):
        return x + 30 * (waste - 0.2) ** 2, (1 - x) ** 2

    given = {"cost": dt.Minimize(0, 1), "loss": dt.Minimize(0, 1)}
    guessed, told = (dt.tune(lopsided, SPACE, goals, 30) for goals in (GOALS, given))
    assert ("limits-guessed" in codes(guessed), "limits-guessed" in codes(told), len(told.pareto)) == (True, False, 0)
