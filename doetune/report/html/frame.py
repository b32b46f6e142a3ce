"""The templates, and the frame that all whole pages share: their style, their script, and no access to anything
else."""

import base64
import hashlib
from collections.abc import Iterable
from functools import cache
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from doetune.text import printable

_LONG_WORD = 13
"""A longer one may be broken in a table. A number and "Recommended" are shorter."""


@cache
def templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("doetune.report.html"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["long"] = lambda text: any(len(word) > _LONG_WORD for word in text.split())
    return environment


@cache
def _asset(name: str) -> str:
    return (files("doetune.report.html") / "templates" / name).read_text(encoding="utf-8")


def framed(template: str, scripts: Iterable[str], **content: object) -> str:
    script = "\n".join(map(_asset, ["page.js", *scripts]))
    frame = {
        "style": Markup(_asset("report.css") + _asset("profiler.css")),
        "script": Markup(script),
        "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    }
    return printable(templates().get_template(template).render(frame | content))
