"""Over which distribution of the factors the shares are taken. A table of observed inputs brings its own."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, compress

import numpy as np
import pandas as pd
from scipy import special

from doetune.analysis.estimate import ALPHA
from doetune.analysis.findings import Findings
from doetune.analysis.sensitivity.feasible_moves import distributed
from doetune.analysis.sensitivity.samples import RadialSample
from doetune.analysis.sizes import FEW_LEVELS, MODELLED_FACTORS
from doetune.arrays import Floats
from doetune.diagnostics.diagnostic import Diagnostic, diagnose
from doetune.space.candidates import CandidateSpace
from doetune.space.distributions import Distribution
from doetune.space.factors import Real
from doetune.space.space import Space

_LEVEL = 0.001
"""Of the test over all pairs. A false alarm would change the question that a random design was made for."""
_SLIGHT = 0.1
"""Cohen's (1988) bound for a small correlation. Below it, two factors have under a hundredth of their variance in
common."""


@dataclass(frozen=True, eq=False)
class Inputs:
    space: Space
    """With the distributions and correlations that hold."""
    said: tuple[Diagnostic, ...] = ()
    declared: Space | None = None
    observed: Floats | None = None
    """Where those were estimated: the space as it was given, and the table's points."""

    def resampled(self, rng: np.random.Generator) -> Space:
        """As estimated from a bootstrap sample of the rows."""
        assert self.declared and self.observed is not None
        rows = rng.integers(len(self.observed), size=len(self.observed))
        return _as_observed(self.declared, self.observed[rows], list(self.space.correlation or ()))

    def diagnostics(self, sample: RadialSample) -> list[Diagnostic]:
        """With the assumptions. Distributions that were observed have a diagnostic of their own."""
        replaced = () if self.observed is None else ("shares-distributed", "shares-uniform")
        return [*self.said, *(each for each in assumptions(self.space, sample) if each.code not in replaced)]


def inputs_of(findings: Findings) -> Inputs:
    space, runs = findings.space, findings.runs
    if isinstance(space, CandidateSpace):
        return Inputs(space.whole)
    if space.correlation is not None or space.constraints or len(space) > MODELLED_FACTORS:
        return Inputs(space)
    points = runs.points[runs.ok]
    if not (pairs := _correlated(space, points)):
        return Inputs(space)
    (first, second), strongest = max(pairs.items(), key=lambda item: abs(item[1]))
    figures = {"factors": [first, second], "correlation": strongest}
    if runs.sheet is None or findings.planned or _closes_in(space, points):
        return Inputs(space, (diagnose("correlation-ignored", **figures),))
    linked = np.eye(len(space), dtype=bool)
    for pair in pairs:
        together = linked[list(map(space.names.index, pair))].any(axis=0)
        linked[np.ix_(together, together)] = True
    wanted = [(space.names[i], space.names[j]) for i, j in np.argwhere(np.triu(linked, 1))]
    return Inputs(_as_observed(space, points, wanted), (diagnose("correlation-noticed", **figures),), space, points)


def _correlated(space: Space, points: Floats) -> dict[tuple[str, str], float]:
    """The rank correlations that are significant and not slight. A factor at a few levels was set by a design."""
    usable = [
        j
        for j, factor in enumerate(space.axes)
        if factor.ordered and not factor.when and len(np.unique(points[:, j])) > FEW_LEVELS
    ]
    if len(usable) < 2:
        return {}
    matrix, pairs = np.corrcoef(pd.DataFrame(points[:, usable]).rank().T), list(combinations(range(len(usable)), 2))
    least = max(_critical(len(points), _LEVEL / 2 / len(pairs)), _SLIGHT)
    return {
        (space.names[usable[i]], space.names[usable[j]]): matrix[i, j] for i, j in pairs if abs(matrix[i, j]) > least
    }


def _critical(rows: int, level: float) -> float:
    t = -special.stdtrit(rows - 2, level)
    return float(t / np.hypot(t, (rows - 2) ** 0.5))


def _closes_in(space: Space, points: Floats) -> bool:
    """Whether later rows lie nearer to the median than earlier ones, as those of a search do."""
    unit = space.to_unit(points)
    distances = pd.Series(np.abs(unit - np.median(unit, axis=0)).sum(axis=1)).rank()
    return bool(
        -np.corrcoef(distances, np.arange(len(points)))[0, 1] > max(_critical(len(points), _LEVEL), 3 * _SLIGHT)
    )


def _as_observed(space: Space, points: Floats, pairs: list[tuple[str, str]]) -> Space:
    """With the values' own distributions, and for these pairs the correlation of their normal scores."""
    factors = {
        name: replace(factor, distribution=Distribution.of_values(column))
        if isinstance(factor, Real) and not factor.distribution and not factor.when and np.ptp(column)
        else factor
        for (name, factor), column in zip(space.factors.items(), points.T, strict=True)
    }
    scores = special.ndtri(pd.DataFrame(points, columns=list(space.names)).rank() / (len(points) + 1)).corr().fillna(0)
    shrunk = scores * (1 - 1e-6)  # so that it stays positive definite
    return Space(factors, correlation={pair: 6 / np.pi * np.arcsin(shrunk.loc[pair] / 2) for pair in pairs})


def assumptions(space: Space, sample: RadialSample, *, indices: bool = True) -> Iterator[Diagnostic]:
    """What a ranking takes for granted. `indices` says that it is by Sobol' indices."""
    if (own := distributed(space)).any():
        yield diagnose("shares-distributed", factors=list(compress(space.names, own)), others=not own.all())
    else:
        yield diagnose("shares-uniform")
    for name, factor in space.factors.items():
        if (
            isinstance(factor, Real)
            and factor.distribution
            and (held := factor.distribution.probability(*factor.ends)) < ALPHA
        ):
            yield diagnose("distribution-cut", factor=name, probability=held)
    if sample.orders is not None:
        yield diagnose("shares-shapley", factors=list(compress(sample.sets, sample.tied)))
    if space.constraints and (tied := sample.tied & ~sample.locked).any():
        yield diagnose("factors-tied", factors=list(compress(sample.sets, tied)), indices=indices)
