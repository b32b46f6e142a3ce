"""What the runs of an optimal design are bound by: whole plots, a block, and runs that were made before."""

from dataclasses import dataclass, field

import numpy as np

from doetune.arrays import Floats, Ints
from doetune.designs.whole_plots import whitened


@dataclass(frozen=True, eq=False)
class Layout:
    """By default the runs are free. The methods take model rows."""

    plots: Ints | None = None
    """Each run's whole plot, from 0 and in order."""
    hard: tuple[int, ...] = ()
    """The factors that are constant within a plot."""
    ratio: float = 0.0
    earlier: Floats | None = None
    """The whitened rows of the runs that were made, with the columns of their blocks."""
    block: Floats = field(default_factory=lambda: np.empty(0))
    """Those columns for the new runs."""

    def rows(self, rows: Floats) -> Floats:
        return np.hstack([rows, np.tile(self.block, (len(rows), 1))]) if len(self.block) else rows

    def whitened(self, rows: Floats) -> Floats:
        """Rows whose outer products sum to the information of the whole experiment."""
        own = whitened(self.rows(rows), self.plots, self.ratio)
        return own if self.earlier is None else np.vstack([self.earlier, own])

    def in_place_of(self, run: int, rows: Floats, others: Floats) -> Floats:
        """For each of `others`, the row whose outer product it adds to the information, given the rest of the plot."""
        if self.plots is None:
            return self.rows(others)
        mates = self.rows(rows[(self.plots == self.plots[run]) & (np.arange(len(rows)) != run)])
        pull = self.ratio / (1 + len(mates) * self.ratio)
        return (self.rows(others) - pull * mates.sum(axis=0)) / np.sqrt(1 + pull)
