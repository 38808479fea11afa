"""An instance's base regions and expansion sets (the paper's section 4.1 and Appendix A)."""

import hashlib
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dynregion_env._arrays import Flags, Floats, Ints
from dynregion_env._checks import InputError, counted, whole_number
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.many_days import earlier_days
from dynregion_env.instance.published import has_published_restaurants
from dynregion_env.instance.travel import distance
from dynregion_env.regions.medians import find_medians
from dynregion_env.regions.partitions import PartitionLike, read_partition

DEFAULT_REGIONS = 4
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
    source: str = "p-median"  # or the file that it came from
    given_names: tuple[str, ...] = ()  # of the regions, in a user's partition

    @classmethod
    def build(
        cls,
        instance: Instance,
        n_regions: int,
        epsilon: float,
        partition: PartitionLike | None = None,
    ) -> Self:
        """A partition sets the number of regions, so `n_regions` must then be that number, or the
        default.
        """
        if partition is None:
            region, exact = _p_median(instance, n_regions)
            source = cls.source
            names = cls.given_names
        else:
            region, names, source = read_partition(partition, instance)
            exact = False
            count = whole_number(
                "The partition's number of regions", region.max() + 1, 1, MAX_REGIONS
            )
            if n_regions not in (count, DEFAULT_REGIONS):
                raise InputError(
                    f"n_regions is {n_regions}, but the partition has {counted(count, 'region')}; "
                    "leave it out."
                )
        return cls.around(instance, region, epsilon, exact, source, names)

    @classmethod
    def around(
        cls,
        instance: Instance,
        region: Ints,
        epsilon: float,
        exact: bool,
        source: str,
        names: tuple[str, ...],
    ) -> Self:
        """`region` is each restaurant's."""
        places = instance.restaurant_xy
        n_regions = region.max() + 1
        centres = np.array([places[region == r].mean(axis=0) for r in range(n_regions)])

        ends = zip(centres, centre_nodes(instance, region, centres), strict=True)
        nodes = instance.ways.nodes(places)
        givers = np.column_stack(
            [instance.ways.minutes(centre, places, (own, nodes)) <= epsilon for centre, own in ends]
        )
        givers &= (region[:, None] != np.arange(n_regions)) & (epsilon > 0)
        signature = np.column_stack([region, np.packbits(givers, axis=1)])
        _, example, zone = np.unique(signature, axis=0, return_index=True, return_inverse=True)
        zone_rows, giver = np.nonzero(givers[example])
        regions = cls(
            restaurant_region=region,
            courier_region=region[instance.ways.nearest(instance.courier_xy, places)],
            centres=centres,
            pairs=np.unique(np.column_stack([giver, region[example][zone_rows]]), axis=0),
            restaurant_zone=zone.ravel(),
            zone_region=region[example],
            zone_givers=givers[example],
            exact=exact,
            source=source,
            given_names=names,
        )
        for value in vars(regions).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        return regions

    def on(self, day: Instance) -> Self:
        """With the couriers of another day of the same city."""
        nearest = day.ways.nearest(day.courier_xy, day.restaurant_xy)
        return replace(self, courier_region=self.restaurant_region[nearest])

    @property
    def n_regions(self) -> int:
        return len(self.centres)

    @property
    def labels(self) -> tuple[str, ...]:
        """What maps and saved partitions call each region: its given name, or else its number."""
        return self.given_names or tuple(map(str, range(self.n_regions)))

    @property
    def name(self) -> str:
        """The source, and a checksum of which restaurant is in which region."""
        return (
            f"{self.source} "
            f"{hashlib.sha256(self.restaurant_region.astype('<i8').tobytes()).hexdigest()[:8]}"
        )

    def expansion_set(self, giver: int, receiver: int) -> Ints:
        """The restaurants that `giver` covers while it supports `receiver`: P_{r,r'}."""
        zones = self.zone_givers[:, giver] & (self.zone_region == receiver)
        return np.flatnonzero(zones[self.restaurant_zone])


def centre_nodes(instance: Instance, region: Ints, centres: Floats) -> Ints:
    """A centre may lie in a river, so it counts as beside its region's nearest restaurant."""
    members = (instance.restaurant_xy[region == own] for own in range(len(centres)))
    return instance.ways.nodes(
        np.array(
            [
                own[distance(own, centre).argmin()]
                for own, centre in zip(members, centres, strict=True)
            ]
        )
    )


def _p_median(instance: Instance, n_regions: int) -> tuple[Ints, bool]:
    """Each restaurant's region, and whether that is proven optimal."""
    places = instance.restaurant_xy
    if n_regions > len(places):
        raise InputError(
            f"n_regions is {n_regions}, but {instance.name} has only "
            f"{counted(len(places), 'restaurant')}, and each region needs one."
        )
    ordered = np.concatenate([day.order_restaurant for day in earlier_days(instance)])
    orders = np.bincount(ordered, minlength=len(places)).astype(np.float64)
    published = has_published_restaurants(instance)
    medians, exact = find_medians(places, orders, instance.ways, n_regions, published=published)
    region = instance.ways.nearest(places, places[medians])
    region[medians] = np.arange(n_regions)  # even where two medians coincide
    return region, exact
