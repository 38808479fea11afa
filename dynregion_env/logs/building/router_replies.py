"""The matrices that the routers OSRM and Valhalla answer with, as the rows of a table of travel
times.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dynregion_env._checks import InputError
from dynregion_env.tables.containers import unpacked
from dynregion_env.tables.text import read_bytes, read_text

# From latitude and longitude, to latitude and longitude, and the minutes, which are None without a
# route.
Row = tuple[float, float, float, float, float | None]

_MARKS = ("durations", "sources_to_targets", "code", "error")


def router_rows(path: Path) -> list[Row] | None:
    """From one reply, a list of them, or one on each line. None if the file is something else."""
    replies = _replies(path)
    if not replies or not any(mark in replies[0] for mark in _MARKS):
        return None
    try:
        return [row for reply in replies for row in _rows(path, reply)]
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} is no whole matrix from OSRM or Valhalla ({type(error).__name__}: {error}); "
            "it needs the durations, and the places of the sources and the destinations."
        ) from None


def _replies(path: Path) -> list[dict[str, Any]]:
    content = unpacked(path, read_bytes(path), None)
    start = content[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")
    if not start.startswith((b"{", b"[")):
        return []
    text = read_text(path, content)
    try:
        values = [json.loads(text)]
    except json.JSONDecodeError:
        try:
            values = [json.loads(line) for line in text.splitlines() if line.strip()]
        except json.JSONDecodeError:
            return []  # the reader of tables names the fault
    replies = _unnested(values)
    return replies if all(isinstance(reply, dict) for reply in replies) else []


def _rows(path: Path, reply: dict[str, Any]) -> Iterator[Row]:
    if reply.get("code", "Ok") != "Ok" or "error" in reply:
        cause = reply.get("message") or reply.get("error") or reply["code"]
        raise InputError(f"{path} holds a router's error, and no travel times: {cause}.")

    if "sources_to_targets" in reply:
        sources = [(place["lat"], place["lon"]) for place in _unnested(reply["sources"])]
        targets = [(place["lat"], place["lon"]) for place in _unnested(reply["targets"])]
        matrix = reply["sources_to_targets"]
        if isinstance(matrix, dict):  # Valhalla's concise form
            cells = _cells(matrix["durations"], len(sources), len(targets))
        else:
            cells = (
                (cell["from_index"], cell["to_index"], cell["time"]) for cell in _unnested(matrix)
            )
    else:
        # OSRM has the longitude first.
        sources = [place["location"][::-1] for place in reply["sources"]]
        targets = [place["location"][::-1] for place in reply["destinations"]]
        cells = _cells(reply["durations"], len(sources), len(targets))

    for source, target, seconds in cells:
        from_lat, from_lng = sources[source]
        to_lat, to_lng = targets[target]
        minutes = None if seconds is None else seconds / 60
        yield from_lat, from_lng, to_lat, to_lng, minutes


def _cells(
    matrix: list[list[Any]], n_sources: int, n_targets: int
) -> Iterator[tuple[int, int, Any]]:
    for source, row in zip(range(n_sources), matrix, strict=True):
        for target, seconds in zip(range(n_targets), row, strict=True):
            yield source, target, seconds


def _unnested(items: list[Any]) -> list[Any]:
    """Valhalla has put its lists into one more list, depending on its version."""
    return [inner for item in items for inner in (item if isinstance(item, list) else [item])]
