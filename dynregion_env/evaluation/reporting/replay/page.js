// Replays the days that recording.py has put into the page. Names go in as text, never as markup.

const byId = (id) => document.getElementById(id);
const content = JSON.parse(byId("content").textContent);
const days = content.days.map(indexed);
const times = days[0].frames.map((frame) => frame.time);

const DASHES = ["none", "7 3", "2 3", "9 3 2 3"];
const COURIER_SHAPES = [
  "M-5 0a5 5 0 1 0 10 0a5 5 0 1 0 -10 0",
  "M0 -6L6 5H-6Z",
  "M-4.5 -4.5h9v9h-9Z",
  "M0 -7L7 0L0 7L-7 0Z",
];
const MOST_ZOOM = 64;

// What all maps share.
const view = { frame: 0, zoom: 1, centre: content.centre };

// The data.

function rowsOf(table) {
  return table.data.map((cells) =>
    Object.fromEntries(table.columns.map((name, column) => [name, cells[column]])),
  );
}

function indexed(day) {
  const restaurants = new Map(rowsOf(day.restaurants).map((one) => [one.restaurant, one]));
  const couriers = rowsOf(day.couriers).map((one) => ({ ...one, tour: [] }));
  const named = new Map(couriers.map((one) => [one.courier, one]));
  const orders = rowsOf(day.orders).map((one) => ({
    ...one,
    kitchen: restaurants.get(one.restaurant),
    carrier: named.get(one.courier),
  }));
  for (const order of orders.toSorted((one, other) => one.dropoff_time - other.dropoff_time)) {
    order.carrier?.tour.push(order);
  }
  return { ...day, restaurants: [...restaurants.values()], couriers, orders };
}

const now = () => times[view.frame];
const placeOf = (thing) => [thing.x, thing.y];
// A frame shows its minute before that epoch's matching.
const isAssigned = (order) => order.carrier !== undefined && order.assignment_time < now();
const isDelivered = (order) => isAssigned(order) && order.dropoff_time <= now();

function supportsDiffer(frame) {
  const listed = days.map((day) =>
    day.frames[frame].supports
      .map((pair) => `${day.pairs[pair].giver} ${day.pairs[pair].receiver}`)
      .join(),
  );
  return new Set(listed).size > 1;
}

// The facts.

function clock(minute) {
  const twoDigits = (number) => String(Math.floor(number)).padStart(2, "0");
  return `${twoDigits(minute / 60)}:${twoDigits(minute % 60)}`;
}

function courierFacts(day, courier, activity) {
  const taken = courier.tour.filter(isAssigned);
  const outside = taken.filter((order) => order.outside);
  const facts = [
    `Courier ${courier.courier}, ${content.activities[activity]}`,
    `Of region ${day.regions[courier.region].label}, ${clock(courier.on_time)} to ${clock(courier.off_time)}`,
    `Orders so far: ${taken.length}; outside: ${outside.length}`,
    `Will end ${courier.ftl.toFixed(0)} min from the start`,
  ];
  return courier.left_time ? [...facts, `Leaves early, at ${clock(courier.left_time)}`] : facts;
}

function orderFacts(day, order) {
  const facts = [
    `Order ${order.order}`,
    `From ${order.restaurant}, in region ${day.regions[order.kitchen.region].label}`,
    `Placed ${clock(order.placement_time)}, ready ${clock(order.ready_time)}`,
  ];
  if (order.carrier === undefined) {
    return [...facts, "It never gets a courier"];
  }
  const home = day.regions[order.carrier.region].label;
  const minutes = (order.dropoff_time - order.placement_time).toFixed(0);
  return [
    ...facts,
    `Given to ${order.courier} of region ${home} at ${clock(order.assignment_time)}`,
    `Pickup ${clock(order.pickup_time)}, at the door ${clock(order.dropoff_time)}, after ${minutes} min`,
  ];
}

function supportFacts(day, index) {
  const pair = day.pairs[index];
  const pickups = day.orders.filter(
    (order) =>
      isAssigned(order) &&
      order.outside &&
      order.carrier.region === pair.giver &&
      order.kitchen.region === pair.receiver,
  );
  return [
    `Region ${day.regions[pair.giver].label} supports ${day.regions[pair.receiver].label}`,
    `Restaurants within its reach there: ${pair.restaurants}`,
    `Its pickups there so far: ${pickups.length}`,
  ];
}

// A courier's stops, in their order. Repositioning is left out.
function stopsOf(courier) {
  const stops = [{ time: courier.on_time, place: placeOf(courier) }];
  for (const order of courier.tour) {
    stops.push({ time: order.pickup_time, place: placeOf(order.kitchen) });
    stops.push({ time: order.dropoff_time, place: placeOf(order) });
  }
  return stops.sort((one, other) => one.time - other.time);
}

// Drawing.

function draw(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) {
    element.setAttribute(name, value);
  }
  element.textContent = text;
  return parent.appendChild(element);
}

function append(parent, tag, className = "") {
  const element = document.createElement(tag);
  element.className = className;
  return parent.appendChild(element);
}

// The nearest of 1, 2 or 5 times a power of ten that is no larger.
function roundStep(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return power * [5, 2, 1].find((factor) => factor * power <= size * 1.001);
}

function lineOf(index) {
  return {
    class: "cost",
    stroke: days[index].colour,
    "stroke-dasharray": DASHES[index % DASHES.length],
  };
}

function showTooltip(event, lines) {
  const tooltip = byId("tooltip");
  tooltip.textContent = lines.join("\n");
  tooltip.hidden = false;
  tooltip.style.left = "0";

  // In the map's corner that is furthest from the pointer, so that it hides no route.
  const { width, height } = tooltip.getBoundingClientRect();
  const map = event.target.ownerSVGElement.getBoundingClientRect();
  const left = event.clientX > map.left + map.width / 2 ? map.left : map.right - width;
  const top = event.clientY > map.top + map.height / 2 ? map.top : map.bottom - height;
  tooltip.style.left = `${Math.max(0, left)}px`;
  tooltip.style.top = `${Math.max(0, Math.min(top, innerHeight - height))}px`;
}

class CityMap {
  constructor(day, index) {
    this.day = day;
    const section = append(byId("maps"), "section");
    const heading = append(section, "h2");
    const swatch = draw(heading, "svg", { class: "swatch", viewBox: "0 0 24 10" });
    draw(swatch, "path", { ...lineOf(index), d: "M0 5H24" });
    append(heading, "span", "policy").textContent = day.label;
    this.figures = append(section, "p", "figures");
    this.svg = draw(section, "svg", {
      class: "map",
      role: "img",
      "aria-label": `The city under ${day.label}`,
    });
    this.ground = draw(this.svg, "g");
    this.moving = draw(this.svg, "g");
    this.names = draw(this.svg, "g");
    this.highlight = draw(this.svg, "g");
    this.listen();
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

  drawGround() {
    ({ width: this.width, height: this.height } = this.svg.getBoundingClientRect());
    this.scale = (view.zoom * Math.min(this.width, this.height)) / content.metres;
    this.ground.replaceChildren();
    this.names.replaceChildren();

    for (const { label, colour, centre, outline } of this.day.regions) {
      draw(this.ground, "polygon", {
        class: "region",
        points: this.points(outline),
        fill: colour,
        stroke: colour,
      });
      const [x, y] = this.pixel(centre);
      draw(this.names, "text", { class: "region-name", x, y: y + 5 }, label);
    }
    for (const restaurant of this.day.restaurants) {
      const [cx, cy] = this.pixel(placeOf(restaurant));
      draw(this.ground, "circle", {
        cx,
        cy,
        r: 1.5,
        fill: this.day.regions[restaurant.region].colour,
      });
    }

    const metres = roundStep(100 / this.scale);
    draw(this.names, "path", {
      class: "scale-bar",
      d: `M10 ${this.height - 10}h${metres * this.scale}`,
    });
    draw(this.names, "text", { x: 10, y: this.height - 15 }, `${metres / 1000} km`);
  }

  drawFrame() {
    const frame = this.day.frames[view.frame];
    this.moving.replaceChildren();
    this.highlight.replaceChildren();

    const placed = this.day.orders.filter((order) => order.placement_time <= now());
    const waiting = placed.filter((order) => !isAssigned(order));
    const underway = placed.filter((order) => isAssigned(order) && !isDelivered(order));
    for (const pair of frame.supports) {
      this.drawSupport(pair);
    }
    for (const order of underway) {
      this.drawOrder(order, order, { class: "door", d: "M-3 0a3 3 0 1 0 6 0a3 3 0 1 0 -6 0" });
    }
    for (const [row, activity, x, y] of frame.couriers) {
      this.drawCourier(this.day.couriers[row], activity, [x, y]);
    }
    // Orders stand above their restaurant, since couriers wait right on it.
    const heights = new Map();
    for (const order of waiting) {
      const height = (heights.get(order.kitchen) ?? 0) + 9;
      heights.set(order.kitchen, height);
      const d = `M-3.5 ${-3.5 - height}l7 7m0 -7l-7 7`;
      this.drawOrder(order, order.kitchen, { class: "order", d });
    }

    const delivered = placed.length - waiting.length - underway.length;
    this.figures.textContent = `Cost so far ${frame.cost.toFixed(2)}. Delivered ${delivered} of ${placed.length} orders; ${waiting.length} without a courier.`;
  }

  // A group that shows its facts, and draws a highlight, while it is pointed at.
  pointable(kind, facts, highlight) {
    const group = draw(this.moving, "g", { class: "pointable", "data-kind": kind });
    group.addEventListener("pointerenter", (event) => {
      showTooltip(event, facts());
      this.highlight.replaceChildren();
      highlight();
    });
    group.addEventListener("pointerleave", (event) => {
      // A finger leaves as soon as it is lifted.
      if (event.pointerType !== "touch") {
        byId("tooltip").hidden = true;
        this.highlight.replaceChildren();
      }
    });
    return group;
  }

  drawRoute(places, kind = "") {
    draw(this.highlight, "polyline", { class: `route ${kind}`, points: this.points(places) });
  }

  drawOrder(order, where, look) {
    const group = this.pointable(
      "order",
      () => orderFacts(this.day, order),
      () => this.drawRoute([placeOf(order.kitchen), placeOf(order)], "ahead"),
    );
    const transform = `translate(${this.pixel(placeOf(where))})`;
    draw(group, "path", { ...look, transform });
    draw(group, "path", { class: "target", d: look.d, transform });
  }

  drawCourier(courier, activity, place) {
    const group = this.pointable(
      "courier",
      () => courierFacts(this.day, courier, activity),
      () => {
        const stops = stopsOf(courier);
        const past = stops.filter((stop) => stop.time <= now()).map((stop) => stop.place);
        const ahead = stops.slice(past.length).map((stop) => stop.place);
        this.drawRoute([...past, place]);
        this.drawRoute([place, ...ahead], "ahead");
      },
    );
    draw(group, "path", {
      class: "courier",
      d: COURIER_SHAPES[activity],
      fill: this.day.regions[courier.region].colour,
      transform: `translate(${this.pixel(place)})`,
    });
  }

  drawSupport(index) {
    const { giver, receiver, outline } = this.day.pairs[index];
    const stroke = this.day.regions[giver].colour;
    const expansion = { class: "expansion", points: this.points(outline), stroke };
    draw(this.moving, "polygon", expansion);

    const group = this.pointable(
      "support",
      () => supportFacts(this.day, index),
      () => this.drawRoute([...outline, outline[0]]),
    );
    // It is drawn along the x-axis and then turned. Its bend keeps it off the opposite support.
    const [x, y] = this.pixel(this.day.regions[giver].centre);
    const [toX, toY] = this.pixel(this.day.regions[receiver].centre);
    const end = Math.hypot(toX - x, toY - y) - 10;
    const degrees = (Math.atan2(toY - y, toX - x) * 180) / Math.PI;
    const transform = `translate(${x} ${y}) rotate(${degrees})`;
    const d = `M10 4Q${end / 2} ${4 + end / 8} ${end} 4m-11 -3l11 3l-8 8`;
    draw(group, "path", { class: "support", d, transform, stroke });
    draw(group, "path", { class: "support-target", d, transform });
  }

  listen() {
    this.svg.addEventListener("wheel", (event) => {
      event.preventDefault();
      const box = this.svg.getBoundingClientRect();
      const east = (event.clientX - box.left - this.width / 2) / this.scale;
      const north = (this.height / 2 - event.clientY + box.top) / this.scale;
      zoomBy(event.deltaY < 0 ? 1.25 : 0.8, [east, north]);
    });

    let last = null;
    this.svg.addEventListener("pointerdown", (event) => {
      last = event;
    });
    this.svg.addEventListener("pointermove", (event) => {
      if (last === null || event.buttons === 0) {
        last = null;
        return;
      }
      this.svg.setPointerCapture(event.pointerId);
      view.centre = [
        view.centre[0] - (event.clientX - last.clientX) / this.scale,
        view.centre[1] + (event.clientY - last.clientY) / this.scale,
      ];
      last = event;
      drawAll();
    });
  }
}

class CostChart {
  constructor() {
    this.svg = byId("chart");
    this.svg.addEventListener("click", (event) => {
      const x = event.clientX - this.svg.getBoundingClientRect().left;
      const distances = times.map((time) => Math.abs(this.x(time) - x));
      goTo(distances.indexOf(Math.min(...distances)));
    });
  }

  x(time) {
    return 40 + (time / times.at(-1)) * (this.width - 60);
  }

  draw() {
    const { width, height } = this.svg.getBoundingClientRect();
    this.width = width;
    this.svg.replaceChildren();

    const bottom = height - 38;
    const costs = days.map((day) => day.frames.map((frame) => frame.cost));
    const highest = Math.max(...costs.map((own) => Math.max(...own))) || 1;
    const y = (cost) => bottom - (cost / highest) * (bottom - 8);

    const costStep = roundStep(highest / 2.5);
    for (let cost = 0; cost <= highest; cost += costStep) {
      draw(this.svg, "path", { class: "grid", d: `M40 ${y(cost)}H${width - 20}` });
      draw(
        this.svg,
        "text",
        { x: 35, y: y(cost) + 4, "text-anchor": "end" },
        Number(cost.toPrecision(6)),
      );
    }
    const hours = Math.ceil(times.at(-1) / (width - 60));
    for (let time = 0; time <= times.at(-1); time += 60 * hours) {
      draw(
        this.svg,
        "text",
        { x: this.x(time), y: height - 4, "text-anchor": "middle" },
        clock(time),
      );
    }

    costs.forEach((own, index) => {
      const points = own.map((cost, frame) => [this.x(times[frame]), y(cost)]).join(" ");
      draw(this.svg, "polyline", { ...lineOf(index), points });
    });
    const markWidth = Math.max(1, Math.min(8, 0.7 * (this.x(times[1]) - this.x(0))));
    times.forEach((time, frame) => {
      if (supportsDiffer(frame)) {
        const box = {
          x: this.x(time) - markWidth / 2,
          y: bottom + 6,
          width: markWidth,
          height: 12,
        };
        draw(this.svg, "rect", { class: "difference", ...box });
      }
    });
    this.now = draw(this.svg, "path", { class: "now", d: `M0 0V${bottom + 20}` });
  }

  drawFrame() {
    this.now.setAttribute("transform", `translate(${this.x(now())})`);
  }
}

// The controls.

const maps = days.map((day, index) => new CityMap(day, index));
const chart = new CostChart();
let timer = null;

function goTo(frame) {
  view.frame = Math.max(0, Math.min(frame, times.length - 1));
  byId("slider").value = view.frame;
  byId("clock").textContent = `${clock(now())} (minute ${now()})`;
  byId("tooltip").hidden = true;
  for (const part of [...maps, chart]) {
    part.drawFrame();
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

// The place that lies so many metres east and north of the centre stays where it is.
function zoomBy(factor, [east, north] = [0, 0]) {
  const zoom = Math.max(0.5, Math.min(view.zoom * factor, MOST_ZOOM));
  const share = 1 - view.zoom / zoom;
  view.centre = [view.centre[0] + share * east, view.centre[1] + share * north];
  view.zoom = zoom;
  drawAll();
}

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

function step(frames) {
  pause();
  goTo(view.frame + frames);
}

byId("slider").max = times.length - 1;
byId("slider").addEventListener("input", (event) => goTo(Number(event.target.value)));
byId("play").addEventListener("click", () => (timer === null ? play() : pause()));
byId("back").addEventListener("click", () => step(-1));
byId("forward").addEventListener("click", () => step(1));
byId("zoom-in").addEventListener("click", () => zoomBy(1.5));
byId("zoom-out").addEventListener("click", () => zoomBy(1 / 1.5));
byId("zoom-reset").addEventListener("click", () => {
  Object.assign(view, { zoom: 1, centre: content.centre });
  drawAll();
});
addEventListener("resize", drawAll);

if (days.length === 1) {
  byId("chart-hint").textContent = "Click to go there.";
}
drawAll();
