// Saving a figure as SVG or PNG, and a table as CSV.
"use strict";

const PNG_SCALE = 300 / 96; // dots per inch in print, and on a screen

function download(title, ending, address) {
  const name = title.replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 60).replace(/^-|-$/g, "");
  Object.assign(document.createElement("a"), { href: address, download: `${name || "doetune"}.${ending}` }).click();
}

function png(image) {
  const [width, height] = [image.naturalWidth, image.naturalHeight].map((size) => Math.round(size * PNG_SCALE));
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  canvas.getContext("2d").drawImage(image, 0, 0, width, height);
  return canvas.toDataURL("image/png");
}

// An apostrophe goes before text that a spreadsheet would take for a formula.
function csvCell(text) {
  const figures = /^[-+]?\d[\d.e+-]*( ± [\d.e+-]+| \([\d.e+-]+ to [\d.e+-]+\))?$/.test(text);
  const safe = /^[=+\-@\t\r]/.test(text) && !figures ? `'${text}` : text;
  return /[",\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

function csv(table) {
  const lines = [...table.rows].map((row) => [...row.cells].map((cell) => csvCell(cell.textContent)).join(","));
  return URL.createObjectURL(new Blob([`\ufeff${lines.join("\r\n")}\r\n`], { type: "text/csv" }));
}

for (const image of document.querySelectorAll("figure img")) {
  const title = image.parentNode.querySelector("figcaption").textContent;
  const tools = element(image.parentNode, "div", { class: "save screen" });
  button(tools, "SVG", () => download(title, "svg", image.src), { title: "Save the figure as SVG" });
  button(tools, "PNG", () => download(title, "png", png(image)), { title: "Save the figure as PNG" });
}
for (const frame of document.querySelectorAll(".scroll")) {
  const save = () => download(frame.ariaLabel, "csv", csv(frame.firstElementChild));
  button(element(frame.parentNode, "div", { class: "save screen" }), "CSV", save, { title: "Save the table as CSV" });
}
