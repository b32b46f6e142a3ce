import functools
import io
import json
import sys
from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from doetune import InputError
from doetune.fingerprint import callable_digest, code_differs, file_digest
from doetune.study.targets.call import Evaluator, Job
from doetune.study.targets.command import Command
from doetune.study.targets.function import Function
from doetune.study.targets.output import Output


def call(target, setting=None, responses=("y",), instances=(), fixed=None):
    return Evaluator(target, responses, instances, fixed or {})(Job(setting or {}, 0, 7))


def script(code, *words, names=()):
    return Command([sys.executable, "-S", "-c", code, *words], names)


@pytest.mark.parametrize(
    "returned",
    [2, np.float32(2), np.array(2.0), np.array([2]), [2], {"y": 2}, pd.Series({"y": 2}), namedtuple("R", "y")(2)],
)
def test_a_result_may_take_any_usual_form(returned):
    assert call(Function(lambda: returned))[:2] == ("ok", {"y": 2.0})


def test_further_numbers_are_kept_and_seconds_default_to_the_duration():
    reply = call(Function(lambda: {"y": 1, "steps": 5, "note": "x", "gap": np.nan}), responses=("y", "seconds"))
    assert reply.values == {"y": 1, "steps": 5, "seconds": reply.seconds, "note": "x"}


@pytest.mark.parametrize(
    ("function", "cause", "mistake"),
    [
        (lambda: float("nan"), "y is NaN", False),
        (lambda: 10**400, "y is infinite", False),
        (lambda: 1 / 0, "ZeroDivisionError: division by zero", False),
        (lambda: sys.exit(3), "SystemExit: 3", False),
        (lambda: {"loss": 1}, "responses.y: the target returned no 'y', but loss", True),
        (lambda: None, "responses.y: the target returned None", True),
        (lambda: (1, 2), "responses: the target returned (1, 2)", True),
    ],
)
def test_a_failure_is_a_reply_with_its_cause_first(function, cause, mistake):
    reply = call(Function(function))
    assert (reply.status, reply.mistake) == ("failed", mistake)
    assert reply.error.startswith(cause)
    assert "call.py" not in reply.error


def test_seed_and_instance_go_only_to_a_function_that_names_them():
    assert call(Function(lambda **given: len(given)), {"x": 1}, instances=("a",)).values == {"y": 1}
    assert call(Function(lambda x, seed, instance: x + seed + instance), {"x": 1}, instances=(30,)).values == {"y": 38}


def test_values_reach_a_command_as_one_literal_argument(tmp_path):
    texts = ["two words", 'it\'s "quoted"', f"$(touch {tmp_path}/ran)", "`id`; *", "{seed}", "", "°C\n"]
    record = "import json, sys; json.dump(sys.argv[2:], open(sys.argv[1], 'w')); print(1)"
    for text in texts:
        assert call(script(record, str(tmp_path / "argv"), "{v}", "--v={v}", names=["v"]), {"v": text}).status == "ok"
        assert json.loads((tmp_path / "argv").read_text()) == [text, f"--v={text}"]
    assert not (tmp_path / "ran").exists()


@given(st.floats(1e-300, 1e300))
def test_numbers_are_written_without_loss(value):
    assert float(Command(["solver", "{x}"], ["x"]).show({"x": value}).split()[1]) == value


def test_other_braces_stay_and_an_inactive_factor_takes_its_flag_away():
    words = ["solver", "-k", "{k}", "--j={k}", "--on", "{on}", "{{on}}", '{"a":{on}}', "${HOME}"]
    assert Command(words, ["k", "on"]).show({"on": True}) == """solver --on true '{on}' '{"a":true}' '${HOME}'"""


@pytest.mark.parametrize(
    ("output", "result"),
    [
        (b"step 1\n0.5\n-1e-05\nbye\n", -1e-5),
        (b'3\n{"y": 2}\n{not json}\n1.2.3\n', {"y": 2}),
        (b"\xef\xbb\xbf 4 \r\n", 4),
        (b"10%\r50%\r\x1b[32m7\x1b[0m", 7),
        (b"\xff\xfe\n5\n" + b"x" * 3_000_000 + b"6\n", 5),
        (b"took 3 s\n", None),
    ],
    ids=["number", "json", "windows", "progress bar", "endless line", "none"],
)
def test_the_result_is_the_last_line_that_is_a_number_or_an_object(output, result):
    reader = Output()
    reader.read(io.BytesIO(output))
    assert reader.result == result


@given(st.integers(65520, 65540))
def test_a_result_is_found_across_the_edge_of_a_buffer(padding):
    reader = Output()
    reader.read(io.BytesIO(b"1\n" + b"x" * padding + b"\n123.456\nbye"))
    assert reader.result == 123.456


def test_a_command_that_fails_says_how():
    assert call(script("print(1); raise SystemExit(3)")).error.startswith("the command exited with code 3\n$ ")
    crash = "access violation" if sys.platform == "win32" else "SIGSEGV"
    assert crash in call(script("import faulthandler; faulthandler._read_null()")).error
    assert call(script("print('nan')")).error == "y is NaN"
    assert call(script("print('done')")).mistake


@pytest.mark.parametrize(
    ("target", "message"),
    [
        (Function(lambda alpha, scale=1: 0), "unknown parameter 'alpah'; did you mean 'alpha'"),
        (Function(lambda alpah, scale: 0), "give it a default"),
        (Function(lambda alpah, data, scale=1: 0), "needs 'data'"),
        (Function(lambda alpah, instance, scale=1: 0), "list the instances"),
        (Command(["solver", "{alpha}"], ["alpah"]), "unknown placeholder 'alpha'; did you mean 'alpah'"),
    ],
)
def test_a_target_that_does_not_fit_is_refused_before_any_run(target, message):
    with pytest.raises(InputError, match=message):
        target.check(["alpah"], {"scale": "alpah > 0"}, ["seed"])


def test_digests_see_changes_of_behaviour_but_not_of_layout(tmp_path):
    digests = []
    for text in ("def f(x): return x + 1", "# better\ndef f(x):\n    return (x+1)\n", "def f(x): return x + 2"):
        (tmp_path / "model.py").write_text(text)
        digests.append(file_digest(tmp_path / "model.py"))
    assert [code_differs(digests[0], other) for other in digests] == [False, False, True]
    square, again, cube = (lambda x: x**2), (lambda x: x**2), (lambda x: x**3)
    assert callable_digest(square) == callable_digest(again) != callable_digest(cube)
    assert callable_digest(functools.partial(square, x=1)) != callable_digest(functools.partial(square, x=2))
    assert not code_differs("bytecode-3.11:aa", "bytecode-3.12:bb")
