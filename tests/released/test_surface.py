"""What each release made public still stands.

A release's surface is a text file beside this one, with one fact a line. A fact may be added to the product at any
time, and none may go. `python tests/released/test_surface.py` prints the facts that no file has yet, for a new release.
"""

import dataclasses
import inspect
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

import doetune as dt
from doetune.cli.app import app

RELEASED = {line for file in Path(__file__).parent.glob("*.txt") for line in file.read_text("utf-8").splitlines()}

# What the manual calls internal, though it can be reached from a public class.
INTERNAL = {"Result": {"conclusion", "findings", "outcome"}, "Space": {"switches", "has_defaults"}}

STUDY = """
seed = 1
constraints = ["a + n > 0"]
[target]
{target}
instances = [1, 2]
fixed = {{ offset = 1 }}
timeout = 60
noisy = true
[factors]
a = {{ type = "real", low = 0.1, high = 1, log = true, default = 0.5 }}
n = {{ type = "integer", low = 1, high = 9, log = false, default = 2, when = "op == 'x'" }}
op = {{ type = "categorical", values = ["x", "y"], default = "x" }}
[responses]
y = {{ goal = "minimize", low = 0, high = 9, weight = 2, shape = 1, transform = "none" }}
z = {{ goal = "maximize" }}
w = {{ goal = "target", low = 0, target = 1, high = 9 }}
[strategy]
confirm = 4
{strategy}
"""
SECOND_STUDY = """
[target]
command = [{python}, "{{a}}", "{{g}}", "{{instance}}"]
instances = [1]
test_instances = [2]
aggregate = "mean"
exit_codes = [0, 10]
env = {{ LEVEL = "{{a}}" }}
timeout = 60
[factors]
a = {{ type = "real", low = 0, high = 1, step = 0.1, default = 0.5 }}
g = {{ type = "ordinal", values = ["lo", "hi"], default = "lo" }}
[responses]
y = {{ goal = "minimize", pattern = 'y=(\\S+)', penalty = 10 }}
z = {{ goal = "limit", high = 2, pattern = 'z=(\\S+)' }}
[strategy]
budget = 20
explain = 20
parallel = 2
time_limit = 600
earlier = "earlier.csv"
try_first = [{{ a = 0.2 }}]
"""
FUNCTION = 'function = "pinned:f"'
MODULE = "def f(a, op, offset, instance, seed, n=1):\n    return {'y': a + offset, 'z': n, 'w': a}\n"
STRATEGIES = {
    "sequential": "budget = 40",
    "surface": 'design = "uniform"\nruns = 12\nreplicates = 1\nbudget = 40',
    "optuna": 'budget = 40\nsampler = "random"\nstart = "uniform"\npareto = true',
    "compare": "settings = [{ a = 0.2 }, { a = 0.3 }]\nreplicates = 2\nbudget = 40",
    "sobol": "samples = 8\nbudget = 400\nsecond_order = true",
    "morris": "samples = 4\nbudget = 400",
}


def parameter_facts(name, function):
    """Each argument's name, default and position, and the arguments that a call cannot do without."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(parameters):
        if parameter.kind is parameter.VAR_KEYWORD:
            continue
        yield f"{name} takes {parameter.name}"
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{name} takes {parameter.name} at position {position}"
        if parameter.default is not parameter.empty:
            yield f"{name} takes {parameter.name} = {parameter.default!r}"
    needed = [p.name for p in parameters if p.default is p.empty and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    names = [p.name for p in parameters]
    for more in range(len(names) + 1):  # an argument may have become optional
        yield f"{name} needs only ({', '.join(each for each in names if each in needed or each in names[:more])})"


def class_facts(name, kind):
    if issubclass(kind, Exception):
        yield f"{name} is a {kind.__base__.__name__}"
        return
    if name != "dt.Result":  # users get results, and do not make them
        yield from parameter_facts(name, kind)
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    own = {member for parent in kind.__mro__ if parent.__module__.startswith("doetune") for member in vars(parent)}
    for member in sorted({*fields, *own} - INTERNAL.get(kind.__name__, set())):
        if not member.startswith("_"):
            yield f"{name} has {member}"
            if inspect.isroutine(getattr(kind, member, None)) and callable(getattr(kind, member)):
                yield from parameter_facts(f"{name}.{member}", getattr(kind, member))


def python_facts():
    for prefix, module in (("dt", dt), ("dt.moea", dt.moea), ("dt.plots", dt.plots)):
        for name in module.__all__:
            value = getattr(module, name)
            yield f"{prefix} has {name}"
            if inspect.isclass(value):
                yield from class_facts(f"{prefix}.{name}", value)
            elif callable(value):
                yield from parameter_facts(f"{prefix}.{name}", value)


def command_facts():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"doetune has {name}"
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        yield from (f"doetune {name} takes argument {position}" for position in range(len(arguments)))
        for option in (each for each in command.params if each not in arguments):
            for flag in [*option.opts, *option.secondary_opts]:
                yield f"doetune {name} takes {flag} {'alone' if option.is_flag else 'VALUE'}"
        needed = [each.opts[0] if each not in arguments else "argument" for each in command.params if each.required]
        yield f"doetune {name} needs only ({', '.join(needed)})"


def key_paths(value, path):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from key_paths(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from key_paths(item, f"{path}[]")


def result_facts():
    def target(a, b, instance, seed):
        if a > 0.97 and b > 0.97:
            raise ValueError("too hot")
        noise = np.random.default_rng([seed, round(1e6 * a), round(1e6 * b)]).normal(0, 0.01)
        return {"y": instance * (1 + (a - 0.3) ** 2 + (b - 0.6) ** 2 + noise), "z": a + noise}

    space = dt.Space({"a": dt.Real(0, 1, default=0.9), "b": dt.Real(0, 1, default=0.1)})
    studies = {
        "sequential": {"budget": 40},
        "surface": {"runs": 12, "replicates": 2},
        "optuna": {"budget": 40, "sampler": "random", "pareto": True},
        "compare": {"settings": [{"a": 0.2}, {"a": 0.6}, {"a": 1, "b": 1}], "replicates": 3},
        "sobol": {"samples": 16, "second_order": True},
        "morris": {"samples": 6},
    }
    for method, keys in studies.items():
        result = dt.tune(
            target, space, {"y": dt.Minimize(), "z": dt.Maximize()}, method=method, instances=[1, 2], **keys
        )
        yield from key_paths(result.to_dict(), f"result of {method}: ")
        yield from (f"runs of {method}: {column}" for column in result.runs)
    goals, keys = {"y": dt.Minimize(), "z": dt.Limit(high=2)}, {"instances": [1, 2], "test_instances": [3, 4]}
    result = dt.tune(target, space, goals, budget=40, explain=60, **keys)
    yield from key_paths(result.to_dict(), "result of an explained study: ")
    for name in ("confirmed", "ablation", "sensitivity"):
        yield from (f"result of an explained study: {name} has {column}" for column in getattr(result, name))
    table = dt.central_composite(space).to_frame()
    table["y"] = (table.a - 0.4) ** 2 + (table.b - 0.6) ** 2 + np.random.default_rng(0).normal(0, 0.003, len(table))
    yield from key_paths(dt.analyze(table, {"y": dt.Minimize()}).to_dict(), "result of analyze: ")
    yield from key_paths(dt.sensitivity(table, "y").to_dict(), "result of sensitivity: ")
    yield from key_paths(dt.evaluate(dt.fractional_factorial(5, runs=8)).to_dict(), "evaluation: ")


def printed_facts(run):
    """`run` gives what a command prints, in the current folder."""
    Path("pinned.py").write_text(MODULE)
    Path("s.toml").write_text(STUDY.format(target=FUNCTION, strategy=f'method = "compare"\n{STRATEGIES["compare"]}'))
    yield from key_paths(json.loads(run("run", "s.toml", "--dry-run", "--json", "--workers", "1")), "dry run: ")
    run("ask", "s.toml", "--out", "by-hand")
    pd.DataFrame([{"run": 1, "y": 1, "z": 2, "w": 3}]).to_csv("told.csv", index=False)
    yield from key_paths(json.loads(run("tell", "by-hand", "told.csv", "--json")), "tell: ")
    yield from key_paths(json.loads(run("status", "by-hand", "--json")), "status: ")
    yield from key_paths(json.loads(run("solve", "LW1", "--set", "evaluations=400", "--json")), "solve: ")


def missing(facts, *starts):
    pinned = {line for line in RELEASED if line.startswith(starts)}
    assert pinned
    return sorted(pinned - set(facts))


def test_names_and_signatures():
    assert missing(python_facts(), "dt") == []


def test_commands_and_flags():
    assert missing(command_facts(), "doetune") == []


def test_keys_of_results():
    assert missing(result_facts(), "result of", "runs of", "evaluation") == []


def test_keys_that_commands_print(cli):
    assert missing(printed_facts(lambda *words: cli(*words).out), "dry run", "tell", "status", "solve") == []


@pytest.mark.parametrize("method", STRATEGIES)
def test_keys_of_a_study_file(method, cli):
    command = f'command = [{json.dumps(sys.executable)}, "{{a}}", "{{n}}", "{{op}}", "{{offset}}", "{{instance}}"]'
    Path("pinned.py").write_text(MODULE)
    for folder, target in enumerate([FUNCTION, command]):
        Path("s.toml").write_text(STUDY.format(target=target, strategy=f'method = "{method}"\n{STRATEGIES[method]}'))
        asked = cli("ask", "s.toml", "--out", folder)
        assert asked.code == 0, asked.err
        assert asked.out.startswith("run,a,n,op,y,z,w")


def test_keys_that_the_second_release_added_to_a_study_file(cli):
    Path("earlier.csv").write_text("a,g,y,z\n0.5,lo,1,1\n")
    Path("s.toml").write_text(SECOND_STUDY.format(python=json.dumps(sys.executable)))
    asked = cli("ask", "s.toml", "--out", "asked")
    assert asked.code == 0, asked.err
    assert asked.out.startswith("run,a,g,y,z")


def test_a_change_shows_and_an_addition_does_not():
    old = set(parameter_facts("f", lambda a, b=1: None))
    assert old <= set(parameter_facts("f", lambda a, b=1, c=2, *, d=3: None))
    for changed in (lambda a: None, lambda a, b=2: None, lambda a, *, b=1: None, lambda a, b=1, *, c: None):
        assert old - set(parameter_facts("f", changed))


if __name__ == "__main__":

    def run(*words):
        return subprocess.run([sys.executable, "-m", "doetune", *words], capture_output=True, check=True).stdout

    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        facts = dict.fromkeys([*python_facts(), *command_facts(), *result_facts(), *printed_facts(run)])
        print(*(fact for fact in facts if fact not in RELEASED), sep="\n")
