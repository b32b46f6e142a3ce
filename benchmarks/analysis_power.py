"""False alarms, power and coverage of `analyze` on simulated tables, beside statsmodels told the true model.

    python benchmarks/analysis_power.py [--quick] [DESIGN ...]

A table of pure noise raises a false alarm if any effect is called significant. A table with effects has three active
factors, or as many as there are, and an interaction of two of them; where there are three levels, a square as well.
Each coefficient is 1 to 2.5 standard deviations of the noise, with a random sign. Power is the share of the active
factors that are found. Coverage is that of the 95% interval at the recommendation, among tables with a significant
effect. The last column is for tables with one effect of that size.
"""

import argparse
import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd
import statsmodels.api as sm

import doetune as dt
from doetune.analysis.blocks import Blocking, group_codes
from doetune.analysis.surface.fit import ResponseSurface, fit_surface


class Layout(NamedTuple):
    coded: np.ndarray
    blocks: np.ndarray | None = None
    """Runs x block columns."""
    plots: np.ndarray | None = None
    numbered: bool = False
    """Whether the levels are given as 1, 2, 3, ..., so that they may be taken for labels."""


def grid(*levels: int) -> np.ndarray:
    return np.array(list(itertools.product(*(np.linspace(-1, 1, count) for count in levels))))


def coded(design: dt.Design) -> np.ndarray:
    return design.space.to_coded(design.points)


def l18() -> np.ndarray:
    """Six three-level columns, developed from the difference scheme of order 6."""
    scheme = np.array([list(map(int, row)) for row in ("000000", "001122", "010212", "022110", "012021", "021201")])
    return np.vstack([(scheme + shift) % 3 for shift in range(3)]) - 1.0


def layouts() -> dict[str, Layout]:
    rows, columns = np.divmod(np.arange(25), 5)
    return {
        "Plackett-Burman, 7 in 12": Layout(coded(dt.plackett_burman(11))[:, :7]),
        "Plackett-Burman, 11 in 12": Layout(coded(dt.plackett_burman(11))),
        "Plackett-Burman, 12 in 20": Layout(coded(dt.plackett_burman(19))[:, :12]),
        "definitive screening, 6 in 13": Layout(coded(dt.definitive_screening(6))),
        "definitive screening, 6 in 17": Layout(coded(dt.definitive_screening(8))[:, :6]),
        "L18 array, 6 factors": Layout(l18()),
        "2^4": Layout(grid(2, 2, 2, 2)),
        "2^(5-1)": Layout(np.column_stack([grid(2, 2, 2, 2), grid(2, 2, 2, 2).prod(axis=1)])),
        "2^3 twice": Layout(np.tile(grid(2, 2, 2), (2, 1))),
        "composite, 3 factors": Layout(coded(dt.central_composite(3))),
        "random, 6 in 20": Layout(np.random.default_rng(0).uniform(-1, 1, (20, 6))),
        "uniform, 2 in 10": Layout(coded(dt.uniform_design(2, runs=10))),
        "uniform, 3 in 12": Layout(coded(dt.uniform_design(3, runs=12))),
        "uniform, 4 in 14": Layout(coded(dt.uniform_design(4, runs=14))),
        "uniform, 5 in 20": Layout(coded(dt.uniform_design(5, runs=20))),
        "split plot, 8 plots of 4": Layout(np.tile(grid(2, 2, 2, 2), (2, 1)), plots=np.arange(32) // 4),
        "Latin square of 5": Layout(((rows + columns) % 5)[:, None] / 2 - 1, np.column_stack([rows, columns])),
        "5 x 3 numbered, twice": Layout(np.tile(grid(5, 3), (2, 1)), numbered=True),
    }


def fitted(layout: Layout, y: np.ndarray) -> ResponseSurface:
    names = [f"x{j}" for j in range(layout.coded.shape[1])]
    space, points = dt.Space(dict.fromkeys(names, dt.Real(-1, 1))), layout.coded
    if layout.numbered:
        frame = pd.DataFrame(points, columns=names).rank(method="dense")
        space = dt.analyze(frame.assign(y=y), {"y": dt.Minimize()}).conclusion.space
        points = space.points(frame)
    blocks = None if layout.blocks is None else Blocking.of(pd.DataFrame(layout.blocks), group_codes(points))
    return fit_surface(space, points, y, blocks=blocks, plots=layout.plots)


def noise(layout: Layout, rng: np.random.Generator) -> np.ndarray:
    """Whole plots have an error as large as that of a run."""
    own = rng.normal(size=len(layout.coded))
    return own if layout.plots is None else own + rng.normal(size=layout.plots.max() + 1)[layout.plots]


def true_p_values(layout: Layout, matrix: np.ndarray, y: np.ndarray) -> np.ndarray:
    """statsmodels' p for each column of the true model. In a split plot, each is tested in its own stratum."""
    groupings = [] if layout.blocks is None else layout.blocks.T
    offsets = [np.ones((len(y), 1)), *(pd.get_dummies(own, drop_first=True).to_numpy(float) for own in groupings)]
    if layout.plots is None:
        return sm.OLS(y, np.column_stack([matrix, *offsets])).fit().pvalues[: matrix.shape[1]]
    means, p = (
        pd.DataFrame(np.column_stack([matrix, y])).groupby(layout.plots).mean().to_numpy(),
        np.ones(matrix.shape[1]),
    )
    whole = means[:, :-1].any(axis=0)
    p[whole] = sm.OLS(means[:, -1], sm.add_constant(means[:, :-1][:, whole])).fit().pvalues[1:]
    within = np.column_stack([matrix[:, ~whole], pd.get_dummies(layout.plots).to_numpy(float)])
    p[~whole] = sm.OLS(y, within).fit().pvalues[: (~whole).sum()]
    return p


def with_effects(layout: Layout, rng: np.random.Generator) -> list[float]:
    """For one table: the shares of active factors found by us and by statsmodels, of idle ones found, and coverage.

    The recommendation is the best of many combinations of the design's levels.
    """
    count = layout.coded.shape[1]
    active = rng.permutation(count)[:3].tolist()
    effects = [[j] for j in active] + ([active[:2]] if count > 1 else [])
    if len(np.unique(layout.coded[:, active[0]])) > 2:
        effects.append([active[0]] * 2)
    sizes = rng.uniform(1, 2.5, len(effects)) * rng.choice([-1, 1], len(effects))
    matrix = np.column_stack([layout.coded[:, own].prod(axis=1) for own in effects])
    y = matrix @ sizes + noise(layout, rng)
    surface = fitted(layout, y)
    tried = np.column_stack([rng.choice(np.unique(column), 3000) for column in layout.coded.T])
    named = pd.DataFrame(tried, columns=surface.plain.space.names)
    points = surface.plain.space.points(named.rank(method="dense") if layout.numbered else named)
    best = surface.predict(points).argmax()
    at, corner = points[[best]], tried[best]
    ours = {int(name[1:]) for name in surface.influential}
    theirs = {j for own, p in zip(effects, true_p_values(layout, matrix, y), strict=True) for j in own if p < 0.05}
    low, high = np.ravel(surface.interval(at))
    covered = low <= sizes @ [corner[own].prod() for own in effects] <= high if surface.significant else np.nan
    idle = len(ours - set(active)) / (count - len(active)) if count > len(active) else np.nan
    alone = fitted(layout, sizes[0] * matrix[:, 0] + noise(layout, rng)).significant
    return [len(ours & set(active)) / len(active), len(theirs) / len(active), idle, covered, alone]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("designs", nargs="*", help="only those whose names hold one of these texts")
    parser.add_argument("--quick", action="store_true", help="40 tables of noise and 15 with effects, not 200 and 100")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    nulls, tables = (40, 15) if arguments.quick else (200, 100)
    print("| design | false alarms | power | power, true model | idle factors found | coverage | lone effect |")
    print("| --- " * 7 + "|")
    for seed, (name, layout) in enumerate(layouts().items()):
        if not arguments.designs or any(text in name for text in arguments.designs):
            rng = np.random.default_rng([arguments.seed, seed])
            alarms = np.mean([fitted(layout, noise(layout, rng)).significant for _ in range(nulls)])
            shares = pd.DataFrame([with_effects(layout, rng) for _ in range(tables)], dtype=float).mean()
            cells = ["" if np.isnan(share) else f"{share:.0%}" for share in shares]
            print(f"| {name} | {alarms:.1%} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
