"""The table of a comparison as LaTeX, Markdown and CSV. Names stay text in each."""

import re

from doetune.analysis.comparison import Comparison
from doetune.analysis.ranks import Cell
from doetune.errors import InputError, unknown
from doetune.report.content.ranks import cell_text, cells_frame, problem_table
from doetune.tables.write import format_table
from doetune.text import printable

SUFFIXES = {"latex": "tex", "markdown": "md", "csv": "csv"}
_LATEX = {mark: f"\\{mark}" for mark in "&%$#_{}"} | {"[": "{[}", "]": "{]}", "*": "{*}", "`": r"\textasciigrave{}"}
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", '"': "''"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma sigma tau upsilon phi "
    "chi psi omega"
)
_LATEX |= {chr(code): f"$\\{name}$" if name != "o" else name for code, name in enumerate(_GREEK.split(), 0x3B1)}
_LATEX |= {"\u2032": "$'$", "\u2212": "$-$"}


def paper_table(comparison: Comparison | None, form: str) -> str:
    if form not in SUFFIXES:
        raise InputError(unknown("format", form, SUFFIXES))
    if not (comparison and comparison.ranks):
        raise InputError('this result compares no contenders; use `compare`, or the method "compare"')
    if form == "csv":
        return format_table(cells_frame(comparison))
    return "\n".join((_latex if form == "latex" else _markdown)(comparison, name) for name in comparison.ranks)


def _rows(comparison: Comparison, name: str) -> list[tuple[str, list[tuple[Cell | None, bool]]]]:
    """Each problem's cells, and whether each is the best there."""
    found = []
    for problem, row in zip(comparison.problems, comparison.ranks[name].cells, strict=True):
        least = min(cell.loss for cell in row if cell)
        found.append((problem, [(cell, bool(cell and cell.loss == least < float("inf"))) for cell in row]))
    return found


def _latex(comparison: Comparison, name: str) -> str:
    def text(given: str) -> str:
        return "".join(_LATEX.get(letter, letter) for letter in " ".join(printable(given).split()))

    def entry(cell: Cell | None, best: bool) -> str:
        value, gap, rest = text(cell_text(cell)).partition(" ")
        value, rest = (re.sub(r"(?<![\de])-(?=\d)", "$-$", each) for each in (value, rest))
        mark = f"~${cell.mark}$" if cell and cell.mark else ""
        return (rf"\textbf{{{value}}}" if best else value) + (rf"{gap}{{\scriptsize {rest}}}" if rest else "") + mark

    table = problem_table(comparison, name)
    body = [[text(problem), *(entry(*each) for each in cells)] for problem, cells in _rows(comparison, name)]
    parts = [[list(map(text, table.header))], body, [list(map(text, row)) for row in table.rows[-2:]]]
    lines = "\\midrule\n".join("".join(" & ".join(row) + " \\\\\n" for row in rows) for rows in parts)
    return (
        f"% needs the package booktabs\n\\begin{{table}}\n\\centering\n\\caption{{{text(table.note)}}}\n"
        f"\\begin{{tabular}}{{l{'r' * len(comparison.names)}}}\n\\toprule\n"
        f"{lines}\\bottomrule\n\\end{{tabular}}\n\\end{{table}}\n"
    )


def _markdown(comparison: Comparison, name: str) -> str:
    def text(given: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|$~&]", r"\\\g<0>", " ".join(printable(given).split()))

    def entry(cell: Cell | None, best: bool) -> str:
        value, gap, rest = text(cell_text(cell)).partition(" ")
        return f"{f'**{value}**' if best else value}{gap}{rest} {cell.mark if cell else ''}".strip()

    table = problem_table(comparison, name)
    rows = [list(map(text, table.header)), ["---", *["---:"] * len(comparison.names)]]
    rows += [[text(problem), *(entry(*each) for each in cells)] for problem, cells in _rows(comparison, name)]
    return "".join(f"| {' | '.join(row)} |\n" for row in [*rows, *table.rows[-2:]]) + f"\n{text(table.note)}\n"
