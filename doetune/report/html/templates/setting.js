// A setting as text: what the reader types, and what is copied.
"use strict";

// The number that was typed, or NaN. A comma may part thousands or decimals; the factor's range has to tell which.
function typedNumber({ low, high }, typed) {
  const text = typed.replace(/[\s_]/g, "").replace("−", "-");
  const decimal = Number(text.replace(",", ".") || NaN);
  if (!/^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/.test(text)) return decimal;
  const readings = [Number(text.replaceAll(",", "")), decimal].filter((value) => low <= value && value <= high);
  return readings.length === 1 ? readings[0] : NaN;
}

function literal(factor, value) {
  const text = String(Number(value.toPrecision(15)));
  return factor.type === "real" && /^-?\d+$/.test(text) ? `${text}.0` : text;
}

function entries({ factors }, { point, active }, language) {
  return [...factors.keys()]
    .filter((j) => active[j])
    .map((j) => [factors[j][language].key, factors[j][language].values?.[point[j]] ?? literal(factors[j], point[j])]);
}

const SPELLINGS = {
  Python: (data, now) => `{${entries(data, now, "python").map((pair) => pair.join(": ")).join(", ")}}`,
  TOML: (data, now) => entries(data, now, "toml").map((pair) => pair.join(" = ")).join("\n"),
  Command: ({ factors, command }, { point, active }) =>
    command
      .map((piece) => {
        const state = piece.factors.map((j) => (!active[j] ? "-" : factors[j].labels ? point[j] : "n"));
        const number = (mark, j) => (piece.factors.includes(+j) ? literal(factors[j], point[j]) : mark);
        return piece.texts[state.join(",")].replace(/@(\d+)@/g, number);
      })
      .filter(Boolean)
      .join(" "),
};

// Gives a function that shows a setting in the chosen language. It stays on the page, since a clipboard may refuse.
function copier(root, data) {
  const tools = element(root, "div", { class: "copy screen" }, "Copy this setting as");
  const shown = element(root, "pre", { class: "copied screen", hidden: "" });
  let language, now;
  const show = (setting) => {
    now = setting;
    if (language) shown.textContent = SPELLINGS[language](data, now);
  };
  for (const name of ["Python", "TOML", ...(data.command ? ["Command"] : [])]) {
    button(tools, name, () => {
      [language, shown.hidden] = [name, false];
      show(now);
      getSelection().selectAllChildren(shown);
      navigator.clipboard?.writeText(shown.textContent).catch(() => {});
    });
  }
  return show;
}
