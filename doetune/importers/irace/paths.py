"""A scenario's paths as a study file writes them."""

import os
from pathlib import Path


def relative(path: Path, folder: Path) -> str:
    """A path that shares no folder with `folder` is written in full."""
    whole, base = Path(os.path.abspath(path)), folder.resolve()  # noqa: PTH100  # a link keeps its name
    near = whole.anchor == base.anchor and len(Path(os.path.commonpath([whole, base])).parts) > 1
    return (Path(os.path.relpath(whole, base)) if near else whole).as_posix()
