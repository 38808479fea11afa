"""One day of the logs as an Instance."""

import copy
import dataclasses
import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Self

import numpy as np
import pandas as pd

from dynregion_env._arrays import Flags, Floats, Ints
from dynregion_env._checks import InputError, counted
from dynregion_env.instance import fleets
from dynregion_env.instance.fleets import FLEET_GENERATED, Demand, Fleet, demand_in
from dynregion_env.instance.instance import MAX_ROWS, Instance
from dynregion_env.logs.building.ground import Ground
from dynregion_env.logs.building.provenance import BLOCKS_INFERRED, STARTS_INFERRED
from dynregion_env.logs.building.sanity import warnings_on
from dynregion_env.logs.options import ImportOptions
from dynregion_env.logs.reading.bad_rows import lines_of
from dynregion_env.logs.reading.columns import PICKUP_TIMES
from dynregion_env.logs.reading.days import LoggedDay, Rows
from dynregion_env.logs.reading.places import restaurants_of
from dynregion_env.tables.table import Table, plain_name


class Assembler:
    def __init__(
        self,
        tables: Mapping[str, Table],
        degrees: Mapping[str, Floats],
        ground: Ground,
        options: ImportOptions,
        days: Sequence[LoggedDay],
        n_skipped: int,
    ) -> None:
        self._orders = tables["order"]
        self._shifts = tables.get("courier")
        self._degrees = degrees
        self._ground = ground
        self._options = options
        self._fields = ground.fields
        self._titles = {
            key: title for table in tables.values() for key, title in table.titles.items()
        }
        self._labels = {
            key: np.array(table.labels(key, allow_empty=True), object)
            for table in tables.values()
            for key in ("order_id", "restaurant_id", "rider_id", "courier_id", "vehicle")
            if key in table
        }
        if options.fleet == "infer" and "rider_id" not in self._labels:
            raise InputError(
                "--fleet infer needs the orders' riders; name their column with --column "
                "rider_id=YOURS."
            )
        self._speed_of = {name.casefold(): speed for name, speed in options.vehicle_speed.items()}
        self._require_known_vehicles()
        self._provenance = (
            [f"The import skipped {counted(n_skipped, 'bad row')} of the logs."]
            if n_skipped
            else []
        )
        self._find_restaurants(np.concatenate([day.orders.rows for day in days]))
        if options.preparation is not None and not options.calibrate:
            has_times = "ready_time" in self._titles or "preparation_minutes" in self._titles
            which = "that has no ready time" if has_times else "of the logs"
            self._provenance.append(
                f"Every order {which} takes a stated {options.preparation:g} minutes to prepare."
            )
        elif plain_name(self._titles.get("ready_time")) in map(plain_name, PICKUP_TIMES):
            self._provenance.append(
                "The ready times are inferred: they are the pickups in "
                f"{self._titles['ready_time']}."
            )

    def _require_known_vehicles(self) -> None:
        vehicles = sorted({label.casefold() for label in self._labels.get("vehicle", ())})
        unknown = sorted(self._speed_of.keys() - set(vehicles))
        if not unknown:
            return
        if self._shifts is None:
            cause = "the import reads no table of shifts (--couriers)"
        elif not len(self._shifts):
            cause = f"{self._shifts.source} has no shifts"
        elif "vehicle" not in self._labels:
            cause = "the couriers' shifts have no column of vehicles"
        else:
            cause = f"the couriers' vehicles are {', '.join(vehicles[:8])}"
        raise InputError(f"--vehicle-speed names {unknown[0]!r}, but {cause}.")

    def _find_restaurants(self, rows: Ints) -> None:
        """Over all days, so that each has one place and one id."""
        options = self._options
        codes = self._codes("restaurant_id", rows)
        points, found = restaurants_of(self._degrees["pickup"][rows], codes, options.merge_radius)
        # Two stores may share an address.
        if codes is not None and options.each_day and not options.merge_radius:
            stores, found = np.unique(np.column_stack([found, codes]), axis=0, return_inverse=True)
            points = points[stores[:, 0]]
        self._places = self._ground.metres(points)
        self._restaurant = np.zeros(len(self._orders), np.int64)
        self._restaurant[rows] = found.ravel()
        self._restaurant_ids = _made_up_ids(
            len(points), taken=set(self._labels.get("restaurant_id", ()))
        )
        if codes is None and self._fields["origin"] is None:
            # Nothing else would tell a reader of the folder that these are not the user's ids.
            self._provenance.append("The restaurants' ids are made up, since the logs have none.")
        if codes is not None:
            uses = Counter(
                zip(
                    found.ravel().tolist(),
                    self._labels["restaurant_id"][rows].tolist(),
                    strict=True,
                )
            )
            commonest = {row: label for (row, label), _ in reversed(uses.most_common()) if label}
            given = [commonest.get(row, label) for row, label in enumerate(self._restaurant_ids)]
            self._restaurant_ids = _told_apart(
                given, np.argsort(-np.bincount(found.ravel()), kind="stable")
            )

    @property
    def has_table(self) -> bool:
        """Whether the user gave the travel times themselves, so that the speed is only
        their scale.
        """
        return self._options.travel_times is not None

    def with_timing(self, speed: float, pickup_service: float, dropoff_service: float) -> Self:
        """With other parameters.

        The table's times and the vehicles' speeds change in proportion.
        """
        other = copy.copy(self)
        other._retime(speed, pickup_service, dropoff_service)
        return other

    def _retime(self, speed: float, pickup_service: float, dropoff_service: float) -> None:
        factor = speed / self._options.speed
        self._options = dataclasses.replace(
            self._options,
            speed=speed,
            pickup_service=pickup_service,
            dropoff_service=dropoff_service,
        )
        self._speed_of = {name: own * factor for name, own in self._speed_of.items()}
        if "travel_minutes" in self._fields:
            table = self._fields["travel_minutes"] / factor
            table.flags.writeable = False
            self._fields = self._fields | {"travel_minutes": table}

    def riders(self, day: LoggedDay) -> Ints | None:
        return self._codes("rider_id", day.orders.rows)

    def instance(self, day: LoggedDay, name: str) -> Instance:
        options = self._options
        rows = day.orders.rows
        used, restaurant = np.unique(self._restaurant[rows], return_inverse=True)
        if len(used) > MAX_ROWS["restaurant"] or len(rows) > MAX_ROWS["order"]:
            raise InputError(
                f"{len(rows):,} orders at {len(used):,} points are too many; use --where, --date "
                "or --merge-radius."
            )
        unstaffed = Instance(
            name=name,
            restaurant_ids=[self._restaurant_ids[row] for row in used],
            restaurant_xy=self._places[used],
            order_ids=self._order_ids(rows),
            order_restaurant=restaurant,
            order_xy=self._ground.metres(self._degrees["dropoff"][rows]),
            placement_time=day.orders.start,
            ready_time=day.orders.end,
            courier_xy=np.zeros((0, 2)),
            on_time=np.zeros(0),
            off_time=np.zeros(0),
            speed=options.speed,
            pickup_service=options.pickup_service,
            dropoff_service=options.dropoff_service,
            **self._fields,
        )
        starts = (
            self._degrees["on"][day.shifts.rows] if day.shifts and "on" in self._degrees else None
        )
        fleet, origin = self._fleet(
            demand_in(unstaffed), day, None if starts is None else self._ground.metres(starts)
        )
        return dataclasses.replace(
            unstaffed,
            courier_ids=self._block_ids(day.shifts)
            if day.shifts and "courier_id" in self._labels
            else (),
            courier_xy=fleet.places,
            on_time=fleet.on,
            off_time=fleet.off,
            provenance=[*self._provenance, *self._ground.provenance, *origin],
            courier_speed=self._speeds(day.shifts),
        )

    def warnings(self, city: Instance, day: LoggedDay) -> list[str]:
        rows = day.orders.rows
        degrees = {point: self._degrees[point][rows] for point in ("pickup", "dropoff")}
        if day.shifts and "on" in self._degrees:
            degrees["on"] = self._degrees["on"][day.shifts.rows]

        def shift_lines(mask: Flags) -> str:
            return (
                lines_of(self._shifts, day.shifts.rows[mask])
                if self._shifts is not None and day.shifts
                else ""
            )

        def order_lines(mask: Flags) -> str:
            return lines_of(self._orders, rows[mask])

        starts = shift_lines if "on" in degrees else None
        found = warnings_on(
            city, degrees, self._titles, order_lines, starts, demand_in(city).busy_minutes
        )
        return list(found)

    def _on_speed(self, city: Instance) -> str:
        if self.has_table:
            return (
                f"A courier takes the table's times, which cover about {city.ways.speed:.0f} "
                "metres a minute"
            )
        way = "in a straight line" if city.travel_points is None else "on the roads"
        return f"A courier travels {city.speed:g} metres a minute {way}"

    def _speeds(self, shifts: Rows | None) -> Floats | None:
        if not self._speed_of or shifts is None:
            return None
        vehicles = self._labels["vehicle"][shifts.rows]
        return np.array(
            [self._speed_of.get(vehicle.casefold(), self._options.speed) for vehicle in vehicles]
        )

    def _fleet(
        self, demand: Demand, day: LoggedDay, starts: Floats | None
    ) -> tuple[Fleet, list[str]]:
        """And what of it is not in the logs."""
        riders = self.riders(day)
        if day.shifts and starts is not None:
            return Fleet(starts, day.shifts.start, day.shifts.end), []
        if day.shifts:
            of_orders = self._labels_or_blanks("rider_id", day.orders.rows)
            of_shifts = self._labels_or_blanks("courier_id", day.shifts.rows)
            codes = _codes(np.concatenate([of_orders, of_shifts]))
            order_codes, shift_codes = np.split(codes, [len(of_orders)])
            starts = fleets.inferred_starts(demand, order_codes, shift_codes, day.shifts.start)
            fleet = Fleet(starts, day.shifts.start, day.shifts.end)
            return fleet, [
                f"{STARTS_INFERRED}: each is the pickup of the courier's own order that is "
                "nearest to the shift's start, or else of anybody's."
            ]
        if self._options.fleet != "generate" and riders is not None and (riders >= 0).any():
            fleet = fleets.inferred_fleet(demand, riders)
            how = (
                f"{BLOCKS_INFERRED} from {self._titles['rider_id']}, one for each run of a "
                "rider's orders"
            )
        else:
            fleet = fleets.generated_fleet(demand, self._options.orders_per_hour)
            how = "it follows the orders in time and place"
        rate = 60 * len(demand.ready) / (fleet.off - fleet.on).sum()
        return fleet, [f"{FLEET_GENERATED}: {how}, at {rate:.2f} orders per courier hour."]

    def _labels_or_blanks(self, key: str, rows: Ints) -> np.ndarray:
        return self._labels[key][rows] if key in self._labels else np.full(len(rows), "", object)

    def _codes(self, key: str, rows: Ints) -> Ints | None:
        return _codes(self._labels[key][rows]) if key in self._labels else None

    def _order_ids(self, rows: Ints) -> list[str]:
        """Over several days, ids may start anew. Then the orders are numbered."""
        ids = self._labels["order_id"][rows].tolist() if "order_id" in self._labels else []
        return _prefixed("o", ids) if len(set(ids)) == len(ids) else []

    def _block_ids(self, shifts: Rows) -> list[str]:
        ids = _prefixed("c", self._labels["courier_id"][shifts.rows].tolist())
        return _told_apart(ids, np.lexsort([shifts.end, shifts.start]))

    def remarks(self, city: Instance, shifts: Rows | None) -> list[str]:
        return [
            self._on_projection(city),
            self._on_restaurants(),
            self._on_speed(city) + self._on_vehicles(shifts),
            f"Service takes {city.pickup_service:g} minutes at a pickup and "
            f"{city.dropoff_service:g} at a door; the click-to-door limits and the pay are "
            "mdrplib's.",
            *_on_shifts(city),
            *city.provenance,
        ]

    def _on_projection(self, city: Instance) -> str:
        if not city.origin:
            return "x and y are the logs' own metres."
        latitude, longitude = self._ground.middle
        return (
            f"x and y are whole metres east and north of latitude {latitude:.5f}, longitude "
            f"{longitude:.5f}."
        )

    def _on_restaurants(self) -> str:
        ways = []
        if "restaurant_id" in self._labels:
            ways.append(f"by {self._titles['restaurant_id']}")
        if self._options.merge_radius:
            ways.append(f"within {self._options.merge_radius:g} metres")
        if ways:
            return (
                f"The pickups are merged {' and '.join(ways)} into {len(self._places):,} "
                "restaurants."
            )
        return (
            f"Each of the {len(self._places):,} distinct pickup points is a restaurant, with a "
            "made-up id; see --merge-radius, and --column restaurant_id=YOURS."
        )

    def _on_vehicles(self, shifts: Rows | None) -> str:
        """It ends the sentence on the speed."""
        speeds = "".join(f"; one by {name} {speed:g}" for name, speed in self._speed_of.items())
        if shifts is None or not len(shifts.rows) or "vehicle" not in self._labels:
            return f"{speeds}."
        vehicles = Counter(self._labels["vehicle"][shifts.rows])
        mix = ", ".join(
            f"{count:,} {vehicle or 'unknown'}" for vehicle, count in vehicles.most_common(8)
        )
        return f"{speeds}. The vehicles are {mix}; see --vehicle-speed."


def _on_shifts(city: Instance) -> Iterator[str]:
    if n_further := sum("#" in label for label in city.courier_ids):
        yield (
            "A courier's further shifts count as couriers of their own, with #2, #3, ...: "
            f"{counted(n_further, 'shift')}."
        )
    if n_empty := (city.on_time == city.off_time).sum():
        yield (
            f"Shifts of zero length are kept, and count in the means: {counted(n_empty, 'shift')}."
        )


def _codes(labels: np.ndarray) -> Ints:
    """An empty label gets -1."""
    return np.where(labels == "", -1, pd.factorize(labels)[0]).astype(np.int64)


def _made_up_ids(count: int, taken: set[str]) -> list[str]:
    """r1, r2 and so on, without those that the log uses itself."""
    ids = (f"r{number}" for number in itertools.count(1))
    return list(itertools.islice((label for label in ids if label not in taken), count))


def _told_apart(ids: list[str], rows: Ints) -> list[str]:
    """In that order, an id's repeats get #2, #3 and so on."""
    seen = Counter[str]()
    for row in rows.tolist():
        seen[ids[row]] += 1
        if seen[ids[row]] > 1:
            ids[row] += f"#{seen[ids[row]]}"
    return ids


def _prefixed(letter: str, ids: list[str]) -> list[str]:
    """A solution file must tell order 12 from restaurant 12."""
    return [letter + label for label in ids] if any(label.isdecimal() for label in ids) else ids
