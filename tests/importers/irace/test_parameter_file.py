import pytest

import doetune as dt
from doetune.study.setup.study_file import read_study

SCENARIO = "maxExperiments = 100\n"


def test_types_scales_and_switches(imported):
    study = imported(
        SCENARIO,
        parameters="""
        mode   "--"         c     (fast, "slow, but sure")  # a comment
        rate   "--rate="    r,log (1e-3, 1)
        n.max  "-n "        i,log (1, 100)  | mode == "fast"
        effort "--effort "  o     (low, high)
        limit  "-l"         o     (1, 2, 0)
        flag   ""           c     ("", "--flag")
        exact  "-e "        c     (1.50, 02)
        seed   "-s "        c     (on)
        """,
    )
    assert dict(study.space.factors) == {
        "mode": dt.Categorical(["fast", "slow, but sure"]),
        "rate": dt.Real(1e-3, 1, log=True),
        "n.max": dt.Integer(1, 100, log=True, when="mode == 'fast'"),
        "effort": dt.Ordinal(["low", "high"]),
        "limit": dt.Ordinal(["1", "2", "0"]),
        "flag": dt.Categorical(["", "--flag"]),
        "exact": dt.Categorical(["1.50", "02"]),
        "seed_": dt.Categorical(["on"]),
    }
    assert "line 9: seed is called seed_" in study.notes
    setting = {"rate": 0.5, "effort": "low", "limit": "0", "exact": "1.50", "seed_": "on"}
    fast = study.arguments(setting | {"mode": "fast", "n.max": 3, "flag": ""})
    assert "|".join(fast) == "./target-runner|7|2|99|it|--fast|--rate=0.5|-n|3|--effort|low|-l0|-e|1.50|-s|on"
    slow = study.arguments(setting | {"mode": "slow, but sure", "flag": "--flag"})
    assert "|".join(slow[5:]) == "--slow,|but|sure|--rate=0.5|--effort|low|-l0|--flag|-e|1.50|-s|on"


def test_a_bound_that_depends_on_a_parameter_becomes_a_constraint(imported):
    space = imported('ants "" i (2, 6)\nrank "" i (1, "ants / 2")').space
    assert space.grid(100).tolist() == [[ants, rank] for ants in range(2, 7) for rank in range(1, ants // 2 + 1)]


@pytest.mark.parametrize(
    ("declared", "value", "words"),
    [
        ('"-x " r,log (0.00001, 1)', 0.00005, ["-x", "0.00005"]),
        ('"-x=" r (0, 1e20)', 1e17, ["-x=100000000000000000"]),
        ('"" r (-1, 1)', 0.1 + 0.2, ["0.3"]),
        ('"-x" r (-1, 1)', -1.0, ["-x-1"]),
        ('"-x " c ("{a,b}", "c d")', "{a,b}", ["-x", "{a,b}"]),
        ('"-x " c ("{on}", "c? d")', "c? d", ["-x", "c?", "d"]),
        ('"-x={on}," i (1, 9)', 2, ["-x={on},2"]),
        ('"-x " c ("", a)', "", ["-x"]),
        ('"" c ("", a)', "", []),
        ("\"-x \" c ('a  b', c)", "'a  b'", ["-x", "a  b"]),
        ("\"-x 'a  b' \" i (1, 9)", 2, ["-x", "a  b", "2"]),
    ],
)
@pytest.mark.parametrize("condition", ["", "| on == 1"])
def test_a_value_is_spelt_as_irace_spells_it(declared, value, words, condition, imported):
    study = imported('instances = "it"', parameters=f'on "" c (0, 1)\nx {declared} {condition}')
    assert study.space.complete({"on": 1, "x": value})["x"] == pytest.approx(value)
    assert study.arguments({"on": 1, "x": value})[6:] == words
    assert not condition or study.arguments({"on": 0})[6:] == []
    assert read_study("study.toml").evaluator.target.takes("x")


@pytest.mark.parametrize(("value", "count"), [("it's", 1), ("a;b", 1), ("$(id)", 1), ("'a;b'", 0), ("$HOME", 0)])
def test_a_value_that_needs_a_shell_gets_a_note(value, count, imported):
    assert imported(SCENARIO, parameters=f'x "" c (a, "{value}")').notes.count("parameters.txt, line 1") == count


def test_a_half_is_rounded_to_the_even_number(imported):
    space = imported('ants "" i (3, 9)\nrank "" i (1, "round(ants / 2)")').space
    assert dict(space.grid(100).tolist()) == {3: 2, 4: 2, 5: 2, 6: 3, 7: 4, 8: 4, 9: 4}


@pytest.mark.parametrize(("option", "step"), [("", 1e-4), ("digits = 1", 0.1), ("aclib = 1\ndigits = 1", None)])
def test_the_scenario_decides_the_digits(option, step, imported):
    assert imported(SCENARIO + option, parameters='a "" r (0, 1)').space.factors["a"].step == step


def test_digits_become_steps(imported):
    study = imported('a "" r (0, 1)\nb "" r,log (0.1, 1)\n[global]\ndigits = 2')
    assert study.space.factors["a"] == dt.Real(0, 1, step=0.01)
    assert "line 4: the values of b are not rounded" in study.notes


def test_the_first_configuration_is_the_default_and_the_others_are_tried_first(imported):
    study = imported(
        SCENARIO + 'configurationsFile = "first.txt"\nforbiddenFile = "rules.txt"',
        parameters='op "" c (a, b)\nn "" i (1, 9) | op == "b"',
        rules="# none of these\nn > 7 &\n  op == 'b'\n",
        first='n op\nNA "a"\n3 b\n8 b\n4 c\n',
    )
    assert study.space.default == {"op": "a"}
    assert study.keys["strategy"]["try_first"] == [{"op": "b", "n": 3}]
    assert "first.txt, line 4: this configuration is left out" in study.notes
    assert "first.txt, line 5: this configuration is left out" in study.notes


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('b "" x (1, 2)', "this is no parameter"),
        ('b "" c,log (1, 2)', "this is no parameter"),
        ('b "" r (0,5, 1,5)', "decimals with a point"),
        ('b "" r (2, 1)', "swap them"),
        ('b "" i (1, 2', "left open"),
        ('b "" i (1, 2) a > 0', "only | and a condition"),
        ('b "" i (1, "c")', "no numerical parameter"),
        ('b "" i (1, 2) | b > 1', "depend on each other"),
        ('b "" c (x, x)', "listed twice"),
    ],
)
def test_a_bad_line_is_refused_by_its_number(line, message, imported):
    with pytest.raises(dt.InputError, match=f"line 2.*({message})"):
        imported(f'a "" r (0, 1)\n{line}\n')
