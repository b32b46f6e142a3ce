// The whole front, to point at and to load into the profiler. Its table has a row for each member.
"use strict";

function drawFront(root, { goals, members }) {
  const rows = [...root.querySelector("tbody").rows];
  const chart = element(root, "div", { class: "chart" });
  root.prepend(chart);
  const pickers = element(chart, "div", { class: "pickers" });
  const plane = element(chart, "div", { class: "plane" });
  const told = element(chart, "p", { class: "told screen", role: "status" }, "Point at a setting to see it; click to load it.");
  const headings = [...root.querySelectorAll("th")].map((cell) => cell.textContent);
  const describe = (i) => [...rows[i].cells].flatMap(({ textContent: text }, j) => (text ? [`${headings[j]} ${text}`] : [])).join(" · ");
  const load = (i) => {
    profiler.reset(members[i].point);
    document.getElementById("profiler").scrollIntoView();
  };
  const menus = ["Across", "Up"].map((side, k) => {
    const menu = element(element(pickers, "label", {}, `${side} `), "select");
    goals.forEach((name, index) => element(menu, "option", { value: index }, name));
    menu.value = k;
    menu.onchange = draw;
    return menu;
  });

  function draw() {
    plane.replaceChildren();
    const [x, y] = menus.map((menu, k) => {
      const values = members.map(({ means }) => means[menu.value]);
      const axis = verticalAxis(Math.min(...values), Math.max(...values));
      const place = (value) => `${k ? axis.y(value) : 100 - axis.y(value)}%`;
      for (const tick of axis.ticks) {
        element(plane, "span", { class: k ? "up" : "along" }, digits(tick, 12)).style[k ? "top" : "left"] = place(tick);
      }
      return values.map(place);
    });
    members.forEach(({ best, outside }, i) => {
      const marks = { class: `member ${best ? "best" : outside ? "outside" : ""}`, "aria-label": describe(i), tabindex: -1 };
      const dot = button(plane, "", () => load(i), marks);
      Object.assign(dot.style, { left: x[i], top: y[i] });
      dot.onpointerenter = () => (told.textContent = describe(i));
    });
  }

  rows.forEach((row, i) => {
    row.tabIndex = 0;
    row.onclick = () => load(i);
    row.onkeydown = ({ key }) => key === "Enter" && load(i);
  });
  draw();
}

if (profiler.data.front && document.getElementById("front")) drawFront(document.getElementById("front"), profiler.data.front);
