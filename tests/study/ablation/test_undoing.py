import numpy as np
import pandas as pd
import pytest

import doetune as dt

COST = {"cost": dt.Minimize()}


def explained(target, changes, runs, goals=COST, **keys):
    """Of the setting with all switches on."""
    space = dt.Space({f"x{j}": dt.Integer(0, 1, default=0) for j in range(changes)})
    keys |= {"method": "compare", "settings": [dict.fromkeys(space.names, 1)], "explain": runs}
    result = dt.tune(target, space, goals, **keys)
    assert (result.runs.stage == "explain").sum() <= runs
    return result, result.ablation.set_index("factor"), result.to_dict()


def test_inert_changes_are_dropped_in_groups_and_the_rest_are_measured():
    def target(instance, x4, x20, x33, x50, **_):
        return (1 + instance) * (100 - 40 * x4 * x20 - 10 * x33 + 5 * x50)

    result, table, found = explained(target, 55, 300, instances=range(5))
    active = ["x4", "x20", "x33", "x50"]
    assert table.loc[active, "mean"].tolist() == pytest.approx([-60, -60, -30, 15])
    assert table.loc[active, "undo"].tolist() == table.loc[active, "undo_low"].tolist() == [120, 120, 30, -15]
    assert table.loc[active, "worth"].tolist() == ["gain", "gain", "gain", "loss"]
    assert (len(table), table.drop(active)[["mean", "undo", "undo_high"]].abs().to_numpy().max()) == (55, 0)
    assert {name for name, value in found["simplest"].items() if value} == {"x4", "x20", "x33"}
    assert found["ablation_details"]["only_with"]["cost"] == {"x4": ["x20"], "x20": ["x4"]}
    assert found["ablation_details"]["runs"] < (result.runs.stage == "explain").sum()


@pytest.mark.parametrize("changes", [3, 7, 20])
def test_of_two_changes_that_stand_in_for_each_other_one_stays(changes):
    _, table, found = explained(lambda x0, x1, x2, **_: 10 - 6 * max(x0, x1) - x2, changes, 100)
    assert table.loc[["x0", "x1", "x2"], "undo"].tolist() == [0, 0, 1]
    assert (found["simplest"]["x0"] + found["simplest"]["x1"], found["simplest"]["x2"]) == (1, 1)


def test_a_small_exact_effect_keeps_its_width_beside_large_interactions():
    def size(instance, **x):
        product = np.prod([1 - 0.1 * (1 + j % 3) * x[f"x{j}"] for j in range(1, 8)])
        return 1000 * 2**instance * (product - 0.3 * x["x1"] * x["x2"] * x["x3"]) - 4 * x["x0"]

    _, table, _ = explained(size, 8, 300, instances=range(10))
    assert table.loc["x0", ["mean", "low", "high", "undo"]].tolist() == pytest.approx([-4, -4, -4, 4])


def test_interactions_come_the_largest_first_although_instances_differ_in_size():
    def size(instance, x0, x1, x2, x3):
        return 1.15**instance * (100 - 10 * x0 * x1 - 40 * x2 * x3)

    found = explained(size, 4, 200, instances=range(30))[2]["ablation_details"]["interactions"]["cost"]
    assert [sorted(each["factors"]) for each in found[:2]] == [["x2", "x3"], ["x0", "x1"]]
    assert found[0]["significant"]
    assert found[0]["low"] < -40 * np.mean(1.15 ** np.arange(30)) < found[0]["high"]


def test_a_cost_is_positive_for_a_response_to_maximise_too():
    _, table, _ = explained(lambda x0, x1: 3 * x0 - x1, 2, 10, {"yield": dt.Maximize()}, confirm=0)
    assert (table["mean"].to_dict(), table.undo.to_dict()) == ({"x0": 3, "x1": -1}, {"x0": 3, "x1": -1})


def test_the_intervals_of_undoing_cover_under_noise():
    sizes, held = np.array([3, 1, 0, 0, -1, 0.5]), []

    def target(seed, **x):
        made = np.array(list(x.values()))
        return 20 - made @ sizes - 2 * made[0] * made[1] + np.random.default_rng([seed, *made]).normal(0, 0.3)

    for seed in range(8):
        table = explained(target, 6, 200, seed=seed, replicates=6)[1].sort_index()
        truth = np.add(sizes, [2, 2, 0, 0, 0, 0])
        held += ((table.undo_low <= truth) & (truth <= table.undo_high)).tolist()
    assert np.mean(held) >= 0.87


def test_an_ablation_goes_on_from_each_of_its_parts(tmp_path):
    def target(x1, x5, x9, **_):
        with (tmp_path / "calls").open("a") as calls:
            calls.write(".")
        if (tmp_path / "calls").stat().st_size in (9, 20, 30):
            raise KeyboardInterrupt
        return 10 - x1 - 2 * x5 * x9

    for _ in range(3):
        with pytest.raises(KeyboardInterrupt):
            explained(target, 20, 100, out=tmp_path / "out")
    resumed = explained(target, 20, 100, out=tmp_path / "out")[1]
    pd.testing.assert_frame_equal(resumed, explained(target, 20, 100)[1])


@pytest.mark.parametrize("seed", range(3))
def test_successes_that_agree_by_chance_prove_nothing(seed):
    def success(seed, **x):
        return float(np.random.default_rng([seed, *x.values()]).random() < 0.3 + 0.05 * sum(x.values()))

    found = explained(success, 10, 300, {"won": dt.Maximize()}, seed=seed, replicates=20)[2]
    assert found["ablation_details"]["inert"] == []
    assert all(each["low"] < each["high"] for each in found["ablation"]["won"].values())


def test_a_change_that_costs_nothing_to_keep_is_no_loss():
    _, table, _ = explained(lambda x0, x1: 10 - 5 * x0 + 3 * x1 * (1 - x0), 2, 10)
    assert table.loc["x1", ["mean", "undo", "worth"]].tolist() == [1.5, 0, "slight"]
