"""`help()` is enough to use each public name: its docstring describes every argument, and has an example that runs."""

import doctest
import inspect
import re

import matplotlib.pyplot as plt
import pytest

import doetune

PUBLIC = {
    f"{module.__name__}.{name}": member
    for module in (doetune, doetune.moea, doetune.plots)
    for name in [*module.__all__, *["DesignSearchCV"] * (module is doetune)]
    if inspect.isclass(member := getattr(module, name)) or inspect.isfunction(member)
}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_describes_every_argument_and_its_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    member = PUBLIC[name]
    text = inspect.getdoc(member)
    if inspect.isfunction(member):
        assert "\nReturns\n-" in text
    if inspect.isfunction(member) or "\nParameters\n-" in text:
        described = {word for line in re.findall(r"^[\w*, ]+(?= :|$)", text, re.M) for word in re.findall(r"\w+", line)}
        assert [argument for argument in inspect.signature(member).parameters if argument not in described] == []
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for test in doctest.DocTestFinder().find(member, name, globs={}):
        runner.run(test)
    plt.close("all")
    assert "\nExamples\n-" in text
    assert runner.tries > 0
    assert runner.failures == 0
