"""The summary as rich renderables. Everything is passed as `Text`, so that a user's names are never read as markup."""

from collections.abc import Iterator, Sequence

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table as Grid
from rich.text import Text

from doetune.report.content.answer import Answer
from doetune.report.content.text_table import TextTable
from doetune.text import printable

_TONES = {"good": "bold green", "plain": "bold", "bad": "bold red"}
_ROWS = 40


def summary(answer: Answer, details: Sequence[TextTable]) -> Group:
    """`details` stand between the opening line and the answer, so that the answer is what stays on the screen."""
    return Group(*_parts(answer, details))


def _parts(answer: Answer, details: Sequence[TextTable]) -> Iterator[RenderableType]:
    yield _text(answer.scope)
    yield from _list("Notes", answer.notes)
    for table in details:
        yield from _table(table.head(_ROWS))
    yield Text()
    yield _text(answer.headline, _TONES[answer.tone])
    yield from map(_text, answer.gains)
    for table in answer.tables:
        yield from _table(table.head(len(table.rows)))
    for table in answer.front:
        yield from _table(table.head(_ROWS))
    yield from _list("To choose", answer.choosing)
    for table in answer.changes:
        yield from _table(table.head(_ROWS))
    for sentence in answer.simplest:
        yield from (Text(), _text(sentence))
    yield from _list("Factors that matter", answer.matters)
    yield from _list("Fit", answer.fits)
    yield from _list("Reasons for doubt", answer.doubts, "bold yellow")
    if answer.next_sheet:  # the command is never wrapped, so that it can be copied
        sentence, command = answer.next_sheet
        yield from (Text(), _text(sentence), Text(printable(command), no_wrap=True, overflow="ignore"))


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style=style)


def _list(title: str, sentences: Sequence[str], style: str = "bold") -> Iterator[RenderableType]:
    if sentences:
        grid = Grid.grid()
        grid.add_column(no_wrap=True)
        grid.add_column(overflow="fold")
        for sentence in sentences:
            grid.add_row("- ", _text(sentence))
        yield from (Text(), _text(title, style), grid)


def _table(table: TextTable) -> Iterator[RenderableType]:
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, header_style="", collapse_padding=True)
    for j, name in enumerate(table.header):
        grid.add_column(_text(name), justify="left" if j in table.words else "right", overflow="fold")
    for row in table.rows:
        grid.add_row(*map(_text, row))
    yield from (Text(), _text(table.title, "bold"), grid)
    if table.note:
        yield _text(table.note, "dim")
