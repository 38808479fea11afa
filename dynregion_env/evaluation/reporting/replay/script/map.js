// One policy's panel: its map, its figures, and the facts of what is chosen.

import {
  byId,
  chosenIn,
  content,
  epochNow,
  isAssigned,
  isDelivered,
  now,
  placeOf,
  supportsNow,
  view,
} from "./data.js";
import { append, choosers, draw, roundStep } from "./drawing.js";
import { factsOfChosen, sightingOf } from "./facts.js";
import { listenTo } from "./gestures.js";

const COURIER_SHAPES = [
  "M-5 0a5 5 0 1 0 10 0a5 5 0 1 0 -10 0",
  "M0 -6L6 5H-6Z",
  "M-4.5 -4.5h9v9h-9Z",
  "M0 -7L7 0L0 7L-7 0Z",
];
const DOOR = "M-3 0a3 3 0 1 0 6 0a3 3 0 1 0 -6 0";
const CROSS = "M-3.5 -3.5l7 7m0 -7l-7 7";

export class CityMap {
  constructor(day) {
    this.day = day;
    const section = append(byId("maps"), "section");
    append(section, "h2", "policy", day.label);
    this.figures = append(section, "p", "figures");
    this.svg = draw(section, "svg", {
      class: "map",
      role: "img",
      tabindex: 0,
      "aria-label": `The city under ${day.label}. The arrow keys move it, and + and - zoom.`,
    });
    this.supports = append(section, "p", "supports");
    this.facts = append(section, "p", "facts");
    this.ground = draw(this.svg, "g");
    this.moving = draw(this.svg, "g");
    this.names = draw(this.svg, "g");
    this.highlight = draw(this.svg, "g");
    this.spots = []; // where something can be chosen
    listenTo(this);
  }

  // From a place in metres to pixels. North is up.
  pixel([x, y]) {
    return [
      this.width / 2 + (x - view.centre[0]) * this.scale,
      this.height / 2 - (y - view.centre[1]) * this.scale,
    ];
  }

  points(places) {
    return places.map((place) => this.pixel(place)).join(" ");
  }

  // The nearest first.
  thingsAt([x, y], reach) {
    const near = this.spots
      .map(({ thing, pixel }) => ({ thing, distance: Math.hypot(pixel[0] - x, pixel[1] - y) }))
      .filter(({ distance }) => distance <= reach)
      .sort((one, other) => one.distance - other.distance);
    return [...new Set(near.map(({ thing }) => thing))];
  }

  drawGround() {
    const box = this.svg.getBoundingClientRect();
    this.width = Math.max(box.width, 1);
    this.height = Math.max(box.height, 1);
    this.scale = (view.zoom * Math.min(this.width, this.height)) / content.metres;
    this.ground.replaceChildren();
    this.names.replaceChildren();

    for (const { label, colour, centre, outline } of this.day.regions) {
      const points = this.points(outline);
      draw(this.ground, "polygon", { class: "region", points, fill: colour, stroke: colour });
      const [x, y] = this.pixel(centre);
      draw(this.names, "text", { class: "region-name", x, y: y + 5 }, label);
    }
    for (const restaurant of this.day.restaurants) {
      const [cx, cy] = this.pixel(placeOf(restaurant));
      const fill = this.day.regions[restaurant.region].colour;
      draw(this.ground, "circle", { cx, cy, r: 1.5, fill });
    }

    const metres = roundStep(100 / this.scale);
    const d = `M10 ${this.height - 10}h${metres * this.scale}`;
    draw(this.names, "path", { class: "scale-bar", d });
    draw(this.names, "text", { x: 10, y: this.height - 15 }, `${metres / 1000} km`);
  }

  drawFrame() {
    this.moving.replaceChildren();
    this.spots = [];

    const placed = this.day.orders.filter((order) => order.placement_time <= now());
    const waiting = placed.filter((order) => !isAssigned(order));
    const underway = placed.filter((order) => isAssigned(order) && !isDelivered(order));
    for (const order of underway) {
      this.drawThing(order, this.pixel(placeOf(order)), { class: "door", d: DOOR });
    }
    for (const [row, activity, ...place] of this.day.frames[view.frame]) {
      const courier = this.day.couriers[row];
      this.drawThing(courier, this.pixel(place), {
        class: courier.unrestricted ? "courier unrestricted" : "courier",
        d: COURIER_SHAPES[activity],
        color: this.day.regions[courier.region].colour,
      });
    }
    // Orders stand above their restaurant, since couriers wait right on it.
    const heights = new Map();
    for (const order of waiting) {
      const height = (heights.get(order.kitchen) ?? 0) + 9;
      heights.set(order.kitchen, height);
      const [x, y] = this.pixel(placeOf(order.kitchen));
      this.drawThing(order, [x, y - height], { class: "order", d: CROSS });
    }
    const supports = supportsNow(this.day);
    for (const pair of supports) {
      this.drawSupport(pair);
    }

    const cost = this.day.costs[epochNow()].toFixed(2);
    const delivered = placed.length - waiting.length - underway.length;
    this.figures.textContent = `Cost so far ${cost}. Delivered ${delivered} of ${placed.length} orders; ${waiting.length} without a courier.`;
    this.supports.replaceChildren(
      supports.length ? "Supports:" : "No supports.",
      ...choosers(supports),
    );
  }

  drawThing(thing, pixel, look) {
    draw(this.moving, "path", { ...look, transform: `translate(${pixel})` });
    this.spots.push({ thing, pixel });
  }

  drawSupport(pair) {
    const stroke = this.day.regions[pair.giver].colour;
    draw(this.moving, "polygon", { class: "expansion", points: this.points(pair.outline), stroke });

    // It is drawn along the x-axis and then turned. Its bend keeps it off the opposite support.
    const [x, y] = this.pixel(this.day.regions[pair.giver].centre);
    const [toX, toY] = this.pixel(this.day.regions[pair.receiver].centre);
    const end = Math.hypot(toX - x, toY - y) - 10;
    const degrees = (Math.atan2(toY - y, toX - x) * 180) / Math.PI;
    const transform = `translate(${x} ${y}) rotate(${degrees})`;
    const d = `M10 4Q${end / 2} ${4 + end / 8} ${end} 4m-11 -3l11 3l-8 8`;
    draw(this.moving, "path", { class: "support-rim", d, transform });
    const arrow = draw(this.moving, "path", { class: "support", d, transform, stroke });

    const turn = new DOMMatrix().translate(x, y).rotate(degrees);
    for (let length = 0; length < end; length += 10) {
      const point = turn.transformPoint(arrow.getPointAtLength(length));
      this.spots.push({ thing: pair, pixel: [point.x, point.y] });
    }
  }

  drawChosen() {
    this.highlight.replaceChildren();
    this.facts.textContent = factsOfChosen(this.day).join("\n");
    const thing = chosenIn(this.day);
    this.svg.classList.toggle("has-choice", Boolean(thing) && thing.kind !== "support");
    if (thing?.kind === "courier") {
      this.drawWay(thing);
    } else if (thing?.kind === "order") {
      this.drawLine([placeOf(thing.kitchen), placeOf(thing)], "route");
      this.drawPin(placeOf(thing.kitchen), "pickup", -12);
      this.drawPin(placeOf(thing), "door", 20);
    } else if (thing?.kind === "support") {
      this.drawLine([...thing.outline, thing.outline[0]], "route");
    }
  }

  drawWay(courier) {
    const past = courier.way.filter((stop) => stop.time <= now()).map((stop) => stop.place);
    const ahead = courier.way.slice(past.length).map((stop) => stop.place);
    const start = courier.way[0].place;
    const end = courier.way.at(-1).place;
    const sighting = sightingOf(this.day, courier);
    // Off duty, the way is not begun, or it is drawn to its end.
    const here = sighting?.place ?? past.at(-1) ?? start;
    this.drawLine([...past, here], "route");
    this.drawLine([here, ...ahead], "route ahead");
    this.drawLine([start, end], "ftl");
    this.drawPin(start, "start", -12);
    this.drawPin(end, "end", 20);
    if (sighting) {
      const [cx, cy] = this.pixel(here);
      const fill = this.day.regions[courier.region].colour;
      draw(this.highlight, "circle", { class: "ring", cx, cy, r: 8, fill });
      draw(this.highlight, "text", { class: "chosen-name", x: cx + 12, y: cy + 4 }, courier.id);
    }
  }

  drawLine(places, className) {
    draw(this.highlight, "polyline", { class: className, points: this.points(places) });
  }

  drawPin(place, name, offset) {
    const [x, y] = this.pixel(place);
    draw(this.highlight, "circle", { class: "pin", cx: x, cy: y, r: 4 });
    draw(this.highlight, "text", { class: "pin-name", x, y: y + offset }, name);
  }
}
