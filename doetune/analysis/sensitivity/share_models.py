"""The models that a response's shares are taken from: its quadratic, and a posterior over Gaussian processes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from doetune.analysis.importance import PROCESS, Validation
from doetune.analysis.response_models import ResponseModels
from doetune.analysis.sizes import CHAIN_SETTINGS
from doetune.arrays import Bools

if TYPE_CHECKING:  # it loads the compiler, which the analysis of a small design can do without
    from doetune.analysis.sensitivity.posterior.fit import Posterior

TRUSTED = 0.9
"""A model that wins with a lower score may have won by chance."""


@dataclass(frozen=True, eq=False)
class ShareModels:
    models: ResponseModels

    @property
    def marked(self) -> Bools:
        """The factors that a table of the shown surface calls significant."""
        shown = self.models.shown
        return np.isin(self.models.space.names, list(shown.influential if shown else ()))

    @cached_property
    def posterior(self) -> Posterior:
        """A Gaussian process with its parameters left uncertain."""
        from doetune.analysis.sensitivity.posterior.fit import fit_posterior

        models = self.models
        known = self.marked & (models.settings.max() < CHAIN_SETTINGS)  # a longer table marks effects too small to see
        return fit_posterior(models.space, models.points, models.values, known, np.random.default_rng(models.seed))

    @cached_property
    def validation(self) -> Validation:
        """The quadratic against the posterior."""
        if self.models.surface_suffices:
            return self.models.validation
        found = self.models.compared(self.posterior.rows, self.posterior.left_out())
        return replace(found, kind=PROCESS) if self.models.unvisited.any() else found
