"""What runs reported after each of their steps, and the steps at which a model looks at that."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from doetune.arrays import Bools, Floats, Ints

_CHECKPOINTS = (18, 13, 9, 4.5, 3, 2, 1)
"""A model sees a run after these parts of a whole one. Several lie before the first stop, so that it sees a trend."""
_POWER = 0.25
"""Learning slows down, so the model measures the distance between steps by step ** -_POWER."""


@dataclass(frozen=True, eq=False)
class Curves:
    """One entry a run."""

    max_steps: int
    values: Sequence[Floats]
    """Steps x responses, NaN where a step gave none. It is empty where the steps are not known."""
    steps: Ints
    """Those that the run took or, while it is pending, is to take."""
    stopped: Bools
    """Whether it was ended before its last step, without having failed."""

    @classmethod
    def whole(cls, max_steps: int, runs: int, responses: int) -> "Curves":
        """For runs that went to their end, and of which only that is known."""
        return cls(max_steps, [np.zeros((0, responses))] * runs, np.full(runs, max_steps), np.zeros(runs, dtype=bool))

    def take(self, rows: Bools | Ints) -> "Curves":
        values = [self.values[row] for row in np.arange(len(self.values))[rows]]
        return Curves(self.max_steps, values, self.steps[rows], self.stopped[rows])

    def joined(self, later: "Curves") -> "Curves":
        steps, stopped = np.append(self.steps, later.steps), np.append(self.stopped, later.stopped)
        return Curves(self.max_steps, [*self.values, *later.values], steps, stopped)

    @property
    def checkpoints(self) -> Ints:
        return steps_at(self.max_steps, _CHECKPOINTS)

    def progress(self, steps: Ints) -> Floats:
        """The steps as a model's input: 0 at the first checkpoint and 1 at the last step."""
        first, last = self.checkpoints[[0, -1]] ** -_POWER
        return np.asarray((first - np.asarray(steps) ** -_POWER) / (first - last))

    def seen(self, run: int, final: Floats) -> tuple[Ints, Floats]:
        """The steps at which a model sees a run, and its responses there. `final` is NaN unless the run finished.

        A run that ended by itself before `max_steps` would have stayed as it was.
        """
        own, finished = self.values[run], np.isfinite(final).all()
        if finished and not len(own):
            return np.array([self.max_steps]), final[None]
        steps = self.checkpoints if finished else np.union1d(self.checkpoints[self.checkpoints < len(own)], [len(own)])
        values = np.vstack([own[:-1], final if finished else own[-1]])[np.minimum(steps, len(own)) - 1]
        known = np.isfinite(values).all(axis=1)
        return steps[known], values[known]


def steps_at(max_steps: int, parts: Sequence[float]) -> Ints:
    """The distinct steps, rising, after which these parts of a whole run have been made."""
    return np.unique(np.ceil(max_steps / np.array(parts))).astype(np.int64)
