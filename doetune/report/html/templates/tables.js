// What the tables do: unfold for print, and sort.
"use strict";

const PRINTED_COLUMNS = 9;

addEventListener("beforeprint", () => {
  const folded = document.querySelectorAll("details:not([open])");
  folded.forEach((each) => (each.open = true));
  // Paper cannot scroll, so each row of a table that is too wide for it becomes a paragraph.
  for (const table of document.querySelectorAll("section:not(#runs) table")) {
    const headings = [...table.rows[0].cells].map((cell) => cell.textContent);
    if (!table.classList.toggle("unrolled", headings.length > PRINTED_COLUMNS)) continue;
    for (const cell of table.querySelectorAll("td")) cell.dataset.heading = headings[cell.cellIndex];
  }
  addEventListener("afterprint", () => folded.forEach((each) => (each.open = false)), { once: true });
});

// A heading of the table of runs sorts by its column: numbers by size, then texts, then empty cells.
for (const heading of document.querySelectorAll("#runs th")) {
  const text = heading.textContent;
  heading.replaceChildren();
  button(heading, text, () => {
    const sign = heading.ariaSort === "ascending" ? -1 : 1;
    const body = heading.closest("table").tBodies[0];
    const keyed = [...body.rows].map((row) => {
      const text = row.cells[heading.cellIndex].textContent;
      return { row, text, rank: text === "" ? 2 : Number(isNaN(text)) };
    });
    keyed.sort((a, b) => a.rank - b.rank || sign * (a.rank ? a.text.localeCompare(b.text) : a.text - b.text));
    body.append(...keyed.map(({ row }) => row));
    for (const other of heading.parentNode.cells) other.ariaSort = null;
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
  });
}
