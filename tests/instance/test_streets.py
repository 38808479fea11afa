"""Travel times from a table or a map, and vehicles."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest

from dynregion_env import InputError, import_logs, load_instance, save_instance, synthetic_city
from dynregion_env.instance.travel import MAX_POINTS, Ways, distance
from tests.helpers import city, finish, make, real, validation_means

A = (47.0, 15.0)
B = (47.0, 15.01)
C = (47.01, 15.0)
LOG = pd.DataFrame(
    [(*A, *B, "12:00"), (*A, *C, "12:30")],
    columns=["pickup_lat", "pickup_lng", "dropoff_lat", "dropoff_lng", "placement_time"],
)


def read(log=LOG, **options):
    return import_logs(log, preparation=10, report=None, **options)


def trips(instance):
    return instance.ways.minutes(
        instance.restaurant_xy[instance.order_restaurant], instance.order_xy
    ).tolist()


def table_file(path, rows):
    pd.DataFrame(
        [(*a, *b, time) for a, b, time in rows],
        columns=["from_lat", "from_lng", "to_lat", "to_lng", "minutes"],
    ).to_csv(path, index=False)
    return path


def test_a_table_of_straight_lines_gives_the_straight_city():
    plain = synthetic_city("core", 1, n_orders=300)
    points = np.unique(np.vstack([plain.restaurant_xy, plain.order_xy[::2]]), axis=0)
    tabled = dataclasses.replace(
        plain, travel_points=points, travel_minutes=plain.ways.minutes(points[:, None], points)
    )
    envs = [make(instance=one, epsilon=12) for one in (plain, tabled)]
    assert finish(envs[0], "rule") == finish(envs[1], "rule")
    assert np.array_equal(*(env.regions.zone_givers for env in envs))


def test_listed_times_are_played_exactly_in_their_direction(tmp_path):
    instance = city(
        [(0, 0)],
        [(0, 10, 0, 0, 0)],
        [(0, 5, 0, 99)],
        travel_points=[(0, 0), (10, 0), (0, 5)],
        travel_minutes=[[0, 17.5, 9], [30, 0, 20], [6.25, np.nan, 0]],
        courier_speed=[1],
    )
    save_instance(instance, tmp_path / "city")
    env = make(instance=tmp_path / "city", n_regions=1, day="recorded")
    assert finish(env)["ftl_mean"] == 6.25
    assert env.instance.digest == instance.digest
    assert env.orders()[["pickup_time", "dropoff_time"]].iloc[0].tolist() == [8.25, 8.25 + 4 + 17.5]
    # A gap, from the way back.
    assert instance.ways.minutes(np.array([0.0, 5]), np.array([10.0, 0])) == 20
    assert trips(instance.at_speed(2)) == [8.75]
    save_instance(city([(0, 0)]), tmp_path / "city", overwrite=True)
    assert sorted(path.suffix for path in (tmp_path / "city").iterdir()) == [".txt"] * 4


def test_between_the_points_a_slow_table_stays_slow():
    random = np.random.RandomState(0)
    points = 500.0 * np.indices((9, 9)).reshape(2, -1).T
    origins, ends = random.uniform(0, 4000, (2, 300, 2))
    table = np.where(random.rand(81, 81) < 0.5, distance(points[:, None], points) / 100, np.nan)
    assert Ways(320, points, table).minutes(origins, ends) == pytest.approx(
        distance(origins, ends) / 100, abs=1.1
    )


def test_a_faster_vehicle_has_the_same_ftl():
    days = [
        make(
            instance=city([(0, 0)], [(0, 10, 0, 0, 0)], [(0, 20, 0, 99)], courier_speed=[speed]),
            n_regions=1,
            day="recorded",
        )
        for speed in (1, 2)
    ]
    assert [
        [metrics[name] for name in ("ctd_mean", "ftl_mean", "ftmax_mean")]
        for metrics in map(finish, days)
    ] == [
        [36, 20, 23],
        [21, 20, 23],
    ]


def test_on_a_river_regions_by_travel_time_beat_those_by_straight_lines(tmp_path):
    river = load_instance("core-4-500+river")
    make(
        instance=dataclasses.replace(river, travel_points=None, travel_minutes=None)
    ).save_partition(tmp_path / "r.csv")
    own, straight = (
        validation_means("opc", 16, instance=river, **more)["cost"]
        for more in ({}, {"partition": tmp_path / "r.csv"})
    )
    assert own < straight
    assert np.array_equal(river.restaurant_xy, load_instance("core-4-500").restaurant_xy)


def test_the_import_takes_a_table_and_vehicles(cli, tmp_path):
    table_file("times.csv", [(A, B, 7.5), (B, A, 4), (A, C, 6), (C, B, None)])
    LOG.to_csv("log.csv")
    pd.DataFrame({"on_time": "11:00", "off_time": "14:00", "vehicle": ["Bicycle", "car"]}).to_csv(
        "shifts.csv"
    )
    command = [
        "import",
        "log.csv",
        "--preparation",
        10,
        "--couriers",
        "shifts.csv",
        "--travel-times",
        "times.csv",
        "--out",
        "city",
    ]
    assert "vehicles are bicycle, car" in cli(*command, "--vehicle-speed", "bike=250").err
    assert cli(*command, "--vehicle-speed", "bicycle=250").status == 0
    assert trips(load_instance("city")) == [7.5, 6]
    assert load_instance("city").courier_speed.tolist() == [250, 320]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(A, B, 450), (A, C, 360)], "in minutes"),
        ([(A, B, -1)], "not from 0"),
        ([(A, B, "slow")], "not from 0"),
        ([(A, B, 4), (A, B, 9)], "same way"),
        ([(A[::-1], B[::-1], 4)], "swapped"),
        ([(A, (47 + turn / 1e4, 15.0), 5) for turn in range(MAX_POINTS + 1)], "limit is 5,000"),
    ],
)
def test_a_wrong_table_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read(travel_times=table_file(tmp_path / "times.csv", rows))


@pytest.mark.parametrize("no_route", [0, 0.01, 99, 999, 1440, 9999])
def test_a_time_that_stands_for_no_route_is_a_gap(tmp_path, caplog, no_route):
    rows = [(A, A, 0), (A, B, no_route), (B, A, 4), (A, C, 6), (C, A, 6), (B, C, 7)]
    instance = read(travel_times=table_file(tmp_path / "times.csv", rows))
    assert trips(instance) == [4, 6]
    assert "became gaps" in caplog.text
    assert "33% gaps" in " ".join(instance.provenance)


def test_a_long_way_round_is_no_gap(tmp_path, caplog):
    rows = [(A, B, 55), (B, A, 4), (A, C, 6), (C, A, 6)]
    assert trips(read(travel_times=table_file(tmp_path / "times.csv", rows))) == [55, 6]
    assert caplog.text == ""


SECONDS = [[0, 450, 360], [240, 0, None]]
FOR_OSRM = [{"location": place[::-1]} for place in (A, B, C)]
FOR_VALHALLA = [{"lat": lat, "lon": lng} for lat, lng in (A, B, C)]
OSRM = {"code": "Ok", "sources": FOR_OSRM[:2], "destinations": FOR_OSRM, "durations": SECONDS}
VALHALLA_CELLS = [
    [{"from_index": source, "to_index": target, "time": time} for target, time in enumerate(row)]
    for source, row in enumerate(SECONDS)
]


@pytest.mark.parametrize(
    "reply",
    [
        OSRM,
        [OSRM | {"sources": [FOR_OSRM[row]], "durations": [SECONDS[row]]} for row in range(2)],
        {
            "sources": FOR_VALHALLA[:2],
            "targets": FOR_VALHALLA,
            "sources_to_targets": VALHALLA_CELLS,
        },
        {
            "sources": [FOR_VALHALLA[:2]],
            "targets": [FOR_VALHALLA],
            "sources_to_targets": {"durations": SECONDS},
        },
    ],
)
def test_a_routers_reply_is_read(tmp_path, reply):
    (tmp_path / "times.json").write_text(json.dumps(reply))
    assert trips(read(travel_times=tmp_path / "times.json")) == [7.5, 6]


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ({"code": "TooBig", "message": "Too many coordinates"}, "Too many coordinates"),
        (OSRM | {"durations": SECONDS[:1]}, "no whole matrix"),
    ],
)
def test_a_routers_reply_without_times_is_refused(tmp_path, reply, message):
    (tmp_path / "times.json").write_text(json.dumps(reply))
    with pytest.raises(InputError, match=message):
        read(travel_times=tmp_path / "times.json")


def test_roads_follow_their_profile_and_name_what_they_do_not_reach(tmp_path):
    """A and B are joined by a cycleway, and by one-way streets around C. Far north lies
    an island.
    """
    pytest.importorskip("osmium", reason="needs the [roads] extra")
    places = [A, B, C, (47.03, 15.0), (47.03, 15.001)]
    ways = [
        ((0, 1), "cycleway", "no"),
        ((0, 2, 1), "residential", "yes"),
        ((1, 0), "primary", "yes"),
        ((3, 4), "service", "no"),
    ]
    text = "".join(
        f'<node id="{turn + 1}" lat="{lat}" lon="{lng}"/>' for turn, (lat, lng) in enumerate(places)
    )
    for turn, (nodes, kind, oneway) in enumerate(ways, 1):
        refs = "".join(f'<nd ref="{node + 1}"/>' for node in nodes)
        tags = f'<tag k="highway" v="{kind}"/><tag k="oneway" v="{oneway}"/>'
        text += f'<way id="{turn}">{refs}{tags}</way>'
    (roads := tmp_path / "map.osm").write_text(f'<osm version="0.6">{text}</osm>')
    by_bicycle, by_car = (
        read(roads=roads, road_profile=profile, speed=100) for profile in ("bicycle", "car")
    )
    assert trips(by_bicycle) == [8, 12]
    assert trips(by_car) == [25, 12]
    assert "OpenStreetMap" in " ".join(by_car.provenance)
    for latitude, message in ((47.03, "row 1.*on an island"), (47.02, "row 1.*off the map")):
        with pytest.raises(InputError, match=message):
            read(LOG.assign(dropoff_lat=[47.0, latitude]), roads=roads)


@pytest.mark.slow
def test_real_streets_are_longer_than_straight_lines(tmp_path):
    pytest.importorskip("osmium", reason="needs the [roads] extra")
    log = pd.read_csv(real("logs", "wolt-august.csv"))
    roads = real("roads", "Helsinki.osm.pbf")
    instance = read(
        log, date="2020-08-02", roads=roads, speed=50, skip_bad_rows=tmp_path / "skipped.csv"
    )
    straight = distance(instance.restaurant_xy[instance.order_restaurant], instance.order_xy) / 50
    assert 1.1 < np.sum(trips(instance)) / straight.sum() < 2
