"""Reasons not to trust response surfaces or their optimum, in plain sentences."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from doetune.analysis.desirability import Goal, Goals, Limit, limited, traded
from doetune.analysis.estimate import ALPHA
from doetune.analysis.findings import UnsureLimit
from doetune.analysis.surface.response_surface import ResponseSurface
from doetune.analysis.surface.term_selection import Alias, kind_of
from doetune.arrays import Floats
from doetune.space.factors import Setting
from doetune.space.space import Space
from doetune.text import counted, figure, listed

BEYOND = "a better setting may lie beyond."
Surfaces = Mapping[str, ResponseSurface]

_FAR_BEYOND_RUNS = 2.0  # times the greatest variance of a prediction at a run
_POOR_SHARE = 0.5  # of the variation: a model that explains or predicts less leaves out more than it holds
_OVERFIT = 0.2  # the usual rule for the gap between adjusted and predicted R²
_FEW_DF = 3  # below this, t is more than twice its limit
_ON_BOUND = 1e-6  # in coded units


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"


def surface_doubts(surfaces: Surfaces, steering: Goals) -> list[str]:
    """Reasons not to trust the surfaces. `steering` are the goals that chose the recommendation."""
    doubts = []
    if insignificant := [name for name, surface in surfaces.items() if not surface.significant]:
        if len(insignificant) == len(surfaces):
            outcomes = {
                "the recommended setting is only a guess" if steering else "no setting is recommended": insignificant
            }
        else:
            guessed = [name for name in insignificant if name in traded(steering)]
            whose = "its" if len(guessed) == 1 else "their"
            outcomes = {f"{whose} part in the recommendation is only a guess": guessed}
        doubts += [
            f"No factor has a significant effect on {listed(names, 'or')}, so {outcome}."
            for outcome, names in outcomes.items()
            if names
        ]
    for name, surface in surfaces.items():
        doubts += [*_rival_doubts(name, surface), *_fit_doubts(name, surface), *_noise_doubts(name, surface)]
        doubts += _alias_doubts(name, surface)
    return list(dict.fromkeys(doubts))


def _rival_doubts(name: str, surface: ResponseSurface) -> Iterator[str]:
    if surface.rivals:
        others = "; ".join(_difference(list(surface.effects["term"]), rival.effects) for rival in surface.rivals)
        runs = "; ".join(map(_setting, surface.deciding_runs))
        yield (
            f"The runs cannot tell the model of {name} from others that fit alike and predict otherwise: those "
            f"{others}. {counted(len(surface.deciding_runs), 'further run')} would tell them apart: {runs}."
        )


def _difference(own: Sequence[str], other: Sequence[str]) -> str:
    added, dropped = (
        listed(term for term in other if term not in own),
        listed(term for term in own if term not in other),
    )
    return f"with {added} in place of {dropped}" if dropped else f"with {added} as well"


def _setting(setting: Setting) -> str:
    return ", ".join(f"{name} = {_value(value)}" for name, value in setting.items())


def _value(value: object) -> str:
    return figure(value) if isinstance(value, float) else str(value)


def _fit_doubts(name: str, surface: ResponseSurface) -> Iterator[str]:
    fit = surface.fit
    if fit.lack_of_fit_p is not None and fit.lack_of_fit_p < ALPHA:
        yield (
            f"The {surface.order} model of {name} shows lack of fit ({_p(fit.lack_of_fit_p)}): the settings differ in "
            "ways that it misses, so its optimum may be off and its intervals too narrow."
        )
    elif not surface.significant:
        return
    elif not surface.pure_noise and fit.lack_of_fit_p is None and fit.r2_within_blocks < _POOR_SHARE:
        yield (
            f"The {surface.order} model explains only {fit.r2_within_blocks:.0%} of the variation in {name}; "
            "repeat some settings to learn whether the rest is noise or a shape that it misses."
        )
    elif fit.predicted_r2 is not None and fit.predicted_r2 < min(_POOR_SHARE, (fit.adjusted_r2 or 0) - _OVERFIT):
        yield (
            f"The model of {name} predicts runs that it has not seen much worse than it fits the rest (predicted R² "
            f"{fit.predicted_r2:.2f}, R² {fit.r2:.2f}); more runs or fewer terms would help."
        )


def _noise_doubts(name: str, surface: ResponseSurface) -> Iterator[str]:
    df, choice = surface.plain.error.df, surface.choice
    if df < _FEW_DF and not choice.error:
        degrees = f"Only {counted(int(df), 'degree')} of freedom"
        if surface.whole_plots:
            yield f"{degrees} to judge the whole plots' error by: the factors set for a whole plot have weak tests."
        else:
            yield f"{degrees} to judge the noise by: tests are weak and intervals wide. Add a few runs."
    if choice.pooled:
        yield (
            f"No whole plot was repeated, so {listed(choice.pooled)} had to stand for the error between plots. A real "
            "interaction there would hide the factors set for a whole plot. Repeat some whole plots."
        )
    if not surface.significant and (hints := list(surface.effects["term"][surface.effects["p"] < ALPHA])):
        yield (
            f"Judged alone, {listed(hints)} would be significant for {name}, but among so many effects noise gives as "
            f"much too often ({_p(surface.fit.effect_p)}). Further runs should look there first."
        )
    if choice.error and not surface.significant:
        yield "Without repeated runs, several real effects of like size look the same as noise. Repeat a few runs."
    if outliers_weigh(surface):
        advice = " Check them for a mistake." if surface.run_word == "row" else ""
        yield f"{named_outliers(name, surface)}. Outliers are kept, and here they blur the fit.{advice}"


def outliers_weigh(surface: ResponseSurface) -> bool:
    """Whether the outliers add more than a quarter to the variance of the noise."""
    residual_df = (1 - surface.checks.leverage).sum()
    return bool(np.square(surface.outliers["t"]).sum() > residual_df / 4)


def named_outliers(name: str, surface: ResponseSurface) -> str:
    rows, word = surface.outliers["row"], surface.run_word.capitalize()
    which = f"{word} {rows[0]} lies" if len(rows) == 1 else f"{word}s {listed(rows)} lie"
    return f"{which} unusually far from the model of {name}"


def _alias_doubts(name: str, surface: ResponseSurface) -> Iterator[str]:
    choice = surface.choice
    mains = [alias for alias in choice.aliases if kind_of(alias.term) == "linear"]
    if mains:
        yield (
            f"Factors are aliased, so their effects cannot be told apart: {listed(mains)}. "
            "Only settings that were run are considered for the recommendation."
        )
    if rest := [alias for alias in choice.aliases if alias not in mains and not _shares_curvature(alias)]:
        yield (
            f"Some terms are aliased and have no estimate of their own: {listed(rest)}. "
            "An effect credited to the second of a pair may belong to the first."
        )
    if (curvature := surface.curvature) and curvature.p < ALPHA:
        yield (
            f"{name} is curved ({_p(curvature.p)}), but the runs cannot say along which factor: "
            f"{listed(curvature.squares)} are aliased, and share the term Curvature equally. Add axial runs to locate "
            "the optimum."
        )


def _shares_curvature(alias: Alias) -> bool:
    return [kind_of(term) for term in (alias.term, *alias.others)] == ["squares", "squares"]


def influential(surfaces: Surfaces) -> set[str]:
    """The factors that have a significant effect on some response."""
    return set().union(*(surface.influential for surface in surfaces.values()))


def optimum_doubts(space: Space, goals: Goals, surfaces: Surfaces, point: Floats) -> list[str]:
    """Reasons not to trust the recommended `point`."""
    row = point[None, :]
    significant = {name: surface for name, surface in surfaces.items() if surface.significant}
    predicted = {name: float(surface.predict(row)[0]) for name, surface in surfaces.items()}
    doubts = list(_missed_limits(goals, predicted, set(significant)))
    for name, limit in limited(goals).items():
        low, high = np.ravel(surfaces[name].interval(row))
        if limit.excess(predicted[name]) <= 0 < limit.excess([low, high]).max():
            doubts.append(
                UnsureLimit(
                    f"No setting is sure to keep {name} {_acceptable(limit)}. At the recommendation it is predicted "
                    f"to, but its 95% interval runs from {low:.4g} to {high:.4g}; more runs would settle it."
                )
            )
    doubts += bound_doubts(space, point, influential(surfaces))
    if any(surface.remoteness(point) > _FAR_BEYOND_RUNS for surface in significant.values()):
        doubts.append("The optimum lies far from the runs, so its prediction is an extrapolation; run it to check.")
    return doubts


def _missed_limits(goals: Goals, predicted: Mapping[str, float], significant: set[str]) -> Iterator[str]:
    """A broken `Limit` goes first: then the other goals had no say, and their values mean nothing."""
    missed = [name for name, goal in goals.items() if goal.desirability(predicted[name]) == 0]
    named = [name for name in goals if name in significant or name in missed]
    if broken := [name for name in missed if name in limited(goals)]:
        missed, named = broken, list(limited(goals))
    if missed:
        limits = listed(f"{name} ({_acceptable(goals[name])})" for name in named)
        cause = f"The limits on {limits} conflict: no setting is predicted to meet them all."
        if len(named) == 1:
            cause = f"No setting is predicted to meet the limit on {limits}."
        values = listed(f"{name} = {predicted[name]:.4g}" for name in missed)
        yield f"{cause} The recommendation comes closest, with {values}; loosen a limit or widen the ranges."


def _acceptable(goal: Goal) -> str:
    kind = goal.to_dict()["goal"]
    words = ("at least", "at most") if isinstance(goal, Limit) else ("above", "below")
    ends = (None if kind == "minimize" else goal.low, None if kind == "maximize" else goal.high)
    return " and ".join(f"{word} {end:g}" for word, end in zip(words, ends, strict=True) if end is not None)


def bound_doubts(space: Space, point: Floats, among: set[str]) -> list[str]:
    """One doubt if the point is on a bound of any of the factors `among`, and otherwise none.

    Nothing lies beyond the last of an order of labels, or beyond none or all of a mixture.
    """
    [setting], edges = space.settings(point[None, :]), []
    natural = {space.names[j]: (0, mixture.total) for mixture in space.mixtures for j in mixture.columns}
    for (name, factor), coded in zip(space.factors.items(), space.to_coded(point), strict=True):
        value = setting.get(name)
        extensible = factor.ordered and isinstance(value, int | float) and value not in natural.get(name, ())
        if name in among and extensible and abs(coded) > 1 - _ON_BOUND:
            other_end = factor.value(factor.ends[int(coded < 0)])
            highest = setting[name] > other_end if isinstance(other_end, int | float) else coded > 0
            edges.append(f"{name} at its {'highest' if highest else 'lowest'} ({_value(value)})")
    return [f"The optimum is on a bound, with {listed(edges)}; {BEYOND}"] if edges else []
