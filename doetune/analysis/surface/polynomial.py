"""A fitted polynomial in the coded factors: the one routine behind every prediction of a response surface."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from doetune.analysis.estimate import ALPHA
from doetune.analysis.surface.least_squares import Columns, NoiseEstimate, Regression, System
from doetune.analysis.transform import Transform
from doetune.arrays import Floats
from doetune.designs.model_matrix import Term, model_matrix
from doetune.space.space import Space


@dataclass(frozen=True, eq=False)
class Polynomial:
    """The response on some scale, in the average block."""

    space: Space
    terms: tuple[Term, ...]
    coefficients: Floats
    root: Floats
    """Terms x fitted coefficients. The coefficients' covariance is `error.variance * root @ root.T`."""
    error: NoiseEstimate
    transform: Transform
    plot_ratio: float = 0.0
    """The variance between whole plots, as a multiple of that of one run."""

    @classmethod
    def of(
        cls,
        space: Space,
        terms: Sequence[Term],
        system: System,
        columns: Columns,
        regression: Regression,
        scale: Transform,
    ) -> "Polynomial":
        """From the `regression` of these `columns`."""
        used = sorted(j for shared in columns for j in shared)
        mixing, own = system.mixing(columns)[used], tuple(terms[j] for j in used)
        return cls(space, own, mixing @ regression.estimates, mixing @ regression.root, regression.error, scale)

    def shifted(self, offset: float) -> "Polynomial":
        return replace(self, coefficients=np.r_[self.coefficients[0] + offset, self.coefficients[1:]])

    def allowing_for(self, others: Sequence[tuple[float, "Polynomial"]]) -> "Polynomial":
        """The same predictions, with their mean squared error if the truth is one of `others`, by their probabilities.

        This model's own error counts as well, so that the uncertainty never shrinks.
        """
        terms = tuple(dict.fromkeys(term for model in (self, *(m for _, m in others)) for term in model.terms))

        def spread(model: Polynomial) -> tuple[Floats, Floats]:
            placed = np.eye(len(terms))[:, [terms.index(term) for term in model.terms]]
            return placed @ model.coefficients, placed @ model.root * np.sqrt(model.error.variance)

        (own, own_root), total = spread(self), sum(weight for weight, _ in others)
        squares = -own_root @ own_root.T
        for weight, model in others:
            coefficients, root = spread(model)
            squares += weight / total * (root @ root.T + np.outer(coefficients - own, coefficients - own))
        excess, axes = np.linalg.eigh(squares)
        root = np.linalg.qr(np.vstack([own_root.T, (axes * np.sqrt(np.maximum(excess, 0))).T])).R.T
        return replace(self, terms=terms, coefficients=own, root=root / np.sqrt(self.error.variance))

    def matrix(self, points: Floats) -> Floats:
        """Rows x terms."""
        return model_matrix(self.space, self.terms, points)

    def predict(self, points: Floats) -> Floats:
        return self.transform.back(self.matrix(points) @ self.coefficients)

    def leverage(self, points: Floats) -> Floats:
        """The variance of each prediction, in units of the variance of one run."""
        return np.square(self.matrix(points) @ self.root).sum(axis=1)

    @property
    def quantile(self) -> float:
        """Half the width of a 95% interval, in standard errors."""
        return float(special.stdtrit(self.error.df, 1 - ALPHA / 2))

    def interval(self, points: Floats, *, new_run: bool = False) -> tuple[Floats, Floats]:
        """The 95% interval of the mean or, with `new_run`, of one more run."""
        mean = self.matrix(points) @ self.coefficients
        half = self.quantile * np.sqrt(self.error.variance * (self.leverage(points) + new_run * (1 + self.plot_ratio)))
        return self.transform.interval(mean, half)

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """`count` x terms: coefficients that the data allow, from their multivariate t distribution."""
        spread = np.sqrt(self.error.variance * self.error.df / rng.chisquare(self.error.df, (count, 1)))
        return self.coefficients + spread * rng.normal(size=(count, self.root.shape[1])) @ self.root.T

    def export(self) -> dict[str, Any]:
        """With x the terms' values: `x . coefficients +- quantile * sqrt(x' covariance x)`, transformed back."""
        return {
            "kind": "surface",
            "terms": [[list(part if part.scale else part[:2]) for part in term.parts] for term in self.terms],
            "coefficients": self.coefficients.tolist(),
            "covariance": (self.error.variance * self.root @ self.root.T).tolist(),
            "root": (np.sqrt(self.error.variance) * self.root.T).tolist(),
            "quantile": self.quantile,
            "transform": self.transform.name,
        }
