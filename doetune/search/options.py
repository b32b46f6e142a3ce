"""The search's mechanisms and tuned constants.

`benchmarks/tuners/screening.py` measures what each of the first eight is worth. The others are measured only
together, by `benchmarks/cadical.py` and `benchmarks/tuners/fronts.py`.
"""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class SearchOptions:
    design_share: float = 0.2
    """Of the budget, for the initial design."""
    race_share: float = 0.06
    """Of the budget, for the race of a noisy search."""
    warping: bool = True
    """Model a shifted logarithm of a skewed response."""
    roughness: float = 0.05
    """The level at which repeats have to agree better than the model expects, for it to allow for roughness."""
    mean_check: float = 1.5
    """Untransformed models take over where they show, by so many standard deviations, that the setting with the best
    typical run has not the best mean."""
    greedy_first: bool = True
    """Open each batch with the incumbent."""
    variance_reduction: bool = True
    """With noise, run where the comparison with the incumbent gains most, and not the challengers themselves."""
    local_share: float = 0.75
    """Without noise, the most of a batch that the local quadratic model may take."""
    exploration: float = 0.4
    """In a large space, the chance that a run tries another level of a factor, unless that is known to do harm."""
    persistence: float = 0.8
    """The chance that it keeps a change that its draw finds good."""
    evidence: float = 0.7
    """The posterior probability of a gain with which a screened factor leaves its default."""
    slight: float = 0.0
    """The prior deviation of an idle factor's effects, in standard errors of the mean."""
    guesses: int = 24
    """The most factors that leave their default for such a slight effect."""
    screen_share: float = 0.5
    signal: float = 5.0
    """A subspace is searched after that share of the budget, if the gain is so many deviations of the noise."""
    subspace: int = 24
    """The least number of its factors."""
    margin: float = 0.3
    """For a front, how far the reference point lies beyond its ends, as a share of each response's span."""

    def for_solver(self) -> "SearchOptions":
        """For many options and instances, without noise: chosen with `benchmarks/cadical.py --development`.

        The gain comes from many slight effects and their interactions, which the instances blur. So the search may
        guess, since identical results prove afterwards which changes are idle.
        """
        return replace(self, slight=2.5, screen_share=0.35, signal=0.0, subspace=45)
