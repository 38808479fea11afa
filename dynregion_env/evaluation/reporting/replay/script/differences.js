// The lines that say what differs between two policies at this minute.

import { byId, content, days, epochNow, now, supportsNow, times, view } from "./data.js";
import { append, chooser, choosers, clock } from "./drawing.js";

const MOST_ORDERS = 4;

export function drawDifferences() {
  const pair = [days[0], days[view.rival]];
  const lines = [...supportLines(pair), ...orderLines(pair)];
  if (!lines.length) {
    lines.push(["Nothing: the same supports, and no order was given out differently."]);
  }
  const list = byId("differences");
  list.replaceChildren();
  for (const parts of lines) {
    append(list, "li").append(...parts);
  }
}

function* supportLines(pair) {
  const since = clock(content.times[epochNow() - 1] ?? 0);
  for (const [day, other] of [pair, pair.toReversed()]) {
    const theirs = new Set(supportsNow(other).map((support) => support.id));
    const own = supportsNow(day).filter((support) => !theirs.has(support.id));
    if (own.length) {
      yield [`Supports that only ${day.label} has had since ${since}:`, ...choosers(own)];
    }
  }
}

// Of the orders that either policy has given out since the last frame.
function* orderLines([first, second]) {
  const since = times[view.frame - 1] ?? 0;
  const isRecent = (order) =>
    order.carrier !== undefined && since <= order.assignment_time && order.assignment_time < now();
  const differing = first.orders
    .map((one) => [one, second.named.order.get(one.id)])
    .filter(([one, other]) => isRecent(one) || isRecent(other))
    .filter(
      ([one, other]) =>
        one.courier !== other.courier || one.assignment_time !== other.assignment_time,
    )
    .sort((one, other) => minutesApart(other) - minutesApart(one));

  for (const [one, other] of differing.slice(0, MOST_ORDERS)) {
    yield [
      "Order ",
      chooser(one),
      ": ",
      ...fate(first, one),
      "; ",
      ...fate(second, other),
      atTheDoor(one, other),
    ];
  }
  if (differing.length > MOST_ORDERS) {
    yield [
      `And ${differing.length - MOST_ORDERS} more, whose delivery differs no more than these.`,
    ];
  }
}

function fate(day, order) {
  if (order.carrier === undefined) {
    return [`${day.label} never gives it out`];
  }
  return [
    `${day.label} gives it to `,
    chooser(order.carrier),
    ` at ${clock(order.assignment_time)}`,
  ];
}

function minutesApart([one, other]) {
  if (one.carrier === undefined || other.carrier === undefined) {
    return Number.MAX_VALUE;
  }
  return Math.abs(other.dropoff_time - one.dropoff_time);
}

function atTheDoor(one, other) {
  if (one.carrier === undefined || other.carrier === undefined) {
    return ".";
  }
  const minutes = Math.round(other.dropoff_time - one.dropoff_time);
  if (!minutes) {
    return ", and it arrives at the same time.";
  }
  return `, and it arrives ${Math.abs(minutes)} min ${minutes < 0 ? "sooner" : "later"}.`;
}
