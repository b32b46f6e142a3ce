"""Whether the latest runs of a search have gained anything beyond the noise."""

from scipy import special

from doetune.analysis.estimate import ALPHA
from doetune.analysis.runs.runs import Runs
from doetune.arrays import Bools
from doetune.search.defaults import may_replace
from doetune.search.options import SearchOptions
from doetune.search.race import by_own_means
from doetune.search.surrogate import fit_surrogate


def has_gained(runs: Runs, recent: Bools, *, exact: bool) -> bool:
    """Whether the best setting beats the best of those that were known before the `recent` runs.

    With noise, one model of all runs judges both, by a one-sided test.
    """
    known = runs.ok | runs.stopped
    if not (runs.ok & ~recent).any():
        return True
    if exact and not runs.stopped.any():
        return bool((by_own_means(runs).means[:, 0] != by_own_means(runs.take(~recent)).means[:, 0]).any())
    surrogate = fit_surrogate(runs, SearchOptions(), exact=exact)
    old, new = (
        tried[[surrogate.expected(tried).argmax()]] for tried in (runs.points[known & ~recent], runs.points[known])
    )
    return not may_replace(surrogate, old, new, float(special.ndtri(1 - ALPHA)))
