"""Build the catalogue, or improve it: `python -m doetune.designs.improve`. An entry only ever gives way to a better."""

import argparse
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import count, groupby
from pathlib import Path

import numpy as np

from doetune.arrays import Floats
from doetune.designs.difference_schemes import constructed
from doetune.designs.discrepancy import discrepancy
from doetune.designs.space_filling.annealing import AnnealingStart, Chain, anneal
from doetune.designs.space_filling.catalogue import Entry, Shelf, read_shelf, write_shelf
from doetune.designs.space_filling.symmetric import symmetric_design
from doetune.designs.space_filling.tabu import tabu_search
from doetune.machine import cores
from doetune.shipped import shipped_folder

Size = tuple[int, int, int]
"""Runs, factors and levels."""

_FEW_LEVELS = {3: (range(9, 52, 3), 15), 4: (range(8, 53, 4), 15), 5: (range(10, 56, 5), 12), 6: (range(12, 61, 6), 12)}
_MORE_FACTORS = {(9, 3): 20, (12, 3): 21, (15, 3): 24, (60, 6): 40}
_SYMMETRIC_WORK = 5e6  # times the root of the cells: about as long as plain annealing takes at effort 1
_TABU_WORK = 3e7  # steps times their arithmetic: likewise
_BEST_KIND = 0.45  # the chance that the next search takes the best symmetry so far; then the second best, and so on


def catalogue_sizes() -> list[Size]:
    sizes = [(runs, factors, runs) for runs in range(3, 31) for factors in range(2, runs)]
    sizes += [(runs, factors, runs) for runs in (40, 50, 100, 150, 200, 250) for factors in range(1, 21)]
    for levels, (run_counts, most) in _FEW_LEVELS.items():
        for runs in run_counts:
            sizes += [(runs, factors, levels) for factors in range(2, _MORE_FACTORS.get((runs, levels), most) + 1)]
    return sorted(sizes)


def improve(folder: Path, sizes: Iterable[Size], effort: float, seed: int, workers: int = 1) -> Iterator[str]:
    """Search each size afresh, store what beats the catalogue in `folder`, and yield a line for each gain."""
    folder.mkdir(parents=True, exist_ok=True)

    def work(group: list[Size]) -> list[str]:
        runs = group[0][0]
        shelf = read_shelf(folder, runs)
        for size in group:
            _search(shelf, size, effort, np.random.default_rng([seed, *size]))
        for size in [*reversed(group), *group]:
            _borrow(shelf, size, effort, np.random.default_rng([seed, *size, 1]))
        return _store(folder, runs, shelf)

    groups = [list(group) for _, group in groupby(sorted(sizes), key=lambda size: size[0])]
    threads = ThreadPoolExecutor(workers)
    try:
        for lines in threads.map(work, groups):
            yield from lines
    finally:
        threads.shutdown(cancel_futures=True)


def _search(shelf: Shelf, size: Size, effort: float, rng: np.random.Generator) -> None:
    """Plain annealing, and annealing among symmetric designs where those tend to win."""
    runs, factors, levels = size
    share = _symmetric_share(size)
    start = np.stack([_random_column(runs, levels, rng) for _ in range(factors)], axis=1)
    _offer(shelf, levels, anneal(AnnealingStart(start, "cd", runs, factors), effort * (1 - share), rng))
    if levels < runs and factors > 1:
        tabu_searches(shelf, size, effort, rng)
    kinds = [(cycle, mirrored) for cycle in range(1, factors + 1) for mirrored in (False, True)][1:]
    best = {(c, mirrored): 0.0 for c, mirrored in kinds if factors % c == 0 and c <= runs // (1 + mirrored)}
    work = share * effort * _SYMMETRIC_WORK * (runs * factors) ** 0.5
    while work > 0:  # every symmetry once, and then mostly those that did best
        ranked = sorted(best, key=best.__getitem__)
        all_tried = best[ranked[0]] > 0
        cycle, mirrored = kind = ranked[int(rng.geometric(_BEST_KIND) - 1) % len(ranked) if all_tried else 0]
        # From 60 to over 300 steps a free cell, since no one length suits every symmetry.
        steps = int(runs * factors / cycle * 10 ** rng.uniform(1.8, 2.5 + np.log10(1 + effort) / 2))
        unit = symmetric_design(runs, factors // cycle, levels, cycle, mirrored, steps, rng)
        if (value := discrepancy(unit)) < (best[kind] or np.inf):
            best[kind] = value
            _offer(shelf, levels, _polished(unit, 40, rng))
        work -= steps * (runs + 30) * (cycle + 4) + 4e5  # a step's passes over the runs, and the cost of a start


def tabu_searches(shelf: Shelf, size: Size, effort: float, rng: np.random.Generator) -> None:
    """From the entry, from a neighbour, from an orthogonal array, and from random designs, in turn.

    The array has its levels permuted at random, which changes its discrepancy (Tang, Xu and Lin, 2012).
    """
    runs, factors, levels = size
    widths = (constructed([levels] * width, runs) for width in range(min(factors + 12, runs), 1, -1))
    array = next((each for each in widths if each is not None), None)
    work, step = effort * _TABU_WORK, runs * factors * (runs + 12 * levels)
    for turn in count():
        other = shelf.get((factors + int(rng.choice([-1, 1, 2])) * (turn % 5 == 1), levels))
        kept = other.unit if other and turn % 5 < 2 else np.empty((runs, 0))
        if array is not None and turn % 5 == 2:
            kept = (np.column_stack([rng.permutation(levels)[column] for column in array.T]) + 0.5) / levels
        kept = rng.permutation(kept, axis=1)[:, : factors - (turn % 10 == 5)]
        start = np.column_stack([kept, *(_random_column(runs, levels, rng) for _ in range(factors - kept.shape[1]))])
        steps = int(min(10 ** rng.uniform(3, 5), work / step + 1))
        _offer(shelf, levels, tabu_search(start, levels, steps, int(rng.integers(1, 7)), rng))
        if (work := work - steps * step) <= 0:
            return


def _symmetric_share(size: Size) -> float:
    """Of the effort. Symmetric designs win often with few levels, at times with few factors, and else hardly ever."""
    runs, factors, levels = size
    if factors == 1:
        return 0.0
    if levels < runs:
        return 0.5
    return 0.4 if factors <= min(6, 300 // runs) else 0.0


def _borrow(shelf: Shelf, size: Size, effort: float, rng: np.random.Generator) -> None:
    """Polish the entry itself, its wider neighbours less some factors, and its narrower neighbour with one more."""
    runs, factors, levels = size
    if factors == 1:
        return
    starts = [shelf[factors, levels].unit]
    if wider := shelf.get((factors + 1, levels)):
        starts.append(min((np.delete(wider.unit, j, axis=1) for j in range(factors + 1)), key=discrepancy))
    for _ in range(int(effort / 2) if levels < runs else 0):
        if wider := shelf.get((factors + int(rng.integers(1, 5)), levels)):
            _offer(shelf, levels, _polished(rng.permutation(wider.unit, axis=1)[:, :factors], 200, rng))
    if narrower := shelf.get((factors - 1, levels)):
        start = np.column_stack([_random_column(runs, levels, rng), narrower.unit])
        starts.append(anneal(AnnealingStart(start, "cd", runs, 1), effort / 20, rng))
    for start in starts:
        _offer(shelf, levels, _polished(start, 20 + int(effort * 600 / (runs * factors) ** 0.5), rng))


def _random_column(runs: int, levels: int, rng: np.random.Generator) -> Floats:
    return (rng.permutation(runs) % levels + 0.5) / levels


def _polished(unit: Floats, sweeps: int, rng: np.random.Generator) -> Floats:
    return Chain(AnnealingStart(unit, "cd", *unit.shape), rng).polish(4 * sweeps * unit.size)


def _offer(shelf: Shelf, levels: int, unit: Floats) -> bool:
    array = np.rint(unit * levels + 0.5).astype(np.int64)
    array = array[np.lexsort(array.T[::-1])]
    entry, held = Entry(array, discrepancy((array - 0.5) / levels)), shelf.get((unit.shape[1], levels))
    if held and entry.discrepancy >= held.discrepancy * (1 - 1e-9):
        return False
    shelf[unit.shape[1], levels] = entry
    return True


def _store(folder: Path, runs: int, found: Shelf) -> list[str]:
    """Merge into the file as it is now, since another builder may have been at work."""
    shelf, lines = read_shelf(folder, runs), []
    for (factors, levels), entry in found.items():
        held = shelf.get((factors, levels))
        if _offer(shelf, levels, entry.unit):
            before = f"{held.discrepancy:.8g}" if held else "new"
            lines.append(f"{runs}x{factors}x{levels}: {before} -> {entry.discrepancy:.8g}")
    if lines:
        write_shelf(folder, runs, shelf)
    return lines


def _size(text: str) -> Size:
    parts = text.split("x")
    if len(parts) in (2, 3) and all(part.isdecimal() for part in parts):
        runs, factors, levels = map(int, [*parts, parts[0]][:3])
        if factors and 2 <= levels <= runs and runs % levels == 0:
            return runs, factors, levels
    raise argparse.ArgumentTypeError(f"{text!r} is not RUNSxFACTORS or RUNSxFACTORSxLEVELS, such as 30x5 or 30x5x3")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m doetune.designs.improve", description=__doc__)
    parser.add_argument("sizes", nargs="*", type=_size, help="such as 30x5, or 30x5x3 for 3 levels; default: all")
    parser.add_argument("--effort", type=float, default=5.0, help="as in uniform_design (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0, help="another seed tries other designs")
    parser.add_argument("--folder", type=Path, default=shipped_folder("designs"))
    parser.add_argument("--workers", type=int, default=cores())
    given = parser.parse_args()
    for line in improve(given.folder, given.sizes or catalogue_sizes(), given.effort, given.seed, given.workers):
        print(line, flush=True)


if __name__ == "__main__":
    main()
