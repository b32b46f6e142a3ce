import subprocess
import sys

import pytest

from doetune.importers.irace.shell_words import needs_a_shell, split

VARIABLES = {"HOME": "/home/me", "TWO": " a  b ", "EMPTY": ""}


@pytest.mark.skipif(sys.platform == "win32", reason="there is no sh to compare with")
@pytest.mark.parametrize(
    "line",
    [
        "  a \t b ",
        "'a  b'c \"d 'e'\" '' \"\"",
        r"a\ b \$HOME '\n' \'",
        r'"a\"b\\c\d \$HOME"',
        "$HOME/x ${HOME}y $HOMEy '$HOME'",
        'x${TWO}y "$TWO" $TWO $EMPTY "$EMPTY"',
        "~ ~/x a~ '~' --in=~/x",
        "größe=1 a,b",
    ],
)
def test_a_line_is_split_as_sh_splits_it(line, monkeypatch):
    monkeypatch.setenv("HOME", VARIABLES["HOME"])
    printed = subprocess.check_output(["/bin/sh", "-c", f"printf '%s\\n' {line}"], env=VARIABLES, encoding="utf-8")
    assert split(line, VARIABLES) == printed.splitlines()
    assert needs_a_shell(line) is None


@pytest.mark.parametrize(
    ("line", "found"), [("a|b", "|"), ("$(id)", "$"), ('"`id`"', "`"), ("*.cnf", "*"), ("'a|b' \"c;d\"", None)]
)
def test_what_only_a_shell_does_is_found_and_stays_literal(line, found):
    assert needs_a_shell(line) == found
    assert split(line, {}) == line.replace("'", "").replace('"', "").split()
