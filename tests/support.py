"""What many tests need: a result's diagnostics by code, and findings on a table."""

from doetune.analysis.columns.experiment import Experiment
from doetune.analysis.columns.readings import settled
from doetune.analysis.explain import explained
from doetune.analysis.findings import Findings
from doetune.analysis.optimum.recommend import analyze_runs
from doetune.analysis.runs.runs import Runs
from doetune.tables.read import read_table


def codes(result, severity=None):
    """Of a result or of findings."""
    return {each.code for each in result.diagnostics if severity in (None, each.severity)}


def figures(result, code):
    """Of the one diagnostic with this code."""
    [found] = [each for each in result.diagnostics if each.code == code]
    return found.figures


def read_as(table, goals, **options):
    """A table's runs under the likeliest roles, with the diagnostics of those."""
    return settled(Experiment.of(read_table(table), goals, **options), Findings)


def analysed(space, goals, table, blocks=(), whole_plot=(), **options):
    return analyze_runs(Runs.of_table(space, goals, table, blocks, whole_plot), **options)


def with_shares(space, goals, table, blocks=(), **parts):
    return explained(Findings(Runs.of_table(space, goals, table, blocks), **parts))
