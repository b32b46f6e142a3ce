"""The compiled core of the uniform search: annealing by swaps within a column, which keep a design balanced.

While one column is worked on, the product of the other columns' kernels (see `discrepancy`) stays fixed. It is kept
for every pair of runs, so pricing a swap is one pass over two rows, and making it costs nothing. Energies are runs^2
times the squared discrepancy. The arrays that the kernels share are:

    columns  factors x runs: unit values. Only the first `movable` runs take part in swaps.
    weights  movable x runs: the product of `pair` over the other columns, and 0 on the diagonal
    own      movable x 2: the product of `pair(x, x)`, and runs times the product of `single`
    order    the movable runs by rising value
    above    for each place in `order`, the first place that holds a greater value
    costs    movable x movable, or empty: a further half-energy for each run at each place of `order`
    reaches  64 limits on how many places further up a swap's partner is sought; near partners are accepted more often
"""

import numpy as np

from doetune.arrays import Floats, Ints
from doetune.compiled import kernel
from doetune.designs.discrepancy import Shape
from doetune.designs.metropolis import accepts, draw, steered

NOISE = 1e-4
"""A change below this share of the temperature is a tie."""


@kernel(fastmath=True)
def pair(x: float, y: float, shape: Shape) -> float:
    apart = abs(x - y)
    return shape[0] + shape[1] * (abs(x - 0.5) + abs(y - 0.5)) + apart * (shape[2] + shape[3] * apart)


@kernel(fastmath=True)
def single(x: float, shape: Shape) -> float:
    off_centre = abs(x - 0.5)
    return shape[4] + off_centre * (shape[5] + shape[6] * off_centre)


@kernel(fastmath=True)
def pair_products(point: Floats, columns: Floats, shape: Shape, products: Floats) -> None:
    """Multiply `products` by prod_j pair(point_j, x_kj), for each point k of `columns` (factors x points)."""
    for j in range(len(columns)):
        x = point[j]
        for k in range(len(products)):
            products[k] *= pair(x, columns[j, k], shape)


@kernel(fastmath=True)
def weigh(columns: Floats, runs: int, shape: Shape, weights: Floats, own: Floats) -> None:
    """Multiply `weights` and `own` by the kernels of `columns`. Places past `runs` are padding, of no weight."""
    point = np.empty(len(columns))
    for a in range(len(weights)):
        for j in range(len(columns)):
            point[j] = columns[j, a]
            own[a, 0] *= pair(point[j], point[j], shape)
            own[a, 1] *= single(point[j], shape)
        pair_products(point, columns, shape, weights[a])
        own[a, 1] *= runs
        weights[a, a] = 0.0
        for k in range(runs, weights.shape[1]):
            weights[a, k] = 0.0


@kernel(fastmath=True, error_model="numpy")
def reweigh(weights: Floats, own: Floats, done: Floats, coming: Floats, first: int, last: int, shape: Shape) -> None:
    """For the runs `first` to `last`, take the column `done` into the products, and the column `coming` out."""
    for a in range(first, last):
        row, x, y = weights[a], done[a], coming[a]
        for k in range(len(row)):
            row[k] *= pair(x, done[k], shape) / pair(y, coming[k], shape)
        own[a, 0] *= pair(x, x, shape) / pair(y, y, shape)
        own[a, 1] *= single(x, shape) / single(y, shape)


@kernel(fastmath=True, error_model="numpy")
def visit(
    weights: Floats,
    own: Floats,
    costs: Floats,
    column: Floats,
    order: Ints,
    above: Ints,
    reaches: Ints,
    steps: int,
    temperature: float,
    stream: Ints,
    shape: Shape,
) -> tuple[float, int]:
    """Try `steps` swaps in `column`. Returns the change of energy, and the number of uphill swaps made."""
    change, climbs, below_top = 0.0, 0, len(order)
    while below_top and above[below_top - 1] >= len(order):
        below_top -= 1
    for _ in range(steps if below_top else 0):
        bits = draw(stream)
        low = (bits >> 40) * below_top >> 16
        high = above[low] + ((bits >> 24 & 65535) * min(reaches[bits >> 18 & 63], len(order) - above[low]) >> 16)
        a, b = order[low], order[high]
        x, y = column[a], column[b]
        outward, half = shape[1] * (abs(y - 0.5) - abs(x - 0.5)), 0.0
        for k in range(len(column)):
            from_x, from_y = abs(x - column[k]), abs(y - column[k])
            moved = outward + (from_y - from_x) * (shape[2] + shape[3] * (from_x + from_y))  # pair(y, .) - pair(x, .)
            half += (weights[a, k] - weights[b, k]) * moved
        half += 2 * weights[a, b] * (y - x) * (shape[2] + shape[3] * (y - x))  # the pair (a, b) itself does not change
        half += (own[a, 0] - own[b, 0]) * outward - (own[a, 1] - own[b, 1]) * (single(y, shape) - single(x, shape))
        if len(costs):
            half += costs[a, high] - costs[a, low] + costs[b, low] - costs[b, high]
        if accepts(2 * half, temperature, bits):
            column[a], column[b], order[low], order[high] = y, x, b, a
            change += 2 * half
            climbs += 2 * half > NOISE * temperature
    return change, climbs


@kernel
def sweep(
    weights: Floats,
    own: Floats,
    costs: Floats,
    columns: Floats,
    orders: Ints,
    above: Ints,
    reaches: Ints,
    steps: int,
    rates: Floats,
    gain: float,
    temperature: float,
    excess: float,
    best: Floats,
    stream: Ints,
    shape: Shape,
) -> tuple[float, float]:
    """Visit every column once for each of `rates`, the wanted share of uphill swaps, and keep the `best` columns.

    Takes and returns the temperature and the `excess` of the energy over that of `best`.
    """
    unsaved = len(columns)  # of the columns visited last, so many may differ from `best`
    for rate in rates:
        for j in range(len(columns)):
            column, coming = columns[j], columns[(j + 1) % len(columns)]
            change, climbs = visit(
                weights, own, costs, column, orders[j], above[j], reaches[j], steps, temperature, stream, shape
            )
            reweigh(weights, own, column, coming, 0, len(weights), shape)
            temperature, excess = steered(temperature, climbs, rate * steps, gain), excess + change
            unsaved = min(unsaved + 1, len(columns))
            if excess < -NOISE * temperature:
                for c in range(j + 1 - unsaved, j + 1):
                    for k in range(len(weights)):
                        best[c, k] = columns[c, k]
                excess, unsaved = 0.0, 0
    return temperature, excess
