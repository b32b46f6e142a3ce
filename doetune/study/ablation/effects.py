"""What each change does to a response, and which changes earn something."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from doetune.analysis.desirability import Goal, gain
from doetune.analysis.estimate import ALPHA, Estimate, estimate_difference, mean_over_instances
from doetune.arrays import Floats
from doetune.study.ablation.plan import AblationPlan, alias_classes

Worth = Literal["gain", "loss", "slight", "undecided"]
Pair = tuple[int, int]

SLIGHT = 0.02
"""A change whose whole interval lies within this share of the sum of the significant effects earns nothing."""
_PROMISING = 0.05
"""The share of that sum which the changes that the simplest setting undoes may seem to earn together."""
_ROUNDING = 1e-12
_MIN_FREEDOM = 2


class Undo(NamedTuple):
    """What undoing a change at the recommendation does to a response, and the p value of that."""

    change: Estimate
    p: float


UNKNOWN = Undo(Estimate(*[np.nan] * 3), 1.0)


@dataclass(frozen=True)
class Effects:
    """Of one response. Lists follow the changes, and a pair is two positions in them."""

    main: list[Estimate]
    """What making the change does, averaged over the other changes; NaN where failed runs leave it unknown."""
    undo: list[Estimate]
    """By how much the response gets worse if the change alone is undone; NaN where that was not measured."""
    interactions: dict[Pair, Estimate]
    """For the pairs that the design resolves: how much one change's effect grows when the other is made too."""
    significant: list[Pair]
    """The pairs that stand out, allowing for their number, the largest first."""
    only_with: list[Pair]
    """A change, and another that it needs in order to earn."""
    worth: list[Worth]
    needed: list[bool]
    """Whether undoing the change may cost something."""
    default: float
    """The response with no change made, as the runs put it."""

    def beside(self, goal: Goal, slight: Sequence[Undo]) -> "Effects":
        """With further changes that had no place in the factorial. Their effect is the one at the recommendation."""
        level = self.default + float(np.nansum([each.mean for each in self.main]))
        return replace(
            self,
            main=self.main + [Estimate(0.0 - e.mean, 0.0 - e.high, 0.0 - e.low) for e, _ in slight],
            undo=self.undo + [cost(goal, level, each.change) for each in slight],
            worth=self.worth + ["slight"] * len(slight),
            needed=self.needed + [False] * len(slight),
        )


def effects(
    plan: AblationPlan, goal: Goal, observed: Floats, *, sampled: bool = False, undo: Sequence[Undo] = ()
) -> Effects:
    """`observed` is blocks x runs, NaN where a run failed. Instances that are `sampled` stand for others."""
    coded, ok, exact, count = plan.coded, np.isfinite(observed), plan.exact and not sampled, len(plan.groups)
    blocks, undo = ok.any(axis=1), undo or [UNKNOWN] * count
    if not blocks.any():
        unknown = [UNKNOWN.change] * count
        return Effects(unknown, unknown, {}, [], [], ["undecided"] * count, [True] * count, np.nan)
    coded, instance = coded[blocks], np.array(plan.slots)[blocks, 0]
    values, inflation = _completed(coded, observed[blocks])
    main = []
    for j, widening in enumerate(inflation.tolist()):
        found = estimate_difference(_contrasts(coded[..., j], values), instance, sampled=sampled)
        below, above = (0.0, 0.0) if exact and ok.all() else (found.mean - found.low, found.high - found.mean)
        mean = found.mean if np.isfinite(widening) else np.nan
        main.append(Estimate(mean, mean - widening * below, mean + widening * above))
    interactions, clear = _interactions(plan, values, exact) if ok.all() else ({}, {})
    centre = mean_over_instances(values.mean(axis=1), instance).value + sum(each.mean for each in clear.values()) / 4
    half = float(np.nansum([each.mean for each in main])) / 2
    level, total = centre + half, sum(abs(each.mean) for each in main if each.significant)
    sure = [each.change if each.p < ALPHA / count and each.change.significant else None for each in undo]
    return Effects(
        main=main,
        undo=[cost(goal, level, each.change) for each in undo],
        interactions=interactions,
        significant=list(clear),
        only_with=_only_with(goal, level, main, clear),
        worth=[_worth(goal, level, main[j], undo[j].change, bool(sure[j]), total) for j in range(count)],
        needed=_needed(goal, level, main, {pair: each.mean for pair, each in clear.items()}, sure, total),
        default=centre - half,
    )


def _contrasts(columns: Floats, values: Floats) -> Floats:
    """One for each block."""
    found = 2 * (columns * values).mean(axis=1)
    return np.where(np.abs(found) > _ROUNDING * np.abs(values).max(), found, 0.0)


def _interactions(plan: AblationPlan, values: Floats, exact: bool) -> tuple[dict[Pair, Estimate], dict[Pair, Estimate]]:
    """Those that the design resolves, and those that stand out, the largest first.

    Where instances differ in size, a large interaction varies as much as they do. So each is also tested in units of
    its block's range, and both tests count in Bonferroni's correction.
    """
    coded, ranges = plan.coded, np.ptp(values, axis=1)
    found: dict[Pair, tuple[Estimate, float]] = {}
    for members in alias_classes(np.array(plan.fraction)):
        products = np.stack([coded[..., i] * coded[..., j] for i, j in members], axis=-1)
        signs, contrasts = products[:, 0] * products[:, 0, :1], 2 * _contrasts(products[..., 0], values)
        plain = _resolved(signs, contrasts, exact)
        if len({instance for instance, _ in plan.slots}) > 1 and not exact:
            relative = _resolved(signs, contrasts / np.where(ranges > 0, ranges, 1), exact)
            plain = [(size, 2 * min(p, q)) for (size, p), (_, q) in zip(plain, relative, strict=True)]
        found |= zip(members, plain, strict=False)
    clear = [(pair, size) for pair, (size, p) in found.items() if p < ALPHA / len(found) and size.significant]
    return {pair: size for pair, (size, _) in found.items()}, dict(sorted(clear, key=lambda each: -abs(each[1].mean)))


def _completed(coded: Floats, observed: Floats) -> tuple[Floats, Floats]:
    """The runs with failures filled in by the additive model, and by how much that widens each change's interval."""
    ok = np.isfinite(observed)
    if ok.all():
        return observed, np.ones(coded.shape[2])
    counts = ok.sum(axis=1)
    centres = (coded * ok[..., None]).sum(axis=1) / counts[:, None]
    levels = np.where(ok, observed, 0).sum(axis=1) / counts
    matrix = (coded - centres[:, None])[ok]
    inverse = np.linalg.pinv(matrix, rcond=1e-9)
    slopes = inverse @ (observed - levels[:, None])[ok]
    fitted = levels[:, None] + (coded - centres[:, None]) @ slopes
    estimable = np.isclose(np.diagonal(inverse @ matrix), 1)
    # Lost runs raise the variance, and their stand-ins, which have no error, hide their share of it.
    inflation = np.sqrt(np.square(inverse).sum(axis=1) * ok.size / ok.mean())
    return np.where(ok, observed, fitted), np.where(estimable, inflation, np.nan)


def _resolved(signs: Floats, contrasts: Floats, exact: bool) -> list[tuple[Estimate, float]]:
    """Interactions that share a column, with their p values, if the blocks' `signs` for them tell them apart."""
    if exact:
        value = float(contrasts.mean())
        return [(Estimate(value, value, value), float(value == 0))]
    freedom = len(signs) - signs.shape[1]
    if freedom < _MIN_FREEDOM or np.linalg.matrix_rank(signs) < signs.shape[1]:
        return []
    inverse, unit = np.linalg.pinv(signs), np.abs(contrasts).max() or 1.0
    values = inverse @ contrasts
    deviation = unit * np.sqrt(np.square((contrasts - signs @ values) / unit).sum() / freedom)
    errors = np.maximum(deviation * np.linalg.norm(inverse, axis=1), _ROUNDING * unit)
    halves, p = errors * special.stdtrit(freedom, 1 - ALPHA / 2), 2 * special.stdtr(freedom, -np.abs(values) / errors)
    return [
        (Estimate(v, v - h, v + h), q) for v, h, q in zip(values.tolist(), halves.tolist(), p.tolist(), strict=True)
    ]


def _worth(goal: Goal, level: float, effect: Estimate, undo: Estimate, sure: bool, total: float) -> Worth:
    """`level` is the response at the recommendation. Where what `undo` does is `sure`, that decides.

    A change is no loss if undoing it does not help, however it acts beside other settings.
    """
    if sure and abs(undo.mean) > SLIGHT * total:
        return "gain" if gain(goal, level, undo.mean) < 0 else "loss"
    helps = gain(goal, level - effect.mean, effect.mean) > 0
    in_vain = effect.significant and not helps and gain(goal, level, undo.mean) <= 0
    judged = undo if in_vain else effect
    if max(abs(judged.low), abs(judged.high)) <= SLIGHT * total:
        return "slight"
    if in_vain or not effect.significant:
        return "undecided"
    return "gain" if helps else "loss"


def _needed(
    goal: Goal, level: float, main: list[Estimate], pairs: dict[Pair, float], sure: list[Estimate | None], total: float
) -> list[bool]:
    """Backward elimination: the cheapest change is undone, and then the others' costs follow from their interactions.

    Undecided changes are undone only while their seeming gains stay small in sum.
    """
    sizes, together = np.array([each.mean for each in main]), np.zeros((len(main), len(main)))
    for (i, j), size in pairs.items():
        together[i, j] = together[j, i] = size
    for j, undo in enumerate(sure):  # measured beats modelled
        sizes[j] = -undo.mean - together[j].sum() / 2 if undo else sizes[j]
    decided = [bool(each.significant or sure[j] or together[j].any()) for j, each in enumerate(main)]
    signs, allowance = np.ones(len(main)), _PROMISING * total
    while True:
        undone = sizes + together @ signs / 2
        costs = np.array([gain(goal, level - size, size) for size in undone.tolist()])
        may_go = (signs > 0) & (costs <= np.where(decided, min(SLIGHT * total, allowance), allowance))
        if not may_go.any():
            return (signs > 0).tolist()
        j = int(np.where(may_go, costs, np.inf).argmin())
        signs[j], level, allowance = -1, level - undone[j], allowance - max(costs[j], 0)


def _only_with(goal: Goal, level: float, main: list[Estimate], pairs: dict[Pair, Estimate]) -> list[Pair]:
    """Each change and its partner, where without that one it surely earns less than half as much, and maybe nothing."""
    found = []
    for pair, size in pairs.items():
        for j, partner in (pair, pair[::-1]):
            beside, alone = (main[j].mean + sign * size.mean / 2 for sign in (1, -1))
            doubt = np.hypot(main[j].high - main[j].low, (size.high - size.low) / 2) / 2
            earned = gain(goal, level - beside, beside)
            least, most = sorted(gain(goal, level - beside, alone + side * doubt) for side in (-1, 1))
            if earned > doubt and most < earned / 2 and least <= SLIGHT * earned:
                found.append((j, partner))
    return found


def cost(goal: Goal, level: float, change: Estimate) -> Estimate:
    """By how much a response gets worse when it moves from `level` by `change`."""
    within = [-gain(goal, level, each) for each in np.linspace(change.low, change.high, 101).tolist()]
    return Estimate(0.0 - gain(goal, level, change.mean), float(np.min(within)) + 0.0, float(np.max(within)) + 0.0)
