"""Columns with a constant sum: the components of a mixture."""

from collections.abc import Sequence
from keyword import iskeyword

import numpy as np
import pandas as pd

from doetune.analysis.columns.levels import is_number, some_rows
from doetune.arrays import Floats
from doetune.space.factors import Real
from doetune.space.space import Space

_OFF_TOTAL = 0.021  # six shares of 0.17, or three of 0.33, are still meant to make 1
_OFF_RANGE = 0.1  # of the components' mean range; a sum that varies more is no constant beside them
_ROUNDED = 0.3  # how far from -1 and 0 that rounding can move the weights of one component on the others
_MAX_FREE = 100  # the last so many columns are those that one is regressed on; the cost grows with their cube


def constant_sums(frame: pd.DataFrame) -> list[list[str]]:
    """The groups of columns that sum to the same in every row, as far as rounding allows.

    Each column is regressed on those before it. A mixture's last one has the weight -1 on the others. Two-level columns
    alone are no mixture: they are a category spelt out, or aliased factors.
    """
    names = [
        n for n in frame if is_number(frame[n]) and frame[n].notna().all() and frame[n].min() >= 0 and "`" not in n
    ]
    if len(names) < 2:
        return []
    rows, found, free = some_rows(frame[names]).astype(float), [], list[str]()
    sizes = float(rows.to_numpy().max(initial=0)) or 1.0
    rows = pd.DataFrame(np.linalg.qr(((rows - rows.mean()) / sizes).to_numpy(), mode="r"), columns=names)  # same fits
    for name in names:
        weights = np.linalg.lstsq(rows[free], rows[name])[0] if free else np.empty(0)
        group = [*(other for other, weight in zip(free, weights, strict=True) if abs(weight + 1) < _ROUNDED), name]
        if 1 < len(group) < len(frame) - 1 and _has_total(frame[group]) and frame[group].nunique().max() > 2:
            found.append(group)
            free = [other for other in free if other not in group]
        else:
            free = [*free[1 - _MAX_FREE :], name]
    return found


def _has_total(components: pd.DataFrame) -> bool:
    values = components.to_numpy(float)
    total = _total(values)
    return bool(
        np.abs(values.sum(axis=1) - total).max() < min(_OFF_TOTAL * total, _OFF_RANGE * np.ptp(values, axis=0).mean())
    )


def _total(values: Floats) -> float:
    """The roundest number among the rows' sums."""
    sums = values.sum(axis=1)
    middle = float(np.median(sums))
    candidates = (float(f"{middle:.{digits}g}") for digits in range(1, 13))
    return next((total for total in candidates if sums.min() <= total <= sums.max()), float(f"{middle:.12g}"))


def with_mixtures(space: Space, frame: pd.DataFrame, typed: Sequence[str]) -> tuple[Space, pd.DataFrame]:
    """The space with an equality for each constant sum, and the rows scaled to meet it exactly.

    Components are real and on a plain scale, unless the user `typed` them otherwise.
    """
    factors, constraints = dict(space.factors), []
    for group in constant_sums(frame[[name for name, factor in factors.items() if factor.ordered and not factor.when]]):
        values = frame[group].to_numpy(float)
        total = _total(values)
        shares = pd.DataFrame(
            (values * (total / values.sum(axis=1))[:, None]).round(_decimals(total)), frame.index, group
        )
        for name in group:
            if name not in typed or isinstance(factors[name], Real):
                factors[name], frame = (
                    Real(shares[name].min(), shares[name].max()),
                    frame.assign(**{name: shares[name]}),
                )
        quoted = [name if name.isidentifier() and not iskeyword(name) else f"`{name}`" for name in group]
        constraints.append(f"{' + '.join(quoted)} == {total!r}")
    return Space(factors, constraints) if constraints else space, frame


def _decimals(total: float) -> int:
    """Enough to keep the sum, and few enough to give 0.1 back as 0.1."""
    return 14 - int(np.floor(np.log10(total)))


def on_equalities(space: Space, frame: pd.DataFrame) -> pd.DataFrame:
    """The rows of a declared space, with those that miss a mixture's total by rounding scaled to meet it."""
    for mixture in space.mixtures:
        names = [space.names[j] for j in mixture.columns]
        ratios = frame[names].sum(axis=1) / mixture.total
        ratios = ratios.where((ratios - 1).abs() < _OFF_TOTAL, 1.0)
        frame = frame.assign(**{name: (frame[name] / ratios).round(_decimals(mixture.total)) for name in names})
    return frame
