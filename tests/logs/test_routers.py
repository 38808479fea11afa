"""What OSRM and Valhalla really answer with."""

import json

import numpy as np
import pandas as pd
import pytest

from dynregion_env import InputError, import_logs
from dynregion_env.logs.building import travel_tables

STORE = (47.07, 15.43)
DOOR = (47.08, 15.44)
OTHER_DOOR = (47.08, 15.45)
SECONDS = [[0, 420, 540], [480, 0, 240], [600, 300, 0]]
ORDERS = pd.DataFrame(
    [(*STORE, *door, "11:00", "11:12") for door in (DOOR, OTHER_DOOR)],
    columns=["pickup_lat", "pickup_lng", "dropoff_lat", "dropoff_lng", "placed_at", "ready_at"],
)


def osrm(places, seconds):
    waypoints = [place and {"location": place[::-1]} for place in places]
    return {"code": "Ok", "sources": waypoints, "destinations": waypoints, "durations": seconds}


def valhalla(places, seconds):
    locations = [place and {"lat": place[0], "lon": place[1]} for place in places]
    cells = [
        [{"from_index": start, "to_index": end, "time": time} for end, time in enumerate(row)]
        for start, row in enumerate(seconds)
    ]
    return {"sources": locations, "targets": locations, "sources_to_targets": cells}


@pytest.fixture
def minutes_in(tmp_path):
    def read(reply):
        (tmp_path / "times.json").write_text(json.dumps(reply))
        return import_logs(ORDERS, travel_times=tmp_path / "times.json", report=None).travel_minutes

    return read


ROUTERS = pytest.mark.parametrize("router", [osrm, valhalla])


@ROUTERS
@pytest.mark.parametrize("degrees_apart", [0, 0.000002])
def test_doors_in_the_same_metre_are_one_point(minutes_in, router, degrees_apart):
    next_door = DOOR[0] + degrees_apart, DOOR[1]
    one_way_street = [[0, 420, 600], [480, 0, 0.1], [540, 180, 0]]
    reply = router([STORE, DOOR, next_door], one_way_street)
    assert minutes_in(reply).tolist() == [[0, 7], [8, 0]]


@ROUTERS
def test_a_negative_time_is_a_gap(minutes_in, router, caplog):
    minutes = minutes_in(router([STORE, DOOR, OTHER_DOOR], [*SECONDS[:2], [600, -0.3, 0]]))
    np.testing.assert_equal(minutes[2], [10, np.nan, 0])
    assert "a negative time for 1 way" in caplog.text


@ROUTERS
def test_a_place_without_a_road_is_left_out(minutes_in, router, caplog):
    assert minutes_in(router([STORE, DOOR, None], SECONDS)).tolist() == [[0, 7], [8, 0]]
    assert "null for a place in 5 ways" in caplog.text


@pytest.mark.parametrize(
    ("reply", "advice"),
    [
        ({"sources_to_targets": {"durations": SECONDS}}, "verbose: true"),
        ({"code": "Ok", "durations": SECONDS}, "without skip_waypoints"),
        ({"code": "Ok", "distances": SECONDS}, "annotations=duration"),
    ],
)
def test_a_reply_that_lacks_a_part_says_how_to_ask(minutes_in, reply, advice):
    with pytest.raises(InputError, match=advice):
        minutes_in(reply)


@ROUTERS
def test_the_limit_on_pairs_holds_over_all_replies(minutes_in, router, monkeypatch):
    replies = [router([STORE, DOOR, OTHER_DOOR], SECONDS)] * 2
    monkeypatch.setattr(travel_tables, "MAX_ROWS", 18)
    assert minutes_in(replies).shape == (3, 3)

    monkeypatch.setattr(travel_tables, "MAX_ROWS", 17)
    with pytest.raises(InputError, match="18 pairs of places, and the limit is 17"):
        minutes_in(replies)
