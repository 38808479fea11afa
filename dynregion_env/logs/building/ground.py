"""What all days of a log share: the projection, and the travel times."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dynregion_env._arrays import Floats, Ints
from dynregion_env.instance.projection import project
from dynregion_env.logs.building.roads import CREDIT, Roads
from dynregion_env.logs.building.travel_tables import read_travel_times, require_cover
from dynregion_env.logs.options import ImportOptions
from dynregion_env.logs.reading.bad_rows import Sieve
from dynregion_env.logs.reading.places import middle_of


def sift_by_roads(
    sieves: Mapping[str, Sieve], degrees: Mapping[str, Floats], options: ImportOptions
) -> None:
    """A place that the map does not reach makes its row a bad one."""
    if options.roads is not None and sieves["pickup"].good.any():
        middle = middle_of(degrees["pickup"][sieves["pickup"].good])
        places = {
            point: project(np.where(sieve.good[:, None], degrees[point], middle), middle)
            for point, sieve in sieves.items()
        }
        roads = Roads(
            Path(options.roads),
            options.road_profile or "bicycle",
            middle,
            np.vstack(list(places.values())),
        )
        for point, sieve in sieves.items():
            for problem, wrong in roads.problems(places[point]).items():
                sieve.reject(wrong, f"{point}_lat", problem)


class Ground:
    """`degrees` and `shift` are those of `read_points`, and `rows` each point's rows that are
    imported.
    """

    def __init__(
        self,
        degrees: Mapping[str, Floats],
        shift: Floats | None,
        rows: Mapping[str, Ints],
        options: ImportOptions,
        warn: Callable[[str], object],
    ) -> None:
        self.middle = middle_of(degrees["pickup"][rows["pickup"]])
        self._shift = shift
        # Of each Instance.
        self.fields: dict[str, Any] = {"origin": tuple(self.middle) if shift is None else None}
        self.provenance: list[str] = []
        if options.travel_times is None and options.roads is None:
            return
        pickups, *others = (self.metres(degrees[point][rows[point]]) for point in degrees)
        if options.roads is not None:
            profile = options.road_profile or "bicycle"
            path = Path(options.roads)
            roads = Roads(path, profile, self.middle, np.vstack([pickups, *others]))
            points, table = roads.table(pickups, np.vstack(others), options.speed)
            self.provenance.append(f"{CREDIT}: the shortest routes for a {profile}.")
        else:
            path = Path(options.travel_times or "").expanduser()
            to_metres = (
                self.metres if shift is None else lambda north_east: north_east[:, ::-1].round()
            )
            points, table = read_travel_times(path, to_metres, warn, in_metres=shift is not None)
            require_cover(path, points, np.vstack([pickups, *others]), warn)
            gaps = (np.isnan(table).sum() - np.isnan(table.diagonal()).sum()) / (
                len(points) * (len(points) - 1)
            )
            self.provenance.append(
                f"The travel times are from {path.name}: {len(points):,} points, with {gaps:.0%} "
                "gaps."
            )
        table.flags.writeable = False  # so that all days share it
        self.fields |= {"travel_points": points, "travel_minutes": table}

    def metres(self, degrees: Floats) -> Floats:
        return (
            project(degrees, self.middle)
            if self._shift is None
            else project(degrees, (0, 0)) + self._shift
        )
