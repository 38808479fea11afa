"""What would make a benchmark on an imported city meaningless."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from dynregion_env._arrays import Flags, Floats, Ints
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.projection import project
from dynregion_env.instance.travel import distance
from dynregion_env.logs.reading.days import covered
from dynregion_env.logs.reading.places import middle_of

# Restaurants with no chain of shorter steps between them are in different cities.
APART_METRES = 40_000.0
FAR_METRES = 20_000.0
MOST_LOAD = 1.25

Lines = Callable[[Flags], str]  # names the rows of a log that a mask of the instance's picks


def warnings_on(
    city: Instance,
    degrees: Mapping[str, Floats],
    titles: Mapping[str, str],
    orders: Lines,
    shifts: Lines | None,
    busy_minutes: float,
) -> Iterator[str]:
    """`degrees` has each point's coordinates, and `titles` the log's column names."""
    pickups = city.restaurant_xy[city.order_restaurant]
    middle = middle_of(degrees["pickup"])
    swapped = {
        point for point in degrees if point != "pickup" and _looks_swapped(degrees[point], middle)
    }
    for point in sorted(swapped):
        lat = f"{point}_lat"
        lng = f"{point}_lng"
        yield (
            f"latitude and longitude look swapped in the {point} points, or else in the pickups; "
            f"try --column {lat}={titles[lng]} --column {lng}={titles[lat]}."
        )
    groups = _cities(city.restaurant_xy)[city.order_restaurant]
    sizes = np.bincount(groups)
    stray = groups != sizes.argmax()
    if stray.any():
        apart = np.median(distance(pickups[stray], np.median(pickups[~stray], axis=0))) / 1000
        are_cities = np.sort(sizes)[-2] > max(2, len(groups) / 50)
        what = (
            "the orders seem to be of several cities"
            if are_cities
            else "some pickups are far from the rest"
        )
        axis = int(
            np.abs(np.median(pickups[stray], axis=0) - np.median(pickups[~stray], axis=0)).argmin()
        )
        own = degrees["pickup"][~stray, axis]
        title = titles[("pickup_lat", "pickup_lng")[axis]]
        yield (
            f"{what}: {orders(stray)} are about {apart:,.0f} km from the others; --where picks "
            f"one city, as in --where '{title}={own.min() - 0.01:.2f}..{own.max() + 0.01:.2f}'."
        )
    trips = distance(city.order_xy, pickups)
    longest = FAR_METRES
    if np.median(trips) < FAR_METRES:
        longest = max(longest, 5 * np.median(trips))
    if "dropoff" not in swapped and trips.max() > longest:
        yield (
            f"some doors are up to {trips.max() / 1000:,.0f} km from their restaurant: "
            f"{orders(trips > longest)}."
        )
    if shifts and city.n_couriers and "on" not in swapped:
        far = minutes_to_work(city) * city.speed > FAR_METRES
        if far.any():
            yield (
                f"some couriers start more than {FAR_METRES / 1000:g} km from every restaurant: "
                f"{shifts(far)}."
            )
    if not swapped:
        yield from _implausible(city, trips, titles)
    yield from _fleet_warnings(city, orders, busy_minutes)


def _implausible(city: Instance, trips: Floats, titles: Mapping[str, str]) -> Iterator[str]:
    """Typical values that no delivery city has.

    They catch the misreadings that nobody has thought of.
    """
    ends = f"the pickups ({titles['pickup_lat']}, ...) and the doors ({titles['dropoff_lat']}, ...)"
    trip = np.median(trips)
    places = np.vstack([city.restaurant_xy, city.order_xy])
    extent = np.hypot(*np.diff(np.quantile(places, [0.1, 0.9], axis=0), axis=0)[0])
    if not 250 <= trip <= 12_000:
        yield (
            f"the typical trip is {trip:,.0f} m, as in no delivery city; check {ends}, and "
            "--coordinates."
        )
    elif np.mean(trips == 0) > 0.2:
        yield f"{np.mean(trips == 0):.0%} of the trips are 0 m; check {ends}."
    elif extent > 150_000 and len(set(_cities(city.restaurant_xy))) == 1:
        yield f"the city is {extent / 1000:,.0f} km across; check {ends}, and --coordinates."
    preparation = np.median(city.ready_time - city.placement_time)
    title = titles.get("ready_time", titles.get("preparation_minutes"))
    if title and not 1 <= preparation <= 75:
        yield (
            f"the typical meal takes {preparation:,.1f} minutes to prepare; check the time zone "
            f"and the unit of {title!r}. Durations in minutes go with --column "
            "preparation_minutes=YOURS."
        )
    if city.n_orders >= 10 and np.ptp(city.placement_time) < 15:
        yield (
            f"all orders are placed within {np.ptp(city.placement_time):.0f} minutes; check "
            f"{titles['placement_time']!r}."
        )


def minutes_to_work(city: Instance) -> Floats:
    metres: Floats = np.asarray(KDTree(city.restaurant_xy).query(city.courier_xy)[0])
    return metres / city.speed


def _fleet_warnings(city: Instance, orders: Lines, busy_minutes: float) -> Iterator[str]:
    remedy = "--fleet generate makes a fleet that fits"
    unserved = ~covered(city.placement_time, city.ready_time + 60, city.on_time, city.off_time)
    if not city.n_couriers:
        yield f"there is no courier, so every order will be lost; {remedy}."
    elif unserved.all():
        yield f"no shift overlaps the orders; check their dates and --timezone, or {remedy}."
    elif unserved.mean() > 0.02:
        yield f"no shift overlaps {unserved.sum():,} of the orders: {orders(unserved)}; {remedy}."
    elif (
        load := city.n_orders * busy_minutes / max((city.off_time - city.on_time).sum(), 1)
    ) > MOST_LOAD:
        yield (
            f"one at a time, the orders need {load:.1f} times the couriers' hours; check --speed, "
            f"or {remedy}."
        )


def _looks_swapped(degrees: Floats, middle: Floats) -> bool:
    if not len(degrees):
        return False
    given, swapped = (
        np.median(np.hypot(*project(points, middle).T)) for points in (degrees, degrees[:, ::-1])
    )
    return bool(given > 5 * FAR_METRES and swapped < given / 10)


def _cities(places: Floats) -> Ints:
    cells, cell = np.unique(np.round(places / (APART_METRES / 4)), axis=0, return_inverse=True)
    tree = KDTree(cells)
    groups = connected_components(tree.sparse_distance_matrix(tree, 4, output_type="coo_matrix"))[
        1
    ][cell.ravel()]
    return groups.astype(np.int64)
