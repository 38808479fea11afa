"""Regions that the user brings or keeps."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest

from dynregion_env import InputError, bench, import_logs, load_instance, save_instance, tune
from tests.helpers import city, make
from tests.many_days import orders

ON_THE_MAP = dataclasses.replace(load_instance("synthetic-small"), origin=(60.17, 24.94))
GRID = city([(x, y) for x in range(8) for y in range(8)])


def box(west, east, **properties):
    ring = [[west, -9], [east, -9], [east, 9], [west, 9], [west, -9]]
    return {
        "type": "Feature",
        "properties": properties,
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }


@pytest.mark.parametrize("suffix", ["geojson", "csv"])
@pytest.mark.parametrize(
    ("instance", "count"),
    [(ON_THE_MAP, 7), (ON_THE_MAP, 1), (GRID, 9), (city([(0, 0), (5, 0)]), 2)],
)
def test_saved_regions_come_back(tmp_path, instance, count, suffix):
    env = make(instance=instance, n_regions=count)
    path = tmp_path / f"regions.{suffix}"
    env.save_partition(path)
    save_instance(instance, tmp_path / "city")
    again = make(instance=tmp_path / "city", partition=path)
    assert np.array_equal(again.regions.restaurant_region, env.regions.restaurant_region)
    assert np.array_equal(again.reset(seed=0)[0], env.reset(seed=0)[0])
    with pytest.raises(InputError, match="already exists"):
        env.save_partition(path)


def test_polygons_are_in_longitude_and_latitude(tmp_path):
    make(instance=ON_THE_MAP).save_partition(tmp_path / "r.geojson")
    features = json.loads((tmp_path / "r.geojson").read_text())["features"]
    assert len(features) == 4
    assert features[0]["geometry"]["coordinates"][0][0] == pytest.approx([25.04, 60.2], abs=0.2)


def test_results_name_the_partition(cli, tmp_path):
    make(n_regions=3).save_partition("mine.csv")
    days = bench(policies=["single", "opc"], partition="mine.csv", days=1)
    usual = bench(policies=["single", "opc"], n_regions=3, days=1)
    assert days["n_regions"].tolist() == [3, 3]
    assert days["cost"].tolist() == usual["cost"].tolist()
    assert days["partition"][1] == usual["partition"][1].replace("p-median", "mine.csv")
    assert "3 regions (mine.csv" in cli("bench", "--partition", "mine.csv", "--days", 1).out
    assert len(tune(partition="mine.csv", epsilon=15, theta=0, threshold=1.8, days=1)) == 1


def test_a_platforms_own_zones_and_their_mistakes(caplog):
    zones = {"type": "FeatureCollection", "features": [box(-1, 3), box(3, 8), box(8, 9)]}
    assert np.bincount(make(instance=GRID, partition=zones).regions.restaurant_region).tolist() == [
        32,
        32,
    ]
    assert "left out: 2" in caplog.text
    table = pd.DataFrame({"restaurant": GRID.restaurant_ids, "region": ["west", "east"] * 32})
    assert make(instance=GRID, partition=table).regions.restaurant_region[:2].tolist() == [0, 1]
    for arguments, message in (
        ({"partition": zones | {"features": [box(-1, 3)]}}, "32 restaurant.* in no polygon"),
        ({"partition": zones | {"features": [box(-1, 5), box(3, 8)]}}, "several regions"),
        ({"partition": zones | {"format_version": 2}}, "newer format"),
        ({"partition": table[1:]}, "lacks 1 restaurant"),
        ({"partition": pd.concat([table, table.assign(region="x")])}, "exactly one region"),
        ({"partition": table, "n_regions": 3}, "has 2 region"),
    ):
        with pytest.raises(InputError, match=message):
            make(instance=GRID, **arguments)


def regions_of(partition, instance=GRID):
    return make(instance=instance, partition=partition).regions.restaurant_region.tolist()


def strips(*properties):
    """Four polygons over GRID, from west to east."""
    boxes = [box(2 * index - 0.5, 2 * index + 1.5, **own) for index, own in enumerate(properties)]
    return {"type": "FeatureCollection", "features": boxes}


HALVES = [0] * 32 + [1] * 32


@pytest.mark.parametrize("title", ["region", "REGION", "zone", "Zone ID", "region_id"])
def test_a_property_has_the_names_of_a_column_and_is_announced(caplog, title):
    assert regions_of(strips(*({title: name} for name in "WWEE"))) == HALVES
    assert f"the property {title!r} gives 2 regions from 4 polygons" in caplog.text


def test_polygons_that_all_merge_get_a_warning(caplog):
    assert set(regions_of(strips(*[{"region": "Styria", "zone": 1}] * 4))) == {0}
    assert "All are merged" in caplog.text
    assert "'zone' is not used" in caplog.text


@pytest.mark.parametrize("last", [{}, {"region": None}, {"region": " "}])
def test_a_polygon_without_a_region_is_refused(last):
    with pytest.raises(InputError, match="missing in 1 polygon, such as feature 4"):
        regions_of(strips({"region": 1}, {"region": 2}, {"region": 3}, last))


@pytest.mark.parametrize(
    "geometry",
    [
        None,
        {"type": "Point", "coordinates": [1, 1]},
        {"type": "LineString", "coordinates": [[0, 0], [1, 1]]},
    ],
)
def test_a_feature_without_an_area_is_skipped(caplog, geometry):
    zones = strips(*({"region": name} for name in "WWEE"))
    zones["features"].insert(0, {"type": "Feature", "properties": None, "geometry": geometry})
    assert regions_of(zones) == HALVES
    assert "skipped 1 feature" in caplog.text


@pytest.mark.parametrize("names", [("west", "West"), ("North East", "north-east"), ("01", "1")])
def test_names_that_look_alike_get_a_warning(caplog, names):
    regions_of(dict(zip(GRID.restaurant_ids, names * 32, strict=True)))
    assert f"{names[0]!r} and {names[1]!r} count as different regions" in caplog.text


def test_an_empty_cell_is_no_region():
    table = pd.DataFrame({"Store ID": GRID.restaurant_ids, "Zone": [np.nan, *HALVES[1:]]})
    with pytest.raises(InputError, match="'r1' exactly one region"):
        regions_of(table)


LOG = orders(1, 150)
LOG["store_id"] -= 699
ZONES = pd.DataFrame({"restaurant": range(1, 41), "region": ["West", "East"] * 20})


def is_east(instance):
    return (instance.restaurant_xy[:, 0] > instance.restaurant_xy[:, 0].mean()).astype(int).tolist()


def test_the_ids_of_shops_are_read():
    imported = import_logs(LOG.rename(columns={"store_id": "shop_id"}), report=None)
    assert regions_of(ZONES, imported) == is_east(imported)


@pytest.mark.parametrize("options", [{}, {"coordinates": "metres"}])
def test_made_up_ids_never_match_a_users(options):
    log = LOG.drop(columns="store_id")
    if options:
        log[["pickup_lat", "pickup_lng", "dropoff_lat", "dropoff_lng"]] *= 1e5
    shifts = pd.DataFrame({"on_time": ["11:00"], "off_time": "18:00"})
    shifts = shifts.assign(on_lat=log["pickup_lat"][0], on_lng=log["pickup_lng"][0])
    with pytest.raises(InputError, match="--column restaurant_id=YOURS"):
        regions_of(ZONES, import_logs(log, shifts, report=None, **options))


def test_a_made_up_id_is_none_of_the_logs_own():
    log = LOG[:2].assign(store_id=["r1", None], pickup_lat=[47.1, 47])
    assert import_logs(log, report=None).restaurant_ids == ("r2", "r1")


def test_a_saved_table_fits_another_month_by_its_coordinates(tmp_path, caplog):
    log = LOG.drop(columns="store_id")
    first, second = (import_logs(part, report=None) for part in (log[:50], log[50:]))
    saved = make(
        instance=first, partition=dict(zip(first.restaurant_ids, is_east(first), strict=True))
    )
    saved.save_partition(tmp_path / "restaurants.csv")
    assert regions_of(tmp_path / "restaurants.csv", first) == is_east(first)
    assert caplog.text == ""

    assert regions_of(tmp_path / "restaurants.csv", second) == is_east(second)
    assert "the coordinates decide" in caplog.text
    assert "the nearest listed place" in caplog.text
    with pytest.raises(InputError, match="from every place in the table"):
        regions_of(tmp_path / "restaurants.csv", dataclasses.replace(second, origin=(48, 15)))


@pytest.mark.parametrize("file", ["saved.csv", "saved.geojson"])
@pytest.mark.parametrize("names", [("West", "=East", "$1"), ("30", "7", "012")])
def test_a_saved_partition_keeps_the_names_and_the_order_of_its_regions(tmp_path, file, names):
    ids = make().instance.restaurant_ids[::-1]
    given = make(partition={label: names[row % 3] for row, label in enumerate(ids)})
    given.save_partition(tmp_path / file)
    read = make(partition=tmp_path / file).regions

    assert set(read.labels) == set(names)
    assert read.labels == given.regions.labels
    assert read.restaurant_region.tolist() == given.regions.restaurant_region.tolist()
