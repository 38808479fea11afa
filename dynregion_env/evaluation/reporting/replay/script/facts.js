// What the page tells of the chosen courier, order or support.

import { chosenIn, content, isAssigned, now, supportsNow, view } from "./data.js";
import { clock, rounded } from "./drawing.js";

export function factsOfChosen(day) {
  if (view.chosen === null) {
    return [];
  }
  const thing = chosenIn(day);
  if (thing === undefined) {
    return [`These regions have no support ${view.chosen.id}`];
  }
  const facts = { courier: courierFacts, order: orderFacts, support: supportFacts };
  return facts[thing.kind](day, thing);
}

// Where the courier is in this frame, and doing what; or undefined while off duty.
export function sightingOf(day, courier) {
  const found = day.frames[view.frame].find(([row]) => day.couriers[row] === courier);
  return found && { activity: content.activities[found[1]], place: found.slice(2) };
}

function courierFacts(day, courier) {
  const shift = `${clock(courier.on_time)} to ${clock(courier.off_time)}`;
  if (courier.no_show) {
    return [`Courier ${courier.id}`, `Does not come for the shift from ${shift}`];
  }
  const taken = courier.tour.filter(isAssigned);
  const outside = taken.filter((order) => order.outside);
  const facts = [
    `Courier ${courier.id}, ${sightingOf(day, courier)?.activity ?? "off duty"}`,
    `Of region ${day.regions[courier.region].label}, ${shift}`,
    `Orders so far: ${taken.length}; outside: ${outside.length}`,
    `Ends ${rounded(courier.ftl)} min from the start (FtL)`,
  ];
  if (courier.unrestricted) {
    facts.push("Unrestricted: may pick up anywhere");
  }
  if (Number.isFinite(courier.left_time)) {
    facts.push(leaving(courier));
  }
  return facts;
}

function leaving(courier) {
  const lastDoor = Math.max(...courier.tour.map((order) => order.dropoff_time));
  const left = clock(courier.left_time);
  if (lastDoor > courier.left_time) {
    return `Takes no order from ${left} on, but finishes the trip first, at ${clock(lastDoor)}`;
  }
  return `Leaves early, at ${left}`;
}

function orderFacts(day, order) {
  const facts = [
    `Order ${order.id}${order.placement_time > now() ? ", not yet placed" : ""}`,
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

function supportFacts(day, pair) {
  const pickups = day.orders.filter(
    (order) =>
      isAssigned(order) &&
      order.outside &&
      order.carrier.region === pair.giver &&
      order.kitchen.region === pair.receiver,
  );
  const verb = supportsNow(day).includes(pair) ? "supports" : "does not now support";
  return [
    `Region ${day.regions[pair.giver].label} ${verb} ${day.regions[pair.receiver].label}`,
    `Restaurants within its reach there: ${pair.restaurants}`,
    `Its pickups there so far: ${pickups.length}`,
  ];
}
