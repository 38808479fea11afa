// The difference of two policies' costs over the day, by term; or the cost of the only one.

import { announce, byId, content, days, epochNow, now, times, view } from "./data.js";
import { append, clock, draw, roundStep, signed } from "./drawing.js";

const LEFT = 44;
const RIGHT = 20;
const TOP = 22;
const BOTTOM = 20;
const HOUR_PIXELS = 50; // for each label

export class CostChart {
  constructor() {
    this.svg = byId("chart");
    this.svg.addEventListener("click", (event) => {
      const x = event.clientX - this.svg.getBoundingClientRect().left;
      const distances = times.map((time) => Math.abs(this.x(time) - x));
      announce("go", distances.indexOf(Math.min(...distances)));
    });
    this.takeUpRival();
  }

  takeUpRival() {
    const [first] = days;
    const rival = days[view.rival];
    const shown = (valuesOf) =>
      valuesOf(first).map((own, epoch) => (rival ? valuesOf(rival)[epoch] - own : own));
    const terms = content.terms.map((name, term) => ({
      name,
      look: `line term-${term % 5}`,
      values: shown((day) => day.terms[term]),
    }));
    const total = { name: "In all", look: "line total", values: shown((day) => day.costs) };
    this.lines = [total, ...terms.filter((term) => term.values.some(Boolean))];
    this.marks = rival?.marks ?? [];

    byId("chart-title").textContent = rival
      ? `The cost of ${rival.label} less that of ${first.label}, so far`
      : "The cost so far";
    this.writeKey();
    this.writeMarks(rival);
  }

  writeKey() {
    byId("key").replaceChildren();
    for (const line of this.lines) {
      const item = append(byId("key"), "li");
      const swatch = draw(item, "svg", { class: "swatch", viewBox: "0 0 24 10" });
      draw(swatch, "path", { class: line.look, d: "M0 5H24" });
      item.append(`${line.name} `);
      line.figure = append(item, "span");
    }
  }

  writeMarks(rival) {
    const row = byId("marks");
    const addButton = (epoch, className, text) => {
      const button = append(row, "button", className, text);
      button.addEventListener("click", () => announce("go", content.frames.indexOf(epoch)));
    };
    row.replaceChildren();
    if (Number.isInteger(rival?.first_difference)) {
      const time = clock(content.times[Math.max(rival.first_difference - 1, 0)]);
      addButton(rival.first_difference, "first-difference", `First difference, decided at ${time}`);
    }
    if (this.marks.length) {
      append(row, "span", "", "The gap grew most at:");
    }
    const [{ values }] = this.lines;
    this.marks.forEach((epoch, index) => {
      const growth = signed(values[epoch] - values[epoch - 1]);
      addButton(epoch, "mark", `${index + 1}. ${clock(content.times[epoch])} (${growth})`);
    });
  }

  x(time) {
    return LEFT + (time / times.at(-1)) * this.width;
  }

  draw() {
    const box = this.svg.getBoundingClientRect();
    this.width = Math.max(box.width - LEFT - RIGHT, 1);
    const height = Math.max(box.height - TOP - BOTTOM, 1);
    this.svg.replaceChildren();

    const low = Math.min(0, ...this.lines.map((line) => Math.min(...line.values)));
    const high = Math.max(0, ...this.lines.map((line) => Math.max(...line.values)));
    const span = high - low || 1;
    const y = (cost) => TOP + (1 - (cost - low) / span) * height;

    const step = roundStep(span / 3);
    for (let tick = Math.ceil(low / step); tick * step <= high; tick++) {
      const level = y(tick * step);
      const d = `M${LEFT} ${level}h${this.width}`;
      draw(this.svg, "path", { class: tick ? "grid" : "grid zero", d });
      const label = Number((tick * step).toPrecision(6));
      draw(this.svg, "text", { x: LEFT - 5, y: level + 4, "text-anchor": "end" }, label);
    }
    const hours = Math.ceil((HOUR_PIXELS * times.at(-1)) / 60 / this.width);
    for (let time = 0; time <= times.at(-1); time += 60 * hours) {
      const place = { x: this.x(time), y: TOP + height + 16, "text-anchor": "middle" };
      draw(this.svg, "text", place, clock(time));
    }

    this.marks.forEach((epoch, index) => {
      const x = this.x(content.times[epoch]);
      draw(this.svg, "path", { class: "mark-line", d: `M${x} ${TOP - 6}v${height + 6}` });
      draw(this.svg, "text", { x, y: TOP - 10, "text-anchor": "middle" }, index + 1);
    });
    for (const { look, values } of this.lines.toReversed()) {
      const points = values.map((cost, epoch) => [this.x(content.times[epoch]), y(cost)]);
      draw(this.svg, "polyline", { class: look, points: points.join(" ") });
    }
    this.now = draw(this.svg, "path", { class: "now", d: `M0 ${TOP}v${height}` });
  }

  drawFrame() {
    this.now.setAttribute("transform", `translate(${this.x(now())})`);
    for (const { figure, values } of this.lines) {
      figure.textContent = signed(values[epochNow()]);
    }
  }
}
