"""What other readings of the paper do to the two claims that we miss most: python -m
benchmarks.readings

Each changes one method of the literal version in tests/, never the product.
"""

import dataclasses
import math

import joblib
import numpy as np

from benchmarks.common import A, B, Case, Row, print_markdown
from dynregion_env import DynRegionsEnv, Instance, load_instance
from dynregion_env.regions.medians import find_medians
from tests.literal import Courier, Order, Paper

N_ORDERINGS = 3


class ConstantWeight(Paper):
    """One constant w_o for all orders"""

    def unassigned_weight(self, o: Order) -> float:
        return 1e5


class FreeCouriersOnly(Paper):
    """Only couriers free before the next epoch are candidates"""

    def candidates(self) -> list[Courier]:
        return [c for c in self.on_duty() if c.free_at < self.t + self.f]


class NoTieBreak(Paper):
    """Ties in RtP are left to the solver"""

    def tie_break(self, o: Order, c: Courier) -> float:
        return 0


class LateCommitment(Paper):
    """The commitment rule with <= for <"""

    def confirms(self, o: Order, c: Courier) -> bool:
        return max(o.ready, c.free_at) <= self.t + self.f


class ContractionFirst(Paper):
    """Contraction before expansion"""

    def reshape(self) -> set[tuple[int, int]]:
        contracted = self.supports - self.contractions(self.supports)
        return contracted | self.expansions(contracted)


class StickySupports(Paper):
    """A support that adds no area never ends"""

    def area_weight(self, reduction: float) -> float:
        return reduction if reduction > 1e-6 else 0


class TerminalAtAssignment(Paper):
    """The terminal period is judged at assignment, not at pickup"""

    def eligible(self, o: Order, c: Courier, pickup: float) -> bool:
        return pickup <= c.off and super().eligible(o, c, self.t)


class RepositionHome(Paper):
    """Couriers always reposition into their base region"""

    def reposition(self, c: Courier) -> None:
        c.target = self.places[self.nearest(c.place, self.base[c.region])]


class NoRepositioning(Paper):
    """Couriers wait at the last door"""

    def reposition(self, c: Courier) -> None:
        c.target = None


class NearestCentre(Paper):
    """A courier belongs to the region of the nearest centre"""

    def allocate(self, start: tuple[float, float], partition: np.ndarray) -> int:
        return min(self.regions, key=lambda r: math.dist(start, self.centres[r]))


class EndAtDoor(Paper):
    """The end location is the last door"""

    def end_location(self, c: Courier) -> tuple[float, float]:
        return c.place


class WorkingCouriers(Paper):
    """FtL is averaged over couriers with an order"""

    def average_ftl(self, values: dict[Courier, int]) -> float:
        return np.mean([value for c, value in values.items() if c.orders])


class MedianFtl(Paper):
    """FtL is the median over couriers"""

    def average_ftl(self, values: dict[Courier, int]) -> float:
        return np.median(list(values.values()))


class UnweightedRegions(Paper):
    """The p-median ignores order volumes"""

    def __init__(self, instance: Instance, partition: np.ndarray, epsilon: float) -> None:
        places = instance.restaurant_xy
        medians = find_medians(
            places, np.ones(len(places)), instance.ways, int(max(partition)) + 1, published=True
        ).rows
        super().__init__(instance, instance.ways.nearest(places, places[medians]), epsilon)


def change(reading: type[Paper], case: Case, metric: str, ordering: int) -> float:
    """Dynamic regions against one region, in percent, with the couriers in one of
    several orders.
    """
    city = dataclasses.replace(load_instance(case["instance"]), speed=case["speed"])
    values = []
    for m in (case["n_regions"], 1):
        paper = reading(
            city, DynRegionsEnv(city, n_regions=m).regions.restaurant_region, case["epsilon"]
        )
        if ordering:
            np.random.RandomState(ordering).shuffle(paper.couriers)
        values.append(paper.run()[metric])
    return 100 * (values[0] / values[1] - 1)


def row(reading: type[Paper]) -> Row:
    cells = ["Ours" if reading is Paper else reading.__doc__]
    for case, metric in ((A, "ctd_mean"), (B, "ftl_mean")):
        changes = [change(reading, case, metric, ordering) for ordering in range(N_ORDERINGS)]
        cells.append(f"{min(changes):+.1f}% to {max(changes):+.1f}%")
    return cells


if __name__ == "__main__":
    rows = joblib.Parallel(-1, return_as="generator")(
        map(joblib.delayed(row), [Paper, *Paper.__subclasses__()])
    )
    print_markdown(["Reading", "A, m = 4: CtD (paper +1.6%)", "B, m = 9: FtL (paper -54%)"], rows)
