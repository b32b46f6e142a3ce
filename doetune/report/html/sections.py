"""The report's sections of figures and tables. Each function yields its section only if it applies."""

import base64
import io
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, islice

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from doetune.analysis.desirability import limited
from doetune.analysis.setting_means import setting_means
from doetune.report.content.answer import lost_runs
from doetune.report.content.formatting import rounded, shortened
from doetune.report.content.front import choosing, front_tables, whole_front_table
from doetune.report.content.model_views import (
    fits_exactly,
    has_desirability,
    leading_pairs,
    leading_triple,
    surfaces_of,
    varying,
)
from doetune.report.content.ranks import across_problems
from doetune.report.content.result_data import ResultData
from doetune.report.content.sensitivity_tables import sensitivity_tables
from doetune.report.content.study_tables import (
    comparison_tables,
    instance_table,
)
from doetune.report.content.surface_tables import surface_tables
from doetune.report.content.text_table import TextTable
from doetune.report.figures import ablation, curves, effects, mixtures, models, ranks, studies
from doetune.report.figures.style import INK, missing_glyphs_allowed
from doetune.text import counted, listed

_WIDTH, _HEIGHT = 4.2, 3.0
_MAX_CONTOURS = 6
_FAIR_FIT = 0.5  # a mixture has no ranking to vouch for its model, which then has to predict most of the variation
_MAX_TRADE_OFFS = 6
_MAX_COMPARISONS = 14
_MAX_CAUSES = 10
_LOOK = {
    "svg.fonttype": "none",  # the browser sets the text, so every script of the world works
    "svg.hashsalt": "doetune",
    "font.sans-serif": ["Helvetica", "Arial", "Liberation Sans", "DejaVu Sans"],
    "font.size": 9,
    "legend.fontsize": 8.5,
    "axes.edgecolor": "#9aa2ab",
    "axes.formatter.limits": (-4, 7),
    **dict.fromkeys(["text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"], INK),
    **dict.fromkeys(["xtick.color", "ytick.color"], "#9aa2ab"),
}


@dataclass(frozen=True)
class Picture:
    source: str
    caption: str
    description: str
    """For readers who cannot see it."""


@dataclass(frozen=True)
class Section:
    key: str
    title: str
    lead: str
    pictures: Sequence[Picture] = ()
    tables: Sequence[TextTable] = ()
    folded: Sequence[tuple[str, Sequence[TextTable]]] = ()
    """Groups of tables, each under a title that opens it."""
    texts: Sequence[tuple[str, str]] = ()
    """Verbatim texts, likewise."""
    front: TextTable | None = None
    """Settings to choose from, which the script draws."""


def sections(result: ResultData) -> list[Section]:
    makers = (_comparison, _importance, _contours, _trade_offs, _progress, _curves, _checks, _failures)
    if result.conclusion.front:  # it is what the study asked for
        makers = (_trade_offs, _comparison, _importance, _contours, _progress, _curves, _checks, _failures)
    with style.context(["default", _LOOK]), missing_glyphs_allowed():
        return [section for make in makers for section in make(result)]


def ablation_pictures(result: ResultData) -> list[Picture]:
    """One a response, to stand beside the answer's tables of changes."""
    found = result.outcome.ablation if result.outcome else None
    if found is None:
        return []
    rows = 1.3 * (3 + min(len(found.groups), ablation.MAX_CHANGES))
    with style.context(["default", _LOOK]), missing_glyphs_allowed():
        return [
            _picture(ablation.ablation, result, name, text=f"{name} from the default to the recommendation", rows=rows)
            for name in found.effects
        ]


def _picture(
    draw: Callable[..., Axes], result: ResultData, *names: str, text: str, rows: float | None = None
) -> Picture:
    """A figure as a data address. `rows` is the number of labelled rows, for a figure that has such."""
    figure = Figure((_WIDTH, _HEIGHT if rows is None else 0.8 + 0.2 * rows), layout="constrained")
    ax = draw(result, *names, ax=figure.add_subplot())
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", dpi=150, metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    up = ax.get_ylabel() or ", ".join(label.get_text() for label in ax.get_yticklabels())
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
    return Picture(source, text, f"A plot with {ax.get_xlabel()} across and {up} up.")


def _comparison(result: ResultData) -> Iterator[Section]:
    findings = result.findings
    if not findings.comparison:
        return
    contenders = findings.comparison.contenders
    instances = list(contenders[0].instances)
    cases: list[tuple[str, ...]] = [(name, instance) for instance in instances for name in findings.goals]
    if not 0 < len(cases) <= _MAX_COMPARISONS:
        cases = [(name,) for name in findings.goals]
    rows = 1 + min(len(contenders), studies.MAX_CONTENDERS)
    pictures = [
        _picture(studies.comparison, result, *case, text=f"Mean {', instance '.join(case)}", rows=rows)
        for case in cases
        if len(contenders) > 1
    ]
    lead = "Where settings ran on the same seeds, a paired test can tell apart two whose intervals overlap."
    if across_problems(findings.comparison):
        pictures[:0] = [
            _picture(ranks.critical_difference, result, name, text=f"Ranks in {name}", rows=3 + len(contenders))
            for name in findings.comparison.ranks
        ]
        lead = f"A bar joins the contenders whose ranks do not differ significantly across problems. {lead}"
    yield Section("comparison", "Comparison", lead if pictures else "", pictures, list(comparison_tables(findings)))


def _importance(result: ResultData) -> Iterator[Section]:
    tables: list[TextTable] = []
    pictures, leads = [], []
    for name, found in result.findings.sensitivity.items():
        if not found.declined:
            rows = 1 + min(len(found.importance), effects.MAX_FACTORS) * (1.4 if len(found.importance) < 9 else 1)
            pictures.append(_picture(effects.sensitivity, result, name, text=f"What moves {name}", rows=rows))
            tables += sensitivity_tables(name, found)
            leads.append("The longer its bar, the more a factor moves the response over its whole range.")
        if found.pointwise:
            pictures.append(_picture(effects.pointwise, result, name, text=f"What moves {name} at each of its points"))
        if found.mu_star:
            pictures.append(_picture(effects.morris, result, name, text=f"Size and spread of the effects on {name}"))
            leads.append("A large spread points to curvature, interactions or noise.")
    surfaces = surfaces_of(result.findings) if result.findings.goals else {}
    for name, surface in surfaces.items():
        if rows := min(len(surface.coefficients) - 1, effects.MAX_TERMS):
            pictures.append(_picture(effects.effects, result, name, text=f"Largest coefficients for {name}", rows=rows))
            leads.append("A coefficient also shows the direction: a:b is an interaction, and a^2 a curvature.")
    for name, surface in surfaces.items():
        if surface.lenth:
            pictures.append(_picture(effects.half_normal, result, name, text=f"Half-normal plot of {name}"))
            leads.append("In a half-normal plot, real effects fall to the right of the line.")
    if pictures:
        lead = " ".join(
            [
                *dict.fromkeys(leads),
                "Thin lines are 95% intervals. Among shares, grey is negligible and orange is undecided.",
            ]
        )
        if len(pictures) == 1 or not tables:
            yield Section("factors", "Factors", lead, pictures, tables)
        else:
            yield Section("factors", "Factors", lead, pictures, folded=[("The indices as numbers", tables)])


def _contours(result: ResultData) -> Iterator[Section]:
    findings = result.findings
    surfaces, shares = surfaces_of(findings), findings.sensitivity
    names = [
        name
        for name in varying(findings)
        if (name in surfaces and surfaces[name].significant)
        or (name in shares and not shares[name].declined)
        or (name not in surfaces and findings.space.mixtures and (findings.fit(name) or 0) > _FAIR_FIT)
    ]
    if not names:
        return
    triple = leading_triple(findings, names)
    pairs = [pair for pair in leading_pairs(findings, names) if not set(pair) <= set(triple)]
    views: list[tuple[Callable[..., Axes], Sequence[str]]] = [(mixtures.ternary, triple)] if triple else []
    if not (views := views + [(models.contour, pair) for pair in pairs]):
        return
    shown = [*names, "desirability"] if len(names) > 1 and has_desirability(findings) else names
    pictures = [
        _picture(draw, result, name, *factors, text=f"{name} over {listed(factors)}")
        for draw, factors in views[: max(_MAX_CONTOURS // len(shown), 1)]
        for name in shown
    ]
    lead = "Predictions over the factors that matter most."
    if pairs and limited(findings.goals).keys() & findings.models:
        pictures.insert(0, _picture(models.region, result, *pairs[0], text="Where all limits are met"))
        lead += " In pale green the predictions meet all limits, and in dark green their whole bands do."
    if len(findings.space) > max(len(triple), 2):
        held = "as recommended" if findings.best else "where the profiler starts"
        lead += f" The rest are held {held}, so a marked run may have had other values of them."
    if pairs and len(findings.space.equalities):
        lead += " In a square plot, the other factors of an equality make up its total."
    lead += " Darker is better." if findings.goals else " Darker is higher."
    if findings.space.constraints:
        lead += " Grey breaks a constraint."
    yield Section("contours", "Contours", lead, pictures)


def _trade_offs(result: ResultData) -> Iterator[Section]:
    findings = result.findings
    if (findings.best is None and findings.front is None) or len(setting_means(findings)) < 2:
        return
    pictures = [
        _picture(studies.trade_off, result, x, y, text=f"{y} against {x}")
        for x, y in islice(combinations(result.findings.goals, 2), _MAX_TRADE_OFFS)
    ]
    if pictures:
        lead = "Each point is one setting's mean. Among the blue ones, a gain in one response costs some of the other."
        lead = " ".join(choosing(findings)) or lead
        front = findings.front
        tables = front_tables(findings, front) if front and front.estimated else []
        yield Section("trade-off", "Trade-off", lead, pictures, tables, front=whole_front_table(findings))


def _progress(result: ResultData) -> Iterator[Section]:
    outcome, findings = result.outcome, result.findings
    if not outcome or not findings.best or findings.comparison:
        return
    pictures = [
        _picture(studies.progress, result, name, text=f"{name} over the runs of the search") for name in findings.goals
    ]
    lead, folded = "The incumbent is the best setting so far. Its mean is optimistic, because it was selected.", []
    if found := outcome.confirmation:
        spread = any(rounded(estimate)[1] for estimate in found.best.responses.values())
        lead += f" The confirmation, from fresh runs, is not{'; its lines are 95% intervals' if spread else ''}."
        each = {"Recommended": found.best} | ({"Default": found.default} if found.default else {})
        folded = [("The confirmation on each instance", [table]) for table in instance_table(each)]
        pictures += [
            _picture(studies.comparison, result, name, text=f"{name} in the confirmation", rows=2)
            for name in findings.goals
            if found.default and math.isfinite(found.best.responses[name].mean)
        ]
    if len(outcome.task.instances) > 1:
        lead += " The runs of different instances are put on a common scale."
    yield Section("progress", "Progress", lead, pictures, folded=folded)


def _curves(result: ResultData) -> Iterator[Section]:
    if (outcome := result.outcome) and outcome.search.curves:
        pictures = [
            _picture(curves.curves, result, name, text=f"{name} after each step") for name in outcome.search.goals
        ]
        lead = "Each line is one run of the search. A dot marks where a run was stopped."
        yield Section("curves", "Curves", lead, pictures)


def _checks(result: ResultData) -> Iterator[Section]:
    inexact = [name for name, model in varying(result.findings).items() if not fits_exactly(model)]
    plots = {models.residuals: "predictions", models.normal_quantiles: "normal quantiles"}
    pictures = [
        _picture(draw, result, name, text=f"Residuals of {name} against {against}")
        for name in inexact
        for draw, against in plots.items()
    ]
    folded = [
        (f"The model of {name}: analysis of variance, coefficients and shape", list(surface_tables(name, surface)))
        for name, surface in surfaces_of(result.findings).items()
    ]
    lead = (
        "A good model leaves an even band of residuals, 95% of them within ±2, that follow the line of normal "
        "quantiles. A curve means a shape that the model misses; a funnel calls for a log transform."
    )
    if pictures or folded:
        yield Section(
            "checks", "Model checks", lead if pictures else "No residuals are left to check.", pictures, folded=folded
        )


def _failures(result: ResultData) -> Iterator[Section]:
    outcome = result.outcome
    if not outcome or not outcome.failures:
        return
    causes = outcome.failures[:_MAX_CAUSES]
    lead = f"Of {counted(sum(outcome.counts.values()), 'run')}, {lost_runs(outcome)}."
    if len(causes) < len(outcome.failures):
        lead += f" These are the commonest of {len(outcome.failures):,} causes; runs.csv has all."
    texts = [
        (f"{counted(count, 'run')}: {shortened(cause, 200)}", text.removeprefix(f"{cause}\n")[-4000:])
        for cause, count, text in causes
    ]
    pictures = [] if not outcome.search.failed.any() else [_picture(studies.failures, result, text="Where runs failed")]
    yield Section("failures", "Failures", lead, pictures, texts=texts)
