"""Whole studies through `tune`, in this process."""

import random
import sqlite3
from contextlib import closing

import pytest
from support import codes, figures

import doetune as dt

LOSS = {"loss": dt.Minimize()}
SQUARE = dt.Space({"x": dt.Real(0, 1, default=0.9), "y": dt.Real(0, 1, default=0.1)})
AB = dt.Space({"which": dt.Categorical(["A", "B"])})


def bowl(x, y, seed):
    return (x - 0.3) ** 2 + (y - 0.6) ** 2 + random.Random(f"{seed} {x} {y}").gauss(0, 0.01)


def surface(target=bowl, space=SQUARE, goals=LOSS, **options):
    return dt.tune(target, space, goals, **{"method": "surface", "runs": 12, "replicates": 3, "confirm": 5, **options})


def test_the_surface_finds_a_known_optimum_and_confirms_it_on_fresh_common_seeds():
    result = surface()
    assert result.best == pytest.approx({"x": 0.3, "y": 0.6}, abs=0.02)
    found = result.to_dict()
    assert found["verdict"] == "better"
    assert found["default"]["loss"]["mean"] == pytest.approx(0.61, abs=0.02)
    search, confirm = (result.runs[result.runs.stage == stage] for stage in ("design", "confirm"))
    assert search.seed.value_counts().tolist() == [12] * 3
    assert confirm.seed.value_counts().tolist() == [2] * 5
    assert not set(search.seed) & set(confirm.seed)
    assert surface(confirm=0).best == result.best


@pytest.mark.parametrize("design", ["uniform", "composite", dt.uniform_design(SQUARE, 15)], ids=str)
def test_any_design_serves_within_the_bounds_and_the_budget(design):
    result = dt.tune(bowl, SQUARE, LOSS, budget=50, method="surface", design=design, confirm=0)
    assert 30 <= len(result.runs) <= 50
    assert result.runs[["x", "y"]].stack().between(0, 1).all()
    assert result.best == pytest.approx({"x": 0.3, "y": 0.6}, abs=0.03)


def test_a_setting_is_ranked_by_its_mean_and_never_by_its_best_draw():
    draws = {"A": iter([0.583, 0.646, 0.500, 0.438]), "B": iter([0.52, 0.53, 0.51, 0.52])}
    result = dt.tune(lambda which, seed: next(draws[which]), AB, LOSS, method="compare", replicates=4, confirm=0)
    assert result.best == {"which": "B"}
    assert "does not differ significantly" in repr(result)


def test_a_setting_that_crashes_loses_to_a_successful_one():
    draws = {"A": iter([1, 1]), "B": iter([2, 2, 2])}
    result = dt.tune(lambda which, seed: next(draws[which]), AB, LOSS, method="compare", replicates=3, confirm=0)
    assert result.best == {"which": "B"}
    assert [(each.failed, each.runs) for each in result.findings.comparison.contenders] == [(1, 3), (0, 3)]
    assert "1 of the search's 6 runs failed" in repr(result)


def test_a_surface_does_not_recommend_a_failing_region():
    def cliff(x, y, seed):
        assert x < 0.6
        return y - x

    result = surface(cliff, design="uniform", runs=24)
    assert result.best["x"] < 0.6
    assert cliff(**result.best, seed=0) <= result.runs.loss[result.runs.stage == "design"].quantile(0.25)


def test_failures_at_random_seldom_move_the_optimum():
    def flaky(x, y, seed):
        assert random.Random(f"{x} {y} {seed}").random() > 0.1
        return bowl(x, y, seed)

    found = [surface(flaky, seed=seed, confirm=0).best for seed in range(8)]
    assert sum(best == pytest.approx({"x": 0.3, "y": 0.6}, abs=0.03) for best in found) >= 6


def test_a_region_that_fails_on_some_seeds_is_avoided():
    def shaky(x, y, seed):
        assert x < 0.6 or random.Random(f"{x} {y} {seed}").random() > 0.4
        return y - x

    result = surface(shaky, design="uniform", runs=20, replicates=6)
    assert result.best["x"] < 0.6
    assert "optimum-may-fail" in codes(result)


def test_an_instance_that_always_fails_is_named():
    result = dt.tune(lambda which, instance: 1 / instance, AB, LOSS, method="compare", instances=[1, 0], confirm=0)
    assert figures(result, "instances-unsolved")["instances"] == ["0"]
    assert result.to_dict()["comparison"]["pairs"][0]["p"] is None


def test_one_large_instance_does_not_decide_everything():
    def target(which, instance):
        return {"A": 1000, "B": 990}[which] if instance == "large" else {"A": 1, "B": 2}[which]

    result = dt.tune(target, AB, LOSS, method="compare", instances=["small", "tiny", "large"], confirm=0)
    assert result.best == {"which": "A"}


def test_instances_may_be_any_objects():
    named = {"few": range(3), "many": range(9)}
    result = dt.tune(lambda which, instance: len(instance), AB, LOSS, method="compare", instances=named, confirm=0)
    assert dict(zip(result.runs.instance, result.runs.loss, strict=True)) == {"few": 3, "many": 9}


def test_a_deterministic_space_of_six_takes_six_runs():
    space = dt.Space({"a": dt.Categorical([1, 2]), "b": dt.Categorical([1, 2, 3])})
    result = dt.tune(lambda a, b: a - b, space, LOSS, budget=20, method="surface", confirm=0)
    assert (len(result.runs), result.best) == (6, {"a": 1, "b": 3})


def test_a_gain_that_the_search_cannot_explain_is_doubted():
    def only_on_fresh_seeds(x, y, seed):
        return bowl(x, y, seed) if seed >= 2**30 else random.Random(f"{x} {y} {seed}").random()

    space = dt.Space({"x": dt.Real(0, 1, default=1), "y": dt.Real(0, 1, default=0)})
    results = [surface(target, space) for target in (only_on_fresh_seeds, bowl)]
    assert [result.to_dict()["verdict"] for result in results] == ["better", "better"]
    assert ["gain-unexplained" in codes(result) for result in results] == [True, False]


def test_noise_that_was_not_declared_is_noticed():
    rng = random.Random(0)
    quiet = surface(lambda x, y: x + y, confirm=None, replicates=None)
    loud = surface(lambda x, y: x + y + rng.random(), confirm=None, replicates=None)
    assert [(result.runs.stage == "confirm").sum() for result in (quiet, loud)] == [4, 20]
    assert ["noise-undeclared" in codes(result) for result in (quiet, loud)] == [False, True]


def test_bookkeeping_columns_give_way_to_the_users_names():
    space = dt.Space({"stage": dt.Categorical([1, 2])})
    runs = dt.tune(lambda stage: stage / 10, space, {"error": dt.Minimize()}, method="compare", confirm=0).runs
    assert runs[["stage", "error", "run_stage"]].to_numpy().tolist() == [[1, 0.1, "compare"], [2, 0.2, "compare"]]


def test_a_target_that_always_raises_stops_early_and_can_be_mended(tmp_path):
    calls = []

    def broken(x, y, seed):
        calls.append(x)
        raise KeyError("no licence")

    with pytest.raises(dt.StudyError, match=r"(?s)KeyError: 'no licence'.*Traceback.*in broken"):
        surface(broken, out=tmp_path)
    assert len(calls) == 8
    assert surface(out=tmp_path).to_dict() == surface().to_dict()


def test_more_replicates_extend_a_study_without_repeating_a_run(tmp_path):
    calls = []

    def counted(x, y, seed):
        calls.append((x, y, seed))
        return bowl(x, y, seed)

    surface(counted, out=tmp_path)
    extended = surface(counted, out=tmp_path, replicates=5)
    assert len(calls) == len(set(calls)) == len(extended.runs)
    direct = surface(replicates=5)
    assert (extended.best, extended.to_dict()["confirmed"]) == (direct.best, direct.to_dict()["confirmed"])
    surface(counted, out=tmp_path, replicates=5)
    assert len(calls) == len(extended.runs)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"space": dt.Space({**SQUARE.factors, "x": dt.Real(0, 2, default=0.9)})},
            "factors.x.high was 1.0 and is now 2.0",
        ),
        ({"space": dt.Space(SQUARE.factors, ["x > y"])}, "constraints was"),
        ({"space": dt.Space(dict(reversed(SQUARE.factors.items())))}, "order of the factors"),
        ({"goals": {"loss": dt.Maximize()}}, "responses.loss.goal"),
        ({"target": lambda x, y, seed: 0}, "target.function"),
        ({"seed": 5}, "seed was 0 and is now 5"),
        ({"replicates": 2}, "strategy.replicates was 3"),
    ],
)
def test_a_changed_study_is_refused_and_the_store_left_as_it_was(change, message, finished):
    before = (finished / "study.sqlite").read_bytes()
    with pytest.raises(dt.InputError, match=message):
        surface(out=finished, **change)
    assert (finished / "study.sqlite").read_bytes() == before


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    surface(out=folder)
    return folder


def newer(path):
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 99")


def scribbled(path):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE runs SET setting = '{' WHERE number = 3")


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (newer, "version 99, from a newer doetune"),
        (scribbled, "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:10_000]), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-4096] + b"x" * 4096), "damaged"),
        (lambda path: path.write_text("my notes"), "damaged"),
        (lambda path: path.write_text(""), "damaged"),
    ],
)
def test_a_newer_or_damaged_store_is_left_untouched(harm, message, finished, tmp_path, cli):
    path = tmp_path / "study.sqlite"
    path.write_bytes((finished / "study.sqlite").read_bytes())
    harm(path)
    before = path.read_bytes()
    with pytest.raises(dt.InputError, match=message):
        surface(out=tmp_path)
    for command in ("status", "report"):
        ended = cli(command, tmp_path)
        assert (ended.code, message in ended.err) == (2, True)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "surfce"}, "did you mean 'surface'"),
        ({"replicate": 2}, "did you mean 'replicates'"),
        ({"runs": 4}, "cannot fit the 6 terms"),
        ({"budget": 20}, "below the 36 runs"),
        ({"replicates": 900_000}, "above the limit"),
        ({"workers": 0}, "workers must be"),
        ({"timeout": -1}, "timeout must be"),
        ({"instances": "abc"}, "must be a list"),
        ({"instances": [1, 1]}, "listed twice"),
        ({"fixed": {"x": 1}}, "a factor has this name"),
        ({"goals": {"loss": "min"}}, "is no goal"),
        ({"space": {"x": dt.Real(0, 1)}}, "must be a Space"),
        ({"target": "solver --fast"}, "must be a function, or a command"),
    ],
)
def test_mistakes_are_refused_before_any_run(options, message, tmp_path):
    with pytest.raises(dt.InputError, match=message):
        surface(out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
