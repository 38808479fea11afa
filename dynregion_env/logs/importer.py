"""From two logs to an Instance, with a sentence for each assumption."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping

import numpy as np

from dynregion_env._arrays import Floats
from dynregion_env._checks import InputError
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.travel import distance, nearest
from dynregion_env.logs.columns import Log, log_table
from dynregion_env.logs.times import DAY, read_minutes
from dynregion_env.tables.table import Table

EARTH_METRES = 6_371_009.0
FAR_METRES = 20_000.0
LONGEST_OVERNIGHT_PREPARATION = 360.0  # minutes; beyond it, ready before placed is a mistake, not midnight


def import_logs(
    orders: Log,
    couriers: Log,
    *,
    columns: Mapping[str, str] | None = None,
    speed: float = 320,
    pickup_service: float = 4,
    dropoff_service: float = 4,
    name: str = "imported",
    report: Callable[[str], object] | None = print,
) -> Instance:
    """Turn platform logs, as DataFrames or files, into an instance. No row is dropped.

    `columns` maps our names to those in the logs, as in {"pickup_lat": "store_y"}; docs/data.md lists ours.
    `speed` is in metres per minute, and the service minutes are totals. `report` gets each assumption.
    """
    order_log, courier_log = (
        log_table(orders, "order", columns or {}),
        log_table(couriers, "courier", columns or {}),
    )
    if not len(order_log):
        raise InputError(f"{order_log.source}: there is no order, and so no restaurant to infer.")
    notes = [
        f"Columns of the {kind}: {_columns(log)}." for kind, log in (("orders", order_log), ("couriers", courier_log))
    ]
    placed, ready, on, off = _times(order_log, courier_log, notes)
    pickups, doors, starts = (
        _degrees(order_log, "pickup"),
        _degrees(order_log, "dropoff"),
        _degrees(courier_log, "on"),
    )
    points, restaurant = np.unique(pickups, axis=0, return_inverse=True)
    middle = np.quantile(pickups, 0.5, axis=0, method="lower")
    instance = Instance(
        name=name,
        restaurant_xy=_project(points, middle),
        order_ids=_prefixed("o", order_log.unique_labels("order_id")) if "order_id" in order_log else (),
        order_restaurant=restaurant.ravel(),
        order_xy=_project(doors, middle),
        placement_time=placed,
        ready_time=ready,
        courier_ids=_block_ids(courier_log, on, off, notes) if "courier_id" in courier_log else (),
        courier_xy=_project(starts, middle),
        on_time=on,
        off_time=off,
        speed=speed,
        pickup_service=pickup_service,
        dropoff_service=dropoff_service,
    )
    notes.append(f"x and y are whole metres east and north of latitude {middle[0]:.5f}, longitude {middle[1]:.5f}.")
    notes += _remarks(instance, courier_log)
    for note in notes if report else ():
        report(note)  # type: ignore[misc]
    return instance


def _columns(log: Table) -> str:
    used = ", ".join(key if key == title else f"{key} from {title}" for key, title in log.titles.items())
    return used + (f"; not used: {', '.join(log.unused)}" if log.unused else "")


def _times(orders: Table, couriers: Table, notes: list[str]) -> list[Floats]:
    columns = [
        (orders, "placement_time"),
        (orders, "ready_time"),
        (couriers, "on_time"),
        (couriers, "off_time"),
    ]
    (placed, ready, on, off), midnight = read_minutes(columns)
    if midnight is not None:
        notes.append(f"Minute 0 is {midnight.isoformat(' ')}.")
    else:
        notes.append("All placements and shift starts are on one day, and minute 0 is its 00:00.")
        next_day = (ready < placed) & (ready + DAY - placed <= LONGEST_OVERNIGHT_PREPARATION)
        overnight = off < on
        ready, off = ready + DAY * next_day, off + DAY * overnight
        for count, what in ((next_day.sum(), "order(s) are ready"), (overnight.sum(), "shift(s) end")):
            if count:
                notes.append(f"{count:,} {what} after midnight, on the next day.")
    orders.refuse(ready < placed, "ready_time", "is before the order is placed")
    couriers.refuse(off < on, "off_time", "is before the shift starts")
    return [placed, ready, on, off]


def _degrees(log: Table, point: str) -> Floats:
    return np.column_stack([log.numbers(f"{point}_lat", -90, 90), log.numbers(f"{point}_lng", -180, 180)])


def _project(degrees: Floats, middle: Floats) -> Floats:
    """Azimuthal equidistant: true distances from the middle, also for far points and across the date line."""
    (latitude, longitude), (own_latitude, own_longitude) = np.radians(degrees).T, np.radians(middle)
    turn = longitude - own_longitude
    east = np.cos(latitude) * np.sin(turn)
    north = np.cos(own_latitude) * np.sin(latitude) - np.sin(own_latitude) * np.cos(latitude) * np.cos(turn)
    up = np.sin(own_latitude) * np.sin(latitude) + np.cos(own_latitude) * np.cos(latitude) * np.cos(turn)
    metres, bearing = EARTH_METRES * np.arctan2(np.hypot(east, north), up), np.arctan2(east, north)
    places: Floats = np.column_stack([metres * np.sin(bearing), metres * np.cos(bearing)]).round()
    return places


def _prefixed(letter: str, ids: list[str]) -> list[str]:
    """A solution file must tell order 12 from restaurant 12."""
    return [letter + one for one in ids] if any(one.isdecimal() for one in ids) else ids


def _block_ids(log: Table, on: Floats, off: Floats, notes: list[str]) -> list[str]:
    ids = _prefixed("c", log.labels("courier_id"))
    earlier: dict[str, list[int]] = defaultdict(list)
    for row in np.lexsort([off, on]).tolist():
        rows = earlier[ids[row]]
        if rows and on[row] < off[rows[-1]]:
            raise log.error(row, "courier_id", f"a duplicate id, whose shift overlaps that at {log.lines[rows[-1]]}")
        rows.append(row)
        ids[row] += f"#{len(rows)}" if len(rows) > 1 else ""
    if repeats := len(ids) - len(earlier):
        notes.append(f"{repeats:,} further shift(s) of a courier count as couriers of their own, with #2, #3, ...")
    return ids


def _remarks(instance: Instance, couriers: Table) -> list[str]:
    restaurants, far = instance.restaurant_xy, f"more than {FAR_METRES / 1000:g} km from"
    vehicles = Counter(map(str, couriers.cells("vehicle", allow_empty=True))) if "vehicle" in couriers else Counter()
    mix = ", ".join(f"{count:,} {vehicle}" for vehicle, count in vehicles.most_common(8))
    to_work = distance(instance.courier_xy, restaurants[nearest(instance.courier_xy, restaurants)])
    trips = distance(instance.order_xy, restaurants[instance.order_restaurant])
    oddities = {
        "shift(s) have zero length": instance.on_time == instance.off_time,
        f"courier(s) start {far} every restaurant": to_work > FAR_METRES,
        f"order(s) go {far} their restaurant": trips > FAR_METRES,
    }
    return [
        f"Each of the {len(restaurants):,} distinct pickup points is a restaurant.",
        f"Every courier travels {instance.speed:g} metres a minute in a straight line"
        + (f", whatever the vehicle ({mix})." if mix else "."),
        f"Service takes {instance.pickup_service:g} minutes at a pickup and {instance.dropoff_service:g} at a door; "
        "the click-to-door limits and the pay are mdrplib's.",
        *(
            f"{rows.sum():,} {what}; they are kept, and count in the means."
            for what, rows in oddities.items()
            if rows.any()
        ),
    ]
