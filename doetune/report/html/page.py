"""The HTML report, one file that needs nothing else, and the shorter display for notebooks."""

from collections.abc import Sequence
from datetime import date
from importlib.metadata import version

from doetune.report.content.answer import Answer, answer, other_notes
from doetune.report.content.definition_toml import study_file
from doetune.report.content.formatting import shortened
from doetune.report.content.model_views import varying
from doetune.report.content.result_data import ResultData
from doetune.report.content.shares import share_bars
from doetune.report.content.study_tables import goal_table, runs_table
from doetune.report.content.text_table import TextTable
from doetune.report.html.frame import framed, templates
from doetune.report.html.profiler_data import profiler_data
from doetune.text import listed, printable

_PROFILER = ("model.js", "scales.js", "setting.js", "profiler.js", "front.js")


def report_page(result: ResultData) -> str:
    from doetune.report.html.sections import (  # here, so that the notebook display need not load matplotlib
        ablation_pictures,
        sections,
    )

    findings, outcome = result.findings, result.outcome
    live = bool(varying(findings))
    parts = sections(result)
    source = outcome.folder and outcome.folder.absolute().name if outcome else findings.source
    return framed(
        "report.html",
        ["tables.js", "save.js", *(_PROFILER if live else ())],
        subject=shortened(listed(findings.goals or findings.sensitivity), 80),
        source=f"{f'From {source}, written' if source else 'Written'} on {date.today()}.",
        answer=answer(findings, outcome),
        bars=share_bars(findings),
        profiler=profiler_data(findings, outcome.definition.get("target") if outcome else None) if live else None,
        sections=parts,
        steps=ablation_pictures(result),
        opening=[part for part in parts if part.key == "factors" and findings.best is None],
        outcome=outcome,
        runs=runs_table(result.runs, study=outcome is not None),
        goals=goal_table(findings),
        space=findings.space,
        blocks=findings.blocks,
        notes=other_notes(findings, outcome) if outcome else (),
        definition=study_file(outcome.definition if outcome else findings.space.to_dict()),
        versions=outcome.versions if outcome else {"doetune": version("doetune")},
    )


def notebook_page(found: Answer, details: Sequence[TextTable]) -> str:
    """No script and no colours of its own, so that it suits any notebook and theme."""
    return printable(templates().get_template("notebook.html").render(answer=found, details=details))
