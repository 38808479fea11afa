"""A city's days are in the calendar's order, and stay so on disk."""

import json

import numpy as np
import pandas as pd
import pytest

from dynregion_env import InputError, Instance, load_instance, save_instance

WEEK = ["Mon", "Tue", "Wed", "Thu"]


def orders_on(days, placed=600):
    """Two orders on each day. The last day comes first."""
    rows = pd.DataFrame({"day": days, "restaurant": "r1", "x": 5000, "y": 4000})
    rows["placement_time"] = placed
    rows["ready_time"] = rows["placement_time"] * 1.02
    return pd.concat([rows, rows])[::-1]


def city_on(days, placed=600):
    return Instance.from_frames(orders_on(days, placed), like="synthetic-small")


def names_in(city):
    return [day.name for day in city.days]


@pytest.mark.parametrize(
    "days",
    [
        ["30/01/2024", "31/01/2024", "01/02/2024"],
        ["12/30/2023", "12/31/2023", "1/1/2024"],
        ["30.1.24 00:00", "31.1.24 00:00", "1.2.24 00:00"],
        ["Jan 31, 2024", "Feb 1, 2024", "Apr 1, 2024"],
        ["2023-12-31", "2024-01-01", "2024-01-02"],
        ["day 9", "day 10", "day 11"],
        ["-2", "-1", "0"],
        [-2, -1, 0],
        [0.25, 0.5, 1.5],
        pd.Categorical(WEEK, WEEK, ordered=True),
    ],
    ids=lambda days: str(days[0]),
)
def test_days_keep_their_order_and_their_names_through_a_folder(days, tmp_path, caplog):
    city = city_on(days)
    save_instance(city, tmp_path / "city")

    assert names_in(city) == [str(day) for day in days]
    assert names_in(load_instance(tmp_path / "city")) == names_in(city)
    assert not caplog.text


def test_dates_that_read_both_ways_are_refused():
    with pytest.raises(InputError, match="the day or the month first"):
        city_on(["11/01/2024", "12/01/2024", "01/02/2024"])


def test_names_without_an_order_get_a_warning(caplog):
    city_on(WEEK)
    assert "in the order of their names (Mon, Thu, Tue, ...)" in caplog.text


def test_a_folder_whose_names_go_against_the_calendar_opens_with_a_warning(tmp_path, caplog):
    save_instance(city_on(["30/01/2024", "31/01/2024", "01/02/2024"]), tmp_path)
    (tmp_path / "days.json").unlink()

    assert names_in(load_instance(tmp_path))[0] == "01_02_2024"
    assert "not the calendar's" in caplog.text


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        ({"version": 1, "days": {"-2": "-2"}}, "does not say where the day -1 belongs"),
        ({"version": 2}, "newer format"),
        ([], "damaged"),
    ],
)
def test_a_list_of_days_that_does_not_fit_is_refused(tmp_path, content, problem):
    save_instance(city_on([-2, -1]), tmp_path)
    (tmp_path / "days.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=problem):
        load_instance(tmp_path)


@pytest.mark.parametrize(
    ("placed", "warning"),
    [
        ([11.5, 12, 18], "are their times in hours"),
        (600 + 1440 * np.arange(3), "must count from its own minute 0"),
        ([7000, 8000, 9000], "are the times in seconds"),
        ([1300, 1300, 1300], "no shift overlaps"),
    ],
)
def test_times_in_another_form_get_a_warning(placed, warning, caplog):
    city_on([1, 2, 3], placed)
    assert warning in caplog.text


def test_days_that_are_counted_on_without_a_column_get_a_warning(caplog):
    orders = orders_on([1, 2, 3], 600 + 1440 * np.arange(3)).drop(columns="day")
    Instance.from_frames(orders, like="synthetic-small")
    assert "are played as one day" in caplog.text
