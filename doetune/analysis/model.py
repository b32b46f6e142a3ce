"""The one protocol for a fitted model, which a response surface and a Gaussian process both meet."""

from typing import Any, Protocol

import numpy as np

from doetune.analysis.transform import Transform
from doetune.arrays import Floats


class Model(Protocol):
    """One response as a function of the factors. Points are rows x factors; results are in the response's units."""

    @property
    def transform(self) -> Transform:
        """The scale on which it is fitted."""
        ...

    @property
    def r2(self) -> float:
        """The share of the variation within blocks that it explains; by cross-validation if it can interpolate."""
        ...

    @property
    def significant(self) -> bool:
        """Whether it shows that any factor has an effect."""
        ...

    def predict(self, points: Floats) -> Floats:
        """The response, averaged over blocks and turned back from any transform."""
        ...

    def interval(self, points: Floats, *, new_run: bool = False) -> tuple[Floats, Floats]:
        """The 95% confidence band around `predict` or, with `new_run`, the range of one more run."""
        ...

    def draws(self, points: Floats, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """On the fitted scale, for `count` functions that the runs allow: points x values, and the noise of one run.

        The first is the fitted function.
        """
        ...

    def residuals(self) -> tuple[Floats, Floats]:
        """For the runs that it was fitted to: predicted values, and residuals in standard deviations."""
        ...

    def to_dict(self) -> dict[str, Any]:
        """The model's entry under `models` in result.json; `kind` names the sort of model."""
        ...

    def export(self) -> dict[str, Any]:
        """Plain data from which the report's script repeats `predict` and `interval`."""
        ...
