"""The message of each note, by code. `diagnostic.py` describes the formats."""

NOTES = {
    # What a reader of the user's input reported, in its own words
    "table-read": "{text}",
    "study-input": "{text}",
    "not-as-asked": "{text}",
    # The runs
    "timeouts-penalised": "{runs:#run} timed out, and each counts as {response} = {penalty:g}.",
    "runs-capped": "The search ended {runs:#run} early, once too slow to matter. Models show each at its expected "
    "time, given that it exceeded its cap.",
    "runs-stopped": "The search stopped {runs:#run} early, and took {finished:,} to the last step. Predictions use "
    "the stopped ones as evidence about that step. Only finished runs measure it, and the shares rest on those.",
    "none-stopped": "Every run went to its last step: this search stopped none early.",
    "ended-by-callback": "The callback ended the search after {runs:#run}.",
    "ended-by-patience": "The search ended after {runs:#run}, since its last ones gained nothing beyond the noise.",
    "time-limited": "The time limit settled the search's length, {runs:#run}, so a repeat may differ.",
    "instances-sampled": "The budget allowed a search on {searched} of the {instances} instances, drawn at random.",
    "noise-detected": "The target takes no seed, but a repeated run gave another result, so it was treated as noisy.",
    "penalty": "{response} is huge in {runs:#run} ({value:.3g}), which was taken for a penalty. It counts in full "
    "when settings are ranked; models and figures show it as just worse than the other runs.",
    "runs-left-out": "Left out {failed:,} of {runs:,} runs, which failed or timed out.",
    "runs-ranked-last": "{failed:,} of the {runs:,} rows have no result. They count as failed runs, which rank last.",
    "default-assumed": "{factors:and} {factors:?has|have} no default, so the default setting takes "
    "{factors:?its|their} middle or first value.",
    "same-computation": "The confirmation measured nothing new: it repeated the search's own computation, with the "
    "same results. If the target scores fixed data, the gain is the search's own, and may be chance on those data; "
    "test_instances would test it.",
    "refitted": "The recommendation is the one made when the study ran; the models were fitted again since.",
    "pareto-limited": "The Pareto set leaves out the settings beyond the limits of {responses:and}.",
    # The columns of a table
    "factors": "Factors: {factors}.",
    "response-assumed": "Took {column} for the response. Name one to choose otherwise.",
    "labels-assumed": "Took the numbers of {columns:and} for labels, since those fit the runs far better than a "
    "curve. To keep a quantity, give its type in --factors, as in {columns[0]}:real.",
    "readings-agree": "{columns:and} {columns:?is|are} read as {taken:role}. As {other:role} ({other_flags}), the "
    "answer is the same.",
    "blocks-assumed": "Took {columns:and} for blocks: groups of runs that share an offset.",
    "whole-plots-assumed": "Took {columns:and} for whole plots: groups of runs for which some factors were set only "
    "once.",
    "columns-left-out": "Not taken for factors ({reasons}). Name the factors to choose otherwise.",
    "common-scale": "The runs of each {column} are put on a common scale, as in a study, so that each has an equal "
    "say. Values and predictions are those of the average one.",
    # The model
    "mixture": "{components:and} sum to {total:g}, so they are a mixture with Scheffé's model, and every proposed "
    "setting keeps that total.",
    "crossed-blocks": "The blocks cross, as in a Latin square: each block column adds an offset of its own.",
    "split-plot": "{response} is analysed as a split plot, by REML. The factors that are constant within each of the "
    "{plots:#whole plot} are tested against the error between plots.",
    "surface-replaced": "The runs refute the {order} model of {response}, so a Gaussian process, which predicts "
    "left-out settings better, gives the predictions and the recommendation. The tables are still the {order} model's.",
    "tested-against-repeats": "The model of {response} lacks fit, so its effects are tested against the noise among "
    "repeats alone.",
    "searched-model": "The runs are too few to fit every term, so the model of {response} is the likeliest one by "
    "Bayesian model averaging. Its probabilities and intervals allow for that choice.",
    "terms-omitted": "The model of {response} has no {kinds:or}: the runs are too few to fit them all, and show none "
    "for sure.",
    "terms-dropped": "Dropped from the model of {response} for a p above {level:g}: {terms:and}. Terms chosen from "
    "the data look a little surer than they are.",
    "model-too-large": "The model has no interactions, because they would take it beyond the size limits; name fewer "
    "factors.",
    "squares-aliased": "{squares:and} are aliased, and share the term Curvature equally.",
    "lenth": "No runs are left to measure the noise, so Lenth's method estimates it from the small effects.",
    "shape-unsure": "The curvature of {response} is too slight beside its noise to be sure of the shape ({shape}) or "
    "of the stationary point.",
    "transformed-model": "{response} is modelled on the {transform} scale, so its predictions are medians rather than "
    "means.",
    "count-model": "{response} is modelled by {counts:?Poisson|logistic} regression{counts:?|, as a share of the "
    "trials}. Its variance is taken as {dispersion:.3g} times that of the distribution itself.",
    "counts-possible": "{response} holds small whole numbers. If they are counts or successes, give it a family: "
    '--family {response}:poisson (in Python, family="poisson"), or binomial.',
    "counts-assumed": "{response} holds small whole numbers, and a plain model would predict it below zero, so it is "
    'taken for a count. To rule that out, set transform = "none" (for a table, --transform {response}:none).',
    "values-undecided": "For {response}, {factor} = {value} does not differ significantly from {others:or}, by Tukey's "
    "test.",
    "transform-suggested": "The {name} of {response} would fit better (Box-Cox power {power:g}, 95% interval {low:g} "
    "to {high:g}){built_in:?; to use it, set the goal's transform (for a table, --transform)|}.",
    "mild-outliers": "The model of {response} is unusually far from {unit}{rows:?|s} {rows:and}. Outliers are kept, "
    "and here they hardly change the fit.",
    "idle-factors": "No effect of {factors:or} is significant, so {factors:?its|their} recommended "
    "value{factors:? rests|s rest} on little.",
    "next-sheet": "{runs:#further run} would help to settle what is open. {saved:?This|With the table saved as "
    "runs.csv, this} writes their sheet:\n{command}",
    # Why there are no shares
    "constant": "No factor has a significant effect on {response}, which does not vary{blocks:? within blocks|}.",
    "only-noise": "No factor has a significant effect on {response}: {share:.0%} of its variance is "
    "noise.{rest:? The rest takes more samples to assign.|}",
    "effect-unassigned": "The factors are not ranked for {response}: there is an effect, but the runs cannot tell how "
    "it divides between them.",
    "shares-screened": "The shares of {response} come from a model of {kept} of the {factors:,} factors, which a "
    "screen for main effects picked. A factor that acts only in interactions would be missed.",
    "too-few-runs": "The factors are not ranked for {response}: that takes at least {needed} runs, at several "
    "settings.",
    "values-too-extreme": "The factors are not ranked for {response}: values of size {size:g} are too extreme; "
    "rescale them.",
    "factors-confounded": "The factors are not ranked for {response}: the runs cannot tell {factors:and} from other "
    "factors or blocks.",
    "all-factors-locked": "The factors are not ranked for {response}: the constraints leave no room to move "
    "{factors:or} alone, so none has a share of its own. To get shares, drop one factor and let the target take it as "
    "the remainder.",
    "space-not-sampled": "The factors are not ranked for {response}: {cause}.",
    # What the shares assume
    "shares-of-log": "The shares are those of log({response}), since on its own scale a few large values would hold "
    'most of the variance. A goal with transform = "none" keeps that scale.',
    "shares-uniform": "Importance is measured with each factor spread evenly over its range; other ranges give "
    "another ranking.",
    "shares-distributed": "Importance is measured under the distribution given for {factors:and}, cut at the "
    "bounds{others:?, and each other factor spread evenly over its range|}.",
    "correlation-noticed": "The table's factors are correlated, {factors:and} at {correlation:.2f}. The shares are for "
    "inputs that vary together as its rows do. If a design or a search chose the rows, declare the factors "
    "independent: give a space with an empty correlation.",
    "correlation-ignored": "{factors:and} correlate at {correlation:.2f} in the runs only because those were chosen. "
    "The shares are for factors that vary independently over their whole ranges, not for the region that the runs "
    "favour.",
    "shares-shapley": "{factors:and} depend on each other, so they have Shapley effects, which sum to one. A factor's "
    "includes its part of what it implies about the others; its total index shows what it does by itself.",
    "shapley-modelled": "The Shapley effects of {response} come from a model of the runs.",
    "shares-of-curve": "The shares of {response} are those of its whole curve of {points:#point}, through models of "
    "{components:#principal component}.",
    "factors-tied": "Only feasible settings count. Constraints tie {factors:and}: each moves as far as the others "
    "allow.{indices:? A first-order index includes what it implies about the others, and can exceed the total.|}",
    "factors-locked": "The constraints left no room to move {factors:and} alone, so there is no effect to show.",
    "interactions-aliased": "The runs cannot tell all interactions apart, so {response}'s total indices are uncertain.",
    "samples-left-out": "Left out {lost:,} of the {samples:,} samples, each for a run that gave no result.",
}
