// What every page's script needs, and the theme. Users' text only ever enters through textContent.
"use strict";

function element(parent, tag, attributes = {}, text = "") {
  const drawn = ["svg", "path"].includes(tag);
  const made = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return parent.appendChild(made);
}

function button(parent, text, act, attributes = {}) {
  const made = element(parent, "button", { type: "button", ...attributes }, text);
  made.onclick = act;
  return made;
}

// What is to survive a reload. Some viewers allow no storage, and then it does not.
function stored(key, value) {
  try {
    if (value !== undefined) sessionStorage.setItem(key, JSON.stringify(value));
    return JSON.parse(sessionStorage.getItem(key));
  } catch {
    return value ?? null;
  }
}

function setDark(dark) {
  document.documentElement.classList.toggle("dark", dark);
  return dark;
}

let dark = setDark(stored("dark") ?? matchMedia("(prefers-color-scheme: dark)").matches);
button(document.querySelector(".scope"), "Light / dark", () => (dark = setDark(stored("dark", !dark))), { class: "theme" });
