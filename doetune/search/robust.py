"""The search for a setting that stays good in use, by Thompson sampling of its expected desirability."""

from dataclasses import dataclass

import numpy as np

from doetune.analysis.variation import in_use
from doetune.arrays import Floats
from doetune.search.candidates import best_points, best_tried, unseen
from doetune.search.initial_design import uniform_gaps
from doetune.search.method import Search
from doetune.search.options import SearchOptions
from doetune.search.race import ExactRace
from doetune.search.surrogate import Surrogate
from doetune.space.disturbances import Disturbances

_DRAWS, _LEADING, _OTHERS = 16, 8, 24
"""Of the disturbances for each setting, and the settings that compete. Their product bounds a covariance matrix."""


def robust_search(options: SearchOptions, disturbances: Disturbances, *, noisy: bool) -> Search:
    """It has no race, since what is recommended is a mean over settings and not one that was run."""
    return Search(uniform_gaps, RobustAcquisition(disturbances), ExactRace(), options, noisy, repeatable=False)


@dataclass(frozen=True)
class RobustAcquisition:
    """For each run, the setting that is best under one draw of the models, disturbed to where they know least."""

    disturbances: Disturbances

    def __call__(self, surrogate: Surrogate, size: int, rng: np.random.Generator) -> Floats:
        runs, space, disturbances = surrogate.runs, surrogate.runs.space, self.disturbances
        draws = disturbances.draws(space, _DRAWS, int(rng.integers(2**31)))

        def expected(values: Floats) -> Floats:
            """From responses x (settings x draws), in real units."""
            own = in_use(runs.goals, surrogate.goals, dict(zip(runs.goals, values, strict=True)))
            return np.asarray(own.reshape(-1, _DRAWS).mean(axis=1))

        def clouds(points: Floats) -> Floats:
            return disturbances.around(space, points, draws).reshape(-1, len(space))

        ranked = best_points(
            surrogate, lambda points: expected(surrogate.predict(clouds(points))), best_tried(surrogate), rng, 4, 4
        )
        settings = np.vstack([ranked[:_LEADING], rng.permutation(ranked[_LEADING:])[:_OTHERS]])
        drawn = np.array(
            [model.transform.back(model.draws(clouds(settings), size + 1, rng)[0]) for model in surrogate.models]
        )
        chosen = runs.asked.points[:0]
        for function in range(size):  # the first is the fitted one
            options = disturbances.runnable(space, settings[[expected(drawn[..., function]).argmax()]], draws)
            options = unseen(options, np.vstack([chosen, runs.asked.points]))
            if len(options := options[surrogate.viable(options)]):
                chosen = np.vstack([chosen, options[_unknown(surrogate, options, chosen).argmax()]])
        return chosen


def _unknown(surrogate: Surrogate, points: Floats, chosen: Floats) -> Floats:
    """The variance that is left at each point once the `chosen` ones have been run, summed over the responses."""
    total, both = np.zeros(len(points)), np.vstack([chosen, points])
    for model in surrogate.models:
        matrix, count = model.covariance(both, both) / model.scale**2, len(chosen)
        known = matrix[:count, :count] + (model.parameters.noise + 1e-9) * np.eye(count)
        told = (matrix[:count, count:] * np.linalg.solve(known, matrix[:count, count:])).sum(axis=0)
        total += matrix.diagonal()[count:] - told
    return total
