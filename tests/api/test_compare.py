"""Comparisons across problems, against SciPy."""

import json
import shutil
import subprocess
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

import doetune as dt
from doetune.analysis.ranks import rank_analysis

GOALS = {"igd": dt.Minimize()}


def results(names=("a", "b", "c"), problems=12, shifts=(0, 1.5, 0.1)):
    rng = np.random.default_rng(0)
    means = 10 + rng.normal(0, 0.6, (problems, len(names))) + shifts
    rows = [
        (name, f"P{i}", seed, means[i, j] + rng.normal(0, 0.3))
        for i in range(problems)
        for j, name in enumerate(names)
        for seed in range(8)
    ]
    return pd.DataFrame(rows, columns=["algorithm", "problem", "seed", "igd"])


def test_the_figures_are_scipys():
    table = results()
    result, medians = (
        dt.compare(table, GOALS, by="algorithm", instance="problem"),
        table.pivot_table("igd", "problem", "algorithm", "median"),
    )
    assert result.ranks["rank"].tolist() == pytest.approx(medians.rank(axis=1).mean().tolist())
    assert result.to_dict()["comparison"]["friedman_p"]["igd"] == pytest.approx(
        stats.friedmanchisquare(*medians.T.to_numpy()).pvalue
    )
    raw = [stats.wilcoxon(medians[one], medians[other]).pvalue for one, other in combinations("abc", 2)]
    assert result.pairs.p.tolist() == pytest.approx(multipletests(raw, method="holm")[1])
    means = table.groupby("algorithm").igd.mean()
    assert result.pairs.difference[0] == pytest.approx(means.a - means.b) and result.best == {"algorithm": "a"}
    cells = table.groupby(["problem", "algorithm"]).igd.apply(list).unstack()
    apart = sum(stats.mannwhitneyu(a, c).pvalue < 0.05 for a, c in zip(cells.a, cells.c, strict=True))
    assert result.ranks.ties[2] == 12 - apart


@pytest.mark.slow
def test_contenders_that_are_equal_over_the_kind_of_problem_seldom_differ():
    rng = np.random.default_rng(0)
    tables = rng.normal(size=(300, 12, 3, 1))
    assert (
        np.mean(
            [any(pair.significant for pair in rank_analysis(own, dt.Minimize(), 0, "median").pairs) for own in tables]
        )
        < 0.07
    )


def test_a_study_and_its_table_have_the_same_analysis():
    def run(algorithm, instance, seed):
        return instance * (1 + (algorithm == "b")) + np.random.default_rng([seed, algorithm == "b"]).normal(0, 0.5)

    space = dt.Space({"algorithm": dt.Categorical(["a", "b"])})
    study = dt.tune(run, space, GOALS, method="compare", instances=range(1, 8), replicates=5, confirm=0)
    table = dt.compare(study.runs, GOALS, by="algorithm")
    pd.testing.assert_frame_equal(study.pairs, table.pairs)
    pd.testing.assert_frame_equal(study.ranks, table.ranks)
    assert (
        study.to_dict()["comparison"]["pairs"] == table.to_dict()["comparison"]["pairs"] and study.pairs.significant[0]
    )


def test_failed_runs_rank_last_and_a_missing_cell_is_named():
    table = results(shifts=(-9, 0, 9))
    table.loc[table.algorithm == "a", "igd"] = np.nan
    result = dt.compare(table.query("not (algorithm == 'c' and problem == 'P3')"), GOALS, by="algorithm", baseline="b")
    assert result.ranks[["rank", "wins", "losses"]].to_numpy().tolist() == [[3, 0, 12], [1, 23, 0], [2, 0, 11]]
    assert [each.figures["cells"] for each in result.diagnostics if each.code == "cells-missing"] == [["c on P3"]]


def test_five_problems_can_show_nothing():
    assert not dt.compare(results(problems=5, shifts=(0, 9, 18)), GOALS, by="algorithm").pairs.significant.any()


NAMES = ("[1] a_b & 5% $x^2$ #1", r"\input{/none} ~ <b>|", "=(μ+λ)-ES")


def test_the_command_writes_the_table_with_names_as_text(cli, tmp_path):
    results(NAMES).to_csv("runs.csv", index=False)
    found = json.loads(
        cli("compare", "runs.csv", "--response", "igd:min", "--by", "algorithm", "--out", "o", "--json").out
    )
    assert [row["contender"] for row in found["ranks"]] == list(NAMES)
    lines = (tmp_path / "o/ranked.md").read_text("utf-8").splitlines()[:16]
    assert {line.replace("\\|", "").count("|") for line in lines} == {5}
    assert pd.read_csv("o/ranked.csv").contender[2] == "'" + NAMES[2]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(tmp_path):
    table = results(NAMES).replace({"P1": "[*] 100%", "P2": "*{"})
    body = dt.compare(table.assign(igd=table.igd - 10), GOALS, by="algorithm").table("latex")
    text = f"\\documentclass{{article}}\\usepackage{{booktabs}}\\begin{{document}}\n{body}\\end{{document}}"
    (tmp_path / "paper.tex").write_text(text, "utf-8")
    subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    assert (tmp_path / "paper.pdf").stat().st_size


def test_the_diagram_joins_those_that_do_not_differ():
    result = dt.compare(results(), GOALS, by="algorithm")
    [bar] = [line for line in dt.plots.critical_difference(result).lines if line.get_linewidth() > 2]
    assert sorted(bar.get_xdata()) == sorted(result.ranks["rank"][[0, 2]])


def test_runs_of_other_lengths_converge_together_and_fronts_have_a_median():
    line = dt.plots.convergence([[1, 3], [1, 2, 4]], {"a": [[8, 4], [6, 2, 0]]}).lines[0]
    assert line.get_xydata().tolist() == [[1, 7], [2, 5], [3, 3], [4, 2]]
    fronts = [dt.moea.UDE(evaluations=1500).solve(dt.moea.get_problem("LW1"), seed, trace=True) for seed in range(3)]
    end = dt.plots.convergence({"UDE": fronts}, "hypervolume").lines[0].get_ydata()[-1]
    assert end == pytest.approx(np.mean([front.trace["hypervolume"][-1] for front in fronts]))
    assert dt.plots.attainment([[[1, 1]], [[2, 2]], [[3, 3]]]).lines[0].get_ydata()[1] == 2
