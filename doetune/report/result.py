"""What `tune`, `analyze` and `sensitivity` return."""

import io
import json
import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from rich.console import Console, Group

from doetune.analysis.front import Front
from doetune.diagnostics.diagnostic import Diagnostic
from doetune.errors import InputError
from doetune.report.content.answer import answer
from doetune.report.content.frames import ablation_frame, confirmed_frame, sensitivity_frame, variation_frame
from doetune.report.content.model_views import surfaces_of
from doetune.report.content.paper_table import SUFFIXES, paper_table
from doetune.report.content.prediction import prediction
from doetune.report.content.ranks import pairs_frame, ranks_frame
from doetune.report.content.result_data import ResultData
from doetune.report.content.result_json import record
from doetune.report.content.sensitivity_tables import sensitivity_tables
from doetune.report.content.study_tables import comparison_tables, pareto_table
from doetune.report.content.surface_tables import surface_tables
from doetune.report.content.text_table import TextTable
from doetune.report.stored_analysis import store_analysis
from doetune.report.terminal import summary
from doetune.space.factors import Setting
from doetune.tables.write import write_file, write_table
from doetune.text import fit_for_output


@dataclass(frozen=True, eq=False, repr=False)
class Result(ResultData):
    """The answer of a study, or of an analysis of a table. Print it for a summary; `doetune.plots` draws it.

    Results come from `tune`, `analyze`, `sensitivity`, `compare` and `Experiment.result`; they are not made by hand.

    Attributes
    ----------
    best : dict or None
        The recommended setting.
    changes : dict or None
        The part of it that differs from the default.
    verdict : str or None
        Whether it is better than the default.
    doubts : list of str
        The reasons not to trust the answer.
    diagnostics : list
        Those and the notes, each with a code that a program can test.
    confirmed, ablation, pareto, sensitivity, runs : DataFrame
        The means on fresh seeds, what each change earns, the trade-off, the factors' shares, and every run.
    variation, ranks, pairs : DataFrame
        How the responses vary in use; and for a comparison, the contenders' ranks and differences.

    Examples
    --------
    >>> import doetune as dt
    >>> space = dt.Space({"size": dt.Integer(1, 9, default=2)})
    >>> result = dt.tune(lambda size: (size - 6) ** 2, space, {"cost": dt.Minimize()}, budget=9)
    >>> result.confirmed.loc["cost", ["mean", "default_mean"]].tolist()
    [0.0, 16.0]
    >>> result.predict({"size": 4})["cost"]["mean"].round().tolist()
    [4.0]
    """

    @property
    def best(self) -> Setting | None:
        """The recommended factor values in plain Python types, without inactive factors; None if there are none."""
        return None if self.conclusion.best is None else dict(self.conclusion.best)

    @property
    def changes(self) -> Setting | None:
        """The part of `best` that differs from the default; None without a recommendation or a default."""
        return self.conclusion.changes

    @property
    def verdict(self) -> str | None:
        """ "better", "worse" or "no clear difference" from the default; None without a confirmation or a default."""
        confirmation = self.outcome and self.outcome.confirmation
        return confirmation.verdict if confirmation else None

    @property
    def doubts(self) -> list[str]:
        """The reasons not to trust the answer, each a full sentence."""
        return list(self.findings.doubts)

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The doubts and the notes as data. Each has a `code`, a `severity` ("doubt" or "note"), a `message`, and the
        `figures` that the message is made from."""
        return list(self.findings.diagnostics)

    @property
    def confirmed(self) -> pd.DataFrame:
        """One row a response, measured on fresh seeds: the recommendation's `mean` with its 95% interval from `low` to
        `high`, and the same under `default_` and `difference_`. It has no rows without a confirmation."""
        return confirmed_frame(self.outcome.confirmation if self.outcome else None)

    @property
    def ablation(self) -> pd.DataFrame:
        """One row a response and changed factor: the change's effect as `mean`, `low` and `high` in real units, its
        `worth`, and as `undo`, `undo_low` and `undo_high` how much worse the response gets if it alone is undone. It
        has no rows unless the study had `explain`."""
        return ablation_frame(self.outcome.ablation if self.outcome else None)

    @property
    def pareto(self) -> pd.DataFrame:
        """One row a setting that no other beats in every response: its factors, each response's mean with a 95%
        interval from `NAME_low` to `NAME_high`, and whether it is `confirmed`, `beats_default`, is the `knee` or is
        `recommended`. It has no rows unless the study had `pareto`."""
        found = self.conclusion
        return (found.front or Front({}, [], np.zeros(0), False)).frame(found.space, found.goals, found.best)

    @property
    def sensitivity(self) -> pd.DataFrame:
        """One row a response and factor, the most important first: its `total` and `first` shares of the variance, or
        Morris's `mu_star`, with 95% intervals, and its `verdict`: matters, negligible or undecided. Where factors
        depend on each other it also has `shapley`. A curve has one row a factor, and a group one under its name."""
        return sensitivity_frame(self.findings)

    @property
    def variation(self) -> pd.DataFrame:
        """One row a response, for single runs in use at the recommendation: their `mean` and `sd`, the share `outside`
        the limits, each with a 95% interval under `_low` and `_high`, and the tolerance to `tighten` first. It has no
        rows without `noise_factors` or `tolerances`."""
        return variation_frame(self.findings)

    @property
    def ranks(self) -> pd.DataFrame:
        """For a comparison, one row a response and contender: its mean `rank` over the problems, and its `wins`, `ties`
        and `losses` on single problems against the baseline. The baseline's own are against all others."""
        return ranks_frame(self.conclusion.comparison)

    @property
    def pairs(self) -> pd.DataFrame:
        """For a comparison, one row a response and pair: the mean `difference` of `first` minus `second` with its 95%
        interval, `p` with Holm's correction, whether that is `significant`, and the size of the `effect`. The unit is
        the problem or, with only one, the run."""
        return pairs_frame(self.conclusion.comparison)

    def table(self, format: Literal["latex", "markdown", "csv"] = "markdown") -> str:
        """A comparison's table for a paper: each contender on each problem, marked against the baseline.

        Parameters
        ----------
        format : {"latex", "markdown", "csv"}, default "markdown"
            The LaTeX needs the package booktabs. The CSV has one row a cell, in full precision.

        Returns
        -------
        str
        """
        return paper_table(self.conclusion.comparison, format)

    def predict(self, settings: pd.DataFrame | Mapping[str, Any] | Sequence[Mapping[str, Any]]) -> pd.DataFrame:
        """What the models expect at some settings, in real units.

        Parameters
        ----------
        settings : dict, list of dict or DataFrame
            Values by factor; in a dict, a list gives several settings. A factor that is left out stands as recommended.
            A noise factor that is left out is averaged over.

        Returns
        -------
        DataFrame
            One row a setting, and under each response's name the columns `mean`, `low` and `high`, a 95% interval. For
            a response that is modelled by its logarithm, `mean` is the geometric one. Where a setting lies outside the
            range of the runs, a warning is logged, and kept in ``attrs["doubts"]``. With goals,
            ``attrs["desirability"]`` has that of each setting.

        Raises
        ------
        InputError
            When the result has no model, or a factor or a value is unknown.
        """
        table = prediction(self.findings, settings)
        for doubt in table.attrs["doubts"]:
            logging.getLogger("doetune").warning(doubt)
        return table

    def to_dict(self) -> dict[str, Any]:
        """The content of result.json.

        Returns
        -------
        dict
            Plain data, whose keys the manual's page on the report lists.
        """
        return record(self.findings, self.outcome)

    def to_json(self) -> str:
        """The text of result.json.

        Returns
        -------
        str
        """
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write result.json, report.html and, for a study, runs.csv. A comparison adds ranked.tex, .md and .csv.

        The analysis of a table writes no runs.csv, which may well be the name of that very table. It keeps its
        runs in analysis.json, for `doetune predict`.

        Parameters
        ----------
        folder : path
            It is made if need be.

        Returns
        -------
        Path
            Of the report.
        """
        from doetune.report.html.page import report_page  # here, since it loads matplotlib and jinja2

        folder = Path(folder)
        write_file(folder / "result.json", f"{self.to_json()}\n".encode())
        write_file(folder / "report.html", report_page(self).encode())
        for form, suffix in SUFFIXES.items() if self.conclusion.comparison and self.conclusion.comparison.ranks else ():
            write_file(folder / f"ranked.{suffix}", paper_table(self.conclusion.comparison, form).encode())
        if not self.outcome:
            store_analysis(self.conclusion, folder)
        else:
            try:
                write_table(self.runs, folder / "runs.csv")
            except InputError:  # on Windows a file that is open in Excel cannot be replaced
                logging.getLogger("doetune").warning(
                    "%s could not be brought up to date; it may be open in another program. Close it, and run: "
                    "doetune report %s",
                    folder / "runs.csv",
                    folder,
                )
        return folder / "report.html"

    def _details(self) -> Iterator[TextTable]:
        """The tables that a summary shows besides the answer: those that the question was about."""
        findings = self.findings
        yield from comparison_tables(findings)
        if findings.front and not findings.front.estimated:
            yield pareto_table(findings)
        if (findings.goals or findings.surfaces) and self.outcome is None:
            for name, surface in surfaces_of(findings).items():
                yield from surface_tables(name, surface)
        if findings.best is None and not (findings.goals and self.outcome is None):
            for name, found in findings.sensitivity.items():
                yield from sensitivity_tables(name, found)

    def __rich__(self) -> Group:
        return summary(answer(self.findings, self.outcome), list(self._details()))

    def _repr_html_(self) -> str:
        from doetune.report.html.page import notebook_page

        return notebook_page(answer(self.findings, self.outcome), list(self._details()))

    def __repr__(self) -> str:
        text = io.StringIO()
        Console(file=text, width=100, color_system=None, force_jupyter=False, legacy_windows=False).print(
            self, crop=False
        )
        return fit_for_output("\n".join(line.rstrip() for line in text.getvalue().splitlines()))
