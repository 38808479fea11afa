"""The paper, written out plainly and slowly. It shares no logic with the product.

It takes only an instance's data and the partition into base regions. Each reading of the paper is one method,
so that benchmarks/readings.py can try others.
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
    visited: list = field(default_factory=list)
    orders: list = field(default_factory=list)


class Paper:
    def __init__(self, instance, partition, epsilon=25, theta=10, threshold=1.8, f=5, horizon=900, strict=False):
        self.speed, self.theta, self.f, self.horizon, self.strict = instance.speed, theta, f, horizon, strict
        self.threshold = Fraction(str(threshold))
        self.s_pickup, self.s_dropoff = instance.pickup_service / 2, instance.dropoff_service / 2
        self.places = [tuple(xy) for xy in instance.restaurant_xy.tolist()]
        self.regions = range(max(partition) + 1)
        self.base = [{p for p, own in enumerate(partition) if own == r} for r in self.regions]
        self.centres = [tuple(np.mean([self.places[p] for p in sorted(base)], axis=0)) for base in self.base]
        self.expansion = {}
        for r in self.regions:
            for other in self.regions:
                near = {p for p in self.base[other] if self.tau(self.centres[r], self.places[p]) <= epsilon}
                if near and other != r and epsilon > 0:
                    self.expansion[r, other] = near
        columns = (instance.order_restaurant, instance.order_xy, instance.placement_time, instance.ready_time)
        rows = zip(*(column.tolist() for column in columns), strict=True)
        self.orders = [Order(row, p, tuple(xy), placed, ready) for row, (p, xy, placed, ready) in enumerate(rows)]
        self.couriers = []
        for row, xy in enumerate(map(tuple, instance.courier_xy.tolist())):
            on, off = float(instance.on_time[row]), float(instance.off_time[row])
            self.couriers.append(Courier(row, xy, on, off, self.allocate(xy, partition), xy, on))
        self.supports, self.t = set(), 0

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
        return [c for c in self.couriers if c.on <= self.t <= c.off]

    def unassigned(self):
        return [o for o in self.orders if o.placed <= self.t and o.courier is None]

    # Section 4.1

    def counts(self, r, supports):
        """Algorithm 1's n_orders and n_couriers."""
        covered = [self.covered(region, supports) for region in self.regions]
        active = [o for o in self.orders if o.placed <= self.t < o.dropoff and o.restaurant in covered[r]]
        crew = [c for c in self.on_duty() if c.region == r]
        n_orders = n_couriers = Fraction(0)
        for c in crew:
            if self.t > c.off - self.theta and active:
                n_couriers += Fraction(sum(o.restaurant in self.base[r] for o in active), len(active))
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
        opc, weights = [self.opc(r, supports) for r in self.regions], {}
        for pair in self.expansion:
            giver, receiver = pair
            if pair not in supports and opc[giver] <= self.threshold < opc[receiver]:
                if opc[receiver] == math.inf:  # ranks first, by the orders that the support takes
                    taken = self.counts(receiver, supports)[0] - self.counts(receiver, supports | {pair})[0]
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
            if max(self.opc(receiver, supports), self.opc(receiver, supports - {pair})) <= self.threshold:
                weights[pair] = self.area_weight(self.area(giver, supports) - self.area(giver, supports - {pair}))
        return self.heaviest_matching({pair: weight for pair, weight in weights.items() if weight > 0})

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
        """The arcs that matter in the cheapest assignment. If strict, no other one may be as cheap."""

        def cheapest(matrix):
            rows, columns = linear_sum_assignment(matrix)
            return set(zip(rows.tolist(), columns.tolist(), strict=True)), math.fsum(matrix[rows, columns])

        arcs, value = cheapest(costs)
        chosen = {arc for arc in arcs if matters(*arc)}
        for arc in arcs if self.strict else ():
            without = costs.copy()
            without[arc] = FORBIDDEN if matters(*arc) or costs[arc] else 0
            others, other_value = cheapest(without)
            if other_value <= value + tolerance and {arc for arc in others if matters(*arc)} != chosen:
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
        orders, couriers = self.unassigned(), self.candidates()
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
        c.place, c.free_at, c.target, c.must_reposition = o.door, o.dropoff + self.s_dropoff, None, True

    def reposition(self, c):
        regular = c.orders[-1].dropoff <= c.off - self.theta
        allowed = self.covered(c.region, self.supports) if regular else self.base[c.region]
        c.target = self.places[self.nearest(c.place, allowed)]

    def step(self, supports, assignments=None):
        self.supports = supports
        for o, c in self.assignments() if assignments is None else assignments:
            self.commit(o, c)
        self.t += self.f
        for c in self.couriers:
            if c.must_reposition and (c.free_at < self.t or self.t >= self.horizon):
                c.must_reposition = False
                self.reposition(c)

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
        ftmax = [max(self.tau(c.start, xy) for xy in [*c.visited, self.end_location(c)]) for c in self.couriers]
        at_home = [[o.restaurant in self.base[c.region] for o in c.orders] for c in self.couriers if c.orders]
        outside = sum(flags.count(False) for flags in at_home)
        waited = sum(max(0, min(o.pickup, self.horizon) - o.ready) for o in self.orders)
        ftl_mean = self.average_ftl(ftl)
        return {
            "cost": (waited + 100 * lost + 10 * outside) / len(self.orders) + 0.5 * ftl_mean + 0.5 * np.mean(ftmax),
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
