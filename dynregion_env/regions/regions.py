"""An instance's base regions and expansion sets (the paper's section 4.1 and Appendix A)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dynregion_env._arrays import Flags, Floats, Ints
from dynregion_env._checks import InputError, number, whole_number
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.instance import mdrplib
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.recipes import RECIPES
from dynregion_env.instance.travel import nearest, travel_minutes
from dynregion_env.regions.medians import find_medians

MAX_REGIONS = 500


@top_level
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Regions(Versioned):
    """Who belongs where, and who can help whom.

    A zone is a set of restaurants that share their base region and their possible givers. Every
    region and every expansion set is a union of zones.
    """

    restaurant_region: Ints  # (restaurants,): the r with p in P_r
    courier_region: Ints  # (couriers,): b_c
    centres: Floats  # (regions, 2): gamma_r
    pairs: Ints  # (pairs, 2): (giver, receiver) with a non-empty P_{r,r'}, sorted
    restaurant_zone: Ints  # (restaurants,)
    zone_region: Ints  # (zones,), sorted
    zone_givers: Flags  # (zones, regions): whether the zone is in that region's expansion set
    exact: bool  # whether the partition is a proven optimum of the p-median model

    @classmethod
    def build(cls, instance: Instance, n_regions: int, epsilon: float) -> Self:
        n_regions = whole_number("n_regions", n_regions, 1, MAX_REGIONS)
        epsilon = number("epsilon", epsilon)
        if n_regions > instance.n_restaurants:
            raise InputError(
                f"n_regions is {n_regions}, but {instance.name} has only {instance.n_restaurants} "
                "restaurant(s), and each region needs one."
            )
        places = instance.restaurant_xy
        orders = np.bincount(instance.order_restaurant, minlength=len(places)).astype(np.float64)
        published = instance.name.partition(" #")[0] in (*RECIPES, *mdrplib.NAMES)  # bench numbers namesakes
        medians, exact = find_medians(places, orders, instance.speed, n_regions, published=published)
        region = nearest(places, places[medians])
        region[medians] = np.arange(n_regions)  # even where two medians coincide
        centres = np.array([places[region == r].mean(axis=0) for r in range(n_regions)])

        givers = np.column_stack([travel_minutes(c, places, instance.speed) <= epsilon for c in centres])
        givers &= (region[:, None] != np.arange(n_regions)) & (epsilon > 0)
        signature = np.column_stack([region, np.packbits(givers, axis=1)])
        _, example, zone = np.unique(signature, axis=0, return_index=True, return_inverse=True)
        zone_rows, giver = np.nonzero(givers[example])
        regions = cls(
            restaurant_region=region,
            courier_region=region[nearest(instance.courier_xy, places)],
            centres=centres,
            pairs=np.unique(np.column_stack([giver, region[example][zone_rows]]), axis=0),
            restaurant_zone=zone.ravel(),
            zone_region=region[example],
            zone_givers=givers[example],
            exact=exact,
        )
        for value in vars(regions).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        return regions

    @property
    def n_regions(self) -> int:
        return len(self.centres)

    def expansion_set(self, giver: int, receiver: int) -> Ints:
        """The restaurants that `giver` covers while it supports `receiver`: P_{r,r'}."""
        zones = self.zone_givers[:, giver] & (self.zone_region == receiver)
        return np.flatnonzero(zones[self.restaurant_zone])
