"""Driving the swap kernels: schedules, restarts, threads and progress.

The result depends on the seed and the number of steps, and never on the number of cores.
"""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import pairwise
from threading import Event, Lock

import numpy as np

from doetune.arrays import Floats
from doetune.designs.discrepancy import SHAPES
from doetune.designs.metropolis import steered
from doetune.designs.space_filling.request import Progress
from doetune.designs.space_filling.swap_kernels import reweigh, sweep, visit, weigh
from doetune.machine import cores

STEPS_A_RUN = 4
"""Swaps tried on one visit to a column, for each movable run."""
_COOLING = 20.0  # how many times rarer uphill swaps become from the start of a chain to its end
_DWARFED = 120  # factors, beyond which the constant terms of the wrap-around discrepancy hide every change
_LANES = 8  # doubles in the widest vector register

# Work is counted in passes over one run, of which a core makes about a billion a second.
_SWAP_OVERHEAD = 70
_SLICE = 2e8  # between two looks at progress and Ctrl-C
_LONG = 2e9  # from here on, a search is worth splitting into chains for other cores
_WORK_AT_EFFORT_ONE = 8e6  # times the root of the cells, so that a usual design takes a fraction of a second
_LEAST_SWEEPS = 60  # a large design needs this many visits to each column to settle at all
_SETTLING = 60, 20_000  # a chain stops gaining after about 60 cells^2 + 20,000 steps
_RESTART_POWER = 0.6  # spare steps go more to fresh starts than to longer chains
_MAX_CHAINS = 16
_SEGMENTS = 8  # ranges of one column that cores visit side by side
_SHARED_FROM = 768  # runs; in a smaller design, a range is done before its thread has started


@dataclass(frozen=True)
class AnnealingStart:
    """A start for the search: `unit` (runs x factors), in which the first `movable` runs of `free` columns move."""

    unit: Floats
    criterion: str
    movable: int
    free: int
    pull: Floats | float = 1.0
    """What each movable run's product of `single` is multiplied by, where the region is not the whole cube."""
    costs: Floats = field(default_factory=lambda: np.empty((0, 0)))
    """With one free column: a further cost of giving each movable run (row) each of its values, in rising order."""


def anneal(layout: AnnealingStart, effort: float, rng: np.random.Generator, progress: Progress | None = None) -> Floats:
    """`layout.unit` with its movable values reordered within their columns, for the least discrepancy found."""
    if not layout.free or layout.movable < 2 or layout.unit.shape[1] < 2:
        return layout.unit
    chains, steps = _plan(layout, effort)
    with ThreadPoolExecutor(cores()) as threads, _counting(progress, chains * steps) as tick:

        def run(stream: np.random.Generator) -> tuple[float, Floats]:
            return Chain(layout, stream).anneal(steps, tick)

        short = chains == 1 or chains * _work(layout, steps) < _SLICE * 2.5
        results = map(run, rng.spawn(chains)) if short else threads.map(run, rng.spawn(chains))
        return min(results, key=lambda result: result[0])[1]


def _work(layout: AnnealingStart, steps: int) -> int:
    """A swap costs one pass over the runs, and an overhead worth `_SWAP_OVERHEAD` of them."""
    return steps * (len(layout.unit) + _SWAP_OVERHEAD)


def _plan(layout: AnnealingStart, effort: float) -> tuple[int, int]:
    """How many chains, and the steps of each. Small designs need fresh starts; long searches need one a core."""
    cells = layout.movable * layout.free
    steps = effort * max(_WORK_AT_EFFORT_ONE * math.sqrt(cells) / _work(layout, 1), _LEAST_SWEEPS * STEPS_A_RUN * cells)
    chains = int((steps / (_SETTLING[0] * cells**2 + _SETTLING[1])) ** _RESTART_POWER)
    if not _is_shared(layout):
        chains = max(chains, min(int(math.sqrt(_work(layout, int(steps)) / _LONG)), _MAX_CHAINS))
    chains = max(chains, 1)
    return chains, int(steps / chains) + 1


def _is_shared(layout: AnnealingStart) -> bool:
    """Whether one chain is large enough, and has levels enough, to keep all cores busy."""
    return layout.movable >= _SHARED_FROM and not len(layout.costs) and _fewest_levels(layout) >= _SHARED_FROM


def _fewest_levels(layout: AnnealingStart) -> int:
    ranked = np.sort(layout.unit[: layout.movable, : layout.free], axis=0)
    return 1 + int((np.diff(ranked, axis=0) > 0).sum(axis=0).min())


@contextmanager
def _counting(progress: Progress | None, total: int) -> Iterator[Callable[[int], None]]:
    """Give a `tick(steps)` for any thread. Once the block is left, as after Ctrl-C, it ends the chain that calls it."""
    done, lock, left = 0, Lock(), Event()

    def tick(steps: int) -> None:
        nonlocal done
        if left.is_set():
            raise InterruptedError
        with lock:
            done += steps
            if progress:
                progress(min(100 * done // total, 100), 100)

    try:
        yield tick
    finally:
        left.set()


class Chain:
    """One annealing of a layout."""

    def __init__(self, layout: AnnealingStart, rng: np.random.Generator) -> None:
        self._layout, self._shape, self._rng, self._shared = layout, SHAPES[layout.criterion], rng, _is_shared(layout)
        (runs, factors), movable = layout.unit.shape, layout.movable
        self._padded = np.full((factors, -(-runs // _LANES) * _LANES), 0.5)  # so that loops need no scalar tail
        self._padded[:, :runs] = layout.unit.T
        self._columns = self._padded[: layout.free]
        self._best = self._columns.copy()
        self._weights, self._own = np.empty((movable, self._padded.shape[1])), np.empty((movable, 2))
        self._weigh(self._padded[1:])
        self._orders = np.argsort(self._columns[:, :movable], axis=1, kind="stable")
        ranked = np.sort(self._columns[:, :movable], axis=1)
        self._above = np.array([np.searchsorted(values, values, "right") for values in ranked])
        levels = 1 + (np.diff(ranked, axis=1) > 0).sum(axis=1, keepdims=True)
        self._reaches = np.ceil(movable * levels ** np.linspace(-1, 0, 64) - 1e-9).astype(np.int64)
        self._steps = STEPS_A_RUN * movable
        self._pairs_only = layout.criterion == "wd" and factors > _DWARFED
        typical = self._weights if self._pairs_only else self._own[:, 0]
        self._temperature, self._excess = 1e-3 * float(typical.mean()), 0.0
        self._stream = rng.integers(2**63, size=1)
        # The first share of uphill swaps. With few levels each swap is a large move, and melts the design sooner.
        few = levels.mean() <= min(12, movable / 2)
        self._hot = 0.02 if few else min(max(0.08 * runs / factors, 0.1), 0.4)

    def polish(self, steps: int) -> Floats:
        """Anneal a good design without melting it: start frozen, and warm it only a little."""
        self._temperature, self._hot = self._temperature * 1e-5, self._hot * self._rng.uniform(0.1, 0.5)
        return self.anneal(steps)[1]

    def anneal(self, steps: int, tick: Callable[[int], None] = lambda steps: None) -> tuple[float, Floats]:
        """The energy and the unit values of the best design met in about `steps` swaps.

        The share of swaps that go uphill falls by a factor of `_COOLING`, and then to none.
        """
        sweeps = max(steps // (self._steps * len(self._columns)), 4)
        quench = min(1 + sweeps // 25, 12)
        gain = min(0.5, 80 / (sweeps * len(self._columns)))
        slices = min(sweeps - quench, math.ceil(_work(self._layout, steps) / _SLICE))
        for first, last in pairwise(k * (sweeps - quench) // slices for k in range(slices + 1)):
            self._sweep(self._hot / _COOLING ** (np.arange(first, last) / (sweeps - quench - 1)), gain)
            tick(steps * (last - first) // sweeps)
        self._temperature *= 1e-3
        self._sweep(np.ones(quench), 0.0)
        tick(steps * quench // sweeps + slices + 1)
        self._columns[:] = self._best
        return self._energy(), self._padded[:, : len(self._layout.unit)].T.copy()

    def _weigh(self, columns: Floats) -> None:
        self._weights[:], self._own[:, 0], self._own[:, 1] = 1.0, 1.0, self._layout.pull
        weigh(columns, len(self._layout.unit), self._shape, self._weights, self._own)

    def _energy(self) -> float:
        """Up to a constant, and to 11 digits, so that equal designs tie whatever the processor's rounding."""
        self._weigh(self._padded)
        pairs = self._weights.sum() + self._weights[:, self._layout.movable :].sum()
        if len(costs := self._layout.costs):
            pairs += 2 * costs[np.argsort(self._columns[0, : len(costs)]), np.arange(len(costs))].sum()
        itself = 0.0 if self._pairs_only else self._own[:, 0].sum()
        return float(f"{pairs + itself - 2 * self._own[:, 1].sum():.10e}")

    def _sweep(self, rates: Floats, gain: float) -> None:
        if self._shared:
            self._sweep_on_all_cores(rates, gain)
            return
        arrays = self._weights, self._own, self._layout.costs, self._columns, self._orders, self._above, self._reaches
        self._temperature, self._excess = sweep(
            *arrays, self._steps, rates, gain, self._temperature, self._excess, self._best, self._stream, self._shape
        )

    def _sweep_on_all_cores(self, rates: Floats, gain: float) -> None:
        """As `sweep`, with each column cut into ranges of values that are visited side by side.

        The price of a swap within one range does not depend (centred discrepancy), or hardly depends (the others), on
        the order of the runs within another. The cuts move from visit to visit.
        """
        movable = len(self._weights)
        with ThreadPoolExecutor(cores()) as threads:
            for rate in rates:
                for j, column in enumerate(self._columns):
                    inner = (np.arange(_SEGMENTS) + self._rng.random()) * movable / _SEGMENTS
                    cuts = list(pairwise([0, *inner.astype(int).tolist(), movable]))
                    streams = self._rng.integers(2**63, size=(len(cuts), 1))
                    values = column[self._orders[j]]
                    climbs = sum(threads.map(self._visit_range, [j] * len(cuts), cuts, streams))
                    column[self._orders[j]] = values
                    list(threads.map(self._reweigh_range, [j] * len(cuts), cuts))
                    self._temperature = steered(self._temperature, climbs, float(rate * self._steps), gain)
        self._best = self._columns

    def _visit_range(self, j: int, cut: tuple[int, int], stream: np.ndarray) -> int:
        first, last = cut
        places = (self._orders[j, first:last], self._above[j, first:last] - first, self._reaches[j])
        arrays, steps = (self._weights, self._own, self._layout.costs, self._columns[j].copy()), last - first
        return visit(*arrays, *places, STEPS_A_RUN * steps, self._temperature, stream, self._shape)[1]

    def _reweigh_range(self, j: int, cut: tuple[int, int]) -> None:
        coming = self._columns[(j + 1) % len(self._columns)]
        reweigh(self._weights, self._own, self._columns[j], coming, *cut, self._shape)
