import re
from pathlib import Path

import pytest

import doetune as dt

PARAMETERS = 'n "--n " i (1, 9)'


def test_options_become_keys(imported):
    study = imported(
        """
        .root <- "data"
        seed = 12; deterministic = TRUE
        maxExperiments = 2 * 10^3
        trainInstancesDir = file.path(.root, "sat")
        trainInstancesFile = "train.txt"
        testInstancesDir = .root
        testInstancesFile = 'test.txt'
        capping = 1
        boundMax = 60
        boundPar = 10
        """,
        parameters=PARAMETERS,
        train="a.cnf  # the first\n\nb.cnf --size 3\na.cnf\n",
        test="c.cnf\nsat/a.cnf\n",
    )
    assert study.keys["target"] | {"command": None} == {
        "command": None,
        "instances": ["data/sat/a.cnf", "data/sat/b.cnf --size 3"],
        "test_instances": ["data/c.cnf"],
        "aggregate": "mean",
        "timeout": 240,
        "noisy": False,
    }
    assert (study.keys["seed"], study.keys["strategy"]) == (12, {"budget": 2000})
    assert study.keys["responses"]["cost"]["penalty"] * 240 == 600
    assert " ".join(study.arguments({"n": 4})) == "./target-runner 7 2 99 it 60 --n 4"
    assert study.arguments({"n": 4, "instance": "data/sat/b.cnf --size 3"})[4:7] == ["./data/sat/b.cnf", "--size", "3"]
    assert "train.txt, line 4" in study.notes
    assert "line 8: test instances that are training instances too" in study.notes


@pytest.mark.parametrize(
    ("options", "call"),
    [
        ('targetRunner = "bin/run.py"\ntargetRunnerLauncher = "bin/py"', "./bin/py ./bin/run.py 7 2 99 it --n 4"),
        ('targetRunner = "bin\\\\run"', "./bin/run 7 2 99 it --n 4"),
        ("targetRunner = NULL", "./target-runner 7 2 99 it --n 4"),
        ("""targetCmdline = "{seed}:'{instance}' 'f({targetRunnerArgs})'" """, "./target-runner 99:it f(--n 4)"),
        (
            'targetRunnerLauncher = "bin/py"\ntargetRunnerLauncherArgs = "-O {targetRunner} -- {targetRunnerArgs}"',
            "./bin/py -O ./target-runner -- 7 2 99 it --n 4",
        ),
        ('targetCmdline = "-i {instance} --seed={seed} {targetRunnerArgs}"', "./target-runner -i it --seed=99 --n 4"),
    ],
)
def test_other_calling_conventions(options, call, imported):
    assert " ".join(imported(options, parameters=PARAMETERS).arguments({"n": 4})) == call


def test_an_aclib_wrapper(imported):
    study = imported("aclib = 1\nboundMax = 5", parameters='n "n" i (1, 9)')
    assert " ".join(study.arguments({"n": 4})) == "./target-runner --cutoff 5 --instance it --seed 99 --config -n 4"


@pytest.mark.parametrize(
    ("options", "worst", "aggregate"),
    [
        ("maxTime = 900", 100, "mean"),
        ("maxTime = 900\ncapping = NA", 100, "mean"),
        ("maxTime = 900\ntargetRunnerTimeout = 16", 100, "mean"),
        ("capping = TRUE\ntestType = 'F-Test'", 100, None),
        ("maxTime = 900\ncapping = 0", None, None),
        ("maxTime = 900\nelitist = 0", None, None),
        ("maxTime = 900\ndigits = 2", None, None),  # which only irace 3.5 reads
        ("testType = 'T-test'", None, "mean"),
    ],
)
def test_capping_and_the_test_decide_what_is_minimised(options, worst, aggregate, imported):
    keys = imported(f"boundMax = 10\nboundPar = 10\n{options}", parameters=PARAMETERS).keys
    target, penalty = keys["target"], keys["responses"]["cost"].get("penalty")
    assert (penalty and penalty * target["timeout"], target.get("aggregate")) == (worst, aggregate)
    assert ("--par" in target["command"]) == ("timeout" in target) == bool(worst)


@pytest.mark.parametrize(("least", "budget"), [(100, 300), (500, 500)])
def test_the_larger_budget_counts(least, budget, imported):
    study = imported(f"maxExperiments = 300\nminExperiments = {least}", parameters=PARAMETERS)
    assert study.keys["strategy"]["budget"] == budget


@pytest.mark.parametrize(
    ("option", "files", "label"),
    [
        ("", ["Instances/other"], "a"),
        ("", ["Instances/a"], "Instances/a"),
        ("", ["Instances/a", "a"], "a"),
        ("blockSize = 1", ["Instances/a"], "a"),
        ("digits = 2", [], "Instances/a"),
        ('trainInstancesDir = ""', ["Instances/a"], "a"),
    ],
)
def test_only_irace_3_has_a_default_folder_of_instances(option, files, label, imported):
    Path("Instances").mkdir()
    for file in files:
        Path(file).touch()
    study = imported(f'trainInstancesFile = "train.txt"\n{option}', parameters=PARAMETERS, train="a 5")
    assert study.keys["target"]["instances"] == [f"{label} 5"]


@pytest.mark.parametrize("rules", ["expression(n > 7, n %in% c(1, 2))", 'c("n > 7", "n < 3")'])
def test_forbidden_expressions_take_the_place_of_the_file(rules, imported):
    study = imported(f'forbiddenExps = {rules}\nforbiddenFile = "no.txt"', parameters=PARAMETERS, no="n == 5")
    assert study.space.grid(100).ravel().tolist() == [3, 4, 5, 6, 7]


def test_a_scenario_may_include_another(imported):
    text = 'seed = 1\neval.parent(source("common.txt", chdir = TRUE, local = TRUE))\nmaxExperiments = .runs * 2'
    study = imported(text, parameters=PARAMETERS, common="seed = 5\n.runs = 60")
    assert (study.keys["seed"], study.keys["strategy"]["budget"]) == (5, 120)


@pytest.mark.parametrize(
    ("line", "note"),
    [
        ("firstTest = 7", "irace's own race"),
        ("maxExperiment = 7", "did you mean maxExperiments"),
        ("parallel = 4", "--workers 4"),
        ("maxTime = 600", "became time_limit"),
        ('seed = system("touch ran")', "only R could work it out"),
        ('if (TRUE) {\n  file.create("ran")\n}', "this R code is not run"),
        ("targetRunner <- function(experiment, scenario)\n{\n  list(cost = 1)\n}", "only R could work it out"),
        ("targetCmdline = Sys.getenv('LINE')", "only R could work it out"),
        ("boundPar = 10", "boundPar"),
        ('instances = c("a", "b | wc")', "'[|]'"),
        ('targetEvaluator = "./evaluate"', "an evaluator is not carried over"),
    ],
)
def test_what_is_not_carried_over_is_named_with_its_line(line, note, imported, tmp_path):
    study = imported(f"deterministic = 0\n{line}\n", parameters=PARAMETERS)
    assert re.search(f"^# given.txt, line 2: .*{note}", study.text, re.MULTILINE)
    assert ("command" in study.keys["target"]) != line.startswith("target")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('parameterFile = "lost.txt"', "line 1: there is no file lost.txt"),
        ('trainInstancesFile = "empty.txt"', "line 1: empty.txt lists no instance"),
        ("parameterFile = 3", "line 1: parameterFile must be a text"),
        ('maxExperiments = "many"', "line 1: maxExperiments must be a number"),
        ('testType = "z-test"', "line 1: .*z-test"),
        ("capping = 1", "line 1: .*boundMax"),
        ("aclib = 2", "line 1: aclib"),
        ("digits = 16", "line 1: digits"),
        ('targetCmdline = "{seed} {instance}"', "line 1: .*targetRunnerArgs"),
        ('instances = c("it\'s")', "line 1: .*quote"),
        ('seed = 1\nsource("given.txt", local = TRUE)', "line 2: given.txt"),
        ('seed = 1\nsource("lost.txt", local = TRUE)', "line 2: .*lost.txt"),
        ("algo = ./run\nparamfile = solver.pcs", "import the PCS file that it names"),
        ("", "name a file of one of these kinds"),
    ],
)
def test_a_bad_scenario_is_refused(text, message, imported):
    with pytest.raises(dt.InputError, match=message):
        imported(text, parameters=PARAMETERS, empty="# to do")
