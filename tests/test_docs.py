"""Every example in the README and the manual, and in the manuals of the releases.

A page's blocks run in order, in one empty folder, and its Python blocks share their names. A block that starts with
`# file: NAME` is written to that file. One with `<!-- slow -->` on the line above takes minutes or another machine, so
only its syntax, its flags and its names in doetune are checked. `<!-- needs PROGRAM -->` skips a page without it.

A `text` block straight after an example shows what that printed, with a line of `...` wherever some is left out. Its
words are checked and its figures are not, since a search takes another path after the least change in arithmetic.
With DOETUNE_REWRITE_OUTPUT=1, each block that leaves nothing out is written anew.
"""

import ast
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from types import ModuleType

import matplotlib.pyplot as plt
import pytest

import doetune
from doetune.cli import console

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^(<!-- slow -->\n)?```(python|sh|toml)\n(.*?)^```(?:\n+```text\n(.*?)^```)?", re.M | re.DOTALL)
RELEASES = ["48f3903", "202cad5"]
WIDTH = 100


def name_of(page):
    return page.name


def commands(code):
    return filter(None, (shlex.split(line, comments=True) for line in code.replace("\\\n", " ").splitlines()))


def check_without_running(language, code, cli):
    if language == "toml":
        tomllib.loads(code)
    elif language == "python":
        ast.parse(code)
        assert all(hasattr(doetune, name) for name in re.findall(r"\bdt\.(\w+)", code))
    for words in commands(code) if language == "sh" else ():
        if words[0] == "doetune":
            usage = cli(words[1], "--help")
            assert usage.code == 0
            assert all(word in usage.out for word in words if word.startswith("--"))
        elif words[0] == "make":
            assert f"\n{words[1]}:" in (ROOT / "Makefile").read_text()
        elif words[0] == "python" and words[1].endswith(".py"):
            assert (ROOT / words[1]).is_file()


def examples_of(text):
    return [block[:3] for block in BLOCK.findall(text)]


def skip_without_programs(text):
    if missing := [name for name in re.findall(r"<!-- needs (\S+) -->", text) if not shutil.which(name)]:
        pytest.skip(f"{missing[0]} is not installed")


def words_of(output):
    return set(re.findall(r"[a-z]{3,}", output.lower()))


@pytest.fixture
def run_page(cli, monkeypatch, capsys):
    """Runs a page's examples, and gives each block that shows an output with what its example printed."""
    monkeypatch.setenv("COLUMNS", "200")
    monkeypatch.setattr(console.stdout, "_width", WIDTH)
    module = ModuleType("examples")
    monkeypatch.setitem(sys.modules, "examples", module)

    def printed_by(slow, language, code):
        if named := re.match(r"# file: (\S+)\n", code):
            Path(named[1]).write_text(code[named.end() :], "utf-8")
        elif slow or language == "toml":
            check_without_running(language, code, cli)
        elif language == "python":
            exec(compile(code, "example", "exec"), vars(module))  # noqa: S102
            return capsys.readouterr().out, ""
        else:
            assert all(words[0] == "doetune" for words in commands(code)), "only doetune's own commands can be run"
            ended = [cli(*words[1:]) for words in commands(code)]
            assert [each.err for each in ended if each.code] == []
            return "".join(each.out for each in ended), "".join(each.err for each in ended)
        return None

    def run(text):
        outputs = [(block, printed_by(*block.groups()[:3])) for block in BLOCK.finditer(text)]
        return [(block, *output) for block, output in outputs if output and block[4]]

    yield run
    plt.close("all")


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=() if page.parent == ROOT else pytest.mark.slow)
        for page in PAGES
        if BLOCK.search(page.read_text("utf-8"))
    ],
    ids=name_of,
)
def test_examples(page, run_page):
    text = page.read_text("utf-8")
    skip_without_programs(text)
    for block, out, err in reversed(run_page(text)):
        if os.environ.get("DOETUNE_REWRITE_OUTPUT") and out and "..." not in block[4].splitlines():
            lines = "".join(f"{line.rstrip()}\n" for line in out.strip("\n").splitlines())
            page.write_text(text := text[: block.start(4)] + lines + text[block.end(4) :], "utf-8")
        else:
            shown = words_of(block[4])
            assert len(shown - words_of(out + err)) <= len(shown) / 3, f"the example now prints:\n{out}"


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=name_of)
@pytest.mark.parametrize("release", RELEASES)
def test_the_released_examples_still_run(release, page, run_page):
    name = f"{release}:{page.relative_to(ROOT).as_posix()}"
    released = subprocess.run(["git", "-C", ROOT, "show", name], capture_output=True, encoding="utf-8", check=False)
    if released.returncode:
        pytest.skip("this page is newer than the release, or the checkout lacks its history")
    if examples_of(released.stdout) == examples_of(page.read_text("utf-8")):
        pytest.skip("today's page has the same examples")
    skip_without_programs(released.stdout)
    run_page(re.sub(r"<!-- slow -->\n```.*?^```", "", released.stdout, flags=re.M | re.DOTALL))


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md", ROOT / "CONTRIBUTING.md"], ids=name_of)
def test_links(page):
    text = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    for path, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / path if path else page
        assert linked.exists(), path
        if heading:
            titles = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert heading in [re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles]


def test_the_readme_lists_every_page():
    names = [page.relative_to(ROOT).as_posix() for page in PAGES[1:] if page.name != "index.md"]
    assert [name for name in names if f"({name})" not in PAGES[0].read_text("utf-8")] == []
