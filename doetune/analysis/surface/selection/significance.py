"""The classical test of whether any factor has an effect, for a model that the responses did not choose."""

from collections.abc import Iterable

import numpy as np

from doetune.analysis.surface.least_squares import Regression, System, regress
from doetune.analysis.surface.term_selection import SelectedTerms

AMPLE_DF = 6
"""For the noise. From here on, t is within a quarter of its limit."""


def simes(p_values: Iterable[float]) -> float:
    """Simes's (1986) rule: the least p, allowing for the others unless they are small too."""
    p = np.sort(list(p_values))
    return float(np.min(p * len(p) / np.arange(1, len(p) + 1), initial=1.0))


def largest_p(regression: Regression, effects: list[list[int]]) -> float:
    """The p of the strongest of `effects`, allowing for their number."""
    return simes(regression.test(group).p for group in effects)


def with_share(p: float, other: float, share: float) -> float:
    """Bonferroni's rule for two tests, of which the `other` gets this share of the level."""
    return min(1.0, p / (1 - share), other / share)


def classical_p(choice: SelectedTerms, system: System) -> float:
    """F tests of all terms and of the main effects find many small ones; their strongest finds one among many."""
    regression, terms = regress(system, choice.columns), choice.fitted()
    mains = [group for group in choice.effects() if len(terms[group[0]].parts) == 1]
    strongest = (largest_p(regression, own) for own in (mains, choice.effects()) if own)
    trends = regression.test([j for group in mains or choice.effects() for j in group]).p
    return simes([system.gain_p(choice.columns[:1], choice.columns), trends, *strongest])
