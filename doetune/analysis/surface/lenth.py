"""Effects of an unreplicated two-level design, judged against each other as in Lenth (1989), Technometrics 31(4)."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain, combinations, islice

import numpy as np
import pandas as pd
from scipy import special

from doetune.analysis.blocks import Blocking, group_codes
from doetune.analysis.estimate import ALPHA
from doetune.analysis.surface.least_squares import NoiseEstimate
from doetune.arrays import Floats
from doetune.designs.model_matrix import estimable
from doetune.space.factors import Categorical
from doetune.space.space import Space

MAX_RUNS = 256
_CANDIDATES = 4096  # products; every one of 12 factors
_SIMULATED = 10_000  # tables of noise, which give a p near 0.05 to within 0.002


@dataclass(frozen=True, eq=False)
class Lenth:
    """An effect is the mean response where its contrast is +1, less the mean where it is -1."""

    effects: pd.DataFrame
    """Largest first: term, effect, t, p, active (beyond `margin`), quantile (its half-normal position), and aliases
    (the other two-factor interactions that have the same contrast). Contrasts that belong to no one effect, as the
    spare columns of a Plackett-Burman design, count towards the error but are not listed."""
    pseudo_error: float
    margin: float
    """The 95% margin of error for one effect."""
    simultaneous_margin: float
    """The margin that all inactive effects stay within, 95% of the time."""
    error: NoiseEstimate
    """The noise of one run that the pseudo standard error implies."""
    largest_p: float
    """The chance of so large a greatest t if no effect were real. It is simulated, since with few effects Lenth's t
    distribution overstates it severalfold."""

    @property
    def active(self) -> set[str]:
        """The active terms, and their aliases."""
        rows = self.effects[self.effects["active"]]
        return set(rows["term"]).union(*rows["aliases"])

    def within(self, allowed: Collection[str]) -> "Lenth":
        """With no effect active unless it, or an alias, is `allowed`. Of many, some pass the margin by chance."""
        rows = self.effects
        known = [
            any(name in allowed for name in (term, *others)) for term, others in rows[["term", "aliases"]].to_numpy()
        ]
        return replace(self, effects=rows.assign(active=rows["active"] & np.array(known)))


def lenth_test(space: Space, points: Floats, values: Floats, blocking: Blocking, rounding: float) -> Lenth | None:
    """The test, or None unless the runs, centre runs aside, are a balanced two-level design without repeats."""
    coded = space.to_coded(points)
    numeric = [not isinstance(factor, Categorical) for factor in space.factors.values()]
    corner = (np.abs(coded) == 1).all(axis=1)
    centre = (np.abs(coded[:, numeric]) < 1).all(axis=1) & any(numeric)
    signs, runs = coded[corner], int(corner.sum())
    if not (4 <= runs <= MAX_RUNS and (corner | centre).all() and space.active(points).all()):
        return None
    if len(np.unique(signs, axis=0)) < runs or signs.sum(axis=0).any():
        return None
    if not np.array_equal(signs.T @ signs, runs * np.eye(len(space))):
        return None
    groups, *crossed = (group_codes(own[corner, None]) for own in (blocking.groups, *blocking.crossed))
    products, contrasts = _contrasts(signs, Blocking(groups, tuple(crossed)))
    if len(products) < 3:
        return None
    effects = 2 * (values[corner] - values[corner].mean()) @ contrasts / runs
    pairs = list(combinations(range(len(space)), 2))
    same = np.abs(contrasts.T @ signs[:, pairs].prod(axis=2)) > runs - 1e-6

    def name(product: tuple[int, ...]) -> str:
        return ":".join(space.names[j] for j in product)

    aliases = [
        [name(pairs[j]) for j in np.flatnonzero(row) if pairs[j] != product]
        for product, row in zip(products, same, strict=True)
    ]
    table = pd.DataFrame({"term": list(map(name, products)), "effect": effects, "aliases": aliases})
    own = np.abs(
        [column @ signs[:, product].prod(axis=1) for product, column in zip(products, contrasts.T, strict=True)]
    )
    whole = (own > runs - 1e-6) | [len(product) == 1 for product in products]
    if not whole.any():
        return None
    return _judge(table.assign(whole=whole), runs, rounding)


def _products(factors: int) -> Iterator[tuple[int, ...]]:
    return chain.from_iterable(combinations(range(factors), order) for order in range(1, factors + 1))


def _contrasts(signs: Floats, blocking: Blocking) -> tuple[list[tuple[int, ...]], Floats]:
    """Products of factors, lowest order first, and their columns (runs x products) of mean square 1.

    Aliases of earlier products and of blocks are skipped. A product that is partly aliased, as in a Plackett-Burman
    design, keeps the part that is orthogonal to those before it.
    """
    products = list(islice(_products(signs.shape[1]), _CANDIDATES))
    columns = blocking.within(np.column_stack([signs[:, product].prod(axis=1) for product in products]))
    kept = np.flatnonzero(estimable(columns))
    basis, triangle = np.linalg.qr(columns[:, kept])
    return [products[j] for j in kept], basis * np.sign(np.diag(triangle)) * np.sqrt(len(signs))


def _pseudo_errors(sizes: Floats) -> Floats:
    """For each row of absolute effects: 1.5 times the median of those below 2.5 times a first such estimate."""
    sizes, rows = np.sort(sizes, axis=1), np.arange(len(sizes))
    small = (sizes < 2.5 * 1.5 * np.median(sizes, axis=1, keepdims=True)).sum(axis=1)
    return 1.5 * (sizes[rows, (small - 1) // 2] + sizes[rows, small // 2]) / 2


@lru_cache(maxsize=2)
def _null_t(count: int) -> Floats:
    """Tables x contrasts: the sizes of t under pure noise. A fixed table, whatever the user's seed."""
    null = np.abs(np.random.default_rng(0).normal(size=(_SIMULATED, count)))
    return null / _pseudo_errors(null)[:, None]


def _judge(table: pd.DataFrame, runs: int, rounding: float) -> Lenth:
    sizes, count = np.maximum(table["effect"].abs().to_numpy(), rounding), len(table)
    pseudo_error, df = float(_pseudo_errors(sizes[None, :])[0]), count / 3
    margin, simultaneous = pseudo_error * special.stdtrit(df, [1 - ALPHA / 2, (1 + (1 - ALPHA) ** (1 / count)) / 2])
    t, whole = table["effect"] / pseudo_error, table["whole"].to_numpy()
    table = table.assign(t=t, p=2 * special.stdtr(df, -t.abs()), active=sizes > margin)
    table = table.iloc[np.argsort(-sizes, kind="stable")]
    table["quantile"] = special.ndtri(0.5 + (np.arange(count, 0, -1) - 0.5) / count / 2)
    beyond = (_null_t(count)[:, : whole.sum()].max(axis=1) >= sizes[whole].max() / pseudo_error).sum()
    return Lenth(
        effects=table[table["whole"]].drop(columns="whole").reset_index(drop=True),
        pseudo_error=pseudo_error,
        margin=float(margin),
        simultaneous_margin=float(simultaneous),
        error=NoiseEstimate(pseudo_error**2 * runs / 4, df),
        largest_p=float(beyond + 1) / (_SIMULATED + 1),
    )
