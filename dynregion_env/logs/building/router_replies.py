"""The matrices that the routers OSRM and Valhalla answer with, as the rows of a table of travel
times.
"""

import json
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeAlias

from dynregion_env._checks import InputError, counted
from dynregion_env.instance.travel import MAX_POINTS
from dynregion_env.tables.containers import unpacked
from dynregion_env.tables.text import read_bytes, read_text

# From latitude and longitude, to latitude and longitude, and the minutes, which are None without a
# route.
TravelTime: TypeAlias = tuple[float, float, float, float, float | None]
_Place: TypeAlias = tuple[float, float] | None  # None if the router found no road there
_Leg: TypeAlias = tuple[_Place, _Place, float | None]  # with its seconds

_MARKS = ("durations", "sources_to_targets", "code", "error")
_DURATIONS = re.compile(r'"durations"\s*:\s*\[([^"}]*)')


def router_rows(
    path: Path, max_rows: int, warn: Callable[[str], object]
) -> list[TravelTime] | None:
    """From one reply, a list of them, or one on each line. None if the file is something else."""
    replies = _replies(path, max_rows)
    if not replies or not any(mark in replies[0] for mark in _MARKS):
        return None
    try:
        ways = [list(_ways(path, reply)) for reply in replies]
        rows = [row for own in ways for row in _rows(own)]
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError):
        raise InputError(
            f"{path} is no whole matrix from OSRM or Valhalla; it needs the places of the sources "
            "and the destinations, and a duration for each pair of them."
        ) from None

    if n_unplaced := sum(None in (start, end) for own in ways for start, end, _ in own):
        warn(f"{path} has null for a place in {counted(n_unplaced, 'way')}, which became gaps.")
    if n_negative := sum((seconds or 0) < 0 for own in ways for _, _, seconds in own):
        warn(f"{path} has a negative time for {counted(n_negative, 'way')}, which became gaps.")
    return rows


def _replies(path: Path, max_rows: int) -> list[dict[str, Any]]:
    content = unpacked(path, read_bytes(path), None)
    start = content[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")
    if not start.startswith((b"{", b"[")):
        return []
    text = read_text(path, content)
    if (n_pairs := _count_pairs(text)) > max_rows:
        raise InputError(
            f"{path} has {n_pairs:,} pairs of places, and the limit is {max_rows:,}, of at most "
            f"{MAX_POINTS:,} points; give times between zones."
        )

    try:
        values = [json.loads(text)]
    except json.JSONDecodeError:
        try:
            values = [json.loads(line) for line in text.splitlines() if line.strip()]
        except json.JSONDecodeError:
            return []  # the reader of tables names the fault
    replies = _unnested(values)
    return replies if all(isinstance(reply, dict) for reply in replies) else []


def _count_pairs(text: str) -> int:
    """In the text itself, since parsing too many would fill the memory."""
    matrices = (found[1].rstrip(", \t\r\n") for found in _DURATIONS.finditer(text))
    return text.count('"from_index"') + sum(matrix.count(",") + 1 for matrix in matrices)


def _ways(path: Path, reply: dict[str, object]) -> Iterator[_Leg]:
    if reply.get("code", "Ok") != "Ok" or "error" in reply:
        cause = reply.get("message") or reply.get("error") or reply["code"]
        raise InputError(f"{path} holds a router's error, and no travel times: {cause}.")
    if "sources_to_targets" in reply:
        return _of_valhalla(path, reply)
    return _of_osrm(path, reply)


def _of_valhalla(path: Path, reply: dict[str, Any]) -> Iterator[_Leg]:
    if "sources" not in reply or "targets" not in reply:
        raise InputError(f"{path} names no places; ask Valhalla with verbose: true.")
    sources = [_lat_lon(place) for place in _unnested(reply["sources"])]
    targets = [_lat_lon(place) for place in _unnested(reply["targets"])]
    matrix = reply["sources_to_targets"]
    if isinstance(matrix, dict):  # the concise form, to which somebody has added the places
        return _cells(sources, targets, matrix["durations"])
    return (
        (sources[cell["from_index"]], targets[cell["to_index"]], cell["time"])
        for cell in _unnested(matrix)
    )


def _of_osrm(path: Path, reply: dict[str, Any]) -> Iterator[_Leg]:
    if "durations" not in reply:
        raise InputError(f"{path} has no durations; ask OSRM's table with annotations=duration.")
    if "sources" not in reply or "destinations" not in reply:
        raise InputError(f"{path} names no places; ask OSRM without skip_waypoints.")
    sources = [_location(place) for place in reply["sources"]]
    targets = [_location(place) for place in reply["destinations"]]
    return _cells(sources, targets, reply["durations"])


def _lat_lon(place: dict[str, Any] | None) -> _Place:
    if place is None or place["lat"] is None or place["lon"] is None:
        return None
    return place["lat"], place["lon"]


def _location(place: dict[str, Any] | None) -> _Place:
    if place is None or place["location"] is None:
        return None
    longitude, latitude = place["location"]
    return latitude, longitude


def _cells(
    sources: list[_Place], targets: list[_Place], matrix: list[list[float | None]]
) -> Iterator[_Leg]:
    for source, row in zip(sources, matrix, strict=True):
        for target, seconds in zip(targets, row, strict=True):
            yield source, target, seconds


def _rows(ways: list[_Leg]) -> Iterator[TravelTime]:
    """Of one reply. A router may move two doors to one place, and then the quicker way counts."""
    quickest: dict[tuple[float, float, float, float], float | None] = {}
    for start, end, seconds in ways:
        if start is None or end is None:
            continue
        ends = (*start, *end)
        known = quickest.setdefault(ends, None)
        if seconds is not None and seconds >= 0 and (known is None or seconds / 60 < known):
            quickest[ends] = seconds / 60
    return ((*ends, minutes) for ends, minutes in quickest.items())


def _unnested(items: list[Any]) -> list[Any]:
    """Valhalla has put its lists into one more list, depending on its version."""
    return [inner for item in items for inner in (item if isinstance(item, list) else [item])]
