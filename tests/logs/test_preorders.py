"""An order that was placed long before it was due makes no day, no shift and no failed fit."""

import numpy as np
import pandas as pd
import pytest

from dynregion_env import import_logs, load_instance
from dynregion_env.advice.fleets import mean_preparation
from dynregion_env.instance.many_days import later_days
from dynregion_env.logs.calibrating.fit import fit_on
from tests.advice.known_cities import known_city
from tests.many_days import delivered, orders

NO_READY_TIME = ["ready_time", "picked_up_time"]


def placed_earlier(log, rows, hours):
    log = log.copy()
    log.loc[rows, "placement_time"] -= pd.Timedelta(hours=hours)
    return log


def imported(log, shifts=None, **options):
    return import_logs(log, shifts, each_day=True, report=None, **options)


@pytest.mark.parametrize("hours", [3, 9, 13, 20, 70])
def test_an_order_belongs_to_the_day_on_which_it_is_due(hours):
    plain = imported(orders(3, 30))
    days = imported(placed_earlier(orders(3, 30), [0, 45], hours))

    assert list(days) == list(plain)
    for day, expected in zip(days.values(), plain.values(), strict=True):
        assert sorted(day.ready_time) == sorted(expected.ready_time)


def test_a_log_of_one_day_stays_one_with_or_without_shifts():
    known = known_city(6, n_days=2)
    log = placed_earlier(known.orders[:80], [3], 20)
    for shifts in (None, known.shifts[:6]):
        day = import_logs(log, shifts, report=None)
        assert day.placement_time.min() == 0
        assert day.ready_time.max() < 1440


def test_preorders_for_a_day_beyond_the_log_are_left_out_and_named(caplog):
    log = orders(3, 30)
    log.loc[89, "ready_time"] += pd.Timedelta(days=1)
    days = imported(log)

    assert [day.n_orders for day in days.values()] == [30, 30, 29]
    assert "left out 1 preorder for days on which the log has no other order" in caplog.text
    assert "row 89" in caplog.text


def test_an_inferred_shift_starts_near_the_first_work():
    log = placed_earlier(orders(1, 30), [0], 8).assign(rider_id=["early", *["other"] * 29])
    day = import_logs(log, report=None)
    due = day.ready_time[0]

    assert day.on_time.min() > 600
    assert (due - 25, due + 30) in zip(day.on_time, day.off_time, strict=True)


@pytest.mark.slow
@pytest.mark.parametrize("hours", [16, pytest.param(3, marks=pytest.mark.thorough)])
@pytest.mark.parametrize("form", ["ready times", "durations", "pickups", "neither"])
def test_preorders_leave_the_fit_as_it_is(form, hours):
    log = delivered()
    if form == "durations":
        cooking = log["ready_time"] - log["placement_time"]
        log = log.assign(preparation_minutes=cooking.dt.total_seconds() / 60)
    lacking = {"ready times": [], "pickups": ["ready_time"]}.get(form, NO_READY_TIME)
    log = log.drop(columns=lacking)
    options = {"calibrate": True}
    if form == "durations":
        options["columns"] = {"preparation_minutes": "preparation_minutes"}
    plain = load_instance(imported(log, **options))
    city = load_instance(imported(placed_earlier(log, log.index[::20], hours), **options))
    fit = fit_on(later_days(city))

    assert len(city.days) == len(plain.days)
    assert fit.failure() is None
    assert len(fit.observed) == len(fit.simulated) == 3 * 114
    assert mean_preparation(city) == pytest.approx(mean_preparation(plain), abs=1.5)
    assert "The fit leaves out 54 preorders." in city.provenance


def test_ready_times_in_another_zone_make_no_preorders(caplog):
    log = orders(2, 30)
    log["ready_time"] += pd.Timedelta(hours=9)
    days = imported(log)

    assert [day.n_orders for day in days.values()] == [30, 30]
    assert "check the time zone" in caplog.text


def test_orders_without_a_delivered_time_count_on_neither_side():
    log = delivered()
    is_slow = log["delivered_time"] - log["placement_time"] > pd.Timedelta(minutes=45)
    log = log.assign(delivered_time=log["delivered_time"].mask(is_slow))
    fit = fit_on(list(imported(log, calibrate=True).values()))

    assert len(fit.observed) == len(fit.simulated) == np.sum(~is_slow)
