"""OpenStreetMap's tags and files.

A street leads from A round C to B; a direct way has the tags under test.
"""

import pandas as pd
import pytest

from dynregion_env import import_logs

pytest.importorskip("osmium", reason="needs the [roads] extra")

A = (47.0, 15.0)
B = (47.0, 15.01)
C = (47.01, 15.005)
MIDDLE = (47.0, 15.005)
DIRECT = 8  # minutes
AROUND = 24


def tags_of(text):
    pairs = (pair.split("=") for pair in text.split())
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in pairs)


def node(number, place, tags=""):
    return f'<node id="{number}" lat="{place[0]}" lon="{place[1]}">{tags_of(tags)}</node>'


def way(number, nodes, tags):
    references = "".join(f'<nd ref="{reference}"/>' for reference in nodes)
    return f'<way id="{number}">{references}{tags_of(tags)}</way>'


CORNERS = node(1, A) + node(2, B) + node(3, C)
DETOUR = way(1, (1, 3, 2), "highway=residential")


@pytest.fixture
def minutes(tmp_path):
    def from_a_to_b(content, profile):
        path = tmp_path / "map.osm"
        path.write_text(f'<osm version="0.6">{content}</osm>')
        columns = ["pickup_lat", "pickup_lng", "dropoff_lat", "dropoff_lng", "placement_time"]
        log = pd.DataFrame([(*A, *B, "12:00")], columns=columns)
        city = import_logs(
            log, roads=path, road_profile=profile, speed=100, preparation=10, report=None
        )
        return city.ways.minutes(city.restaurant_xy[0], city.order_xy[0]).item()

    return from_a_to_b


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tags", "by_bicycle", "by_car"),
    [
        ("highway=residential", DIRECT, DIRECT),
        ("highway=proposed bicycle=designated motorcar=yes", AROUND, AROUND),
        ("highway=construction bicycle=yes", AROUND, AROUND),
        ("highway=razed bicycle=yes", AROUND, AROUND),
        ("highway=residential construction=yes", AROUND, AROUND),
        ("highway=residential construction=minor", DIRECT, DIRECT),
        ("highway=trunk motorroad=yes", AROUND, DIRECT),
        ("highway=service motor_vehicle=agricultural;forestry", DIRECT, AROUND),
        ("highway=service access=military", AROUND, AROUND),
        ("highway=service access=emergency bicycle=yes", DIRECT, AROUND),
        ("highway=service access=destination", DIRECT, DIRECT),
        ("highway=service vehicle:forward=no", AROUND, AROUND),
        ("highway=service vehicle:backward=no", DIRECT, DIRECT),
        ("highway=track motor_vehicle=yes", DIRECT, DIRECT),
        ("highway=primary oneway=reversible", AROUND, AROUND),
        ("highway=residential oneway=-1", AROUND, AROUND),
        ("highway=residential oneway=-1 cycleway:right=opposite_track", DIRECT, AROUND),
        ("highway=residential oneway:motor_vehicle=-1", DIRECT, AROUND),
    ],
)
def test_a_ways_tags_decide_who_may_use_it(minutes, tags, by_bicycle, by_car):
    content = CORNERS + DETOUR + way(2, (1, 2), tags)
    assert minutes(content, "bicycle") == by_bicycle
    assert minutes(content, "car") == by_car


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ("cycleway:left=opposite_lane", DIRECT),
        ("cycleway:both=opposite", DIRECT),
        ("cycleway:left=lane cycleway:left:oneway=-1", DIRECT),
        ("cycleway:right=track cycleway:right:oneway=no", DIRECT),
        ("oneway:bicycle=no", DIRECT),
        ("cycleway:right=lane", AROUND),
        ("cycleway:left=separate cycleway:left:oneway=no", AROUND),
    ],
)
def test_tags_decide_on_cycling_against_a_one_way_street(minutes, tags, expected):
    content = CORNERS + DETOUR + way(2, (2, 1), f"highway=residential oneway=yes {tags}")
    assert minutes(content, "bicycle") == expected
    assert minutes(content, "car") == AROUND


@pytest.mark.parametrize(
    ("tags", "by_bicycle", "by_car"),
    [
        ("barrier=bollard", DIRECT, AROUND),
        ("barrier=bollard motor_vehicle=yes", DIRECT, DIRECT),
        ("barrier=gate", DIRECT, DIRECT),
        ("barrier=gate access=private", AROUND, AROUND),
        ("barrier=fence", AROUND, AROUND),
        ("barrier=kerb kerb=lowered", DIRECT, DIRECT),
        ("highway=crossing", DIRECT, DIRECT),
    ],
)
def test_a_nodes_tags_decide_who_may_pass(minutes, tags, by_bicycle, by_car):
    content = CORNERS + node(4, MIDDLE, tags) + DETOUR + way(2, (1, 4, 2), "highway=residential")
    assert minutes(content, "bicycle") == by_bicycle
    assert minutes(content, "car") == by_car


@pytest.mark.parametrize("tags", ["highway=motorway oneway=no", "highway=primary tunnel=yes"])
def test_a_place_is_joined_to_its_street_and_not_to_what_passes_under_it(minutes, tags):
    street = node(1, (47.0002, 15.0)) + node(2, B) + way(1, (1, 2), "highway=residential")
    passing = node(3, C) + node(4, A) + way(2, (2, 3), "highway=primary") + way(3, (3, 4), tags)
    assert minutes(street + passing, "car") == DIRECT


def test_ways_that_cross_without_a_common_node_do_not_meet(minutes):
    dead_ends = (
        node(4, MIDDLE)
        + node(5, MIDDLE)
        + way(2, (1, 4), "highway=service")
        + way(3, (5, 2), "highway=service")
    )
    assert minutes(CORNERS + DETOUR + dead_ends, "car") == AROUND


@pytest.mark.parametrize(
    "content",
    [
        DETOUR + way(2, (1, 2), "highway=residential") + CORNERS,
        CORNERS + node(-1, MIDDLE) + DETOUR + way(-2, (1, -1, 2), "highway=residential"),
        '<way id="1"><nd ref="1" lat="47" lon="15"/><nd ref="2" lat="47" lon="15.01"/>'
        f"{tags_of('highway=road')}</way>",
    ],
    ids=["ways first", "negative ids", "places in the way"],
)
def test_the_files_of_overpass_and_josm_are_read(minutes, content):
    assert minutes(content, "bicycle") == DIRECT
