"""The HTML report, one file that needs nothing else, and the shorter display for notebooks."""

import base64
import hashlib
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from doetune.report.content.answer import Answer, answer, other_notes
from doetune.report.content.definition_toml import study_file
from doetune.report.content.formatting import shortened
from doetune.report.content.model_views import varying
from doetune.report.content.result_data import ResultData
from doetune.report.content.study_tables import goal_table, runs_table
from doetune.report.content.text_table import TextTable
from doetune.report.html.profiler_data import profiler_data
from doetune.text import listed, printable

_PROFILER = ("model.js", "scales.js", "profiler.js")


@cache
def _templates() -> Environment:
    return Environment(
        loader=PackageLoader("doetune.report.html"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _asset(name: str) -> str:
    return (files("doetune.report.html") / "templates" / name).read_text(encoding="utf-8")


def report_page(result: ResultData) -> str:
    from doetune.report.html.sections import (  # here, so that the notebook display need not load matplotlib
        ablation_pictures,
        sections,
    )

    findings, outcome = result.findings, result.outcome
    live = bool(varying(findings))
    script = "\n".join(map(_asset, ("tables.js", *(_PROFILER if live else ()))))
    parts = sections(result)
    page = _templates().get_template("report.html")
    return printable(
        page.render(
            subject=shortened(listed(findings.goals or findings.sensitivity), 80),
            answer=answer(findings, outcome),
            profiler=profiler_data(findings) if live else None,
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
            style=Markup(_asset("report.css") + _asset("profiler.css")),
            script=Markup(script),
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )
    )


def notebook_page(found: Answer, details: Sequence[TextTable]) -> str:
    """No script and no colours of its own, so that it suits any notebook and theme."""
    return printable(_templates().get_template("notebook.html").render(answer=found, details=details))
