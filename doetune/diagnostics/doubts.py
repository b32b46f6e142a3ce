"""The message of each doubt, by code. `diagnostic.py` describes the formats; docs/diagnostics.md has the remedies."""

DOUBTS = {
    # The runs
    "unfinished": "The study has not finished ({runs:#run} so far), so nothing here is confirmed.",
    "inputs-unchecked": "The study went on from stored runs, though {inputs:or} may have changed since then. If that "
    "bears on the runs, this result is of the old data, or mixes both; use another folder.",
    "runs-failed": "{failed:,} of the search's {runs:,} runs failed or timed out, most often with: {cause}. The "
    "results describe only the runs that succeeded.{timed:? A penalty on the run time would count the time-outs.|}",
    "instances-unsolved": "No run succeeded on {instances:or}, so the results hold only for the other instances.",
    "constraints-unknown": "{trials:#trial} of the Optuna study broke its constraints, which this study does not know. "
    "The recommendation may break them too. State them in the space, or as a Limit on a response.",
    "noise-undeclared": "The target was taken to be free of noise, but repeated runs of one setting differ. Give it a "
    "seed, or declare it noisy, so that the search repeats runs too.",
    "log-impossible": "The {transform} transform of {response} was not used, since it is too low in "
    "{runs:#run} (down to {least:.4g}). Drop the transform, or have the target return values above 0.",
    "penalty-left-out": "{response} is {values:or} in {unit}{rows:?|s} {rows:and}, so far from the rest that it is "
    "taken for a penalty. The model leaves that out, and the recommendation keeps away from it. If {response} was "
    "really measured there, model its logarithm.",
    # The columns of a table
    "readings-differ": "The answer depends on how {columns:and} {columns:?is|are} read. As {taken:role}, which is "
    "shown here, {answer:answer}. As {other:role}, {other_answer:answer}. Settle it with {flags} or with "
    "{other_flags}.",
    "input-or-outcome": "Left out as measured: {columns:and}. A leading input that is correlated with others looks the "
    "same, and without it the answer would be wrong. Name the factors.",
    "role-matters": "{columns:and} {columns:?is|are} read as {taken:role}, but may be {other:role}, and {columns:?it "
    "matters|they matter}. The other factors fare alike either way. Settle it with {flags} or with {other_flags}.",
    "replicates-side-by-side": "{columns:and} look like replicates of one measurement, side by side. If they are, "
    "name each as a response and add --stack (in Python, stack=True): together they can show effects that each misses.",
    "split-split-plot": "{factors:and} {factors:?is|are} constant within each {column}, but only {whole_plot} is "
    "given an error of its own, so some tests may look too sure. --whole-plot chooses the column.",
    # The model
    "no-effect": "No factor has a significant effect on {response} in these runs; any factor may still "
    "matter.{steers:? Its part in the recommendation is only a guess.|}",
    "no-significant-term": "The runs show an effect on {response}, but no term of its {order} model is "
    "significant.{steers:? Its part in the recommendation is only a guess.|}",
    "no-model": "No model could be fitted ({cause}), so this is the best setting that was run.",
    "lack-of-fit": "The {order} model of {response} shows lack of fit ({p:p}): the settings differ in ways that it "
    "misses, so its optimum may be off and its intervals too narrow.",
    "poor-fit": "The {order} model explains only {r2:.0%} of the variation in {response}; repeat some settings to "
    "learn whether the rest is noise or a shape that it misses.",
    "overfit": "The model of {response} predicts runs that it has not seen much worse than it fits the rest "
    "(predicted R² {predicted_r2:.2f}, R² {r2:.2f}); more runs or fewer terms would help.",
    "rival-models": "The runs cannot tell the model of {response} from others that fit alike and predict otherwise: "
    "those with {models:or}. {count:#further run} would tell them apart{runs:settings:: }",
    "few-error-df": "Only {df:#degree} of freedom to judge the noise by: tests are weak and intervals wide. Add a few "
    "runs.",
    "few-whole-plot-df": "Only {df:#degree} of freedom to judge the whole plots' error by: the factors set for a "
    "whole plot have weak tests.",
    "whole-plots-unrepeated": "No whole plot was repeated, so {terms:and} had to stand for the error between plots. A "
    "real interaction there would hide the factors set for a whole plot. Repeat some whole plots.",
    "possible-effects": "The runs do not settle what moves {response}. The likeliest, with {effects:?its|their} "
    "probability, {effects:?is|are} {effects:and:percent}.{runs:settings: These further runs would help most: }",
    "unreplicated": "Without repeated runs, several real effects of like size look the same as noise. Repeat a few "
    "runs.",
    "outliers": "The model of {response} is unusually far from {unit}{rows:?|s} {rows:and}. Outliers are kept, and "
    "here they blur the fit. Check them for a mistake.",
    "factors-aliased": "Factors are aliased, so their effects cannot be told apart: {aliases:and}. Only settings that "
    "were run are considered for the recommendation.",
    "terms-aliased": "Some terms are aliased and have no estimate of their own: {aliases:and}. An effect credited to "
    "the second of a pair may belong to the first.",
    "curvature": "{response} is curved ({p:p}), but the runs cannot say along which factor: {squares:and} are "
    "aliased, and share the term Curvature equally. Add axial runs to locate the optimum.",
    # The recommendation
    "on-bound": "The optimum is on a bound, with {values:and}; a better setting may lie "
    "beyond.{study:? Widen the range in a new sequential study, with `earlier` set to this one.|}",
    "extrapolation": "The optimum lies far from the runs, so its prediction is an extrapolation; run it to check.",
    "optimum-unsupported": "The fitted optimum lies where the runs say next to nothing, as when factors were changed "
    "together, so the best of the settings that were run is recommended instead.",
    "optimum-may-fail": "The fitted optimum lies where runs failed or may fail, so this is the best setting that "
    "looks safe.",
    "optimum-beaten": "A run beats the fitted optimum, so the model does not fit there, and that run is recommended.",
    "all-ruled-out": "No setting is recommended: every one that was searched is ruled out.",
    "limit-missed": "The recommendation misses the limit{limits:?|s} on {limits:and:limit}, with {values:and}. Loosen "
    "a limit, or widen a factor's range.",
    "limit-undecided": "The runs cannot tell whether the recommendation keeps to the limit{limits:?|s} on "
    "{limits:and:limit}. Make more runs, or tighten the limit to leave a margin.",
    "limits-guessed": "The compromise rests on limits for {responses:and} that were taken from the runs. Others as "
    "plausible would choose a setting with {values:and}. Give low and high, or see the whole trade-off with pareto.",
    "pareto-empty": "The Pareto set is empty, since no setting kept to the limits of {responses:and}.",
    "comparison-unreplicated": "Each setting was run once, so no difference between them can be told from noise; add "
    "replicates.",
    "cells-missing": "There is no run of {cells:or}. The means, ranks and tests across problems use only the "
    "{problems:#problem} that every contender was run on.",
    "comparison-undecided": "The recommended setting does not differ significantly from {close} of the other "
    "{others}; more replicates may tell them apart.",
    # The confirmation and the ablation
    "no-default": "There is no default to compare with: the factors without one take their middle, which breaks a "
    "constraint. Give each factor a default.",
    "recommendation-failed": "The recommended setting failed in {failed} of its {runs} confirmation "
    "runs.{withheld:? That is more often than the default, so it cannot be called better.|}",
    "default-failed": "The default setting failed in {failed} of its {runs} confirmation runs.",
    "worse-than-default": "On fresh seeds the recommendation did worse than the default setting; keep the default.",
    "default-near-limit": "The default {broken:?breaks|may break} the limit{limits:?|s} on {limits:and:limit}. "
    "Keeping to {limits:?it|them} has a cost: against the default, the recommendation has a change of {costs:and}.",
    "scales-disagree": "The verdict gives each instance an equal say. On the plain mean, where costly instances weigh "
    'most, the recommendation is {verdict} than the default. To tune for that, set aggregate="mean".',
    "same-instances": "The confirmation measured nothing new: it repeated the search's computation on the search's "
    "instances. So the gain is the search's own, and may be chance on those data; test_instances would test it.",
    "gain-not-transferred": "The gain does not carry over to the test instances. The setting may fit only the "
    "instances that the search saw; tune on more, or on more typical ones.",
    "gain-partly-transferred": "Less than half of the gain in {responses:and} carries over to the test instances. The "
    "setting may fit only the instances that the search saw; tune on more, or on more typical ones.",
    "transfer-undecided": "The test instances neither confirm the gain nor refute it, so it may not carry over. Test "
    "on more.",
    "gain-unexplained": "The search's runs do not explain the confirmed gain: they may be too few, or it may be "
    "chance.",
    "prediction-refuted": "The model predicts {response} = {predicted:.{digits}g} at the recommendation, and the "
    "confirmation refutes that with {measured:.{digits}g}. Trust the confirmation; the model's other predictions may "
    "be off too.",
    "ablation-too-short": "The ablation has too few runs to tell {changes:#change} apart; set explain = {needed:,} or "
    "more.",
    "ablation-grouped": "The ablation had too few runs, so it measured some changes in groups. To part them, set "
    "explain = {needed:,} or more.",
    "ablation-failed": "{failed:,} of the ablation's {runs:,} runs failed. The effects take those to follow the "
    "pattern of the others, and no interaction is given.",
    "simplest-worse": "The simplest setting did worse than the recommendation, so a change that it undoes does earn "
    "something.",
    "simplest-better": "The simplest setting did better than the recommendation; prefer it.",
    "simplest-misses-limit": "The simplest setting broke a limit.",
    # Sensitivity
    "long-tail": "{response} has a long tail, so settings that no run met may hold most of its variance, and any "
    "factor's share may be anything. The values describe the runs that were made. The shares of a logarithm or of "
    "ranks would be surer.",
    "shares-poor-model": "The factors' shares for {response} come from a model that leaves a good part unexplained, "
    "which is noise or effects that the runs are too few to show. Read their intervals rather than their values.",
    "distribution-cut": "The bounds of {factor} hold only {probability:.2g} of its distribution, so the shares are "
    "those of a remote tail. Check its parameters and the bounds.",
    "shares-ignore-whole-plots": "The shares ignore the error between whole plots, and so look too sure; `analyze` "
    "allows for it.",
    "samples-incomplete": "Only {complete:,} of the {samples:,} samples are complete, so the factors are judged "
    "through a model of the runs that succeeded.",
    "samples-few": "With only {samples} samples the intervals can be too narrow, and miss far more often than 1 time "
    "in 20. Raise samples or the budget until there are at least {needed}; no run is made twice.",
    "noise-as-effect": "Repeated runs differ, but the budget allowed no second run of each setting: noise counts as "
    "effect.",
    # A prediction
    "outside-runs": "{factor} = {values:and} lies outside the range of the runs{extent}, so the prediction is an "
    "extrapolation and its interval may be far too narrow.",
    "breaks-constraint": "A setting breaks {constraints:and}, so no run was made there.",
}

GRAVE = {
    "unfinished",
    "no-model",
    "factors-aliased",
    "optimum-unsupported",
    "optimum-may-fail",
    "optimum-beaten",
    "all-ruled-out",
    "limit-missed",
    "pareto-empty",
    "recommendation-failed",
    "worse-than-default",
    "gain-not-transferred",
    "prediction-refuted",
    "shares-poor-model",
}
"""The doubts that say that the answer is missing or contradicted. The others say that it is uncertain."""
