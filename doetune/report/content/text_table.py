"""A table of finished text, which the terminal, the notebook and the report each lay out in their own way."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

MAX_ROWS = 100


@dataclass(frozen=True)
class TextTable:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    words: Sequence[int] = (0,)
    """The columns that hold words, and so align left."""
    marked: Collection[int] = ()
    key: str = ""
    """The rows that a page marks, and what the mark means."""

    def head(self, count: int = MAX_ROWS) -> "TextTable":
        """The first rows, without the columns that are empty in all of them."""
        rows = self.rows[:count]
        kept = [j for j in range(len(self.header)) if any(row[j] for row in rows)]
        cut = f"The first {count:,} of {len(self.rows):,} rows; result.json has all. " if len(self.rows) > count else ""
        return TextTable(
            self.title,
            [self.header[j] for j in kept],
            [[row[j] for j in kept] for row in rows],
            (cut + self.note).strip(),
            [place for place, j in enumerate(kept) if j in self.words],
            self.marked,
            self.key,
        )
