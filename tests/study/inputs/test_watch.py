"""A folder's runs are used again only with the data that they were made with."""

import argparse
import dataclasses
import functools
import json
import logging
import os
import sqlite3
import subprocess
import sys
import threading
import time
from collections import deque
from contextlib import closing
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

import doetune as dt
from doetune.study.conclusion.diagnosis import run_diagnostics
from doetune.study.inputs import marks
from doetune.study.inputs.parts import Part
from doetune.study.ledger import Ledger

pytestmark = pytest.mark.slow

SPACE, LOSS = dt.Space({"x": dt.Integer(0, 1)}), {"loss": dt.Minimize()}


@pytest.fixture(autouse=True)
def _quickly(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(dt.Result, "save", lambda *_: None)


def study(target, out="out", replicates=1, **options):
    """The doubts about its data."""
    result = dt.tune(target, SPACE, LOSS, method="compare", replicates=replicates, confirm=0, out=out, **options)
    return " ".join(each.message for each in result.conclusion.diagnostics if each.code == "inputs-unchecked")


def script(source, **names):
    """The function `f` of a user's script."""
    scope = {"__name__": "users_script", "np": np, **names}
    exec(compile(source, "users_script.py", "exec"), scope)  # noqa: S102
    return scope["f"]


def takes(x, centre=None, instance=None):
    return x


class Model:
    def __init__(self, centre):
        self.centre, self.lock, self.calls = np.array([centre]), threading.Lock(), 0

    def __call__(self, x):
        self.calls += 1
        return self.distance(x)

    def distance(self, x):
        return abs(x - self.shifted[0])

    @classmethod
    def g(cls):
        return cls.centre

    @property
    def shifted(self):
        return self.centre + 1


@dataclasses.dataclass(slots=True)
class Problem:
    centre: list


def closure(centre):
    return lambda x: x * centre[0]


def in_file(centre, name="data.txt"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(str(centre))
    return name


def command(*words):
    return [sys.executable, "-S", "-c", "print({x})", *words]


CASES = {
    r"fixed\['centre'\] changed": lambda c: (takes, {"fixed": {"centre": np.array([c])}}),
    r"fixed\['centre'\]\.centre changed": lambda c: (takes, {"fixed": {"centre": Problem([1, c])}}),
    r"instances\['instance 2'\]": lambda c: (takes, {"instances": [np.zeros(2), np.full(2, c)]}),
    r"instances\['a'\] changed": lambda c: (takes, {"instances": {"a": c, "b": 1}}),
    "centre in the target changed": lambda c: (functools.partial(takes, centre=np.array([c])), {}),
    ": centre in the target": lambda c: (closure([c, 1]), {}),
    "scale in the target": lambda c: (script("def f(x, *, scale=c): return x", c=c), {}),
    "shift in the target": lambda c: (script("def f(x, shift=np.array([c])): return x", c=c), {}),
    "self.centre in self.shifted in self.distance": lambda c: (Model(c).__call__, {}),
    "the target.centre changed": lambda c: (Model(c), {}),
    "DATA in g in the target": lambda c: (
        script("def g(): return DATA.sum()\nf = lambda x: g()", DATA=np.array(c)),
        {},
    ),
    ": g in the target changed": lambda c: (script(f"g = lambda: {c}\nf = lambda x: g()"), {}),
    "cls.centre in": lambda c: (script("f = lambda x: C.g()", C=type("C", (Model,), {"centre": c})), {}),
    "args.centre in": lambda c: (script("f = lambda x: args.centre", args=argparse.Namespace(centre=c)), {}),
    "the instance data.txt changed": lambda c: (takes, {"instances": [in_file(c)]}),
    "the instance case": lambda c: (takes, {"instances": [in_file(c, "case/a.txt")[:4]]}),
    "the file named by fixed": lambda c: (takes, {"fixed": {"centre": Path(in_file(c)).absolute()}}),
    "data.txt in the target": lambda c: (script(f"f = lambda x: len({in_file(c)!r})"), {}),
    "the file a.cnf": lambda c: (command("--in={instance}.cnf"), {"instances": [in_file(c, "a.cnf")[0]]}),
}


@pytest.mark.parametrize("named", CASES)
def test_changed_data_are_refused_by_name_and_unchanged_data_go_on(named):
    def again(centre, **more):
        target, options = CASES[named](centre)
        return study(target, **options, **more)

    again(0.3)
    with pytest.raises(dt.InputError, match=named):
        again(0.9)
    assert again(0.3) == ""


def digests(value):
    return {name: mark.digest for name, mark in marks.Marker(Path.cwd()).marks([Part("v", value)]).items()}


@pytest.mark.parametrize(
    "make",
    [
        lambda c: pd.DataFrame({"a": [1, 2], "b": pd.Categorical(["u", str(c)])}),
        lambda c: pd.Series([1, 2], index=[0, c]),
        lambda c: np.arange(6.0).reshape(2, 3).T * c,
        lambda c: np.ma.array([1, 2], mask=[False, c > 0.5]),
        lambda c: np.array([{"a": c}, None]),
        lambda c: sparse.csr_array([[0, c]]),
        lambda c: stats.norm(c),
        lambda c: {(1, 2): {Fraction(c), "a"}},
        lambda c: deque([c]),
        lambda c: [{"n": n, "c": c if n == 250 else None} for n in range(300)],
        lambda c: bytearray(str(c), "ascii"),
        lambda c: {"a": c}.get,
        lambda c: functools.cache(closure([c])),
        lambda c: np.vectorize(closure([c])),
        lambda c: type("Own", (), {"centre": c})(),
        lambda c: [[[[[{f"k{n}": [n, c] for n in range(99)}]]]]],
    ],
)
def test_values_of_every_kind_are_told_apart(make):
    assert digests(make(0.3)) == digests(make(0.3)) != digests(make(0.9))


VALUES = st.recursive(
    st.none() | st.integers() | st.floats(allow_nan=False) | st.text("ab\0'", max_size=2),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("kl"), inner),
    max_leaves=4,
)


@given(VALUES, VALUES)
def test_digests_agree_exactly_when_the_values_do(one, other):
    assert digests(one) == digests(json.loads(json.dumps(one, sort_keys=True)))
    assert (digests(one) == digests(other)) == (json.dumps(one, sort_keys=True) == json.dumps(other, sort_keys=True))


def test_circles_and_recursion_end():
    circle = {"name": "a"}
    for _ in range(2000):
        circle = {"next": circle}
    circle["self"] = [circle, circle]
    recursive = script("def f(x): return f(x - 1) if x else len(circle)", circle=circle)
    study(recursive)
    assert "circle" in study(recursive)  # it is too deep to read
    del circle["next"]
    study(recursive, "shallow")
    assert study(recursive, "shallow") == ""


KEEPS_BOOKS = """
def f(x):
    global count
    count += 1
    calls.append(x)
    cache[x] = rng.random()
    log.debug("%s", args.centre + config["centre"])
    with open("log.txt", "a") as file:
        print(x, file=file)
    return x
"""


def test_what_the_runs_change_or_never_read_is_free_to_differ():
    def fresh(budget):
        args, config = argparse.Namespace(centre=1, budget=budget), {"centre": 1, "budget": budget}
        others = {"rng": np.random.default_rng(), "log": logging.getLogger(str(budget))}
        return script(KEEPS_BOOKS, count=0, calls=[], cache={}, args=args, config=config, **others)

    Path("log.txt").write_text("an older study's log")
    study(used := fresh(1))
    study(used, out="elsewhere")
    assert [study(used, replicates=2), study(fresh(2), replicates=3), study(fresh(3), replicates=3)] == [""] * 3


def test_what_cannot_be_known_is_a_doubt():
    with closing(sqlite3.connect(":memory:")) as database:
        assert study(takes, "closed", fixed={"centre": database}) == ""
        assert "fixed['centre']" in study(takes, "closed", fixed={"centre": database})
    study(script("f = lambda x: START", START=time.time() - 0.2), "clock")
    assert "START in the target" in study(script("f = lambda x: START", START=time.time() - 0.1), "clock")
    in_place = "def f(x): data.append(data.pop(0)); return x"
    study(script(in_place, data=[1, 2, 3]), "rearranged")
    assert study(script(in_place, data=[1, 2, 3]), "rearranged") == ""
    assert "data in the target" in study(script(in_place, data=[4, 5, 6]), "rearranged")


def test_files_beyond_the_limit_are_known_by_their_ends_size_and_date(monkeypatch):
    monkeypatch.setattr(marks, "_MAX_FILE_BYTES", 0)
    study(takes, instances=[in_file("a" * 300_000)])
    assert study(takes, instances=["data.txt"]) == ""
    os.utime("data.txt", (1, 1))
    assert "data.txt" in study(takes, instances=["data.txt"])
    with pytest.raises(dt.InputError, match=r"data\.txt changed"):
        study(takes, instances=[in_file("a" * 300_001)])


def test_a_user_may_vouch_for_the_data_and_the_doubt_stays_with_the_runs(monkeypatch):
    study(closure([0.3]))
    with pytest.raises(dt.InputError, match="DOETUNE_SAME_DATA=1"):
        study(closure([0.9]))
    with monkeypatch.context() as patch:
        patch.setenv("DOETUNE_SAME_DATA", "1")
        assert "centre" in study(closure([0.9]), replicates=2)
    ledger = Ledger.load(Path("out"))
    assert any("centre" in str(each.figures) for each in run_diagnostics(ledger, ledger.search()))


def test_a_store_without_digests_goes_on_with_a_doubt_and_gains_them():
    for out, centre in (("plain", 0.3), ("array", np.array([0.3]))):
        study(takes, out, fixed={"centre": centre})
        with closing(sqlite3.connect(f"{out}/study.sqlite")) as database, database:
            database.execute("DELETE FROM study WHERE key = 'inputs'")
    assert study(takes, "plain", fixed={"centre": 0.3}) == ""
    assert "fixed['centre']" in study(takes, "array", replicates=2, fixed={"centre": np.array([0.3])})
    with pytest.raises(dt.InputError, match="centre"):
        study(takes, "array", replicates=2, fixed={"centre": np.array([0.9])})


NEW_PROCESS = """
import dataclasses, enum, re, sys, numpy as np, pandas as pd, helper
from pathlib import Path
from doetune.study.inputs.marks import Marker, Part

@dataclasses.dataclass
class Case:
    words: frozenset
    kind: enum.Enum

CASES = [Case(frozenset("abcdef"), enum.Enum("Kind", "A B").A), re.compile("a+"), {word: 1 for word in set("abcdef")}]
TABLE = pd.DataFrame({"a": ["u", None], "t": pd.to_datetime(["2020", "2021"])})

def f(x):
    return helper.scale(x) + len(CASES) + len(TABLE) + (x in {"p", "q", "r"})

print(Marker(Path.cwd()).marks([Part("f", f)]))
"""


def test_digests_are_the_same_in_a_new_process():
    Path("helper.py").write_text("SCALE = [1, 2]\ndef scale(x): return x * SCALE[1]")
    Path("main.py").write_text(NEW_PROCESS)
    one, other = (
        subprocess.check_output([sys.executable, "main.py"], env=os.environ | {"PYTHONHASHSEED": seed}, text=True)
        for seed in "12"
    )
    assert one == other
    assert "SCALE in helper.scale in f" in one
    assert "unreadable" not in one


def test_a_flag_that_stopped_a_study_may_be_lifted_with_a_doubt_but_its_data_may_not_change():
    def target(stop_at, centre):
        def loss(x):
            if x == stop_at:
                raise KeyboardInterrupt
            return abs(x - centre)

        return loss

    with pytest.raises(KeyboardInterrupt):
        study(target(1, 0.3))
    with pytest.raises(dt.InputError, match="centre in the target changed"):
        study(target(None, 0.9))
    assert "stop_at in the target may have changed" in study(target(None, 0.3))
    with pytest.raises(dt.InputError, match="stop_at in the target changed"):
        study(target(7, 0.3))
