"""The paper, written out plainly and slowly. It shares no logic with the product.

It takes only an instance's data and the partition into base regions. Each reading of the paper is
one method, so that benchmarks/readings.py can try others.
"""

import math
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import ConvexHull, QhullError

FORBIDDEN = 1e10


class Tie(Exception):
    """The paper allows more than one decision here."""


@dataclass(eq=False)
class Order:
    row: int
    restaurant: int
    door: tuple
    placed: float
    ready: float
    courier: "Courier | None" = None
    assigned: float = math.inf
    pickup: float = math.inf
    dropoff: float = math.inf


@dataclass(eq=False)
class Courier:
    row: int
    start: tuple
    on: float
    off: float
    region: int
    place: tuple  # the start or the last door
    free_at: float
    target: tuple | None = None
    must_reposition: bool = False
    left: float | None = None
    visited: list = field(default_factory=list)
    orders: list = field(default_factory=list)


class Paper:
    def __init__(
        self,
        instance,
        partition,
        epsilon=25,
        theta=10,
        threshold=1.8,
        f=5,
        horizon=900,
        strict=False,
    ):
        self.speed = instance.speed
        self.theta = theta
        self.f = f
        self.horizon = horizon
        self.strict = strict
        self.threshold = Fraction(str(threshold))
        self.s_pickup = instance.pickup_service / 2
        self.s_dropoff = instance.dropoff_service / 2
        self.places = [tuple(xy) for xy in instance.restaurant_xy.tolist()]
        self.regions = range(max(partition) + 1)
        self.base = [{p for p, own in enumerate(partition) if own == r} for r in self.regions]
        self.centres = [
            tuple(np.mean([self.places[p] for p in sorted(base)], axis=0)) for base in self.base
        ]
        self.expansion = {}
        for r in self.regions:
            for other in self.regions:
                near = {
                    p
                    for p in self.base[other]
                    if self.tau(self.centres[r], self.places[p]) <= epsilon
                }
                if near and other != r and epsilon > 0:
                    self.expansion[r, other] = near
        columns = (
            instance.order_restaurant,
            instance.order_xy,
            instance.placement_time,
            instance.ready_time,
        )
        rows = zip(*(column.tolist() for column in columns), strict=True)
        self.orders = [
            Order(row, p, tuple(xy), placed, ready)
            for row, (p, xy, placed, ready) in enumerate(rows)
        ]
        self.couriers = []
        for row, xy in enumerate(map(tuple, instance.courier_xy.tolist())):
            on = float(instance.on_time[row])
            off = float(instance.off_time[row])
            self.couriers.append(Courier(row, xy, on, off, self.allocate(xy, partition), xy, on))
        self.supports = set()
        self.t = 0

    def tau(self, a, b):
        return math.ceil(round(math.dist(a, b) / self.speed, 9))

    def nearest(self, point, restaurants):
        return min(sorted(restaurants), key=lambda p: math.dist(point, self.places[p]))

    def allocate(self, start, partition):
        return int(partition[self.nearest(start, range(len(self.places)))])

    def covered(self, r, supports):
        """P(r, t)"""
        return self.base[r].union(*(self.expansion[pair] for pair in supports if pair[0] == r))

    def on_duty(self):
        return [c for c in self.couriers if c.on <= self.t <= c.off and c.left is None]

    def unassigned(self):
        return [o for o in self.orders if o.placed <= self.t and o.courier is None]

    # Section 4.1

    def counts(self, r, supports):
        """Algorithm 1's n_orders and n_couriers."""
        covered = [self.covered(region, supports) for region in self.regions]
        active = [
            o for o in self.orders if o.placed <= self.t < o.dropoff and o.restaurant in covered[r]
        ]
        crew = [c for c in self.on_duty() if c.region == r]
        n_orders = n_couriers = Fraction(0)
        for c in crew:
            if self.t > c.off - self.theta and active:
                n_couriers += Fraction(
                    sum(o.restaurant in self.base[r] for o in active), len(active)
                )
            else:
                n_couriers += 1
        for o in active:
            if o.courier is None:
                n_orders += Fraction(1, sum(o.restaurant in restaurants for restaurants in covered))
            elif o.courier in crew:
                n_orders += 1
        return n_orders, n_couriers

    def opc(self, r, supports):
        n_orders, n_couriers = self.counts(r, supports)
        return n_orders / n_couriers if n_couriers else math.inf

    def area(self, r, supports):
        try:
            return ConvexHull([self.places[p] for p in self.covered(r, supports)]).volume
        except QhullError:
            return 0.0

    def expansions(self, supports):
        opc = [self.opc(r, supports) for r in self.regions]
        weights = {}
        for pair in self.expansion:
            giver, receiver = pair
            if pair not in supports and opc[giver] <= self.threshold < opc[receiver]:
                if opc[receiver] == math.inf:  # ranks first, by the orders that the support takes
                    taken = (
                        self.counts(receiver, supports)[0]
                        - self.counts(receiver, supports | {pair})[0]
                    )
                    weight = 1e5 + taken if taken else 0
                else:
                    decrease = opc[receiver] - self.opc(receiver, supports | {pair})
                    weight = min(opc[receiver] - self.threshold, decrease)
                if weight > 0:
                    weights[pair] = float(weight)
        return self.heaviest_matching(weights)

    def contractions(self, supports):
        weights = {}
        for pair in supports:
            giver, receiver = pair
            if (
                max(self.opc(receiver, supports), self.opc(receiver, supports - {pair}))
                <= self.threshold
            ):
                weights[pair] = self.area_weight(
                    self.area(giver, supports) - self.area(giver, supports - {pair})
                )
        return self.heaviest_matching(
            {pair: weight for pair, weight in weights.items() if weight > 0}
        )

    def area_weight(self, reduction):
        return max(reduction, 0) + 1e-3

    def heaviest_matching(self, weights):
        costs = np.zeros((len(self.regions), len(self.regions)))
        for pair, weight in weights.items():
            costs[pair] = -weight
        return self.solve(costs, lambda *pair: pair in weights, tolerance=1e-5)

    def reshape(self):
        expanded = self.supports | self.expansions(self.supports)
        return expanded - self.contractions(expanded)

    def solve(self, costs, matters, tolerance):
        """The arcs that matter in the cheapest assignment.

        If strict, no other one may be as cheap.
        """

        def cheapest(matrix):
            rows, columns = linear_sum_assignment(matrix)
            return set(zip(rows.tolist(), columns.tolist(), strict=True)), math.fsum(
                matrix[rows, columns]
            )

        arcs, value = cheapest(costs)
        chosen = {arc for arc in arcs if matters(*arc)}
        for arc in arcs if self.strict else ():
            without = costs.copy()
            without[arc] = FORBIDDEN if matters(*arc) or costs[arc] else 0
            others, other_value = cheapest(without)
            if (
                other_value <= value + tolerance
                and {arc for arc in others if matters(*arc)} != chosen
            ):
                raise Tie
        if self.strict:  # or an arc that matters may replace one that does not
            rivals = {
                arc for arc in np.ndindex(costs.shape) if costs[arc] < FORBIDDEN and matters(*arc)
            } - chosen
            favoured = costs.copy()
            for arc in rivals:
                favoured[arc] -= tolerance
            if cheapest(favoured)[0] & rivals:
                raise Tie
        return chosen

    # Sections 3.1 and 4.2

    def departure(self, c):
        """From where and when the courier would set off."""
        if c.target is None:
            return c.place, max(self.t, c.free_at)
        minutes = self.tau(c.place, c.target)
        if self.t >= c.free_at + minutes:
            return c.target, self.t
        share = (self.t - c.free_at) / minutes
        return tuple(a + share * (b - a) for a, b in zip(c.place, c.target, strict=True)), self.t

    def pickup_time(self, o, c):
        origin, leaves = self.departure(c)
        return max(o.ready, leaves + self.tau(origin, self.places[o.restaurant]) + self.s_pickup)

    def eligible(self, o, c, pickup):
        if pickup <= c.off - self.theta:
            return o.restaurant in self.covered(c.region, self.supports)
        return pickup <= c.off and o.restaurant in self.base[c.region]

    def candidates(self):
        return self.on_duty()

    def unassigned_weight(self, o):
        return 1e5 + self.t - o.ready

    def tie_break(self, o, c):
        return 1e-6 * self.tau(self.departure(c)[0], self.places[o.restaurant])

    def confirms(self, o, c):
        return max(o.ready, c.free_at) < self.t + self.f

    def assignment_costs(self, orders, couriers):
        """(3a). After the couriers' columns comes one for each order, to leave it unassigned."""
        costs = np.full((len(orders), len(couriers) + len(orders)), FORBIDDEN)
        for i, o in enumerate(orders):
            costs[i, len(couriers) + i] = self.unassigned_weight(o)
            for j, c in enumerate(couriers):
                if self.eligible(o, c, pickup := self.pickup_time(o, c)):
                    costs[i, j] = pickup - o.ready + self.tie_break(o, c)
        return costs

    def assignments(self):
        orders = self.unassigned()
        couriers = self.candidates()
        arcs = self.solve(
            self.assignment_costs(orders, couriers),
            lambda i, j: j < len(couriers) and self.confirms(orders[i], couriers[j]),
            tolerance=1e-8,
        )
        return [(orders[i], couriers[j]) for i, j in sorted(arcs)]

    def commit(self, o, c):
        restaurant = self.places[o.restaurant]
        o.courier, o.assigned, o.pickup = c, self.t, self.pickup_time(o, c)
        o.dropoff = o.pickup + self.s_pickup + self.tau(restaurant, o.door) + self.s_dropoff
        c.visited += [self.departure(c)[0], restaurant, o.door]
        c.orders.append(o)
        c.place = o.door
        c.free_at = o.dropoff + self.s_dropoff
        c.target = None
        c.must_reposition = True

    def reposition(self, c):
        regular = c.orders[-1].dropoff <= c.off - self.theta and c.left is None
        allowed = self.covered(c.region, self.supports) if regular else self.base[c.region]
        c.target = self.places[self.nearest(c.place, allowed)]

    def step(self, supports, assignments=None):
        self.supports = supports
        for o, c in self.assignments() if assignments is None else assignments:
            self.commit(o, c)
        self.t += self.f
        self.let_time_pass()
        for c in self.couriers:
            if c.must_reposition and (c.free_at < self.t or self.t >= self.horizon):
                c.must_reposition = False
                self.reposition(c)

    def let_time_pass(self):
        """In the paper, nothing else happens between two epochs."""

    def run(self):
        while self.t < self.horizon:
            self.step(self.reshape())
        return self.metrics()

    # Section 3.2

    def end_location(self, c):
        return c.target or c.place

    def average_ftl(self, values):
        return np.mean(list(values.values()))

    def metrics(self):
        delivered = [o for o in self.orders if o.dropoff <= self.horizon]
        lost = len(self.orders) - len(delivered)

        def with_lost(values):
            return values + [max(values)] * lost

        ctd = with_lost([o.dropoff - o.placed for o in delivered])
        ftl = {c: self.tau(c.start, self.end_location(c)) for c in self.couriers}
        ftmax = [
            max(self.tau(c.start, xy) for xy in [*c.visited, self.end_location(c)])
            for c in self.couriers
        ]
        at_home = [
            [o.restaurant in self.base[c.region] for o in c.orders]
            for c in self.couriers
            if c.orders
        ]
        outside = sum(flags.count(False) for flags in at_home)
        waited = sum(max(0, min(o.pickup, self.horizon) - o.ready) for o in self.orders)
        ftl_mean = self.average_ftl(ftl)
        return {
            "cost": (waited + 100 * lost + 10 * outside) / len(self.orders)
            + 0.5 * ftl_mean
            + 0.5 * np.mean(ftmax),
            "lost": lost,
            "delivered_share": len(delivered) / len(self.orders),
            "ctd_mean": np.mean(ctd),
            "ctd_p90": np.percentile(ctd, 90),
            "rtd_mean": np.mean(with_lost([o.dropoff - o.ready for o in delivered])),
            "rtp_mean": np.mean(with_lost([o.pickup - o.ready for o in delivered])),
            "ftl_mean": ftl_mean,
            "ftl_p95": np.percentile(list(ftl.values()), 95),
            "ftmax_mean": np.mean(ftmax),
            "base_share": np.mean([np.mean(flags) for flags in at_home]),
            "outside_pickups": outside,
        }


class Platform(Paper):
    """The paper with what docs/model.md and docs/logs.md add: dispatchers, tables, vehicles,
    quoted times, speed by the hour and couriers who leave.

    `quotes` has each order's quoted ready time, and `luck(reason, courier, number)` the draws for
    leaving. The table must have no gaps. Supports are given, not decided.
    """

    def __init__(
        self,
        instance,
        partition,
        scenario,
        luck,
        dispatch="paper",
        max_bundle=1,
        quotes=None,
        **rules,
    ):
        self.scenario = scenario
        self.luck = luck
        # An odometer: the usual minutes that one who never stops has driven by each full hour.
        factors = list(scenario.hourly_speed) or [1]
        self.odometer = np.cumsum([0, *factors, *factors[-1:] * 100]) * 60
        self.hours = np.arange(len(self.odometer)) * 60
        self.early = dispatch == "early"
        self.max_bundle = max_bundle
        self.quotes = quotes
        self.extra = 0
        self.points = instance.travel_points
        self.table = instance.travel_minutes
        self.speeds = (
            [instance.speed] * instance.n_couriers
            if instance.courier_speed is None
            else instance.courier_speed
        )
        self.nodes = {}
        super().__init__(instance, partition, **rules)
        # A centre is beside its region's nearest restaurant.
        for r, centre in enumerate(self.centres):
            self.nodes[centre] = self.node(
                min((self.places[p] for p in self.base[r]), key=lambda xy: math.dist(xy, centre))
            )
            for other in set(self.regions) - {r}:
                self.expansion[r, other] = {
                    p
                    for p in self.base[other]
                    if self.tau(centre, self.places[p]) <= rules["epsilon"]
                }

    def node(self, place):
        """The weights of the table's points."""
        if self.points is not None and place not in self.nodes:
            self.nodes[place] = {
                int(np.argmin([math.dist(place, point) for point in self.points])): 1
            }
        return self.nodes.get(place, {})

    def tau(self, a, b, c=None):
        speed = self.speed if c is None else self.speeds[c.row]
        detour = sum(
            v * w * (self.table[i, j] - Paper.tau(self, self.points[i], self.points[j]))
            for i, v in self.node(a).items()
            for j, w in self.node(b).items()
        )
        return max(0, math.ceil(round(math.dist(a, b) / speed, 9)) + detour * self.speed / speed)

    def reading(self, time):
        return np.interp(time, self.hours, self.odometer)

    def arrive(self, time, minutes):
        return np.interp(self.reading(time) + minutes, self.odometer, self.hours)

    def driven(self, c):
        return self.reading(self.t) - self.reading(c.free_at)

    def let_time_pass(self):
        rates = self.scenario
        for c in self.couriers:
            if c.left is not None or not (rates.leave_far_rate or rates.leave_idle_rate):
                continue
            chances = [
                (
                    o.dropoff,
                    self.luck("far", c.row, number),
                    rates.leave_far_rate * self.tau(c.start, o.door),
                )
                for number, o in enumerate(c.orders)
                if self.t - self.f < o.dropoff <= self.t
            ]
            chances += [
                (minute, self.luck("idle", c.row, minute), rates.leave_idle_rate)
                for minute in range(self.t - self.f + 1, self.t + 1)
                if c.free_at + rates.patience_minutes <= minute - 1 < c.off
            ]
            for time, luck, chance in chances:
                if c.left is None and time < c.off and luck < chance:
                    c.left = time

    def nearest(self, point, restaurants):
        return min(
            sorted(restaurants),
            key=lambda p: (self.tau(point, self.places[p]), math.dist(point, self.places[p])),
        )

    def departure(self, c):
        if c.target is None:
            return c.place, max(self.t, c.free_at)
        minutes = self.tau(c.place, c.target, c)
        if self.driven(c) >= minutes:
            return c.target, self.t
        share = self.driven(c) / minutes
        place = tuple(a + share * (b - a) for a, b in zip(c.place, c.target, strict=True))
        ends = [
            (node, weight)
            for end, weight in ((c.place, 1 - share), (c.target, share))
            for node in self.node(end)
        ]
        self.nodes[place] = {
            node: sum(weight for other, weight in ends if other == node) for node, _ in ends
        }
        return place, self.t

    def approach(self, trip, c):
        origin, _ = self.departure(c)
        restaurant = self.places[trip[0].restaurant]
        is_diverted = self.points is not None and c.target is not None and origin != c.target
        return max(
            self.tau(origin, restaurant, c),
            is_diverted * (self.tau(c.place, restaurant, c) - self.driven(c)),
        )

    def ready(self, trip):
        """As far as it is known."""
        due = self.t + self.f
        return max(
            o.ready if self.quotes is None or o.ready < due else max(self.quotes[o.row], due)
            for o in trip
        )

    def dropoffs(self, trip, pickup, c=None):
        """Each order's, and its extra minutes on the road."""
        restaurant = place = self.places[trip[0].restaurant]
        time = pickup + self.s_pickup
        for o in trip:
            time = self.arrive(time, self.tau(place, o.door, c)) + self.s_dropoff
            alone = self.arrive(pickup + self.s_pickup, self.tau(restaurant, o.door, c))
            yield time, max(0, time - alone - self.s_dropoff)
            place = o.door
            time = time + self.s_dropoff

    def burden(self, trip, worth):
        pickup = max(self.ready(trip), self.t)
        times, extras = zip(*self.dropoffs(trip, pickup), strict=True)
        way_back = self.tau(trip[-1].door, self.places[trip[0].restaurant])
        tour = self.s_pickup + self.arrive(times[-1] + self.s_dropoff, way_back) - pickup
        return len(trip) * max(0, self.ready(trip) - self.t) + sum(extras) + worth * tour

    def trips(self):
        trips = []
        waiting = sorted(self.unassigned(), key=lambda o: o.placed)
        for o in waiting:
            r = next(r for r in self.regions if o.restaurant in self.base[r])
            orders = sum(
                other.restaurant in self.base[r] and self.ready([other]) < self.t + 15
                for other in waiting
            )
            couriers = sum(
                c.region == r and max(c.free_at, self.t) < self.t + 15 for c in self.on_duty()
            )
            worth = min(5, 1.5 * (orders / max(couriers, 0.5) - 0.6))
            options = [
                (
                    self.burden(trip, worth) + self.burden([o], worth) - self.burden(joined, worth),
                    trip,
                    joined,
                )
                for trip in trips
                if worth > 0 and trip[0].restaurant == o.restaurant and len(trip) < self.max_bundle
                for joined in ([*trip[:place], o, *trip[place:]] for place in range(len(trip) + 1))
            ]
            gain, trip, joined = max(options, key=lambda option: option[0], default=(0, None, None))
            if gain > 1e-9 and sum(option[0] > gain - 1e-9 for option in options) > 1:
                raise Tie
            trips = (
                [joined if other is trip else other for other in trips]
                if gain > 1e-9
                else [*trips, [o]]
            )
        return trips

    def step(self, supports):
        self.supports = supports
        trips = self.trips()
        couriers = self.candidates()
        costs = np.full((len(trips), len(couriers) + len(trips)), FORBIDDEN)
        for i, trip in enumerate(trips):
            costs[i, len(couriers) + i] = len(trip) * (1e5 + self.t - self.ready(trip))
            for j, c in enumerate(couriers):
                pickup = max(
                    self.ready(trip),
                    self.arrive(self.departure(c)[1], self.approach(trip, c)) + self.s_pickup,
                )
                if self.eligible(trip[0], c, pickup):
                    costs[i, j] = len(trip) * (
                        pickup - self.ready(trip) + 1e-6 * self.approach(trip, c)
                    )

        def confirms(i, j):
            if j >= len(couriers):
                return False
            due = self.t + self.f
            if self.early:  # if the courier would be late, had the commitment to wait an epoch
                in_time = self.arrive(due, self.approach(trips[i], couriers[j])) + self.s_pickup
                return couriers[j].free_at < due and self.ready(trips[i]) < in_time
            return max(self.ready(trips[i]), couriers[j].free_at) < due

        super().step(
            supports,
            [(trips[i], couriers[j]) for i, j in self.solve(costs, confirms, tolerance=1e-8)],
        )

    def commit(self, trip, c):
        origin, leaves = self.departure(c)
        arrival = self.arrive(leaves, self.approach(trip, c))
        pickup = max(max(o.ready for o in trip), arrival + self.s_pickup)
        if not self.eligible(trip[0], c, pickup):
            return  # the quote was too early, and the block would be over
        c.visited += [origin, self.places[trip[0].restaurant]]
        for o, (dropoff, extra) in zip(trip, self.dropoffs(trip, pickup, c), strict=True):
            o.courier = c
            o.assigned = self.t
            o.pickup = pickup
            o.dropoff = dropoff
            self.extra = self.extra + extra
            c.visited.append(o.door)
            c.orders.append(o)
        c.place = o.door
        c.free_at = o.dropoff + self.s_dropoff
        c.target = None
        c.must_reposition = True

    def metrics(self):
        metrics = super().metrics()
        return metrics | {"cost": metrics["cost"] + self.extra / len(self.orders)}
