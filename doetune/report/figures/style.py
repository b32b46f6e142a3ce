"""What all figures share: colours that colour-blind readers can tell apart, axes, safe labels, and saving."""

import io
import os
import textwrap
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from rich.cells import cell_len

from doetune.errors import InputError
from doetune.report.content.formatting import shortened
from doetune.tables.write import write_file

BLUE, ORANGE, GREEN, RED, GREY, INK = "#1f6fb2", "#d9730d", "#12805c", "#b3261e", "#8a929b", "#1d2530"
PALETTE = (BLUE, ORANGE, GREEN, "#cc79a7", "#56b4e9", "#6b4c9a", "#8c6d31", GREY)

_SUFFIXES = (".png", ".svg", ".pdf")


def new_axes(ax: Axes | None, size: tuple[float, float] = (5.6, 3.8)) -> Axes:
    """`ax` itself, or the axes of a new pyplot figure of that size in inches."""
    if ax is None:
        from matplotlib import pyplot  # only here, since it picks a backend and keeps every figure

        ax = pyplot.figure(figsize=size, layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def safe_label(text: object, width: int = 40) -> str:
    """A user's text as a label: on one line, not too long, and never read as mathematics."""
    return shortened(text, width).replace("$", r"\$")


def distinct_labels(texts: Iterable[object], width: int) -> list[str]:
    """Labels of up to two lines of `width` Latin letters. Those that would be cut alike show where they differ."""
    whole = [shortened(text, 10_000) for text in texts]
    labels = [_two_lines(text, width) for text in whole]
    for label in [label for label, count in Counter(labels).items() if count > 1]:
        alike = [i for i, each in enumerate(labels) if each == label]
        agree = [len(set(letters)) == 1 for letters in zip(*(whole[i] for i in alike), strict=False)]
        start = max([*agree, False].index(False) - width // 2, 0)
        for i in alike:
            labels[i] = _two_lines("…" * bool(start) + whole[i][start:], width)
    counts = Counter(labels)
    return [f"{label} ({i + 1})" if counts[label] > 1 else label for i, label in enumerate(labels)]


def _two_lines(text: str, width: int) -> str:
    width = max(width * len(text) // max(cell_len(text), 1), 2)  # East Asian letters are twice as wide
    text = shortened(text, 2 * width)
    lines = textwrap.wrap(text, width)
    return "\n".join(lines if len(lines) <= 2 else [text[:width], text[width:]]).replace("$", r"\$")


@contextmanager
def missing_glyphs_allowed() -> Iterator[None]:
    """Matplotlib warns of each letter that its own font lacks, which the user cannot mend."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
        yield


def check_figure_name(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: a figure's name must end in .png, .svg or .pdf")


def save_figure(figure: Figure | Any, path: str | os.PathLike[str]) -> None:
    """Write a .png, .svg or .pdf file, whole or not at all."""
    check_figure_name(path)
    content = io.BytesIO()
    with missing_glyphs_allowed():
        figure.savefig(content, format=Path(path).suffix[1:].lower(), dpi=150)
    write_file(Path(path), content.getvalue())
