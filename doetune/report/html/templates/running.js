// A study that was killed cannot say so. Its page then grows old.
"use strict";

const study = document.getElementById("answer").dataset;
if (study.state === "running" && Date.now() / 1000 - study.written > study.patience) {
  study.state = "silent";
  document.querySelector("h1").textContent = "The study seems to have stopped: this page is no longer written";
  document.getElementById("stopped").hidden = false;
}
