"""Which models there are to show, and where figures cut through them: at which point, along which factors."""

from collections.abc import Collection, Sequence
from itertools import combinations

import numpy as np

from doetune.analysis.desirability import Limit, acceptable, overall
from doetune.analysis.findings import Findings
from doetune.analysis.model import Model
from doetune.analysis.surface.fit import ResponseSurface
from doetune.arrays import Floats
from doetune.errors import InputError, unknown
from doetune.space.space import Space

_VALUES = 41  # along a curve: smooth to the eye, and on round fortieths
_SLIGHT = 0.02  # a third factor with a smaller share earns no contour plots


def chosen(response: str | None, names: Collection[str], needed: str) -> str:
    """The response that was asked for, or the first; `names` are those that have what is `needed`."""
    if not names:
        raise InputError(f"this result has no {needed} to draw")
    if response is not None and response not in names:
        raise InputError(unknown("response", response, names))
    return next(iter(names)) if response is None else response


def varying(findings: Findings) -> dict[str, Model]:
    """The models of the responses that are not constant. Of the others there is only rounding noise to show."""
    return {name: model for name, model in findings.models.items() if np.ptp(findings.table[name].to_numpy(float))}


def surfaces_of(findings: Findings) -> dict[str, ResponseSurface]:
    """The polynomials that have tables to show, whether or not they predict."""
    models = {name: findings.surfaces.get(name, model) for name, model in varying(findings).items()}
    return {name: model for name, model in models.items() if isinstance(model, ResponseSurface)}


def fits_exactly(model: Model) -> bool:
    """With runs to spare, so that it is not by construction."""
    return isinstance(model, ResponseSurface) and model.fit.r2 > 1 - 1e-12 and model.fit.adjusted_r2 is not None


def has_desirability(findings: Findings) -> bool:
    return bool(findings.goals) and set(findings.goals) <= set(findings.models)


def modelled_limits(findings: Findings) -> dict[str, Limit]:
    """The bounds that the user set on the responses that have a model."""
    given = acceptable(findings.runs.goals) if findings.goals else {}
    return {name: limit for name, limit in given.items() if name in findings.models}


def quantities(findings: Findings) -> list[str]:
    """What can be predicted: each modelled response and, unless one has taken the name, the desirability."""
    return list(dict.fromkeys([*findings.models, *["desirability"] * has_desirability(findings)]))


def predicted(findings: Findings, quantity: str, points: Floats) -> Floats:
    if quantity in findings.models:
        return findings.models[quantity].predict(points)
    return overall(findings.goals, {each: findings.models[each].predict(points) for each in findings.goals})


def column(findings: Findings, factor: str) -> int:
    if factor not in findings.space.names:
        raise InputError(unknown("factor", factor, findings.space.names))
    return findings.space.names.index(factor)


def anchor(findings: Findings) -> Floats:
    """The recommended point; failing that the default, the middle of the space, or the first run."""
    space = findings.space
    point = space.points([findings.best or {}])
    return point[0] if space.feasible(point)[0] else space.points(findings.table.head(1))[0]


def grain(findings: Findings, response: str) -> float:
    """The size below which a prediction, or the width of its band, is only the rounding of an exact fit."""
    sizes = findings.table[response].abs()
    return min(1e-8 * sizes.max(), 1e-3 * sizes[sizes > 0].min()) if sizes.any() else 1e-8


def across(space: Space, column: int, count: int = _VALUES) -> Floats:
    """Distinct values, evenly spread over as much of the factor's range as the equalities leave."""
    factor = space.axes[column]
    if not factor.ordered:
        return factor.all_points()
    least, most = factor.to_coded(space.reach[column])
    return np.unique(factor.from_coded(np.linspace(least, most, count)))


def varied(findings: Findings, columns: Sequence[int], values: Floats) -> Floats:
    """The anchor with each row of `values` in `columns`. In an equality the other factors make up for them."""
    space, points = findings.space, np.tile(anchor(findings), (len(values), 1))
    points[:, columns] = values
    return space.canonical(space.rebalanced(points, np.isin(np.arange(len(space)), columns)))


def cut(findings: Findings, *columns: int, fine: bool = False) -> tuple[list[Floats], Floats]:
    """The values of the factors in `columns`, and every combination of them as points, the first changing fastest."""
    values = [across(findings.space, j, 4 * _VALUES - 3 if fine else _VALUES) for j in columns]
    return values, varied(findings, columns, np.column_stack([axis.ravel() for axis in np.meshgrid(*values)]))


def ranked_factors(findings: Findings, responses: Collection[str]) -> dict[int, float]:
    """The columns of the factors that are active and can vary, with their weights, the one that matters most first."""
    space = findings.space
    weights = np.sum([_importance(findings, name) for name in responses], axis=0)
    shown = space.active(anchor(findings)[None, :])[0] & [name not in space.unvarying for name in space.names]
    return {int(j): float(weights[j]) for j in np.argsort(-weights, kind="stable") if shown[j]}


def leading_pairs(findings: Findings, responses: Collection[str]) -> list[tuple[str, str]]:
    """Pairs among the two or three factors that matter most. Numbers go before categories."""
    space, weights = findings.space, ranked_factors(findings, responses)
    leading: list[int] = []
    for j, weight in weights.items():
        wanted = len(leading) < 2 or (len(leading) == 2 and weight > _SLIGHT)
        if wanted and all(space.equalities.allows([other, j]) for other in leading):
            leading.append(j)
    pairs = [(space.names[min(pair)], space.names[max(pair)]) for pair in combinations(leading, 2)]
    return [(x, y) if space.factors[x].ordered else (y, x) for x, y in pairs]


def blends(space: Space) -> list[list[int]]:
    """The columns of each mixture that has three components or more that vary: what a ternary plot can show."""
    varying = [[j for j in each.columns if space.names[j] not in space.unvarying] for each in space.mixtures]
    return [columns for columns in varying if len(columns) >= 3]


def leading_triple(findings: Findings, responses: Collection[str]) -> tuple[str, ...]:
    """The three components of a mixture that matter most and can trade off among themselves alone; or none."""
    space = findings.space
    for columns in blends(space):
        ranked = [j for j in ranked_factors(findings, responses) if j in columns]
        for triple in combinations(ranked, 3):
            if space.equalities.freedom(triple) == 2:
                return tuple(space.names[j] for j in sorted(triple))
    return ()


def _importance(findings: Findings, response: str) -> Floats:
    """Each factor's share: by the sensitivity indices, or by its swing along the profile where some have none."""
    names, sensitivity = findings.space.names, findings.sensitivity.get(response)
    if sensitivity and sensitivity.importance and not len(findings.space.equalities):
        homes = {name: label for label, own in findings.groups.items() for name in own}
        sizes = np.array([getattr(sensitivity.importance.get(homes.get(name, name)), "mean", 0.0) for name in names])
    else:
        sizes = np.array([np.ptp(findings.models[response].predict(cut(findings, j)[1])) for j in range(len(names))])
    return sizes / (np.abs(sizes).sum() or 1.0)
