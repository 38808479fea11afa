"""--calibrate, on logs that were simulated from known parameters."""

import numpy as np
import pandas as pd
import pytest

from dynregion_env import InputError, import_logs, load_instance, save_instance
from dynregion_env.instance.many_days import later_days
from dynregion_env.instance.projection import project
from dynregion_env.instance.travel import distance
from dynregion_env.logs.calibrating import timing
from dynregion_env.logs.calibrating.fit import fit_on
from tests.advice.known_cities import SPEED, known_city
from tests.helpers import real
from tests.many_days import PREPARATION, SPREAD, TRUTH, delivered


def calibrated(log, **options):
    return load_instance(import_logs(log, each_day=True, calibrate=True, report=None, **options))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dropped", "given", "speed_error"),
    [
        ([], {}, 0.03),
        (["ready_time"], {}, 0.03),
        (["picked_up_time"], {}, 0.08),
        (["ready_time", "picked_up_time"], {"pickup_service": 6, "dropoff_service": 6}, 0.2),
    ],
)
def test_the_parameters_are_recovered(dropped, given, speed_error):
    city = calibrated(delivered().drop(columns=dropped), **given)
    preparation = np.concatenate([day.ready_time - day.placement_time for day in city.days])
    assert city.speed == pytest.approx(TRUTH["speed"], rel=speed_error)
    assert city.pickup_service == pytest.approx(TRUTH["pickup_service"], abs=0.8)
    assert (preparation.mean(), preparation.std()) == pytest.approx((PREPARATION, SPREAD), abs=1.5)
    assert fit_on(later_days(city)).failure() is None
    fitted, assumed = city.provenance[-2:]
    assert "speed" in fitted
    assert ("preparation" in fitted) == ("ready_time" in dropped)
    assert ("the service" in assumed) == bool(given)


@pytest.mark.slow
def test_no_later_outcome_reaches_the_simulation(tmp_path):
    log = delivered().drop(columns=["ready_time", "picked_up_time"])
    late = log["delivered_time"] + pd.to_timedelta(
        20 * (log["placement_time"] >= "2024-05-07"), "min"
    )
    city = calibrated(log)
    other = calibrated(log.assign(delivered_time=late))
    assert city.digest == other.digest
    save_instance(other, tmp_path / "city")
    assert "does not match" in fit_on(later_days(load_instance(tmp_path / "city"))).failure()


@pytest.mark.slow
def test_every_form_of_the_delivered_time_gives_the_same():
    log = delivered(3).drop(columns="picked_up_time")
    times = log["delivered_time"]
    rest = log.drop(columns="delivered_time")
    minutes = (times - log["placement_time"]).dt.total_seconds() / 60
    in_utc = {
        name: log[name] - pd.Timedelta(hours=2)
        for name in ("placement_time", "ready_time", "delivered_time")
    }
    forms = [
        (rest.assign(took=minutes), {"columns": {"delivery_minutes": "took"}}),
        (rest.assign(delivered_at=times.dt.strftime("%H:%M:%S")), {}),
        (rest.assign(delivered_at=times.dt.strftime("%m/%d/%Y %H:%M:%S")), {}),
        (log.assign(**in_utc), {"utc": True, "timezone": "Europe/Vienna"}),
    ]
    expected = calibrated(log).days[0].delivered_time
    for form, options in forms:
        assert calibrated(form, **options).days[0].delivered_time == pytest.approx(
            expected, nan_ok=True
        )


@pytest.mark.slow
def test_a_speed_that_the_log_cannot_tell_stays_assumed():
    log = (
        delivered(3)
        .drop(columns=["ready_time", "picked_up_time", "delivered_time"])
        .assign(delivery_minutes=30)
    )
    city = calibrated(log)
    assert city.speed == 320
    assert "the speed of 320" in city.provenance[-1]


def test_what_is_missing_is_named():
    with pytest.raises(InputError, match="--column delivered_time="):
        calibrated(delivered(3).drop(columns="delivered_time"))
    with pytest.raises(InputError, match="needs --each-day"):
        import_logs(delivered(3), calibrate=True)
    with pytest.raises(InputError, match="is for --calibrate"):
        import_logs(delivered(3), each_day=True, columns={"delivered_time": "delivered_time"})


BARE = delivered().drop(columns=["ready_time", "picked_up_time", "delivered_time"])
MINUTES = (delivered()["delivered_time"] - delivered()["placement_time"]).dt.total_seconds() / 60
IS_LATER = BARE["placement_time"] >= "2024-05-08"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("minutes", "warning"),
    [
        (MINUTES, None),
        (5 * (MINUTES / 5).round(), None),
        (MINUTES + 60, "another time zone"),
        (MINUTES + 30, "another time zone"),
        (MINUTES + 60 * IS_LATER, "on 2 days, hardly any delivery takes under"),
        (MINUTES - 45, "missing, before the order"),
        (MINUTES / 60, "another unit"),
        (MINUTES.clip(upper=50), "exactly 50 minutes"),
        (MINUTES.clip(lower=30), "exactly 30 minutes"),
        (MINUTES.where(BARE.index % 4 > 0, 45), "exactly 45 minutes"),
        (
            MINUTES.where(BARE.index % 15 > 0, 112 + MINUTES % 8),
            "7% of the deliveries take very long",
        ),
    ],
)
def test_delivered_times_that_cannot_be_true_get_a_warning(caplog, monkeypatch, minutes, warning):
    monkeypatch.setattr(timing, "MAX_ROUNDS", 8 if warning is None else 1)
    calibrated(BARE.assign(delivery_minutes=minutes))
    if warning is None:
        assert caplog.text == ""
    else:
        assert warning in caplog.text


def test_a_table_of_times_that_is_scaled_says_by_how_much(tmp_path, caplog):
    places = [
        (47 + north / 100, 15 + east / 50) for north in (-1, 0, 1) for east in (-1, 0, 1, 2, 3)
    ]
    metres = project(np.array(places), (47, 15))
    rows = [
        (*origin, *destination, distance(metres[first], metres[last]) / (TRUTH["speed"] / 2))
        for first, origin in enumerate(places)
        for last, destination in enumerate(places)
    ]
    pd.DataFrame(rows, columns=["from_lat", "from_lng", "to_lat", "to_lng", "minutes"]).to_csv(
        tmp_path / "times.csv"
    )
    city = calibrated(delivered(3), travel_times=tmp_path / "times.csv")
    assert "the table's multiplied by 0.50" in " ".join(city.provenance)
    assert "multiplies all times of --travel-times by 0.50" in caplog.text


def test_a_queue_does_not_throw_off_the_fit():
    known = known_city(6, seed=2)
    city = calibrated(
        known.orders.drop(columns=["picked_up_time", "rider_id"]), couriers=known.shifts
    )
    assert (city.speed, city.pickup_service) == pytest.approx((SPEED, 4), rel=0.06)
    assert fit_on(later_days(city)).failure() is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hidden", "has_shifts"),
    [
        ([], True),
        (["ready_time", "picked_up_time"], False),
        (["ready_time", "order_id", "rider_id", "store_id"], False),
    ],
)
def test_shuffled_rows_give_the_same_city(hidden, has_shifts):
    known = known_city(8, n_days=3)
    cities = []
    for seed in (0, 1):
        log = known.orders.drop(columns=hidden).sample(frac=1, random_state=seed)
        shifts = known.shifts.sample(frac=1, random_state=seed) if has_shifts else None
        cities.append(calibrated(log, couriers=shifts))
    assert cities[0].digest == cities[1].digest
    assert cities[0].days[0].order_ids == cities[1].days[0].order_ids


def test_days_that_are_only_labels_go_by_their_names():
    log = delivered(3).assign(
        day=lambda rows: "day " + (rows["placement_time"].dt.day + 8).astype(str)
    )
    log = log.assign(placement_time=log["placement_time"].dt.strftime("%H:%M"))[::-1]
    days = import_logs(
        log.drop(columns=["ready_time", "picked_up_time", "delivered_time"]),
        each_day=True,
        preparation=10,
        report=None,
    )
    assert list(days) == ["day 9", "day 10", "day 11"]


@pytest.mark.slow
def test_the_helsinki_log_is_fitted():
    city = calibrated(real("logs", "wolt-august.csv"))
    assert fit_on(later_days(city)).failure() is None
    assert 1000 / city.speed == pytest.approx(4.9, abs=0.5)
