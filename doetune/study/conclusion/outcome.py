"""What a study came to."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from doetune.analysis.comparison import BETTER
from doetune.analysis.explain import explained
from doetune.analysis.findings import Findings
from doetune.analysis.runs.runs import Runs
from doetune.diagnostics.diagnostic import Diagnostic, diagnose
from doetune.study.ablation.stage import Ablation
from doetune.study.conclusion.confirmation import Confirmation
from doetune.study.conclusion.diagnosis import prediction_diagnostics
from doetune.study.strategies.protocol import Task


@dataclass(frozen=True, eq=False)
class Outcome:
    task: Task
    definition: dict[str, Any]
    """What it takes to repeat the study, under the keys of a study file; `strategy.method` names the strategy."""
    versions: dict[str, str]
    """Of doetune, Python and the numerical libraries, when the study began."""
    runs: pd.DataFrame
    """Every run, as in runs.csv. A bookkeeping column whose name a factor or response has taken starts with `run_`."""
    counts: dict[str, int]
    """Runs by status: ok, failed, timeout and, if there are any, capped."""
    failures: list[tuple[str, int, str]]
    """Each cause of failure, the commonest first, with its count and one run's full error text."""
    search: Runs
    with_records: Runs
    """Those of the search, with the responses that have no goal too."""
    state: Any
    """The state of the strategy's last batch."""
    conclusion: Findings
    """The recommendation and its diagnostics, without what `findings` adds."""
    confirmation: Confirmation | None
    """What the verdict rests on: the test instances, where the study has any."""
    training: Confirmation | None = None
    """Beside test instances, the confirmation on those that the search saw."""
    ablation: Ablation | None = None
    remarks: tuple[Diagnostic, ...] = ()
    """The notes that bear on how the answer is read, such as what a time-out counts as."""
    finished: bool = True
    folder: Path | None = None
    from_python: bool = False
    """Whether its target came from a program, where the command line may not find it again."""

    @cached_property
    def findings(self) -> Findings:
        """The conclusion with its models and sensitivity, which take most of a small study's own time."""
        with threadpool_limits(1):  # more threads would only change the last bits between machines
            findings = explained(self.conclusion, self._measured_effects())
            if self.task.records:
                records = explained(Findings(self.with_records.only(list(self.task.records)), seed=self.task.seed))
                findings = replace(findings, sensitivity={**findings.sensitivity, **records.sensitivity}).noting(
                    records.diagnostics
                )
        if not (seen := self.training or self.confirmation):
            return findings
        said = list(prediction_diagnostics(findings, seen))
        unnamed = findings.sensitivity and not any(shares.significant for shares in findings.sensitivity.values())
        if unnamed and not self.ablation and seen.verdict == BETTER and not seen.exact:
            said.append(diagnose("gain-unexplained"))
        return findings.noting(said)

    def _measured_effects(self) -> dict[str, set[str]]:
        """The responses that are known to be moved, each with the factors that the ablation shows to move it."""
        search, found = self.search, dict[str, set[str]]()
        if not self.task.is_noisy(search):  # any difference on one instance is then some factor's doing
            values = pd.DataFrame(search.ordinary).groupby(search.instance).nunique()
            found |= {name: set() for name in search.goals if values[name].max() > 1}
        for seen in filter(None, [self.confirmation, self.training]):
            decided = seen.verdict == BETTER and len(search.goals) == 1
            found |= {name: set() for name, change in (seen.difference or {}).items() if change.significant or decided}
        for name, effects in self.ablation.effects.items() if self.ablation else ():
            judged = zip(self.ablation.groups if self.ablation else (), effects.worth, strict=True)
            if groups := [group for group, worth in judged if worth in ("gain", "loss")]:
                found[name] = {group[0] for group in groups if len(group) == 1}
        return found
