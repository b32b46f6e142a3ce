import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import codes, figures, read_as

from doetune import Categorical, InputError, Integer, Minimize, Ordinal, Real, Space
from doetune.analysis.columns.as_design import table_design
from doetune.analysis.columns.mixtures import constant_sums
from doetune.analysis.columns.replicates import stacked
from doetune.tables.read import read_table

CUBE = pd.DataFrame(itertools.product([10, 20], [0.5, 1.5], ["p", "q"], [3, 9]), columns=list("abcd"))
FACTORS = list("abcd")


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def infer(frame, **options):
    return read_as(frame, {"y": Minimize()}, **options)


@settings(max_examples=6)
@given(st.permutations([*FACTORS, "m", "n", "y"]))
@pytest.mark.slow
def test_measurements_beside_a_factorial_are_found_wherever_they_stand(order):
    runs = CUBE.assign(m=noise(16, 1), n=CUBE.a + noise(16, 2), y=noise(16))[order]
    assert sorted(infer(runs).space.names) == FACTORS


def test_a_count_after_the_response_is_a_measurement_and_a_balanced_column_is_not():
    runs = CUBE.assign(y=noise(16), defects=[0, 1, 0, 2, 0, 0, 1, 3, 0, 0, 0, 1, 2, 0, 0, 1])
    assert list(infer(runs).space.names) == FACTORS
    runs = pd.concat([CUBE.assign(y=noise(16, level), e=level) for level in (1, 2, 4)])
    assert list(infer(runs).space.names) == [*FACTORS, "e"]


def test_the_factors_of_random_searches_stay():
    for seed in range(8):
        rng = np.random.default_rng(seed)
        runs = pd.DataFrame({"depth": rng.integers(2, 5, 24), "op": rng.choice(list("pq"), 24), "lr": rng.random(24)})
        assert list(infer(runs.assign(y=noise(24))).space.names) == ["depth", "op", "lr"]


def test_a_column_that_may_be_measured_is_a_doubt_only_if_the_answer_depends_on_it():
    runs = CUBE.assign(m=noise(16, 1))
    assert not infer(runs.assign(y=runs.a + noise(16))).doubts
    assert figures(infer(runs.assign(y=9 * runs.a + 2 * runs.m + noise(16) / 5)), "role-matters")["other_options"] == {
        "covariates": ["m"]
    }


def test_coded_copies_give_way_to_the_real_factors():
    x, z = np.array([[-1.414, 1.414, 0, 0, -1, -1, 1, 1, 0], [0, 0, -1.414, 1.414, -1, 1, -1, 1, 0]])
    runs = pd.DataFrame({"x": x.round(2), "z": z, "heat": 170 + 10 * x, "dose": 10**z, "y": noise(9)})
    assert infer(runs).space.names == ("heat", "dose")


@pytest.mark.parametrize(
    "columns",
    [
        {"Std": range(16), "Run": range(16, 0, -1), "Build Type": ["Model", "Replicate"] * 8},
        {"Kind": ["Factorial"] * 12 + ["Center"] * 4},
        {"FITS1": noise(16, 1).round(), "Pred Formula y": CUBE.a * 2.0},
        {"run.no.in.std.order": range(16, 0, -1)},
    ],
)
def test_analyze_and_evaluate_leave_out_the_same_bookkeeping(columns):
    runs = pd.concat([pd.DataFrame(columns), CUBE], axis=1).assign(y=noise(16))
    assert infer(runs).space.names == table_design(read_table(runs)).space.names == tuple(FACTORS)


@pytest.mark.parametrize("name", ["ID", "Subject", "patient_no", "Rep"])
def test_an_identifier_that_repeats_is_a_block(name):
    runs = pd.DataFrame(itertools.product(range(1, 7), [5, 10, 15]), columns=[name, "dose"])
    found = infer(runs.assign(y=9 * noise(6).repeat(3) + noise(18)))
    assert (found.blocks, found.space.names) == ((name,), ("dose",))


def test_a_day_that_matters_is_a_doubt():
    runs = pd.DataFrame(itertools.product(["Mon", "Tue"], [5, 10, 15] * 2), columns=["Day", "dose"])
    assert figures(infer(runs.assign(y=9 * (runs.Day == "Mon") + noise(12))), "role-matters")["other_options"] == {
        "block": ["Day"]
    }


@pytest.mark.parametrize("name", ["WP", "Whole Plots", "Ofen", "Batch"])
def test_whole_plots_are_found_by_what_is_constant_within_them(name):
    runs = pd.concat([CUBE, CUBE], ignore_index=True).assign(**{name: np.arange(32) // 4 + 1, "y": noise(32)})
    found = infer(runs)
    assert (found.runs.sheet.whole_plot, found.space.names) == ((name,), tuple(FACTORS))
    named = infer(runs, factors=FACTORS)
    assert named.runs.sheet.whole_plot == (name,)
    assert infer(runs, whole_plot=[], factors=FACTORS).runs.sheet.whole_plot == ()


def test_the_factor_of_the_whole_plots_may_name_them():
    runs = pd.DataFrame(itertools.product([1, 2, 3], "uvw", [0.2, 0.4]), columns=["Block", "variety", "n"])
    found = infer(runs.assign(y=noise(18)), whole_plot="variety")
    assert (found.space.names, found.blocks, found.runs.sheet.whole_plot) == (
        ("variety", "n"),
        ("Block",),
        ("variety",),
    )


def test_numbers_are_labels_only_where_no_curve_follows_them():
    level = np.tile([1, 2, 3, 4, 5], 4)
    jagged, smooth = (pd.DataFrame({"g": level, "y": y + noise(20) / 5}) for y in (level % 2, (level - 3) ** 2))
    assert infer(jagged).space.factors["g"] == Categorical([1, 2, 3, 4, 5])
    assert infer(smooth).space.factors["g"] == infer(jagged, factors="g:integer").space.factors["g"] == Integer(1, 5)


@settings(max_examples=8)
@given(st.integers(0, 999), st.integers(2, 5), st.sampled_from([2, 3, 5]), st.sampled_from([1, 100]))
def test_a_rounded_constant_sum_is_found_among_other_columns(seed, count, digits, total):
    rng = np.random.default_rng(seed)
    shares = pd.DataFrame(total * rng.dirichlet(np.ones(count), 20).round(digits)).add_prefix("x")
    runs = shares.assign(t=rng.random(20), u=rng.integers(3, size=20)).sample(frac=1, axis=1, random_state=seed)
    assert list(map(sorted, constant_sums(runs))) == [list(shares)]
    assert constant_sums(runs.drop(columns="x0")) == []


def test_a_declared_space_keeps_its_orders_and_steps():
    runs = pd.DataFrame(itertools.product(["low", "mid", "high"], [0.5, 1.0, 1.5]), columns=["heat", "x"])
    declared = Space({"heat": Ordinal(["off", "low", "mid", "high"]), "x": Real(0, 5, step=0.25)})
    expected = Space({"heat": Ordinal(["low", "mid", "high"]), "x": Real(0.5, 1.5, step=0.25)})
    assert infer(runs.assign(y=noise(9)), factors=declared).space == expected


def test_replicates_side_by_side_are_hinted_at_and_can_be_stacked():
    runs = CUBE.assign(y1=CUBE.a + noise(16), y2=CUBE.a + noise(16, 1))
    assert "replicates-side-by-side" in codes(read_as(runs, {"y1": Minimize()}))
    assert not read_as(runs.assign(y2=runs.y2 * 50), dict.fromkeys(["y1", "y2"], Minimize())).doubts
    table, name = stacked(read_table(runs), ["y1", "y2"])
    assert table.frame[name].tolist() == [*runs.y1, *runs.y2] and list(table.frame) == [*FACTORS, "y"]
    with pytest.raises(InputError, match="two or more"):
        stacked(read_table(runs), ["y1"])


def test_the_rows_and_columns_of_a_latin_square_are_labels_that_may_be_blocks():
    runs = pd.DataFrame(itertools.product(range(1, 5), repeat=2), columns=["Row", "Operator"])
    found = infer(runs.assign(t=np.array(list("abcd"))[runs.sum(axis=1) % 4], y=noise(16)))
    assert found.space.factors["Row"] == found.space.factors["Operator"] == Categorical([1, 2, 3, 4])
    assert figures(found, "readings-agree")["other_options"] == {"block": ["Row", "Operator"]}


def test_dates_may_be_blocks_and_lone_groups_are_compared():
    runs = pd.DataFrame(itertools.product(["2024-03-01", "2024-03-08"], [5, 10, 15] * 2), columns=["Date", "dose"])
    found = infer(runs.assign(y=np.repeat([0, 50], 6) + runs.dose + noise(12)))
    assert figures(found, "readings-differ")["other_options"] == {"block": ["Date"]}
    assert infer(pd.DataFrame({"Rep": [1, 2, 3] * 4, "y": noise(12)})).space.factors["Rep"] == Categorical([1, 2, 3])


def test_numbered_units_within_a_factor_are_plots_and_named_kinds_are_not():
    def plots(labels):
        runs = pd.DataFrame(itertools.product(labels, [5, 10, 15]), columns=["thing", "dose"])
        return infer(runs.assign(family=np.repeat(["p", "q"], 6), y=noise(12))).runs.sheet.whole_plot

    assert (plots(["P1", "P2", "Q1", "Q2"]), plots(["resnet18", "resnet50", "vit16", "vit32"])) == (("thing",), ())


def test_a_written_model_makes_factors_of_the_columns_that_it_names():
    found = infer(CUBE.assign(Block=np.tile([1, 2, 2, 1], 4), y=noise(16), m=noise(16, 1)), model="Block + a + m")
    assert (found.space.names, found.blocks) == ((*FACTORS, "Block", "m"), ())
    assert found.space.factors["Block"] == Categorical([1, 2])


def test_a_factor_is_kept_beside_plots_that_are_numbered_through_all_blocks():
    runs = pd.DataFrame(itertools.product([1, 2, 3], ["a1", "a2"], ["b1", "b2", "b3"]), columns=["block", "A", "B"])
    found = infer(runs.assign(plot=[f"p{n // 3 + 1}" for n in range(18)], y=noise(18)))
    assert (found.space.names, found.runs.sheet.whole_plot) == (("A", "B"), ("plot",))


def test_two_columns_that_count_the_rows_are_no_uniform_design():
    assert infer(CUBE.assign(place=range(16), line=range(1, 17), y=noise(16))).space.names == tuple(FACTORS)
