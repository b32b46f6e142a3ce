// The prediction profiler: a column of panels for each factor.
"use strict";

const DESIRABILITY = { name: "Desirability", label: "Desirability", aim: "0 to 1" };

// One factor's panels and controls. `change` takes the value that the reader chose.
class Column {
  constructor(parent, factor, id, rows, change) {
    this.factor = factor;
    this.node = element(parent, "div", { class: "column" });
    const stack = element(this.node, "div", { class: "panels", "aria-hidden": true });
    this.panels = rows.map((row) => Column.panel(stack, row));
    this.addControls(id, change);
    this.followPointer(stack, change);
  }

  static panel(stack, row) {
    const node = element(stack, "div", { class: `panel ${row.model ? "" : "desirability"}` });
    element(node, "div", { class: "response", title: row.name }, row.label);
    const ticks = element(node, "div", { class: "ticks" });
    const svg = element(node, "svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none" });
    const layers = ["barred", "failing", "beyond", "grid", "limit", "band", "bars", "curve", "dots", "cursor", "here"];
    return { ticks, bounds: row.limit, ...Object.fromEntries(layers.map((name) => [name, element(svg, "path", { class: name })])) };
  }

  addControls(id, change) {
    const { factor, node } = this;
    const max = stepsByValue(factor) ? stepsTo(factor, factor.high) : SLIDER_STEPS;
    this.slider = element(node, "input", { type: "range", min: 0, max, "aria-label": factor.name });
    this.slider.oninput = () => {
      const step = this.slider.valueAsNumber;
      change(stepsByValue(factor) ? factor.low + step * factor.step : valueAt(factor, step / SLIDER_STEPS), this.slider);
    };
    const ends = element(node, "div", { class: "ends", "aria-hidden": true });
    const few = factor.labels?.length <= 4;
    const marks = few ? factor.labels : [factor.low, factor.high].map((value) => levelText(factor, value));
    for (const mark of marks) element(ends, "span", { title: mark }, mark);
    ends.classList.toggle("cells", few);
    if (factor.labels) this.slider.style.setProperty("--inset", `calc((100% - 16px) / ${2 * factor.labels.length})`);
    element(node, "label", { for: id }, factor.name);
    this.field = element(node, factor.labels ? "select" : "input", { id, autocomplete: "off" });
    factor.labels?.forEach((label, index) => element(this.field, "option", { value: index }, label));
    this.field.onchange = () => {
      const text = this.field.value;
      const typed = typedNumber(factor, text);
      change(Number.isFinite(typed) ? typed : this.value, this.field);
      if (!Number.isFinite(typed)) this.complain(`“${text}” is no clear number in the range; type it without a comma`);
      else if (this.value !== typed) this.complain(`${text} cannot be set; it stands at ${levelText(factor, this.value)}`);
    };
    if (factor.tied) {
      const label = element(node, "label", { class: "lock" }, "Lock ");
      this.lock = element(label, "input", { type: "checkbox", "aria-label": `Lock ${factor.name}` });
    }
    this.remark = element(node, "div", { class: "remark" });
  }

  complain(text) {
    this.field.ariaInvalid = true;
    this.remark.textContent = text;
  }

  followPointer(stack, change) {
    const follow = (event) => {
      const { left, width } = stack.querySelector("svg").getBoundingClientRect();
      if (!this.slider.disabled) change(valueAt(this.factor, (event.clientX - left) / width));
    };
    let start, dragging;
    stack.onpointerdown = (event) => {
      if (event.target.closest("svg") && event.button === 0) stack.setPointerCapture(event.pointerId);
      [start, dragging] = [event, event.pointerType !== "touch"];
      stack.onpointermove(event);
    };
    // A touch may be the start of a scroll, until it has moved sideways or is lifted.
    stack.onpointermove = stack.onpointerup = (event) => {
      if (!stack.hasPointerCapture(event.pointerId)) return;
      const [sideways, upright] = [Math.abs(event.clientX - start.clientX), Math.abs(event.clientY - start.clientY)];
      dragging ||= event.type === "pointerup" || sideways > Math.max(upright, 8);
      if (dragging) follow(event);
    };
  }

  // `source` is the slider being moved, whose own position must not be rounded under the reader's hand.
  show(value, active, source) {
    const { factor, slider, field } = this;
    this.value = value;
    const place = stepsByValue(factor) ? stepsTo(factor, value) : position(factor, value) * SLIDER_STEPS;
    if (slider !== source) slider.value = place;
    slider.setAttribute("aria-valuetext", levelText(factor, value));
    field.value = factor.labels ? value : levelText(factor, value);
    field.ariaInvalid = null;
    slider.disabled = field.disabled = !active;
    this.node.classList.toggle("inactive", !active);
    this.remark.textContent = !active ? `only when ${factor.when}` : factor.tied ? "others keep the total" : "";
  }

  trace(predictAt) {
    const along = curveValues(this.factor, this.value);
    this.curve = along.map((value) => ({ value, x: 100 * position(this.factor, value), ...predictAt(value) }));
  }

  draw(axes, now) {
    const { curve, factor } = this;
    const here = 100 * position(factor, this.value);
    const reached = curve.filter(({ value }) => value === allowed(factor, value));
    const edge = (i) => (i <= 0 ? 0 : i >= curve.length ? 100 : (curve[i - 1].x + curve[i].x) / 2);
    const where = (test) => curve.map((each, i) => (test(each) ? `M${edge(i)},0H${edge(i + 1)}V100H${edge(i)}Z` : "")).join("");
    const [barred, failing] = [where(({ broken }) => broken.length), where(({ fails }) => fails)];
    this.panels.forEach((panel, r) => {
      const { y, ticks } = axes[r];
      const line = (key) => reached.map(({ x, rows }) => `${x},${y(rows[r][key])}`);
      const sides = [[panel.bounds?.low, 100], [panel.bounds?.high, 0]].filter(([bound]) => bound != null);
      const limits = sides.map(([bound, end]) => [Math.min(Math.max(y(bound), 0), 100), end]).filter(([at]) => at >= 0);
      const paths = {
        barred,
        failing,
        limit: limits.map(([at]) => (at > 0 && at < 100 ? `M0,${at}H100` : "")).join(""),
        beyond: limits.map(([at, end]) => `M0,${at}H100V${end}H0Z`).join(""),
        grid: ticks.map((tick) => `M0,${y(tick)}H100`).join(""),
        cursor: `M${here},0V100M0,${y(now.rows[r].mean)}H100`,
        here: `M${here},${y(now.rows[r].mean)}h0`,
      };
      if (factor.labels) {
        paths.bars = curve.map(({ x, rows }) => `M${x},${y(rows[r].low)}V${y(rows[r].high)}`).join("");
        paths.dots = `M${line("mean").join("h0M")}h0`;
        if (factor.type === "ordinal") paths.curve = `M${line("mean").join("L")}`;
      } else {
        paths.band = `M${[...line("low"), ...line("high").reverse()].join("L")}Z`;
        paths.curve = `M${line("mean").join("L")}`;
      }
      for (const [name, path] of Object.entries(paths)) panel[name].setAttribute("d", path);
      if (panel.axis === axes[r]) return;
      panel.axis = axes[r];
      panel.ticks.replaceChildren();
      for (const tick of ticks) element(panel.ticks, "span", {}, digits(tick, 12)).style.top = `${y(tick)}%`;
    });
  }
}

class Profiler {
  constructor(root, data) {
    this.root = root;
    this.data = data;
    this.predict = predictor(data);
    this.rows = [...data.responses, ...(data.desirability ? [DESIRABILITY] : [])];
    this.addReadout(data.presets);
    const grid = element(root, "div", { class: "columns" });
    this.columns = data.factors.map((factor, j) => {
      const change = (value, source) => this.set(j, value, source);
      return new Column(grid, factor, `factor-${j}`, this.rows, change);
    });
    for (const [screen, most] of Object.entries({ wide: 6, medium: 4, narrow: 2 })) {
      const across = Math.ceil(this.columns.length / Math.ceil(this.columns.length / most));
      grid.style.setProperty(`--${screen}`, across);
      this.columns.forEach(({ node }, j) => node.classList.toggle(`first-${screen}`, j % across === 0));
    }
    this.showCopy = copier(root, data);
    this.stale = new Set();
    this.key = JSON.stringify([location.pathname, data.factors, data.presets]);
    const { values, locks } = stored(this.key) ?? { values: data.presets[0][1], locks: [] };
    this.columns.forEach(({ lock }, j) => {
      if (lock) [lock.checked, lock.onchange] = [locks.includes(j), () => this.reset(this.values)];
    });
    this.reset(values);
    addEventListener("beforeprint", () => this.refresh(Infinity));
  }

  addReadout(presets) {
    const buttons = element(this.root, "div", { class: "presets" });
    element(buttons, "span", {}, "Go to");
    this.presets = presets.map(([label, values]) => {
      return { button: button(buttons, label, () => this.reset(values)), values };
    });
    const readout = element(this.root, "div", { class: "readout", role: "status" });
    this.outputs = this.rows.map(({ name, label, aim }) => {
      const tile = element(readout, "div", { class: "tile" });
      element(element(tile, "div", { class: "name", title: name }, label), "small", {}, aim ? ` ${aim}` : "");
      return { tile, mean: element(tile, "b"), range: element(tile, "span") };
    });
    this.warning = element(readout, "p", { class: "warning" });
  }

  reset(values) {
    this.axes = [];
    this.moving = undefined;
    this.typed = [];
    this.move(values);
    this.refresh(Infinity);
  }

  // While one factor moves, the others keep the proportions they had before it did, even past a corner of a mixture.
  startFor(j) {
    return this.moving?.j === j ? this.moving.start : this.values;
  }

  set(j, asked, source) {
    const factor = this.data.factors[j];
    const value = allowed(factor, asked);
    this.moving = { j, start: this.startFor(j) };
    // Components that were typed stay too, as far as the total allows; the oldest gives way first.
    const typing = source === this.columns[j].field;
    const held = typing ? this.typed.filter((k) => k !== j) : [];
    const attempt = () => varied(this.data, this.moving.start, j, value, [...this.locks(), ...held]);
    while (held.length && !balanced(this.data, attempt())) held.shift();
    const values = attempt();
    const refused = this.locks().length && !balanced(this.data, values);
    this.typed = typing ? [...held, j] : [];
    this.move(refused ? this.values : values, !refused && value === nearest(factor, asked) ? source : undefined);
    if (refused) this.columns[j].complain("the locks leave no room for that");
  }

  locks() {
    return [...this.columns.keys()].filter((j) => this.columns[j].lock?.checked);
  }

  move(values, source) {
    this.values = values;
    const now = (this.now = this.predict(values));
    this.outputs.forEach((output, r) => {
      const [mean, low, high] = this.rows[r].model ? rounded(now.rows[r], this.rows[r].grain) : [now.rows[r].mean.toFixed(3)];
      output.mean.textContent = mean;
      output.tile.classList.toggle("outside", now.outside.includes(this.rows[r].name));
      output.range.textContent = low ? `${low} to ${high}` : "";
    });
    this.warning.textContent = [
      now.broken.length && `This setting breaks ${now.broken.join(" and ")}.`,
      now.outside.length && `Beyond its limit: ${now.outside.join(", ")}.`,
      now.fails && "Runs tend to fail here, and the predictions know only those that did not.",
    ].filter(Boolean).join(" ");
    this.showCopy(now);
    stored(this.key, { values, locks: this.locks() });
    for (const preset of this.presets) {
      preset.button.setAttribute("aria-pressed", preset.values.every((value, j) => value === now.point[j]));
    }
    this.columns.forEach((column, j) => column.show(values[j], now.active[j], source));
    if (!this.stale.size) requestAnimationFrame(() => this.refresh(12));
    this.columns.forEach((_, j) => this.stale.add(j));
    this.root.setAttribute("aria-busy", true);
  }

  // Retrace the columns that have waited longest, for about so many milliseconds, so that dragging stays smooth.
  refresh(milliseconds) {
    const start = performance.now();
    const locks = this.locks();
    for (const j of this.stale) {
      this.columns[j].trace((value) => this.predict(varied(this.data, this.startFor(j), j, value, locks)));
      this.stale.delete(j);
      if (performance.now() - start > milliseconds) break;
    }
    this.axes = this.rows.map((row, r) => (row.model ? this.widened(r) : (this.axes[r] ?? verticalAxis(0, 1))));
    for (const column of this.columns) column.draw(this.axes, this.now);
    this.root.setAttribute("aria-busy", this.stale.size > 0);
    if (this.stale.size) requestAnimationFrame(() => this.refresh(milliseconds));
  }

  // An axis only grows while the reader drags, so that the curves move and not the scale.
  widened(r) {
    const old = this.axes[r];
    let [least, most] = [this.now.rows[r].low, this.now.rows[r].high];
    for (const { rows, broken } of this.columns.flatMap(({ curve }) => curve)) {
      if (!broken.length) [least, most] = [Math.min(least, rows[r].low), Math.max(most, rows[r].high)];
    }
    if (old && old.least <= least && most <= old.most) return old;
    return verticalAxis(Math.min(least, old?.least ?? least), Math.max(most, old?.most ?? most), this.rows[r].model.transform === "log");
  }
}

const profiler = new Profiler(document.getElementById("live"), JSON.parse(document.getElementById("data").textContent));
