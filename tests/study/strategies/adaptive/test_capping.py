from dataclasses import replace

import numpy as np
import pytest

import doetune as dt
from doetune.analysis.runs.runs import Runs
from doetune.study.strategies.adaptive.capping import uncensored, with_caps
from doetune.study.strategies.protocol import Request, Task
from doetune.study.strategies.sequential import Sequential

SPACE = dt.Space({"x": dt.Real(0, 1, default=0.9)})
TASK = Task(SPACE, {"seconds": dt.Minimize()}, 0, timeout=100, timed=True)


def timed_runs(x, seconds, caps, instance=0):
    capped, zeros = seconds > caps, np.zeros(len(x), dtype=int)
    observed = np.where(capped, np.nan, seconds)[:, None]
    labels = (zeros + instance, zeros, zeros)
    return Runs(SPACE, TASK.goals, x[:, None], observed, *labels, capped_at=np.where(capped, caps, np.nan))


def test_a_cap_follows_the_good_times_on_its_instance_and_never_the_time_out():
    runs = timed_runs(np.linspace(0, 1, 6), np.array([1.0, 9, 10, 30, 60, 70]), np.inf, np.repeat([0, 1, 2], 2))
    requests = with_caps(TASK, runs, [Request({"x": 0.5}, instance) for instance in range(4)])
    assert [request.cap for request in requests] == [2, 20, None, None]


def test_a_capped_time_is_filled_in_nearer_to_the_truth_than_its_cap():
    rng = np.random.default_rng(0)
    x = rng.random(80)
    seconds = np.exp(2 * x + rng.normal(0, 0.4, 80))
    runs = timed_runs(x, seconds, 4.0)
    filled, capped = uncensored(runs)[0].observed[:, 0], seconds > 4
    assert (filled[~capped] == seconds[~capped]).all()
    assert (filled[capped] > 4).all()
    assert np.log(seconds / filled)[capped].mean() < 0.7 * np.log(seconds / 4)[capped].mean()


def test_a_capped_search_finds_the_fastest_setting_and_never_caps_its_race():
    strategy, state, stages = Sequential(40), None, {}
    runs = timed_runs(np.empty(0), np.empty(0), np.inf)
    while batch := strategy.propose(TASK, runs, state):
        x = np.array([request.setting["x"] for request in batch.requests])
        caps = np.array([request.cap or np.inf for request in batch.requests])
        replicate = np.array([request.replicate for request in batch.requests])
        made = timed_runs(x, np.exp(8 * (x - 0.3) ** 2 + TASK.rng(len(runs), 9).normal(0, 0.05, len(x))), caps)
        runs = runs.joined(replace(made, replicate=replicate, batch=made.batch + runs.batch.max(initial=-1) + 1))
        state = batch.state
        stages.setdefault(batch.stage, []).extend(caps)
    findings = strategy.conclude(TASK, runs, state)
    assert np.isfinite(stages["design"] + stages["search"]).sum() > 10
    assert not np.isfinite(stages["race"]).any()
    assert findings.best["x"] == pytest.approx(0.3, abs=0.07)
    assert not runs.failed.any()
