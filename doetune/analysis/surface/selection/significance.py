"""The test of whether any factor has any effect, which decides every other verdict.

Several tests look for different patterns, and share the level in proportions that the design fixes beforehand.
They rise and fall together, as Simes's rule needs. So pure noise passes at most 5% of the time, whichever model the
responses go on to choose.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from doetune.analysis.surface.least_squares import Regression, System, regress
from doetune.analysis.surface.lenth import Lenth
from doetune.analysis.surface.term_selection import SelectedTerms

WeightedTest = tuple[float, float]
"""A share of the level, and a p value."""

# Main effects are active several times as often as interactions or squares, so they have the greatest share.
_LARGEST_MAIN, _ALL_MAIN, _WHOLE_MODEL, _LARGEST_OTHER = 0.4, 0.1, 0.25, 0.2
_EACH_BESIDE_LENTH = 0.3
HIGHER_SHARE = PURE_ERROR_SHARE = 0.05
"""Tests for what the model lacks. With so small a share they cost the model's own tests next to no power."""


def joined(tests: Iterable[WeightedTest]) -> float:
    """Simes's rule with weights: the least p, allowing for the others unless they are small too."""
    shares, p = np.array(sorted(tests, key=lambda test: test[1])).reshape(-1, 2).T
    return float(np.min(p * shares.sum() / shares.cumsum(), initial=1.0))


def largest_p(regression: Regression, effects: list[list[int]]) -> float:
    """The p of the strongest of `effects`, allowing for their number."""
    return joined((1.0, regression.test(group).p) for group in effects)


def main_effects(choice: SelectedTerms) -> SelectedTerms:
    return replace(choice, columns=tuple(own for own in choice.columns if len(choice.terms[own[0]].parts) < 2))


def model_tests(choice: SelectedTerms, system: System, lenth: Lenth | None) -> list[WeightedTest]:
    """The tests of a model that the responses did not choose.

    The F test of the whole model finds many small effects; that of the linear model finds trends when few runs are
    to spare; and the largest single effect finds one among many idle terms.
    """
    linear, tests = main_effects(choice).columns, []
    shares = {linear: _ALL_MAIN}
    if not choice.error:
        shares[choice.columns] = shares.get(choice.columns, 0) + _WHOLE_MODEL
    for columns, share in shares.items():
        if len(columns) > 1 and system.spare(columns) > 0:
            tests.append((_EACH_BESIDE_LENTH if lenth else share, system.gain_p(columns[:1], columns)))
    if lenth:
        return [*tests, (_EACH_BESIDE_LENTH, lenth.largest_p)]
    effects, terms = choice.effects(), choice.fitted()
    if len(effects) > 1:
        regression = regress(system, choice.columns)
        mains = [group for group in effects if len(terms[group[0]].parts) == 1]
        others = [group for group in effects if group not in mains]
        tests += [
            (w, largest_p(regression, own)) for w, own in ((_LARGEST_MAIN, mains), (_LARGEST_OTHER, others)) if own
        ]
    return tests
