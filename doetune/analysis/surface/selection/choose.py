"""The model for a table of runs: the user's, the full quadratic where the design is made for it, or the likeliest."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from doetune.analysis.estimate import ALPHA
from doetune.analysis.surface.least_squares import Columns, NoiseEstimate, System, f_test
from doetune.analysis.surface.lenth import Lenth
from doetune.analysis.surface.selection.averaging import Posterior
from doetune.analysis.surface.selection.candidates import Candidates, Model
from doetune.analysis.surface.selection.significance import AMPLE_DF, classical_p
from doetune.analysis.surface.term_selection import (
    LIKELY,
    Evidence,
    SelectedTerms,
    by_preference,
    kind_of,
    resolve_aliases,
)
from doetune.designs.model_matrix import AUTO, MODELS, Term
from doetune.errors import InputError
from doetune.text import counted, listed

_TANGLED_SHARE = 0.2  # of the terms, as when one pair of categories in a 3 x 3 table was never run
_LEAST_SATURATED = 7  # degrees of freedom; in fewer, the small effects are too few to stand for the noise
_INFLATED = 2.5  # the mean variance inflation factor from which terms are poorly estimated (Allison, 1999)
_FAR_BETTER = 1000.0  # a ratio of variances; with one degree of freedom, chance gives it once in forty times
_EVEN = 3.0  # odds below which the evidence is hardly worth a mention (Kass and Raftery, 1995)
_AVERAGED = 40  # models; those further down have no weight to speak of


def choose_terms(
    terms: tuple[Term, ...],
    system: System,
    among: Sequence[int],
    model: str,
    pure: NoiseEstimate,
    lenth: Lenth | None,
    sparing: bool = False,
) -> SelectedTerms:
    """Those of the terms `among` to fit. `pure` is the pure error, which may have no degrees of freedom.

    A `sparing` choice fits no full quadratic just because the design allows it.
    """
    order = by_preference(terms, system, among)

    def resolved(*kinds: str) -> SelectedTerms:
        return resolve_aliases(terms, system, [j for j in order if kind_of(terms[j]) in kinds])

    if model != AUTO:
        choice = _given(resolve_aliases(terms, system, order), system, model, lenth)
        among = [j for shared in choice.columns for j in shared]
    elif not _estimable(full := resolved("linear", "squares", "interactions"), system, pure):
        among = [j for j in among if kind_of(terms[j]) != "higher"]
    if not (candidates := Candidates.of(terms, system, among)).columns:
        return resolved("linear", "squares", "interactions", "higher")
    posterior = Posterior.of(candidates)
    if model == AUTO:
        choice = _automatic(posterior, resolved("linear"), full, pure, lenth, sparing)
    evidence = _evidence(posterior)
    if choice.error and lenth:
        effect_p = lenth.largest_p
    elif model != AUTO or not (choice.omitted or choice.chosen or system.spare(choice.columns) < AMPLE_DF):
        effect_p = classical_p(choice, system)
    else:
        effect_p = posterior.p
    return replace(choice, effect_p=effect_p, evidence=evidence)


def _automatic(
    posterior: Posterior,
    linear: SelectedTerms,
    full: SelectedTerms,
    pure: NoiseEstimate,
    lenth: Lenth | None,
    sparing: bool,
) -> SelectedTerms:
    candidates, system = posterior.candidates, posterior.candidates.system
    spare, likely = system.spare(linear.columns), frozenset(np.flatnonzero(posterior.probabilities > LIKELY).tolist())
    if not spare and not lenth and (system.df < _LEAST_SATURATED or linear.aliases):
        raise InputError(_too_few_runs("even a linear model", len(linear.columns) - 1 + len(linear.aliases)))
    columns = {model: candidates.columns_of(model) for model in islice(posterior.models, _AVERAGED)}
    columns = {model: own for model, own in columns.items() if system.spare(own)}
    best = _likeliest(posterior, columns, candidates.hierarchical(likely), pure)
    blurred = max(likely, default=0) >= len(candidates.columns) and system.spare(full.columns) < AMPLE_DF  # an outlier
    if _estimable(full, system, pure) and not (blurred or sparing) and _worth_all_terms(full, system, candidates, best):
        return _with_higher(full, candidates, likely)

    omitted = tuple(kind for kind in ("interactions", "squares") if candidates.of_kinds(kind))
    if spare and linear.aliases:  # a search would credit one of the aliased factors, as if it could tell
        return replace(linear, omitted=omitted)
    squared = _fitted(candidates, candidates.of_kinds("linear", "squares"))
    if system.spare(squared.columns) and _far_better(squared.columns, candidates.columns_of(best), system):
        return replace(squared, omitted=omitted[:-1])
    if spare and (posterior.p >= ALPHA or (spare >= AMPLE_DF and not _adds_to_main_effects(candidates, best))):
        return _allowing_for(replace(linear, omitted=omitted), posterior, columns)
    choice = _fitted(candidates, best)
    fitted, names = set(choice.fitted()), frozenset(term.effect for term in choice.fitted())
    twins = [alias for alias in full.aliases if len(alias.others) == 1 and {alias.term, *alias.others} & fitted]
    twins = [alias.swapped() if alias.term in fitted else alias for alias in twins]
    aliases = tuple(dict.fromkeys([*choice.aliases, *twins]))
    return _allowing_for(
        replace(choice, method="search", aliases=aliases, chosen=names, omitted=omitted), posterior, columns
    )


def _allowing_for(choice: SelectedTerms, posterior: Posterior, columns: dict[Model, Columns]) -> SelectedTerms:
    """With the models that the runs do not refute, over which its intervals are averaged."""
    kept = [
        model for model, own in columns.items() if not _far_better(choice.columns, own, posterior.candidates.system)
    ]
    return replace(choice, plausible=tuple((posterior.models[model], columns[model]) for model in kept))


def _far_better(columns: Columns, other: Columns, system: System) -> bool:
    """Whether these leave so much less noise as only a true model does, as when a quadratic is exact."""
    return system.noise(other).variance > _FAR_BETTER * system.noise(columns).variance


def _likeliest(posterior: Posterior, columns: dict[Model, Columns], likely: Model, pure: NoiseEstimate) -> Model:
    """With every likely effect and no lack of fit, if any has. Of about equal ones, that of the strongest factors."""
    candidates, system, models = posterior.candidates, posterior.candidates.system, list(filter(None, columns))

    def fits(model: Model) -> bool:
        lack, df = system.residual_squares(columns[model]) - pure.variance * pure.df, system.spare(columns[model])
        return not pure.df or f_test(lack, df - pure.df, pure) >= ALPHA

    def strength(model: Model) -> float:
        parents = [parent for e in model for parent in (candidates.parents[e] * 2)[:2]]
        return float(posterior.probabilities[parents].sum())

    for wanted in (lambda model: likely & model == likely, fits):
        models = list(filter(wanted, models)) or models
    equal = [model for model in models if _EVEN * posterior.models[model] > posterior.models[models[0]]]
    return max((model for model in equal if len(model) == len(models[0])), key=strength, default=frozenset())


def _adds_to_main_effects(candidates: Candidates, model: Model) -> bool:
    """Whether its further terms are significant beside all main effects, allowing for the candidates' number."""
    system, mains = candidates.system, candidates.of_kinds("linear")
    both, further = candidates.columns_of(mains | model), len(candidates.of_kinds("squares", "interactions"))
    return not system.spare(both) or system.gain_p(candidates.columns_of(mains), both) * further < ALPHA


def _fitted(candidates: Candidates, model: Model, first: Sequence[int] = ()) -> SelectedTerms:
    wanted = sorted(j for e in model for shared in candidates.columns[e] for j in shared)
    return resolve_aliases(candidates.terms, candidates.system, [*first, *wanted])


def _estimable(full: SelectedTerms, system: System, pure: NoiseEstimate) -> bool:
    """Whether the noise can be judged, and the aliasing is a trait of the design and not just a want of runs.

    A term that equals one other term is a trait, as in a fractional factorial. A few terms that are tangled with
    several others pass too, as from an untried pair of categories, if there are settings to spare.
    """
    df = system.spare(full.columns)
    tangled = [alias for alias in full.aliases if len(alias.others) > 1]
    few = sum(len(alias.term.parts) > 1 for alias in tangled) <= _TANGLED_SHARE * (len(full.columns) + len(tangled))
    return df > 0 and (
        all(len(alias.term.parts) == 1 for alias in tangled) or (df > max(pure.df, AMPLE_DF - 1) and few)
    )


def _worth_all_terms(full: SelectedTerms, system: System, candidates: Candidates, best: Model) -> bool:
    """Whether the design estimates them well, or they fit far better than the likeliest model.

    A mixture's shares are collinear in any design, so they are not held to the first.
    """
    columns = system.design(full.columns)[1:, 1:]
    inflation = np.square(np.linalg.pinv(columns / np.linalg.norm(columns, axis=0))).sum(axis=1).mean()
    blends = any(part.scale for term in full.terms for part in term.parts)
    if blends or inflation < _INFLATED or system.spare(full.columns) >= len(full.columns):
        return True
    return system.gain_p(candidates.columns_of(best - candidates.of_kinds("higher")), full.columns) < 1 / _FAR_BETTER


def _with_higher(full: SelectedTerms, candidates: Candidates, likely: Model) -> SelectedTerms:
    """With the interactions of three or four factors that are likely, or significant among them at half the level."""
    system, higher = candidates.system, candidates.of_kinds("higher")

    def richer(effects: Model) -> tuple[Columns, float]:
        columns = _fitted(candidates, effects, [j for shared in full.columns[1:] for j in shared]).columns
        return columns, system.gain_p(full.columns, columns) if system.spare(columns) > 1 else 1.0

    columns, p = richer(higher & likely | {e for e in higher if len(higher) * richer(frozenset([e]))[1] < ALPHA / 2})
    return replace(full, columns=tuple(columns)) if p < ALPHA else full


def _evidence(posterior: Posterior) -> Evidence:
    effects, chances = (
        [term.effect for term in posterior.candidates.fitted],
        posterior.probabilities.clip(0, 1).tolist(),
    )
    return Evidence(dict(zip(effects, chances, strict=False)), tuple(chances[len(effects) :]))


def _too_few_runs(model: str, needed: int) -> str:
    return (
        f"too few runs: {model} has {counted(needed, 'effect')} to estimate, which takes {needed + 1} distinct "
        "settings and one run to spare for the noise (and one more for each further block); add runs, or use fewer "
        "factors"
    )


def _given(choice: SelectedTerms, system: System, model: str, lenth: Lenth | None) -> SelectedTerms:
    """A named model may have the aliases of its design. Of a written one, every effect must be estimable."""
    fitted = {choice.terms[shared[0]].effect for shared in choice.columns}
    lost = [alias for alias in choice.aliases if alias.term.effect not in fitted]
    if lost := [alias for alias in lost if model not in MODELS or len(alias.others) > 1]:
        raise InputError(
            f"model: the runs cannot estimate every term, since they alias {listed(lost)}; leave one of each out, "
            'add runs, or use model "auto"'
        )
    if not system.spare(choice.columns):
        if not lenth:
            raise InputError(_too_few_runs("this model", len(choice.columns) - 1) + " or terms")
        choice = replace(choice, error=lenth.error)
    return replace(choice, method="given")
