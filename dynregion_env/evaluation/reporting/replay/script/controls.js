// It builds the page's parts, and redraws them after what the reader does.

import { CostChart } from "./chart.js";
import { byId, content, days, now, times, view } from "./data.js";
import { drawDifferences } from "./differences.js";
import { append, choosers, clock, rounded } from "./drawing.js";
import { showWholeCity, zoomBy } from "./gestures.js";
import { CityMap } from "./map.js";

const MOST_FOUND = 12;

const maps = days.map((day) => new CityMap(day));
const chart = new CostChart();
let timer = null;

function goTo(frame) {
  view.frame = Math.max(0, Math.min(frame, times.length - 1));
  const minute = `${clock(now())} (minute ${rounded(now())})`;
  byId("slider").value = view.frame;
  byId("slider").ariaValueText = minute;
  byId("clock").textContent = minute;
  for (const map of maps) {
    map.drawFrame();
    map.drawChosen();
  }
  chart.drawFrame();
  if (view.rival !== null) {
    drawDifferences();
  }
}

function drawAll() {
  document.body.classList.toggle("zoomed", view.zoom > 1);
  for (const map of maps) {
    map.drawGround();
  }
  chart.draw();
  goTo(view.frame);
}

// Choosing.

const isChosen = (thing) => thing.kind === view.chosen?.kind && thing.id === view.chosen?.id;

function choose(thing) {
  view.chosen = thing ? { kind: thing.kind, id: thing.id } : null;
  byId("clear").disabled = !thing;
  byId("chosen").textContent = thing ? `Chosen: ${thing.kind} ${thing.id}.` : "";
  for (const map of maps) {
    map.drawChosen();
  }
}

// Of several on one spot, each further click takes the next.
function chooseAmong(things) {
  choose(things[(things.findIndex(isChosen) + 1) % things.length]);
  byId("found").replaceChildren();
  if (things.length > 1) {
    const shown = things.slice(0, MOST_FOUND);
    byId("found").append("Found:", ...choosers(shown, ({ kind, id }) => `${kind} ${id}`));
  }
}

function search(id) {
  const { courier, order } = days[0].named;
  const things = [courier.get(id), order.get(id)].filter(Boolean);
  view.chosen = null;
  chooseAmong(things);
  if (id && !things.length) {
    byId("chosen").textContent = `No courier or order has the id ${id}.`;
  }
}

// Playing.

function pause() {
  clearInterval(timer);
  timer = null;
  byId("play").textContent = "Play";
}

function play() {
  const isAtEnd = () => view.frame === times.length - 1;
  if (isAtEnd()) {
    goTo(0);
  }
  byId("play").textContent = "Pause";
  timer = setInterval(() => {
    goTo(view.frame + 1);
    if (isAtEnd()) {
      pause();
    }
  }, 1000 / content.fps);
}

function stopAt(frame) {
  pause();
  goTo(frame);
}

function setRival(index) {
  view.rival = index;
  byId("answer").textContent = days[index].answer;
  chart.takeUpRival();
}

document.addEventListener("go", (event) => stopAt(event.detail));
document.addEventListener("move", drawAll);
document.addEventListener("choose", (event) => choose(event.detail));
document.addEventListener("find", (event) => chooseAmong(event.detail));
document.addEventListener("keydown", (event) => event.key === "Escape" && chooseAmong([]));

byId("slider").max = times.length - 1;
byId("slider").addEventListener("input", (event) => goTo(Number(event.target.value)));
byId("play").addEventListener("click", () => (timer === null ? play() : pause()));
byId("back").addEventListener("click", () => stopAt(view.frame - 1));
byId("forward").addEventListener("click", () => stopAt(view.frame + 1));
byId("zoom-in").addEventListener("click", () => zoomBy(1.5));
byId("zoom-out").addEventListener("click", () => zoomBy(1 / 1.5));
byId("zoom-reset").addEventListener("click", showWholeCity);
byId("clear").addEventListener("click", () => chooseAmong([]));
byId("search").addEventListener("submit", (event) => {
  event.preventDefault();
  search(byId("id").value.trim());
});
byId("rival").addEventListener("change", (event) => {
  setRival(event.target.selectedIndex + 1);
  drawAll();
});

for (const day of days.slice(1)) {
  append(byId("rival"), "option", "", day.label);
}
byId("rivals").hidden = days.length < 3;
byId("comparison").hidden = view.rival === null;
byId("unrestricted").hidden = !days[0].couriers.some((courier) => courier.unrestricted);
if (view.rival !== null) {
  setRival(view.rival);
}
drawAll();
// A page in a hidden frame gets its size only when it is shown.
new ResizeObserver(drawAll).observe(byId("chart"));
addEventListener("resize", drawAll);
