"""A user's own demand, from DataFrames."""

import numpy as np
import pandas as pd
import pytest

from dynregion_env import InputError, Instance, load_instance, save_instance
from tests.helpers import finish, make

ORDERS = pd.DataFrame(
    {
        "restaurant_x": [0, 3000, 0],
        "restaurant_y": [0, 0, 0],
        "x": [500, 2000, 900],
        "y": [0, 700, 900],
        "placement_time": [10, 20, 30],
        "ready_time": [20, 30, 40],
    },
    index=[7, 8, 9],
)
SHIFTS = pd.DataFrame({"x": [0, 3000], "y": [0, 0], "on_time": [0, 0], "off_time": [200, 200]})


@pytest.mark.parametrize("name", ["synthetic-small", "core-3-200+river+vehicles"])
def test_an_envs_own_frames_give_the_same_day_again(name):
    env = make(instance=name, day="recorded")
    metrics = finish(env)
    for shifts in (env.couriers(), None):
        city = Instance.from_frames(env.orders(), shifts, like=name)
        assert city.digest == env.instance.digest
        assert finish(make(instance=city, day="recorded")) == metrics


def test_restaurants_are_found_by_their_places_and_a_fleet_is_generated():
    city = Instance.from_frames(ORDERS)
    assert city.restaurant_xy[city.order_restaurant].tolist() == [[0, 0], [3000, 0], [0, 0]]
    assert "fleet is generated" in city.provenance[0]
    assert finish(make(instance=city, n_regions=1, day="recorded"))["lost"] == 0
    assert not Instance.from_frames(ORDERS, SHIFTS).provenance


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        ([10, 2, -1], ["-1", "2", "10"]),
        (["day 10", "day 9", "day 1"], ["day 1", "day 9", "day 10"]),
        (
            pd.to_datetime(["2024-03-02", "2024-03-01", "2024-02-01"]),
            ["2024-02-01", "2024-03-01", "2024-03-02"],
        ),
    ],
)
def test_a_column_of_days_makes_a_city_of_many(labels, names, tmp_path):
    orders = pd.concat(ORDERS[: 3 - index].assign(day=day) for index, day in enumerate(labels))
    shifts = pd.concat(SHIFTS[: 1 + index % 2].assign(day=day) for index, day in enumerate(labels))
    city = Instance.from_frames(orders, shifts, name="mine")
    assert [(day.name, day.n_orders, day.n_couriers) for day in city.days] == list(
        zip(names, [1, 2, 3], [1, 2, 1], strict=True)
    )
    assert [day.n_couriers for day in Instance.from_frames(orders, SHIFTS).days] == [2] * 3

    env = make(instance=city, n_regions=2, day="recorded")
    assert city.name == "mine"
    assert finish(env, seed=1_000_000)["orders"] == 3
    assert env.date == names[2]
    save_instance(city, tmp_path / "city")
    assert load_instance(tmp_path / "city").digest == city.digest


@pytest.mark.parametrize(
    ("orders", "shifts", "message"),
    [
        (
            ORDERS.rename(columns={"ready_time": "ready"}),
            None,
            "lack the column 'ready_time'.*'ready'",
        ),
        (ORDERS.assign(x=[1, np.nan, 2]), None, "no x in the row 8"),
        (ORDERS.assign(ready_time=pd.Timestamp("2024-01-01")), None, "plain numbers"),
        (ORDERS.assign(ready_time=pd.Timedelta(minutes=40)), None, "plain numbers"),
        (ORDERS.assign(restaurant="a"), None, "'a' is both at"),
        (ORDERS.assign(date=[1, 2, 2]), None, "several dates"),
        (
            ORDERS.assign(day=[1, 2, 2], ready_time=25),
            None,
            "On the day 2: .*before placement_time",
        ),
        (ORDERS.assign(day=[1, 2, 2]), SHIFTS.assign(day=1), "day 2 has orders, but no shifts"),
        (ORDERS, SHIFTS.assign(day=1), "the orders need one too"),
        (ORDERS[:0], None, "empty"),
        (ORDERS.to_dict(), None, "must be a DataFrame"),
    ],
)
def test_a_mistake_is_named(orders, shifts, message):
    with pytest.raises(InputError, match=message):
        Instance.from_frames(orders, shifts)


def test_other_units_get_a_warning(caplog):
    places = ["x", "y", "restaurant_x", "restaurant_y"]
    Instance.from_frames(ORDERS.assign(**{name: ORDERS[name] / 1000 for name in places}))
    assert "kilometres or degrees" in caplog.text
