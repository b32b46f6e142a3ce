"""Tabu search (Glover, 1989) among balanced designs with few levels, for the catalogue.

Every step makes the best swap within any column, uphill if need be, and for a while no run may return to a level that
it has left. With few levels a table gives each run's cost at each level, so that pricing a swap takes four look-ups.
Energies are runs^2 times the squared centred discrepancy, up to a constant.
"""

import numpy as np

from doetune.arrays import Floats, Ints
from doetune.compiled import kernel
from doetune.designs.discrepancy import SHAPES
from doetune.designs.metropolis import draw
from doetune.designs.space_filling.swap_kernels import pair, single


def tabu_search(unit: Floats, levels: int, steps: int, tenure: int, rng: np.random.Generator) -> Floats:
    """The best design met in so many swaps from `unit`. A move stays forbidden for up to twice `tenure` steps."""
    values, shape = (np.arange(levels) + 0.5) / levels, SHAPES["cd"]
    pairs = np.array([[pair(x, y, shape) for y in values] for x in values])
    singles = np.array([single(x, shape) for x in values])
    columns = np.ascontiguousarray((unit.T * levels).astype(np.int64))
    return values[_search(columns, pairs, singles, steps, tenure, rng.integers(2**63, size=1))].T


@kernel(fastmath=True, error_model="numpy")
def _search(columns: Ints, pairs: Floats, singles: Floats, steps: int, tenure: int, stream: Ints) -> Ints:
    """`kernels[j, l, k]` is the kernel between level l and run k in column j, and `costs[j, l, a]` the half-energy that
    run a would have there. `products` has the kernels' products between runs, and 0 on its diagonal."""
    (factors, runs), levels = columns.shape, len(singles)
    kernels, costs = np.empty((factors, levels, runs)), np.zeros((factors, levels, runs))
    products, weights = np.zeros((runs, runs)), np.empty(runs)
    free_from, best, excess = np.zeros((factors, levels, runs)), columns.copy(), 0.0
    inverses = np.empty_like(kernels)
    for cell in range(factors * runs):
        _look_up(pairs, columns[cell // runs, cell % runs], cell // runs, cell % runs, kernels, inverses)
    for run in range(runs):
        _multiply(columns, kernels, run, products)
    for run in range(runs):
        _price(columns, kernels, inverses, products, pairs, singles, run, weights, costs)
    for step in range(steps):
        rise, j, a, b = _best_swap(columns, inverses, products, costs, pairs, free_from, step, -excess - 1e-9)
        if j < 0:
            continue
        for run in (a, b):
            _share(columns, kernels, inverses, products, run, -1.0, weights, costs)
            free_from[j, columns[j, run], run] = step + 2 + ((draw(stream) >> 40) * 2 * tenure >> 16)
        columns[j, a], columns[j, b] = columns[j, b], columns[j, a]
        for run in (a, b):
            _look_up(pairs, columns[j, run], j, run, kernels, inverses)
        for run in (a, b):
            _multiply(columns, kernels, run, products)
        for run in (a, b):
            _share(columns, kernels, inverses, products, run, 1.0, weights, costs)
        for run in (a, b):
            _price(columns, kernels, inverses, products, pairs, singles, run, weights, costs)
        if (excess := excess + rise) < -1e-9:
            best, excess = columns.copy(), 0.0
    return best


@kernel(fastmath=True, error_model="numpy")
def _look_up(pairs: Floats, own: int, j: int, run: int, kernels: Floats, inverses: Floats) -> None:
    for level in range(len(pairs)):
        kernels[j, level, run], inverses[j, level, run] = pairs[level, own], 1 / pairs[level, own]


@kernel(fastmath=True, error_model="numpy")
def _best_swap(
    columns: Ints,
    inverses: Floats,
    products: Floats,
    costs: Floats,
    pairs: Floats,
    free_from: Floats,
    step: int,
    record: float,
) -> tuple[float, int, int, int]:
    """Its change of half-energy, column and runs. A forbidden one counts if it beats the `record`."""
    (factors, runs), found = columns.shape, (1e300, -1, 0, 0)
    own, diagonal = np.empty(runs), np.empty(runs)
    for j in range(factors):
        column, cost = columns[j], costs[j]
        for b in range(runs):
            own[b], diagonal[b] = cost[column[b], b], pairs[column[b], column[b]]
        for a in range(runs - 1):
            x = column[a]
            there, inverse, product = cost[x], inverses[j, x], products[a]
            for b in range(a + 1, runs):
                mutual = product[b] * ((diagonal[a] + diagonal[b]) * inverse[b] - 2)
                rise = cost[column[b], a] - own[a] + there[b] - own[b] - mutual + 1e300 * (column[b] == x)
                if rise < found[0] and (rise < record or max(free_from[j, x, b], free_from[j, column[b], a]) <= step):
                    found = (rise, j, a, b)
    return found


@kernel(fastmath=True)
def _multiply(columns: Ints, kernels: Floats, run: int, products: Floats) -> None:
    row = products[run]
    row[:] = 1.0
    for j in range(len(columns)):
        own = kernels[j, columns[j, run]]
        for k in range(len(row)):
            row[k] *= own[k]
    row[run] = 0.0
    for k in range(len(row)):
        products[k, run] = row[k]


@kernel(fastmath=True)
def _share(
    columns: Ints,
    kernels: Floats,
    inverses: Floats,
    products: Floats,
    run: int,
    sign: float,
    weights: Floats,
    costs: Floats,
) -> None:
    """Add to the other runs' costs, or take from them, what they owe to this one."""
    for j in range(len(columns)):
        inverse = inverses[j, columns[j, run]]
        for k in range(len(weights)):
            weights[k] = sign * products[run, k] * inverse[k]
        for level in range(costs.shape[1]):
            cost, value = costs[j, level], kernels[j, level, run]
            for k in range(len(weights)):
                cost[k] += weights[k] * value


@kernel(fastmath=True, error_model="numpy")
def _price(
    columns: Ints,
    kernels: Floats,
    inverses: Floats,
    products: Floats,
    pairs: Floats,
    singles: Floats,
    run: int,
    weights: Floats,
    costs: Floats,
) -> None:
    """This run's own costs, afresh."""
    itself, alone = 0.5, float(len(weights))
    for j in range(len(columns)):
        itself, alone = itself * pairs[columns[j, run], columns[j, run]], alone * singles[columns[j, run]]
    for j in range(len(columns)):
        x = columns[j, run]
        for k in range(len(weights)):
            weights[k] = products[run, k] * inverses[j, x, k]
        for level in range(costs.shape[1]):
            total, own = (
                itself * pairs[level, level] / pairs[x, x] - alone * singles[level] / singles[x],
                kernels[j, level],
            )
            for k in range(len(weights)):
                total += weights[k] * own[k]
            costs[j, level, run] = total
