"""Regions that the user brings or keeps."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest

from dynregion_env import InputError, bench, load_instance, save_instance, tune
from tests.helpers import city, make

ON_THE_MAP = dataclasses.replace(load_instance("synthetic-small"), origin=(60.17, 24.94))
GRID = city([(x, y) for x in range(8) for y in range(8)])


def box(west, east, **properties):
    ring = [[west, -9], [east, -9], [east, 9], [west, 9], [west, -9]]
    return {"type": "Feature", "properties": properties, "geometry": {"type": "Polygon", "coordinates": [ring]}}


@pytest.mark.parametrize("suffix", ["geojson", "csv"])
@pytest.mark.parametrize(
    ("instance", "count"), [(ON_THE_MAP, 7), (ON_THE_MAP, 1), (GRID, 9), (city([(0, 0), (5, 0)]), 2)]
)
def test_saved_regions_come_back(tmp_path, instance, count, suffix):
    env, path = make(instance=instance, n_regions=count), tmp_path / f"regions.{suffix}"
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
    assert (len(features), features[0]["geometry"]["coordinates"][0][0]) == (4, pytest.approx([25.04, 60.2], abs=0.2))


def test_results_name_the_partition(cli, tmp_path):
    make(n_regions=3).save_partition("mine.csv")
    days = bench(policies=["single", "opc"], partition="mine.csv", days=1)
    usual = bench(policies=["single", "opc"], n_regions=3, days=1)
    assert (days["n_regions"].tolist(), days["cost"].tolist()) == ([3, 3], usual["cost"].tolist())
    assert days["partition"][1] == usual["partition"][1].replace("p-median", "mine.csv")
    assert "3 regions (mine.csv" in cli("bench", "--partition", "mine.csv", "--days", 1).out
    assert len(tune(partition="mine.csv", epsilon=15, theta=0, threshold=1.8, days=1)) == 1


def test_a_platforms_own_zones_and_their_mistakes(caplog):
    zones = {"type": "FeatureCollection", "features": [box(-1, 3), box(3, 8), box(8, 9)]}
    assert np.bincount(make(instance=GRID, partition=zones).regions.restaurant_region).tolist() == [32, 32]
    assert "2 hold no restaurant" in caplog.text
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
