"""How the time of a Space's methods grows with its factors, in generated spaces.

Each figure is the processor time for a factor at the largest size, over that at the smallest: 1 is linear growth.
Run `python benchmarks/spaces.py [--times]`; `--times` also prints milliseconds at each size. The exit code is 1 when a
ratio is above MAX_GROWTH.
"""

import sys
import time
from functools import partial

import numpy as np

import doetune as dt

SIZES, ROWS, MAX_GROWTH = (100, 300, 1000), (1, 50, 2000), 5  # quadratic growth gives 10, cache misses up to 3


def arguments(size, rules):
    """Factors of all kinds. With `rules`, a tree of conditions, and a forbidden pair for every 20 factors."""
    rng, factors = np.random.default_rng(size), {}
    for j in range(size):
        parent = 5 * int(rng.integers(j // 20, j // 10 + 1))
        when = f"x{parent} in {['a', 'b', 'c'][: 1 + j % 3]}" if rules and j >= 10 and j % 4 else None
        high = int(rng.integers(3, 1000))
        factors[f"x{j}"] = [
            dt.Categorical(list("abcd"), default="a", when=when),
            dt.Real(0, high, when=when),
            dt.Real(1e-3, high, log=True, when=when),
            dt.Integer(1, high, log=j % 2 == 0, when=when),
            dt.Real(0, high, step=0.1, when=when) if j % 2 else dt.Ordinal([1, 2, 4, high + 4], when=when),
        ][j % 5]
    pairs = [rng.choice(size // 5, 2, replace=False) * 5 for _ in range(size // 20 if rules else 0)]
    return factors, [f"not (x{a} == 'b' and x{b} == 'c')" for a, b in pairs]


def calls(size, rules):
    factors, constraints = arguments(size, rules)
    space, rng = dt.Space(factors, constraints), np.random.default_rng(0)
    yield "Space, default", lambda: dt.Space(factors, constraints).default
    yield "Space, unvarying", lambda: dt.Space(factors, constraints).unvarying
    yield "grid", lambda: space.grid(10_000)
    for rows in ROWS:
        points = space.sample(rows, rng)
        given = {"points": space.settings(points), "from_unit": space.to_unit(points)}
        yield f"sample {rows}", partial(space.sample, rows, rng)
        for name in ("points", "settings", "to_unit", "from_unit", "canonical", "feasible", "to_frame", "rounded"):
            yield f"{name} {rows}", partial(getattr(space, name), given.get(name, points))


def milliseconds(call):
    """Of one call. A quick one is timed again, once what it keeps has been made."""
    start = time.process_time()
    call()
    if (first := time.process_time() - start) > 0.7:
        return 1e3 * first
    start, count = time.process_time(), 0
    while (spent := time.process_time() - start) < 0.02:
        call()
        count += 1
    return 1e3 * spent / count


def main():
    worst = 0
    for rules in (False, True):
        print("with conditions and forbidden pairs" if rules else "without rules")
        times = [{name: milliseconds(call) for name, call in calls(size, rules)} for size in SIZES]
        for name in times[0]:
            growth = times[-1][name] / times[0][name] * SIZES[0] / SIZES[-1]
            each = "".join(f"{own[name]:11.3f}" for own in times) if "--times" in sys.argv else ""
            print(f"  {name:18}{growth:6.2f}{each}")
            worst = max(worst, growth)
    return worst > MAX_GROWTH


if __name__ == "__main__":
    sys.exit(main())
