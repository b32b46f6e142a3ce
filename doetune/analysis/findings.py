"""What an analysis or a strategy concludes from its runs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from doetune.analysis.comparison import Comparison
from doetune.analysis.desirability import Goals
from doetune.analysis.front import Front
from doetune.analysis.importance import Sensitivity
from doetune.analysis.model import Model
from doetune.analysis.response_models import ResponseModels
from doetune.analysis.runs.runs import Runs
from doetune.analysis.surface.response_surface import ResponseSurface
from doetune.analysis.variation import Variation
from doetune.diagnostics.diagnostic import Diagnostic, messages
from doetune.space.disturbances import Disturbances
from doetune.space.factors import Setting, changed
from doetune.space.groups import Groups
from doetune.space.space import Space

if TYPE_CHECKING:
    from doetune.analysis.runs.failures import FailureRegions


@dataclass(frozen=True, eq=False)
class Findings:
    """The parts that do not apply stay empty. `explain.explained` adds the models and the sensitivity, on demand."""

    runs: Runs
    goals: Goals = field(default_factory=dict)
    """With their limits filled in. Empty when the question was only which factors matter."""
    best: Setting | None = None
    desirability: float | None = None
    surfaces: Mapping[str, ResponseSurface] = field(default_factory=dict)
    """The polynomials whose tables are reported."""
    models: Mapping[str, Model] = field(default_factory=dict)
    """What predicts each response: its surface, or a Gaussian process."""
    sensitivity: Mapping[str, Sensitivity] = field(default_factory=dict)
    comparison: Comparison | None = None
    front: Front | None = None
    """The settings that no other beats in every response, where the study asked for them."""
    diagnostics: tuple[Diagnostic, ...] = ()
    seed: int = 0
    options: Mapping[str, Any] = field(default_factory=dict)
    """The `model` and `reduce` with which the surfaces were fitted."""
    second_order: bool = False
    """Whether pairs of factors are to get shares too."""
    groups: Groups = field(default_factory=dict)
    """The factors that are to get one share together."""
    drawn: bool = True
    """Whether indices that were measured get a model beside them, for the report."""
    planned: bool = False
    """Whether a table's rows are known to have been chosen by a design or a search, and not observed."""
    disturbances: Disturbances = field(default_factory=Disturbances)
    variation: Mapping[str, Variation] = field(default_factory=dict)
    """By response, what those do at the recommendation."""
    adaptive: bool = False
    """Whether each batch of runs was chosen from those before it."""
    exact: bool = False
    """Whether the target is known to be free of noise."""
    baseline: Setting | None = None
    """What the study compares with in place of the space's default. Its values may lie outside the space."""
    source: str = ""
    """The name of the file that a table came from."""
    candidates: dict[str, ResponseModels] = field(default_factory=dict)
    """What `models_of` has found. Copies of the findings share it, so that no model is fitted twice."""

    @property
    def space(self) -> Space:
        return self.runs.space

    @property
    def default(self) -> Setting | None:
        """The setting that the recommendation is compared with."""
        return self.disturbances.controlled(self.baseline or self.space.default)

    @property
    def table(self) -> pd.DataFrame:
        return self.runs.table

    @property
    def blocks(self) -> tuple[str, ...]:
        return self.runs.blocks

    @property
    def changes(self) -> Setting | None:
        """The part of `best` that differs from the default, or is inactive there; None without either."""
        return changed(self.best, self.default) if self.best is not None and self.default else None

    @property
    def pareto(self) -> pd.DataFrame | None:
        return self.front and self.front.frame(self.space, self.goals, self.best)

    @property
    def doubts(self) -> tuple[str, ...]:
        return messages(self.diagnostics, "doubt")

    @property
    def notes(self) -> tuple[str, ...]:
        return messages(self.diagnostics, "note")

    @cached_property
    def failure_regions(self) -> "FailureRegions | None":
        """Where runs tend to fail, if some did and some did not."""
        runs = self.runs.unstopped
        if not (runs.failed.any() and runs.ok.any()):
            return None
        from doetune.analysis.runs.failures import FailureRegions  # here, since it loads the compiler

        return FailureRegions.of(runs.take(runs.failed | runs.ok))

    def noting(self, after: Iterable[Diagnostic] = (), *, before: Iterable[Diagnostic] = ()) -> "Findings":
        """With further diagnostics, each once."""
        return replace(self, diagnostics=tuple(dict.fromkeys([*before, *self.diagnostics, *after])))

    def models_of(self, name: str) -> ResponseModels:
        """The candidate models of a response, on the scale on which it is best explained."""
        if name not in self.candidates:
            plain = ResponseModels.of(self.runs, name, self.seed, self.surfaces.get(name), self.exact)
            self.candidates[name] = plain.on_best_scale(self.runs.goals[name])
        return self.candidates[name]

    def fit(self, name: str) -> float | None:
        """The `r2` of the response's model, not below 0. None without a model."""
        return max(self.models[name].r2, 0.0) if name in self.models else None
