import itertools

import numpy as np
import pandas as pd
import pytest
from support import figures, read_as

from doetune import Categorical, InputError, Integer, Minimize, Real, Space

RNG = np.random.default_rng(0)
RUNS = pd.DataFrame(list(itertools.product([0.5, 1.0, 1.5], [10, 20, 30])) * 2, columns=["a", "b"])
RUNS["y"], DRAWN = RNG.normal(size=18), RNG.random(18)
COUNT = np.arange(1, 19)


def infer(frame, **options):
    return read_as(frame, {"y": Minimize()}, **options)


def with_first(name, values):
    return pd.concat([pd.DataFrame({name: values}), RUNS], axis=1)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Run", COUNT),
        ("StdOrder", RNG.permutation(COUNT)),
        ("run_order", RNG.permutation(COUNT)),
        ("Run #", COUNT % 9),
        ("#", COUNT + 100),
        ("Unnamed: 0", COUNT * 2),
        ("Versuch", COUNT),
        ("Sample ID", COUNT * 7),
        ("seed", RNG.integers(2**31, size=18)),
        ("PtType", COUNT % 2),
        ("when", pd.date_range("2024-01-01", periods=18)),
        ("Done", ["03/04/2024", "04/04/2024"] * 9),
        ("Notes", ["fine", "foamed", None] * 6),
        ("tag", [f"T{i}" for i in COUNT]),
        ("Operator", ["Kim"] * 18),
        ("spare", [None] * 18),
        ("pH", [7.1, 7.3] + [None] * 16),
    ],
)
def test_bookkeeping_is_left_out_and_named(name, values):
    found = infer(with_first(name, values))
    assert (found.space.names, found.blocks, len(found.table)) == (("a", "b"), (), 18)
    assert figures(found, "columns-left-out")["reasons"].startswith(f"{name}: ")


@pytest.mark.parametrize(
    ("name", "values", "factor"),
    [
        ("order", [2, 4] * 9, Integer(2, 4)),
        ("block", [256, 512] * 9, Integer(256, 512)),
        ("run time", [5, 10] * 9, Integer(5, 10)),
        ("seconds", [0.5, 2] * 9, Real(0.5, 2)),
        ("n", RNG.permutation(COUNT), Integer(1, 18)),
        ("x", [-1, 0, 1, 1, -1, 0] * 3, Real(-1, 1)),
        ("rate", [0.001, 0.01, 0.1] * 6, Real(0.001, 0.1, log=True)),
        ("size", [8, 128, 2048] * 6, Integer(8, 2048, log=True)),
        ("dose", [0.5, 50, 100] * 6, Real(0.5, 100)),
        ("state", ["solid", "liquid"] * 9, Categorical(["liquid", "solid"])),
        ("cache", [True, False] * 9, Categorical([False, True])),
        ("machine", pd.Categorical(np.roll([3, 3, 1, 1, 2, 2] * 3, 1)), Categorical([1, 2, 3])),
    ],
)
def test_factors_get_their_types_whatever_their_names(name, values, factor):
    assert infer(with_first(name, values)).space.factors[name] == factor


def test_a_column_that_counts_up_is_a_factor_when_alone_or_in_a_latin_design():
    assert infer(pd.DataFrame({"x": COUNT, "y": RUNS.y})).space.names == ("x",)
    assert infer(pd.DataFrame({"p": COUNT, "q": COUNT * 5 % 19, "y": RUNS.y})).space.names == ("p", "q")


def test_gaps_and_empty_columns_do_not_upset_the_search_for_a_counter():
    assert len(infer(with_first("k", pd.array([None, *COUNT[1:]], dtype="Int64"))).table) == 17
    assert infer(pd.DataFrame({"k": COUNT, "spare": np.nan, "a": RUNS.a, "y": RUNS.y})).space.names == ("a",)


def test_a_further_measurement_is_told_from_a_randomly_drawn_factor():
    assert infer(RUNS.assign(cost=DRAWN)).space.names == ("a", "b")
    assert infer(RUNS.assign(cost=DRAWN)[["a", "b", "cost", "y"]]).space.names == ("a", "b")
    assert infer(RUNS.assign(x=DRAWN)[["a", "x", "y"]]).space.names == ("a", "x")
    assert infer(RUNS.assign(x=DRAWN)[["y", "a", "x"]]).space.names == ("a", "x")
    assert infer(RUNS.assign(a=DRAWN[::-1], z=DRAWN)).space.names == ("a", "b", "z")


@pytest.mark.parametrize(("name", "labels"), [("Block", [1, 2]), ("instance", ["p", "q"]), ("seed", [981, 17])])
def test_blocks_are_recognised_unless_declined(name, labels):
    runs = with_first(name, np.repeat(labels, 9))
    assert (infer(runs).blocks, infer(runs, factors=["a"]).blocks) == ((name,), (name,))
    assert infer(runs, block=[]).blocks == ()


def test_a_seed_for_each_setting_is_no_block():
    found = infer(with_first("seed", COUNT % 9))
    assert (found.blocks, found.space.names) == ((), ("a", "b"))


def test_failed_and_incomplete_rows_are_counted_and_the_rest_keep_their_numbers():
    runs = RUNS.astype(object).assign(status=["timeout"] + ["ok"] * 17)
    runs.loc[3, "y"], runs.loc[5, "a"] = "broke", None
    found = infer(runs)
    assert found.table.index.tolist() == [2, 3, 5, *range(7, 19)]
    assert sum(note.startswith("Left out 1 of") for note in found.notes) == 3


def test_a_factor_that_is_empty_at_some_levels_of_another_is_conditional():
    runs = RUNS.assign(**{"the op": ["de", "sbx", "pso"] * 6, "scale": np.where(COUNT % 3 == 1, DRAWN, np.nan)})
    found = infer(runs[["a", "the op", "scale", "y"]].assign(a=np.sort(RUNS.a)))
    assert found.space.factors["scale"].when == "`the op` == 'de'" and len(found.table) == 18


def test_named_factors_match_loosely_and_take_a_type():
    found = infer(with_first("Run", COUNT), factors=[" A:log", "B:categorical", "run:real"])
    assert found.space == Space({"a": Real(0.5, 1.5, log=True), "b": Categorical([10, 20, 30]), "Run": Real(1, 18)})


def test_a_declared_space_keeps_its_names_and_constraints_within_the_data():
    declared = Space({"A": Real(0, 1.2, default=0.1), "b": Categorical(["10", "20", "30"])}, ["A < 1 or b == '10'"])
    found = infer(RUNS, factors=declared)
    assert found.space == Space({"A": Real(0.5, 1.2), "b": declared.factors["b"]}, declared.constraints)
    assert found.space.points(found.table)[:3].tolist() == [[0.5, 0], [0.5, 1], [0.5, 2]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"factors": ["a", "bb"]}, "unknown column 'bb'; did you mean 'b'"),
        ({"factors": ["a:reel"]}, "unknown type 'reel'; did you mean 'real'"),
        ({"factors": ["a:integer"]}, "column 'a': not every value is a whole number"),
        ({"factors": ["a", "y"]}, "'y' is named both as a response and as a factor"),
        ({"factors": ["a", "A"]}, "'a' is named twice"),
        ({"factors": []}, "factors is empty"),
        ({"block": 3}, "block must be a column's name"),
        ({"block": ["a", "b"]}, "no column is left to be a factor"),
        ({"factors": Space({"b": Categorical([10, 20])})}, "row 3, column 'b': unknown value '30'"),
        ({"factors": Space({"b": Real(40, 50)})}, "b does not vary within 40..50"),
    ],
)
def test_mistakes_name_their_place(options, message):
    with pytest.raises(InputError, match=message):
        infer(RUNS, **options)
