"""The part of a result that figures and pages read."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from doetune.analysis.explain import explained
from doetune.analysis.findings import Findings
from doetune.study.conclusion.outcome import Outcome


@dataclass(frozen=True, eq=False, repr=False)
class ResultData:
    conclusion: Findings
    outcome: Outcome | None = None
    """The study behind the conclusion; None for the analysis of a table."""

    @cached_property
    def findings(self) -> Findings:
        """The conclusion with its models and sensitivity, which are computed when first asked for."""
        return self.outcome.findings if self.outcome else explained(self.conclusion)

    @property
    def runs(self) -> pd.DataFrame:
        """One row a run: for a study the content of runs.csv, and for a table the rows that were analysed."""
        return self.outcome.runs if self.outcome else self.conclusion.table
