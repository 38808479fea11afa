// The days that page.py has put into the page, and what the reader is looking at.

export const byId = (id) => document.getElementById(id);
export const content = JSON.parse(byId("content").textContent);
export const days = content.days.map(indexed);
export const times = content.frames.map((epoch) => content.times[epoch]);

// What all parts of the page share.
export const view = {
  frame: 0,
  zoom: 1,
  centre: content.centre,
  chosen: null, // its kind and its id, which mean the same under every policy
  rival: days.length > 1 ? 1 : null, // the day that is held against the first
};

export const now = () => times[view.frame];
export const epochNow = () => content.frames[view.frame];
export const placeOf = (thing) => [thing.x, thing.y];

// A frame shows its minute before that epoch's matching.
export const isAssigned = (order) => order.carrier !== undefined && order.assignment_time < now();
export const isDelivered = (order) => isAssigned(order) && order.dropoff_time <= now();

export const supportsNow = (day) => day.supports[epochNow()].map((index) => day.pairs[index]);

// The chosen courier, order or support, as it is on this day.
export const chosenIn = (day) => view.chosen && day.named[view.chosen.kind].get(view.chosen.id);

// A part of the page reports what the reader does, and controls.js redraws all that it touches.
export function announce(what, detail = null) {
  document.dispatchEvent(new CustomEvent(what, { detail }));
}

function rowsOf(table) {
  return table.data.map((cells) =>
    Object.fromEntries(table.columns.map((name, column) => [name, cells[column]])),
  );
}

function byTheirIds(things) {
  return new Map(things.map((thing) => [thing.id, thing]));
}

function indexed(day) {
  const restaurants = rowsOf(day.restaurants).map((row) => ({ ...row, id: row.restaurant }));
  const kitchens = byTheirIds(restaurants);
  const couriers = rowsOf(day.couriers).map((row, index) => ({
    ...row,
    kind: "courier",
    id: row.courier,
    way: day.ways[index].map(([time, ...place]) => ({ time, place })),
    tour: [],
  }));
  const carriers = byTheirIds(couriers);
  const orders = rowsOf(day.orders).map((row) => ({
    ...row,
    kind: "order",
    id: row.order,
    kitchen: kitchens.get(row.restaurant),
    carrier: carriers.get(row.courier),
  }));
  for (const order of orders) {
    order.carrier?.tour.push(order);
  }
  const pairs = day.pairs.map((pair) => ({
    ...pair,
    kind: "support",
    id: `${day.regions[pair.giver].label}→${day.regions[pair.receiver].label}`,
  }));
  const named = { courier: carriers, order: byTheirIds(orders), support: byTheirIds(pairs) };
  return { ...day, restaurants, couriers, orders, pairs, named };
}
