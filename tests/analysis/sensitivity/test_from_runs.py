import itertools

import numpy as np
import pandas as pd
import pytest
from support import codes, figures, with_shares

from doetune import Categorical, Integer, Minimize, Real, Space, analyze, uniform_design
from doetune.analysis.surface.fit import fit_surface

CUBE = Space({name: Real(0, 1) for name in "abc"})


def explained(space, table, y, blocks=(), goal=None, **options):
    return with_shares(space, {"y": goal or Minimize()}, table.assign(y=y), blocks, **options)


def found(*given, **options):
    return explained(*given, **options).sensitivity["y"]


def random_runs(space, count, seed=0):
    rng = np.random.default_rng(seed)
    return space.to_frame(space.sample(count, rng)), rng.normal(size=count)


def values(indices, names="abc"):
    return [indices[name].mean for name in names]


def test_ordinary_random_points_give_the_shares_and_an_unused_factor_is_indistinguishable_from_zero():
    runs, noise = random_runs(CUBE, 200)
    for y in (runs.a + 2 * runs.b, runs.a + 2 * runs.b + 0.1 * noise):
        result = found(CUBE, runs, y)
        assert values(result.first) + values(result.total) == pytest.approx([0.2, 0.8, 0] * 2, abs=0.015)
        assert (result.significant, result.total["c"].low) == (("b", "a"), 0)
        assert "Indistinguishable from zero: c." in result.summary("y")
    assert result == found(CUBE, runs, y)


def test_ishigami_from_a_uniform_design_goes_through_the_gaussian_process():
    space = Space({name: Real(-np.pi, np.pi) for name in "abc"})
    runs = uniform_design(space, 256, effort=0.1).to_frame()
    result = found(space, runs, np.sin(runs.a) * (1 + 0.1 * runs.c**4) + 7 * np.sin(runs.b) ** 2, second_order=True)
    assert result.model.kind == "gaussian process"
    assert result.model.scores["quadratic"] < 0.5 < 0.98 < result.model.r2
    assert values(result.total) == pytest.approx([0.5576, 0.4424, 0.2437], abs=0.02)
    assert values(result.first) == pytest.approx([0.3139, 0.4424, 0], abs=0.02)
    assert result.second["a", "c"].mean == pytest.approx(0.2437, abs=0.02)


def test_integer_categorical_and_conditional_factors():
    space = Space({"n": Integer(1, 3), "op": Categorical(["x", "y"]), "s": Real(-1, 1, when="op == 'y'")})
    runs, noise = random_runs(space, 200)
    result = found(space, runs, runs.n + 3 * runs.s.fillna(0) + 0.05 * noise)
    shares = np.array([2 / 3, 0.75, 1.5]) / (2 / 3 + 1.5)
    assert values(result.total, space.names) == pytest.approx(shares, abs=0.02)


def test_constraints_are_kept_to_and_told():
    space = Space(CUBE.factors, ["a + b <= 1"])
    runs, _ = random_runs(space, 40)
    findings = explained(space, runs, runs.a)
    assert values(findings.sensitivity["y"].total) == pytest.approx([0.75, 0, 0], abs=0.03)
    assert figures(findings, "factors-tied")["factors"] == ["a", "b"]


def test_blocks_are_no_part_of_the_variance():
    runs, noise = random_runs(CUBE, 90)
    runs["day"] = np.arange(90) % 3
    result = found(CUBE, runs, np.sin(6 * runs.a) + 50 * runs.day + 0.01 * noise, ("day",))
    assert result.model.r2 > 0.9
    assert result.significant == ("a",)


@pytest.mark.slow
def test_pure_noise_is_hardly_ever_ranked_and_a_constant_never():
    results = [found(CUBE, *random_runs(CUBE, 12 + 2 * seed, seed)) for seed in range(20)]
    assert sum(result.declined.code == "no-effect" for result in results if result.declined) >= 17
    assert sum(bool(result.significant) for result in results) <= 1
    assert found(CUBE, random_runs(CUBE, 20)[0], 0.1).declined.code == "constant"


def test_what_the_runs_cannot_support_is_declined_with_the_reason():
    runs, noise = random_runs(CUBE, 60)
    for table, y, reason in [
        (runs, noise, "no-effect"),
        (runs.assign(c=runs.a), runs.a + runs.b, "factors-confounded"),
        (runs[:4], runs.a, "too-few-runs"),
        (runs, 1e200 * runs.a, "values-too-extreme"),
    ]:
        result = found(CUBE, table, y)
        assert result.declined.code == reason
        assert result.to_dict()["total"] == {}


@pytest.mark.parametrize("seed", range(3))
def test_designs_of_few_levels_show_their_plain_effects(seed):
    rng = np.random.default_rng(seed)
    corners = pd.DataFrame(itertools.product([0.0, 1.0], repeat=3), columns=list("abc"))
    twice = pd.concat([corners] * 2, ignore_index=True)
    assert set(found(CUBE, twice, 9 * twice.a - 6 * twice.a * twice.c + rng.normal(0, 0.2, 16)).significant) == {
        "a",
        "c",
    }
    angles = np.arange(8) * np.pi / 4
    ring = pd.DataFrame({"a": [*np.cos(angles), 0, 0, 0], "b": [*np.sin(angles), 0, 0, 0]})
    result = found(Space({"a": Real(-1, 1), "b": Real(-1, 1)}), ring, ring.a - 2 * ring.b**2 + rng.normal(0, 0.03, 11))
    assert result.model.r2 > 0.9


def test_a_response_over_orders_of_magnitude_is_taken_as_its_logarithm_unless_that_is_ruled_out():
    runs, noise = random_runs(CUBE, 150)
    y = np.exp(10 * runs.a + 20 * runs.b + 1.5 * noise)
    result = found(CUBE, runs, y)
    assert "log(y)" in result.summary("y")
    assert values(result.total) == pytest.approx([0.2, 0.8, 0], abs=0.05)
    assert not found(CUBE, runs, y, goal=Minimize(transform="none")).log


@pytest.mark.slow
def test_intervals_cover_the_truth_and_narrow_with_more_runs():
    widths, covered = {30: [], 120: []}, []
    for count, seed in itertools.product(widths, range(15)):
        runs, noise = random_runs(CUBE, count, seed)
        index = found(CUBE, runs, runs.a + 2 * runs.b + 0.2 * noise, seed=seed).total["b"]
        widths[count].append(index.high - index.low)
        covered.append(index.low <= 0.8 <= index.high)
    assert np.mean(covered) >= 0.85
    assert np.mean(widths[120]) < 0.65 * np.mean(widths[30]) < 0.2


def test_the_six_factors_that_matter_are_named_among_73():
    space = Space({f"x{j}": Real(0, 1) for j in range(73)})
    runs, noise = random_runs(space, 70)
    acting = list(space.names[3:63:10])
    result = found(space, runs, np.square(runs[acting] - 0.2).sum(axis=1) + 0.02 * noise)
    assert set(result.significant) == set(acting)
    assert values(result.total, acting) == pytest.approx([1 / 6] * 6, abs=0.04)


def test_runs_that_crowd_into_a_corner_leave_open_what_acts_elsewhere():
    """c acts only where a is large, and the runs that go there keep c still."""
    runs, noise = random_runs(CUBE, 60)
    runs.loc[:54, "a"] *= 0.3
    runs.loc[55:, ["a", "c"]] = np.column_stack([np.linspace(0.5, 1, 5), np.full(5, 0.5)])
    y = runs.a + 0.3 * runs.b + 4 * np.maximum(runs.a - 0.3, 0) * (runs.c - 0.5) + 0.1 * noise
    assert found(CUBE, runs, y).verdict("c") == "undecided"


def test_a_rough_table_of_categories_has_its_exact_indices_in_the_intervals():
    space, rng = Space({name: Categorical(list("uvwxyz")) for name in "abc"}), np.random.default_rng(0)
    table = 2 * rng.normal(size=(6, 1, 1)) + rng.normal(size=(6, 6, 1)) + 0.5 * rng.normal(size=(6, 6, 6))
    points = space.sample(80, rng)
    result = found(space, space.to_frame(points), table[tuple(points.T.astype(int))])
    for j, name in enumerate("abc"):
        index = result.total[name]
        assert index.low <= table.var(axis=j).mean() / table.var() <= index.high < index.low + 0.4


def test_a_skewed_noisy_count_credits_no_idle_flag_and_is_never_drawn_below_zero():
    space = Space({"a": Real(0, 1), "b": Real(0, 1), "flag": Categorical(["on", "off"])})
    runs, noise = random_runs(space, 120)
    findings = explained(space, runs, np.exp(5 + 3 * runs.a * runs.b + noise), goal=Minimize(transform="none"))
    assert "a" in findings.sensitivity["y"].significant
    assert findings.sensitivity["y"].verdict("flag") != "matters"
    assert findings.models["y"].predict(space.sample(500, np.random.default_rng(1))).min() > 0


@pytest.mark.parametrize("seed", range(4))
def test_a_factor_that_a_surfaces_table_marks_always_matters(seed):
    runs = pd.DataFrame(list(itertools.product([-1.0, 0.0, 1.0], repeat=3)), columns=list("abc"))
    y = 5 * runs.a + 0.5 * runs.b + 0.6 * runs.a * runs.c + np.random.default_rng(seed).normal(size=27)
    findings = analyze(runs.assign(y=y), {"y": Minimize()}).findings
    assert set(findings.sensitivity["y"].significant) == findings.models["y"].influential
    assert findings.fit("y") == findings.models["y"].fit.r2


def test_a_factor_that_the_users_model_leaves_out_is_not_dismissed():
    runs, noise = random_runs(CUBE, 200)
    runs["y"] = 2 * runs.a + runs.b + 0.01 * noise
    models = {"y": fit_surface(CUBE, CUBE.points(runs), runs.y.to_numpy(), model="a + c")}
    shares = with_shares(CUBE, {"y": Minimize()}, runs, surfaces=models, models=models).sensitivity["y"]
    assert shares.verdict("b") == "undecided"
    assert shares.total["a"].low < 0.83 and shares.total["b"].high > 0.17


def test_a_factor_that_never_moved_or_lacks_a_category_stays_undecided_and_the_others_are_ranked():
    space = Space({"a": Real(0, 1), "held": Real(0, 1), "op": Categorical(list("xyz"))})
    runs, noise = random_runs(CUBE, 30)
    result = found(space, runs[["a"]].assign(held=0.5, op=["x", "y"] * 15), runs.a + 0.02 * noise)
    assert (result.significant, set(result.undecided)) == (("a",), {"held", "op"})


def test_a_long_noisy_table_that_a_quadratic_fits_gets_narrow_intervals():
    runs, noise = random_runs(CUBE, 5000)
    result = found(CUBE, runs, runs.a + 2 * runs.b + 0.5 * noise)
    assert 0.75 < result.total["b"].low < 0.8 < result.total["b"].high < 0.85
    assert result.negligible == ("c",)


def test_a_long_tail_is_square_as_a_logarithm_or_leaves_the_intervals_open():
    runs, noise = random_runs(CUBE, 60)
    loss = np.exp(3 * runs.a**3 + runs.b + 0.3 * noise)
    findings = explained(CUBE, runs, loss)
    assert findings.sensitivity["y"].log and "shares-of-log" in codes(findings)
    spiked = runs.a - 0.5 + 0.02 * noise + 4 * (runs.a == runs.a.max())
    for findings in (explained(CUBE, runs, loss, goal=Minimize(transform="none")), explained(CUBE, runs, spiked)):
        result = findings.sensitivity["y"]
        assert (result.log, result.negligible, result.total["c"].high) == (False, (), 1)
        assert "long-tail" in codes(findings)


def test_a_bowl_that_a_search_makes_skewed_keeps_its_scale():
    runs, noise = random_runs(CUBE, 45)
    runs[12:] *= 0.2
    assert not found(CUBE, runs, 1 + 3 * runs.a**2 + runs.b**2 + 0.05 * noise).log


def test_the_treatment_of_a_latin_square_has_its_share_although_each_cell_holds_one_run():
    row, column = np.divmod(np.arange(25), 5)
    treatment = (row + column) % 5
    y = 10 * row + 5 * column + 3 * treatment + np.random.default_rng(0).normal(size=25)
    table = pd.DataFrame({"row": row, "column": column, "kind": np.array(list("ABCDE"))[treatment], "y": y})
    square = analyze(table, responses={"y": Minimize()}, block=["row", "column"]).findings
    for shares in (square.sensitivity["y"], found(square.space, square.table, y, square.blocks)):
        assert shares.significant == ("kind",) and shares.total["kind"].low > 0.5
